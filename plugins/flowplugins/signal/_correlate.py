"""Correlation with a pilot, and autocorrelation."""

import numpy as np

from flowcore import Context, Ensemble, FlowError, module
from flowcore.survey import Partner, balanced
from flowplugins.signal._filters.convolution import convolved
from flowplugins.signal._filters.prediction import autocorrelations
from flowplugins.signal._samples.axis import Value, in_samples, on_axis, require_samples
from flowplugins.signal._samples.levels import energies, nonzero
from flowplugins.signal._samples.operators import operator_traces

DIRECT_LAGS = 200  # up to which an autocorrelation is quicker summed than transformed


@module("correlate", changes="samples")
def correlate(
    traces: Ensemble,
    *,
    pilot: Partner | None = None,
    key: list[str] | None = None,
    start: Value = 0.0,
    end: Value | None = None,
    normalise: bool = True,
    context: Context,
) -> Ensemble:
    """Correlate each trace with a pilot, such as a vibroseis sweep, or with itself.

    The result at lag τ is the sum of pilot(t) trace(t + τ), so a copy of the pilot that arrives at τ peaks there.
    If each record holds its own sweep, first `select` those (their `trid` is 6 or 21) into a file, and pair by `fldr`.

    Args:
        pilot: a file with the same sample interval: one trace for all, or one for each. Without it, each trace is
            its own pilot, which gives its autocorrelation.
        key: the headers that pair each trace with its pilot, such as `fldr`; otherwise they pair in order.
        start: the first lag, in seconds; or a formula such as `-50 * dt`.
        end: the last. By default the listening time: the trace's length less the pilot's, up to its last sample that is
            not zero. For an autocorrelation, the trace's length.
        normalise: divide by the pilot's energy, so that a copy of the pilot becomes a peak of 1.

    Example:
        - correlate: {start: -0.2, end: 0.2}
    """
    require_samples(traces)
    if key and pilot is None:
        raise FlowError("`key` pairs the traces with a `pilot`; give one", "key")
    pilots = traces if pilot is None else operator_traces(traces, pilot, key, "pilot")
    # Lags count samples from `origin`, the lag at which the first samples of both line up.
    origin, dt = traces.t0 - pilots.t0, traces.dt
    first = int(in_samples(on_axis(start, traces, "start") - origin, dt))
    if end is not None:
        last = int(in_samples(on_axis(end, traces, "end") - origin, dt))
    else:
        last = traces.samples - (1 if pilot is None else _length(pilot[:1]))
    if last <= first and end is None:
        raise FlowError("the pilot is as long as the traces, so there is no listening time; give `end`", "end")
    if last < first:
        raise FlowError("`end` must not lie before `start`; lags are in seconds", "end")
    context.needs(4.0 * max(len(traces), 1) * (last - first + 1), f"traces of {last - first + 1} lags", "end")
    reach = max(abs(first), abs(last))
    if pilot is None and reach <= DIRECT_LAGS:
        data = autocorrelations(traces.data, 0, traces.samples, reach)[:, abs(np.arange(first, last + 1))]
    else:
        data = convolved(traces.data, pilots.data[:, ::-1], pilots.samples - 1 + first, last - first + 1)
    if normalise:
        data /= nonzero(energies(pilots.data))[:, None]
    result = traces.replace(data=data, t0=round(origin + first * dt, 12))
    return balanced(result) if normalise and pilot is None else result


def _length(pilot: Ensemble) -> int:
    return int(np.flatnonzero(pilot.data[0]).max(initial=0)) + 1
