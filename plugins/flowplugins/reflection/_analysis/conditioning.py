"""Traces made ready for measuring time shifts: balanced, rid of high noise, and no finer than their band needs."""

import numpy as np

from flowcore.numerics import band_weights, fast_length

POINTS = 8  # samples that a dominant period keeps, at the least
CHUNK = 512  # traces


def conditioned(data: np.ndarray, period: float) -> tuple[np.ndarray, int]:
    """Every nth sample of the traces at unit rms, cut to three times the dominant frequency; and n. Top mutes stay."""
    stride = max(int(period / POINTS), 1)
    size = -(-data.shape[1] // stride)
    length = stride * fast_length((data.shape[1] + 4 * period) / stride)
    weights = band_weights(np.fft.rfftfreq(length)[: length // stride // 2 + 1] * period, (0, 0.15, 2.5, 3.5))
    out = np.empty((len(data), size), np.float32)
    for start in range(0, len(data), CHUNK):
        part = data[start : start + CHUNK]
        spectra = np.fft.rfft(_balanced(part), length)[:, : len(weights)] * weights.astype(np.float32)
        begun = np.arange(0, part.shape[1], stride) >= (part != 0).argmax(axis=1)[:, None]
        out[start : start + CHUNK] = _balanced(np.fft.irfft(spectra).take(np.arange(size), axis=1)) * begun
    return out, stride


def envelopes(data: np.ndarray, period: float) -> np.ndarray:
    """Envelopes less their slow trend. They have no cycles to skip, so they still match when a period apart."""
    out, length = np.empty_like(data), fast_length(data.shape[1] + 4 * period)
    for start in range(0, len(data), CHUNK):
        part = data[start : start + CHUNK]
        out[start : start + CHUNK] = lows(np.hypot(part, quadrature(part, length)) * (part != 0), period)
    return out


def lows(data: np.ndarray, period: float) -> np.ndarray:
    """The band below the dominant frequency, at unit rms. Mutes stay."""
    out, length = np.empty_like(data), fast_length(data.shape[1] + 4 * period)
    weights = band_weights(np.fft.rfftfreq(length) * period, (0.03, 0.1, 0.4, 0.8)).astype(np.float32)
    for start in range(0, len(data), CHUNK):
        part = data[start : start + CHUNK]
        alive = part != 0
        centred = (part - part.sum(axis=1, keepdims=True) / np.maximum(alive.sum(axis=1, keepdims=True), 1)) * alive
        slow = np.fft.irfft(np.fft.rfft(centred.astype(np.float32), length) * weights)[:, : data.shape[1]]
        out[start : start + CHUNK] = _balanced(slow) * alive
    return out


def quadrature(data: np.ndarray, length: int) -> np.ndarray:
    """The Hilbert transform of each row, by a Fourier transform of `length` points."""
    return np.fft.irfft(-1j * np.fft.rfft(data, length))[:, : data.shape[1]]


def _balanced(data: np.ndarray) -> np.ndarray:
    centred = data - data.mean(axis=1, keepdims=True)
    rms = np.sqrt(np.einsum("ij,ij->i", centred, centred, dtype=float) / data.shape[1])
    return centred / np.where(rms > 1e-30, rms, np.inf).astype(np.float32)[:, None]
