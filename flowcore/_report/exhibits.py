"""The pictures and tables that jobs wrote, in the form that a page holds them."""

import csv
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

from flowcore._data.showing import cell, data_url, spelt
from flowcore._errors import shown
from flowcore._plugin.records import JobRecord

PICTURES = {".png": "image/png", ".svg": "image/svg+xml", ".pdf": "application/pdf"}
MAX_ROWS = 40
MAX_JOINED_ROWS = 4  # of each case's table
MAX_BYTES = 60_000_000  # of all pictures; a browser opens a larger page slowly


@dataclass
class Table:
    """The first rows of `count`. The first `labels` columns say which case a row is from."""

    names: list[str]
    rows: list[list[str]]
    count: int
    labels: int = 0


@dataclass
class Exhibit:
    """A picture or table. One that has neither `url` nor `table` is only linked to."""

    case: dict[str, Any]
    name: str
    link: str
    url: str = ""
    table: Table | None = None


class Gallery:
    """Gathers the exhibits of one report, which lies in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.room = folder, MAX_BYTES

    def rows(self, cases: Sequence[JobRecord]) -> list[list[Exhibit]]:
        """A row for each picture or table of the job, with the cases side by side."""
        rows: dict[tuple[str, str, int], list[Exhibit]] = {}
        for job in cases:
            origins: list[tuple[str, str]] = []
            for path, origin in _written(job):
                if path.suffix.lower() in (*PICTURES, ".csv"):
                    rows.setdefault((*origin, origins.count(origin)), []).append(self._exhibit(job, path))
                    origins.append(origin)
        return sorted(map(_joined, rows.values()), key=lambda row: row[0].table is not None)

    def name(self, file: str | Path) -> str:
        path = Path(file)
        return str(path.relative_to(self.folder)) if path.is_relative_to(self.folder) else shown(path)

    def _exhibit(self, job: JobRecord, path: Path) -> Exhibit:
        inside = path.is_relative_to(self.folder)
        link = "./" + quote(os.fsencode(path.relative_to(self.folder).as_posix())) if inside else path.as_uri()
        exhibit = Exhibit(job.case, self.name(path), link)
        with suppress(OSError, csv.Error):  # the run's results stand, whatever became of one file
            if path.suffix.lower() == ".csv":
                exhibit.table = _table(path)
            elif (size := path.stat().st_size) <= self.room:
                exhibit.url = data_url(path.read_bytes(), PICTURES[path.suffix.lower()])
                self.room -= size
        return exhibit


def outputs(job: JobRecord) -> list[str]:
    """A job that the run never reached still lists the files of an earlier run, which are not this one's."""
    return list(job.outputs) if job.status in ("done", "skipped") else []


def _written(job: JobRecord) -> list[tuple[Path, tuple[str, str]]]:
    """The job's files in the order of its steps, each with the step's place and the parameter that names it."""
    left = {shown(file): Path(file) for file in outputs(job)}
    named = [
        (left.pop(value), (step.place, key))
        for step in job.steps
        for key, value in step.parameters.items()
        if isinstance(value, str) and value in left
    ]
    return named + [(path, ("", path.suffix)) for path in left.values()]


def _joined(row: list[Exhibit]) -> list[Exhibit]:
    """Short tables of the cases compare best as one, with each case's values in front."""
    tables = [exhibit.table for exhibit in row if exhibit.table and exhibit.table.count <= MAX_JOINED_ROWS]
    if not 1 < len(tables) == len(row) or any(table.names != tables[0].names for table in tables):
        return row
    names = list(dict.fromkeys(name for exhibit in row for name in exhibit.case))
    lines = [
        [*(spelt(exhibit.case.get(name)) for name in names), *line]
        for exhibit, table in zip(row, tables, strict=True)
        for line in table.rows
    ]
    joined = Table([*names, *tables[0].names], lines, len(lines), labels=len(names))
    return [Exhibit({}, f"{row[0].name} and {len(row) - 1} more", row[0].link, table=joined)]


def _table(path: Path) -> Table:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = csv.reader(file)
        names = next(lines, [])
        rows = [list(map(cell, row)) for row in islice(lines, MAX_ROWS)]
        return Table(names, rows, len(rows) + sum(1 for _ in lines))
