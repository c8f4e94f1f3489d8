"""Mutes."""

from functools import lru_cache
from typing import Literal

import numpy as np

from flowcore import Ensemble, Expression, FlowError, NonNegative, module, survey, warn
from flowcore.numerics import kernel
from flowplugins.signal._samples.axis import nearest_sample, on_axis, per_trace


@module("mute", changes="samples")
def mute(
    traces: Ensemble,
    *,
    offsets: list[float] | None = None,
    times: list[float] | None = None,
    time: Expression | None = None,
    table: Ensemble | None = None,
    side: Literal["above", "below"] = "above",
    taper: NonNegative | Expression = 0.0,
    snap: bool = False,
) -> Ensemble:
    """Zero the samples above or below a line.

    Give the line as `offsets` and `times`, as the expression `time`, or as a `table`. A trace whose time is NaN is left
    alone, and so is an auxiliary trace, such as a sweep. To mute along picks, first put them in a header with `join`.

    Args:
        offsets: rising. If none is negative, they stand for both sides of the source.
        times: one for each offset, in seconds; linear between them, and level beyond.
        time: the line from headers, such as `abs(offset) / 1500 + 0.1`.
        table: the line as columns `offset` and `time`, as the viewer saves it. With a column `fldr` or `cdp` it holds
            a line for each of several gathers, and is linear between them.
        side: which side of the line becomes zero.
        taper: length of the sine-squared ramp on the live side, in seconds; or a formula such as `10 * dt`.
        snap: move the line to the nearest sample, which is then the first that is live (above) or zero (below).

    Example:
        - mute: {offsets: [0, 1000], times: [0.1, 0.6], taper: 0.04}
    """
    if sum(each is not None for each in (times, time, table)) != 1:
        raise FlowError("give either `offsets` and `times`, or `time`, or a `table`")
    given = time or (_line(traces, offsets, times or []) if table is None else _from_table(traces, table))
    line = per_trace(given, traces, "time")
    times = times if table is None else table.headers["time"].tolist()
    if (length := on_axis(taper, traces, "taper")) < 0:
        raise FlowError(f"'taper' should be 0 or more, not {length:g}", "taper")
    if not traces.samples:
        return traces
    if times and max(times) > 20 * traces.times[-1] > 0:
        warn(f"the line lies far beyond the traces' {traces.times[-1]:g} s; times are in seconds")
    above, width = side == "above", length / traces.dt
    if snap:
        edges, width = nearest_sample(line, traces) - above, max(width, 1.0)
    else:
        edges = (line - traces.t0) / traces.dt + (-1e-6 if above else 1e-6)
    edges[survey.auxiliary(traces)] = np.nan
    return traces.replace(data=muted(traces.data, edges, width, above))


@kernel
def muted(data: np.ndarray, edges: np.ndarray, width: float, above: bool) -> np.ndarray:
    """Each row is zero on one side of its edge, and rises as sine squared over `width` samples on the other."""
    out, size = data.copy(), data.shape[1]
    for i in range(len(data)):
        if np.isnan(edges[i]):
            continue
        row, edge = (out[i, ::1], edges[i]) if above else (out[i, ::-1], size - 1 - edges[i])
        for j in range(int(min(max(np.ceil(edge + width), 0), size))):
            row[j] = 0 if j <= edge else row[j] * np.sin(np.pi / 2 * (j - edge) / width) ** 2
    return out


def _line(traces: Ensemble, offsets: list[float] | None, times: list[float]) -> np.ndarray | float:
    if offsets is None and len(times) == 1:
        return times[0]
    if not offsets or len(offsets) != len(times) or np.any(np.diff(offsets) <= 0):
        raise FlowError("give rising `offsets`, and as many `times`", "offsets")
    offset = survey.offsets(traces)
    return np.interp(offset if offsets[0] < 0 else np.abs(offset), offsets, times)


def _from_table(traces: Ensemble, table: Ensemble) -> np.ndarray:
    places, lines = _lines(table)
    if not lines:
        return np.full(len(traces), np.nan)
    by_shot = "cdp" not in table.headers and len(lines) > 1
    which, weights = places.weights(Ensemble(headers={"cdp": traces.headers["fldr"]}) if by_shot else traces)
    line = np.zeros(len(traces))
    for place in np.unique(which):
        line += np.sum(weights * (which == place), axis=1) * _line(traces, *lines[place])
    return line


@lru_cache(8)
def _lines(table: Ensemble) -> tuple[survey.Places, list[tuple[list[float], list[float]]]]:
    """The table's gathers, and the offsets and times of each."""
    if not all(name in table.headers and table.headers[name].dtype.kind != "U" for name in ("offset", "time")):
        raise FlowError("the table needs numbers under `offset` and `time`, and may have `fldr` or `cdp`", "table")
    offset, time, shot = table.headers["offset"], table.headers["time"], table.column("fldr", 0)
    places = survey.Places(table if "cdp" in table.headers else Ensemble(headers={"cdp": shot}))
    order = np.lexsort([offset, places.which])
    repeats = np.append(False, (np.diff(offset[order]) == 0) & (np.diff(places.which[order]) == 0))[: len(order)]
    if (bad := repeats | ~np.isfinite(offset + time)[order]).any():
        raise FlowError(f"row {order[bad.argmax()] + 1} of the table needs a time, and an offset of its own", "table")
    gathers = (order[places.which[order] == place] for place in range(len(places)))
    return places, [(offset[rows].tolist(), time[rows].tolist()) for rows in gathers]
