"""Which source and receiver each trace had, from SPS records or from a table with a row a trace, as P1/90 gives."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.survey import is_data
from flowplugins.geometry._tables.stations import LETTERS, End

Columns = dict[str, np.ndarray]

KINDS: dict[End, str] = {"source": "S", "receiver": "R"}
# SPS's fields under SEG-Y's names; {} stands for s or g.
FROM_SPS = {"depth": "depth", "static": "{}stat", "uphole": "{}ut", "datum": "{}del", "water_depth": "{}wdep"}
COPIED = ("sx", "sy", "gx", "gy", "selev", "gelev", "sdepth", "swdep", "gwdep", "sz", "gz", "ep")


def is_sps(table: object) -> bool:
    return isinstance(table, Ensemble) and all(name in table.headers for name in ("record", "line", "point", "index"))


def is_per_trace(table: object) -> bool:
    return isinstance(table, Ensemble) and all(name in table.headers for name in ("sx", "gx", "fldr", "tracf"))


@lru_cache(2)
def sps_stations(table: Ensemble, end: End) -> Ensemble:
    """The S or the R records as a station table, numbered by `point`."""
    points = Points(table, end)
    if len(np.unique(points.records.headers["point"])) < len(np.unique(points.keys)):
        raise FlowError(f"`{end}s` has the same point on several lines; give the X records as `relations`", f"{end}s")
    once = np.unique(points.keys, return_index=True)[1]
    return Ensemble(headers={"point": points.records.headers["point"][once], **points.columns(once, True)})


class Points:
    """SPS's S or R records, in the order of a key that is made of line, point and index."""

    def __init__(self, table: object, end: End) -> None:
        self.end, self.parameter = end, f"{end}s"
        if not isinstance(table, Ensemble) or not is_sps(table) or KINDS[end] not in table.headers["record"]:
            raise FlowError(f"`{end}s` must be an SPS file with {KINDS[end]} records", self.parameter)
        records = table[table.headers["record"] == KINDS[end]]
        self.lines, line = np.unique(_line_names(records.headers["line"]), return_inverse=True)
        keys = _key(line, records.headers["point"], records.headers["index"])
        self.records, self.keys = records[order := np.argsort(keys, kind="stable")], keys[order]
        place = self.records.headers["x"] + 1j * self.records.headers["y"]
        if (twice := np.flatnonzero((np.diff(self.keys) == 0) & (abs(np.diff(place)) > 0))).size:
            raise FlowError(f"{self.name(twice[0])} has two positions; keep one, or raise its index", self.parameter)
        given = {name: self.records.column(name, np.nan) for name in ("x", "y", "elevation", *FROM_SPS)}
        self.values = {name: given[name] for name in "xy"}
        self.values |= {"elevation": given["elevation"]} if np.isfinite(given["elevation"]).any() else {}
        for name, header in FROM_SPS.items():
            if (column := np.nan_to_num(given[name])).any():
                self.values[header.format(LETTERS[end])] = column

    def line_numbers(self, lines: np.ndarray) -> np.ndarray:
        """The place of each line among these, or -1."""
        at = np.searchsorted(self.lines, names := _line_names(lines)).clip(max=len(self.lines) - 1)
        return np.where(self.lines[at] == names, at, -1)

    def rows(self, line: np.ndarray, point: np.ndarray, index: np.ndarray) -> np.ndarray:
        """The row of each point, or -1."""
        at = np.searchsorted(self.keys, wanted := _key(line, point, index)).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == wanted, at, -1)

    def columns(self, rows: np.ndarray, allow_blanks: bool = False) -> Columns:
        """Zeros where the row is -1."""
        found = {name: np.where(rows < 0, 0.0, column[rows]) for name, column in self.values.items()}
        for name, column in found.items():
            if not allow_blanks and (blank := rows[np.isnan(column)]).size:
                raise FlowError(f"{self.name(blank[0])} has no {name}; fill it in", self.parameter)
        return found

    def name(self, row: int) -> str:
        line, point = (self.records.headers[name][row] for name in ("line", "point"))
        return f"{self.end} point {point:.10g} of line {line}"


class Spreads:
    """SPS's X records. Each ties a run of channels of one field record to a run of points on one line."""

    def __init__(self, relations: Ensemble, sources: object, receivers: object) -> None:
        records = relations[relations.headers["record"] == "X"]
        if not len(records):
            raise FlowError("`relations` has no X records; give the SPS relation file", "relations")
        self.x = dict(records[np.argsort(records.headers["fldr"], kind="stable")].headers)
        self.sources, self.receivers = Points(sources, "source"), Points(receivers, "receiver")
        self.source_rows = self.sources.rows(
            self.sources.line_numbers(self.x["line"]), self.x["point"], self.x["index"]
        )
        self.receiver_lines = self.receivers.line_numbers(self.x["receiver_line"])
        self.whole_points = not (self.x["point"] % 1).any()

    def find(self, traces: Ensemble, keys: tuple[str, str]) -> dict[End, Columns]:
        record, channel = (_numbers(traces, key) for key in keys)
        x, row = self.x, self._rows(record, channel)
        _require(traces, row >= 0, keys, x["fldr"])
        first, last = x["first_receiver"][row], x["last_receiver"][row]
        along = (channel - x["first_channel"][row]) / np.where(
            span := (x["last_channel"] - x["first_channel"])[row], span, 1
        )
        point = first + along * (last - first)
        receivers = self.receivers.rows(self.receiver_lines[row], point, x["receiver_index"][row])
        found: dict[End, Columns] = {}
        for points, rows, line, number in (
            (self.sources, self.source_rows[row], x["line"], x["point"][row]),
            (self.receivers, receivers, x["receiver_line"], point),
        ):
            if (absent := np.flatnonzero((rows < 0) & is_data(traces))).size:
                n = absent[0]
                raise FlowError(
                    f"{keys[0]} {record[n]:.10g}, {keys[1]} {channel[n]:.10g} had {points.end} point {number[n]:.10g} "
                    f"of line {line[row[n]]}, which `{points.parameter}` lacks; add its record, or check its index",
                    points.parameter,
                )
            found[points.end] = points.columns(np.where(row < 0, -1, rows))
        found["source"] |= {"ep": np.where(row < 0, 0, x["point"][row]).astype(int)} if self.whole_points else {}
        return found

    def _rows(self, record: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """Each trace's X record, or -1. Every trace tries the first record of its shot, then the second, and so on."""
        x, found = self.x, np.full(len(record), -1)
        starts, stops = (np.searchsorted(x["fldr"], record, side) for side in ("left", "right"))
        for n in range((stops - starts).max(initial=0)):
            row = np.minimum(starts + n, len(x["fldr"]) - 1)
            first, last, step = x["first_channel"][row], x["last_channel"][row], np.maximum(x["channel_step"][row], 1)
            held = (starts + n < stops) & ((channel - first) * (last - channel) >= 0) & ((channel - first) % step == 0)
            if (twice := held & (found >= 0)).any():
                raise _twice(record[twice][0], channel[twice][0])
            found[held] = row[held]
        return found


class Rows:
    """A table with a row for each trace."""

    def __init__(self, table: Ensemble, keys: tuple[str, str]) -> None:
        names = [key if key in table.headers else usual for key, usual in zip(keys, ("fldr", "tracf"), strict=True)]
        if not len(table) or not all(name in table.headers for name in (*names, "sx", "gx")):
            needs = f"an SPS relation file, a P1/90 file with receivers, or a table of {', '.join(keys)}, sx and gx"
            raise FlowError(f"`relations` must be {needs}", "relations")
        pairs = _numbers(table, names[0]) + 1j * _numbers(table, names[1])  # complex numbers sort as pairs do
        self.pairs = pairs[order := np.argsort(pairs, kind="stable")]
        self.values = {name: _numbers(table, name)[order] for name in COPIED if name in table.headers}

    def find(self, traces: Ensemble, keys: tuple[str, str]) -> Columns:
        wanted = _numbers(traces, keys[0]) + 1j * _numbers(traces, keys[1])
        starts, stops = (np.searchsorted(self.pairs, wanted, side) for side in ("left", "right"))
        if (twice := wanted[stops - starts > 1]).size:
            raise _twice(twice[0].real, twice[0].imag)
        _require(traces, held := stops > starts, keys, self.pairs.real)
        found = {name: np.where(held, column[starts * held], 0) for name, column in self.values.items()}
        for name, column in found.items():
            if (blank := wanted[np.isnan(column)]).size:
                trace = f"{keys[0]} {blank[0].real:.10g}, {keys[1]} {blank[0].imag:.10g}"
                raise FlowError(f"`relations` has no {name} for {trace}; fill it in", "relations")
        return found


spreads_of, rows_of = lru_cache(1)(Spreads), lru_cache(1)(Rows)  # the tables are sorted once, not for each batch


def _require(traces: Ensemble, held: np.ndarray, keys: tuple[str, str], records: np.ndarray) -> None:
    """Dead and auxiliary traces need no position."""
    if (absent := np.flatnonzero(~held & is_data(traces))).size:
        trace = ", ".join(f"{key} {traces.headers[key][absent[0]]:.10g}" for key in keys)
        raise FlowError(
            f"`relations` has nothing for {trace} (its records run from {records[0]:.10g} to {records[-1]:.10g}); "
            "`select` that trace out, or check `source_key` and `receiver_key`",
            "relations",
        )


def _twice(record: float, channel: float) -> FlowError:
    cause = f"`relations` has channel {channel:.10g} of record {record:.10g} twice"
    return FlowError(f"{cause}; if the records of two lines or tapes share numbers, `select` one", "relations")


def _numbers(table: Ensemble, name: str) -> np.ndarray:
    if table.headers[name].dtype.kind == "U" and len(table):
        raise FlowError(f"`{name}` holds text, and `relations` needs numbers there", "relations")
    return table.headers[name] if len(table) else np.empty(0)


def _line_names(lines: np.ndarray) -> np.ndarray:
    """As text, with one spelling for a number: 100 and 100.00 are the same line."""
    names, which = np.unique(lines, return_inverse=True)
    texts = [str(name) for name in names]
    return np.array([f"{float(t):.2f}" if t.lstrip("-").replace(".", "", 1).isdecimal() else t for t in texts], str)[
        which
    ]


def _key(line: np.ndarray, point: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Points have two decimals and an index one digit."""
    return (line.astype(np.int64) << 45) + 10 * np.rint(100 * point).astype(np.int64) + index.astype(np.int64)
