"""Traces that can be fetched in any order: rows of a file, and the steps still to run on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from flowcore._data.ensemble import Ensemble, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._engine.calls import Call, Log, report_non_finite
from flowcore._errors import FlowError
from flowcore._formats.base import Chain, Reader
from flowcore._plugin.module import Context

ROW = "_row"
SCAN_ROWS = 16_384

Columns = dict[str, np.ndarray]
Attrs = dict[str, Any]


class Scans(dict[tuple[object, ...], tuple[Columns, Attrs]]):
    """Header scans that are done, and how many threads may do the next."""

    def __init__(self, workers: int = 1) -> None:
        self.workers = workers


class Overlay(NamedTuple):
    """What a survey step set: columns, with one value a row, and attrs."""

    columns: Columns
    attrs: Attrs

    def take(self, positions: slice | np.ndarray) -> "Overlay":
        return Overlay({name: column[positions] for name, column in self.columns.items()}, self.attrs)

    def onto(self, traces: Ensemble) -> Ensemble:
        return traces.replace(headers=traces.headers | self.columns, attrs={**traces.attrs, **self.attrs})


@dataclass(frozen=True, eq=False)
class Index:
    """Selecting and sorting change only `rows`; no sample is read until a slice of the index is called.

    `chain` holds the steps to run on what is read, and what survey steps set.
    `known` and `attrs` cache columns and changed attrs as they stand at the end of the chain. `rows` may still hold
    traces that a header step will drop, until the index is `settled`. Steps up to `recounted` are counted elsewhere.
    `scans` remembers header scans by the `history` of steps before them, so that a check's can serve the run.
    """

    source: Call
    reader: Reader
    rows: np.ndarray
    chain: tuple[Call | Overlay, ...] = ()
    known: Columns = field(default_factory=dict)
    settled: bool = True
    recounted: int = -1
    history: tuple[int, ...] = ()
    scans: Scans = field(default_factory=Scans)
    attrs: Attrs = field(default_factory=dict)

    @staticmethod
    def allows(call: Call) -> bool:
        """Whether the headers after this step can be had without reading samples."""
        return call.scope == "traces" and call.changes != "both"

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, positions: slice | np.ndarray) -> "Index":
        chain = tuple(link if isinstance(link, Call) else link.take(positions) for link in self.chain)
        return Index(self.source, self.reader, self.rows[positions], chain, {}, self.settled, self.recounted)

    def __call__(self, log: Log) -> list[Ensemble]:
        """Read the rows and run the chain."""
        with self.source.running(log):
            pieces = self.reader.read(self.rows)
            if self.source.scope == "source" and not self._surely_finite():  # a spill was looked at before
                report_non_finite(pieces, self.rows)
        log.traces[self.source.number] += len(self)
        for link in self.chain:
            pieces = link(pieces, log) if isinstance(link, Call) else list(_overlaid(pieces, link))
        for number in [number for number in log.traces if number <= self.recounted]:
            del log.traces[number]
        return pieces

    def then(self, call: Call) -> "Index":
        index = replace(self, chain=(*self.chain, call), history=(*self.history, call.number))
        return replace(index, known={}, settled=False) if call.changes == "headers" else index

    def with_columns(self, names: Sequence[str], log: Log) -> "Index":
        """This index, settled, with those of the columns that exist in `known`."""
        if self.settled and all(name in self.known for name in names):
            return self
        key = (self.history, len(self), *names)
        if key not in self.scans:
            self.scans[key] = self._scan(names, log)
        columns, attrs = dict(self.scans[key][0]), self.scans[key][1]
        index = self[columns.pop(ROW)]
        return replace(index, known=columns, attrs=attrs, settled=True, history=self.history, scans=self.scans)

    def surveyed(self, call: Call, log: Log) -> "Index":
        """The index after a survey step has reordered it, dropped rows or set columns."""
        index = self.with_columns(call.keys, log)
        if not len(index):
            return index
        seen = {name: index.known[name] for name in call.keys if name in index.known}
        attrs = {**self.reader.empty.attrs, **index.attrs}
        with call.running(log):
            (table,) = call.results(Ensemble(headers={**seen, ROW: np.arange(len(index))}, attrs=attrs))
            if ROW not in table.headers:
                raise TypeError("a survey step returns rows of its table, as in `table[order].with_headers(...)`")
        log.traces[call.number] += len(table)
        columns = dict(table.headers)
        order = columns.pop(ROW)
        changed = {k: c for k, c in columns.items() if k not in seen or not np.array_equal(c, seen[k][order])}
        overlay, history = Overlay(changed, _changed(table.attrs, attrs)), (*self.history, call.number)
        index = replace(
            index[order], known=columns, attrs=index.attrs | overlay.attrs, history=history, scans=self.scans
        )
        return replace(index, chain=(*index.chain, overlay)) if any(overlay) else index

    def gathered(self, call: Call, log: Log) -> tuple["Index", np.ndarray]:
        """The index, and the bounds of the gathers that a step needs."""
        index = self.with_columns(call.keys, log)
        keys = {name: index.known[name] for name in call.keys if name in index.known}
        bounds = run_bounds(keys.values(), len(index))
        with call.running(log):
            GatherOrder().check(keys, bounds[:-1])
        return index, bounds

    def _surely_finite(self) -> bool:
        """Integers and IBM floats hold no NaN, and the reader tells of one that is too large."""
        stored = self.reader.empty.attrs.get("sample_format", "")
        one_file = self.source.function.__module__ == "flowcore._builtin.read" and not isinstance(self.reader, Chain)
        return one_file and stored.startswith(("ibm", "int", "uint"))

    def _scan(self, names: Sequence[str], log: Log) -> tuple[Columns, Attrs]:
        def part(start: int) -> tuple[Headers, Mapping[str, Any]]:
            table = self[start : start + SCAN_ROWS]._table(start, log)
            columns = {name: table.headers[name] for name in (ROW, *names) if name in table.headers}
            return Headers(len(table), columns), table.attrs

        starts = range(0, max(len(self), 1), SCAN_ROWS)
        parts, attrs = zip(*Context(workers=min(self.scans.workers, len(starts))).map(part, starts), strict=True)
        return join_headers(parts).columns, _changed(attrs[0], self.reader.empty.attrs)

    def _table(self, start: int, log: Log) -> Ensemble:
        """The headers at the end of the chain, with each row's position."""
        with self.source.running(log):
            table = self.reader.empty.replace(data=None, headers=self.reader.headers(self.rows))
        table = table.with_headers(**{ROW: start + np.arange(len(self))})
        for link in self.chain:
            if not isinstance(link, Call):
                table = link.take(table.headers[ROW] - start).onto(table)
            elif link.changes == "headers":
                with link.running(Log()):  # it runs again with the samples, and reports then
                    (table,) = link.results(table)
                    if ROW not in table.headers or (np.diff(table.headers[ROW]) <= 0).any():
                        raise TypeError("with changes='headers' it may only drop traces and use `with_headers`")
        return table


class GatherOrder:
    """Refuses a gather that starts again after others came between."""

    def __init__(self) -> None:
        self.seen: set[tuple[object, ...]] = set()

    def check(self, keys: Columns, starts: np.ndarray, before: int = 0) -> None:
        values = zip(*(column[starts].tolist() for column in keys.values()), strict=True)
        for start, value in zip(starts, values, strict=False):
            known = tuple(each if each == each else None for each in value)  # NaN equals NaN
            if known in self.seen:
                gather = ", ".join(f"{name} {each}" for name, each in zip(keys, value, strict=True))
                mend = "`sort-cmp`" if list(keys) == ["cdp"] else f"`sort: {{keys: [{', '.join(keys)}]}}`"
                raise FlowError(
                    f"the traces are not sorted by {', '.join(keys)} ({gather} comes again at trace "
                    f"{before + start + 1}); put {mend} before this step"
                )
            self.seen.add(known)


def _changed(attrs: Mapping[str, Any], before: Mapping[str, Any]) -> Attrs:
    return {name: value for name, value in attrs.items() if name not in before or value is not before[name]}


def _overlaid(pieces: list[Ensemble], overlay: Overlay) -> Iterator[Ensemble]:
    start = 0
    for piece in pieces:
        yield overlay.take(slice(start, start + len(piece))).onto(piece)
        start += len(piece)
