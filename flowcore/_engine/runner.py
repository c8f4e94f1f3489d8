"""Runs a plan: checks it all, then each job that is not up to date."""

import platform
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from importlib import metadata

from flowcore._engine import freshness, records
from flowcore._engine.check import Rehearsal, check_plan
from flowcore._engine.job import JobRun, Pools, new_record
from flowcore._engine.settings import Settings
from flowcore._engine.threads import Threads
from flowcore._formats.opening import using
from flowcore._io.globs import ignoring, matches
from flowcore._language.plan import Job, Plan
from flowcore._plugin.describe import plain
from flowcore._plugin.records import JobRecord, RunRecord
from flowcore._plugin.types import Role
from flowcore._version import __version__

JOBS_AT_ONCE = 8  # on a cluster


def run_plan(plan: Plan, settings: Settings) -> RunRecord:
    """Run it, telling the plan's plugins as it goes."""
    with using(plan.registry):
        rehearsals = check_plan(plan, settings)
        first = next(rehearsals, None)  # the later jobs are rehearsed again when their turn comes
        deque(rehearsals, maxlen=0)
        if settings.scheduler:
            from flowcore._engine.cluster import connect

        with connect(settings.scheduler, plan) if settings.scheduler else nullcontext(Threads) as pools:
            return _Run(plan, settings, pools, first).run()


class _Run:
    def __init__(self, plan: Plan, settings: Settings, pools: Pools, first: Rehearsal | None) -> None:
        self.plan, self.settings, self.pools, self.first = plan, settings, pools, first
        self.hook, self.lock = plan.registry.manager.hook, threading.Lock()
        self.jobs = {job: new_record(job) for job in plan.jobs}
        self.record = RunRecord(
            flow=plan.name,
            description=plan.description,
            vars=plain(plan.variables),
            out=str(plan.out.absolute()) if plan.out else None,
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            versions=_versions() if plan.out else {},
            jobs=list(self.jobs.values()),
        )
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
            with suppress(OSError):  # a full disk must not hide the first error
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
                    record.status, record.outputs, record.warnings = (
                        "skipped",
                        before.outputs,
                        before.warnings,
                    )
                    for step, earlier in zip(record.steps, before.steps, strict=True):
                        step.traces, step.seconds = earlier.traces, earlier.seconds
                    return
                rehearsal = self.first if job is self.plan.jobs[0] else None
                written = JobRun(job, record, self.settings, self.hook).run(self.pools, rehearsal)
                if self.plan.out:
                    record.code, record.outputs = (
                        freshness.job_code(job, self.plan),
                        freshness.fingerprints(written),
                    )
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


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "matplotlib")}
    plugins = {e.dist.name: e.dist.version for e in metadata.entry_points(group="flowcore") if e.dist}
    return {**plugins, "flowcore": __version__, "python": platform.python_version(), **libraries}
