"""Stacking."""

from itertools import pairwise
from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import kernel
from flowcore.survey import alike, comparable, finite, usable

CMP_KEYS = {"cdp", "cdpx", "cdpy", "iline", "xline"}
DIVERSITY_SAMPLES = 64  # in the default window: several periods of data that is sampled as usual


@module("stack", scope="gathers", keys=lambda given: given["key"])
def stack(
    traces: Ensemble,
    *,
    key: list[str] = ["cdp"],  # noqa: B006
    method: Literal["mean", "median", "diversity"] = "mean",
    fold_power: NonNegative = 1.0,
    window: Positive | None = None,
    like_su: bool = False,
) -> Ensemble:
    """Average each gather into one trace.

    Each sample is the mean of those that are not zero, so mutes and dead traces do not dim it. Auxiliary traces, other
    components and traces with NaN are left out, and amplitude factors are applied. The trace gets the headers of the
    first that is used, with the count of live traces in `nhs`. `offset` becomes 0, unless the gather is no CMP and its
    traces share one offset, as repeated blows do.

    Args:
        key: the header, or headers, that a gather shares. The traces must be sorted by it.
        method: the median ignores a few wild traces. diversity weights each sample by 1 / the power around it, which
            suppresses bursts of noise, as on repeated blows or sweeps.
        fold_power: the sum of n samples is divided by n to this power: 1 for the mean, 0.5 to keep the level of
            noise even, 0 for the plain sum.
        window: over which diversity measures the power, in seconds; by default 64 samples.
        like_su: stack every trace, whatever its kind, and count all in `nhs`, as Seismic Unix's sustack does.

    Example:
        - sort-cmp
        - stack
    """
    bounds = traces.bounds(*key)
    if (window and method != "diversity") or (fold_power != 1 and method != "mean"):
        raise FlowError("`fold_power` is for the method mean, and `window` for diversity", "method")
    traces, used = (traces, np.ones(len(traces), bool)) if like_su else (comparable(traces), alike(traces, bounds))
    divisors = np.maximum(np.arange(np.diff(bounds).max(initial=0) + 1.0), 1) ** fold_power
    data, fold = live_mean(traces.data, bounds, used, divisors)
    if not np.isfinite(data).all():
        used = finite(traces) if like_su else usable(traces, bounds)
        data, fold = live_mean(traces.data, bounds, used, divisors)
    if method != "mean" and traces.samples:
        span = max(round(window / traces.dt), 1) if window else DIVERSITY_SAMPLES
        for gather, (start, stop) in enumerate(pairwise(bounds)):
            if len(members := traces.data[start:stop][used[start:stop]]):
                data[gather] = live_median(members) if method == "median" else diversity_mean(members, span)
    if like_su:
        fold = np.diff(bounds) - 1 + np.maximum(traces.column("nhs", 1)[bounds[:-1]], 1)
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


def live_median(data: np.ndarray) -> np.ndarray:
    """Of each column's samples that are not zero."""
    count, columns = np.count_nonzero(data, axis=0), np.arange(data.shape[1])
    ranked = np.ascontiguousarray(np.where(data == 0, np.float32(np.inf), data).T)
    ranked.sort()
    return np.where(count, ranked[columns, (count - 1) // 2] / 2 + ranked[columns, count // 2] / 2, 0)


@kernel(fast=True)
def diversity_mean(data: np.ndarray, span: int) -> np.ndarray:
    """sum(w x) / sum(w) for each column, where 1 / w is the mean square of the live samples in blocks of `span`.

    Between the middles of blocks that mean square is linear.
    """
    size = data.shape[1]
    blocks = max(round(size / span), 1)
    total, weights, power = np.zeros(size), np.zeros(size), np.zeros(blocks)
    for i in range(len(data)):
        for block in range(blocks):
            part, energy, count = data[i, block * size // blocks : (block + 1) * size // blocks], 0.0, 0
            for j in range(len(part)):
                energy += np.float64(part[j]) ** 2
                count += part[j] != 0
            power[block] = energy / max(count, 1)
        for block in range(blocks + 1):  # from the middle of the one before
            start, stop = max((2 * block - 1) * size // (2 * blocks), 0), (2 * block + 1) * size // (2 * blocks)
            early, late = power[max(block - 1, 0)], power[min(block, blocks - 1)]
            early, late = early or late or 1.0, late or early or 1.0
            part, sums, shares, slope = (
                data[i, start:stop],
                total[start:],
                weights[start:],
                (late - early) / max(stop - start, 1),
            )
            for j in range(len(part)):
                weight = (part[j] != 0) / (early + slope * j)
                sums[j] += weight * part[j]
                shares[j] += weight
    return total / np.maximum(weights, 1e-300)


def _live_mean_plainly(
    data: np.ndarray, bounds: np.ndarray, alive: np.ndarray, divisors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    means, folds = np.zeros((len(bounds) - 1, data.shape[1]), np.float32), np.zeros(len(bounds) - 1, np.int64)
    for gather, (start, stop) in enumerate(pairwise(bounds)):
        rows, total = data[start:stop][alive[start:stop]], np.zeros(data.shape[1])
        for trace in rows:
            total += trace
        means[gather], folds[gather] = total / divisors[(rows != 0).sum(axis=0)], rows.any(axis=1).sum()
    return means, folds


@kernel(plain=_live_mean_plainly)
def live_mean(
    data: np.ndarray, bounds: np.ndarray, alive: np.ndarray, divisors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each run of rows between bounds, the sums over `divisors[count of non-zero samples]`, and the live rows."""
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
            means[gather, j] = total[j] / divisors[count[j]]
    return means, folds
