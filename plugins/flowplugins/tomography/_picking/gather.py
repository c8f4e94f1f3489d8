"""The first breaks of one gather, from its waveforms alone."""

from typing import Literal, NamedTuple

import numpy as np

from flowcore.numerics import vertex
from flowplugins._physics.period import EARLY, dominant_period
from flowplugins.tomography._picking.onsets import (
    CYCLE,
    MARK,
    MIDDLE,
    SIGNIFICANT,
    TINY,
    neighbourhoods,
    own_lobes,
    smooth_picks,
    stack_onsets,
    windows,
)
from flowplugins.tomography._picking.tracking import LONGEST, SHARPEST, track_arrival, within_reach

Feature = Literal["onset", "peak"]
Span = tuple[float, float | None]

# Energy over that of the noise. Noise alone seldom reaches the first on most of a neighbourhood, or ever the second.
AMONG_OTHERS, ALONE = 5.0, 25.0
EVENTFUL = 8.0  # nor does its greatest energy often reach this many times its median
ROUGH, CLOSE = 0.75, 0.3  # in periods: how far a time may be out after tracking, and after one round of stacking
ABOVE, VISIBLE = 3.0, 0.033  # an arrival begins at so many times the noise, and this share of its first cycle
UNLIKE = 0.02  # of a period: neighbouring wavelets differ, so a stack's time never suits a trace more closely
FOOT = 0.31  # of a lobe's rise time: how uncertain its start is, as a foot has no edge; more where noise covers it
LONGEST_FOOT = 0.45  # of the rise time; what seems longer is a swell in the noise
OVERLAP = 0.03  # of a period: how far later waves move a peak


class Breaks(NamedTuple):
    """What is known of each trace's first break, in seconds; NaN where it has none."""

    mark: np.ndarray  # where the first lobe reaches a quarter of its height
    lead: np.ndarray  # how long before that the pick lies
    noise: np.ndarray  # the error that is the trace's own
    foot: np.ndarray  # the error that its neighbours share: where on its foot a lobe is said to begin
    doubt: np.ndarray  # the error from the risk that it is the wrong lobe
    sign: np.ndarray  # of the first motion
    period: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Breaks":
        return cls(*np.full((len(cls._fields), count), np.nan))

    def take(self, rows: np.ndarray) -> "Breaks":
        return Breaks(*(column[rows] for column in self))

    @property
    def time(self) -> np.ndarray:
        return self.mark - self.lead

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(self.noise**2 + self.foot**2 + self.doubt**2)


class Record(NamedTuple):
    """The traces of a gather that vary, from where the search starts, without their constant offset, at unit peak."""

    rows: np.ndarray
    data: np.ndarray
    dt: float
    t0: float

    @classmethod
    def of(cls, data: np.ndarray, dt: float, t0: float, start: float) -> "Record":
        if start > max(t0, 0):  # what is passed over may be loud, and must not count as the noise
            skipped = min(int((start - t0) / dt), data.shape[1] - int(SHARPEST * LONGEST))
            data, t0 = data[:, skipped:], t0 + skipped * dt
        rows = np.flatnonzero(np.isfinite(data).all(axis=1) & (data != data[:, :1]).any(axis=1))
        data = data[rows]
        data = np.where(data != 0, data - np.median(data, axis=1, keepdims=True).astype(float), 0)  # mutes stay zero
        return cls(rows, data / np.maximum(np.abs(data).max(axis=1, keepdims=True), 1e-300), dt, t0)

    def smoothed(self, period: float) -> np.ndarray:
        """Without what lies far above the arrival's band. A Gaussian has no side lobes to be mistaken for arrivals."""
        from scipy.ndimage import gaussian_filter1d

        return gaussian_filter1d(self.data, period / CYCLE, axis=1)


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

    `span` holds the `start` and `end` of `pick`, which describes the other parameters too. This is its first look
    at one gather, without the checks that need geometry.
    """
    breaks = first_look(data, dt, t0, frequency, span, neighbours)
    if feature == "peak":
        breaks = at_peaks(data, dt, t0, span[0], breaks)
    return breaks.time.clip(*span), breaks.error


def first_look(data: np.ndarray, dt: float, t0: float, frequency: float | None, span: Span, neighbours: int) -> Breaks:
    """The onsets of traces x samples, in order along a spread."""
    breaks, record = Breaks.none(len(data)), Record.of(data, dt, t0, span[0])
    if not len(record.rows):
        return breaks
    size = record.data.shape[1]
    period = within_reach(1 / (frequency * dt) if frequency else dominant_period(record.data, EARLY), size)
    first, last = (span[0] - record.t0) / dt, size if span[1] is None else int((span[1] - record.t0) / dt)
    found, noise, rough = _arrivals(record.data, period, first, last, neighbours)
    if found.any() and not frequency:
        # The whole trace's period is often the ground roll's. A sine's lobe is a third of a period wide at half height.
        lobes = stack_onsets(record.smoothed(period)[found], noise, rough, period, ROUGH, neighbours)[2]
        period = within_reach(3 * np.median(lobes.width) * period / CYCLE, size)
        found, noise, rough = _arrivals(record.data, period, first, last, neighbours)
    if found.any():
        onset, *errors, sign = _timed(record.smoothed(period)[found], noise, rough, period, neighbours)
        for column, values in zip(breaks, (record.t0 + dt * onset, *(dt * e for e in errors), sign), strict=False):
            column[record.rows[found]] = values
        breaks.period[record.rows] = dt * period
    return breaks


def at_peaks(data: np.ndarray, dt: float, t0: float, start: float, breaks: Breaks) -> Breaks:
    """Each break moved to the largest peak or trough of the cycle that follows it, by a parabola through its top."""
    record, time = Record.of(data, dt, t0, start), breaks.mark.copy()
    picked = np.isfinite(time[record.rows])
    if picked.any():
        rows = record.rows[picked]
        period = breaks.period[rows[0]] / dt
        size = np.abs(windows(record.smoothed(period)[picked], (time[rows] - record.t0) / dt, period))
        top = MIDDLE + size[:, MIDDLE : MIDDLE + 5 * CYCLE // 4].argmax(axis=1)
        before, at, after = (size[np.arange(len(size)), top + step] for step in (-1, 0, 1))
        time[rows] += (top + vertex(before, at, after) - MIDDLE) * period / CYCLE * dt
    return breaks._replace(mark=time, lead=0 * time, foot=OVERLAP * breaks.period)


def _arrivals(
    data: np.ndarray, period: float, first: float, last: int, neighbours: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which traces show an arrival; and for those, their noise and rough times, in samples."""
    groups, earliest = [data] if neighbours else data[:, None], int(np.clip(first - period / 2, 0, last))
    rough, noise, strength, contrast = np.hstack([track_arrival(each, period, earliest, last) for each in groups])
    near, exists = neighbourhoods(len(data), neighbours)
    around = np.nanmedian(np.where(exists, strength[near], np.nan), axis=1)
    found = (strength > ALONE) | ((np.minimum(strength, around) > AMONG_OTHERS) & (contrast > EVENTFUL))
    found &= (contrast > EVENTFUL) | (rough > period)  # so early, too little noise has been seen to measure a rise by
    return found, noise[found], rough[found]


def _timed(
    data: np.ndarray, noise: np.ndarray, rough: np.ndarray, period: float, neighbours: int
) -> tuple[np.ndarray, ...]:
    """The first six fields of `Breaks`, in samples: the stacks' time and the trace's own, weighed by their errors."""
    from scipy.ndimage import median_filter

    point = period / CYCLE
    shared, _, lobes = stack_onsets(data, noise, rough, period, ROUGH, neighbours)
    noisy = ABOVE * np.median(own_lobes(data, shared, period, lobes).noise)
    level = min(max(noisy, VISIBLE / np.median(lobes.share)), MARK)
    shared, scatter, lobes = stack_onsets(data, noise, shared, period, CLOSE, neighbours, level)
    own = own_lobes(data, shared, period, lobes)
    own_variance = (own._replace(rise=np.maximum(own.rise, lobes.rise)).jitter * point) ** 2
    # Aligning a trace with its stack uses the whole cycle, so noise moves that time about half as far.
    shared_variance = scatter**2 + own_variance / 4 + (UNLIKE * period) ** 2
    share = shared_variance / (shared_variance + own_variance)
    measured = shared + share * np.clip(own.onset - MIDDLE, -CYCLE / 4, CYCLE / 4) * point
    spread = np.sqrt(share * own_variance)
    times = smooth_picks(measured, np.hypot(spread, UNLIKE / 2 * period), period) if neighbours else measured
    # The nearer the first lobe is to the noise, the likelier that a weaker one lies hidden half a period before it.
    hidden = period / 2 * np.minimum(SIGNIFICANT * lobes.noise, 1) ** 2
    # The foot of one lobe is too noisy to measure, but its shape is the same throughout a gather.
    rise = point * median_filter(lobes.rise, 3, mode="nearest")
    lead = rise * min(np.median(lobes.lead / np.maximum(lobes.rise, TINY)), LONGEST_FOOT)
    foot = np.sqrt((FOOT * (1 + level / 2) * rise) ** 2 + 1 / 12)  # the last is the sampling's share
    return times, lead, np.hypot(spread, times - measured), foot, hidden, lobes.sign
