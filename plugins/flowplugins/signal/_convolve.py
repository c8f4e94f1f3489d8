"""Convolution."""

import numpy as np

from flowcore import Ensemble, FlowError, module
from flowcore.survey import Partner
from flowplugins.signal._filters.convolution import convolved
from flowplugins.signal._samples.axis import require_samples
from flowplugins.signal._samples.operators import operator_traces


@module("convolve", changes="samples")
def convolve(
    traces: Ensemble,
    *,
    filter: list[float] | None = None,
    wavelet: Partner | None = None,
    key: list[str] | None = None,
    first: bool = False,
    full: bool = False,
) -> Ensemble:
    """Convolve each trace with a filter, or with a wavelet from a file.

    A wavelet keeps its times: one that is centred on time zero, as those of `model-wavelet` are, moves no event.

    Args:
        filter: its samples, from lag zero on, such as [1, -2, 1].
        wavelet: instead, a file with the same sample interval: one trace for all, or one for each, in order.
        key: the headers that pair each trace with its wavelet, such as `fldr`.
        first: use the file's first trace for all.
        full: lengthen the traces to hold the whole result. Otherwise they keep their axis.

    Example:
        - convolve: {filter: [1, -2, 1]}
    """
    require_samples(traces, traces.domain)
    if bool(filter) == (wavelet is not None):
        raise FlowError("give either the samples of a `filter`, or a file as `wavelet`")
    if wavelet is None:
        filters, delay = np.array([filter]), 0.0
    else:
        found = operator_traces(traces, wavelet[:1] if first else wavelet, key, "wavelet")
        filters, delay = found.data, found.t0
    if full:
        data = convolved(traces.data, filters, 0, traces.samples + filters.shape[1] - 1)
        return traces.replace(data=data, t0=round(traces.t0 + delay, 12))
    lag = delay and delay / traces.dt
    if abs(lag - round(lag)) > 0.01:
        raise FlowError("the wavelet has no sample at time zero; give `full: true`, or `resample` it", "wavelet")
    return traces.replace(data=convolved(traces.data, filters, -round(lag), traces.samples))
