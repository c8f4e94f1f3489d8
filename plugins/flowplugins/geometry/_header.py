"""Computing headers."""

import numpy as np

from flowcore import Ensemble, Expression, FlowError, module

AXIS_HEADERS = {
    "ns": "`window`",
    "dt": "`set-axis` or `resample`",
    "delrt": "`set-axis` or `statics`",
}
STANDARD = """
    tracl tracr fldr tracf ep cdp cdpt trid nvs nhs duse offset gelev selev sdepth gdel sdel swdep gwdep scalel scalco
    sx sy gx gy counit wevel swevel sut gut sstat gstat tstat laga lagb muts mute gain igc igi corr sfs sfe slen styp
    stas stae tatyp afilf afils nofilf nofils lcf hcf lcs hcs year day hour minute sec timbas trwf grnors grnofr grnlof
    gaps otrav d1 f1 d2 f2 ungpow unscale ntr mark
"""


@module("header", changes="headers")
def header(
    traces: Ensemble,
    *,
    set: dict[str, Expression] | None = None,
    keep: list[str] | None = None,
    drop: list[str] | None = None,
    standard: bool = False,
) -> Ensemble:
    """Compute header columns.

    Args:
        set: an expression for each name. They are worked out in order, so one may use those before it.
            Text needs its own quotes: `"'north'"`. `trace` is the trace's number in this step's input, from 1.
        keep: afterwards, drop every column but these, which come out in this order.
        drop: afterwards, drop these.
        standard: first, add as zeros those of the headers of an SU trace that these lack.

    Example:
        - header: {set: {offset: gx - sx, midpoint: (sx + gx) / 2}}
    """
    if not (set or keep or drop or standard):
        raise FlowError("give `set`, as in `header: {set: {offset: gx - sx}}`")
    if standard:
        traces = traces.with_headers(**{name: 0 for name in STANDARD.split() if name not in traces.headers})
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
    for name in drop or ():
        traces.headers[name]  # which says so if it is missing
    return traces.without_headers(*drop) if drop else traces
