"""The rays of a whole survey: their times, their paths, and their length in each cell."""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import kernel
from flowplugins._physics.cells import SLACK, Grid
from flowplugins._physics.eikonal import Map, bordered, trace
from flowplugins.tomography._inversion.picks import distinct

FINE_ENOUGH = 10_000  # cells, beyond which the solver need not divide them


class Rays(NamedTuple):
    """Traveltimes, and a sparse matrix: ray n runs `lengths[k]` in `cells[k]` for k from `starts[n]` to `stops[n]`."""

    time: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    cells: np.ndarray
    lengths: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        """The ray that each entry of `cells` and `lengths` belongs to."""
        order = np.argsort(self.starts, kind="stable")
        return np.repeat(order, (self.stops - self.starts)[order])


class Tracer:
    """Traces rays between fixed pairs of stations through any velocities on one grid.

    Args:
        grid: the model's cells.
        sources: a row of (x, z) for each ray.
        receivers: the same.
        surface: the ground's outline, as rows of (x, z); no ray passes above it.
        split: the solver divides a cell's shorter side in this many parts, and the longer into parts of like size.
            By default 2, or 1 in a large grid.
        map: runs the sources; `context.map` runs them on threads.
    """

    def __init__(
        self,
        grid: Grid,
        sources: np.ndarray,
        receivers: np.ndarray,
        surface: np.ndarray | None = None,
        split: int | None = None,
        map: Map = map,
    ) -> None:
        split = split or (1 if grid.nx * grid.nz > FINE_ENOUGH else 2)
        side = min(grid.dx, grid.dz) / split
        across, down = (min(int(size / side + 0.499), 4 * split) for size in (grid.dx, grid.dz))
        self.grid, self.fine, self.map = grid, grid.split(across, down), map
        # A path is the same both ways, so the fronts start from whichever kind of station there are fewer of.
        self.reversed = len(distinct(receivers)[0]) < len(distinct(sources)[0])
        starts, ends = (self.fine.locate(*each.T) for each in (sources, receivers)[:: -1 if self.reversed else 1])
        origins, which = distinct(starts)
        self.order = np.argsort(which, kind="stable")
        fans = np.split(ends[self.order], np.cumsum(np.bincount(which))[:-1])
        self.fans = list(zip(origins, fans, strict=True))
        self.cell_of = np.arange(grid.nx * grid.nz).reshape(grid.shape).repeat(across, 0).repeat(down, 1)
        self.ground = _ground(self.fine, surface, np.vstack([starts, ends]))

    def __call__(self, velocity: np.ndarray, groups: np.ndarray | None = None) -> Rays:
        """The rays in one velocity a cell. With `groups`, a number for each cell, lengths are summed by group."""
        slowness = self._slowness(velocity)
        labels = np.zeros(slowness.shape, np.uint32)
        labels[1:-2, 1:-2] = self.cell_of if groups is None else groups.ravel()[self.cell_of]
        size = int(labels.max()) + 1

        def fan(stations: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
            (si, sj), ends = stations
            legs = trace(slowness, self.fine.dx, self.fine.dz, si, sj, ends)
            return _summed(legs, slowness.ravel(), labels.ravel(), size, len(ends))

        time, counts, cells, lengths = map(np.concatenate, zip(*self.map(fan, self.fans), strict=True))
        back, stops = np.argsort(self.order), np.cumsum(counts)
        return Rays(time[back], (stops - counts)[back], stops[back], cells, lengths)

    def paths(self, velocity: np.ndarray, rays: np.ndarray) -> list[np.ndarray]:
        """The corners of some of the rays, from source to receiver, as rows of (x, z)."""
        slowness, fine, found = self._slowness(velocity), self.fine, {}
        numbers = np.split(self.order, np.cumsum([len(ends) for _, ends in self.fans]))
        for ((si, sj), ends), every in zip(self.fans, numbers, strict=False):
            if (wanted := np.isin(every, rays)).any():
                legs = trace(slowness, fine.dx, fine.dz, si, sj, ends[wanted])
                parts = np.split(legs[:, 3:], np.searchsorted(legs[:, 0], np.arange(1, wanted.sum())))
                for ray, end, part in zip(every[wanted], ends[wanted], parts, strict=True):
                    path = np.vstack([end, part]) * (fine.dx, fine.dz) + (fine.x0, fine.z0)
                    found[ray] = path if self.reversed else path[::-1]
        return [found[ray] for ray in rays]

    def _slowness(self, velocity: np.ndarray) -> np.ndarray:
        return bordered(velocity.ravel()[self.cell_of] * self.ground)


def _ground(grid: Grid, surface: np.ndarray | None, stations: np.ndarray) -> np.ndarray:
    """Which cells are not wholly in the air. Those that hold a station never are, nor is the bottom row."""
    top = np.zeros(grid.nx)
    if surface is not None:
        edges = (np.interp(grid.x0 + grid.dx * np.arange(grid.nx + 1), *surface.T) - grid.z0) / grid.dz
        top = np.minimum(edges[:-1], edges[1:])
        np.minimum.at(top, stations[:, 0].astype(int).clip(0, grid.nx - 1), stations[:, 1])
    return np.arange(grid.nz) >= np.minimum(np.floor(top + SLACK / 2), grid.nz - 1)[:, None]


@kernel
def _summed(
    legs: np.ndarray, slowness: np.ndarray, labels: np.ndarray, size: int, rays: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each ray's time and how many labels it meets; then those labels, ray after ray, and its length in each."""
    time, counts = np.zeros(rays), np.zeros(rays, np.int64)
    met, lengths, slot = np.empty(len(legs), np.uint32), np.zeros(len(legs)), np.full(size, -1)
    total = 0
    for leg in range(len(legs)):
        ray, cell, length = int(legs[leg, 0]), int(legs[leg, 1]), legs[leg, 2]
        label = labels[cell]
        if slot[label] < total - counts[ray]:
            slot[label], met[total] = total, label
            total += 1
            counts[ray] += 1
        lengths[slot[label]] += length
        time[ray] += length * slowness[cell]
    return time, counts, met[:total], lengths[:total]
