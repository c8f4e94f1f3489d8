"""The pluggy hooks: add modules, add formats, and watch a run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from flowcore._plugin.format import Format
    from flowcore._plugin.records import JobRecord, RunRecord

hookspec = pluggy.HookspecMarker("flowcore")
hookimpl = pluggy.HookimplMarker("flowcore")


@hookspec
def flowcore_modules() -> Mapping[str, str | Callable[..., Any]] | None:
    """Each module's name, with its function or the Python module to import when a flow uses it.

    Few plugins need it. Without it, a plugin offers every `@module` function whose name does not start with an
    underscore: its own and, if it is a package, those in the files of its folder.
    """


@hookspec
def flowcore_formats() -> Iterable[Format] | None:
    """File formats for `read` and `write`."""


@hookspec
def flowcore_run_started(run: RunRecord) -> None:
    """The flow has passed its check, and no data has moved yet."""


@hookspec
def flowcore_job_started(job: JobRecord) -> None:
    """A job is about to run or to be skipped."""


@hookspec
def flowcore_progress(job: JobRecord) -> None:
    """A batch is done, and the job's steps have new counts and times."""


@hookspec
def flowcore_warning(message: str) -> None:
    """A step has warned, for the first time with this message."""


@hookspec
def flowcore_job_finished(job: JobRecord) -> None:
    """A job is done, skipped or failed."""


@hookspec
def flowcore_run_finished(run: RunRecord) -> None:
    """The run is over, done or failed."""
