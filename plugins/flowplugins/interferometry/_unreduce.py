"""Reduced time back to true time."""

from typing import Any

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module
from flowcore.numerics import shift
from flowcore.survey import HEADERS, Geometry, is_data

LONGEST = 100  # in trace lengths; a longer delay means a velocity in another unit


@module("unreduce", scope="steps")
def unreduce(*, velocity: Positive) -> list[tuple[Any, dict[str, Any]]]:
    """Turn reduced times, t - |offset| / velocity, back into true times.

    Wide-angle data is usually stored so. The traces grow by the delay of the farthest, so that nothing is cut off.

    Args:
        velocity: the reduction velocity, in the unit of `offset` a second: 6000, not 6, for offsets in metres.

    Example:
        - unreduce: {velocity: 6000}
    """
    return [(_delays, {"velocity": velocity}), (_delayed, {})]


@module("unreduce", scope="survey", keys=HEADERS)
def _delays(table: Ensemble, *, velocity: float) -> Ensemble:
    geometry = Geometry(table)
    delay = np.where(is_data(table), np.nan_to_num(abs(geometry.offset)) / velocity, 0)
    if len(table) and not delay.any():
        geometry.require_lengths()
        raise FlowError("the traces have no offsets; set `offset`, or sx and gx, with `geometry` or `header`")
    return table.with_headers(_delay=delay, _longest=delay.max(initial=0))


@module("unreduce")
def _delayed(traces: Ensemble) -> Ensemble:
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    longest = traces.headers["_longest"].max(initial=0)
    if longest > LONGEST * traces.samples * traces.dt:
        raise FlowError(f"it would delay traces by {longest:.0f} s; give `velocity` in the unit of `offset` a second")
    padded = np.pad(traces.data, ((0, 0), (0, int(np.ceil(longest / traces.dt - 1e-6)))))
    return traces.replace(data=shift(padded, traces.headers["_delay"] / traces.dt)).without_headers(
        "_delay", "_longest"
    )
