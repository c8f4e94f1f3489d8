"""How the traces of a survey tie its stations and CMPs together, as sparse matrices."""

from functools import cached_property
from typing import Any

import numpy as np

TOLERANCE, MOST_STEPS = 1e-7, 1500  # of conjugate gradients


class Layout:
    """For each trace: its two stations (2 x traces, in one numbering), its bin's row and column, and its offset.

    Attributes:
        cmp: each trace's CMP, counted from 0.
        fold: the traces in each CMP.
    """

    def __init__(self, stations: np.ndarray, bins: tuple[np.ndarray, np.ndarray], offset: np.ndarray) -> None:
        self.stations, self.bins, self.offset, self.is_line = stations, bins, offset, not bins[0].any()
        self._width = int(bins[1].max()) + 2  # with an empty bin after each row, so that rows do not join
        self._cells, self.cmp, self.fold = np.unique(
            bins[0] * self._width + bins[1], return_inverse=True, return_counts=True
        )

    @cached_property
    def visits(self) -> Any:
        """Traces x stations: 1 for the source and the receiver."""
        return indicator(self.stations).tocsc()

    @cached_property
    def members(self) -> Any:
        """Traces x CMPs."""
        return indicator(self.cmp[None])

    @cached_property
    def pairs(self) -> np.ndarray:
        """2 x pairs of CMPs that lie side by side, along a row or across the rows."""
        return np.hstack([self._pairs(step) for step in (1, self._width)])

    @cached_property
    def mix(self) -> Any:
        """CMPs x CMPs: what makes pilots of stacks. Half is a CMP's own mean, and half the mean of those beside it."""
        from scipy.sparse import coo_array, diags_array, eye_array

        size, beside = len(self.fold), 2 if self.is_line else 4
        near = coo_array((np.full(self.pairs.shape[1], 0.5 / beside), tuple(self.pairs)), shape=(size, size))
        return ((0.5 * eye_array(size) + near + near.T) @ diags_array(1 / self.fold)).tocsr()

    @cached_property
    def steps(self) -> Any:
        """Pairs x CMPs: the difference between neighbours whose pilots are whole, and not cut by the survey's edge."""
        count = np.bincount(self.pairs.ravel(), minlength=len(self.fold))
        inner = self.pairs[:, (count[self.pairs] == count.max()).all(axis=0)]
        return indicator(inner, np.array([[-1.0], [1.0]]), len(self.fold))

    @cached_property
    def moveouts(self) -> Any:
        """Traces x knots: a parabola in offset, linear across the survey between knots about a spread apart."""
        knots, weights = np.zeros((1, len(self.cmp)), int), (self.offset / (np.abs(self.offset).max() or 1))[None] ** 2
        for index in self.bins:
            if index.any():
                count = round(index.max() / self._spread(index))
                left, share = np.divmod(index / index.max() * count * (1 - 1e-9), 1)
                knots = np.vstack([knots * (count + 2) + left.astype(int) + side for side in (0, 1)])
                weights = np.vstack([weights * (1 - share), weights * share])
        return indicator(knots, weights)

    def _spread(self, index: np.ndarray) -> int:
        """The most rows, or columns, that one shot reaches."""
        low, high = np.full(self.stations[0].max() + 1, index.max()), np.zeros(self.stations[0].max() + 1, int)
        np.minimum.at(low, self.stations[0], index)
        np.maximum.at(high, self.stations[0], index)
        return int((high - low).max()) + 1

    def _pairs(self, step: int) -> np.ndarray:
        other = np.searchsorted(self._cells, self._cells + step).clip(max=len(self._cells) - 1)
        found = np.flatnonzero(self._cells[other] == self._cells + step)
        return np.array([found, other[found]])


def indicator(columns: np.ndarray, values: np.ndarray | float = 1.0, width: int | None = None) -> Any:
    """A sparse matrix whose row i has `values[:, i]` in the columns `columns[:, i]`."""
    from scipy.sparse import csr_array

    rows, shape = np.indices(columns.shape)[1], (columns.shape[1], width or columns.max() + 1)
    return csr_array((np.broadcast_to(values, columns.shape).ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def least_squares(
    terms: Any,
    observed: np.ndarray,
    weights: np.ndarray,
    damping: np.ndarray,
    start: np.ndarray | None,
    banded: bool = False,
) -> np.ndarray:
    """The x of least Σ weights (terms x - observed)² + Σ damping x².

    A line's equations are `banded`, and quick to factorise. In 3D that would fill the memory, so conjugate gradients
    go on from `start`.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg, spsolve

    right = terms.T @ (weights * observed)
    if banded:
        return spsolve((terms.T @ diags_array(weights) @ terms + diags_array(damping)).tocsc(), right, "MMD_AT_PLUS_A")
    back, scale = terms.T, diags_array(1 / (terms.power(2).T @ weights + damping))
    normal = LinearOperator(scale.shape, lambda x: back @ (weights * (terms @ x)) + damping * x, dtype=float)
    return cg(normal, right, start, rtol=TOLERANCE, maxiter=MOST_STEPS, M=scale)[0]
