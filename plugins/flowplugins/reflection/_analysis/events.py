"""The reflections of a velocity spectrum."""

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
