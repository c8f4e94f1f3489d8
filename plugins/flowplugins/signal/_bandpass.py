"""The band-pass filter."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, module
from flowcore.numerics import band_weights
from flowplugins.signal._filters.fourier import Filter, Phase, make_filter

Corners = tuple[NonNegative, NonNegative, NonNegative | None, NonNegative | None]


@module("bandpass", changes="samples")
def bandpass(
    traces: Ensemble,
    *,
    corners: Corners | list[Corners],
    times: list[float] | None = None,
    reject: bool = False,
    phase: Phase = "zero",
) -> Ensemble:
    """Keep or reject a band of frequencies, which may change with time.

    The ramps are sine-squared. For any other shape, or a notch, use `filter`; see also `butterworth`.

    Args:
        corners: in Hz: where the low ramp starts and ends, then where the high one does. Begin with 0, 0 for
            a low-pass, and end with null, null for a high-pass. With `times`, a list of such bands.
        times: rising, in seconds, one for each band. Between them the results are blended linearly.
        reject: remove the band rather than keep it.
        phase: zero keeps each peak at its time; minimum puts nothing before an onset.

    Example:
        - bandpass: {corners: [5, 10, 60, 80]}
        - bandpass: {times: [0.4, 1.2], corners: [[5, 10, 60, 80], [5, 10, 30, 40]]}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to filter")
    bands = [_band(each, 0.5 / traces.dt) for each in (corners if isinstance(corners, list) else [corners])]
    if len(bands) != len(times or [0]) or (np.diff(times or [0]) <= 0).any():
        raise FlowError("give rising `times`, and a list of four `corners` for each", "times")
    results = (band_filter(traces.samples, traces.dt, band, reject, phase)(traces.data) for band in bands)
    if not times:
        return traces.replace(data=next(results))
    shares = (np.interp(traces.times, times, row).astype(np.float32) for row in np.eye(len(times)))
    return traces.replace(data=sum(share * result for share, result in zip(shares, results, strict=True)))


def _band(corners: Corners, nyquist: float) -> tuple[float, ...]:
    band = tuple(nyquist if corner is None else corner for corner in corners)
    if max(band) > nyquist * (1 + 1e-9):
        raise FlowError(f"the corner {max(band):g} Hz is above Nyquist, {nyquist:g} Hz; lower it", "corners")
    if list(band) != sorted(band) or band[0] == band[3]:
        raise FlowError("the corners must rise, as in [5, 10, 60, 80]", "corners")
    return band


@lru_cache(16)
def band_filter(samples: int, dt: float, corners: tuple[float, ...], reject: bool, phase: Phase) -> Filter:
    """The function that filters rows of samples."""
    ramps = [high - low for low, high in (corners[:2], corners[2:]) if high > 0 and low < 0.5 / dt]
    ringing = 2 / max(min(ramps, default=np.inf), 1e-9)  # a ramp w Hz wide rings for about 2 / w seconds
    return make_filter(samples, dt, lambda at: abs(reject - band_weights(at, corners)), ringing, phase)
