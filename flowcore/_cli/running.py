"""A run or a check, as the terminal sees it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import groupby
from pathlib import Path
from typing import Any

from flowcore._cli import say
from flowcore._engine.check import Rehearsal, check_plan
from flowcore._engine.runner import reporting, run_plan
from flowcore._engine.settings import Settings
from flowcore._errors import shown
from flowcore._formats.opening import using
from flowcore._io.pipes import StandardOutput
from flowcore._language.plan import UNKNOWN, Plan, flatten
from flowcore._plugin.hooks import hookimpl
from flowcore._plugin.records import JobRecord, RunRecord
from flowcore.numerics._compile import on_first_compile


def run_shown(
    make_plan: Callable[[], Plan], settings: Settings, summary: bool, flow: Path | None = None, out: Path | None = None
) -> None:
    StandardOutput.reserve()
    on_first_compile.append(lambda: say("compiling for this machine; later runs will start sooner"))
    with reporting(flow, out) if flow else nullcontext():
        plan = make_plan()
    plan.registry.add("warnings", _Warnings())
    if summary:
        plan.registry.add("summary", _Summary())
    if summary and sys.stderr.isatty():
        plan.registry.add("progress", _ProgressBar())
    run_plan(plan, settings)


def check_shown(flow: Path, plan: Plan, settings: Settings | None = None) -> None:
    with using(plan.registry):
        for remark in dict.fromkeys(each for rehearsal in check_plan(plan, settings) for each in _remarks(rehearsal)):
            say(remark)
    steps = [step for job in plan.jobs for step in flatten(job.steps)]
    if plan.unchecked:
        say(f"note: the flow has local plugins, which run as Python code: {', '.join(plan.unchecked)}")
        say("note: they were not run; add --plugins to load them and check their steps")
    for step in {step.place: step for step in steps}.values():
        if step.module is UNKNOWN:
            say(f"note: {step.where()}: not checked, as it may be a local plugin's")
        elif step.module.name == "exec":
            say(f"note: {step.where()}: runs the program {step.arguments['command'][0]}, which this check did not")
    say(f"{shown(flow)}: ok ({_counted(len(plan.jobs), 'job')}, {_counted(len(steps), 'step')})")


def _remarks(rehearsal: Rehearsal) -> Iterator[str]:
    yield from (f"warning: {warning}" for warning in rehearsal.warnings())
    for step in rehearsal.blind:
        yield f"note: {step.where()}: what it gives is not known yet, so later steps had only their parameters checked"


class _Warnings:
    @hookimpl
    def flowcore_warning(self, message: str) -> None:
        say(f"warning: {message}")


class _Summary:
    """A line a job; then time and traces for each step, with the cases of a foreach summed."""

    @hookimpl
    def flowcore_job_finished(self, job: JobRecord) -> None:
        if job.status == "skipped":
            say(f"{job.title}: skipped, as nothing has changed (--force runs it)")
            for warning in job.warnings:
                say(f"warning: {warning}")
        elif job.status == "done":
            say(f"{job.title}: done in {job.seconds:.1f} s")

    @hookimpl(trylast=True)
    def flowcore_run_finished(self, run: RunRecord) -> None:
        totals: dict[tuple[str, str, str], list[float]] = {}
        for job in (job for job in run.jobs if job.status == run.status == "done"):
            for key, run_of_parts in groupby(job.steps, lambda step: (step.place, "  " * len(step.branch) + step.name)):
                parts, total = list(run_of_parts), totals.setdefault((job.name, *key), [0, 0.0])
                total[0] += parts[-1].traces  # a step may run as several parts, which all see the traces
                total[1] += sum(part.seconds for part in parts)
        if totals:
            jobs, steps = (max(4, *(len(key[n]) for key in totals)) for n in (0, 2))
            say(f"\n{'job':{jobs}}  {'step':{steps}}  {'traces':>10}  {'seconds':>8}")
            for (name, _, title), (traces, seconds) in totals.items():
                say(f"{name:{jobs}}  {title:{steps}}  {traces:10,}  {seconds:8.2f}")
        if run.status == "done" and run.out:
            say(f"\n{run.flow}: finished in {run.seconds:.1f} s; see {shown(Path(run.out, 'report.html'))}")


class _ProgressBar:
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self.bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.completed:,} traces"),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self.tasks: dict[int, Any] = {}

    @hookimpl
    def flowcore_job_started(self, job: JobRecord) -> None:
        self.bars.start()
        self.tasks[id(job)] = self.bars.add_task(job.title, total=None)

    @hookimpl
    def flowcore_progress(self, job: JobRecord) -> None:
        if id(job) in self.tasks:
            self.bars.update(self.tasks[id(job)], total=job.total, completed=job.steps[0].traces)

    @hookimpl
    def flowcore_job_finished(self, job: JobRecord) -> None:
        self.bars.remove_task(self.tasks.pop(id(job)))

    @hookimpl(tryfirst=True)
    def flowcore_run_finished(self) -> None:
        self.bars.stop()


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
