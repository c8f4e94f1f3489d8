"""Changing the sample interval."""

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module
from flowcore.numerics import fast_length, interpolate, ramp

PASS = 0.8  # the share of the new Nyquist frequency that is kept whole
MARGIN = 32  # samples, at the longer interval, that are mirrored beyond each end
MAX_SAMPLES = 10_000_000


@module("resample", changes="samples")
def resample(traces: Ensemble, *, dt: Positive) -> Ensemble:
    """Change the sample interval, with no aliasing.

    For a longer interval, a zero-phase filter first fades the spectrum out from 80 % of the new Nyquist frequency
    to all of it. The first sample keeps its time.

    Args:
        dt: the new interval, in seconds (or the unit of depth); any ratio to the old one will do.

    Example:
        - resample: {dt: 0.008}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples")
    ratio = dt / traces.dt
    if abs(ratio - 1) < 1e-9:
        return traces
    if not 1 <= (traces.samples - 1) / ratio <= MAX_SAMPLES:
        raise FlowError(f"{dt:g} does not suit {traces.samples} samples at {traces.dt:g}; times are in seconds", "dt")
    return traces.replace(data=resampled(traces.data, ratio), dt=dt)


def resampled(data: np.ndarray, ratio: float) -> np.ndarray:
    """Traces at `ratio` times their sample interval."""
    samples, margin = data.shape[1], int(MARGIN * max(ratio, 1))
    size, index = fast_length(samples + 2 * margin), np.arange(samples + 2 * margin)
    fade = ramp(np.minimum(index, index[::-1]), 0, margin).astype(np.float32)
    spectra = np.fft.rfft(np.pad(data, ((0, 0), (margin, margin)), "reflect") * fade, size)
    weights = ramp(-2 * ratio * np.fft.rfftfreq(size), -1, -PASS) if ratio > 1 else np.r_[np.ones(size // 2), 0.5]
    # The interpolator is at its best under 30 % of Nyquist, so the traces are first made that dense.
    finer = int(np.ceil(1 / (0.3 * max(ratio, 1))))
    dense = np.fft.irfft(spectra * (finer * weights).astype(np.float32), finer * size)
    return interpolate(dense, finer * (margin + ratio * np.arange(int((samples - 1) / ratio + 1e-6) + 1)))
