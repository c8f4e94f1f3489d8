"""Deconvolution with filters that neighbouring traces share in."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from annotated_types import MinLen

from flowcore import Context, Ensemble, NonNegative, module
from flowcore.survey import amplitude_factors, is_data
from flowplugins.signal._filters.convolution import direct
from flowplugins.signal._filters.prediction import autocorrelations, error_filters, lags_and_window
from flowplugins.signal._samples.axis import Value


@module("decon-mix", scope="stream", changes="samples")
def decon_mix(
    batches: Iterator[Ensemble],
    *,
    weights: Annotated[list[NonNegative], MinLen(1)],
    min_lag: Value | None = None,
    max_lag: Value,
    prewhitening: NonNegative = 0.001,
    design: tuple[Value, Value] | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Deconvolve like `decon`, with the autocorrelation averaged over each trace and those before it.

    Dead and auxiliary traces, and those with NaN, are passed over and stay as they are.

    Args:
        weights: of the trace itself, the one before it, and so on.
        min_lag: the prediction gap, in seconds; without it one sample.
        max_lag: the filter's last lag, in seconds.
        prewhitening: the fraction that is added to the autocorrelation at lag zero.
        design: start and end of the window that the filter is designed on; the whole trace by default.

    Example:
        - decon-mix: {weights: [1, 1, 1], max_lag: 0.2}
    """
    past = np.empty((0, 0))
    for traces in batches:
        first, last, window = lags_and_window(traces, min_lag, max_lag, design)
        own = autocorrelations(traces.data, window.start, window.stop, last) * amplitude_factors(traces) ** 2
        used = (own[:, 0] > 0) & is_data(traces)
        past = past if past.shape[1] == last + 1 else np.zeros((len(weights) - 1, last + 1))
        run, mixed = np.concatenate([past, own[used]]), np.zeros_like(own)
        for back, weight in enumerate(weights):
            mixed[used] += weight * run[len(past) - back : len(run) - back]
        past = run[len(run) - len(past) :]
        yield traces.replace(data=direct(traces.data, error_filters(mixed, first, prewhitening), 0, traces.samples))
