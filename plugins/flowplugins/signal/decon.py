"""Wiener prediction-error filtering."""

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import kernel


@module("decon", changes="samples")
def decon(
    traces: Ensemble,
    *,
    min_lag: Positive | None = None,
    max_lag: Positive,
    prewhitening: NonNegative = 0.001,
    design: tuple[float, float] | None = None,
) -> Ensemble:
    """Remove what each trace's own past predicts: spiking or gapped deconvolution.

    The filter solves the normal equations of the trace's autocorrelation by Levinson's recursion.

    Args:
        min_lag: the prediction gap, in seconds; without it one sample, which is spiking deconvolution.
        max_lag: the filter's last lag, in seconds.
        prewhitening: the fraction that is added to the autocorrelation at lag zero.
        design: start and end of the window that the filter is designed on; the whole trace by default.

    Example:
        - decon: {min_lag: 0.024, max_lag: 0.2}
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to filter")
    first, last = (int(lag / traces.dt + 0.5) for lag in (min_lag or traces.dt, max_lag))
    start, end = (0, traces.samples - 1) if design is None else (round((t - traces.t0) / traces.dt) for t in design)
    start, stop = max(start, 0), min(end + 1, traces.samples)
    if not 1 <= first <= last:
        raise FlowError(f"`min_lag` must lie between one sample, {traces.dt:g} s, and `max_lag`", "min_lag")
    if last >= stop - start:
        length = max(stop - start, 0) * traces.dt
        raise FlowError(
            f"`max_lag` must be shorter than the {length:g} s that it is designed on; lags are in seconds",
            "max_lag",
        )
    return traces.replace(data=prediction_error(traces.data, first, last, prewhitening, start, stop))


@kernel(fast=True)
def prediction_error(data: np.ndarray, first: int, last: int, prewhitening: float, start: int, stop: int) -> np.ndarray:
    """Each row less its prediction from lags `first` to `last`, as learnt on samples `start` to `stop`."""
    out, correlation = data.copy(), np.empty(last + 1)
    window = np.empty(stop - start, np.float32)
    for i in range(len(data)):
        trace, peak = data[i], np.float32(0)
        for j in range(start, stop):
            peak = max(peak, abs(trace[j]))
        if not peak > 0:
            continue
        for j in range(len(window)):
            window[j] = trace[start + j] / peak  # so that squares cannot overflow
        for lag in range(last + 1):
            later, total = window[lag:], np.float32(0)
            for j in range(len(later)):
                total += window[j] * later[j]
            correlation[lag] = total
        correlation[0] *= 1 + prewhitening
        weights = _levinson(correlation, correlation[first:])
        for lag in range(first, last + 1):
            error, weight = out[i, lag:], np.float32(weights[lag - first])
            for j in range(len(error)):
                error[j] -= weight * trace[j]
    return out


@kernel
def _levinson(row: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve the symmetric Toeplitz system with this first row, stopping at the order where it turns singular."""
    size = len(right)
    solution, spiker = np.zeros(size), np.zeros(size)
    spiker[0], power = 1.0, row[0]
    solution[0] = right[0] / power
    for n in range(1, size):
        leak, misfit = 0.0, right[n]
        for k in range(n):
            leak += spiker[k] * row[n - k]
            misfit -= solution[k] * row[n - k]
        reflection = leak / power
        power -= reflection * leak
        if not power > 1e-9 * row[0]:
            break
        for k in range(n // 2 + 1):
            low, high = spiker[k], spiker[n - k]
            spiker[k], spiker[n - k] = low - reflection * high, high - reflection * low
        for k in range(n + 1):
            solution[k] += misfit / power * spiker[n - k]
    return solution
