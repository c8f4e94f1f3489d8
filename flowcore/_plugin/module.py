"""`@module`: a function becomes a step."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

from flowcore._data.names import header_name
from flowcore._errors import warn
from flowcore._plugin.docstring import Help, parse_help
from flowcore._plugin.memory import DEFAULT_SHARE, machine_memory, require_room, size_text

if TYPE_CHECKING:
    from flowcore._plugin.parameters import Parameters

Scope = Literal["traces", "gather", "gathers", "survey", "stream", "source", "steps"]
Changes = Literal["nothing", "samples", "headers", "both"]
Keys = Sequence[str] | Callable[[Mapping[str, Any]], Sequence[str]]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


@dataclass(frozen=True)
class Context:
    """What a module learns of its run by taking a keyword `context: Context`.

    Attributes:
        checking: true while the flow is checked. Test the parameters, skip the work, and give back an
            ensemble of no traces with the right axis and columns, so that later steps can be checked too.
        workers: how many threads the user allows.
        count: for a stream, how many traces will come, if they are the source's, in its order.
        flow: the steps that led here, one a line.
    """

    checking: bool = False
    workers: int = 1
    count: int | None = None
    flow: str = ""
    _cleanup: ExitStack | None = field(default=None, repr=False)
    _limit: int | None = field(default=None, repr=False)  # as the user gave it
    _declared: list[tuple[float, str]] = field(default_factory=list, repr=False, compare=False)

    @property
    def memory(self) -> int:
        """The run's limit in bytes: `--memory`, or a quarter of the machine. A result must not depend on it."""
        return self._limit or machine_memory() // DEFAULT_SHARE

    def needs(self, size: float, what: str, parameter: str | None = None) -> None:
        """Declare `size` bytes that the step cannot keep within `memory`, before it takes them, and while checking.

        More than the machine has is refused, at `parameter`. More than `--memory` draws a warning with the figure.
        `what` names the thing, as in "an image of 500 x 2000 samples".
        """
        require_room(size, what, parameter, self.memory)
        # A step may declare each gather, so the figure is told again only when it has doubled.
        if self._limit and size > max([self._limit, *(2 * told for told, _ in self._declared)]):
            message = f"{what} will need about {size_text(size)}, more than --memory {size_text(self._limit)}"
            self._declared.append((size, message))
            warn(message)

    def on_stop(self, callback: Callable[[], object]) -> None:
        """For a stream: have `callback` called when its job ends, however it ends, as to stop a child process."""
        if self._cleanup is not None:
            self._cleanup.callback(callback)

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """`function` of each item, in order, on the run's threads: for work inside one gather."""
        if self.workers == 1:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(self.workers)
        try:
            return [job.result() for job in [pool.submit(copy_context().run, function, x) for x in items]]
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Module:
    """A decorated function, with what its decorator, signature and docstring say."""

    name: str
    function: Callable[..., Any]
    scope: Scope
    changes: Changes
    keys: Keys

    @cached_property
    def help(self) -> Help:
        return parse_help(inspect.getdoc(self.function) or "")

    @cached_property
    def parameters(self) -> "Parameters":
        from flowcore._plugin.parameters import Parameters

        return Parameters(self)

    def keys_for(self, arguments: Mapping[str, Any]) -> tuple[str, ...]:
        keys = self.keys(arguments) if callable(self.keys) else self.keys
        keys = (keys,) if isinstance(keys, str) else keys
        return tuple(header_name(key.removesuffix("?")) + "?" * key.endswith("?") for key in keys)


def module(name: str, *, scope: Scope = "traces", changes: Changes = "both", keys: Keys = ()) -> Callable[[F], F]:
    """Make a function a step of flows. Its keywords are the step's parameters, and its docstring the help.

    Args:
        name: what flows call it.
        scope: what it must see at once.
            "traces": any batch of traces, each treated by itself.
            "gather": one whole run of traces with equal `keys`; with no keys, all the input.
            "gathers": the same, but any number of whole gathers in one call.
            "survey": a table of the `keys` columns of all the input. The rows that it returns are the traces
            that go on, in that order, with the columns and the `attrs` that it set.
            "stream": an iterator of ensembles; it yields ensembles.
            "source": nothing; it returns an ensemble or yields them.
            "steps": nothing; it returns (module, parameters) pairs that run in its place.
            A gather or a source may also yield functions of no arguments, which run on the workers.
        changes: a promise that saves work; with it, a later sort can read straight from the file.
            "samples": it keeps every trace and header. "headers": it never looks at samples.
            "nothing": it passes on what it gets.
        keys: header names, or a function from the parameters to them. A gather's must exist, unless they end
            in a question mark. A survey's table has those that do.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w.-]*", name):
        raise TypeError('give the module a name of letters, digits and hyphens, as in @module("clip")')
    if scope not in get_args(Scope) or changes not in get_args(Changes):
        raise TypeError(f"scope must be one of {get_args(Scope)}, and changes one of {get_args(Changes)}")

    def declare(function: F) -> F:
        vars(function)["_flowcore_module"] = Module(name, function, scope, changes, keys)
        return function

    return declare


def module_of(value: object) -> Module | None:
    """The declaration of a decorated function."""
    return vars(value).get("_flowcore_module") if inspect.isfunction(value) else None
