"""The dominant period of traces, which gives windows and filters their scale. Periods are in samples.

It is the period of the Ricker wavelet that matches the power spectrum P best:

    score(T) = (sum P R^2 / sum R^2 - floor) / T^tilt,    R(f) = (f T)^2 exp(-(f T)^2)

White noise adds the same to the first term at every T, and the floor takes that out again, with a margin for chance.
With a tilt of 1/2 the score is a matched filter's, and a Ricker wavelet gets its own period.
"""

import numpy as np

from flowcore.numerics import fast_length, ricker_spectrum, vertex

MATCHED = 0.5
EARLY = 1.0  # a tilt that favours body waves over the ground roll, which is stronger and lower
PER_OCTAVE = 3  # trial periods
SHORTEST = 2.5
CHANCE = 3.0  # standard deviations of a score in white noise
MOST_TRACES = 512  # more do not change their mean spectrum


def dominant_period(data: np.ndarray, tilt: float = MATCHED) -> float:
    """One period for all rows. Each counts alike, however loud it is; dead rows and those with NaN do not count."""
    some = np.nan_to_num(data[:: len(data) // MOST_TRACES + 1].astype(float), posinf=0, neginf=0)
    power = _power(some - some.mean(axis=1, keepdims=True))
    total = power.sum(axis=1, keepdims=True)
    periods, bank = _bank(data.shape[1])
    matched = (bank * (power / np.where(total > 0, total, 1)).sum(axis=0)).sum(axis=1)
    margin = 1 + CHANCE * np.sqrt((bank**2).sum(axis=1) / max(np.count_nonzero(total), 1))
    score = np.maximum(matched - (matched * margin).min() * margin, 0) / periods**tilt
    best = int(score.argmax())
    between = vertex(*score[best - 1 : best + 2]) if 0 < best < len(score) - 1 else 0.0
    return float(periods[best] * 2 ** (between / PER_OCTAVE))


def trace_periods(
    data: np.ndarray,
    longest: np.ndarray | float = np.inf,
    shortest: float = SHORTEST,
    band: tuple[float, float] = (0, 0.5),
) -> np.ndarray:
    """A period for each row, from its power in a band of cycles a sample.

    These stay on the ladder of trials, so that like traces share one. They have no tilt, which would magnify the
    noise in the spectrum of one trace, and so a Ricker wavelet's comes out a tenth long.
    """
    f = np.fft.rfftfreq(fast_length(data.shape[1]))
    (periods, bank), power = _bank(data.shape[1]), _power(data) * ((f >= band[0]) & (f <= band[1]))
    scores = np.einsum("nf,pf->np", power, bank.astype(power.dtype))
    allowed = (periods <= np.reshape(longest, (-1, 1))) & (periods >= shortest)
    return periods[np.argmax(np.where(allowed, scores, -1), axis=1)]


def _power(data: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(data, fast_length(data.shape[1]))) ** 2


def _bank(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The trial periods, and the power spectrum of each one's wavelet, as weights that sum to 1."""
    length, first = fast_length(samples), np.ceil(PER_OCTAVE * np.log2(SHORTEST))
    periods = 2 ** (np.arange(first, max(PER_OCTAVE * np.log2(length / 2), first + 1)) / PER_OCTAVE)
    bank = ricker_spectrum(np.fft.rfftfreq(length), 1 / periods[:, None]) ** 2
    return periods, bank / np.maximum(bank.sum(axis=1, keepdims=True), np.finfo(float).tiny)
