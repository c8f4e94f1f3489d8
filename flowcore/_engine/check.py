"""Finds what would go wrong before any data moves.

Each step is rehearsed on an ensemble of no traces that has the axis and columns of its real input, so a module's
own guards are its checks. Steps that need only headers run on the real ones, which shows the sort order.
"""

import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import NO_DT, Ensemble
from flowcore._engine.batching import declare_gather
from flowcore._engine.calls import Call, Log, bind
from flowcore._engine.index import Index, Scans
from flowcore._engine.inputs import input_stamps
from flowcore._engine.settings import Settings
from flowcore._errors import FlowError, MissingHeader, StepFailure, shown
from flowcore._formats.base import Reader
from flowcore._formats.opening import format_by_extension
from flowcore._formats.traces.layout import FIELDS
from flowcore._io.globs import find_files, globbed, ignoring, matches
from flowcore._io.staging import is_stream, require_replaceable
from flowcore._language.plan import UNKNOWN, Job, Plan, Step, Tee, flatten
from flowcore._plugin.memory import TooLarge
from flowcore._plugin.module import Context
from flowcore._plugin.types import Role

# The files that earlier jobs will write, each with an empty ensemble like its content where that is known.
Promised = dict[Path, Ensemble | None]


def check_plan(plan: Plan, settings: Settings | None = None) -> Iterator["Rehearsal"]:
    """Rehearse each job in turn, raising the first fault."""
    promised: Promised = {}
    for job in plan.jobs:
        job.strays = set(_strays(job, promised, plan.out))
        with ignoring(job.strays):
            rehearsal = Rehearsal(job, promised, settings)
        promised |= rehearsal.written
        yield rehearsal


class Rehearsal:
    """Checks one job. `probes` then holds the empty input of each step that could be reached.

    `blind` lists the steps after which nothing was known of the traces. `needs` warns of memory beyond the limit.
    """

    def __init__(self, job: Job, promised: Promised, settings: Settings | None = None) -> None:
        self.promised, self.settings, self.log, self.needs = promised, settings or Settings(), Log(), Log()
        self.steps = list(flatten(job.steps))
        self.written: Promised = {}
        self.probes: dict[Step, Ensemble] = {}
        self.failures: list[Exception] = []
        self.scans = Scans(self.settings.threads)
        self.blind: list[Step] = []
        for step in self.steps:
            self.check_place(step, step is job.steps[0])
            self.check_files(step, job)
        self.inputs = input_stamps(job)
        with tempfile.TemporaryDirectory() as scratch, np.errstate(all="ignore"), _without_warnings_of_no_data():
            self.scratch = Path(scratch)
            self.rehearse(job.steps, None, None)

    def warnings(self) -> list[str]:
        found = self.log.warnings | self.needs.warnings
        return [f"{self.steps[number].where()}: {message}" for number, message in found]

    def check_place(self, step: Step, first: bool) -> None:
        is_source = step.module.scope == "source"
        if (
            step is self.steps[0]
            and not (first and (is_source or step.module.name == "exec"))
            and step.module is not UNKNOWN
        ):
            raise FlowError("nothing gives it traces; start with `read` or another source").at(step.where())
        if is_source and not first:
            mend = "start a new job with it, or read several files with a glob"
            raise FlowError(f"a source would drop the traces of the steps before it; {mend}").at(step.where())

    def check_files(self, step: Step, job: Job) -> None:
        for name, path in step.files(Role.INPUT).items():
            if not self.awaited(path):
                with _at(step.where(name)):
                    find_files(path)
        for name, path in step.files(Role.OUTPUT).items():
            if is_stream(path):
                continue
            folder = next(parent for parent in path.parents if parent.exists())
            if path in self.written or (path in self.promised and path not in job.files(Role.INPUT)):
                fault = "is written twice; give each its own name (in a foreach, put the variable in it)"
            elif path.is_dir():
                fault = "is a folder; name a file in it"
            elif not folder.is_dir() or not os.access(folder, os.W_OK):
                fault = f"cannot be made, as {shown(folder)} is not a folder that you may write in; choose another"
            else:
                self.written[path] = None
                with _at(step.where(name)):
                    require_replaceable(path)
                continue
            raise FlowError(f"{shown(path)} {fault}").at(step.where(name))

    def awaited(self, path: Path) -> list[Path]:
        return [file for file in self.promised if matches(file, path)]

    def rehearse(self, steps: Sequence[Step | Tee], probe: Ensemble | None, index: Index | None) -> None:
        for step in steps:
            if isinstance(step, Tee):
                self.rehearse(step.steps, probe, index)
                continue
            if probe is not None:
                self.probes[step] = probe
                if step.module.name == "write" and not is_stream(step.arguments["path"]):
                    self.written[step.arguments["path"]] = _as_written(probe, step)
            if step is self.steps[0] and step.module.name == "exec":
                probe = Ensemble()
            if probe is None and step.module.scope != "source":
                continue
            if awaited := [file for path in step.files(Role.INPUT).values() for file in self.awaited(path)]:
                probe, index = self.foreseen(step, awaited), None
            else:
                context = Context(True, self.settings.threads, _limit=self.settings.limit)
                call = bind(step, self.steps.index(step), context, self.stage, self.log)
                probe, index = self.step(step, call, probe, index, context)
                if probe is not None:
                    with call.running(Log()):
                        context.needs(4 * probe.samples, f"one trace of {probe.samples:,} samples")
                self.needs.warnings |= {(call.number, message): None for _, message in context._declared}
                self.blind += [step] * (probe is None and step is not steps[-1])

    def foreseen(self, step: Step, files: list[Path]) -> Ensemble | None:
        """What a step will give that reads files which are still to be written."""
        if step.module.name != "read" or list(step.given()) != ["path"]:
            return None
        first, *others = (self.promised[file] for file in files)
        alike = first is not None and all(o is not None and o.headers.keys() == first.headers.keys() for o in others)
        return first if alike else None

    def stage(self, path: Path) -> Path:
        return self.scratch / path.name if not is_stream(path) else path

    def step(
        self, step: Step, call: Call, probe: Ensemble | None, index: Index | None, context: Context
    ) -> tuple[Ensemble | None, Index | None]:
        if call.scope in ("source", "stream") and not step.module.parameters.takes_context:
            return probe if call.changes == "nothing" else None, None  # it cannot tell a check from a run
        if any(each.kinds == [Path] and not each.role for each in step.module.parameters.values()):
            return None, None  # it may write there
        try:
            with call.running(self.log if call.scope == "source" else Log()):
                given = _first_result(call, probe)
        except FlowError as error:
            if _is_about_the_flow(error, call):
                raise
            self.failures.append(error)
            given = None
        except StepFailure as failure:
            self.failures.append(failure)
            given = None  # it may just dislike an empty input; if not, the run will say
        if isinstance(given, Reader):
            return given.empty, Index(call, given, np.arange(len(given)), scans=self.scans)
        if call.scope in ("gather", "gathers") and index is not None and probe is not None:
            largest = np.diff(index.gathered(call, Log())[1]).max(initial=0)
            with call.running(Log()):
                declare_gather(context, largest, probe)
        probe, index = given[:0] if isinstance(given, Ensemble) else None, _advance(index, call, self.log)
        if call.scope == "survey" and probe is not None and index is not None:
            probe = probe.replace(attrs={**probe.attrs, **index.attrs})  # those made from the real headers
        return probe, index


def _as_written(probe: Ensemble, write: Step) -> Ensemble | None:
    """What reading the file back would give, as far as that is known."""
    chosen = None if write.arguments["format"] else format_by_extension(write.arguments["path"], "write")
    name = chosen.name if chosen else write.arguments["format"]
    if name in FIELDS:
        return probe.replace(headers={column: probe.column(column, 0) for column in FIELDS[name]})
    plain = all(column.isidentifier() and column.islower() for column in probe.headers)
    return Ensemble(headers=probe.headers) if name == "csv" and plain else None


def _strays(job: Job, promised: Promised, out: Path | None) -> Iterator[Path]:
    """A glob never reads its own job's output. Over earlier jobs' outputs, it reads only those of this run."""
    outputs = job.files(Role.OUTPUT)
    for pattern in job.files(Role.INPUT):
        ours = out and pattern.is_relative_to(out.absolute()) and any(matches(file, pattern) for file in promised)
        if not is_stream(pattern) and not pattern.exists():
            yield from (file for file in globbed(pattern) if file not in promised and (ours or file in outputs))


def _is_about_the_flow(error: FlowError, call: Call) -> bool:
    """A module that we have not tested may only be objecting that a gather of no traces is too small."""
    tested = call.scope == "source" or call.function.__module__.partition(".")[0] in ("flowcore", "flowplugins")
    return tested or error.parameter is not None or isinstance(error, MissingHeader | TooLarge) or NO_DT in str(error)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except FlowError as error:
        raise error.at(place) from None


@contextmanager
def _without_warnings_of_no_data() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice|Degrees of freedom|All-NaN", RuntimeWarning)
        yield


def _first_result(call: Call, probe: Ensemble | None) -> object:
    if probe is None:
        given = call.function(**call.arguments)
        return given if isinstance(given, Reader | Ensemble) else next(iter(given), None)
    if call.scope == "stream":
        return next(iter(list(call.function(iter([probe]), **call.arguments))), None)
    if call.scope == "survey":
        try:
            (table,) = call.results(
                Ensemble(headers={key: probe.headers[key] for key in call.keys_in(probe)}, attrs=probe.attrs)
            )
        except MissingHeader as error:
            probe.headers[error.name]  # the same error, with a suggestion from all the columns
            raise
        return probe.with_headers(**table.headers).replace(attrs={**probe.attrs, **table.attrs})
    call.keys_in(probe)
    return next(iter(call.results(probe)), None)


def _advance(index: Index | None, call: Call, log: Log) -> Index | None:
    if index is None or (call.scope == "stream" and call.changes == "nothing"):
        return index
    if Index.allows(call):
        return index.then(call)
    return index.surveyed(call, log) if call.scope == "survey" else None
