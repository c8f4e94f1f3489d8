"""Automatic gain control."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module, warn
from flowcore.numerics import kernel
from flowcore.survey import balanced
from flowplugins.signal._filters.convolution import direct
from flowplugins.signal._samples.axis import in_samples
from flowplugins.signal._samples.levels import nonzero, peak, rms

GAUSSIAN_END = 5e-7  # the weight at the ends of a Gaussian window, where it is lost in single precision
IN_MILLISECONDS = 10  # trace lengths, beyond which a window was surely meant in milliseconds


@module("agc", changes="samples")
def agc(
    traces: Ensemble, *, window: Positive, shape: Literal["box", "gaussian"] = "box", like_su: bool = False
) -> Ensemble:
    """Scale each sample by the rms of a window around it.

    The window is centred, and is cut short at the ends of the trace. Zeros stay zero.

    Args:
        window: its whole length, in seconds.
        shape: of the weights in the window. gaussian gives a smoother gain; its weights fall to half within a fifth
            of the way to the ends, so it needs a longer window.
        like_su: give the numbers of Seismic Unix's sugain. Its box is a sample shorter and starts with a sample from
            the middle of the window, and its Gaussian weights are not scaled to a sum of 1.

    Example:
        - agc: {window: 0.5}
    """
    if not traces.samples:
        return traces
    half = int(in_samples(window, traces.dt)) // 2 if like_su else round(window / traces.dt / 2)
    if half < 1:
        raise FlowError(f"a window of {window:g} s holds under three samples of {traces.dt:g} s; lengthen it", "window")
    if window > IN_MILLISECONDS * (length := traces.samples * traces.dt) and traces.domain == "time":
        warn(f"the window of {window:g} s is far longer than the traces' {length:g} s; times are in seconds")
    work = _by_box if shape == "box" else _by_gaussian
    return balanced(traces.replace(data=work(traces.data, min(half, traces.samples), like_su)))


def _by_box(data: np.ndarray, half: int, like_su: bool) -> np.ndarray:
    index, ahead = np.arange(data.shape[1], dtype=float), half - like_su
    counts = np.minimum(index + ahead, index[-1]) - np.maximum(index - half, 0) + 1
    if not like_su:
        return levelled(data, half, half + ahead + 1, counts)
    counts[-half:] -= 1
    out = levelled(data, half, half + ahead + 1, counts)
    level = rms(data[:, :half])[:, 0]
    out[:, 0] = data[:, min(half, len(index) - 1)] * (level > 0) / nonzero(level)
    return out


def _by_gaussian(data: np.ndarray, half: int, like_su: bool) -> np.ndarray:
    weights = GAUSSIAN_END ** ((np.arange(1 - half, half) / half) ** 2)
    scaled = data / nonzero(peak(data)) * np.float32(1e15)  # so that squares can neither overflow nor vanish
    power = direct(scaled * scaled, weights, half - 1, data.shape[1])
    if not like_su:
        power /= direct(np.ones(data.shape[1]), weights, half - 1, data.shape[1])
    return np.divide(scaled, np.sqrt(nonzero(power), out=power), out=scaled)


@kernel
def levelled(data: np.ndarray, half: int, width: int, counts: np.ndarray) -> np.ndarray:
    """Each sample over the rms of a window of `width` that starts `half` before it, and holds `counts` samples.

    A running sum would lose a quiet tail to rounding after a loud burst. So the trace is cut into blocks of the
    window's length, and a window is the end of one block plus the start of the next: nothing is subtracted.
    """
    size = data.shape[1]
    length = (size // width + 2) * width
    out, power = np.empty(data.shape, np.float32), np.zeros(length)
    before, after = np.empty(length), np.empty(length)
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
