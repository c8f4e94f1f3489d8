"""Many reads in one call, without the interpreter lock."""

import numpy as np
from numba import types

from flowcore.numerics import kernel

_preadv = types.ExternalFunction("preadv", types.intp(types.intc, types.intp, types.intc, types.int64))


@kernel
def read_runs(fd: int, calls: np.ndarray) -> int:
    """`preadv` for each row of address, count and offset. Gives the bytes read."""
    total = 0
    for row in range(len(calls)):
        total += _preadv(np.intc(fd), calls[row, 0], np.intc(calls[row, 1]), calls[row, 2])
    return total
