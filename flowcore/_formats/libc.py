"""Scattered reads without the interpreter lock, through the C library's `pread`."""

import numpy as np
from numba import types

from flowcore.numerics import kernel

_pread = types.ExternalFunction("pread", types.intp(types.intc, types.intp, types.intp, types.int64))


@kernel
def read_runs(fd: int, offsets: np.ndarray, bounds: np.ndarray, records: np.ndarray) -> bool:
    """Fill each run of adjacent records with one read. False if the file ends too soon."""
    size = records.shape[1]
    for run in range(len(bounds) - 1):
        first, done = bounds[run], 0
        wanted = (bounds[run + 1] - first) * size
        while done < wanted:
            address = np.intp(records.ctypes.data) + first * size + done
            count = _pread(np.intc(fd), address, wanted - done, offsets[first] + done)
            if count <= 0:
                return False
            done += count
    return True
