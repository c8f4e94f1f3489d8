"""Relabelling the sample axis."""

from typing import Literal

from flowcore import Ensemble, Positive, module
from flowplugins.signal._samples.axis import require_samples


@module("set-axis")
def set_axis(
    traces: Ensemble,
    *,
    dt: Positive | None = None,
    t0: float | None = None,
    domain: Literal["time", "depth", "frequency"] | None = None,
) -> Ensemble:
    """Say anew where the samples lie, without changing them.

    It also sets the headers `ns` (samples), `dt` (microseconds) and `delrt` (the first sample's time, in
    milliseconds) from the axis. Other steps leave those as the file had them until the traces are written.

    Args:
        dt: the sample interval, in seconds.
        t0: the time of the first sample.
        domain: whether the samples are in time, depth or frequency.

    Example:
        - set-axis: {t0: -0.1}
    """
    require_samples(traces, traces.domain)
    traces = traces.replace(dt=dt or traces.dt, t0=traces.t0 if t0 is None else t0, domain=domain or traces.domain)
    return traces.with_headers(ns=traces.samples, dt=round(traces.dt * 1e6, 6), delrt=round(traces.t0 * 1e3, 9))
