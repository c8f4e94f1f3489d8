"""Cutting traces in time."""

import numpy as np

from flowcore import Ensemble, FlowError, module


@module("window", changes="samples")
def window(traces: Ensemble, *, start: float | None = None, end: float | None = None, pad: bool = False) -> Ensemble:
    """Keep the samples from one time, or depth, to another.

    Samples keep their times: `t0` moves. To keep some of the traces, use `select`.

    Args:
        start: the earliest time kept, in seconds.
        end: the latest.
        pad: fill with zeros where the window reaches beyond a trace, rather than stop at its end.

    Example:
        - window: {start: 0.2, end: 1.0}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to cut; use `select`")
    dt, size = traces.dt, traces.samples
    first = 0 if start is None else int(np.ceil((start - traces.t0) / dt - 1e-6))
    stop = size if end is None else int(np.floor((end - traces.t0) / dt + 1e-6)) + 1
    if not pad:
        first, stop = max(first, 0), min(stop, size)
    if stop <= first:
        span = f"{traces.t0:g} to {traces.times[-1]:g}"
        raise FlowError(f"the window holds no sample of traces that run from {span}; times are in seconds")
    data = np.zeros((len(traces), stop - first), np.float32)
    kept = traces.data[:, max(first, 0) : max(stop, 0)]
    data[:, max(-first, 0) :][:, : kept.shape[1]] = kept
    return traces.replace(data=data, t0=round(traces.t0 + first * dt, 12))
