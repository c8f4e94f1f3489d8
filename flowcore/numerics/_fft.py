"""A zero-phase filter by FFT, eight traces at a time: one to each lane of the processor's vectors.

Filtering by NumPy's FFT, which is built for the oldest processors, would be over half of a typical flow's time.
A trace's even and odd samples are the real and imaginary parts of one complex series. It is transformed in place by
decimation in frequency, weighted in the scrambled order that this leaves, and brought back by decimation in time.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flowcore.numerics._compile import kernel
from flowcore.numerics._lanes import LANES, each, load, store, swapped, transpose, turned

HALF, SIN_60 = np.float32(0.5), np.float32(np.sqrt(0.75))
CACHED_ROWS = 384  # 24 kB of a series, which stay in the fastest cache


class Design(NamedTuple):
    """A filter for series of a length M = 2^a 3^b."""

    passes: np.ndarray  # first row, last row, length of the blocks and radix of each
    roots: np.ndarray  # of unity
    mirrors: np.ndarray  # the rows of frequencies k and M - k, for k up to M / 2
    gains: np.ndarray  # A and B of Z'[k] = A Z[k] + B i conj(Z[M - k]), for those rows


def design(weights: np.ndarray) -> Design:
    """For weights at frequencies 0 to M."""
    size = rest = len(weights) - 1
    radices: list[int] = []
    while rest > 1:
        radices.append(next(radix for radix in (3, 4, 2) if rest % radix == 0))
        rest //= radices[-1]
    radices.sort(key=lambda radix: radix == 4)  # the last pass has no roots to multiply by, which saves most there
    rows = np.arange(size).reshape(radices or 1).T.ravel()
    k = np.arange(size // 2 + 1)
    k = k[np.argsort(rows[k])]
    pairs, angle = np.column_stack([k, -k % size]), np.pi * np.arange(size) / size
    mean, half_difference = (weights[:-1] + weights[:0:-1]) / 2, (weights[:-1] - weights[:0:-1]) / 2
    gains = np.column_stack([mean - half_difference * np.sin(angle), half_difference * np.cos(angle)]) / size
    passes = np.array(list(_passes(0, size, size, radices)), np.int64).reshape(-1, 4)
    return Design(passes, np.exp(-2j * angle).astype(np.complex64), rows[pairs], gains[pairs].astype(np.float32))


def _passes(start: int, stop: int, span: int, radices: list[int]) -> Iterator[tuple[int, int, int, int]]:
    """Depth first: a block that fits the cache is finished before the next is begun."""
    if radices:
        yield start, stop, span, radices[0]
        part = span // radices[0]
        step = part if stop - start > CACHED_ROWS else stop - start
        for first in range(start, stop, step):
            yield from _passes(first, first + step, part, radices[1:])


def _run_plainly(data: np.ndarray, passes: Any, roots: Any, mirrors: Any, gains: Any, out: np.ndarray) -> None:
    count, samples = data.shape
    if count:
        columns = np.zeros((2 * len(roots), count), np.float32)
        columns[:samples] = data.T
        _filter(columns.reshape(-1, 2, count), passes, roots, mirrors, gains)
        out[:] = columns[:samples].T


@kernel(plain=_run_plainly)
def run(data: np.ndarray, passes: Any, roots: Any, mirrors: Any, gains: Any, out: np.ndarray) -> None:
    count, samples = data.shape
    room = np.empty((2 * len(roots) + 2) * LANES, np.float32)
    series = room[-np.intp(room.ctypes.data) % 64 // 4 :][: 2 * len(roots) * LANES]  # its rows are cache lines
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        squares = samples // LANES * LANES if lanes == LANES else 0
        for j in range(0, squares, LANES):
            transpose(data, first * samples + j, samples, series, j * LANES, LANES)
        series[squares * LANES :] = 0
        for lane in range(lanes):
            for j in range(squares, samples):
                series[j * LANES + lane] = data[first + lane, j]
        _filter(series, passes, roots, mirrors, gains)
        for j in range(0, squares, LANES):
            transpose(series, j * LANES, LANES, out, first * samples + j, samples)
        for lane in range(lanes):
            for j in range(squares, samples):
                out[first + lane, j] = series[j * LANES + lane]


@kernel(plain=True)
def _filter(series: np.ndarray, passes: Any, roots: Any, mirrors: Any, gains: Any) -> None:
    for n in range(len(passes)):
        _butterflies(series, roots, passes[n], np.False_)
    for n in each(0, len(mirrors), 1):  # stored backward, so that a forward transform undoes it
        low, high = load(series, mirrors[n, 0]), load(series, mirrors[n, 1])
        store(series, mirrors[n, 1], low * gains[n, 0, 0] + swapped(high) * gains[n, 0, 1])
        store(series, mirrors[n, 0], high * gains[n, 1, 0] + swapped(low) * gains[n, 1, 1])
    for n in range(len(passes) - 1, -1, -1):
        _butterflies(series, roots, passes[n], np.True_)


@kernel(plain=True)
def _butterflies(x: np.ndarray, roots: np.ndarray, this_pass: np.ndarray, in_time: np.bool_) -> None:
    """One pass. Decimation in time multiplies by the roots before each small transform, and in frequency after it."""
    start, stop, span, radix = this_pass[0], this_pass[1], this_pass[2], this_pass[3]
    part, stride = span // radix, len(roots) // span
    before, after = in_time and part > 1, not in_time and part > 1
    if radix == 4:
        for j in each(0, part, 1):
            once, twice, thrice = roots[j * stride], roots[2 * j * stride], roots[3 * j * stride]
            for i in each(start + j, stop, span):
                a, b, c, d = load(x, i), load(x, i + part), load(x, i + 2 * part), load(x, i + 3 * part)
                if before:
                    b, c, d = b * once, c * twice, d * thrice
                even, odd, real, imaginary = a + c, b + d, a - c, turned(b - d)
                a, b, c, d = even + odd, real + imaginary, even - odd, real - imaginary
                if after:
                    b, c, d = b * once, c * twice, d * thrice
                store(x, i, a)
                store(x, i + part, b)
                store(x, i + 2 * part, c)
                store(x, i + 3 * part, d)
    elif radix == 3:
        for j in each(0, part, 1):
            once, twice = roots[j * stride], roots[2 * j * stride]
            for i in each(start + j, stop, span):
                a, b, c = load(x, i), load(x, i + part), load(x, i + 2 * part)
                if before:
                    b, c = b * once, c * twice
                real, imaginary = a - (b + c) * HALF, turned(b - c) * SIN_60
                a, b, c = a + (b + c), real + imaginary, real - imaginary
                if after:
                    b, c = b * once, c * twice
                store(x, i, a)
                store(x, i + part, b)
                store(x, i + 2 * part, c)
    else:
        for j in each(0, part, 1):
            once = roots[j * stride]
            for i in each(start + j, stop, span):
                a, b = load(x, i), load(x, i + part) * once if before else load(x, i + part)
                store(x, i, a + b)
                store(x, i + part, (a - b) * once if after else a - b)
