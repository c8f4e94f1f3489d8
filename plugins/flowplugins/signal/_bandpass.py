"""The zero-phase band-pass filter."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, module
from flowcore.numerics import band_weights, zero_phase_filter


@module("bandpass", changes="samples")
def bandpass(
    traces: Ensemble, *, corners: tuple[NonNegative, NonNegative, NonNegative | None, NonNegative | None]
) -> Ensemble:
    """Keep a band of frequencies, with zero phase and sine-squared ramps.

    Args:
        corners: in Hz: where the low ramp starts and ends, then where the high one does. Begin with 0, 0 for
            a low-pass, and end with null, null for a high-pass.

    Example:
        - bandpass: {corners: [5, 10, 60, 80]}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to filter")
    nyquist = 0.5 / traces.dt
    band = tuple(nyquist if corner is None else corner for corner in corners)
    if max(band) > nyquist * (1 + 1e-9):
        raise FlowError(f"the corner {max(band):g} Hz is above Nyquist, {nyquist:g} Hz; lower it", "corners")
    if list(band) != sorted(band) or band[0] == band[3]:
        raise FlowError("the corners must rise, as in [5, 10, 60, 80]", "corners")
    return traces.replace(data=band_filter(traces.samples, traces.dt, band)(traces.data))


@lru_cache(16)
def band_filter(samples: int, dt: float, corners: tuple[float, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """The function that band-passes rows of samples."""
    ramps = [high - low for low, high in (corners[:2], corners[2:]) if high > 0 and low < 0.5 / dt]
    ringing = 2 / max(min(ramps, default=np.inf), 1e-9)  # a ramp w Hz wide rings for about 2 / w seconds
    return zero_phase_filter(samples, dt, lambda frequencies: band_weights(frequencies, corners), ringing)
