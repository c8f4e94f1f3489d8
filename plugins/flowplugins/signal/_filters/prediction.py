"""Wiener prediction-error filters."""

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.numerics import kernel
from flowplugins.signal._samples.axis import Value, in_samples, on_axis, require_samples, sample_range


def lags_and_window(
    traces: Ensemble, min_lag: Value | None, max_lag: Value, design: tuple[Value, Value] | None
) -> tuple[int, int, slice]:
    """The filter's first and last lag in samples, and the samples that it is designed on."""
    require_samples(traces)
    first = 1 if min_lag is None else int(in_samples(on_axis(min_lag, traces, "min_lag"), traces.dt))
    last = int(in_samples(on_axis(max_lag, traces, "max_lag"), traces.dt))
    window = sample_range(traces, design, "design")
    if not 1 <= first <= last:
        raise FlowError(f"`min_lag` must lie between one sample, {traces.dt:g} s, and `max_lag`", "min_lag")
    if last >= (count := window.stop - window.start):
        length = f"{count * traces.dt:g} s that it is designed on"
        raise FlowError(f"`max_lag` must be shorter than the {length}; lags are in seconds", "max_lag")
    return first, last, window


@kernel(fast=True)
def autocorrelations(data: np.ndarray, start: int, stop: int, last: int) -> np.ndarray:
    """Of samples `start` to `stop` of each row, at lags 0 to `last`."""
    out, window = np.zeros((len(data), last + 4)), np.zeros(stop - start + last + 4, np.float32)
    for i in range(len(data)):
        trace, lags, energy = data[i, start:stop], out[i], 0.0
        for j in range(len(trace)):
            energy += np.float64(trace[j]) ** 2
        if not 0 < energy < np.inf:
            continue
        scale = 1 / np.sqrt(energy)  # so that products can neither overflow nor vanish
        for j in range(len(trace)):
            window[j] = trace[j] * scale
        for lag in range(0, last + 1, 4):  # four lags a pass, as loads are the limit
            later = window[lag:]
            a = b = c = d = np.float32(0)
            for j in range(len(trace)):
                a += window[j] * later[j]
                b += window[j] * later[j + 1]
                c += window[j] * later[j + 2]
                d += window[j] * later[j + 3]
            lags[lag], lags[lag + 1], lags[lag + 2], lags[lag + 3] = a * energy, b * energy, c * energy, d * energy
    return out[:, : last + 1].copy()


@kernel
def error_filters(correlations: np.ndarray, first: int, prewhitening: float) -> np.ndarray:
    """For each autocorrelation: 1, a gap, and minus the weights that predict a sample from lags `first` on."""
    filters = np.zeros(correlations.shape, np.float32)
    for i in range(len(filters)):
        filters[i, 0], row = 1, correlations[i].copy()
        row[0] *= 1 + prewhitening
        if row[0] > 0:
            for n, weight in enumerate(_levinson(row, row[first:])):
                filters[i, first + n] = -weight
    return filters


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
