"""Convolution: directly where that is quicker, and otherwise by FFT."""

import numpy as np

from flowcore.numerics import fast_length, kernel
from flowplugins.signal._filters.fourier import CHUNK

DIRECT = 100  # multiplications for each sample, up to which the direct sum beats three transforms


def convolved(data: np.ndarray, filters: np.ndarray, first: int, size: int) -> np.ndarray:
    """Samples `first` to `first + size` of each row's convolution with its filter, or with the one for all."""
    from scipy.fft import irfft, rfft

    filters = np.ascontiguousarray(np.atleast_2d(filters), np.float32)
    whole = data.shape[1] + filters.shape[1] - 1
    if filters.shape[1] * size <= DIRECT * whole:
        return direct(data, filters, first, size)
    start, stop = np.clip([first, first + size], 0, whole)
    length = fast_length(max(stop, whole - start, data.shape[1], filters.shape[1]))  # what wraps is not kept
    out, step = np.zeros((len(data), size), np.float32), max(CHUNK // length, 8)
    shared = rfft(filters, length) if len(filters) == 1 else None
    for row in range(0, len(data) if stop > start else 0, step):
        rows = slice(row, row + step)
        spectra = rfft(data[rows], length)
        spectra *= rfft(filters[rows], length) if shared is None else shared
        out[rows, start - first : stop - first] = irfft(spectra, length)[:, start:stop]
    return out


def direct(data: np.ndarray, filters: np.ndarray, first: int, size: int) -> np.ndarray:
    """The same by the plain sum, which keeps quiet samples exact beside loud ones."""
    arrays = (np.ascontiguousarray(np.atleast_2d(each), np.float32).view() for each in (data, filters))
    data, filters = arrays
    data.flags.writeable = filters.flags.writeable = False  # so that one compiled version serves all
    return _direct(data, filters, int(first), int(size))


@kernel(fast=True)
def _direct(data: np.ndarray, filters: np.ndarray, first: int, size: int) -> np.ndarray:
    taps = (filters.shape[1] + 3) // 4 * 4  # four a pass, as loads and stores are the limit
    out, padded = np.zeros((len(data), size), np.float32), np.zeros(size + taps, np.float32)
    weights, origin = np.zeros(taps, np.float32), first - taps + 1  # padded[0] is this sample of the trace
    for i in range(len(data)):
        source, target, row = data[i, max(origin, 0) :], padded[max(-origin, 0) :], out[i]
        for j in range(min(len(source), len(target))):
            target[j] = source[j]
        for k in range(filters.shape[1] if i < len(filters) else 0):
            weights[taps - 1 - k] = filters[i, k]
        for k in range(0, taps, 4):
            part, a, b, c, d = padded[k:], weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for j in range(size):
                row[j] += a * part[j] + b * part[j + 1] + c * part[j + 2] + d * part[j + 3]
    return out
