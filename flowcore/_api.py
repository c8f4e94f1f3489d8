"""flowcore from Python."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, concat
from flowcore._data.headers import Headers, join_headers
from flowcore._data.interop import converter
from flowcore._engine.inputs import require_unchanged, stamps
from flowcore._engine.job import JobRun, new_record
from flowcore._engine.runner import reporting, run_plan
from flowcore._engine.settings import Settings
from flowcore._errors import FlowError, FlowWarning, warn
from flowcore._formats.base import InMemory, Reader, report
from flowcore._formats.opened import File, reader_of
from flowcore._formats.opening import AXIS_OPTIONS, Adjusted, current_registry, files_behind
from flowcore._io.staging import is_stream
from flowcore._language.plan import Job, Plan, Step, Tee, plan_step
from flowcore._plugin.hooks import hookimpl
from flowcore._plugin.module import Context, module
from flowcore._plugin.records import RunRecord
from flowcore._plugin.registry import Registry

PathLike = str | os.PathLike[str]
Use = tuple[str | Callable[..., Any], Mapping[str, Any]]


def read(path: Any, **options: Any) -> Ensemble:
    """A file, or the files of a glob, as one Ensemble. The options are those of the `read` step.

    It also takes an open segyio file, an ObsPy Stream, an xarray DataArray, a pandas DataFrame or a NumPy array.
    """
    if isinstance(path, str | os.PathLike):
        return run_steps([("flowcore/read", {"path": os.fspath(path), **options})])
    return open(path, **options)[:]


def open(path: Any, **options: Any) -> File:
    """A file, or the files of a glob, without loading it: `len`, `headers`, `[rows]` and `gathers(*keys)`.

    It takes what `read` takes, and the same options.
    """
    if not isinstance(path, str | os.PathLike):
        return File(_reader(path, options))
    (step,) = plan_step(current_registry(), "flowcore/read", {"path": os.fspath(path), **options}, "")
    if is_stream(step.arguments["path"]):
        raise FlowError("a pipe can be read only once, and in order; use `flowcore.read`")
    before = stamps(files_behind(step.arguments["path"]))
    return File(step.module.function(**step.arguments, context=None), partial(require_unchanged, before))


def write(path: PathLike, traces: Any, **options: Any) -> None:
    """Write a file, whole or not at all. The options are those of the `write` step."""
    if isinstance(path, Ensemble):
        raise TypeError('the path comes first, as in write("line.sgy", traces)')
    run_steps([("flowcore/write", {"path": os.fspath(path), **options})], traces, collect=False)


def apply(module: str | Callable[..., Any] | Sequence[Any], traces: Any = None, /, **parameters: Any) -> Ensemble:
    """Run one module, given by name or as a `@module` function, or a list of steps as `run` takes it.

    The traces may be an Ensemble, a file's name, what `open` gives, or what `read` converts. A source takes none.
    """
    if isinstance(module, str) or callable(module):
        return run_steps([(module, parameters)], traces)
    if parameters:
        raise TypeError("in a list, each step has its own parameters, as in [{'gain': {'tpow': 2}}, 'stack']")
    return run_steps([_use(step) for step in module], traces)


def run(
    path: PathLike | Sequence[Any],
    vars: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    memory: int | str | None = None,
    batch: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> RunRecord:
    """Run a flow file, as `flow run` does, and return its record. `batch` fixes the traces in a batch.

    In place of a file it takes the list of steps, as a flow file would have it:
    `[{"read": {"path": "line.sgy"}}, {"gain": {"tpow": 2}}, {"write": {"path": "gained.sgy"}}]`.
    A step may also be a name alone, or a pair of a name or a `@module` function and its parameters.
    Only with `out` does such a run leave a report.
    """
    from flowcore._language.flowfile import plan_file

    folder = Path(out) if out else None
    if isinstance(path, str | os.PathLike):
        with reporting(Path(path), folder):
            plan = plan_file(Path(path), {name: _as_variable(v) for name, v in (vars or {}).items()}, out=folder)
    elif vars or not path:
        raise FlowError("give a list of one step or more, and no `vars`: put their values in the steps")
    else:
        registry = Registry()
        steps = [each for n, step in enumerate(path, 1) for each in plan_step(registry, *_use(step), f"step {n}")]
        plan = Plan("python", [Job("python", [*steps])], registry, folder)
    plan.registry.add("warnings", _PythonWarnings())
    return run_plan(plan, Settings(workers, memory, batch, scheduler, force))


def run_steps(uses: list[Use], traces: Any = None, settings: Settings | None = None, collect: bool = True) -> Ensemble:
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


def _use(step: Any) -> Use:
    if isinstance(step, str) or callable(step):
        return step, {}
    (step,) = step.items() if isinstance(step, Mapping) and len(step) == 1 else [step]
    if not isinstance(step, list | tuple) or len(step) != 2 or not isinstance(step[1], Mapping | None):
        raise FlowError(
            f"a step is a name, or a name with its parameters as in {{'gain': {{'tpow': 2}}}}, not {step!r:.80}"
        )
    return step[0], step[1] or {}


def _reader(thing: Any, options: Mapping[str, Any]) -> Reader:
    """Of another library's object, with the axis that the user gave."""
    if wrong := [name for name in options if name not in AXIS_OPTIONS]:
        raise FlowError(f"`{wrong[0]}` is for files; a {type(thing).__name__} takes only {', '.join(AXIS_OPTIONS)}")
    if type(thing).__module__.startswith("segyio"):
        from flowcore._formats.segy.by_segyio import SegyioFile

        reader = SegyioFile(thing)
        report(note for note in reader.notes if note.settles not in options)
        return Adjusted(reader, "segyio", options, {})
    if isinstance(thing, np.ndarray):
        thing = Ensemble(np.array(thing, np.float32, ndmin=2))
    elif library := converter(thing):
        thing = library.to_ensemble(thing)
    if not isinstance(thing, Ensemble):
        raise TypeError(f"expected a file's name, or traces of a library that is known, not a {type(thing).__name__}")
    return InMemory([thing.replace(**options)])


def _lent(traces: Any) -> list[Any]:
    if isinstance(traces, str | os.PathLike) or converter(traces):
        traces = open(traces)
    if not isinstance(traces, Ensemble | File | None):
        raise TypeError(f"expected an Ensemble, not a {type(traces).__name__}; make one with Ensemble(data, dt=...)")
    return [] if traces is None else [traces]


def plan_steps(uses: list[Use], pieces: list[Any]) -> list[Step | Tee]:
    """The steps, after one that gives the pieces if there are any."""

    @module("traces", scope="source")
    def given(*, context: Context) -> Reader:
        return reader_of(pieces[0]) if isinstance(pieces[0], File) else InMemory(pieces)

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
