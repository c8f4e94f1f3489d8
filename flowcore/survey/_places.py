"""Matching traces to the places of a table, such as those of a velocity analysis."""

from functools import cached_property
from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import warn
from flowcore.survey._line import Line, principal_direction
from flowcore.survey._stations import cmp_positions, coordinates, numbers

FAR = 5.0  # a trace this many of the table's own spans outside it belongs to another numbering or map
SPARE_CMPS = 200  # added to that span, as a table of two neighbouring places has next to none
FOLDED = 2.5  # places whose path in the order of `cdp` is this many times their span cover an area


class Places:
    """The distinct places of a table, by `cdp` and by `cdpx` and `cdpy`.

    Traces are matched by position when both sides have one, so that the table outlives a new numbering.

    Attributes:
        which: the place of each row. Places are numbered in the order of `cdp`, or along the line.
    """

    def __init__(self, table: Ensemble) -> None:
        cdp, points = numbers(table, "cdp"), coordinates(table, "cmp")
        self._numbered = len(np.unique(cdp)) > 1
        located = np.isfinite(points).all() and len(np.unique(points)) > 1
        along = (points / principal_direction(points)) if located and not self._numbered else cdp
        _, first, self.which = np.unique(along, return_index=True, return_inverse=True)
        self.cdps, self.points = cdp[first], points[first]
        self._located = bool(located) and len(np.unique(self.points)) == len(first)

    def __len__(self) -> int:
        return len(self.cdps)

    def weights(self, traces: Ensemble) -> tuple[np.ndarray, np.ndarray]:
        """For each trace, three places and their weights: linear between places, and level beyond them."""
        places, weights = np.zeros((len(traces), 3), int), np.tile([1.0, 0, 0], (len(traces), 1))
        if len(self) < 2:
            return places, weights
        points = cmp_positions(traces) if self._located else np.full(len(traces), np.nan)
        span = abs(self.points - self.points[0]).max() * (FAR + SPARE_CMPS / max(np.ptp(self.cdps), 1))
        near = abs(points - self.points[0]) <= span
        if (np.isfinite(points) & ~near).any():
            warn(
                "some traces lie far from the table's `cdpx` and `cdpy`, so `cdp` is used; check that both use one map"
            )
        if near.any():
            places[near], weights[near] = self._by_position(points[near])
        if not near.all():
            places[~near], weights[~near] = self._by_number(traces.headers["cdp"][~near])
        return places, weights

    def _by_number(self, cdp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reach = FAR * np.ptp(self.cdps) + SPARE_CMPS
        if not self._numbered or ((cdp < self.cdps[0] - reach) | (cdp > self.cdps[-1] + reach)).any():
            warn(
                f"the table is for CMPs {self.cdps[0]:g} to {self.cdps[-1]:g}, far from those of some traces; if the "
                "numbering has changed, give the table `cdpx` and `cdpy`, or bin with the earlier `grid` or `line`"
            )
        return _between(cdp, self.cdps)

    def _by_position(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distinct, which = np.unique(points, return_inverse=True)
        if self._triangles is None:
            line = Line(self.points)
            places, weights = _between(line.locate(distinct)[0], line.distances)
        else:
            places, weights = self._in_triangles(distinct)
        return places[which], weights[which]

    @cached_property
    def _triangles(self) -> Any:
        """A triangulation, if the places cover an area: their path then turns back on itself."""
        steps, near = np.diff(self.points), self.points - self.points[0]
        local = near / principal_direction(near)
        turns_back = ((steps[1:] / steps[:-1]).real < -0.3 * abs(steps[1:] / steps[:-1])).any()
        long = abs(steps).sum() > FOLDED * abs(near).max()
        if not (turns_back or long) or np.ptp(local.imag) < 1e-3 * np.ptp(local.real):
            return None
        from scipy.spatial import Delaunay

        return Delaunay(np.column_stack([near.real, near.imag]))

    def _in_triangles(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mesh, near, corners = self._triangles, points - self.points[0], self.points - self.points[0]
        xy = np.column_stack([near.real, near.imag])
        cell = mesh.find_simplex(xy)
        two = np.einsum("nij,nj->ni", mesh.transform[cell, :2], xy - mesh.transform[cell, 2])
        places, weights = mesh.simplices[cell], np.column_stack([two, 1 - two.sum(axis=1)])
        if (outside := cell < 0).any():  # take the nearest point of the rim
            a, b = mesh.convex_hull.T
            share = ((near[outside, None] - corners[a]) / (corners[b] - corners[a])).real.clip(0, 1)
            edge = abs(corners[a] + share * (corners[b] - corners[a]) - near[outside, None]).argmin(axis=1)
            share = share[np.arange(len(edge)), edge]
            places[outside] = np.column_stack([a[edge], b[edge], b[edge]])
            weights[outside] = np.column_stack([1 - share, share, 0 * share])
        return places, weights


def _between(values: np.ndarray, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, share = np.divmod(np.interp(values, marks, np.arange(len(marks))), 1)
    right = np.minimum(left + 1, len(marks) - 1)
    return np.column_stack([left, right, right]).astype(int), np.column_stack([1 - share, share, 0 * share])
