"""The reflections of a velocity spectrum, and which of them are primaries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowcore.numerics import fast_length, vertex
from flowplugins.reflection._analysis.conditioning import quadrature
from flowplugins.reflection._analysis.scan import Sums, running_sum

LEAST_FOLD = 4
MAX_EVENTS = 300
FREEDOM = 2  # independent samples in the window
LIKELY, SURE = 1e-4, 1e-8  # the chance in noise of a peak that counts, and of the one that a spectrum must have


class Events(NamedTuple):
    """Peaks of a spectrum, by rising time. `weight`, from 0 to 1, is how far each is to be believed."""

    time: np.ndarray
    velocity: np.ndarray
    semblance: np.ndarray
    weight: np.ndarray

    def take(self, rows: np.ndarray) -> "Events":
        return Events(*(column[rows] for column in self))


def find_events(scans: Sequence[Sums], times: np.ndarray, velocities: np.ndarray, period: float) -> Events:
    """The peaks that noise is unlikely to make, in the spectra of neighbouring gathers taken together.

    Semblance is as high on a wavelet's side lobes as at its centre, and there it gives a wrong velocity. So the peaks
    are sought in semblance times stack power, under a tapered window of about one period.
    """
    from scipy.ndimage import maximum_filter, uniform_filter1d
    from scipy.special import fdtri

    reach = max(round(period / (times[1] - times[0])), 2)

    def windowed(values: np.ndarray) -> np.ndarray:
        return running_sum(running_sum(values, reach // 2), reach // 4)

    # Without each trace's product with itself, noise has zero semblance at any fold.
    crossed = windowed(np.sum([scan.stack**2 - scan.energy for scan in scans], axis=0))
    energy = windowed(np.sum([scan.energy for scan in scans], axis=0))
    fold = uniform_filter1d(np.mean([scan.fold for scan in scans], axis=0), reach)
    # The water level keeps the faint ringing of a strong event from counting as another.
    energy += 0.01 * uniform_filter1d(energy, 16 * reach) + 1e-8 * energy.max() + 1e-30
    semblance = np.clip(crossed / energy / np.maximum(fold - 1, 1), 0, 0.99)
    strength = semblance * crossed / np.maximum(fold, 1)

    # In noise, the variance of the stack over that of the residuals follows Fisher's F distribution.
    ratio, freedom, count = 1 + fold * semblance / (1 - semblance), FREEDOM * len(scans), np.rint(fold).astype(int)
    folds = np.maximum(np.arange(count.max() + 1), 2)
    likely, sure = (fdtri(freedom, freedom * (folds - 1), 1 - chance)[count] for chance in (LIKELY, SURE))
    peaks = (strength == maximum_filter(strength, (9, 2 * reach + 1))) & (ratio > likely) & (fold >= LEAST_FOLD)
    peaks[[0, -1]] = peaks[:, (times < max(times[1], period)) | (times > times[-1] - period)] = False
    v, j = np.nonzero(peaks & (ratio > sure)[peaks].any())
    weight = np.sqrt(semblance[v, j] * fold[v, j] / max(fold.max(), 1)) * (1 - likely[v, j] / ratio[v, j])
    kept = np.argsort(-weight, kind="stable")[:MAX_EVENTS]
    v, j, weight = v[kept], j[kept], weight[kept]
    row, column = _centres(scans, v, j, reach // 2)
    events = Events(times[column], np.interp(row, np.arange(len(velocities)), velocities), semblance[v, j], weight)
    return events.take(np.argsort(column, kind="stable"))


def _centres(scans: Sequence[Sums], rows: np.ndarray, columns: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Near each peak, where the envelope of the mean trace is highest: no window, so stretch cannot bias it."""
    size = scans[0].stack.shape[1]
    power = np.zeros(scans[0].stack.shape, np.float32)
    for scan in scans:
        mean = scan.stack / np.maximum(scan.fold, LEAST_FOLD)
        power += mean**2 + quadrature(mean, fast_length(size + 8 * reach)) ** 2
    down, along = np.mgrid[-2:3, -reach : reach + 1].reshape(2, 1, -1)
    v, j = np.clip(rows[:, None] + down, 1, len(power) - 2), np.clip(columns[:, None] + along, 0, size - 1)
    best = np.arange(len(rows)), power[v, j].argmax(axis=1)
    v, j = v[best], j[best]
    return v + vertex(power[v - 1, j], power[v, j], power[v + 1, j]), j


def primaries(events: Events, period: float, max_offset: float) -> Events:
    """The events that one layered earth explains best, less echoes of the scan and surface multiples."""
    # With under a period of moveout, a peak is too broad to say much.
    moveout = np.hypot(events.time, max_offset / events.velocity) - events.time
    events = events._replace(weight=events.weight * np.minimum(moveout / period, 1))
    events = events.take(~_echoes(events, period, max_offset))
    if not len(events.time):
        return events
    suspect = _multiples(events, period)
    chain = _best_chain(events, events.weight * np.select([suspect, _overtaken(events)], [0.3, 0.5], 1), period)
    # A primary may fall where a multiple would, so a suspect goes only if it is also slower than the trend.
    trusted = chain[~suspect[chain]]
    trend = np.interp(events.time, events.time[trusted], events.velocity[trusted]) if len(trusted) else 0.0
    return events.take(chain[~(suspect & (events.velocity < 0.985 * trend))[chain]])


def _echoes(events: Events, period: float, max_offset: float) -> np.ndarray:
    """Events whose hyperbola touches that of a far better one, from which they borrow their energy."""
    time, velocity = events.time, events.velocity
    far = np.minimum(max_offset, time * velocity)[:, None]  # about where the stretch mute ends each
    first = time[:, None] - time
    last = np.hypot(time[:, None], far / velocity[:, None]) - np.hypot(time, far / velocity)
    touching = (first * last < 0) | (np.minimum(np.abs(first), np.abs(last)) < 1.5 * period)
    return np.asarray((touching & (events.weight[:, None] < 0.5 * events.weight)).any(axis=1))


def _multiples(events: Events, period: float) -> np.ndarray:
    """Events that two earlier ones add up to: a bounce at the surface sums both t and v²t."""
    time, moment = events.time, events.velocity**2 * events.time
    times, moments = (np.add.outer(column, column).ravel() for column in (time, moment))
    velocities = np.sqrt(moments / times)
    return np.array(
        [
            ((np.abs(times - t) < period / 2) & (np.abs(velocities / v - 1) < 0.025)).any()
            for t, v in zip(time, events.velocity, strict=True)
        ]
    )


def _overtaken(events: Events) -> np.ndarray:
    """Events slower than a fair one above them, as multiples of all kinds are."""
    faster = (events.velocity > 1.04 * events.velocity[:, None]) & (events.weight > 0.5 * events.weight[:, None])
    return np.asarray((faster & (events.time < 1.05 * events.time[:, None])).any(axis=1))


def _best_chain(events: Events, rewards: np.ndarray, period: float) -> np.ndarray:
    """By dynamic programming, the events of most reward, less a cost for each unlikely Dix interval velocity."""
    time, velocity = events.time, events.velocity
    best, previous = rewards.copy(), np.full(len(time), -1)
    for n in range(len(time)):
        above = np.flatnonzero(time[:n] < time[n] - 1.5 * period)
        interval = (velocity[n] ** 2 * time[n] - velocity[above] ** 2 * time[above]) / (time[n] - time[above])
        contrast = 0.5 * np.log(np.maximum(interval / velocity[above] ** 2, 1e-9))
        # A layer is seldom slower than the mean of those above it, or twice as fast.
        totals = rewards[n] + best[above] - 3 * np.minimum(contrast, 0) ** 2 - 1.5 * np.maximum(contrast - 0.6, 0) ** 2
        if len(above) and totals.max() > best[n]:
            best[n], previous[n] = totals.max(), above[totals.argmax()]
    chain = [int(best.argmax())]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return np.array(chain[::-1])
