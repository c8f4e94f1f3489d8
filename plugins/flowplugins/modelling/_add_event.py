"""Events for test data."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, Expression, FlowError, Positive, module
from flowcore.numerics import ricker, shift

RICKER_REACH = 1.5  # periods on each side, beyond which the wavelet is under 1e-8
SINC_REACH = 5  # samples


@module("add-event", changes="samples")
def add_event(
    traces: Ensemble,
    *,
    time: Expression,
    amplitude: Expression = Expression("1"),  # noqa: B008
    frequency: Positive | None = None,
    interpolation: Literal["sinc", "linear"] = "sinc",
) -> Ensemble:
    """Add a spike or a wavelet to each trace, at a time that its headers give: a point, a plane or a hyperbola.

    Args:
        time: in seconds: `0.2 + offset / 1500` is a plane wave, and `hypot(0.8, offset / 2000)` a reflection. Where
            it is NaN, nothing is added.
        amplitude: a number, or an expression. `tracl == 16` puts the event on that trace alone.
        frequency: the peak frequency of a zero-phase Ricker wavelet, in Hz. Without it, the event is a spike, which
            `convolve` can give any other wavelet.
        interpolation: how a spike between two samples is spread: over eight, or over those two.

    Example:
        - add-event: {time: "hypot(0.6, offset / 1800)", frequency: 30}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples; start with `blank`")
    dt, size = traces.dt, traces.samples
    if frequency and frequency > 0.25 / dt:
        raise FlowError(f"such a wavelet would be aliased; keep to half of Nyquist, {0.25 / dt:g} Hz", "frequency")
    places = ((_numbers(time, traces, "time") - traces.t0) / dt).round(9)
    sizes = _numbers(amplitude, traces, "amplitude")
    reach = min(int(RICKER_REACH / (frequency * dt)) + 1, 2 * size) if frequency else SINC_REACH
    earliest = 0 if interpolation == "linear" and not frequency else -reach
    rows = np.flatnonzero((places >= earliest) & (places < size + reach) & (sizes != 0) & np.isfinite(sizes))
    whole, fraction = np.divmod(places[rows, None], 1)
    lags = np.arange(-reach, reach + 1)
    if frequency:
        shapes = ricker(dt * (lags - fraction), frequency)
    elif interpolation == "linear":
        shapes = np.maximum(1 - abs(lags - fraction), 0)
    else:
        shapes = shift(np.tile(lags == 0, (len(rows), 1)), fraction) if len(rows) else fraction * lags
    columns, data = whole.astype(int) + lags, traces.data.copy()
    inside = (columns >= 0) & (columns < size)
    data[np.broadcast_to(rows[:, None], columns.shape)[inside], columns[inside]] += (sizes[rows, None] * shapes)[inside]
    return traces.replace(data=data)


def _numbers(expression: Expression, traces: Ensemble, parameter: str) -> np.ndarray:
    values = np.asarray(expression(traces.headers))
    if values.dtype.kind not in "biuf" or values.shape not in ((), (len(traces),)):
        raise FlowError(f"'{expression}' must give one number a trace", parameter)
    return np.broadcast_to(values, len(traces)).astype(float)
