"""The velocity model as a migration sees it, and the grid of the image."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.survey import Line
from flowplugins._physics.cells import Grid
from flowplugins._physics.models import columns_along, placed

KEPT = ("cdp", "cdpx", "cdpy", "iline", "xline")  # of the model's headers, in the image


@dataclass(frozen=True)
class Earth:
    """Two are equal if their grids and velocities are, so that a worker can keep what it has worked out for one.

    Attributes:
        cells: the model's grid. Its x is `cdpx`, or with `line`, the distance along that.
        grid: the image's.
        shown: its columns that lie in the model.
        slowness: of each cell. The air has that of the ground under it.
        ground: the depth of the top of each column's rock.
        line: the model's course on the map, if it has `cdpy`.
        columns: the image's headers and axis.
    """

    cells: Grid
    grid: Grid
    shown: range
    digest: bytes
    slowness: np.ndarray = field(compare=False)
    ground: np.ndarray = field(compare=False)
    line: Line | None = field(compare=False)
    columns: Ensemble = field(compare=False)

    @classmethod
    def of(cls, model: Ensemble, cell: list[float] | None = None) -> "Earth":
        if model.domain != "depth" or model.samples < 2 or len(model) < 2:
            fix = "if it is in depth and its file says time, copy it with `read: {domain: depth, dt: ...}` and `write`"
            raise FlowError(f"the model must be two or more traces of velocities in depth; {fix}", "model")
        model, line, x = columns_along(model)
        cells = Grid.of(model.replace(headers={"cdpx": x}), "model")
        if not (rock := model.data > 0).any(axis=1).all():
            empty = x[rock.any(axis=1).argmin()]
            raise FlowError(f"the model's column at x {empty:g} has no velocity above zero; fill it", "model")
        # Air takes the velocity below it, and a void or a gap at the bottom the one above.
        top = rock.argmax(axis=1)
        source = np.maximum.accumulate(np.where(rock, np.arange(cells.nz), top[:, None]), axis=1)
        slowness = 1 / np.take_along_axis(model.data, source, axis=1).astype(float)
        grid, headers = cells, {name: model.headers[name] for name in KEPT if model.column(name, 0).any()}
        if cell:
            grid, headers = Grid.covering(cells.extent, (cell[0], cell[-1])), {}
        columns = Ensemble(headers=headers, dt=grid.dz, t0=grid.z0 + grid.dz / 2, domain="depth", attrs=model.attrs)
        ground = cells.z0 + cells.dz * top
        return cls(cells, grid, range(grid.nx), sha256(slowness).digest(), slowness, ground, line, columns)

    @cached_property
    def velocity(self) -> float:
        """The median."""
        return float(1 / np.median(self.slowness))

    def widened(self, start: float, stop: float) -> "Earth":
        """With columns added to the grid until it reaches from x `start` to `stop`. They are no part of the result."""
        x0, x1, dx = *self.grid.extent[:2], self.grid.dx
        before, after = (max(int(np.ceil(gap / dx - 1e-3)), 0) for gap in (x0 - start, stop - x1))
        grid = replace(self.grid, x0=x0 - before * dx, nx=self.grid.nx + before + after)
        return replace(self, grid=grid, shown=range(before, before + self.grid.nx))

    def image(self, data: np.ndarray, column: np.ndarray) -> Ensemble:
        """Traces at these of the `shown` columns, blank in the air."""
        x = self.grid.x0 + self.grid.dx * (self.shown.start + column + 0.5)
        headers = placed(x, column, self.line) | {name: each[column] for name, each in self.columns.headers.items()}
        if len(x):
            data = data * (self.grid.z >= np.interp(x, self.cells.x, self.ground)[:, None])
        return self.columns.replace(data=data, headers=headers)

    def mean_slowness(self, grid: Grid) -> np.ndarray:
        """In each cell of another grid. The model's edges go on for ever."""
        across = (grid.x0 + grid.dx * np.arange(grid.nx + 1) - self.cells.x0) / self.cells.dx
        down = (grid.z0 + grid.dz * np.arange(grid.nz + 1) - self.cells.z0) / self.cells.dz
        return np.ascontiguousarray(_means(_means(self.slowness, across).T, down).T)

    def slowness_at(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        i, j = np.minimum(self.cells.locate(x, z).astype(int), np.subtract(self.cells.shape, 1)).T
        return self.slowness[i, j]


def _means(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The means of rows between these edges, which count rows; the first and last row go on for ever."""
    row = np.floor(edges).astype(int).clip(0, len(values) - 1)
    values, row, edges = values[row[0] : row[-1] + 1], row - row[0], edges - row[0]
    integral = np.cumsum(values, axis=0)[row] + (edges - row - 1)[:, None] * values[row]
    return np.diff(integral, axis=0) / np.diff(edges)[:, None]
