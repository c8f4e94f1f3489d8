"""Automatic gain control."""

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module
from flowcore.numerics import kernel
from flowcore.survey import balanced


@module("agc", changes="samples")
def agc(traces: Ensemble, *, window: Positive) -> Ensemble:
    """Scale each sample by the rms of a window around it.

    The window is centred, and is cut short at the ends of the trace. Zeros stay zero.

    Args:
        window: its whole length, in seconds.

    Example:
        - agc: {window: 0.5}
    """
    half = round(window / traces.dt / 2) if traces.samples else 1
    if half < 1:
        raise FlowError(f"a window of {window:g} s holds under three samples of {traces.dt:g} s; lengthen it", "window")
    return balanced(traces.replace(data=levelled(traces.data, min(half, traces.samples))))


@kernel
def levelled(data: np.ndarray, half: int) -> np.ndarray:
    """Each sample over the rms of those within `half` of it.

    A running sum would lose a quiet tail to rounding after a loud burst. So the trace is cut into blocks of the
    window's length, and a window is the end of one block plus the start of the next: nothing is subtracted.
    """
    size, width = data.shape[1], 2 * half + 1
    length = (size // width + 2) * width
    out, power = np.empty(data.shape, np.float32), np.zeros(length)
    before, after = np.empty(length), np.empty(length)
    counts = np.empty(size)
    for j in range(size):
        counts[j] = min(j + half, size - 1) - max(j - half, 0) + 1
    for i in range(len(data)):
        trace, centred = data[i], power[half:]
        for j in range(size):
            centred[j] = np.float64(trace[j]) ** 2
        for start in range(0, length, width):
            block, heads, tails = power[start:], before[start:], after[start:]
            rising = falling = 0.0
            for j in range(width):
                heads[j] = rising
                rising += block[j]
                falling += block[np.uint64(width - 1 - j)]
                tails[np.uint64(width - 1 - j)] = falling
        following = before[width:]
        for j in range(size):
            energy = after[j] + following[j]
            out[i, j] = trace[j] * np.sqrt(counts[j] / energy) if energy else 0.0
    return out
