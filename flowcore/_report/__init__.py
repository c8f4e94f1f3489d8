"""The report of a run. This file loads with every command, so the work is imported only when a run ends."""

from typing import TYPE_CHECKING

from flowcore._plugin.hooks import hookimpl

if TYPE_CHECKING:
    from flowcore._plugin.records import RunRecord


@hookimpl
def flowcore_run_finished(run: "RunRecord") -> None:
    if run.out is not None:
        from flowcore._report.page import write_report

        write_report(run)
