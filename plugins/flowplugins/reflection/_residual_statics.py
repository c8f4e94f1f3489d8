"""Residual statics."""

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, Positive, module, warn
from flowcore.survey import bin_midpoints, live
from flowplugins._physics.period import dominant_period
from flowplugins.reflection._analysis.conditioning import conditioned
from flowplugins.reflection._analysis.surface import Layout, significance, station_delays

Columns = dict[str, np.ndarray]

NOISE = 2.0  # pure noise reaches a significance of about 1.5


@module("residual-statics", scope="gather")
def residual_statics(
    traces: Ensemble,
    *,
    start: float | None = None,
    end: float | None = None,
    max_shift: Positive = 0.03,
    iterations: Count = 5,
    context: Context,
) -> Ensemble:
    """Estimate surface-consistent statics, as a table that `statics` applies.

    It takes NMO-corrected, gained traces in any order, and holds them all in memory. Each is correlated with a pilot,
    the stack of the other traces at and beside its CMP. A search for the most stack power finds each station's
    cycle, and a robust fit then splits the lags into source, receiver, structure and residual moveout.

    Stations are told apart by `sx`, `sy`, `gx` and `gy`; without coordinates, by `fldr`, `cdp` and `offset`. The
    table has a row for each: those headers, its `shift` in seconds, and its `fold`. A constant or a tilt along the
    whole line cannot be told from structure, and is left in the data.

    Args:
        start: the earliest time that is correlated, in seconds.
        end: the latest.
        max_shift: the largest static of one station, in seconds.
        iterations: the most rounds of search and fit.

    Example:
        - nmo: {velocities: 2000}
        - residual-statics
    """
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    times = traces.times
    inside = np.flatnonzero((times >= (-np.inf if start is None else start)) & (times <= (end or np.inf)))
    if (length := len(inside) * traces.dt) < 4 * max_shift:
        mend = "lower `max_shift`, which is in seconds, or move `start` and `end`"
        raise FlowError(f"{length:g} s of trace is too short to find shifts of {max_shift:g} s; {mend}", "max_shift")
    if context.checking:
        return Ensemble(
            headers={name: np.empty(0) for name in ("sx", "sy", "gx", "gy", "fldr", "cdp", "shift", "fold")}
        )
    window = traces.data[:, inside[0] : inside[-1] + 1]
    if not np.isfinite(window).all():
        raise FlowError("some samples are NaN or infinite; `kill` or `select` away the traces that hold them")
    keys, stations, cmp = _geometry(traces)
    period = dominant_period(window)
    data, stride = conditioned(window, period)
    alive = live(traces) & data.any(axis=1)
    if np.bincount(cmp[alive]).max(initial=0) < 2:
        raise FlowError("no CMP has two live traces to compare; give it the gathers, before `stack`")
    data[~alive] = 0
    fold, step = np.bincount(stations.ravel(), np.tile(alive, 2)).astype(int), stride * traces.dt
    if np.median(fold[stations[1]]) < 2:
        warn("most receivers have one trace, so their statics will line up noise too; round `gx` and `gy` to stations")
    layout = Layout(stations, cmp, _offsets(traces))
    delays = station_delays(data, layout, period / stride, max_shift / step, iterations)
    if significance(data, layout, delays, period / stride) < NOISE:
        warn("the statics stack no better than noise could; check the NMO, or put `start` and `end` around reflections")
    elif np.mean(np.abs(delays * step) > 0.99 * max_shift) > 0.05:
        warn(f"many statics reach the limit of {max_shift:g} s; raise `max_shift`, or apply field statics first")
    return _table(keys, stations, (-step * delays).round(7), fold)


def _geometry(traces: Ensemble) -> tuple[list[Columns], np.ndarray, np.ndarray]:
    """The headers that name each trace's source and receiver, the numbers of both, and its CMP counted from 0."""
    cdp = traces.column("cdp", 0)
    source, receiver = (traces.column(f"{end}x", 0.0) + 1j * traces.column(f"{end}y", 0.0) for end in "sg")
    if not np.isfinite(source + receiver + cdp + _offsets(traces)).all():
        raise FlowError("some coordinates, offsets or CMP numbers are NaN; `select` the traces that have them")
    if (source != source[0]).any() and (receiver != receiver[0]).any():
        names = [["sx", "sy"], ["gx", "gy"]]
        cdp = cdp if np.ptp(cdp) else _binned(source, receiver)
    elif np.ptp(traces.column("fldr", 0)) and np.ptp(cdp) and _offsets(traces).any():
        names, source = [["fldr"], ["fldr", "cdp"]], traces.headers["fldr"]
        receiver = receiver_stations(source, cdp, np.abs(_offsets(traces)))
    else:
        raise FlowError("it needs several shots, with `sx` and `gx` or else `fldr`, `cdp` and `offset`; see `geometry`")
    shots, phones, cmp = (np.unique(values, return_inverse=True)[1] for values in (source, receiver, cdp))
    keys = [{name: traces.headers[name] for name in group if name in traces.headers} for group in names]
    return keys, np.array([shots, phones + shots.max() + 1]), cmp


def _offsets(traces: Ensemble) -> np.ndarray:
    if traces.column("offset", 0.0).any():
        return traces.headers["offset"]
    return np.hypot(*(traces.column(f"g{axis}", 0.0) - traces.column(f"s{axis}", 0.0) for axis in "xy"))


def _binned(source: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    spacing = np.median(np.abs(np.diff(np.unique(receiver))))
    return bin_midpoints(source, receiver, spacing / 2)[0]


def receiver_stations(fldr: np.ndarray, cdp: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Each receiver's position in CMPs, which mirrors its source's about the midpoint."""
    shots = [np.flatnonzero(fldr == record) for record in np.unique(fldr)]
    sides = np.zeros(len(cdp))
    rise = run = 0.0
    for rows in shots:
        sides[rows] = np.sign(cdp[rows] - cdp[rows[distance[rows].argmin()]])
        for side in (rows[sides[rows] == sign] for sign in (-1, 1)):
            if len(side):
                rise, run = rise + np.ptp(distance[side]), run + np.ptp(cdp[side])
    if not rise or not run:
        raise FlowError("`offset` does not change with `cdp` in a shot, so receivers cannot be placed; see `geometry`")
    source = np.empty(len(cdp))
    for rows in shots:
        known = rows[sides[rows] != 0]
        known, side = (known, sides[known]) if len(known) else (rows, np.sign(sides.sum()))
        source[rows] = np.median(cdp[known] - side * distance[known] * run / rise)
    receiver = 2 * cdp - source
    step = max(np.median(np.concatenate([np.diff(np.unique(receiver[rows])) for rows in shots])), 1)
    phase = np.angle(np.exp(2j * np.pi * receiver / step).sum()) / (2 * np.pi)
    return np.rint(receiver / step - phase)


def _table(keys: list[Columns], stations: np.ndarray, shifts: np.ndarray, fold: np.ndarray) -> Ensemble:
    """Sources, then receivers; each row is empty in the columns that name only the other kind."""
    firsts = [np.unique(np.transpose(list(group.values())), axis=0, return_index=True)[1] for group in keys]
    rows = list(zip(keys, firsts, strict=True))
    columns = {
        name: np.concatenate([group[name][at] if name in group else np.full(len(at), np.nan) for group, at in rows])
        for name in keys[0] | keys[1]
    }
    which = np.concatenate([numbers[at] for numbers, at in zip(stations, firsts, strict=True)])
    return Ensemble(headers={**columns, "shift": shifts[which], "fold": fold[which]})
