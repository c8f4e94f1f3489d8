"""HTML from the templates, with every value escaped."""

import os
from pathlib import Path
from typing import Any

import jinja2

from flowcore._data.showing import counted, spelt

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


def duration(seconds: float) -> str:
    if seconds >= 120:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * max(seconds, 0):.0f} ms"
