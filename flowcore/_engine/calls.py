"""A step bound to its arguments: what travels to a worker, and how its faults and times come back."""

import re
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, concat
from flowcore._errors import FlowError, StepFailure, listener, shown, warn
from flowcore._formats.base import report
from flowcore._formats.opened import File
from flowcore._formats.opening import open_files, read_whole
from flowcore._io.staging import unstaged
from flowcore._language.plan import Step
from flowcore._plugin.memory import TooLarge
from flowcore._plugin.module import Context
from flowcore._plugin.types import Role
from flowcore.survey import finite
from flowcore.survey._pairs import is_partner

MAX_NAMED = 10  # of one batch's traces with NaN
SMALL_BYTES = 500_000  # copying a result of this size costs less than a task of its own


class Load(NamedTuple):
    """What a task cost a gather step: the traces that it took, its time, and the bytes that it gave."""

    rows: int
    seconds: float
    size: int


@dataclass
class Log:
    """What the steps of one task have to report, by step number."""

    seconds: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    traces: defaultdict[int, int] = field(default_factory=lambda: defaultdict(int))
    warnings: dict[tuple[int, str], None] = field(default_factory=dict)
    loads: dict[int, Load] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Call:
    """A module's function with its arguments. It pickles. With `joins`, small results of one task become one."""

    number: int
    function: Callable[..., Any]
    arguments: dict[str, Any]
    scope: str
    changes: str
    declared: tuple[str, ...]  # its keys, with a question mark after each that may be absent
    places: dict[str | None, str]
    joins: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(key.removesuffix("?") for key in self.declared)

    @contextmanager
    def running(self, log: Log) -> Iterator[None]:
        """Time the step's code, collect its warnings, and give its errors their place."""
        token = listener.set(lambda message: log.warnings.setdefault((self.number, unstaged(message))))
        start = time.perf_counter()
        try:
            yield
        except FlowError as error:
            error.args = (unstaged(str(error)),)
            raise error.at(self.places.get(error.parameter, self.places[None])) from error.__cause__
        except (StepFailure, BrokenPipeError):
            raise
        except MemoryError as error:
            cause = f"there is not enough memory ({str(error).rstrip('.') or 'the size is not known'})"
            raise TooLarge(f"{cause}; check the parameters that set a size").at(self.places[None]) from error
        except (Exception, SystemExit) as error:
            raise StepFailure(f"{self.places[None]}: {unstaged(self._explain(error))}") from error
        finally:
            log.seconds[self.number] += time.perf_counter() - start
            listener.reset(token)

    def __call__(self, pieces: list[Ensemble], log: Log) -> list[Any]:
        """Run on a batch, which is in several pieces where delays or lengths change."""
        with self.running(log):
            results = [result for traces in self._inputs(pieces) for result in self.results(traces)]
        made = [result for result in results if isinstance(result, Ensemble)]
        log.traces[self.number] += sum(map(len, made))
        if self.scope != "traces":
            size = sum(map(_size, made))
            log.loads[self.number] = Load(sum(map(len, pieces)), log.seconds[self.number], size)
        return list(joined(results)) if self.joins else results

    def results(self, traces: Ensemble) -> list[Any]:
        """The ensembles, and for a gather the deferred work, that the function makes of one input."""
        result = self.function(traces, **self.arguments)
        several = self.scope in ("gather", "gathers") and isinstance(result, Iterator | list)
        results = [self.accept(each, traces.attrs, several) for each in (result if several else [result])]
        if self.scope == "traces" and self.changes == "samples" and len(result) != len(traces):
            raise TypeError("it declares changes='samples', so it must keep every trace")
        return results

    def accept(self, result: Any, attrs: Mapping[str, Any], deferred: bool = False) -> Any:
        """A result, with the attrs of its input if it has none."""
        if isinstance(result, Ensemble):
            return result if result.attrs or not attrs else result.replace(attrs=attrs)
        if deferred and callable(result):
            return Deferred(self, result, dict(attrs))
        kind = "None" if result is None else f"a {type(result).__name__}"
        raise TypeError(f"it gave {kind}, not an Ensemble; end with `return traces.replace(data=...)`")

    def keys_in(self, traces: Ensemble) -> list[str]:
        """Those of its keys that the traces have. It is an error if they lack one that a gather needs."""
        for key in self.declared if self.scope != "survey" else ():
            if not key.endswith("?"):
                traces.headers[key]
        return [key for key in self.keys if key in traces.headers]

    def _inputs(self, pieces: list[Ensemble]) -> Iterable[Ensemble]:
        pieces = [piece for piece in pieces if len(piece)]
        if self.scope == "traces" or (self.scope == "gathers" and len(pieces) == 1):
            return pieces
        # Each gather is aligned by itself, so that its axis does not depend on its neighbours in the batch.
        if len(pieces) == 1:
            return pieces[0].gathers(*self.keys_in(pieces[0]))
        gathers: dict[str, list[Ensemble]] = {}
        for piece in pieces:
            bounds = piece.bounds(*(keys := self.keys_in(piece))).tolist()
            columns = [piece.headers[key].tolist() for key in keys]
            for start, stop in pairwise(bounds):
                gathers.setdefault(repr([column[start] for column in columns]), []).append(piece[start:stop])
        return map(concat, gathers.values())

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, OSError) and error.strerror:
            mend = "; free some space, or write elsewhere" if re.search("space|quota|large", error.strerror) else ""
            return f"{shown(error.filename) + ': ' if isinstance(error.filename, str) else ''}{error.strerror}{mend}"
        home = self.function.__code__.co_filename
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == home]
        place = f" (in {shown(home)}:{lines[-1]})" if lines else ""
        mend = "; a module may not change its input, so work on a copy" if "read-only" in str(error) else ""
        return f"{type(error).__name__}: {error}{place}{mend}"


@dataclass(frozen=True)
class Deferred:
    """Work that a source or a gather left for the workers."""

    call: Call
    work: Callable[[], Ensemble]
    attrs: Mapping[str, Any]

    def __call__(self, log: Log) -> list[Ensemble]:
        with self.call.running(log):
            traces = self.call.accept(self.work(), self.attrs)
        log.traces[self.call.number] += len(traces)
        return [traces]


def joined(results: Iterable[Any], size: float = np.inf) -> Iterator[Any]:
    """Runs of small ensembles that are alike, as ones of up to `size` bytes. Every step pays a fixed price a batch."""
    run: list[Ensemble] = []
    kind, held = None, 0
    for result in results:
        own = _kind(result)
        if run and (own != kind or held >= size):
            yield concat(run)
            run, held = [], 0
        if own is None:
            yield result
        else:
            run.append(result)
            kind, held = own, held + _size(result)
    if run:
        yield concat(run)


def _kind(result: Any) -> object:
    """What ensembles must share to be joined without a change, or None for one that is best left alone."""
    if not isinstance(result, Ensemble) or _size(result) > SMALL_BYTES:
        return None
    columns = [(name, column.dtype) for name, column in result.headers.columns.items()]
    return axis_of(result), result.headers.layout, columns, [(k, id(v)) for k, v in result.attrs.items()]


def _size(traces: Ensemble) -> int:
    return len(traces) * (240 + 4 * traces.samples)


def report_non_finite(pieces: list[Ensemble], rows: np.ndarray) -> None:
    """Warn of NaN and infinity as they enter a flow, while the traces still have their `rows` in the input."""
    bad = rows[~np.concatenate([finite(piece) for piece in pieces])] if pieces else rows[:0]
    for row in bad[:MAX_NAMED]:
        warn(f"trace {row + 1} holds NaN or infinity; steps that combine traces leave it out, and `kill` zeroes it")


def _opened(path: Path) -> File:
    reader = open_files(path)
    report(note._replace(required=False) for note in reader.notes)
    return File(reader)


def bind(step: Step, number: int, context: Context, stage: Callable[[Path], Path], log: Log) -> Call:
    """Read the step's tables, and swap its outputs for the scratch paths that `stage` gives."""
    module, arguments = step.module, dict(step.arguments)
    places = {name: step.where(name) for name in [None, *step.places]}
    call = Call(number, module.function, arguments, module.scope, module.changes, module.keys_for(arguments), places)
    with call.running(log):
        for name, path in step.files(Role.INPUT).items():
            if is_partner(module.parameters[name].annotation):
                arguments[name] = _opened(path)
            elif Ensemble in module.parameters[name].kinds:
                arguments[name] = read_whole(path)
        arguments |= {name: stage(path) for name, path in step.files(Role.OUTPUT).items()}
    if module.parameters.takes_context:
        arguments["context"] = context
    return call
