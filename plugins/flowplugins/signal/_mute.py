"""Mutes."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, Expression, FlowError, NonNegative, module, survey, warn
from flowcore.numerics import ramp


@module("mute", changes="samples")
def mute(
    traces: Ensemble,
    *,
    offsets: list[float] | None = None,
    times: list[float] | None = None,
    time: Expression | None = None,
    side: Literal["above", "below"] = "above",
    taper: NonNegative = 0.0,
) -> Ensemble:
    """Zero the samples above or below a line.

    Give the line as `offsets` and `times`, or as the expression `time`. A trace whose time is NaN is left alone.

    Args:
        offsets: rising. If none is negative, they stand for both sides of the source.
        times: one for each offset, in seconds; linear between them, and level beyond.
        time: the line from headers, such as `abs(offset) / 1500 + 0.1`.
        side: which side of the line becomes zero.
        taper: length of the sine-squared ramp on the live side, in seconds.

    Example:
        - mute: {offsets: [0, 1000], times: [0.1, 0.6], taper: 0.04}
    """
    if (time is None) == (times is None):
        raise FlowError("give either `offsets` and `times`, or `time`")
    line = time(traces.headers) if time else _line(traces, offsets, times or [])
    if np.asarray(line).dtype.kind == "U":
        raise FlowError("`time` must give numbers", "time")
    if times and traces.samples and max(times) > 20 * traces.times[-1] > 0:
        warn(f"the line lies far beyond the traces' {traces.times[-1]:g} s; times are in seconds")
    sign = 1 if side == "above" else -1
    start = sign * np.broadcast_to(np.asarray(line, float), len(traces))[:, None] - 1e-6 * traces.dt
    weights = np.where(np.isnan(start), 1, ramp(sign * traces.times, start, start + taper))
    return traces.replace(data=traces.data * weights.astype(np.float32))


def _line(traces: Ensemble, offsets: list[float] | None, times: list[float]) -> np.ndarray | float:
    if offsets is None and len(times) == 1:
        return times[0]
    if not offsets or len(offsets) != len(times) or np.any(np.diff(offsets) <= 0):
        raise FlowError("give rising `offsets`, and as many `times`", "offsets")
    offset = survey.offsets(traces)
    return np.interp(offset if offsets[0] < 0 else np.abs(offset), offsets, times)
