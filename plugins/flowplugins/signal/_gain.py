"""Gains."""

from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from flowcore import Ensemble, Expression, FlowError, Positive, module
from flowcore.survey import balanced, trace_name
from flowplugins.signal._samples import levels
from flowplugins.signal._samples.axis import Value, per_trace, sample_range


@module("gain", changes="samples")
def gain(
    traces: Ensemble,
    *,
    tpow: float = 0.0,
    epow: float = 0.0,
    scale: float | Expression = 1.0,
    power: Positive = 1.0,
    clip: Positive | tuple[float | None, float | None] | None = None,
    quantile: Annotated[float, Ge(0), Le(1)] | None = None,
    normalise: Literal["peak", "rms"] | None = None,
    design: tuple[Value, Value] | None = None,
) -> Ensemble:
    """Scale amplitudes: by time, by a power, to a clip, or to one level.

    It multiplies by scale t^tpow exp(epow t), and then applies the other parameters in the order below.
    With a `tpow`, samples at or before time zero become zero.

    Args:
        tpow: power of time; 2 makes up for spreading and some absorption.
        epow: exponential growth, per second.
        scale: a factor, or an expression of headers that gives one for each trace. -1 flips the polarity, and
            `1 - 2 * (tracf == 4)` that of one channel.
        power: raise each sample's magnitude to this power, keeping its sign; 0.5 evens out strong and weak events.
        clip: the largest magnitude that is kept; or [lowest, highest], either of which may be null.
        quantile: clip each trace at the magnitude that this share of its samples does not exceed, such as 0.95.
        normalise: divide each trace by its peak or its rms. With `quantile`, the peak is that quantile.
        design: start and end of the times that `quantile` and `normalise` measure; the whole trace by default.

    Example:
        - gain: {tpow: 2}
    """
    by_headers = isinstance(scale, Expression)
    data, dt = traces.data, traces.dt if tpow or epow else 0.0
    if tpow or epow or scale != 1:
        data = data * _curve(traces.samples, dt, traces.t0, tpow, epow, 1.0 if by_headers else scale)
    if isinstance(scale, Expression):
        data *= _factors(traces, scale)
    if power != 1:
        data = np.copysign(np.abs(data) ** power, data)
    if clip is not None:
        data = data.clip(*_limits(clip))
    if design and quantile is None and not normalise:
        raise FlowError("`design` is the window of `quantile` or `normalise`; give one of them", "design")
    if traces.samples and (quantile is not None or normalise):
        data = _levelled(data, sample_range(traces, design, "design"), quantile, normalise)
    applies_factors = isinstance(scale, Expression) and scale.names & {"descaling", "trwf"}
    return balanced(traces.replace(data=data)) if normalise or applies_factors else traces.replace(data=data)


def _limits(clip: float | tuple[float | None, float | None]) -> tuple[float, float]:
    low, high = clip if isinstance(clip, tuple) else (-clip, clip)
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if low > high:
        raise FlowError("give the lowest value first, and then the highest", "clip")
    return low, high


def _levelled(data: np.ndarray, window: slice, quantile: float | None, normalise: str | None) -> np.ndarray:
    if quantile is not None:
        level = levels.quantile(np.abs(data[:, window]), quantile)
        if normalise == "peak":  # a trace that is mostly zeros has no such level, and is left as it is
            return np.where(level > 0, (data / levels.nonzero(level)).clip(-1, 1), data)
        data = np.maximum(np.minimum(data, level), -level)
    if not normalise:
        return data
    level = levels.rms(data[:, window]) if normalise == "rms" else levels.peak(data[:, window])
    return data / levels.nonzero(level)


def _factors(traces: Ensemble, scale: Expression) -> np.ndarray:
    factors = per_trace(scale, traces, "scale").astype(np.float32)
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
