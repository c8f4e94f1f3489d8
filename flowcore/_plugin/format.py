"""How a plugin declares a file format."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flowcore._data.ensemble import Ensemble


@dataclass(frozen=True)
class Format:
    """A file format, for the `flowcore_formats` hook.

    Attributes:
        name: what the `format` parameter calls it.
        extensions: with their dots. They choose the format to write, and to read where content does not.
        read: `read(path)` returns an Ensemble, or yields several.
        write: `write(path)` is a context manager that gives a function to call with each batch.
        detect: `detect(path)` says from content how sure it is, from 0 to 1, that a file has this format.
        companions: `companions(path)` lists the other files that reading this one opens.

    `read` and `write` get those options of their steps that the user gave and that they have keywords for.
    A keyword of their own becomes a parameter of the step, and is checked by its annotation.
    """

    name: str
    extensions: Sequence[str] = ()
    read: Callable[..., Any] | None = None
    write: Callable[..., AbstractContextManager[Callable[[Ensemble], None]]] | None = None
    detect: Callable[[Path], float] | None = None
    companions: Callable[[Path], Sequence[Path]] | None = None
