"""Follows the fundamental mode across an image.

The peaks at each frequency are linked into ridges. A ridge that has a slower one under it is a higher mode from there
on. Of the peaks that remain, the curve is the strongest chain whose slope a single mode could have.
"""

from typing import NamedTuple

import numpy as np

PER_OCTAVE = 16  # picks
CHANCE = 3.0  # noise gives an image about 1 / traces; a peak must be this many times that
FAINTEST = 0.12  # of the strongest peak at its frequency; the side lobes of an even spread reach 0.05
# Limits to d log c / d log f. Phase velocity falls steeply over rock, and rises only gently under a stiff crust.
FALL, RISE = 2.5, 0.3
JITTER = 0.02  # of the velocity, from noise; more for waves nearly as long as the array
SHORTEST_RIDGE = 4  # picks
WIDEST_GAP = 8
WIDTHS = 2.0  # of a peak; a ridge must span so many in wavenumber to show that another is a higher mode
GAP_COST = 0.15  # for each missing pick; a clear peak is worth up to 1
AIR = (320.0, 355.0)  # the speed of sound, m/s, from -20 to 40 °C


class Peaks(NamedTuple):
    """Local maxima, in order of frequency and then velocity. `band` counts frequencies, and `log` is log velocity."""

    band: np.ndarray
    log: np.ndarray
    power: np.ndarray
    strongest: np.ndarray
    jitter: np.ndarray


def chance(traces: float) -> float:
    """The least height of a peak that is more than noise. Field noise is not independent between very many traces."""
    return float(np.clip(CHANCE / traces, 0.05, 0.5))


def peak_velocities(column: np.ndarray, velocities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The velocity and the height of each local maximum."""
    at = 1 + np.flatnonzero((column[1:-1] > column[:-2]) & (column[1:-1] >= column[2:]))
    before, peak, after = column[at - 1], column[at], column[at + 1]
    place = at + 0.5 * (before - after) / (before - 2 * peak + after)
    return np.interp(place, np.arange(len(velocities)), velocities), peak


def fundamental(
    image: np.ndarray,
    frequencies: np.ndarray,
    velocities: np.ndarray,
    wavelengths: tuple[float, float],
    traces: float,
    metre: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of an image (frequencies x velocities) that have a pick, with its velocity and its height."""
    least = chance(traces)
    peaks = _peaks(image, frequencies, velocities, wavelengths, least)
    steps = np.log(frequencies)
    allowed = np.zeros(len(peaks.band), bool)
    ridges = [ridge for ridge in _ridges(peaks, steps) if len(ridge) >= SHORTEST_RIDGE]
    ridges = [ridge for ridge in ridges if peaks.power[ridge].max() >= min(1.7 * least, 0.7)]
    # Only a ridge that is somewhere the strongest is surely a wave, and no side lobe.
    waves = [ridge for ridge in ridges if peaks.strongest[ridge].sum() >= SHORTEST_RIDGE - 1]
    if not all(is_sound(peaks.log[ridge], metre) for ridge in waves):
        ridges, waves = ([r for r in each if not is_sound(peaks.log[r], metre)] for each in (ridges, waves))
    # Noise makes slow ridges at the lowest frequencies, but their wavenumbers change by about a peak's width.
    cycles = wavelengths[1] * np.exp(steps[peaks.band] - peaks.log)
    waves = [wave for wave in waves if np.ptp(cycles[wave]) >= WIDTHS]
    # Where a clear mode fades, a faster ridge that takes over is a higher mode too.
    clear = [wave for wave in waves if _is_clear(peaks, wave)]
    for ridge in ridges:
        overtaken = min((_overtaken(peaks, ridge, other) for other in waves), default=np.inf)
        if not any(_starts_above(peaks, ridge, wave, steps) for wave in clear):
            allowed[ridge[peaks.band[ridge] < overtaken]] = True
    chain = _best_chain(peaks, np.flatnonzero(allowed), steps)
    return peaks.band[chain], np.exp(peaks.log[chain]), peaks.power[chain]


def _peaks(
    image: np.ndarray, frequencies: np.ndarray, velocities: np.ndarray, wavelengths: tuple[float, float], least: float
) -> Peaks:
    found = []
    for band, (column, frequency) in enumerate(zip(image, frequencies, strict=True)):
        velocity, power = peak_velocities(column, velocities)
        length = velocity / frequency
        top = column[velocities >= frequency * wavelengths[0]].max(initial=0)
        # What the strongest wave explains is not noise, so a weaker one beside it stands out the more.
        floor = np.where(power >= top, least, max(least * (1 - top), FAINTEST * top))
        keep = (length >= wavelengths[0]) & (length <= wavelengths[1]) & (power >= floor)
        jitter = JITTER * (1 + 3 * length / wavelengths[1])
        found.append(np.array([np.full(len(power), band), np.log(velocity), power, power >= top, jitter])[:, keep])
    band_of, log, power, strongest, jitter = np.concatenate(found, axis=1)
    return Peaks(band_of.astype(int), log, power, strongest > 0, jitter)


def _follows(peaks: Peaks, earlier: np.ndarray, later: int, steps: np.ndarray) -> np.ndarray:
    """Which of the earlier peaks could be of the same mode as the later one."""
    run, change = steps[peaks.band[later]] - steps[peaks.band[earlier]], peaks.log[later] - peaks.log[earlier]
    slack = peaks.jitter[earlier]
    return (run > 0) & (change <= RISE * run + slack) & (change >= -FALL * run - slack)


def _ridges(peaks: Peaks, steps: np.ndarray) -> list[np.ndarray]:
    """Runs of peaks at successive frequencies, each the other's nearest."""
    ridge = np.arange(len(peaks.band))
    for peak, band in enumerate(peaks.band):
        before, beside = np.flatnonzero(peaks.band == band - 1), np.flatnonzero(peaks.band == band)
        if len(before):
            nearest = before[[abs(peaks.log[before] - peaks.log[peak]).argmin()]]
            mutual = beside[abs(peaks.log[beside] - peaks.log[nearest]).argmin()] == peak
            if mutual and _follows(peaks, nearest, peak, steps)[0]:
                ridge[peak] = ridge[nearest[0]]
    return [np.flatnonzero(ridge == each) for each in np.unique(ridge)]


def _overtaken(peaks: Peaks, ridge: np.ndarray, other: np.ndarray) -> float:
    """The first band at which the other ridge runs under this one; infinite if it does not."""
    bands, here, there = np.intersect1d(peaks.band[ridge], peaks.band[other], return_indices=True)
    under = len(bands) >= 2 and (peaks.log[other[there]] < peaks.log[ridge[here]]).all()
    return bands[0] if under else np.inf


def _is_clear(peaks: Peaks, ridge: np.ndarray) -> bool:
    """Long, strong, and not rising with frequency as a ridge in the source's near field does."""
    strong = ridge[peaks.power[ridge] > 0.5]
    return len(strong) >= 2 * SHORTEST_RIDGE and peaks.log[strong[-1]] < peaks.log[strong[0]] + JITTER


def _starts_above(peaks: Peaks, ridge: np.ndarray, other: np.ndarray, steps: np.ndarray) -> bool:
    """Whether the ridge begins after the other, and well above where that one could have risen to."""
    before = other[peaks.band[other] < peaks.band[ridge[0]]]
    if len(before) < SHORTEST_RIDGE:
        return False
    run = steps[peaks.band[ridge[0]]] - steps[peaks.band[before[-1]]]
    return bool(peaks.log[ridge[0]] - peaks.log[before[-1]] > RISE * run + 3 * peaks.jitter[before[-1]])


def is_sound(log_velocities: np.ndarray, metre: float) -> bool:
    """Whether a curve is level at the speed of sound, as the air wave of a blow is."""
    low, middle, high = np.quantile(np.exp(log_velocities) / metre, [0.1, 0.5, 0.9])
    return bool(AIR[0] <= middle <= AIR[1] and high - low < 2 * JITTER * middle)


def _best_chain(peaks: Peaks, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By dynamic programming. A gap costs more the more the velocity changes across it."""
    score, previous = peaks.power[rows].copy(), np.full(len(rows), -1)
    for n, peak in enumerate(rows):
        gap = peaks.band[peak] - peaks.band[rows[:n]] - 1
        change = abs(peaks.log[peak] - peaks.log[rows[:n]]) / peaks.jitter[rows[:n]]
        gain = score[:n] - GAP_COST * gap - GAP_COST * np.where(gap > 0, change, 0.1 * change)
        gain[(gap > WIDEST_GAP) | ~_follows(peaks, rows[:n], peak, steps)] = 0
        if gain.max(initial=0) > 0:
            previous[n] = gain.argmax()
            score[n] += gain.max()
    chain, n = [], int(score.argmax()) if len(rows) else -1
    while n >= 0:
        chain.append(rows[n])
        n = previous[n]
    return np.array(chain[::-1], int)
