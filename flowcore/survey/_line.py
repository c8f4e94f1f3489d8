"""Lines on the map: distance along them, and finding the one that stations follow. Points are x + iy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

FINEST = 300  # a curve is traced through cells no smaller than its span over this
MOST_CELLS = 2500  # more of them fill an area
STRAY = 3.0  # in cells: how far from its curve a station may lie
FOLDED = 4.0  # two points that are this many times farther apart along a curve than on the map are on two strands


@dataclass(frozen=True, eq=False)
class Line:
    """Straight pieces between `vertices`, extended past both ends. The first vertex is at distance `start`."""

    vertices: np.ndarray
    start: float = 0.0

    @cached_property
    def distances(self) -> np.ndarray:
        """Of each vertex, along the line."""
        return self.start + np.append(0, np.cumsum(abs(np.diff(self.vertices))))

    @cached_property
    def _directions(self) -> np.ndarray:
        return np.diff(self.vertices) / abs(np.diff(self.vertices))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's distance along the line, and to its left. NaN stays NaN."""
        if len(self.vertices) == 2:
            local = (points - self.vertices[0]) / self._directions[0]
            return self.start + local.real, local.imag
        # Project on the pieces on both sides of the nearest of many marks along the line, and take the closer.
        marks = np.union1d(self.distances, np.linspace(self.start, self.distances[-1], 4 * len(self.vertices)))
        mark = marks[nearest(self.at(marks), np.where(np.isfinite(points), points, self.vertices[0]))]
        last = len(self.vertices) - 2
        piece = np.array([np.searchsorted(self.distances, mark, side) - 1 for side in ("left", "right")]).clip(0, last)
        local = (points - self.vertices[piece]) / self._directions[piece]
        lengths = np.diff(self.distances)[piece]
        run = local.real.clip(np.where(piece == 0, -np.inf, 0), np.where(piece == last, np.inf, lengths))
        away = abs(local - run)
        closer = (away[1] < away[0]).astype(int), np.arange(len(points))
        return (self.distances[piece] + run)[closer], np.copysign(away, local.imag)[closer]

    def at(self, along: np.ndarray) -> np.ndarray:
        """The points at these distances."""
        piece = (np.searchsorted(self.distances, along) - 1).clip(0, len(self.vertices) - 2)
        return self.vertices[piece] + (along - self.distances[piece]) * self._directions[piece]


def nearest(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which place is nearest to each point."""
    if len(places) * len(points) < 1_000_000:  # quicker than importing the tree
        return abs(points[:, None] - places).argmin(axis=1)
    from scipy.spatial import KDTree

    return KDTree(np.column_stack([places.real, places.imag])).query(np.column_stack([points.real, points.imag]))[1]


def forward(direction: complex) -> complex:
    """Of a direction and its opposite, the one toward rising x, or rising y if it is nearer north-south."""
    return (
        -direction
        if (direction.real if abs(direction.real) >= abs(direction.imag) else direction.imag) < 0
        else direction
    )


def principal_direction(points: np.ndarray) -> complex:
    """The direction of the straight line that fits best."""
    near = points - points[0]
    near -= near.mean()
    direction = np.round(np.exp(0.5j * np.angle(np.sum(near * near))), 14)
    return complex(direction * (-1 if direction.imag < -abs(direction.real) else 1))


def straight_line(direction: complex, points: np.ndarray) -> Line:
    """The line in that direction through the points' mean. Distance is counted from abreast of the map's origin."""
    foot = 1j * (points / direction).imag.mean() * direction
    return Line(np.array([foot, foot + direction * 2.0**24]))  # so long that rounding does not turn it


def spacing(points: np.ndarray) -> float:
    """The usual distance from one of these distinct points to the next; 0 if there is only one."""
    probes = points[:: len(points) // 50 + 1]
    return float(np.median([np.partition(abs(points - p), 1)[1] for p in probes])) if len(points) > 1 else 0.0


def trace_curve(points: np.ndarray) -> Line | None:
    """The curve that distinct points lie along, or None if they cover an area.

    It is the longest path through their minimum spanning tree. On a curve that path passes close to every point, and
    does not run back beside itself as it must to cover an area.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

    near = points - points[0]
    cell = max(spacing(points), np.hypot(np.ptp(near.real), np.ptp(near.imag)) / FINEST)
    which = np.unique(np.round(near / (0.6 * cell)), return_inverse=True)[1]
    nodes = points[0] + _means(which, near)
    if len(nodes) > MOST_CELLS:
        return None
    apart = abs(nodes[:, None] - nodes)
    tree = minimum_spanning_tree(apart)
    first = shortest_path(tree, directed=False, indices=0).argmax()
    along, before = shortest_path(tree, directed=False, indices=first, return_predecessors=True)
    path = [along.argmax()]
    while path[-1] != first:
        path.append(before[path[-1]])
    strands = abs(along[path][:, None] - along[path]) > FOLDED * apart[np.ix_(path, path)]
    if np.quantile(apart[path].min(axis=0), 0.9) > STRAY * cell or strands.any(axis=1).mean() > 0.5:
        return None
    vertices = nodes[path]
    span = vertices[-1] - vertices[0]
    return Line(vertices if forward(span) == span else vertices[::-1])


def through(line: Line, points: np.ndarray, width: float) -> Line:
    """The line moved sideways to the middle of a cloud of points, and smoothed over about `width`."""
    for _ in range(3):
        along = line.locate(points)[0]
        which = np.unique(np.round((along - along.min()) / (width / 4)), return_inverse=True)[1]
        if not which.any():
            break
        at, centres = _means(which, along).real, _means(which, points - points[0])
        # A straight line is fitted around each place, which unlike a mean does not pull the ends inward.
        lag = (at - at[:, None]) / width
        weight = np.exp(-2 * lag**2) + 1e-9 * np.exp(-abs(lag) / 50)
        s0, s1, s2 = ((weight * lag**power).sum(axis=1) for power in range(3))
        vertices = (s2 * (weight @ centres) - s1 * ((weight * lag) @ centres)) / (s0 * s2 - s1**2)
        line = Line(points[0] + vertices)
    return line


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)) / np.bincount(groups)
