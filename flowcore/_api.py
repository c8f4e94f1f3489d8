"""flowcore from Python."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, concat
from flowcore._data.headers import Headers, join_headers
from flowcore._engine.job import JobRun, new_record
from flowcore._engine.runner import run_plan
from flowcore._engine.settings import Settings
from flowcore._errors import FlowError, FlowWarning, warn
from flowcore._formats.base import InMemory
from flowcore._formats.opening import current_registry
from flowcore._language.plan import Job, Step, Tee, plan_step
from flowcore._plugin.hooks import hookimpl
from flowcore._plugin.module import Context, module
from flowcore._plugin.records import RunRecord

PathLike = str | os.PathLike[str]
Use = tuple[str | Callable[..., Any], Mapping[str, Any]]


def read(path: PathLike, **options: Any) -> Ensemble:
    """A file, or the files of a glob, as one Ensemble. The options are those of the `read` step."""
    return run_steps([("flowcore/read", {"path": os.fspath(path), **options})])


def write(path: PathLike, traces: Ensemble, **options: Any) -> None:
    """Write a file, whole or not at all. The options are those of the `write` step."""
    run_steps([("flowcore/write", {"path": os.fspath(path), **options})], traces, collect=False)


def apply(module: str | Callable[..., Any], traces: Ensemble | None = None, /, **parameters: Any) -> Ensemble:
    """Run one module, given by name or as a `@module` function. A source takes no traces."""
    return run_steps([(module, parameters)], traces)


def run(
    path: PathLike,
    vars: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    memory: int | str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> RunRecord:
    """Run a flow file, as `flow run` does, and return its record. `batch` fixes the traces in a batch."""
    from flowcore._language.flowfile import plan_file

    values = {name: _as_variable(v) for name, v in (vars or {}).items()}
    plan = plan_file(Path(path), values, out=Path(out) if out else None)
    plan.registry.add("warnings", _PythonWarnings())
    return run_plan(plan, Settings(workers, memory, batch, scheduler, force))


def run_steps(
    uses: list[Use], traces: Ensemble | None = None, settings: Settings | None = None, collect: bool = True
) -> Ensemble:
    """Run steps on traces in memory, or from a source among them, and join what comes out."""
    results: list[Ensemble] = []

    @module("result", scope="stream", changes="nothing")
    def result(batches: Iterator[Ensemble], *, context: Context) -> Iterator[Ensemble]:
        if not context.checking:
            results.append(_joined(batches, context.count))
        yield from ()

    lent = _lent(traces)  # a job is full of cycles, so it must be made to let go of the arrays
    try:
        job = Job("python", plan_steps([*uses, (result, {})] if collect else uses, lent))
        record = new_record(job)
        JobRun(job, record, settings or Settings(), _Silent()).run()
    except FlowError as error:
        error.located = False  # a step that called us adds its own place
        raise
    finally:
        lent.clear()
    for message in record.warnings:
        warn(message)
    return results.pop() if results else Ensemble()


def _lent(traces: Ensemble | None) -> list[Ensemble]:
    if not isinstance(traces, Ensemble | None):
        raise TypeError(f"expected an Ensemble, not a {type(traces).__name__}; make one with Ensemble(data, dt=...)")
    return [] if traces is None else [traces]


def plan_steps(uses: list[Use], pieces: list[Ensemble]) -> list[Step | Tee]:
    """The steps, after one that gives the pieces if there are any."""

    @module("traces", scope="source")
    def given(*, context: Context) -> InMemory:
        return InMemory(pieces)

    uses = [(given, {}), *uses] if pieces else uses
    return [step for each, values in uses for step in plan_step(current_registry(), each, values, "")]


def _as_variable(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def _joined(batches: Iterator[Ensemble], count: int | None) -> Ensemble:
    """Like `concat`, but where the count is known the samples go straight to their place, in half the memory."""
    first = next(batches, Ensemble())
    if count is None or len(first) == count:
        return concat([first, *batches])
    data, done = np.empty((count, first.samples), np.float32), 0
    headers: list[Headers] = []
    for traces in chain([first], batches):
        if axis_of(traces) != axis_of(first):
            return concat([first.replace(data=data[:done], headers=join_headers(headers)), traces, *batches])
        data[done : done + len(traces)] = traces.data
        headers.append(traces.headers)
        done += len(traces)
    return first.replace(data=data[:done], headers=join_headers(headers))


class _Silent:
    """Stands for the run hooks, which a single call from Python does not fire."""

    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda **_: None


class _PythonWarnings:
    @hookimpl
    def flowcore_job_finished(self, job: Any) -> None:
        for message in job.warnings:
            warnings.warn(message, FlowWarning, stacklevel=1)
