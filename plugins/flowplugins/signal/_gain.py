"""Gains."""

import re
from functools import lru_cache

import numpy as np

from flowcore import Ensemble, Expression, FlowError, module
from flowcore.survey import balanced, trace_name


@module("gain", changes="samples")
def gain(traces: Ensemble, *, tpow: float = 0.0, epow: float = 0.0, scale: float | Expression = 1.0) -> Ensemble:
    """Multiply by t^tpow exp(epow t).

    With a `tpow`, samples at or before time zero become zero.

    Args:
        tpow: power of time; 2 makes up for spreading and some absorption.
        epow: exponential growth, per second.
        scale: a factor, or an expression of headers that gives one for each trace. -1 flips the polarity, and
            `1 - 2 * (tracf == 4)` that of one channel.

    Example:
        - gain: {tpow: 2}
    """
    dt = traces.dt if tpow or epow else 0.0
    if not isinstance(scale, Expression):
        return traces.replace(data=traces.data * _curve(traces.samples, dt, traces.t0, tpow, epow, scale))
    gained = traces.replace(
        data=traces.data * _curve(traces.samples, dt, traces.t0, tpow, epow, 1.0) * _factors(traces, scale)
    )
    return balanced(gained) if re.search(r"\b(descaling|trwf)\b", scale.text) else gained


def _factors(traces: Ensemble, scale: Expression) -> np.ndarray:
    factors = np.asarray(scale(traces.headers))
    if factors.dtype.kind not in "biuf" or factors.shape not in ((), (len(traces),)):
        raise FlowError(f"'{scale}' must give one number a trace", "scale")
    factors = np.broadcast_to(factors, len(traces)).astype(np.float32)
    if (bad := ~np.isfinite(factors)).any():
        row = int(bad.argmax())
        raise FlowError(
            f"'{scale}' is {factors[row]} on {trace_name(traces, row)}; guard it with `if` and `else`", "scale"
        )
    return factors[:, None]


@lru_cache(16)
def _curve(samples: int, dt: float, t0: float, tpow: float, epow: float, scale: float) -> np.ndarray:
    times = t0 + dt * np.arange(samples)
    with np.errstate(all="ignore"):
        power = np.where(times > 1e-6 * dt, times**tpow, 0.0) if tpow else 1.0
        curve = (scale * power * np.exp(epow * times)).astype(np.float32)
    if not np.isfinite(curve).all():
        raise FlowError(f"the gain overflows within {times[-1]:g} s; lower `tpow` or `epow`")
    return curve
