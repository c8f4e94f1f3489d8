"""Values as a page shows them."""

import base64
from contextlib import suppress
from typing import Any


def data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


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


def cell(text: str) -> str:
    """A fraction cut to the digits that are worth reading; anything else as it is."""
    with suppress(ValueError):
        if "." in text:
            return f"{float(text):.{6 if abs(float(text)) < 1e4 else 10}g}"
    return text
