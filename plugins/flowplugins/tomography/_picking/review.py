"""Checking picks against physics and against the rest of the survey."""

from statistics import median

import numpy as np

from flowplugins.tomography._picking.gather import Breaks
from flowplugins.tomography._picking.layout import Layout

FAR, SKIP = 3.0, 0.3  # a pick is dropped if it misses its prediction by so many deviations, and so many periods
VAGUE = 0.35  # of a period: a pick with a larger error does not say which lobe is the first
ROUGH = 0.15  # of a period: a prediction with a larger spread says more of the ground than of the pick
WEAK = 0.01  # of a period: a pick that noise moves by more than this is on a weak lobe
BACKWARD = 0.25  # of a period: statics seldom put an arrival this far ahead of those nearer to the shot
SLOWER, RECENT = 1.5, 5  # nor do they make it this much slower than the last so many before it
FEWEST = 3  # shots, for a receiver to be called bad
BAD = 0.25  # a receiver is bad if it keeps under this share of the picks that others keep at the same distances
RINGS = 8  # ranges of distance, for that comparison


def backward(layout: Layout, breaks: Breaks) -> np.ndarray:
    """Which picks of a spread are on weak lobes and would need a negative apparent velocity."""
    found = np.zeros(len(layout.shot), bool)
    for wing in layout.wings(np.isfinite(breaks.mark)):
        time = breaks.mark[wing]
        latest = np.maximum.accumulate(np.minimum(time[:-1], time[1:]))  # two must agree, as one may be wild
        found[wing[1:]] = latest - time[1:] > BACKWARD * breaks.period[wing[1:]]
    return found & (breaks.noise > WEAK * breaks.period)


def sluggish(layout: Layout, breaks: Breaks) -> np.ndarray:
    """Which picks of a spread are far slower than those nearer the shot. First arrivals gain speed; ground roll not."""
    found, distance = np.zeros(len(layout.shot), bool), layout.distance
    for wing in layout.wings((breaks.mark > 0) & (distance > layout.spacing / 2)):
        slowness: list[float] = []
        for row in wing:
            usual = median(slowness[-RECENT:]) if len(slowness) >= RECENT // 2 + 1 else np.inf
            found[row] = breaks.mark[row] > SLOWER * usual * distance[row] + breaks.period[row]
            if not found[row]:
                slowness.append(breaks.mark[row] / distance[row])
    return found


def weighed(breaks: Breaks, expected: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times and errors: each pick drawn toward its prediction as far as its own noise allows, or NaN if it is wild."""
    miss, variance = expected - breaks.mark, breaks.noise**2 + spread**2
    share = breaks.noise**2 / variance
    # What a close prediction leaves unexplained is partly the ground's and partly the pick's.
    unexplained = (miss**2 + spread**2) / 4 / (1 + (spread / (ROUGH * breaks.period)) ** 4)
    error = np.sqrt(share * spread**2 + breaks.foot**2 + breaks.doubt**2 + unexplained)
    wild = (abs(miss) > np.maximum(FAR * np.sqrt(variance), SKIP * breaks.period)) | (error > VAGUE * breaks.period)
    return np.where(wild, np.nan, breaks.time + share * miss), np.where(wild, np.nan, error)


def bad_receivers(layout: Layout, picked: np.ndarray) -> np.ndarray:
    """Which traces come from a receiver that fails in shot after shot, where others as far away do not."""
    receiver = np.unique(layout.receiver, axis=0, return_inverse=True)[1]
    ring = np.searchsorted(np.quantile(layout.distance, np.arange(1, RINGS) / RINGS), layout.distance)
    due = np.bincount(receiver, (np.bincount(ring, picked) / np.maximum(np.bincount(ring), 1))[ring])
    return ((due > 0.7 * FEWEST) & (np.bincount(receiver, picked) < BAD * due))[receiver]
