"""Gains and balances."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module
from flowcore.numerics import kernel


@module("gain", changes="samples")
def gain(traces: Ensemble, *, tpow: float = 0.0, epow: float = 0.0, scale: float = 1.0) -> Ensemble:
    """Multiply by t^tpow exp(epow t).

    With a `tpow`, samples at or before time zero become zero.

    Args:
        tpow: power of time; 2 makes up for spreading and some absorption.
        epow: exponential growth, per second.
        scale: a constant factor; -1 flips the polarity.

    Example:
        - gain: {tpow: 2}
    """
    dt = traces.dt if tpow or epow else 0.0
    return traces.replace(data=traces.data * _curve(traces.samples, dt, traces.t0, tpow, epow, scale))


@module("rms-balance", changes="samples")
def rms_balance(traces: Ensemble) -> Ensemble:
    """Scale each trace to unit rms.

    Dead traces stay zero.

    Example:
        - rms-balance
    """
    return traces.replace(data=balanced(traces.data))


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
    return traces.replace(data=levelled(traces.data, min(half, traces.samples)))


@lru_cache(16)
def _curve(samples: int, dt: float, t0: float, tpow: float, epow: float, scale: float) -> np.ndarray:
    times = t0 + dt * np.arange(samples)
    with np.errstate(all="ignore"):
        power = np.where(times > 1e-6 * dt, times**tpow, 0.0) if tpow else 1.0
        curve = (scale * power * np.exp(epow * times)).astype(np.float32)
    if not np.isfinite(curve).all():
        raise FlowError(f"the gain overflows within {times[-1]:g} s; lower `tpow` or `epow`")
    return curve


@kernel(fast=True)
def balanced(data: np.ndarray) -> np.ndarray:
    """Each row over its rms."""
    out = np.empty(data.shape, np.float32)
    for i in range(len(data)):
        trace, energy = data[i], 0.0
        for j in range(len(trace)):
            energy += np.float64(trace[j]) ** 2
        scale = np.sqrt(len(trace) / energy) if energy else 0.0
        for j in range(len(trace)):
            out[i, j] = trace[j] * scale
    return out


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
