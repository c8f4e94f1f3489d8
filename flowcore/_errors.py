"""What goes wrong, and how it is told."""

import difflib
import os
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from pathlib import Path


class FlowError(Exception):
    """A bad flow or bad input. The message gives the cause and the mend.

    The engine adds the file, line and step; `parameter` points the line at that parameter.
    """

    located = False

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter

    def __str__(self) -> str:
        return str(self.args[0])

    def at(self, place: str) -> "FlowError":
        """This error with its place in front, unless it has one already."""
        if not self.located:
            self.args = (f"{place}: {self}",)
            self.located = True
        return self


class MissingHeader(FlowError, KeyError):
    """A step asked for a column that the traces do not have."""

    name = ""


class StepFailure(RuntimeError):
    """A step failed through no fault of the flow: a bug, a full disk, a lost cluster."""


class FlowWarning(UserWarning):
    """Something was inferred, rounded or left out."""


# Set while a step's own code runs, to collect its warnings.
listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Tell the user. In a flow each distinct message shows once, with its step, and enters the report."""
    if listen := listener.get():
        listen(message)
    else:
        warnings.warn(message, FlowWarning, stacklevel=2)


def suggest(word: object, known: Iterable[str]) -> str:
    """The tail of an error message: the nearest known name, or else the choices."""
    names = sorted(known)
    if close := difflib.get_close_matches(str(word).lower(), names, n=1):
        return f"; did you mean '{close[0]}'?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 24 else ""


def shown(path: str | os.PathLike[str]) -> str:
    """A path as the user would type it: relative, if it lies under the working directory."""
    path = Path(path)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
