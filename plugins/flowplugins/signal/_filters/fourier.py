"""Filters that multiply the spectrum."""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from flowcore.numerics import fast_length, ramp, zero_phase_filter
from flowplugins._physics.gains import gain_curve, ringing
from flowplugins.signal._filters.lengths import su_length
from flowplugins.signal._samples.axis import in_samples

Phase = Literal["zero", "minimum"]
Filter = Callable[[np.ndarray], np.ndarray]

FLOOR = 1e-3  # of a minimum-phase filter's gain, against its largest: the logarithm needs one, and a lower delays more
CHUNK = 1 << 17  # samples that are transformed at once, so that they stay in the processor's cache


def by_chunks(work: Filter, data: np.ndarray, length: int, size: int) -> np.ndarray:
    """`work` on a few rows at a time, which it pads to `length` and of which it makes `size` samples."""
    out, rows = np.empty((len(data), size), np.float32), max(CHUNK // length, 8)
    for start in range(0, len(data), rows):
        out[start : start + rows] = work(data[start : start + rows])[:, :size]
    return out


def multiplied(data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rows, with their spectra multiplied by weights that run from 0 Hz to Nyquist."""
    from scipy.fft import irfft, rfft

    length, factors = 2 * (len(weights) - 1), weights.astype(np.complex64)
    return by_chunks(lambda rows: irfft(rfft(rows, length) * factors, length), data, length, data.shape[1])


def make_filter(samples: int, dt: float, response: Filter, seconds: float, phase: Phase) -> Filter:
    """The filter with a gain of `response(frequencies)`, which rings for so many seconds."""
    if phase == "zero":
        return zero_phase_filter(samples, dt, response, seconds)
    # The phase is the Hilbert transform of the gain's logarithm: make the cepstrum causal (Kolmogorov's method).
    fine = fast_length(16 * max(samples, 256))
    gain = response(np.fft.rfftfreq(fine, dt))
    cepstrum = np.fft.irfft(np.log(np.maximum(gain, max(FLOOR * gain.max(), 1e-30))))[: fine // 2]
    cepstrum[1:] *= 2
    wavelet = np.fft.irfft(np.exp(np.fft.rfft(cepstrum, fine)))[:samples]
    weights = np.fft.rfft(wavelet, fast_length(2 * samples))
    return lambda data: multiplied(data, weights)


@lru_cache(16)
def free_filter(
    samples: int, dt: float, frequencies: tuple[float, ...], gains: tuple[float, ...], phase: Phase
) -> Filter:
    return make_filter(samples, dt, lambda at: gain_curve(at, frequencies, gains), ringing(frequencies, gains), phase)


@lru_cache(16)
def su_filter(samples: int, dt: float, frequencies: tuple[float, ...], gains: tuple[float, ...]) -> Filter:
    """With each frequency on the nearest bin of SU's transform, and each ramp a bin wider at both ends."""
    length = su_length(samples)
    bins = np.minimum(in_samples(frequencies, 1 / (length * dt)), length // 2).astype(int)
    weights = np.full(length // 2 + 1, float(gains[0]))
    for first, last, old, new in zip(bins, bins[1:], gains, gains[1:], strict=False):
        start = first + (old == new)  # a ramp keeps the bin that it shares with a level stretch before it
        weights[start:] = new
        weights[start : last + 1] = old + (new - old) * ramp(np.arange(start, last + 1), first - 1, last + 1)
    return lambda data: multiplied(data, weights)
