"""Records straight between a file and an array for each of their parts, such as headers and samples.

Parting and joining them ourselves would be two more copies, which is half the time of a simple step. Each function
says how far it got; the caller does the rest in the ordinary way, which also meets any error.
"""

import ctypes
import os
import sys
from collections.abc import Sequence
from functools import cache

import numpy as np

MOST_VECTORS = 1024  # in one call, on Linux and macOS
LARGE_FILE = 100_000_000  # from here on, a compiled loop repays the import of numba
MANY_CALLS = 80  # more than a look at some headers takes, so that a check does not start numba
AVAILABLE = hasattr(os, "preadv") and sys.maxsize > 2**32


def read_parts(fd: int, offsets: np.ndarray, parts: Sequence[np.ndarray]) -> bool:
    """Fill a row of each part from the record at each offset. False if that could not be done."""
    if not AVAILABLE:
        return False
    vectors, size = _vectors(parts), sum(part.shape[1] for part in parts)
    opens = np.ones(len(offsets) + 1, bool)
    opens[1:-1] = offsets[1:] - offsets[:-1] != size
    opens[:: MOST_VECTORS // len(parts)] = True
    bounds = np.flatnonzero(opens)
    starts = bounds[:-1]
    addresses = vectors.ctypes.data + starts * vectors.strides[0]
    calls = np.column_stack([addresses, (bounds[1:] - starts) * len(parts), offsets[starts]])
    if len(calls) > MANY_CALLS and os.fstat(fd).st_size > LARGE_FILE:
        from flowcore._io.scattered import read_runs

        return read_runs(fd, calls) == size * len(offsets)
    return sum(_libc().preadv(fd, *call) for call in calls.tolist()) == size * len(offsets)


def write_parts(fd: int, parts: Sequence[np.ndarray]) -> int:
    """Write a row of each part in turn, then the next. Gives the bytes written."""
    vectors, rows, done = _vectors(parts), MOST_VECTORS // len(parts), 0
    for start in range(0, len(vectors) if AVAILABLE else 0, rows):
        some = vectors[start : start + rows]
        written = _libc().writev(fd, some.ctypes.data, len(some) * len(parts))
        done += max(written, 0)
        if written != some[..., 1].sum():
            break
    return done


def _vectors(parts: Sequence[np.ndarray]) -> np.ndarray:
    """C's `iovec`, an address and a length, for each row of each part. Parts are rows of bytes."""
    vectors, rows = np.empty((len(parts[0]), len(parts), 2), np.int64), np.arange(len(parts[0]))
    for number, part in enumerate(parts):
        vectors[:, number, 0], vectors[:, number, 1] = part.ctypes.data + rows * part.strides[0], part.shape[1]
    return vectors


@cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None)
    libc.writev.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_int]
    libc.preadv.argtypes = [*libc.writev.argtypes, ctypes.c_int64]
    libc.writev.restype = libc.preadv.restype = ctypes.c_ssize_t
    return libc
