"""Mixing neighbouring traces."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from flowcore import Context, Ensemble, FlowError, module, survey
from flowcore.numerics import kernel
from flowplugins.signal._samples.axis import require_samples
from flowplugins.signal._samples.neighbours import with_neighbours


@module("mix", scope="stream", changes="samples")
def mix(
    batches: Iterator[Ensemble],
    *,
    traces: Annotated[int, Ge(2), Le(1001)] | None = None,
    weights: list[float] | None = None,
    method: Literal["mean", "median"] = "mean",
    key: list[str] = [],  # noqa: B006
    subtract: bool = False,
    like_su: bool = False,
    context: Context,
) -> Iterator[Ensemble]:
    """Replace each trace by the mean or the median of itself and its neighbours, which favours flat events.

    Neighbours are the traces before and after it, so sort first. Dead and auxiliary traces, those with NaN and other
    components take no part, and stay as they are. Muted samples stay zero, and do not count.

    Args:
        traces: how many traces are mixed; an odd number.
        weights: instead, a weight for each of them, such as [1, 2, 1].
        method: the median keeps edges, and removes what only a few traces have.
        key: the header, or headers, that a gather shares, such as `fldr`. No mix reaches into another gather.
        subtract: give each trace less its mix, which removes flat events, as from a VSP that was aligned.
        like_su: give the numbers of Seismic Unix's sumix: the weights are for the trace and those before it, their
            count divides the sum, and the first traces, which lack neighbours, stay as they are.

    Example:
        - mix: {traces: 5, method: median, key: fldr}
    """
    if bool(traces) == bool(weights) or (weights and method == "median"):
        raise FlowError("give either `traces` or, for the mean, `weights`")
    shares = np.array(weights or [1] * (traces or 0), np.float32)
    if not like_su and (len(shares) % 2 == 0 or shares.min() < 0 or shares[len(shares) // 2] == 0):
        raise FlowError("mix an odd number of traces, with no negative weight and some for the middle one")
    if like_su and (method == "median" or key):
        raise FlowError("sumix has no median and no key; leave out `like_su`", "like_su")
    before, after = (len(shares) - 1, 0) if like_su else (len(shares) // 2,) * 2
    for run, rows in with_neighbours(batches, before, after):
        require_samples(run, run.domain)
        if like_su:
            data = _trailing(run.data, shares / len(shares), rows.start, rows.stop)
        else:
            factors = survey.amplitude_factors(run)
            scaled = run.data if (factors == 1).all() else run.data * factors
            data = _centred(scaled, _groups(run, key), shares, method == "median", rows.start, rows.stop)
            data /= factors[rows]
        yield run[rows].replace(data=run.data[rows] - data if subtract else data)


def _groups(run: Ensemble, key: list[str]) -> np.ndarray:
    """A number that traces share if they may be mixed; -1 for those that take no part."""
    bounds, (names, component) = run.bounds(*key), np.unique(survey.components(run), return_inverse=True)
    groups = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)) * len(names) + component
    return np.where(survey.live(run) & survey.finite(run), groups, -1)


@kernel
def _trailing(data: np.ndarray, weights: np.ndarray, start: int, stop: int) -> np.ndarray:
    out = np.zeros((stop - start, data.shape[1]), np.float32)
    for i in range(start, stop):
        whole, row = i >= len(weights) - 1, out[i - start]
        for back in range(len(weights) if whole else 1):
            weight, trace = weights[back] if whole else np.float32(1), data[i - back]
            for j in range(len(row)):
                row[j] += weight * trace[j]
    return out


@kernel
def _centred(
    data: np.ndarray, groups: np.ndarray, weights: np.ndarray, median: bool, start: int, stop: int
) -> np.ndarray:
    size, half = data.shape[1], len(weights) // 2
    out, ranked = data[start:stop].copy(), np.empty((len(weights), size), np.float32)
    for i in range(start, stop):
        total, cover, count = np.zeros(size, np.float32), np.zeros(size, np.float32), 0
        for other in range(max(i - half, 0), min(i + half + 1, len(data)) if groups[i] >= 0 else 0):
            if groups[other] == groups[i]:
                weight, trace = weights[other - i + half], data[other]
                for j in range(size):
                    total[j] += weight * trace[j]
                    cover[j] += weight if trace[j] != 0 else np.float32(0)
                if median:
                    _insert(ranked, count, trace)
                count += 1
        row = out[i - start]
        for j in range(size if count else 0):
            if row[j] != 0:
                live = int(cover[j])
                row[j] = (ranked[(live - 1) // 2, j] + ranked[live // 2, j]) / 2 if median else total[j] / cover[j]
    return out


@kernel
def _insert(ranked: np.ndarray, count: int, trace: np.ndarray) -> None:
    """Add a trace to the `count` rows whose columns are sorted. Zeros go last, as infinity."""
    new = ranked[count]
    for j in range(len(trace)):
        new[j] = trace[j] if trace[j] != 0 else np.float32(np.inf)
    for k in range(count, 0, -1):
        low, high = ranked[k - 1], ranked[k]
        for j in range(len(trace)):
            a, b = low[j], high[j]
            low[j], high[j] = a if a < b else b, b if a < b else a
