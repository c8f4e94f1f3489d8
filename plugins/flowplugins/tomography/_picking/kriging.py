"""What the other picks of a survey say that each pick should be.

First-arrival times are a sum of parts, each with its own reach (`_covariances`). The size of each part is found from
the picks. Kriging then predicts every pick from all the others. With C the covariance of the picks t, and a = C⁻¹ t:

    t[i] - prediction[i] = a[i] / C⁻¹[i, i], with the variance 1 / C⁻¹[i, i]

A pick that misses its prediction is given a larger variance, so that it has no say in those of the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from flowplugins.tomography._picking.layout import Layout

BLOCK, AROUND = 220, 360  # picks predicted at once, and the picks that they are predicted from; the cost is cubic
FEWEST = 10  # picks, for any prediction to be made
ROUNDS = 12  # of finding the parts' sizes and the wild picks in turn
WILD = 2.5  # standard deviations, beyond which a pick begins to lose its say
NEAR, WIDE = 2.5, 10.0  # in station spacings: the reach of the ground under one station, and of a change of layers
START = 0.1  # of a period: each part's size at first. So stiff a start cannot bend to a run of wild picks.
TRIGGER = 10.0  # in periods: a shot's trigger may be off by any amount
MISPLACED = 0.2  # of a period: a shot that is not quite at its place is early on one side, and late on the other
SOIL = 0.3  # of a period: the least scatter beside a shot, where there are too few picks to measure it
FINEST = 0.005  # of a period: no pick is predicted more closely


def predict(
    layout: Layout, time: np.ndarray, error: np.ndarray, period: float, map: Callable[..., Any] = map
) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's time by the picks of the others, and how far a right pick may lie from it (one deviation).

    Traces whose time is NaN are predicted too. `error` is the part of a pick's error that its neighbours do not share.
    """
    expected, spread = np.full((2, len(time)), np.nan)
    picked = np.flatnonzero(np.isfinite(time))
    pairs = np.hstack([layout.source, layout.receiver])
    pairs = np.where(pairs[:, :1] > pairs[:, 3:4], np.roll(pairs, 3, axis=1), pairs)  # reciprocal picks go together

    def solve(block: np.ndarray) -> None:
        known = picked[_nearest(pairs[picked], pairs[block])]
        rows = np.concatenate([known, block[~np.isin(block, known)]])
        found = _krige(layout.take(rows), time[known] / period, error[known] / period)
        wanted = np.isin(rows, block)
        expected[rows[wanted]], spread[rows[wanted]] = period * np.array(found)[:, wanted]

    if len(picked) >= FEWEST:
        list(map(solve, _blocks(pairs, np.lexsort([layout.shot, *pairs.T]))))
    return expected, spread


def _blocks(pairs: np.ndarray, rows: np.ndarray, whole: bool = True) -> list[np.ndarray]:
    """The rows, halved along their longest side until each part is small enough."""
    if len(rows) <= (AROUND if whole else BLOCK):
        return [rows]
    rows = rows[np.argsort(pairs[rows, np.ptp(pairs[rows], axis=0).argmax()], kind="stable")]
    return [block for half in np.array_split(rows, 2) for block in _blocks(pairs, half, False)]


def _nearest(pairs: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The pairs of stations in a block's box, and those nearest to it."""
    away = np.linalg.norm(pairs - pairs.clip(block.min(axis=0), block.max(axis=0)), axis=1)
    rows = np.flatnonzero(away <= np.partition(away, AROUND)[AROUND]) if len(away) > AROUND else np.arange(len(away))
    return rows[np.lexsort([*pairs[rows].T, away[rows]])[:AROUND]]


def _covariances(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The parts whose sizes are to be found, as parts x picks x picks; and the sum of those whose size is given.

    All but the shot's own stay the same when source and receiver change places, which is reciprocity.
    """
    from scipy.spatial.distance import cdist

    source, receiver, distance = layout.source / layout.spacing, layout.receiver / layout.spacing, layout.distance
    offset = distance / layout.spacing
    ss, gg, sg = cdist(source, source), cdist(receiver, receiver), cdist(source, receiver)
    midpoints = cdist(source + receiver, source + receiver) / 2
    # Traveltime curves bend most near the shot, so they are smooth in the logarithm of the offset.
    offsets = _matern(abs(np.log1p(offset)[:, None] - np.log1p(offset)))
    depth = np.outer(*2 * [offset / (offset + NEAR)])  # a short ray does not reach the layers that delay the others
    short = (NEAR / (offset + NEAR)) ** 2
    near_ss, near_gg, near_sg = (_matern(apart / NEAR) for apart in (ss, gg, sg))
    parts = [
        offsets * _matern(midpoints / WIDE),  # layers that change along the line
        depth * (near_ss + near_gg + near_sg + near_sg.T),  # the delay time under each end
        depth * (near_ss * near_gg + near_sg * near_sg.T),  # what only neighbouring rays cross
        1.0 * (gg < 0.2),  # a geophone's own static
        np.diag(short),  # the soil, which short rays never leave, and which varies the most
    ]
    slowness = np.outer(*2 * [distance / max(distance.max(), layout.spacing)])
    shot = (layout.shot[:, None] == layout.shot) * (TRIGGER**2 + MISPLACED**2 * np.outer(layout.side, layout.side))
    return np.array([offsets, *parts]), TRIGGER**2 * slowness + shot + np.diag((SOIL * short) ** 2)


def _matern(apart: np.ndarray) -> np.ndarray:
    """The correlation of a quantity that has a slope everywhere but may bend sharply."""
    return (1 + 3**0.5 * apart) * np.exp(-(3**0.5) * apart)


def _krige(layout: Layout, time: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Predictions and their spreads for a layout whose first rows have these times. All are in periods."""
    count = len(time)
    every, free = _covariances(layout)
    parts = np.ascontiguousarray(every[:, :count, :count]).reshape(len(every), -1)
    time, middle = time - np.median(time), np.median(time)
    sizes, scatter, excess = np.array([1.0, *[START**2] * (len(parts) - 1)]), START**2, np.zeros(count)
    for turn in range(ROUNDS):
        noise = scatter + error**2 + excess
        inverse = np.linalg.inv((sizes @ parts).reshape(count, count) + free[:count, :count] + np.diag(noise))
        pull, stiffness = inverse @ time, np.diag(inverse)
        miss, variance = pull / stiffness, np.maximum(1 / stiffness - excess, FINEST**2)
        if turn == ROUNDS - 1:
            break
        if turn >= ROUNDS // 4:
            # The likelihood is greatest where a' K a = trace(C⁻¹ K) for each part K; each size is scaled toward that.
            growth = (parts @ np.outer(pull, pull).ravel()) / np.maximum(parts @ inverse.ravel(), 1e-12)
            sizes = np.minimum(sizes * growth.clip(0.1, 3), TRIGGER**2)
            scatter = max(scatter * (pull @ pull) / stiffness.sum(), FINEST**2)
        excess = miss**2 * np.maximum(miss**2 / (WILD**2 * variance) - 1, 0).clip(max=WILD**2)
    others = np.tensordot(sizes, every[:, count:], 1) + free[count:]
    cross, own = others[:, :count], np.diag(others[:, count:])
    unpicked = own - np.sum(cross @ inverse * cross, axis=1) + scatter
    spread = np.sqrt(np.maximum(np.append(variance - error**2, unpicked), FINEST**2))
    return middle + np.append(time - miss, cross @ pull), spread
