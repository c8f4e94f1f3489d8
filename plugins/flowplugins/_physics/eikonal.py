"""First-arrival times and rays in cells of constant velocity.

The wavefront is marched over the cells' corners in order of time. Each corner takes the quickest straight path across
a cell from one of its far edges (Fermat's principle), so head waves and diffractions need no special case. Along an
edge, time is a line plus the sag of a circular front about the source, which makes a uniform medium exact. A ray is
the same step, repeated from the receiver back to the source; it has only cells to cross, so it cannot leave the grid.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flowcore import Ensemble, FlowError
from flowcore.numerics import kernel
from flowplugins._physics.cells import SLACK, Grid

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

UNSEEN, DONE = -1, -2  # a corner's place in the heap, when it has none


def traveltime_fields(model: Ensemble, x: ArrayLike, z: ArrayLike, map: Map = map) -> np.ndarray:
    """First-arrival times from each station to the centre of each cell: float32, stations x columns x depths.

    Args:
        model: velocities in depth, a trace a column of cells. No wave enters a cell of velocity 0; its time is inf.
        x: the stations' positions, anywhere in the model or on its edge.
        z: their depths.
        map: runs the stations; `context.map` runs them on threads.
    """
    grid, x, z = Grid.of(model), np.ravel(x), np.ravel(z)
    for n in np.flatnonzero(~grid.holds(x, z))[:1]:
        span = "x {:g} to {:g} and depth {:g} to {:g}".format(*grid.extent)
        raise FlowError(f"the station at x {x[n]:g}, depth {z[n]:g} is outside the model, which spans {span}; widen it")
    slowness = bordered(model.data)
    cells = slowness[1:-2, 1:-2]

    def field(station: np.ndarray) -> np.ndarray:
        time, distance = (_centred(each) for each in march(slowness, grid.dx, grid.dz, *station))
        direct = np.hypot(grid.x[:, None] - grid.x0 - grid.dx * station[0], grid.z - grid.z0 - grid.dz * station[1])
        with np.errstate(invalid="ignore"):
            time = time - np.minimum(cells, time / distance) * (distance - direct)
        return np.where(np.isfinite(cells + time), time, np.inf).astype(np.float32)

    return np.array(list(map(field, grid.locate(x, z))), np.float32).reshape(-1, *grid.shape)


def bordered(velocity: np.ndarray) -> np.ndarray:
    """Slowness as the kernels take it: cell (i, j) and its top left corner are at [i + 1, j + 1], in a wall of inf."""
    slowness = np.full(np.add(velocity.shape, 3), np.inf)
    np.divide(1.0, velocity, out=slowness[1:-2, 1:-2], where=velocity > 0, dtype=float)
    return slowness


def _centred(corners: np.ndarray) -> np.ndarray:
    return (corners[1:-2, 1:-2] + corners[2:-1, 1:-2] + corners[1:-2, 2:-1] + corners[2:-1, 2:-1]) / 4


@kernel(fast=True)
def _crossing(
    s: float,
    length: float,
    ends: tuple[float, float, float, float],
    point: tuple[float, float, float],
    source: tuple[float, float],
) -> tuple[float, float]:
    """The quickest way to a point from an edge of its cell: the time, and how far along the edge the path starts.

    `ends` holds the times at the edge's two ends, then their distances from the source. `point` and `source` are
    (along, off) the edge from its first end; the point also has its distance from the source.
    """
    ta, tb, da, db = ends
    along, off, distance = point
    sag = min(s, (ta + tb) / (da + db))  # a front that came through faster rock is flatter
    tilt = (tb - ta - sag * (db - da)) / length
    slope = tilt + sag * (along - source[0]) / distance
    start = min(max(along - off * slope / np.sqrt(max(s * s - slope * slope, 1e-24 * s * s)), 0.0), length)
    on_edge = ta + tilt * start + sag * (np.sqrt((start - source[0]) ** 2 + source[1] ** 2) - da)
    return on_edge + s * np.sqrt((start - along) ** 2 + off * off), start


@kernel(inline=True)
def _touching(position: float) -> range:
    """The one or two cells, along one axis of a bordered array, that a position lies in or between."""
    return range(int(np.ceil(position)), int(position) + 2)


@kernel(fast=True)
def march(slowness: np.ndarray, dx: float, dz: float, si: float, sj: float) -> tuple[np.ndarray, np.ndarray]:
    """Time and distance from a source at (si, sj), in cells, to every corner. All arrays are `bordered`."""
    columns, rows = slowness.shape
    cells, size, diagonal = slowness.ravel(), slowness.size, np.sqrt(dx * dx + dz * dz)
    time, distance = np.full(size, np.inf), np.empty(size)
    heap, keys, place = np.empty(size, np.int32), np.empty(size), np.full(size, UNSEEN, np.int32)
    for i in range(columns):
        for j in range(rows):
            distance[i * rows + j] = np.sqrt(((i - 1 - si) * dx) ** 2 + ((j - 1 - sj) * dz) ** 2)
    count = 0
    for i in _touching(si):
        for j in _touching(sj):
            for corner in range(4):
                k = (i + corner // 2) * rows + j + corner % 2
                if slowness[i, j] * distance[k] < time[k]:
                    time[k] = slowness[i, j] * distance[k]
                    count = _lower(heap, keys, place, count, k, time[k])
    while count:
        k = _pop(heap, keys, place, count)
        count -= 1
        i, j = divmod(k, rows)
        tk, dk = time[k], distance[k]
        for quadrant in range(4):
            left, up = quadrant >> 1, quadrant & 1
            s = cells[k - left * rows - up]
            kx, kz = k + (1 - 2 * left) * rows, k + 1 - 2 * up
            kd = kx + kz - k
            done_x, done_z, done_d = place[kx] == DONE, place[kz] == DONE, place[kd] == DONE
            if s == np.inf or (done_x & done_z & done_d):
                continue
            x, z = (si + 1 - i) * dx * (1 - 2 * left), (sj + 1 - j) * dz * (1 - 2 * up)  # the source, seen from k
            tx, tz, td = tk + s * dx, tk + s * dz, tk + s * diagonal
            if done_z:
                ends = (tk, time[kz], dk, distance[kz])
                if not done_x:
                    tx = min(tx, _crossing(s, dz, ends, (0.0, dx, distance[kx]), (z, x))[0])
                if not done_d:
                    td = min(td, _crossing(s, dz, ends, (dz, dx, distance[kd]), (z, x))[0])
            if done_x:
                ends = (tk, time[kx], dk, distance[kx])
                if not done_z:
                    tz = min(tz, _crossing(s, dx, ends, (0.0, dz, distance[kz]), (x, z))[0])
                if not done_d:
                    td = min(td, _crossing(s, dx, ends, (dx, dz, distance[kd]), (x, z))[0])
            for other, t in ((kx, tx), (kz, tz), (kd, td)):
                if t < time[other] and place[other] != DONE:
                    time[other] = t
                    count = _lower(heap, keys, place, count, other, t)
    return time.reshape(columns, rows), distance.reshape(columns, rows)


@kernel(inline=True)
def _lower(heap: np.ndarray, keys: np.ndarray, place: np.ndarray, count: int, corner: int, key: float) -> int:
    """Put a corner in the binary heap, or move it up. Returns the heap's new size."""
    n = count if place[corner] == UNSEEN else place[corner]
    count += n == count
    while n and keys[(n - 1) >> 1] > key:
        parent = (n - 1) >> 1
        heap[n], keys[n], place[heap[parent]] = heap[parent], keys[parent], n
        n = parent
    heap[n], keys[n], place[corner] = corner, key, n
    return count


@kernel(inline=True)
def _pop(heap: np.ndarray, keys: np.ndarray, place: np.ndarray, count: int) -> int:
    """Take the earliest corner out of a heap of `count`."""
    first, last, key = heap[0], heap[count - 1], keys[count - 1]
    n, child = 0, 1
    while child < count - 1:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        heap[n], keys[n], place[heap[child]] = heap[child], keys[child], n
        n, child = child, 2 * child + 1
    heap[n], keys[n], place[last] = last, key, n
    place[first] = DONE
    return first


@kernel
def trace(slowness: np.ndarray, dx: float, dz: float, si: float, sj: float, receivers: np.ndarray) -> np.ndarray:
    """The rays from receivers back to a source, all placed in cells.

    Each row is a straight leg: the receiver's number, the cell crossed (in the flattened `bordered` array), the
    length, and the (i, j) reached. A receiver that no wave reaches has no legs.
    """
    time, distance = march(slowness, dx, dz, si, sj)
    columns, rows = slowness.shape
    patience = 4 * (columns + rows)
    legs, count = np.empty((len(receivers) * patience // 4, 5)), 0
    for ray in range(len(receivers)):
        pi, pj, first = receivers[ray, 0], receivers[ray, 1], count
        while (pi != si or pj != sj) and count - first < patience + slowness.size:
            cell, qi, qj = _step(slowness, time, distance, dx, dz, (si, sj), (pi, pj), count - first > patience)
            if cell < 0:
                break
            if count == len(legs):
                legs = np.concatenate((legs, legs))
            legs[count, 0], legs[count, 1], legs[count, 3], legs[count, 4] = ray, cell, qi, qj
            legs[count, 2] = np.sqrt(((qi - pi) * dx) ** 2 + ((qj - pj) * dz) ** 2)
            pi, pj, count = qi, qj, count + 1
    return legs[:count]


@kernel(inline=True)
def _step(
    slowness: np.ndarray,
    time: np.ndarray,
    distance: np.ndarray,
    dx: float,
    dz: float,
    source: tuple[float, float],
    point: tuple[float, float],
    lost: bool,
) -> tuple[int, float, float]:
    """The cell by which the wave came to a point, and where it entered that cell.

    A ray that is `lost`, circling between near-equal paths, goes by the earliest corners, which lead to the source.
    """
    (si, sj), (pi, pj) = source, point
    away = np.sqrt(((pi - si) * dx) ** 2 + ((pj - sj) * dz) ** 2)
    best, cell, qi, qj = np.inf, -1, pi, pj
    for i in _touching(pi):
        for j in _touching(pj):
            s = slowness[i, j]
            if s == np.inf:
                continue
            here = i * slowness.shape[1] + j
            if i - 1 <= si <= i and j - 1 <= sj <= j and (lost or s * away <= best * (1 + SLACK)):
                best, cell, qi, qj = -1.0 if lost else s * away * (1 - SLACK), here, si, sj
            for edge in range(4):
                upright, far = edge < 2, edge & 1
                ai, aj = (i + far, j) if upright else (i, j + far)
                bi, bj = (ai, aj + 1) if upright else (ai + 1, aj)
                x, z, ta, tb = (pi + 1 - ai) * dx, (pj + 1 - aj) * dz, time[ai, aj], time[bi, bj]
                along, off, length = (z, abs(x), dz) if upright else (x, abs(z), dx)
                if off == 0 or (min(ta, tb) + s * (off - length**2 / (8 * off + 2 * away)) > best and not lost):
                    continue
                x, z = (si + 1 - ai) * dx, (sj + 1 - aj) * dz
                ends = (ta, tb, distance[ai, aj], distance[bi, bj])
                t, start = _crossing(s, length, ends, (along, off, away), (z, x) if upright else (x, z))
                if lost:
                    t, start = min(ta, tb), length * (tb < ta)
                if t < best:
                    part = 0.0 if start < SLACK * length else 1.0 if start > (1 - SLACK) * length else start / length
                    best, cell = t, here
                    qi, qj = (ai - 1.0, aj - 1 + part) if upright else (ai - 1 + part, aj - 1.0)
    return cell, qi, qj
