"""Traces made ready for measuring time shifts: balanced, rid of high noise, and no finer than their band needs."""

import numpy as np

from flowcore.numerics import band_weights, fast_length
from flowplugins._physics.period import dominant_period

POINTS = 8  # samples that a dominant period keeps, at the least
PASSED, LOW = (0, 0.15, 2.5, 3.5), (0.03, 0.1, 0.4, 0.8)  # corners of two bands, in dominant frequencies
SMOOTHING = 0.15  # spectra are smoothed over this share of the dominant frequency, to either side
FLAT_TOP = 0.3  # of a spectrum's greatest amplitude; what stands above that is cut down to it
WINDOW = 4  # periods to either side, for the gain
QUIET = 0.2  # of a trace's rms; the gain leaves what is weaker than this weak


def equalised(data: np.ndarray) -> np.ndarray:
    """Traces with the peaks of their spectra cut off, so that no ringing geophone or ground roll drowns the rest."""
    from scipy.ndimage import gaussian_filter1d

    period = dominant_period(data)
    length = fast_length(data.shape[1] + 4 * period)
    spectra = np.fft.rfft(_balanced(data), length)
    level = np.sqrt(gaussian_filter1d(np.abs(spectra) ** 2, max(SMOOTHING * length / period, 1), axis=1))
    spectra /= np.maximum(level, FLAT_TOP * level.max(axis=1, keepdims=True) + 1e-30)
    return np.fft.irfft(spectra, length)[:, : data.shape[1]] * np.logical_or.accumulate(data != 0, axis=1)


def levelled(data: np.ndarray, period: float) -> np.ndarray:
    """Traces of unit rms under a gain of a few periods, so that each offset has the same say at each time."""
    from scipy.ndimage import uniform_filter1d

    return data / np.sqrt(uniform_filter1d(data**2, 2 * round(WINDOW * period) + 1, axis=1) + QUIET**2)


def thinning(period: float) -> int:
    """How many samples `conditioned` makes into one."""
    return max(int(period / POINTS), 1)


def conditioned(data: np.ndarray, period: float) -> np.ndarray:
    """The traces at unit rms, cut to three times the dominant frequency, and thinned. Top mutes stay."""
    stride = thinning(period)
    length = stride * fast_length((data.shape[1] + 4 * period) / stride)
    weights = band_weights(np.fft.rfftfreq(length)[: length // stride // 2 + 1] * period, PASSED).astype(np.float32)
    spectra = np.fft.rfft(_balanced(data), length)[:, : len(weights)] * weights
    begun = np.arange(0, data.shape[1], stride) >= (data != 0).argmax(axis=1)[:, None]
    thinned = np.fft.irfft(spectra, length // stride)[:, : begun.shape[1]]
    return (_balanced(thinned) * begun).astype(np.float32)


def envelopes(data: np.ndarray, period: float) -> np.ndarray:
    """Envelopes less their slow trend. They have no cycles to skip, so they still match when a period apart."""
    return lows(np.hypot(data, quadrature(data, fast_length(data.shape[1] + 4 * period))) * (data != 0), period)


def lows(data: np.ndarray, period: float) -> np.ndarray:
    """The band below the dominant frequency, at unit rms. Mutes stay."""
    length, alive = fast_length(data.shape[1] + 4 * period), data != 0
    weights = band_weights(np.fft.rfftfreq(length) * period, LOW).astype(np.float32)
    centred = (data - data.sum(axis=1, keepdims=True) / np.maximum(alive.sum(axis=1, keepdims=True), 1)) * alive
    slow = np.fft.irfft(np.fft.rfft(centred.astype(np.float32), length) * weights, length)[:, : data.shape[1]]
    return _balanced(slow) * alive


def quadrature(data: np.ndarray, length: int) -> np.ndarray:
    """The Hilbert transform of each row, by a Fourier transform of `length` points."""
    return np.fft.irfft(-1j * np.fft.rfft(data, length), length)[:, : data.shape[1]]


def _balanced(data: np.ndarray) -> np.ndarray:
    centred = data - data.mean(axis=1, keepdims=True)
    rms = np.sqrt(np.einsum("ij,ij->i", centred, centred, dtype=float) / data.shape[1])
    return centred / np.where(rms > 1e-30, rms, np.inf).astype(np.float32)[:, None]
