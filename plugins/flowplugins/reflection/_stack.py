"""Stacking."""

import numpy as np

from flowcore import Ensemble, module
from flowcore.numerics import kernel
from flowcore.survey import alike, comparable, usable

CMP_KEYS = {"cdp", "cdpx", "cdpy", "iline", "xline"}


@module("stack", scope="gathers", keys=lambda given: given["key"])
def stack(traces: Ensemble, *, key: list[str] = ["cdp"]) -> Ensemble:  # noqa: B006
    """Average each gather into one trace.

    Each sample is the mean of those that are not zero, so mutes and dead traces do not dim it. Auxiliary traces, other
    components and traces with NaN are left out, and amplitude factors are applied. The trace gets the headers of the
    first that is used, with the count of live traces in `nhs`. `offset` becomes 0, unless the gather is no CMP and its
    traces share one offset, as repeated blows do.

    Args:
        key: the header, or headers, that a gather shares. The traces must be sorted by it.

    Example:
        - sort-cmp
        - stack
    """
    bounds = traces.bounds(*key)
    traces, used = comparable(traces), alike(traces, bounds)
    data, fold = live_mean(traces.data, bounds, used)
    if not np.isfinite(data).all():
        data, fold = live_mean(traces.data, bounds, used := usable(traces, bounds))
    rows = np.where(used, np.arange(len(used)), len(used))
    first = np.minimum.reduceat(rows, bounds[:-1]) if len(rows) else rows
    first = np.where(first < bounds[1:], first, bounds[:-1])
    stacked = traces[first].replace(data=data).with_headers(nhs=fold)
    if "offset" not in traces.headers or "offset" in key:
        return stacked
    if CMP_KEYS.intersection(key) or not len(traces):
        return stacked.with_headers(offset=0.0)
    offset = traces.headers["offset"]
    differs = np.logical_or.reduceat(used & (offset != np.repeat(offset[first], np.diff(bounds))), bounds[:-1])
    return stacked.with_headers(offset=np.where(differs, 0.0, offset[first]))


@kernel
def live_mean(data: np.ndarray, bounds: np.ndarray, alive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each run of rows between bounds, the mean of the non-zero samples, and how many rows have any."""
    size = data.shape[1]
    means, folds = np.zeros((len(bounds) - 1, size), np.float32), np.zeros(len(bounds) - 1, np.int64)
    for gather in range(len(means)):
        total, count = np.zeros(size), np.zeros(size, np.int32)
        for i in range(bounds[gather], bounds[gather + 1]):
            trace, any_live = data[i], False
            for j in range(size if alive[i] else 0):
                total[j] += trace[j]
                count[j] += trace[j] != 0
                any_live |= trace[j] != 0
            folds[gather] += any_live
        for j in range(size):
            means[gather, j] = total[j] / max(count[j], 1)
    return means, folds
