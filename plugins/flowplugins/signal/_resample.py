"""Changing the sample interval."""

import numpy as np

from flowcore import Context, Count, Ensemble, Expression, FlowError, Positive, module
from flowcore.numerics import fast_length, interpolate, ramp
from flowplugins.signal._samples.axis import on_axis

PASS = 0.8  # the share of the new Nyquist frequency that is kept whole
MARGIN = 32  # samples, at the longer interval, that are mirrored beyond each end
MAX_SAMPLES = 10_000_000


@module("resample", changes="samples")
def resample(
    traces: Ensemble,
    *,
    dt: Positive | Expression,
    start: float | None = None,
    samples: Count | Expression | None = None,
    antialias: bool = True,
    context: Context,
) -> Ensemble:
    """Change the sample interval, with no aliasing.

    For a longer interval, a zero-phase filter first fades the spectrum out from 80 % of the new Nyquist frequency
    to all of it. The first sample keeps its time, unless `start` is given.

    Args:
        dt: the new interval, in seconds (or the unit of depth); any ratio to the old one will do. A formula of
            the axis, such as `2 * dt`, will do too.
        start: the time of the first new sample.
        samples: how many there are; by default as many as the traces cover. Beyond their ends they are zero.
        antialias: false leaves out the filter, and interpolates by the 8-point sinc alone, as suresamp does.

    Example:
        - resample: {dt: 0.008}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples")
    step, t0 = on_axis(dt, traces, "dt"), traces.t0 if start is None else start
    if step <= 0:
        raise FlowError(f"'dt' should be greater than 0, not {step:g}", "dt")
    ratio, first = step / traces.dt, (t0 - traces.t0) / traces.dt
    count = int((traces.samples - 1 - first) / ratio + 1e-6) + 1
    count = count if samples is None else round(on_axis(samples, traces, "samples"))
    if abs(ratio - 1) < 1e-9 and not first and count == traces.samples:
        return traces
    if not 1 + (samples is None) <= count <= MAX_SAMPLES:
        raise FlowError(f"{step:g} does not suit {traces.samples} samples at {traces.dt:g}; times are in seconds", "dt")
    context.needs(4.0 * max(len(traces), 1) * count, f"traces of {count} samples", "dt")
    places = first + ratio * np.arange(count)
    data = _band_limited(traces.data, ratio, places) if antialias else interpolate(traces.data, places)
    return traces.replace(data=data, dt=step, t0=t0)


def resampled(data: np.ndarray, ratio: float) -> np.ndarray:
    """Traces at `ratio` times their sample interval."""
    return _band_limited(data, ratio, ratio * np.arange(int((data.shape[1] - 1) / ratio + 1e-6) + 1))


def _band_limited(data: np.ndarray, ratio: float, places: np.ndarray) -> np.ndarray:
    samples, margin = data.shape[1], int(MARGIN * max(ratio, 1))
    size, index = fast_length(samples + 2 * margin), np.arange(samples + 2 * margin)
    fade = ramp(np.minimum(index, index[::-1]), 0, margin).astype(np.float32)
    spectra = np.fft.rfft(np.pad(data, ((0, 0), (margin, margin)), "reflect") * fade, size)
    weights = ramp(-2 * ratio * np.fft.rfftfreq(size), -1, -PASS) if ratio > 1 else np.r_[np.ones(size // 2), 0.5]
    # The interpolator is at its best under 30 % of Nyquist, so the traces are first made that dense.
    finer = int(np.ceil(1 / (0.3 * max(ratio, 1))))
    dense = np.fft.irfft(spectra * (finer * weights).astype(np.float32), finer * size)
    return interpolate(dense, np.where((places > -0.5) & (places < samples - 0.5), finer * (margin + places), np.nan))
