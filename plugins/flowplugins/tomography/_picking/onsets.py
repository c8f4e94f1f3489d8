"""Timing a first arrival that has been found to within a cycle.

Each trace is cut to a window around its rough time and resampled to `CYCLE` points a period, so that nothing here
depends on the sampling rate or the frequency.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowcore.numerics import interpolate

CYCLE = 32
MIDDLE = 3 * CYCLE  # the rough time's place in a window
SIGNIFICANT = 4.5  # a lobe must stand so many standard deviations above the noise
PRECURSOR = 0.06  # and reach this share of what follows it
REVERSED = 0.5  # a neighbour is turned over if that leaves this share of the misfit, or less
MARK = 0.25  # lobes are timed at this share of their height, where they are steep and noise moves them little
TINY = 1e-30


class Lobes(NamedTuple):
    """The first half cycle of each window. Places and lengths are in the window's points."""

    onset: np.ndarray  # where it reaches MARK
    lead: np.ndarray  # from where it leaves the noise to there
    crest: np.ndarray
    rise: np.ndarray  # height over slope
    width: np.ndarray  # at half height
    share: np.ndarray  # its height over the largest swing of the first cycle
    noise: np.ndarray  # over the height
    sign: np.ndarray

    @property
    def jitter(self) -> np.ndarray:
        """How far noise moves the onset: the noise over the slope."""
        return np.hypot(np.minimum(self.noise, 2) * self.rise, 0.1)


def windows(data: np.ndarray, times: np.ndarray, period: float, margin: int = 0) -> np.ndarray:
    """Three periods before each time and two after, less the level just before it."""
    cut = interpolate(data, times[:, None] + np.arange(-MIDDLE - margin, 2 * CYCLE + margin) * period / CYCLE)
    quiet = cut[:, margin + MIDDLE - 3 * CYCLE // 2 : margin + MIDDLE - CYCLE // 2]
    return cut - quiet.mean(axis=1, keepdims=True, dtype=float)


def neighbourhoods(count: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For each trace, the rows within `reach` of it, and which of those exist."""
    rows = np.arange(count)[:, None] + np.arange(-reach, reach + 1)
    return rows.clip(0, count - 1), (rows >= 0) & (rows < count)


def stack_onsets(
    data: np.ndarray, noise: np.ndarray, times: np.ndarray, period: float, doubt: float, reach: int, level: float = MARK
) -> tuple[np.ndarray, np.ndarray, Lobes]:
    """Better times, from the first lobe of each trace's stack with its neighbours, aligned to it by correlation.

    Each stack votes on the times of the traces in it, so one stack that skips a cycle is outvoted.

    Args:
        data: traces x samples.
        noise: each trace's rms noise, for where its record starts too late to show it.
        times: rough onsets, in samples.
        period: of the arrival, in samples.
        doubt: how far the times may be out, in periods.
        reach: neighbours on each side.
        level: the share of its height at which a lobe leaves the noise.

    Returns:
        The times and the scatter of the votes, in samples, and the stacks' first lobes.
    """
    back, half = round(doubt * CYCLE), round(max(doubt, 0.5) * CYCLE)
    slack = min(back, CYCLE // 2)
    cut, compared = windows(data, times, period, slack), slice(MIDDLE - half, MIDDLE + half)
    rows, exists = neighbourhoods(len(data), reach)

    shapes = sliding_window_view(cut[:, MIDDLE - half : MIDDLE + half + 2 * slack], 2 * half, axis=1)
    shapes = shapes - shapes.mean(axis=2, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + TINY
    match = np.stack([np.einsum("it,ilt->il", shapes[:, slack], shapes[other]) for other in rows.T], axis=1)
    sign = np.where(1 + match.min(axis=2) < REVERSED * (1 - match.max(axis=2)), -1, 1)[..., None]
    lag, likeness = (sign * match).argmax(axis=2), exists * ((sign * match).max(axis=2) ** 4 + TINY)

    aligned = sign * cut[rows[..., None], lag[..., None] + np.arange(5 * CYCLE)]
    size = aligned[..., compared].std(axis=2) + TINY
    aligned /= size[..., None]
    variance = np.maximum(aligned[..., CYCLE : MIDDLE - back].var(axis=2), (noise[rows] / size) ** 2)
    weights = likeness / (variance + np.median(variance, axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    stacks = np.einsum("ij,ijt->it", weights, aligned)
    left = np.maximum(stacks[:, : MIDDLE - back].std(axis=1), np.sqrt((weights**2 * variance).sum(axis=1)))

    lobes = measure_lobes(stacks, _first_crests(stacks, MIDDLE - back, left), level=level)
    votes = lobes.onset[rows] - (lag - slack)
    onset = _weighted_median(votes, likeness)
    scatter = 1.5 * _weighted_median(np.abs(votes - onset[:, None]), likeness)
    return times + (onset - MIDDLE) * period / CYCLE, scatter * period / CYCLE, lobes


def own_lobes(data: np.ndarray, times: np.ndarray, period: float, like: Lobes) -> Lobes:
    """The lobe of each trace alone that begins near its time and has its stack's sign."""
    cut, after = windows(data, times, period), np.arange(5 * CYCLE) - MIDDLE
    near = (after >= 0) & (after <= (like.crest - like.onset)[:, None] + CYCLE / 8)
    return measure_lobes(cut, np.where(near, cut * like.sign[:, None], -np.inf).argmax(axis=1), like.sign)


def measure_lobes(cut: np.ndarray, crest: np.ndarray, sign: np.ndarray | None = None, level: float = MARK) -> Lobes:
    """Describe the lobe at each window's crest, from the level of the trace just before it."""
    rows, size = np.arange(len(cut))[:, None], cut.shape[1]
    sign = np.where(cut[rows[:, 0], crest] < 0, -1, 1) if sign is None else sign
    cut = cut * sign[:, None]
    top = cut[rows[:, 0], crest]
    base = np.minimum(0, top - TINY)
    for _ in range(2):
        onset, upper = (_crossing(cut, crest, base + share * (top - base)) for share in (0.25, 0.75))
        rise = 2 * (upper - onset)
        ahead = cut[rows, ((onset - 0.6 * rise).astype(int)[:, None] - np.arange(CYCLE)).clip(0)]
        base = np.minimum(ahead[:, : CYCLE // 3].mean(axis=1), top - np.abs(top) / 2 - TINY)
    height = top - base
    falls = size - 1 - _crossing(cut[:, ::-1], size - 1 - crest, base + height / 2)
    width = falls - _crossing(cut, crest, base + height / 2)
    following = np.abs(cut[rows, (crest[:, None] + np.arange(3 * CYCLE // 4)).clip(max=size - 1)] - base[:, None])
    share = height / np.maximum(following.max(axis=1), height)
    onset, start = (_crossing(cut, crest, base + part * height) for part in (MARK, level))
    return Lobes(onset, onset - start, crest, rise, width, share, ahead.std(axis=1) / height, sign)


def _first_crests(cut: np.ndarray, start: int, noise: np.ndarray) -> np.ndarray:
    """The first peak or trough from `start` on that is neither noise nor a precursor; failing that, the largest."""
    size, stop = np.abs(cut), MIDDLE + CYCLE
    here = size[:, start:stop]
    following = sliding_window_view(size, 3 * CYCLE // 4, axis=1)[:, start:stop].max(axis=2)
    following = np.maximum(following, size[:, MIDDLE : MIDDLE + CYCLE // 2].max(axis=1, keepdims=True))
    least = np.maximum(SIGNIFICANT * noise[:, None], PRECURSOR * following)
    crests = (here >= least) & (here >= size[:, start - 1 : stop - 1]) & (here > size[:, start + 1 : stop + 1])
    return start + np.where(crests.any(axis=1), crests.argmax(axis=1), here.argmax(axis=1))


def _crossing(cut: np.ndarray, crest: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where each window last rises through its level before its crest."""
    rows, points = np.arange(len(cut)), np.arange(cut.shape[1])
    last = np.where((cut < level[:, None]) & (points < crest[:, None]), points, 0).max(axis=1)
    below, above = cut[rows, last], cut[rows, last + 1]
    return last + np.clip((level - below) / np.maximum(above - below, TINY), 0, 1)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values, axis=1)
    total = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, (total < total[:, -1:] / 2).sum(axis=1)]]


def smooth_picks(times: np.ndarray, errors: np.ndarray, period: float) -> np.ndarray:
    """Draw picks toward a smooth curve, as far as their errors and the gather's own roughness allow.

    Curvature and errors both have Student's t distribution, so kinks and real steps survive. The scale of the
    curvature is the one with the greatest marginal likelihood.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    if len(times) < 5:
        return times
    fits = []
    for roughness in period * np.geomspace(0.003, 0.3, 7):
        curve = times
        for _ in range(6):
            trust = 5 / (4 * errors**2 + (times - curve) ** 2)
            stiffness = 4 / (3 * roughness**2 + np.diff(curve, 2) ** 2)
            bands = [np.convolve(stiffness, taps) for taps in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
            factor = cholesky_banded([bands[0], bands[1], bands[2] + trust])
            curve = cho_solve_banded((factor, False), trust * times)
        misfit = 5 * np.log1p(((times - curve) / errors) ** 2 / 4).sum()
        bending = (4 * np.log1p((np.diff(curve, 2) / roughness) ** 2 / 3) + 2 * np.log(roughness)).sum()
        fits.append((misfit + bending + 2 * np.log(factor[2]).sum(), curve))
    return min(fits, key=lambda fit: fit[0])[1]
