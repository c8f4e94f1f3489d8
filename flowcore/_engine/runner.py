"""Runs a plan: checks it all, then each job that is not up to date."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from flowcore._engine import freshness, records
from flowcore._engine.check import Rehearsal, check_plan
from flowcore._engine.inputs import stamps
from flowcore._engine.job import JobRun, Pools, new_record
from flowcore._engine.settings import Settings
from flowcore._engine.threads import Threads
from flowcore._errors import FlowError, StepFailure, shown
from flowcore._formats.opening import current_registry, using
from flowcore._io.globs import ignoring, matches
from flowcore._io.scratch import locked, sweep
from flowcore._io.staging import is_stream
from flowcore._language.plan import Job, Plan
from flowcore._plugin.describe import plain
from flowcore._plugin.records import JobRecord, RunRecord
from flowcore._plugin.types import Role

JOBS_AT_ONCE = 8  # on a cluster


def run_plan(plan: Plan, settings: Settings) -> RunRecord:
    """Run it, telling the plan's plugins as it goes."""
    with using(plan.registry), ExitStack() as stack:
        stack.enter_context(_alone_in(plan.out))
        with _reported(plan):
            rehearsals = check_plan(plan, settings)
            first = next(rehearsals, None)  # the later jobs are rehearsed again when their turn comes
            deque(rehearsals, maxlen=0)
            pools: Pools = Threads
            if settings.scheduler:
                from flowcore._engine.cluster import connect

                pools = stack.enter_context(connect(settings.scheduler, plan))
        outputs = (path for job in plan.jobs for path in job.files(Role.OUTPUT) if not is_stream(path))
        for folder in {path.resolve().parent for path in outputs} | ({plan.out} if plan.out else set()):
            sweep(folder)
        return _Run(plan, settings, pools, first).run()


@contextmanager
def reporting(flow: Path, out: Path | None) -> Iterator[None]:
    """Around the reading of a flow file: if that fails, the report says why."""
    try:
        yield
    except (FlowError, StepFailure) as error:
        folder = out.expanduser() if out else Path("out", flow.stem)
        if flow.is_file():
            with suppress(FlowError), _alone_in(folder):
                _report_refusal(Plan(flow.stem, [], current_registry(), folder), error)
        raise


@contextmanager
def _reported(plan: Plan) -> Iterator[None]:
    try:
        yield
    except (FlowError, StepFailure) as error:
        _report_refusal(plan, error)
        raise


def _report_refusal(plan: Plan, error: Exception) -> None:
    """Without this, the last run's report would still say that all is done."""
    if plan.out:
        record = _run_record(plan, [new_record(job) for job in plan.jobs])
        record.status, record.error = "failed", str(error)
        with suppress(OSError, FlowError):
            records.save(record, records.earlier_jobs(plan.out))
            plan.registry.manager.hook.flowcore_run_finished(run=record)


@contextmanager
def _alone_in(out: Path | None) -> Iterator[None]:
    """Two runs in one folder would read each other's files."""
    with ExitStack() as stack:
        with suppress(OSError):  # the check says better why a folder cannot be written
            if out:
                out.mkdir(parents=True, exist_ok=True)
                if stack.enter_context(locked(out)) is False:
                    raise FlowError(f"another run is using {shown(out)}; wait for it, or give this one its own --out")
        yield


def _run_record(plan: Plan, jobs: list[JobRecord]) -> RunRecord:
    return RunRecord(
        flow=plan.name,
        description=plan.description,
        vars=plain(plan.variables),
        out=str(plan.out.absolute()) if plan.out else None,
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
        versions=freshness.versions() if plan.out else {},
        jobs=jobs,
    )


class _Run:
    def __init__(self, plan: Plan, settings: Settings, pools: Pools, first: Rehearsal | None) -> None:
        self.plan, self.settings, self.pools, self.first = plan, settings, pools, first
        self.hook, self.lock = plan.registry.manager.hook, threading.Lock()
        self.jobs = {job: new_record(job) for job in plan.jobs}
        self.record = _run_record(plan, list(self.jobs.values()))
        self.made: dict[Path, str] = {}
        self.earlier = {job.key: job for job in records.earlier_jobs(plan.out) if job.key} if plan.out else {}
        for job, record in self.jobs.items():
            record.key = freshness.job_key(job, plan, self.record.versions) if plan.out else None
            if before := self.earlier.get(record.key or ""):  # kept, in case this run stops before the job
                record.inputs, record.outputs, record.code = before.inputs, before.outputs, before.code

    def run(self) -> RunRecord:
        self.hook.flowcore_run_started(run=self.record)
        try:
            with _tracked(self.record):
                for wave in _waves(self.plan.jobs) if self.settings.scheduler else ([j] for j in self.jobs):
                    self.run_together(wave)
        except BaseException:
            with suppress(OSError, FlowError):  # a full disk must not hide the first error
                self.finish()
            raise
        self.finish()
        return self.record

    def finish(self) -> None:
        records.save(self.record)
        self.hook.flowcore_run_finished(run=self.record)

    def run_together(self, jobs: list[Job]) -> None:
        if len(jobs) == 1:
            return self.run_job(jobs[0])
        with ThreadPoolExecutor(JOBS_AT_ONCE) as threads:
            list(threads.map(self.run_job, jobs))
        return None

    def run_job(self, job: Job) -> None:
        record = self.jobs[job]
        before = None if self.settings.force else self.earlier.get(record.key or "")
        self.hook.flowcore_job_started(job=record)
        try:
            with using(self.plan.registry), ignoring(job.strays), _tracked(record):
                record.outputs = {}
                record.inputs = freshness.job_inputs(job) if self.plan.out else {}
                if before and freshness.is_fresh(record, before):
                    record.status, record.outputs, record.warnings = "skipped", before.outputs, before.warnings
                    for step, earlier in zip(record.steps, before.steps, strict=True):
                        step.traces, step.seconds = earlier.traces, earlier.seconds
                    self.made |= stamps(map(Path, record.outputs))
                    return
                run = JobRun(job, record, self.settings, self.hook)
                written = run.run(self.pools, self.first if job is self.plan.jobs[0] else None, self.made)
                self.made |= stamps(written)
                if self.plan.out:
                    record.code = freshness.job_code(job, self.plan, run.remote_code)
                    record.outputs = freshness.fingerprints(written)
        finally:
            self.hook.flowcore_job_finished(job=record)
        if job is not self.plan.jobs[-1]:
            with self.lock:
                records.save(self.record)  # so that even a killed run resumes here


@contextmanager
def _tracked(record: JobRecord | RunRecord) -> Iterator[None]:
    """Keep a record's status, time and error."""
    start, record.status = time.perf_counter(), "running"
    try:
        yield
    except BaseException as error:
        record.status, record.error = "failed", str(error) or "interrupted"
        raise
    finally:
        record.seconds = time.perf_counter() - start
    if record.status == "running":
        record.status = "done"


def _waves(jobs: list[Job]) -> Iterator[list[Job]]:
    """Runs of jobs that may go at once: cases of one foreach, of which none reads what another writes."""
    wave: list[Job] = []
    for job in jobs:
        written = [path for other in wave for path in other.files(Role.OUTPUT)]
        if wave and (job.name != wave[0].name or any(matches(w, r) for w in written for r in job.files(Role.INPUT))):
            yield wave
            wave = []
        wave.append(job)
    if wave:
        yield wave
