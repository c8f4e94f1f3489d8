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
    out, correlation = data.copy(), np.empty(last + 4)
    window = np.zeros(stop - start + last + 4, np.float32)
    past, weights = np.zeros(data.shape[1] + last + 4, np.float32), np.zeros(last + 4, np.float32)
    for i in range(len(data)):
        trace, peak = data[i], np.float32(0)
        for j in range(start, stop):
            peak = max(peak, abs(trace[j]))
        if not peak > 0:
            continue
        for j in range(stop - start):
            window[j] = trace[start + j] / peak  # so that squares cannot overflow
        for lag in range(0, last + 1, 4):  # four lags a pass, as loads are the limit
            later = window[lag:]
            a = b = c = d = np.float32(0)
            for j in range(stop - start):
                a += window[j] * later[j]
                b += window[j] * later[j + 1]
                c += window[j] * later[j + 2]
                d += window[j] * later[j + 3]
            correlation[lag], correlation[lag + 1], correlation[lag + 2], correlation[lag + 3] = a, b, c, d
        correlation[0] *= 1 + prewhitening
        for n, weight in enumerate(_levinson(correlation, correlation[first : last + 1])):
            weights[first + n] = weight
        error, present = out[i], past[last + 3 :]
        for j in range(len(trace)):
            present[j] = trace[j]
        for lag in range(first, last + 1, 4):
            earlier, a, b, c, d = past[last - lag :], weights[lag + 3], weights[lag + 2], weights[lag + 1], weights[lag]
            for j in range(len(error)):
                error[j] -= a * earlier[j] + b * earlier[j + 1] + c * earlier[j + 2] + d * earlier[j + 3]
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
