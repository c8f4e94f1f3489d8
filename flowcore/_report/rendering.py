"""HTML from the templates, with every value escaped."""

import base64
import os
from pathlib import Path
from typing import Any

import jinja2

# Compiling the templates costs several times more than filling them, and every run would pay it.
COMPILED = Path(__file__).with_name("__pycache__")


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        bytecode_cache=jinja2.FileSystemBytecodeCache(str(COMPILED)) if _can_cache() else None,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "spelt": spelt, "counted": counted}
    return environment.get_template(template).render(values)


def _can_cache() -> bool:
    return COMPILED.is_dir() and os.access(COMPILED, os.W_OK)


def data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def duration(seconds: float) -> str:
    if seconds >= 120:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * max(seconds, 0):.0f} ms"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def spelt(value: Any) -> str:
    """A value as a flow file would have it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}: {spelt(item)}" for name, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(spelt, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)
