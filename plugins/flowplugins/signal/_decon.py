"""Wiener prediction-error filtering."""

from flowcore import Ensemble, Expression, NonNegative, Positive, module
from flowplugins.signal._filters.convolution import direct
from flowplugins.signal._filters.prediction import autocorrelations, error_filters, lags_and_window
from flowplugins.signal._samples.axis import Value


@module("decon", changes="samples")
def decon(
    traces: Ensemble,
    *,
    min_lag: Positive | Expression | None = None,
    max_lag: Positive | Expression,
    prewhitening: NonNegative = 0.001,
    design: tuple[Value, Value] | None = None,
) -> Ensemble:
    """Remove what each trace's own past predicts: spiking or gapped deconvolution.

    The filter solves the normal equations of the trace's autocorrelation by Levinson's recursion. Each time may be a
    formula of the axis, such as `20 * dt`. On noisy traces, `decon-mix` gives steadier filters.

    Args:
        min_lag: the prediction gap, in seconds; without it one sample, which is spiking deconvolution.
        max_lag: the filter's last lag, in seconds.
        prewhitening: the fraction that is added to the autocorrelation at lag zero.
        design: start and end of the window that the filter is designed on; the whole trace by default.

    Example:
        - decon: {min_lag: 0.024, max_lag: 0.2}
    """
    first, last, window = lags_and_window(traces, min_lag, max_lag, design)
    filters = error_filters(autocorrelations(traces.data, window.start, window.stop, last), first, prewhitening)
    return traces.replace(data=direct(traces.data, filters, 0, traces.samples))
