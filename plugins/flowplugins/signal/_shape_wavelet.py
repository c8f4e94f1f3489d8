"""Wiener shaping."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import ricker
from flowplugins.signal._filters.convolution import convolved
from flowplugins.signal._samples.axis import require_samples
from flowplugins.signal._samples.operators import operator_traces

POOR = 0.5  # the misfit of the shaped wavelet that earns a warning


@module("shape-wavelet", changes="samples")
def shape_wavelet(
    traces: Ensemble,
    *,
    wavelet: Ensemble,
    desired: Ensemble | None = None,
    frequency: Positive | None = None,
    length: Positive | None = None,
    prewhitening: NonNegative = 0.001,
) -> Ensemble:
    """Turn a known wavelet, such as an air gun's signature, into another, by the least-squares (Wiener) filter.

    Args:
        wavelet: a file of one trace, with the same sample interval: the wavelet that is in the data.
        desired: a file of one trace: what it is to become. By default a spike at time zero.
        frequency: instead of `desired`, a zero-phase Ricker wavelet with this peak frequency.
        length: of the filter, in seconds; by default twice that of the longer wavelet.
        prewhitening: the fraction that is added to the wavelet's autocorrelation at lag zero.

    Example:
        - model-wavelet: {shape: berlage, frequency: 30, dt: 0.002}
        - write: {path: wavelet.sgy}
        - shape-wavelet: {wavelet: wavelet.sgy, frequency: 35}
    """
    require_samples(traces)
    if desired is not None and frequency:
        raise FlowError("give either `desired` or `frequency`", "frequency")
    for name, file in (("wavelet", wavelet), ("desired", desired)):
        if file is not None and (len(file) != 1 or not operator_traces(traces, file, None, name).data.any()):
            raise FlowError("the file must hold one trace, which is not all zero; `select` or `stack` it", name)
    weights, lag, misfit = shaping_filter(wavelet, desired, frequency, length, prewhitening)
    if misfit > POOR and (frequency or desired is not None):
        warn(f"the shaped wavelet is {misfit:.0%} off the desired one; lengthen `length`, or ask for a narrower band")
    return traces.replace(data=convolved(traces.data, weights, -lag, traces.samples))


@lru_cache(4)
def shaping_filter(
    wavelet: Ensemble, desired: Ensemble | None, frequency: float | None, length: float | None, prewhitening: float
) -> tuple[np.ndarray, int, float]:
    """The filter f with the least |f * wavelet - desired|, its first lag in samples, and that misfit as a share."""
    from scipy.linalg import solve_toeplitz

    dt, given = wavelet.dt, wavelet.data[0].astype(float)
    if desired is not None:
        target, start = desired.data[0].astype(float), round(desired.t0 / dt)
    else:
        start = -int(1.5 / (frequency * dt)) if frequency else 0
        target = ricker(dt * np.arange(start, 1 - start), frequency or 1.0)
    size = max(round(length / dt), 1) if length else 2 * max(len(given), len(target))
    # Centred on the lag that brings the two wavelets' peaks together.
    shift = int(abs(target).argmax() - abs(given).argmax()) - size // 2
    own = np.pad(np.correlate(given, given, "full")[len(given) - 1 :], (0, size))[:size]
    own[0] *= 1 + prewhitening
    cross = np.pad(np.correlate(target, given, "full"), size)[size + len(given) - 1 + shift :][:size]
    weights = solve_toeplitz(own, cross)
    misfit = np.sqrt(max(1 - weights @ cross / (target @ target), 0))
    return weights, shift + start - round(wavelet.t0 / dt), float(misfit)
