"""Automatic first breaks."""

from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Le

from flowcore import Ensemble, FlowError, Positive, module, warn
from flowcore.numerics import vertex
from flowcore.survey import depths, live
from flowplugins.tomography._picking.onsets import (
    CYCLE,
    MIDDLE,
    SIGNIFICANT,
    neighbourhoods,
    own_lobes,
    smooth_picks,
    stack_onsets,
    windows,
)
from flowplugins.tomography._picking.tracking import LONGEST, SHARPEST, dominant_period, track_arrival, within_reach

Feature = Literal["onset", "peak"]

SHOT = ["fldr", "sx", "sy", "sz", "sdepth", "selev"]
PLACE = "pick_order"  # a trace's place in the input, while the traces are sorted into gathers
# Energy over that of the noise. Noise alone seldom reaches the first on most of a neighbourhood, or ever the second.
AMONG_OTHERS, ALONE = 5.0, 25.0
EVENTFUL = 8.0  # nor does its greatest energy often reach this many times its median
# A lobe begins where it reaches five times the gather's noise, but within these shares of its height.
LEVELS = (0.1, 0.25)


@module("pick", scope="steps")
def pick(
    *,
    feature: Feature = "onset",
    frequency: Positive | None = None,
    start: float = 0.0,
    end: float | None = None,
    neighbours: Annotated[int, Ge(0), Le(50)] = 5,
    key: list[str] | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """Pick first breaks: set `time`, and its standard error in `error`.

    The first rise in energy is followed across each gather by dynamic programming. Each trace is then stacked with
    its neighbours, aligned by correlation, to find the first lobe that stands above the noise, whatever its sign.
    Dead traces, and those that show no arrival, get NaN. The traces may come in any order, and keep it. They need
    no geometry: without it, neighbours are the traces that come next to each other. Pick before `agc` or a
    zero-phase filter, which put energy ahead of the arrival.

    Args:
        feature: onset is where the first lobe leaves the noise, at a tenth to a quarter of its height: for hammers,
            shots and sparkers. peak is the largest peak or trough of the first cycle: for zero-phase wavelets.
        frequency: of the first arrival, in Hz. By default it is measured in each gather.
        start: no arrival is sought before this time, in seconds. Make it negative for a trigger that fires late.
        end: nor after this one.
        neighbours: how many traces on each side help with a pick; 0 picks each trace alone.
        key: the headers that a gather shares. By default, the record number and the source's position.

    Example:
        - pick
    """
    if end is not None and end <= start:
        raise FlowError(f"end ({end:g} s) must be later than start ({start:g} s)", "end")
    options = {"feature": feature, "frequency": frequency, "start": start, "end": end, "neighbours": neighbours}
    return [
        (_into_gathers, {"key": key}),
        (_pick_gather, {**options, "key": key}),
        ("sort", {"keys": [PLACE]}),
        (_forget_places, {}),
    ]


@module("pick", scope="survey", keys=lambda given: given["key"] or SHOT)
def _into_gathers(table: Ensemble, *, key: list[str] | None = None) -> Ensemble:
    columns = [table.headers[name] for name in key or SHOT if key or name in table.headers]
    places = np.arange(len(table))
    return table.with_headers(**{PLACE: places})[np.lexsort([places, *reversed(columns)])]


@module("pick", changes="headers")
def _forget_places(traces: Ensemble) -> Ensemble:
    return traces.without_headers(PLACE)


@module("pick", scope="gather", keys=lambda given: given["key"] or [f"{name}?" for name in SHOT])
def _pick_gather(
    traces: Ensemble,
    *,
    feature: Feature,
    start: float,
    neighbours: int,
    frequency: float | None = None,
    end: float | None = None,
    key: list[str] | None = None,
) -> Ensemble:
    if traces.samples < SHARPEST * LONGEST or traces.domain != "time":
        raise FlowError(f"it needs records in time, of {SHARPEST * LONGEST:g} samples or more; `read` the shots")
    if frequency and frequency > 0.5 / traces.dt:
        raise FlowError(f"{frequency:g} Hz is above Nyquist, {0.5 / traces.dt:g} Hz; lower it", "frequency")
    if start >= traces.times[-1] or (end is not None and end <= traces.t0):
        span = f"the traces run from {traces.t0:g} to {traces.times[-1]:g} s"
        raise FlowError(f"{span}, outside start to end; give those in seconds, or mend `read: {{t0: ...}}`", "start")
    order = _along_the_spread(traces)
    order = order[live(traces)[order]]
    time, error = np.full((2, len(traces)), np.nan)
    time[order], error[order] = first_breaks(
        traces.data[order], traces.dt, traces.t0, feature, frequency, (start, end), neighbours
    )
    if len(order) and np.isnan(time).all():
        warn("a gather shows no arrival above its noise; its `time` is NaN")
    elif np.sum(time - 2 * error < max(start, traces.t0)) > max(len(order) / 2, 2):
        warn("most of a gather's picks are at its very start; if that is the trigger's crosstalk, give a later `start`")
    return traces.with_headers(time=time, error=error)


def _along_the_spread(traces: Ensemble) -> np.ndarray:
    """Rows in order of position, where a coordinate tells all the traces apart; otherwise as they come."""
    sz, gz = depths(traces)
    columns = [gz, sz, *(traces.column(name, 0.0) for name in ("gx", "gy", "sx", "sy"))]
    for column in [*sorted(columns, key=lambda c: -np.ptp(c) if len(c) else 0), traces.column("tracf", 0)]:
        if len(np.unique(column)) == len(column):
            return np.argsort(column)
    return np.arange(len(traces))


def first_breaks(
    data: np.ndarray,
    dt: float,
    t0: float = 0.0,
    feature: Feature = "onset",
    frequency: float | None = None,
    span: tuple[float, float | None] = (0.0, None),
    neighbours: int = 5,
) -> tuple[np.ndarray, np.ndarray]:
    """Times and standard errors, in seconds, for traces x samples in order along a spread; NaN for no arrival.

    `span` holds the `start` and `end` of `pick`, which describes the other parameters too.
    """
    time, error = np.full((2, len(data)), np.nan)
    if span[0] > max(t0, 0):  # what is passed over may be loud, and must not count as the noise
        skipped = min(int((span[0] - t0) / dt), data.shape[1] - int(SHARPEST * LONGEST))
        data, t0 = data[:, skipped:], t0 + skipped * dt
    rows = np.flatnonzero(np.isfinite(data).all(axis=1) & (data != data[:, :1]).any(axis=1))
    if not len(rows):
        return time, error
    data = _levelled(data[rows])
    size = data.shape[1]
    period = within_reach(1 / (frequency * dt), size) if frequency else dominant_period(data)
    first, last = (span[0] - t0) / dt, size if span[1] is None else int((span[1] - t0) / dt)

    def find(period: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The traces that show an arrival: their rows, smoothed samples, noise and rough times."""
        groups, earliest = [data] if neighbours else data[:, None], int(np.clip(first - period / 2, 0, last))
        rough, noise, strength, contrast = np.hstack([track_arrival(each, period, earliest, last) for each in groups])
        near, exists = neighbourhoods(len(data), neighbours)
        around = np.nanmedian(np.where(exists, strength[near], np.nan), axis=1)
        found = (strength > ALONE) | ((np.minimum(strength, around) > AMONG_OTHERS) & (contrast > EVENTFUL))
        return rows[found], _smoothed(data[found], period), noise[found], rough[found]

    found, smooth, noise, rough = find(period)
    if len(found) and not frequency:
        # The whole trace's period is often the ground roll's. A sine's lobe is a third of a period wide at half height.
        lobes = stack_onsets(smooth, noise, rough, period, 0.75, neighbours, LEVELS[1])[2]
        period = within_reach(3 * np.median(lobes.width) * period / CYCLE, size)
        found, smooth, noise, rough = find(period)
    if len(found):
        onset, doubt = _timed(smooth, noise, rough, period, feature, neighbours)
        time[found], error[found] = t0 + dt * onset, dt * doubt
    return time, error


def _levelled(data: np.ndarray) -> np.ndarray:
    """Traces without their constant offset, at unit peak. Muted samples stay zero."""
    data = np.where(data != 0, data - np.median(data, axis=1, keepdims=True).astype(float), 0)
    return data / np.maximum(np.abs(data).max(axis=1, keepdims=True), 1e-300)


def _smoothed(data: np.ndarray, period: float) -> np.ndarray:
    """Without what lies far above the arrival's band. A Gaussian has no side lobes to be mistaken for an arrival."""
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(data, period / CYCLE, axis=1)


def _timed(
    data: np.ndarray, noise: np.ndarray, rough: np.ndarray, period: float, feature: Feature, neighbours: int
) -> tuple[np.ndarray, np.ndarray]:
    """Times and errors, in samples: the stacks' verdict and each trace's own, weighed by their errors."""
    point = period / CYCLE
    shared, _, lobes = stack_onsets(data, noise, rough, period, 0.75, neighbours, LEVELS[1])
    level = float(np.clip(5 * np.median(own_lobes(data, shared, period, lobes, LEVELS[1]).noise), *LEVELS))
    shared, scatter, lobes = stack_onsets(data, noise, shared, period, 0.3, neighbours, level)
    own = own_lobes(data, shared, period, lobes, level)
    own_variance = (np.minimum(own.noise, 2) * np.maximum(own.rise, lobes.rise) * point) ** 2 + (0.1 * point) ** 2
    # Aligning a trace with its stack uses the whole cycle, so noise moves that time about half as far.
    shared_variance = scatter**2 + own_variance / 4 + (0.02 * period) ** 2
    share = shared_variance / (shared_variance + own_variance)
    measured = shared + share * np.clip(own.onset - MIDDLE, -CYCLE / 4, CYCLE / 4) * point
    spread = np.sqrt(share * own_variance)
    times = smooth_picks(measured, np.hypot(spread, 0.01 * period), period) if neighbours else measured
    # The nearer the first lobe is to the noise, the likelier that a weaker one lies hidden half a period before it.
    hidden = period / 2 * np.minimum(SIGNIFICANT * lobes.noise, 1) ** 2
    variance = spread**2 + (times - measured) ** 2 + hidden**2
    if feature == "peak":  # later waves overlap a peak, and move it a little
        return times + _peak_delays(data, times, period), np.hypot(np.sqrt(variance), 0.03 * period)
    # The true start lies on the lobe's foot, whose length goes as the root of the level if it is a parabola.
    return times, np.sqrt(variance + level / 2 * (lobes.rise * point) ** 2 + 1 / 12)


def _peak_delays(data: np.ndarray, onsets: np.ndarray, period: float) -> np.ndarray:
    """From each onset to the largest peak or trough of the cycle that follows, by a parabola through its top."""
    size = np.abs(windows(data, onsets, period))
    top = MIDDLE + size[:, MIDDLE : MIDDLE + 5 * CYCLE // 4].argmax(axis=1)
    before, at, after = (size[np.arange(len(size)), top + step] for step in (-1, 0, 1))
    return (top + vertex(before, at, after) - MIDDLE) * period / CYCLE
