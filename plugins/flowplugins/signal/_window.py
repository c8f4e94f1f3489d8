"""Cutting traces in time."""

import numpy as np

from flowcore import Context, Ensemble, FlowError, module
from flowplugins.signal._samples.axis import Value, nearest_sample, on_axis


@module("window", changes="samples")
def window(
    traces: Ensemble,
    *,
    start: Value | None = None,
    end: Value | None = None,
    pad: bool = False,
    snap: bool = False,
    context: Context,
) -> Ensemble:
    """Keep the samples from one time, or depth, to another.

    Samples keep their times: `t0` moves. To keep some of the traces, use `select`.

    Args:
        start: the earliest time kept, in seconds; or a formula of the axis, such as `t0 + 10 * dt`.
        end: the latest.
        pad: fill with zeros where the window reaches beyond a trace, rather than stop at its end.
        snap: move `start` and `end` to the nearest sample, even one outside them.

    Example:
        - window: {start: 0.2, end: 1.0}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to cut; use `select`")
    dt, size = traces.dt, traces.samples
    earliest, latest = (_time(traces, value, name, snap) for name, value in (("start", start), ("end", end)))
    first = 0 if earliest is None else int(np.ceil((earliest - traces.t0) / dt - 1e-6))
    stop = size if latest is None else int(np.floor((latest - traces.t0) / dt + 1e-6)) + 1
    if not pad:
        first, stop = max(first, 0), min(stop, size)
    if stop <= first:
        span = f"{traces.t0:g} to {traces.times[-1]:g}"
        raise FlowError(f"the window holds no sample of traces that run from {span}; times are in seconds")
    if (first, stop) == (0, size):
        return traces
    context.needs(4.0 * max(len(traces), 1) * (stop - first), f"traces of {stop - first} samples", "pad")
    data = np.zeros((len(traces), stop - first), np.float32)
    kept = traces.data[:, max(first, 0) : max(stop, 0)]
    data[:, max(-first, 0) :][:, : kept.shape[1]] = kept
    return traces.replace(data=data, t0=round(traces.t0 + first * dt, 12))


def _time(traces: Ensemble, value: Value | None, parameter: str, snap: bool) -> float | None:
    if value is None:
        return None
    time = on_axis(value, traces, parameter)
    return traces.t0 + traces.dt * float(nearest_sample(time, traces)) if snap else time
