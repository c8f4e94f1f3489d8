"""The zero-phase band-pass filter."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, module
from flowcore.numerics import band_weights, fast_length

Corners = tuple[NonNegative, NonNegative, NonNegative, NonNegative]


@module("bandpass", changes="samples")
def bandpass(traces: Ensemble, *, corners: Corners) -> Ensemble:
    """Keep a band of frequencies, with zero phase and sine-squared ramps.

    Args:
        corners: in Hz: where the low ramp starts and ends, then where the high one does. Begin with 0, 0 for
            a low-pass, and end with Nyquist twice for a high-pass.

    Example:
        - bandpass: {corners: [5, 10, 60, 80]}
    """
    if list(corners) != sorted(corners) or corners[0] == corners[3]:
        raise FlowError("the corners must rise, as in [5, 10, 60, 80]", "corners")
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to filter")
    if corners[3] > (nyquist := 0.5 / traces.dt) * (1 + 1e-9):
        raise FlowError(f"the corner {corners[3]:g} Hz is above Nyquist, {nyquist:g} Hz; lower it", "corners")
    return traces.replace(data=filtered(traces.data, traces.dt, corners))


def filtered(data: np.ndarray, dt: float, corners: Corners) -> np.ndarray:
    """Rows of samples, band-passed."""
    length, weights = _design(data.shape[1], dt, tuple(corners))
    spectra = np.fft.rfft(data, length)
    spectra *= weights
    return np.fft.irfft(spectra, length)[:, : data.shape[1]]


@lru_cache(16)
def _design(samples: int, dt: float, corners: Corners) -> tuple[int, np.ndarray]:
    # A ramp of width w rings for about 2 / w; that much padding keeps one end of a trace out of the other.
    ramps = [high - low for low, high in (corners[:2], corners[2:]) if high > 0 and low < 0.5 / dt]
    ringing = 2 / max(min(ramps, default=np.inf), 1e-9) / dt
    length = fast_length(samples + min(ringing, samples))
    return length, band_weights(np.fft.rfftfreq(length, dt), corners).astype(np.float32)
