"""Computing headers."""

import numpy as np

from flowcore import Ensemble, Expression, FlowError, module

AXIS_HEADERS = {
    "ns": "`window`",
    "dt": "`read: {dt: ...}` or `resample`",
    "delrt": "`read: {t0: ...}` or `statics`",
}


@module("header", changes="headers")
def header(traces: Ensemble, *, set: dict[str, Expression] | None = None, keep: list[str] | None = None) -> Ensemble:
    """Compute header columns.

    Args:
        set: an expression for each name. They are worked out in order, so one may use those before it.
            Text needs its own quotes: `"'north'"`.
        keep: afterwards, drop every column but these, which come out in this order.

    Example:
        - header: {set: {offset: gx - sx, midpoint: (sx + gx) / 2}}
    """
    if not set and not keep:
        raise FlowError("give `set`, as in `header: {set: {offset: gx - sx}}`")
    for name, expression in (set or {}).items():
        if not name.isidentifier():
            raise FlowError(
                f"'{name}' cannot name a header; use letters, digits and _, and a space after the colon", "set"
            )
        if name in AXIS_HEADERS:
            raise FlowError(f"'{name}' is written from the sample axis; change that with {AXIS_HEADERS[name]}", "set")
        value = np.asarray(expression(traces.headers))
        if value.shape not in ((), (len(traces),)):
            raise FlowError(f"'{expression}' must give one value a trace", "set")
        traces = traces.with_headers(**{name: value})
    if keep:  # the engine's own columns start with an underscore
        names = [*keep, *(name for name in traces.headers if name.startswith("_"))]
        traces = traces.replace(headers={name: traces.headers[name] for name in names})
    return traces
