"""Instantaneous attributes."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError, module
from flowcore.numerics import fast_length, kernel
from flowcore.survey import balanced
from flowplugins.signal._filters.convolution import direct
from flowplugins.signal._filters.fourier import multiplied
from flowplugins.signal._samples.axis import require_samples
from flowplugins.signal._samples.levels import nonzero, peak

SU_HALF = 30  # samples on each side of SU's Hilbert operator


@module("attribute", changes="samples")
def attribute(
    traces: Ensemble,
    *,
    name: Literal["envelope", "phase", "cosine", "frequency", "quadrature", "rotated"] = "envelope",
    angle: float | None = None,
    like_su: bool = False,
) -> Ensemble:
    """Compute an attribute of the analytic trace z = x + iH(x): envelope, phase or frequency; or rotate the phase.

    Args:
        name: envelope is |z|, and phase its angle in radians, of which cosine is the cosine. frequency is the
            phase's rate in Hz. quadrature is the Hilbert transform H(x). rotated is the real part of z exp(i angle).
        angle: for rotated, in degrees.
        like_su: give the numbers of Seismic Unix's suattributes: a Hilbert operator of 61 samples with the opposite
            sign, and a frequency from the size of the phase's steps.

    Example:
        - attribute: {name: envelope}
    """
    require_samples(traces)
    if (angle is None) == (name == "rotated"):
        raise FlowError("`name: rotated` and `angle` go together; give both", "angle")
    real, imaginary = traces.data, quadrature(traces.data, like_su)
    if name == "quadrature":
        return traces.replace(data=imaginary)
    if name == "rotated":
        turn = np.radians(angle or 0)
        return traces.replace(data=real * np.float32(np.cos(turn)) - imaginary * np.float32(np.sin(turn)))
    if name == "envelope":
        return traces.replace(data=_magnitude(real, imaginary))
    phase = np.arctan2(imaginary, real + np.float32(0))  # which turns -0 into 0
    if name == "frequency":
        return balanced(traces.replace(data=_rate(phase, like_su) / np.float32(2 * np.pi * traces.dt)))
    return balanced(traces.replace(data=phase if name == "phase" else np.cos(phase)))


def quadrature(data: np.ndarray, like_su: bool = False) -> np.ndarray:
    """The Hilbert transform, which turns a cosine into a sine."""
    if like_su:
        lags = np.arange(-SU_HALF, SU_HALF + 1)
        return direct(data, -2 * (lags % 2) / (np.pi * nonzero(lags)) * np.hamming(len(lags)), SU_HALF, data.shape[1])
    weights = np.full(fast_length(1.5 * data.shape[1]) // 2 + 1, -1j)
    weights[[0, -1]] = 0
    return multiplied(data, weights)


def _magnitude(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    scale = nonzero(peak(real))  # so that squares cannot overflow; np.hypot is several times slower
    return np.sqrt((real / scale) ** 2 + (imaginary / scale) ** 2) * scale


@kernel
def _rate(phase: np.ndarray, like_su: bool) -> np.ndarray:
    """The mean of the steps of phase to each sample and from it."""
    out = np.zeros(phase.shape, np.float32)
    for i in range(len(phase)):
        before = 0.0
        for j in range(1, phase.shape[1]):
            step = 1.0 * (phase[i, j] - phase[i, j - 1])
            if like_su:  # a leap is taken for a wrap, and the step before it stands in
                step = abs(step) if abs(abs(step) - before) < np.pi else before
            else:
                step -= 2 * np.pi * np.rint(step / (2 * np.pi))
            out[i, j - 1], out[i, j], before = step if j == 1 else (before + step) / 2, step, step
    return out
