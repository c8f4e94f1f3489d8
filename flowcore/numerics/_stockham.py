"""A zero-phase filter by FFT, eight traces at a time: one to each lane of the processor's vectors.

It is twice as fast as NumPy's FFT, which is built for the oldest processors, and filtering is otherwise half of
a typical flow's time. A trace's even and odd samples are the real and imaginary parts of one complex series.
"""

import numpy as np

from flowcore.numerics._compile import kernel
from flowcore.numerics._lanes import LANES, conjugate, load, store

MINUS_I = np.complex64(-1j)
HALF = np.complex64(0.5)
SIN_60 = np.complex64(-1j * np.sqrt(0.75))


def design(weights: np.ndarray) -> np.ndarray:
    """For weights at frequencies 0 to M: the roots of unity, and A and B of Z'[k] = A Z[k] + B conj(Z[M - k])."""
    size = len(weights) - 1
    angle = np.pi * np.arange(size) / size
    mean, half_difference = (weights[:-1] + weights[:0:-1]) / 2, (weights[:-1] - weights[:0:-1]) / 2
    a, b = mean - half_difference * np.sin(angle), 1j * half_difference * np.cos(angle)
    return np.array([np.exp(-2j * angle), a / size, b / size], np.complex64)


@kernel
def run(data: np.ndarray, design: np.ndarray, out: np.ndarray) -> None:
    count, samples = data.shape
    size, pairs = design.shape[1], np.uint64(samples // 2)
    series, spare = _aligned(size), _aligned(size)
    rows = np.empty(LANES, np.uint64)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            rows[lane] = min(first + lane, count - 1)  # spare lanes repeat the last trace
        for k in range(pairs):
            for lane in range(LANES):
                series[k, lane] = complex(data[rows[lane], k + k], data[rows[lane], k + k + np.uint64(1)])
        for k in range(pairs, size):
            for lane in range(LANES):
                series[k, lane] = data[rows[lane], samples - 1] if 2 * k < samples else 0
        series, spare = _transform(series, spare, design[0])
        for k in range(size):  # stored backward, so that the same transform undoes it
            mirror = size - k if k else 0
            store(spare, mirror, load(series, k) * design[1, k] + conjugate(load(series, mirror)) * design[2, k])
        series, spare = _transform(spare, series, design[0])
        for k in range(pairs):
            for lane in range(LANES):
                pair = series[k, lane]
                out[rows[lane], k + k], out[rows[lane], k + k + np.uint64(1)] = pair.real, pair.imag
        for lane in range(LANES if samples % 2 else 0):
            out[rows[lane], samples - 1] = series[pairs, lane].real


@kernel
def _aligned(size: int) -> np.ndarray:
    """An empty series whose rows are cache lines."""
    room = np.empty((size + 1) * LANES, np.complex64)
    start = -np.intp(room.ctypes.data) % 64 // 8
    return room[start : start + size * LANES].reshape((size, LANES))


@kernel
def _transform(x: np.ndarray, y: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stockham's self-sorting FFT for a length of 2^a 3^b. Gives the array with the result, then the other."""
    size, stride = len(roots), 1
    while stride < size:
        radix = 4 if size // stride % 4 == 0 else 3 if size // stride % 3 == 0 else 2
        part = size // radix
        for p in range(0, part, stride):
            once, twice, thrice = roots[p], roots[2 * p], roots[3 * p if radix > 2 else 0]
            for i in range(p, p + stride):
                a, b, o = load(x, i), load(x, i + part), i + (radix - 1) * p
                if radix == 4:
                    c, d = load(x, i + 2 * part), load(x, i + 3 * part)
                    even, odd, turned = a + c, b + d, (b - d) * MINUS_I
                    store(y, o, even + odd)
                    store(y, o + stride, (a - c + turned) * once)
                    store(y, o + 2 * stride, (even - odd) * twice)
                    store(y, o + 3 * stride, (a - c - turned) * thrice)
                elif radix == 3:
                    c = load(x, i + 2 * part)
                    middle, turned = a - (b + c) * HALF, (b - c) * SIN_60
                    store(y, o, a + b + c)
                    store(y, o + stride, (middle + turned) * once)
                    store(y, o + 2 * stride, (middle - turned) * twice)
                else:
                    store(y, o, a + b)
                    store(y, o + stride, (a - b) * once)
        x, y, stride = y, x, stride * radix
    return x, y
