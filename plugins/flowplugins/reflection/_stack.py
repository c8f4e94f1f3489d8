"""Stacking."""

import numpy as np

from flowcore import Ensemble, module
from flowcore.numerics import kernel
from flowcore.survey import DEAD


@module("stack", scope="gathers", keys=lambda given: given["key"])
def stack(traces: Ensemble, *, key: list[str] = ["cdp"]) -> Ensemble:  # noqa: B006
    """Average each gather into one trace.

    Each sample is the mean of those that are not zero, so mutes and dead traces do not dim it. The trace gets the
    headers of the gather's first, with the count of live traces in `nhs`, and `offset` 0 unless that is a key.

    Args:
        key: the header, or headers, that a gather shares. The traces must be sorted by it.

    Example:
        - sort-cmp
        - stack
    """
    bounds, alive = traces.bounds(*key), traces.column("trid", 1) != DEAD
    data, fold = live_mean(traces.data, bounds, alive)
    stacked = traces[bounds[:-1]].replace(data=data).with_headers(nhs=fold)
    if not alive.all():
        trid = stacked.headers["trid"]
        stacked = stacked.with_headers(trid=np.where((trid == DEAD) & (fold > 0), 1, trid))
    return stacked.with_headers(offset=0.0) if "offset" in traces.headers and "offset" not in key else stacked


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
