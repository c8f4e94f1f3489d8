"""Balancing traces."""

import numpy as np

from flowcore import Ensemble, module
from flowcore.numerics import kernel
from flowcore.survey import balanced


@module("rms-balance", changes="samples")
def rms_balance(traces: Ensemble) -> Ensemble:
    """Scale each trace to unit rms.

    Dead traces stay zero.

    Example:
        - rms-balance
    """
    return balanced(traces.replace(data=unit_rms(traces.data)))


@kernel(fast=True)
def unit_rms(data: np.ndarray) -> np.ndarray:
    """Each row over its rms."""
    out = np.empty(data.shape, np.float32)
    for i in range(len(data)):
        trace, energy = data[i], 0.0
        for j in range(len(trace)):
            energy += np.float64(trace[j]) ** 2
        scale = np.sqrt(len(trace) / energy) if energy else 0.0
        for j in range(len(trace)):
            out[i, j] = trace[j] * scale
    return out
