"""Runs one job, and keeps its record."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from flowcore._engine.calls import Call, Log, bind
from flowcore._engine.check import Rehearsal
from flowcore._engine.inputs import Stamps, require_unchanged
from flowcore._engine.pipeline import Pipeline
from flowcore._engine.settings import Settings
from flowcore._engine.threads import Threads
from flowcore._errors import StepFailure, shown
from flowcore._io.staging import Staging, is_stream
from flowcore._language.plan import Job, Step, Tee, flatten
from flowcore._plugin.describe import plain
from flowcore._plugin.module import Context
from flowcore._plugin.records import JobRecord, StepRecord
from flowcore._plugin.types import Role

MAX_WARNINGS = 10  # of one step

Pools = Callable[[int, Callable[[Log], None]], Threads]


def new_record(job: Job) -> JobRecord:
    return JobRecord(job.name, job.title, plain(job.case), list(_step_records(job.steps, [])))


class JobRun:
    """A job on its way. `hook` is pluggy's caller of the run hooks."""

    def __init__(self, job: Job, record: JobRecord, settings: Settings, hook: Any) -> None:
        self.job, self.record, self.settings, self.hook = job, record, settings, hook
        self.steps = list(flatten(job.steps))
        self.staging = Staging()
        self.stopping = ExitStack()
        self.lock = threading.Lock()
        self.warned = Counter[int]()
        self.pipeline: Pipeline | None = None
        self.remote_code: list[str] = []

    def run(self, pools: Pools = Threads, rehearsal: Rehearsal | None = None, made: Stamps | None = None) -> list[Path]:
        """Check it against the files as they now are, unless that was just done, and run it. Lists what it wrote.

        `made` stamps what the run's earlier jobs wrote, which must still be so if this one reads it.
        """
        rehearsal = rehearsal or Rehearsal(self.job, {}, self.settings)
        inputs = {path: (made or {}).get(path.resolve(), stamp) for path, stamp in rehearsal.inputs.items()}
        require_unchanged(inputs)
        self.note(rehearsal.needs)
        with self.staging, ExitStack() as cleanup:
            with closing(pools(self.settings.threads, self.note)) as pool, self.stopping:
                self.pipeline = Pipeline(pool, self.settings.batching(), self.bind, rehearsal, cleanup)
                try:
                    self.pipeline.run(self.job.steps)
                except BrokenPipeError as error:
                    if lost := ", ".join(shown(path) for path in self.job.files(Role.OUTPUT) if not is_stream(path)):
                        raise StepFailure(f"the pipe's reader closed early, so {lost} was not written") from error
                    raise
                except Exception:
                    require_unchanged(inputs)  # if so, that is the cause
                    raise
                finally:
                    self.pipeline = None
                self.remote_code = pool.code()
            require_unchanged(inputs)
            return self.staging.commit()

    def bind(self, step: Step, count: int | None) -> Call:
        number = self.steps.index(step)
        flow = "\n".join(map(_card, next(_paths(self.job.steps, step))))
        stopping = self.stopping if step.module.scope == "stream" else None
        context = Context(False, self.settings.threads, count, flow, stopping, self.settings.limit)
        call = bind(step, number, context, self.staging.add, log := Log())
        self.note(log)
        return call

    def note(self, log: Log) -> None:
        with self.lock:
            self.record.total = pipeline.total if (pipeline := self.pipeline) else self.record.total
            for number, seconds in log.seconds.items():
                self.record.steps[number].seconds += seconds
            for number, traces in log.traces.items():
                self.record.steps[number].traces += traces
            for number, message in log.warnings:
                self._warn(number, message)
            self.hook.flowcore_progress(job=self.record)

    def _warn(self, number: int, message: str) -> None:
        if self.warned[number] >= MAX_WARNINGS:
            message = "further warnings of this step are left out"
        message = ": ".join(filter(None, [self.steps[number].where(), message]))
        if message not in self.record.warnings:
            self.warned[number] += 1
            self.record.warnings.append(message)
            self.hook.flowcore_warning(message=message)


def _step_records(steps: Sequence[Step | Tee], branch: list[int]) -> Iterator[StepRecord]:
    for number, step in enumerate(steps):
        if isinstance(step, Tee):
            yield from _step_records(step.steps, [*branch, number])
        else:
            name = step.name if step.name == step.module.name else f"{step.name}: {step.module.name}"
            yield StepRecord(name, step.place, plain(step.arguments), branch)


def _paths(steps: Sequence[Step | Tee], goal: Step) -> Iterator[list[Step]]:
    """The steps that traces pass through on their way to `goal`."""
    passed: list[Step] = []
    for step in steps:
        if isinstance(step, Tee):
            yield from (passed + rest for rest in _paths(step.steps, goal))
        elif step is goal:
            yield passed
        elif step.module.changes != "nothing":
            passed = [*passed, step]


def _card(step: Step) -> str:
    """A step in one line. Files go by their bare names, so that a result does not depend on its folder."""
    given = step.given() | {name: path.name for name, path in step.files(Role.INPUT).items()}
    given = {name: value for name, value in given.items() if name not in step.files(Role.OUTPUT)}
    words = (f"{k}={','.join(map(_word, v)) if isinstance(v, list) else _word(v)}" for k, v in given.items())
    return " ".join([step.module.name, *words])


def _word(value: Any) -> str:
    """A value with no quotes, and without the fields that are not set."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}: {_word(item)}" for key, item in value.items() if item is not None) + "}"
    return "[" + ",".join(map(_word, value)) + "]" if isinstance(value, list) else str(value)
