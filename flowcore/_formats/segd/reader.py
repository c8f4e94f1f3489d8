"""Reading SEG-D: any number of records in a file. Samples stay as recorded, with their factor in `descaling`."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._errors import FlowError, shown
from flowcore._formats.base import Note, Reader, cut_off
from flowcore._formats.segd import samples
from flowcore._formats.segd.columns import SEISMIC, Fields, Style, columns_of, has_own_times, named_component
from flowcore._formats.segd.header import SMARTSOLO
from flowcore._formats.segd.walk import Run, Walk
from flowcore._io.records import read_records, read_split, scan_records

SAMPLED = 64  # runs, and traces of each, that tell what kind of file it is


class SegdFile(Reader):
    """The records' headers are read at once, and the traces' when they are asked for."""

    def __init__(self, path: Path, partial: bool = False) -> None:
        self.path = path.absolute()
        with path.open("rb") as file:
            try:
                walk = Walk(path, file)
            except FlowError as error:
                raise FlowError(f"{shown(path)}: {error}") from None
        self.runs, self.notes = walk.runs, walk.notes
        self.firsts = np.cumsum([0, *(run.traces for run in self.runs)])
        if walk.cut:
            self.notes.append(cut_off(shown(path), len(self), walk.cut, partial))
        if not self.runs:
            raise FlowError(f"{shown(path)} holds no SEG-D trace; check `format`, or copy it again")
        self.style, first = self._style(), self.runs[0]
        self.notes += _notes(self.runs, self.style)
        attrs = {"text": _text(first), "sample_format": samples.name_of(first.record.code)}
        headers = self.headers(np.arange(1)).take(slice(0), 0)
        self.empty = Ensemble(np.empty((0, first.samples)), headers, first.set.dt, first.set.t0, attrs=attrs)

    def __len__(self) -> int:
        return int(self.firsts[-1])

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        pieces = []
        for run, local, numbers in self._by_run(rows):
            packed, stored = read_split(self.path, run.offset + run.size * local, run.header, run.size - run.header)
            data, headers = (
                samples.decode(stored, run.record.code, run.samples),
                self._headers(run, packed, local, numbers),
            )
            pieces.append(Ensemble(data, headers, run.set.dt, run.set.t0, attrs=self.empty.attrs))
        return pieces

    def headers(self, rows: np.ndarray) -> Headers:
        parts = [
            self._headers(run, scan_records(self.path, run.offset + run.size * local, run.header), local, numbers)
            for run, local, numbers in self._by_run(rows)
        ]
        return join_headers(parts) if parts else self.empty.headers

    def _by_run(self, rows: np.ndarray) -> Iterator[tuple[Run, np.ndarray, np.ndarray]]:
        which = np.searchsorted(self.firsts, rows, "right") - 1
        for a, b in pairwise(run_bounds([which], len(rows))):
            yield self.runs[which[a]], rows[a:b] - self.firsts[which[a]], rows[a:b]

    def _headers(self, run: Run, packed: np.ndarray, local: np.ndarray, rows: np.ndarray) -> Headers:
        marks = np.frombuffer(run.head, np.uint8)[run.marks]
        if (odd := rows[(packed[:, run.marks] != marks).any(1)]).size:
            raise FlowError(f"trace {odd[0] + 1} of {shown(self.path)} has a damaged header; copy the file again")
        return Headers(len(rows), {"tracl": rows + 1}) | columns_of(run, packed, run.before + local + 1, self.style)

    def _style(self) -> Style:
        seismic = [run for run in self.runs if run.set.kind == SEISMIC][:SAMPLED] or self.runs[:1]
        places = (np.r_[: min(run.traces, 4), : run.traces : -(-run.traces // SAMPLED)] for run in seismic)
        some = [
            read_records(self.path, run.offset + run.size * at, run.header)
            for run, at in zip(seismic, places, strict=True)
        ]
        sensors = set(np.concatenate([Fields(packed).binary(1, 21, 21) for packed in some]).tolist()) - {0}
        letter = named_component(self.path.name) if seismic[0].record.maker == SMARTSOLO else ""
        return Style(has_own_times(seismic[0], some[0]), len(sensors) > 1, letter)


def _notes(runs: list[Run], style: Style) -> Iterator[Note]:
    sets = {run.set for run in runs}
    if (factors := {each.descaling for each in sets}) != {1}:
        differ = ", which differs between traces" if len(factors) > 1 else ""
        yield Note(f"the samples are as recorded, not multiplied by the header `descaling`{differ}")
    if auxiliary := sum(run.traces for run in runs if run.set.kind != SEISMIC):
        yield Note(f"{auxiliary} traces are auxiliary, and their `trid` says so")
    if len({each.dt for each in sets}) > 1:
        yield Note(
            "the channel sets have different sample intervals; `select` by `channel_set` takes one", settles="dt"
        )
    if not all(each.dt for each in sets):
        yield Note("no header gives a sample interval; steps that need one ask for `dt`", settles="dt")
    if style.node:
        yield Note("it is a node's record, and the header `start` has each trace's time")


def _text(run: Run) -> str:
    record = run.record
    lines = [f"SEG-D revision {record.revision[0]}.{record.revision[1]}, format {record.code}, maker {record.maker}"]
    lines += ["First record {}: {}, day {}, {:02}:{:02}:{:02}".format(record.number, *record.clock)]
    return "\n".join(
        lines
        + [
            f"Channel set {each.number}: {each.channels} of type {each.kind}, descaling {each.descaling:.7g}"
            for each in record.sets[:16]
        ]
    )
