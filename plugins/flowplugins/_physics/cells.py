"""The cells of a velocity model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from flowcore import Ensemble, FlowError

SLACK = 1e-6  # of a cell: what rounding may add to a position


@dataclass(frozen=True)
class Grid:
    """nx columns of nz cells, each dx by dz, with the top left corner at (x0, z0). Depth is positive down."""

    x0: float
    z0: float
    dx: float
    dz: float
    nx: int
    nz: int

    @classmethod
    def of(cls, model: Ensemble, parameter: str | None = None) -> "Grid":
        """The grid of a depth Ensemble, whose columns' centres are in `cdpx`, or else in `gx`."""
        if model.domain != "depth" or model.samples < 1 or len(model) < 2:
            raise FlowError("a velocity model is two or more traces in depth, as `tomography` gives", parameter)
        x = model.column("cdpx", 0.0) if model.column("cdpx", 0.0).any() else model.column("gx", 0.0)
        dx = float(x[-1] - x[0]) / (len(x) - 1)
        if not dx > 0 or not np.allclose(np.diff(x), dx, rtol=0.02, atol=0):
            raise FlowError("the model's columns must be evenly spaced, with x rising in `cdpx` or `gx`", parameter)
        if not (np.isfinite(model.data) & (model.data >= 0)).all():
            raise FlowError("the model has negative or missing values, so it does not hold velocities", parameter)
        return cls(float(x[0]) - dx / 2, model.t0 - model.dt / 2, dx, model.dt, len(x), model.samples)

    @classmethod
    def covering(cls, extent: tuple[float, float, float, float], cell: tuple[float, float]) -> "Grid":
        """The fewest cells that cover (x0, x1, z0, z1), from its top left corner."""
        x0, x1, z0, z1 = extent
        if x1 <= x0 or z1 <= z0:
            raise FlowError("the extent is [x0, x1, z0, z1], with x0 < x1, z0 < z1 and depth positive down", "extent")
        nx, nz = (max(1, int(np.ceil(span / size - 1e-3))) for span, size in zip((x1 - x0, z1 - z0), cell, strict=True))
        return cls(float(x0), float(z0), float(cell[0]), float(cell[1]), nx, nz)

    @property
    def shape(self) -> tuple[int, int]:
        return self.nx, self.nz

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """x0, x1, z0, z1."""
        return self.x0, self.x0 + self.nx * self.dx, self.z0, self.z0 + self.nz * self.dz

    @property
    def x(self) -> np.ndarray:
        """The centre of each column."""
        return self.x0 + self.dx * (np.arange(self.nx) + 0.5)

    @property
    def z(self) -> np.ndarray:
        """The depth of the centre of each row."""
        return self.z0 + self.dz * (np.arange(self.nz) + 0.5)

    def split(self, across: int, down: int) -> "Grid":
        """The same ground, with each cell divided."""
        return replace(self, dx=self.dx / across, dz=self.dz / down, nx=self.nx * across, nz=self.nz * down)

    def holds(self, x: ArrayLike, z: ArrayLike) -> np.ndarray:
        """Which points lie in the grid or on its edge, give or take the rounding of a file's coordinates."""
        i, j = (np.asarray(x) - self.x0) / self.dx, (np.asarray(z) - self.z0) / self.dz
        return (abs(i - self.nx / 2) <= self.nx / 2 + 0.01) & (abs(j - self.nz / 2) <= self.nz / 2 + 0.01)

    def locate(self, x: ArrayLike, z: ArrayLike) -> np.ndarray:
        """Points as rows of (i, j), in cells from the top left corner; those on a grid line get whole numbers."""
        points = np.column_stack([(np.ravel(x) - self.x0) / self.dx, (np.ravel(z) - self.z0) / self.dz])
        return np.where(abs(points - points.round()) < SLACK, points.round(), points).clip(0, self.shape)

    def model(self, values: ArrayLike, attrs: dict[str, object] | None = None) -> Ensemble:
        """A depth Ensemble of one value a cell."""
        numbers = np.arange(1, self.nx + 1)
        headers = {"tracl": numbers, "cdp": numbers, "cdpx": self.x, "gx": self.x}
        return Ensemble(np.reshape(values, self.shape), headers, self.dz, self.z0 + self.dz / 2, "depth", attrs)
