"""Static shifts."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from flowcore import Ensemble, Expression, FlowError, Positive, module, numerics, warn
from flowcore.survey import Line, auxiliary, coordinates, elevations, is_data

TOLERANCE = 0.011  # a file may have rounded its coordinates to hundredths
LOST_SAMPLES, LOST_ENERGY = 0.03, 0.05  # shares of a trace; a shift that cuts off more of both is questioned
OUTSIDE = 0.1  # of a profile's length: a station that is farther from it is questioned
FLOATING = ("sdel", "gdel")  # SEG-Y's datum elevations at the source and the receiver

Level = float | Literal["floating"]


@module("statics", changes="samples")
def statics(
    traces: Ensemble,
    *,
    shift: Expression | None = None,
    table: Ensemble | None = None,
    datum: Level | None = None,
    velocity: Positive | None = None,
    from_datum: Level | None = None,
) -> Ensemble:
    """Shift each trace in time: by a header expression, by a table, or to a datum.

    Fractions of a sample are interpolated by an 8-point sinc. Given several kinds of shift, it applies their sum.

    Args:
        shift: in seconds; positive delays the trace. For SEG-Y's field statics, `(sstat + gstat) / 1000`.
        table: a column `shift`, beside headers that say which traces a row is for, such as `fldr` or `gx`. An empty
            cell matches any trace, and a trace gets the sum of its rows, so that one table can hold sources and
            receivers. `residual-statics` makes one. Or a profile, as `refraction-statics` makes: `x`, any `y`, and a
            `shift`, which is interpolated at the source and again at the receiver.
        datum: an elevation, to which sources and receivers are moved vertically. They lie at `selev - sdepth` and
            `gelev` or, where those are zero, at the depths `sz` and `gz`. Or floating, for the smooth surface that
            `floating-datum` has put in `sdel` and `gdel`.
        velocity: of the ground between the stations and the datum.
        from_datum: where earlier statics have left the traces, if not at their stations: an elevation, or floating.

    Example:
        - statics: {shift: "0.01 * (tracf % 2)"}
    """
    if shift is None and table is None and datum is None:
        raise FlowError("there is no shift; give `shift`, a `table`, or `datum` and `velocity`")
    if (datum is None) != (velocity is None):
        raise FlowError("`datum` and `velocity` go together; give both", "velocity" if velocity else "datum")
    if from_datum is not None and datum is None:
        raise FlowError("give the `datum` to move to from there, and a `velocity`", "from_datum")
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    seconds = np.zeros(len(traces))
    if shift is not None:
        seconds += _from_expression(traces, shift)
    to_datum = np.zeros(len(traces))
    if table is not None and len(table) > 1 and "x" in table.headers and "x" not in traces.headers:
        to_datum += _from_profile(traces, table)
    elif table is not None:
        seconds += _from_table(traces, table)
    if datum is not None and velocity is not None:
        to_datum += (_level(traces, datum, "datum") - _level(traces, from_datum, "from_datum")) / velocity
    to_datum[auxiliary(traces)] = 0
    _question_loss(traces, to_datum)
    seconds += to_datum
    seconds[~is_data(traces) & ~np.isfinite(seconds)] = 0
    if not np.isfinite(seconds).all():
        raise FlowError("the shift of some traces is not a number; `select` the others, or fix their headers")
    if (np.abs(seconds) > (length := traces.samples * traces.dt)).any():
        warn(f"some shifts exceed the {length:g} s of a trace, and leave it empty; shifts are in seconds")
    return traces.replace(data=numerics.shift(traces.data, seconds / traces.dt))


def _question_loss(traces: Ensemble, seconds: np.ndarray) -> None:
    """Warn if the shift to the datum takes much of a trace off its axis. The first samples do, from above a datum."""
    lost = np.nan_to_num(seconds / traces.dt).astype(int).clip(-traces.samples, traces.samples)
    for row in np.flatnonzero((abs(lost) > LOST_SAMPLES * traces.samples) & is_data(traces)):
        trace, count = traces.data[row].astype(float), lost[row]
        gone = trace[:-count] if count < 0 else trace[-count:]
        if gone @ gone > LOST_ENERGY * (trace @ trace):
            warn(
                f"the shift to the datum cuts off much of the {'start' if count < 0 else 'end'} of some traces; put "
                "`datum` near the ground's elevation, or first make room with `window` and its `pad`"
            )
            return


def _from_expression(traces: Ensemble, shift: Expression) -> np.ndarray:
    seconds = np.asarray(shift(traces.headers))
    if seconds.dtype.kind not in "biuf" or seconds.shape not in ((), (len(traces),)):
        raise FlowError(f"'{shift}' must give one number a trace", "shift")
    return seconds


def _level(traces: Ensemble, level: Level | None, parameter: str) -> np.ndarray | float:
    """The source's elevation plus the receiver's, at a datum or at the stations."""
    if level == "floating":
        if not all(name in traces.headers for name in FLOATING):
            raise FlowError("the traces have no floating datum; put `floating-datum` before this step", parameter)
        floating = np.add(*(traces.headers[name].astype(float) for name in FLOATING))
        if not floating.any() and (abs(np.add(*elevations(traces))) > 1).any():
            warn("`sdel` and `gdel` are zero, so the floating datum is too; set them with `floating-datum`")
        return floating
    if level is not None:
        return 2 * level
    if not any(name in traces.headers for name in ("selev", "gelev", "sdepth", "sz", "gz")):
        raise FlowError("the traces have no elevations; set `selev` and `gelev` with `geometry` or `header`", "datum")
    return np.add(*elevations(traces))


def _from_profile(traces: Ensemble, table: Ensemble) -> np.ndarray:
    """The shifts at both stations. A buried source is spared the time that it takes to reach its depth."""
    line, columns = _profile(table)
    if "sx" not in traces.headers or "gx" not in traces.headers:
        raise FlowError("the table is matched by position, and the traces have no `sx` and `gx`", "table")
    source, receiver = (line.locate(coordinates(traces, of)) for of in ("source", "receiver"))
    length = line.distances[-1]
    for along, across in (source, receiver):
        if (is_data(traces) & (np.hypot(along - along.clip(0, length), across) > OUTSIDE * length)).any():
            warn("some stations lie far from the table's `x` and `y`, and get its nearest shift; check its map")
    at = {name: np.interp(source[0], line.distances, column) for name, column in columns.items()}
    seconds = at["shift"] + np.interp(receiver[0], line.distances, columns["shift"])
    if len(at) > 1:
        depth = traces.column("sdepth", 0.0)
        within = np.minimum(depth, at["thickness"])
        seconds += at["delay"] * within / np.maximum(at["thickness"], 1e-9) + (depth - within) / at["velocity"]
    return seconds


@lru_cache(8)
def _profile(table: Ensemble) -> tuple[Line, dict[str, np.ndarray]]:
    layer = ("thickness", "delay", "velocity")
    names = ("x", "y", "shift", *(layer if all(name in table.headers for name in layer) else ()))
    columns = {name: table.column(name, 0.0) for name in names}
    if "shift" not in table.headers or any(column.dtype.kind == "U" for column in columns.values()):
        raise FlowError(f"a profile needs numbers under {', '.join(names)}", "table")
    if (bad := ~np.isfinite(list(columns.values())).all(axis=0)).any():
        raise FlowError(f"row {bad.argmax() + 1} of the table needs a number under each of {', '.join(names)}", "table")
    points = columns.pop("x") + 1j * columns.pop("y")
    steps = np.diff(points)
    if (bad := ~((steps * np.append(steps[0], steps[:-1]).conj()).real > 0)).any():
        raise FlowError(f"row {bad.argmax() + 2} of the table turns back; list the points along the line", "table")
    return Line(points), columns


def _from_table(traces: Ensemble, table: Ensemble) -> np.ndarray:
    seconds = np.zeros(len(traces))
    for rows in _groups(table, tuple(name for name in table.headers if name != "shift" and name in traces.headers)):
        found = rows.shifts(traces)
        if np.isnan(found[is_data(traces)]).any():
            warn(f"the table has no row for the {', '.join(rows.levels)} of some traces; it counts as zero")
        seconds += np.nan_to_num(found)
    return seconds


@dataclass(frozen=True)
class _Rows:
    """Rows that fill the same key columns: each column's distinct values, and the shift for each choice of them."""

    levels: dict[str, np.ndarray]
    by_level: dict[tuple[int, ...], float]

    def shifts(self, traces: Ensemble) -> np.ndarray:
        chosen = (_nearest(values, traces.headers[name]).tolist() for name, values in self.levels.items())
        return np.array([self.by_level.get(key, np.nan) for key in zip(*chosen, strict=True)], float)


@lru_cache(8)
def _groups(table: Ensemble, keys: tuple[str, ...]) -> list[_Rows]:
    keys = tuple(name for name in keys if table.headers[name].dtype.kind != "U")
    if "shift" not in table.headers or table.headers["shift"].dtype.kind == "U" or not keys:
        raise FlowError("the table needs numbers under `shift`, and under a header of the traces such as `gx`", "table")
    shifts, filled = table.headers["shift"], np.isfinite([table.headers[name] for name in keys]).T
    if (bad := ~np.isfinite(shifts) | ~filled.any(axis=1)).any():
        raise FlowError(f"row {bad.argmax() + 1} of the table needs a shift, and one of {', '.join(keys)}", "table")
    groups = []
    for pattern in np.unique(filled, axis=0):
        rows = np.flatnonzero((filled == pattern).all(axis=1))
        columns = {name: table.headers[name][rows] for name, used in zip(keys, pattern, strict=True) if used}
        group = _Rows({name: np.unique(column) for name, column in columns.items()}, {})
        chosen = (np.searchsorted(group.levels[name], column).tolist() for name, column in columns.items())
        for row, key in zip(rows, zip(*chosen, strict=True), strict=True):
            if group.by_level.setdefault(key, shifts[row]) != shifts[row]:
                raise FlowError(f"row {row + 1} of the table repeats the {', '.join(columns)} of another", "table")
        groups.append(group)
    return groups


def _nearest(levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which of the rising levels each value equals, or -1."""
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
    return np.where(np.abs(levels[nearest] - values) <= TOLERANCE, nearest, -1)
