"""The cells of a velocity model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from flowcore import Ensemble, FlowError
from flowcore.survey import Line, coordinates

SLACK = 1e-6  # of a cell: what rounding may add to a position
X_AXIS = Line(np.array([0, 1 + 0j]))


def column_distances(model: Ensemble) -> np.ndarray:
    """How far along its line each column of a section lies: `cdpx`, or `gx` where the line does not run along x."""
    return model.column("gx" if _turned(model) or not model.column("cdpx", 0.0).any() else "cdpx", 0.0)


def section_line(model: Ensemble) -> Line:
    """The line on the map that a section follows. Its `locate` gives a station's place among the columns."""
    if not _turned(model):
        return Line(X_AXIS.vertices + 1j * model.column("cdpy", 0.0)[:1].sum())
    return Line(coordinates(model, "cmp"), float(model.headers["gx"][0]))


def on_the_map(section: Ensemble, line: Line) -> Ensemble:
    """A section from `Grid.model`, with the map position of each column in `cdpx` and `cdpy`."""
    places = line.at(section.headers["gx"]).round(4)
    return section.with_headers(cdpx=places.real, cdpy=places.imag) if places.imag.any() else section


def _turned(model: Ensemble) -> bool:
    y, along = model.column("cdpy", 0.0), model.column("gx", 0.0)
    return bool((y != y[:1]).any() and (np.diff(along) > 0).all() and not model.column("gy", 0.0).any())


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
        """The grid of a depth Ensemble, whose columns lie at `column_distances`."""
        if model.domain != "depth" or model.samples < 1 or len(model) < 2:
            raise FlowError("a velocity model is two or more traces in depth, as `tomography` gives", parameter)
        x = column_distances(model)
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
