"""Wavelets."""

from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import ricker


@module("model-wavelet", scope="source")
def model_wavelet(
    *,
    shape: Literal["ricker", "gaussian", "ormsby", "berlage"] = "ricker",
    frequency: Positive | None = None,
    corners: tuple[NonNegative, Positive, Positive, Positive] | None = None,
    dt: Positive,
    duration: Positive | None = None,
    context: Context,
) -> Ensemble:
    """Make one trace that holds a wavelet with a peak of 1, for `convolve` or `shape-wavelet`.

    With f the frequency, ricker is (1 - 2 (π f t)²) exp(-(π f t)²), and gaussian exp(-(π f t)²). ormsby has a spectrum
    with straight ramps. These are centred on time zero. berlage, t² exp(-4 f t) sin(2π f t), starts there. For a
    Klauder wavelet, `correlate` a `model-sweep`.

    Args:
        shape: which wavelet.
        frequency: in Hz, for all but ormsby.
        corners: the four rising frequencies of ormsby.
        dt: the sample interval, in seconds.
        duration: in seconds; by default enough for the wavelet to die away.

    Example:
        - model-wavelet: {shape: ormsby, corners: [5, 10, 40, 60], dt: 0.004}
    """
    if (corners is None, frequency is None) != (shape != "ormsby", shape == "ormsby"):
        raise FlowError("give `corners` for the shape ormsby, and `frequency` for any other")
    if corners and not corners[0] < corners[1] <= corners[2] < corners[3]:
        raise FlowError("the corners must rise, as in [5, 10, 40, 60]", "corners")
    a, b, c, d = corners or (0, 0, 0, 0)
    if max(d, 2 * (frequency or 0)) > 0.5 / dt:
        raise FlowError(f"the wavelet reaches beyond Nyquist, {0.5 / dt:g} Hz; shorten `dt`", "dt")
    f = frequency or min(b - a, d - c)
    half = max(int(np.ceil((duration or 4 / f) / (2 * dt) - 1e-9)), 1)
    context.needs(48.0 * half, f"a wavelet of {2 * half + 1} samples", "duration")
    t = dt * (np.arange(2 * half + 1) - half * (shape != "berlage"))
    if shape == "ormsby":
        wavelet = _trapezium(t, c, d) - _trapezium(t, a, b)
    elif shape == "berlage":
        wavelet = t**2 * np.exp(-4 * f * t) * np.sin(2 * np.pi * f * t)
    else:
        wavelet = ricker(t, f) if shape == "ricker" else np.exp(-((np.pi * f * t) ** 2))
    return Ensemble([wavelet / abs(wavelet).max()], {"tracl": 1}, dt, round(t[0], 12))


def _trapezium(t: np.ndarray, full: float, none: float) -> np.ndarray:
    """The wavelet whose spectrum is 1 up to `full`, and falls straight to 0 at `none`."""
    return ((none * np.sinc(none * t)) ** 2 - (full * np.sinc(full * t)) ** 2) / (none - full)
