"""Arithmetic on samples."""

import re
from typing import Any

import numpy as np

from flowcore import Ensemble, FlowError, module
from flowcore.survey import Partner, balanced, finite, paired, trace_name
from flowplugins.signal._samples.axis import AXIS_NAMES, axis_value, require_samples
from flowplugins.signal._samples.formula import Formula

NORMALISES = re.compile(r"/[\s(]*(nonzero\()?(peak|rms|quantile)\(|^sign\(x\)$")


@module("math", changes="samples")
def math(traces: Ensemble, *, formula: Formula, other: Partner | None = None, key: list[str] | None = None) -> Ensemble:
    """Compute each sample by a formula, from one file or two.

    The formula is an expression. Beside the headers it may use `x`, the sample; `y`, that of the other file; `t`, its
    time (or depth, or frequency); `i`, its number from 0; and `dt`, `t0`, `samples` and `nyquist`. These functions work
    along each trace:

        peak(x), rms(x), mean(x), quantile(x, 0.9)   one number for the trace
        cumsum(x), slope(x), reverse(x)              the running sum; the change per sample; last sample first
        delay(x, n), running_mean(x, n)              n counts samples; in_samples(seconds, dt) gives it
        nonzero(v)                                   v, or 1 where it is 0, to divide by

    Samples are taken as they are stored, with no amplitude factor applied.

    Args:
        formula: such as `x - y`, `x / nonzero(peak(x))` or `x * (t > abs(offset) / 340)`.
        other: a second file on the same axis. Its traces pair in order, or by `key`; a single trace serves all.
        key: the headers that a trace shares with its partner, such as [fldr, tracf].

    Example:
        - write: {path: before.sgy}
        - bandpass: {corners: [5, 10, 30, 40]}
        - math: {formula: y - x, other: before.sgy, key: [fldr, tracf]}
    """
    require_samples(traces, traces.domain)
    names = formula.names
    if ("y" in names) != (other is not None) or (key and other is None):
        raise FlowError("`y` in the formula stands for the file `other`; give both, or neither", "formula")
    inputs = {"x": traces} | ({} if other is None else {"y": paired(traces, other, key)})
    values = _Values(traces)
    values |= {name: each.data for name, each in inputs.items()}
    values |= {name: axis_value(traces, name) for name in names.intersection(AXIS_NAMES)}
    values |= {"i": np.arange(traces.samples)[None], "t": traces.times[None] if "t" in names else None}
    result = np.asarray(formula(values))
    if result.dtype.kind not in "biuf":
        raise FlowError(f"'{formula}' must give numbers", "formula")
    with np.errstate(over="ignore"):
        out = traces.replace(data=np.broadcast_to(result, traces.data.shape))
    if (bad := ~finite(out)).any() and (bad := bad & np.all([finite(each) for each in inputs.values()], axis=0)).any():
        fix = "guard it, as in `log(x) if x > 0 else 0` or `x / nonzero(y)`"
        where = trace_name(traces, int(bad.argmax()))
        raise FlowError(f"'{formula}' gives NaN or infinity on {where}; {fix}", "formula")
    return balanced(out) if NORMALISES.search(formula.text) else out


class _Values(dict[str, Any]):
    """What it is given and, failing that, the headers, each shaped to go with its trace's samples."""

    def __init__(self, traces: Ensemble) -> None:
        self.headers = traces.headers

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.headers

    def __missing__(self, name: str) -> np.ndarray:
        return self.headers[name][:, None]
