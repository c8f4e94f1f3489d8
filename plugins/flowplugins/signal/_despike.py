"""Removing spikes."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from flowcore import Ensemble, NonNegative, module
from flowcore.numerics import kernel
from flowcore.survey import auxiliary
from flowplugins.signal._samples.axis import require_samples

REACH = 8  # the neighbours that a sample is compared with, on each side, in widths of a spike


@module("despike", changes="samples")
def despike(traces: Ensemble, *, threshold: NonNegative = 5.0, width: Annotated[int, Ge(1), Le(500)] = 2) -> Ensemble:
    """Replace samples that stand far above those around them, or take a running median along each trace.

    A sample is a spike if fewer than `width` of the samples within 8 widths of it reach 1 / `threshold` of its size.
    So a wavelet is safe, however strong. Spikes and NaN are bridged by a straight line; all else is left as it is.

    Args:
        threshold: lower finds more. 0 replaces every sample by the median of those within `width` of it.
        width: the most samples that one spike takes up.

    Example:
        - despike: {threshold: 4}
    """
    require_samples(traces, traces.domain)
    data = bridged(traces.data, threshold, width) if threshold else running_median(traces.data, width)
    kept = auxiliary(traces)
    data[kept] = traces.data[kept]  # a time break is a spike
    return traces.replace(data=data)


@kernel
def bridged(data: np.ndarray, threshold: float, width: int) -> np.ndarray:
    out, size = data.copy(), data.shape[1]
    for i in range(len(data)):
        trace, good = data[i], -1  # the last sample that is no spike
        for j in range(size + 1):
            if j < size and _is_spike(trace, j, threshold, width):
                continue
            for k in range(good + 1, j):
                left, right = trace[good] if good >= 0 else 0.0, trace[j] if j < size else 0.0
                out[i, k] = left + (right - left) * (k - good) / (j - good)
            good = j
    return out


@kernel(inline=True)
def _is_spike(trace: np.ndarray, at: int, threshold: float, width: int) -> bool:
    level, rivals = abs(trace[at]) / threshold, 0
    if not level < np.inf:
        return True
    for step in range(1, REACH * width + 1):
        rivals += (at >= step and abs(trace[at - step]) >= level) + (
            at + step < len(trace) and abs(trace[at + step]) >= level
        )
        if rivals >= width:
            return False
    return len(trace) > REACH * width


@kernel
def running_median(data: np.ndarray, half: int) -> np.ndarray:
    """Over 2 half + 1 samples, with the ends repeated. The window is kept sorted as it slides."""
    out, window, last = np.empty(data.shape, np.float32), np.empty(2 * half + 1, np.float32), data.shape[1] - 1
    for i in range(len(data)):
        trace = data[i].copy()
        for j in range(last + 1):
            trace[j] = trace[j] if np.isfinite(trace[j]) else 0
        window[:] = trace[0]
        for j in range(-half, last + 1):
            leaving, coming, k = trace[max(j - half - 1, 0)], trace[min(j + half, last)], 0
            while window[k] != leaving:
                k += 1
            while k > 0 and window[k - 1] > coming:
                window[k], k = window[k - 1], k - 1
            while k < 2 * half and window[k + 1] < coming:
                window[k], k = window[k + 1], k + 1
            window[k] = coming
            out[i, max(j, 0)] = window[half]
    return out
