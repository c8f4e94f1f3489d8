"""The Butterworth filter."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from flowcore import Ensemble, FlowError, module
from flowplugins.signal._filters.fourier import Phase
from flowplugins.signal._filters.recursive import fitted, recursed, sections, warped
from flowplugins.signal._samples.axis import Value, on_axis, require_samples

MAX_POLES = 400
Gain = Annotated[float, Gt(0), Lt(1)]
Edge = Value | tuple[Value, Value]


@module("butterworth", changes="samples")
def butterworth(
    traces: Ensemble,
    *,
    low: Edge | None = None,
    high: Edge | None = None,
    poles: Annotated[int, Ge(1), Le(MAX_POLES)] = 4,
    gains: tuple[Gain, Gain] = (0.05, 0.95),
    phase: Phase = "zero",
) -> Ensemble:
    """Cut low or high frequencies, or both, with a Butterworth filter.

    Args:
        low: the low cut, in Hz, where one pass of the filter is 3 dB down. Or two rising frequencies, such as
            [4, 10], for the filter with the fewest poles that goes from stop to pass between them.
        high: the high cut, in the same ways. Any frequency may be a formula, such as `0.4 * nyquist`.
        poles: of a cut that is given as one frequency. Each adds 6 dB an octave to one pass.
        gains: what counts as stop and as pass, for a cut that is given as two frequencies.
        phase: minimum is one pass, as in a recorder. zero is a pass forward and one backward.

    Example:
        - butterworth: {low: 8, high: [50, 70]}
    """
    require_samples(traces)
    if low is None and high is None:
        raise FlowError("give `low`, `high` or both, in Hz")
    if gains[0] >= gains[1]:
        raise FlowError("give the gain that counts as stop, and then the higher one that counts as pass", "gains")
    ways = [False, True] if phase == "zero" else [False]
    stop, passed = np.array(gains) ** (1 / len(ways))
    cuts = {name: _cycles(traces, edge, name) for name, edge in (("low", low), ("high", high)) if edge is not None}
    if len(cuts) == 2 and cuts["low"][0] >= cuts["high"][-1]:
        raise FlowError("`low` must lie below `high`; to remove a band, use `bandpass` with `reject`", "low")
    rows, backward = [], []
    for name, cycles in cuts.items():
        count, corner = poles, warped(cycles[0])
        if len(cycles) == 2:
            order, corner = fitted(cycles[name == "low"], cycles[name == "high"], passed, stop)
            if (count := int(abs(order)) + 1) > MAX_POLES:
                raise FlowError(f"so steep a cut needs {count} poles; move its frequencies apart", name)
        for way in ways:
            rows.append(sections(count, corner, high_pass=name == "low"))
            backward += [way] * len(rows[-1])
    return traces.replace(data=recursed(traces.data, np.concatenate(rows), np.array(backward)))


def _cycles(traces: Ensemble, edge: Edge, name: str) -> list[float]:
    cycles = [on_axis(each, traces, name) * traces.dt for each in (edge if isinstance(edge, tuple) else [edge])]
    if not 0 < cycles[0] < 0.5 or cycles[-1] > 0.5 + 1e-9 or (np.diff(cycles) <= 0).any():
        raise FlowError(f"its frequencies must rise, between 0 and Nyquist, which is {0.5 / traces.dt:g} Hz", name)
    return [min(each, 0.5) for each in cycles]
