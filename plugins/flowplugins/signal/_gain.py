"""Gains."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, module


@module("gain", changes="samples")
def gain(traces: Ensemble, *, tpow: float = 0.0, epow: float = 0.0, scale: float = 1.0) -> Ensemble:
    """Multiply by t^tpow exp(epow t).

    With a `tpow`, samples at or before time zero become zero.

    Args:
        tpow: power of time; 2 makes up for spreading and some absorption.
        epow: exponential growth, per second.
        scale: a constant factor; -1 flips the polarity.

    Example:
        - gain: {tpow: 2}
    """
    dt = traces.dt if tpow or epow else 0.0
    return traces.replace(data=traces.data * _curve(traces.samples, dt, traces.t0, tpow, epow, scale))


@lru_cache(16)
def _curve(samples: int, dt: float, t0: float, tpow: float, epow: float, scale: float) -> np.ndarray:
    times = t0 + dt * np.arange(samples)
    with np.errstate(all="ignore"):
        power = np.where(times > 1e-6 * dt, times**tpow, 0.0) if tpow else 1.0
        curve = (scale * power * np.exp(epow * times)).astype(np.float32)
    if not np.isfinite(curve).all():
        raise FlowError(f"the gain overflows within {times[-1]:g} s; lower `tpow` or `epow`")
    return curve
