"""report.html: one file that needs nothing else."""

import os
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from flowcore._data.showing import spelt
from flowcore._errors import shown
from flowcore._io.staging import staged
from flowcore._plugin.records import JobRecord, RunRecord
from flowcore._report.diagram import Diagram, diagram
from flowcore._report.exhibits import Exhibit, Gallery, outputs
from flowcore._report.rendering import render

GRAVEST_FIRST = ("failed", "running", "pending", "done", "skipped")


@dataclass
class Section:
    """A job of the flow file, with all the cases of its foreach."""

    name: str
    cases: list[JobRecord]
    status: str
    seconds: float
    diagram: Diagram
    exhibits: list[list[Exhibit]]
    warnings: list[str]
    reads: list[str]
    writes: list[str]


def write_report(run: RunRecord) -> None:
    assert run.out
    gallery = Gallery(Path(run.out))
    sections = [_section(name, list(cases), gallery) for name, cases in groupby(run.jobs, lambda job: job.name)]
    with staged(Path(run.out, "report.html")) as path:
        path.write_text(render("report.html", run=run, sections=sections), "utf-8", "replace")


def _section(name: str, cases: list[JobRecord], gallery: Gallery) -> Section:
    return Section(
        name,
        cases,
        status=min((case.status for case in cases), key=GRAVEST_FIRST.index),
        seconds=sum(case.seconds for case in cases),
        diagram=diagram(cases, lambda value: spelt(value).removeprefix(shown(gallery.folder) + os.sep)),
        exhibits=gallery.rows(cases),
        warnings=_warnings(cases),
        reads=list(dict.fromkeys(gallery.name(f) for case in cases if case.status != "pending" for f in case.inputs)),
        writes=[gallery.name(file) for case in cases for file in outputs(case)],
    )


def _warnings(cases: list[JobRecord]) -> list[str]:
    """Once if every case gave it, and otherwise with the case's name."""
    common = set(cases[0].warnings).intersection(*(case.warnings for case in cases))
    told = (text if text in common else f"{case.title}: {text}" for case in cases for text in case.warnings)
    return list(dict.fromkeys(told))
