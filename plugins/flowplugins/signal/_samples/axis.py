"""Parameters that refer to the sample axis, or to the headers."""

import numpy as np
from numpy.typing import ArrayLike

from flowcore import Ensemble, Expression, FlowError

# A number, or a formula of the axis such as `10 * dt` or `0.8 * nyquist`.
Value = float | Expression

AXIS_NAMES = ("dt", "t0", "samples", "nyquist")

in_samples = Expression.functions["in_samples"]


def require_samples(traces: Ensemble, *domains: str) -> None:
    """Refuse a table, and traces in a domain other than those named."""
    if not traces.samples:
        raise FlowError("this is a table, which has no samples")
    if traces.domain not in (domains := domains or ("time", "depth")):
        raise FlowError(f"it needs traces in {' or '.join(domains)}, and these are in {traces.domain}")


def axis_value(traces: Ensemble, name: str) -> float:
    return 0.5 / traces.dt if name == "nyquist" else getattr(traces, name)


def on_axis(value: Value, traces: Ensemble, parameter: str) -> float:
    """The number that a `Value` stands for on these traces."""
    if not isinstance(value, Expression):
        return value
    if unknown := value.names - {*AXIS_NAMES, "pi"}:
        raise FlowError(f"'{min(unknown)}' is no number; a formula here may use {', '.join(AXIS_NAMES)}", parameter)
    result = np.asarray(value({name: axis_value(traces, name) for name in value.names.intersection(AXIS_NAMES)}))
    if result.dtype.kind not in "iuf" or result.ndim or not np.isfinite(result):
        raise FlowError(f"'{value}' must give one number", parameter)
    return float(result)


def per_trace(value: Value | np.ndarray, traces: Ensemble, parameter: str) -> np.ndarray:
    """A number for each trace, from an expression of its headers."""
    result = np.asarray(value(traces.headers) if isinstance(value, Expression) else value)
    if result.dtype.kind not in "biuf" or result.shape not in ((), (len(traces),)):
        raise FlowError(f"'{value}' must give one number a trace", parameter)
    return np.broadcast_to(result, len(traces)).astype(float)


def nearest_sample(time: ArrayLike, traces: Ensemble) -> np.ndarray:
    return in_samples(np.subtract(time, traces.t0, dtype=np.float32), traces.dt)


def sample_range(traces: Ensemble, span: tuple[Value, Value] | None, parameter: str) -> slice:
    """The samples from the start of a span to its end; all of them without one."""
    if span is None:
        return slice(0, traces.samples)
    first, last = (int(nearest_sample(on_axis(time, traces, parameter), traces)) for time in span)
    if max(first, 0) > min(last, traces.samples - 1):
        raise FlowError(f"it holds no sample of traces from {traces.t0:g} to {traces.times[-1]:g} s", parameter)
    return slice(max(first, 0), min(last + 1, traces.samples))
