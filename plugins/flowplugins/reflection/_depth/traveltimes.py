"""First-arrival times from any station to the corners of blocks of image cells.

The eikonal equation is solved from anchors, one block apart at a station's depth. What is kept is the mean slowness,
time over straight distance. It has no cusp at the anchor and changes slowly, so a station takes it linearly from the
anchors on both sides, and multiplies it by its own distance. That is exact in uniform rock.

A wave does not follow detail much finer than its length, though a first arrival would, and with next to no energy. So
the slowness is smoothed first, over half the shortest wavelength.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np

from flowplugins._physics.cells import Grid
from flowplugins._physics.eikonal import bordered, march
from flowplugins._physics.models import smoothed
from flowplugins.reflection._depth.earth import Earth

BLOCK = 4  # image cells along a block's side: about a wavelength, where the cells are fine enough for the image
LEVELS = 8  # depths that anchors may have in one block
KEPT = 3  # sets of tables, for shots of different bands
RIM = 2  # blocks around the image, for differences and for stations on its edge


class Stations(NamedTuple):
    """Station n has the mean slowness `tables[left[n]]`, and `share[n]` of the way to that of the next table."""

    x: np.ndarray
    z: np.ndarray
    tables: np.ndarray
    left: np.ndarray
    share: np.ndarray


class Tables:
    """The anchors' tables of one earth. Threads share them, and the oldest are dropped beyond `memory` bytes.

    Attributes:
        split: image cells in a block, along and down.
        blocks: their grid.
        slowness: the mean around each corner.
    """

    def __init__(self, earth: Earth, wavelength: float, memory: float) -> None:
        grid, side = earth.grid, _side(earth)
        self.earth, self.memory = earth, memory
        self.split = across, down = max(round(side / grid.dx), 1), max(round(side / grid.dz), 1)
        dx, dz, nx, nz = across * grid.dx, down * grid.dz, -(-grid.nx // across), -(-grid.nz // down)
        self.blocks = Grid(grid.x0 - RIM * dx, grid.z0 - RIM * dz, dx, dz, nx + 2 * RIM, nz + 2 * RIM)
        self._parts = 1 if wavelength > side else 2  # of a block's side, in the solver
        cells = self.blocks.split(self._parts, self._parts)
        self._velocity = 1 / smoothed(earth.mean_slowness(cells), wavelength / 2 / cells.dx, wavelength / 2 / cells.dz)
        self.slowness = earth.mean_slowness(
            replace(
                self.blocks, x0=cells.x0 - dx / 2, z0=cells.z0 - dz / 2, nx=self.blocks.nx + 1, nz=self.blocks.nz + 1
            )
        )
        self._kept: dict[tuple[int, ...], tuple[Lock, list[np.ndarray]]] = {}
        self._lock = Lock()

    def window(self, start: float, stop: float) -> "Window":
        """The blocks that hold the image from x `start` to `stop`, and their rim."""
        first, last = (np.array([start, stop]) - self.earth.grid.x0) // self.blocks.dx
        most = self.blocks.nx - 2 * RIM - 1
        return Window(self, int(np.clip(first, 0, most)), int(np.clip(last, 0, most)) + 2 * RIM + 2)

    def solved(self, anchors: list[tuple[int, int]], first: int, stop: int) -> np.ndarray:
        """The table of each anchor (column of corners, level), over the columns from `first` to `stop`."""
        reach = 1 << (stop - first).bit_length()  # a round number, so that shots can share tables
        keys = [(i, level, max(i - reach, 0), min(i + reach, self.blocks.nx)) for i, level in anchors]
        with self._lock:
            slots = [self._kept.pop(key, (Lock(), [])) for key in keys]
            room = int(self.memory / (4 * min(2 * reach, self.blocks.nx) * self.blocks.nz))
            for key in list(self._kept)[: max(len(self._kept) + len(keys) - room, 0)]:
                del self._kept[key]
            self._kept.update(zip(keys, slots, strict=True))
        for wait in (False, True):  # first those that no other thread is working on
            for key, (lock, table) in zip(keys, slots, strict=True):
                if lock.acquire(wait):
                    try:
                        table[:] = table or [self._solve(*key)]
                    finally:
                        lock.release()
        return np.array([table[first - key[2] : stop - key[2]] for key, (_, (table,)) in zip(keys, slots, strict=True)])

    def _solve(self, column: int, level: int, first: int, last: int) -> np.ndarray:
        parts, blocks = self._parts, self.blocks
        slowness = bordered(self._velocity[first * parts : last * parts])
        i, j = float((column - first) * parts), level * parts / LEVELS
        fields = march(slowness, blocks.dx / parts, blocks.dz / parts, i, j)
        time, distance = (each[1:-1:parts, 1:-1:parts] for each in fields)
        local = np.full(time.shape, slowness[int(i) + 1, int(j) + 1])
        return np.divide(time, distance, out=local, where=distance > 0).astype(np.float32)


_shared, _sharing = lru_cache(KEPT)(Tables), Lock()


def tables_of(earth: Earth, frequency: float, memory: float) -> Tables:
    """The same tables for all the shots of a process whose highest frequency is in one octave."""
    octave = np.round(np.log2(earth.velocity / frequency / _side(earth)))
    with _sharing:
        return _shared(earth, _side(earth) * 2**octave, memory / KEPT)


def _side(earth: Earth) -> float:
    return BLOCK * np.sqrt(earth.grid.dx * earth.grid.dz)


@dataclass(frozen=True)
class Window:
    """The columns of corners from `first` to `stop`: the part of the earth that one shot images."""

    tables: Tables
    first: int
    stop: int

    @cached_property
    def x(self) -> np.ndarray:
        return self.tables.blocks.x0 + self.tables.blocks.dx * np.arange(self.first, self.stop)

    @cached_property
    def z(self) -> np.ndarray:
        return self.tables.blocks.z0 + self.tables.blocks.dz * np.arange(self.tables.blocks.nz + 1)

    @property
    def columns(self) -> np.ndarray:
        """Those of the image that lie inside its rim."""
        across, count = self.tables.split[0], self.stop - self.first - 1 - 2 * RIM
        return np.arange(self.first * across, min((self.first + count) * across, self.tables.earth.grid.nx))

    def stations(self, x: np.ndarray, z: np.ndarray) -> Stations:
        blocks = self.tables.blocks
        column, share = np.divmod(np.round((x - blocks.x0) / blocks.dx, 6), 1)
        level = np.round(np.round((z - blocks.z0) / blocks.dz * LEVELS, 6))
        codes = (level * (blocks.nx + 2) + column).astype(int)
        anchors = np.union1d(codes, codes + 1)
        places = [divmod(code, blocks.nx + 2)[::-1] for code in anchors.tolist()]
        return Stations(x, z, self.tables.solved(places, self.first, self.stop), np.searchsorted(anchors, codes), share)

    def slowness(self, stations: Stations, n: int) -> np.ndarray:
        """The mean slowness from station n to each corner."""
        left, right = stations.tables[stations.left[n] :][:2]
        return left + stations.share[n] * (right - left)

    def times(self, x: float, z: float) -> np.ndarray:
        """From one point to each corner."""
        return np.hypot(self.x[:, None] - x, self.z - z) * self.slowness(self.stations(np.array([x]), np.array([z])), 0)

    def arrivals(self, x: float, z: float, to_x: np.ndarray, to_z: np.ndarray) -> np.ndarray:
        """From one point to others."""
        slowness, blocks = self.slowness(self.stations(np.array([x]), np.array([z])), 0), self.tables.blocks
        (i, u), (j, w) = np.divmod((to_x - self.x[0]) / blocks.dx, 1), np.divmod((to_z - self.z[0]) / blocks.dz, 1)
        i, j = i.astype(int), j.astype(int)
        upper, lower = ((1 - u) * slowness[i, k] + u * slowness[i + 1, k] for k in (j, j + 1))
        return np.hypot(to_x - x, to_z - z) * ((1 - w) * upper + w * lower)
