"""Checking picks against physics and against the rest of the survey."""

from collections import deque
from statistics import median

import numpy as np

from flowplugins.tomography._picking.gather import Breaks
from flowplugins.tomography._picking.layout import ALONG, Layout

FAR, SKIP = 3.0, 0.3  # a pick is dropped if it misses its prediction by so many deviations, and so many periods
VAGUE = 0.35  # of a period: a pick with a larger error does not say which lobe is the first
ROUGH = 0.15  # of a period: a prediction with a larger spread says more of the ground than of the pick
WEAK = 0.01  # of a period: a pick that noise moves by more than this is on a weak lobe
BACKWARD = 0.25  # of a period: statics seldom put an arrival this far ahead of those nearer to the shot
LAG, SLOWER, RECENT = 0.75, 1.2, 5  # nor so many periods behind this much of the slowness of the last so many picks
OUTVOTED = 0.8  # if this share of a side lags, it is the few picks by the shot that are early, or its place is wrong
ISOLATED = 4.0  # times the usual spread of the predictions: no other pick is near
FEWEST = 3  # shots, for a receiver to be called bad
BAD = 0.25  # a receiver is bad if it keeps under this share of the picks that others keep at the same distances
RINGS = 8  # ranges of distance, for that comparison


def backward(layout: Layout, breaks: Breaks) -> np.ndarray:
    """Which picks of a spread are on weak lobes and would need a negative apparent velocity."""
    found = np.zeros(len(layout.shot), bool)
    for wing in layout.wings(np.isfinite(breaks.mark) & (layout.axis == ALONG)):
        time = breaks.mark[wing]
        latest = np.maximum.accumulate(np.minimum(time[:-1], time[1:]))  # two must agree, as one may be wild
        found[wing[1:]] = latest - time[1:] > BACKWARD * breaks.period[wing[1:]]
    return found & (breaks.noise > WEAK * breaks.period)


def sluggish(layout: Layout, breaks: Breaks) -> np.ndarray:
    """Which picks lag far behind those nearer the shot, as when the first arrival fades and a later one is taken.

    A first arrival gains speed with distance. So a pick at distance d is late if it comes after t' + (d - d') t' / d',
    with room for statics, for most of the last few good picks (d', t').
    """
    found, distance, time = np.zeros(len(layout.shot), bool), layout.distance, breaks.mark
    for wing in layout.wings((time > 0) & (distance > layout.spacing / 2)):
        good: deque[tuple[float, float]] = deque(maxlen=RECENT)
        for row, d, t in zip(wing, distance[wing].tolist(), time[wing].tolist(), strict=True):
            due = [then + SLOWER * then / near * (d - near) for near, then in good]
            found[row] = len(good) > RECENT // 2 and t > median(due) + LAG * breaks.period[row]
            if not found[row]:
                good.append((d, t))
        if found[wing].sum() > OUTVOTED * len(wing):
            found[wing] = False
    return found


def unsupported(layout: Layout, breaks: Breaks, spread: np.ndarray) -> np.ndarray:
    """Which picks are doubtful in themselves, and lie where the others cannot confirm them."""
    alone = spread > np.maximum(ROUGH * breaks.period, ISOLATED * np.nanmedian(spread))
    alone &= layout.distance > ISOLATED * layout.spacing  # beside the shot, predictions are always rough
    return alone & (breaks.noise > WEAK * breaks.period) | sluggish(layout, breaks) & (spread > ROUGH * breaks.period)


def weighed(layout: Layout, breaks: Breaks, expected: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times and errors: each pick drawn toward its prediction as far as its own noise allows, or NaN if it is wild."""
    miss, variance = expected - breaks.mark, breaks.noise**2 + spread**2
    share = breaks.noise**2 / variance
    # What a close prediction leaves unexplained is partly the ground's and partly the pick's.
    unexplained = (miss**2 + spread**2) / 4 / (1 + (spread / (ROUGH * breaks.period)) ** 4)
    error = np.sqrt(share * spread**2 + breaks.foot**2 + breaks.doubt**2 + unexplained)
    wild = (abs(miss) > np.maximum(FAR * np.sqrt(variance), SKIP * breaks.period)) | (error > VAGUE * breaks.period)
    wild |= unsupported(layout, breaks, spread)
    return np.where(wild, np.nan, breaks.time + share * miss), np.where(wild, np.nan, error)


def bad_receivers(layout: Layout, picked: np.ndarray) -> np.ndarray:
    """Which traces come from a receiver that fails in shot after shot, where others as far away do not."""
    receiver = np.unique(layout.receiver, axis=0, return_inverse=True)[1]
    ring = np.searchsorted(np.quantile(layout.distance, np.arange(1, RINGS) / RINGS), layout.distance)
    due = np.bincount(receiver, (np.bincount(ring, picked) / np.maximum(np.bincount(ring), 1))[ring])
    return ((due > 0.7 * FEWEST) & (np.bincount(receiver, picked) < BAD * due))[receiver]
