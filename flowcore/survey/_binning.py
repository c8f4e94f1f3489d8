"""Bins for midpoints: along a line, or over an area."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, warn
from flowcore.survey._geometry import Geometry, some
from flowcore.survey._line import Line, forward, principal_direction, spacing, straight_line, through
from flowcore.survey._stations import coordinates, numbers, storable

Columns = dict[str, np.ndarray]

EXACT = 0.01  # in bins: the most that a station of an exactly straight line lies off it
COHERENT = 0.5  # midpoints are on a lattice if their phases in it agree this well
NOMINAL = 0.003  # a measured spacing that is this close to a round number is that number
TIE = 1e-6  # in bins: a midpoint on an edge goes to the later bin, however it was rounded


@dataclass(frozen=True)
class LineBins:
    """Bins of length `size` along a line. CMP 0 is at the distance `origin`, and `span` is the range in use."""

    line: Line
    size: float
    origin: float
    span: tuple[int, int]

    def locate(self, points: np.ndarray) -> Columns:
        """`cdp`, `cdpx` and `cdpy` for each point."""
        return self._columns(_index(self.line.locate(points)[0] - self.origin, self.size))

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Which points have a bin."""
        return np.isfinite(points)

    def table(self) -> Ensemble:
        """A row for each bin."""
        return Ensemble(headers=self._columns(np.arange(self.span[0], self.span[1] + 1)))

    def _columns(self, cdp: np.ndarray) -> Columns:
        centre = storable(self.line.at(self.origin + cdp * self.size))
        return {"cdp": cdp, "cdpx": centre.real, "cdpy": centre.imag}


@dataclass(frozen=True)
class AreaBins:
    """Bins in rows. `xline` counts along the receiver lines, `iline` across them, and `cdp` row by row.

    Attributes:
        corner: the centre of the first bin.
        steps: from one bin to the next, as x + iy: along a row, and to the next row.
        shape: how many rows there are, and how many bins in each.
        first: the first bin's `iline` and `xline`.
        numbering: its `cdp`, and what a row and a bin add to that.
    """

    corner: complex
    steps: tuple[complex, complex]
    shape: tuple[int, int]
    first: tuple[int, int] = (1, 1)
    numbering: tuple[int, int, int] | None = None

    def locate(self, points: np.ndarray) -> Columns:
        """`iline`, `xline`, `cdp`, `cdpx` and `cdpy` for each point."""
        return self._columns(*self._cells(points))

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Which points have a bin."""
        row, column = self._cells(np.where(np.isfinite(points), points, self.corner - self.steps[0]))
        return (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])

    def table(self) -> Ensemble:
        """A row for each bin."""
        return Ensemble(headers=self._columns(*np.divmod(np.arange(self.shape[0] * self.shape[1]), self.shape[1])))

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (along, across), near = self.steps, points - self.corner
        return _index((near / along).imag, (across / along).imag), _index((near / across).imag, (along / across).imag)

    def _columns(self, row: np.ndarray, column: np.ndarray) -> Columns:
        centre = storable(self.corner + column * self.steps[0] + row * self.steps[1])
        start, per_row, per_bin = self.numbering or (1, self.shape[1], 1)
        names = {"iline": self.first[0] + row, "xline": self.first[1] + column}
        return {"cdp": start + per_row * row + per_bin * column, **names, "cdpx": centre.real, "cdpy": centre.imag}


Bins = LineBins | AreaBins


def fit_bins(
    geometry: Geometry,
    size: float | tuple[float, float] | None = None,
    *,
    azimuth: float | None = None,
    line: Literal["straight", "crooked"] | Ensemble | None = None,
    origin: float | None = None,
) -> Bins:
    """Bins that hold a survey's midpoints, and are centred on them if they are regular. See `sort-cmp`.

    Without a `size`, they are half the station spacing long, and in 3D as wide as the rows of midpoints are apart.
    """
    geometry.require_lengths("bin")
    if not geometry.used.any():
        cause = geometry.doubts[0] if geometry.doubts else "sx, sy, gx and gy are all zero; set them with `geometry`"
        raise FlowError(f"{cause}, or leave out `bin`", "bin")
    direction = None if azimuth is None else complex(np.round(np.exp(1j * np.radians(90 - azimuth)), 14))
    if size is None:
        size = _natural_size(geometry, direction) if line is None else _natural_length(geometry)
    if isinstance(size, tuple) and (line is not None or origin is not None):
        raise FlowError("`line` and `origin` are for a 2D line; leave them out, or give one value", "bin")
    if not isinstance(size, tuple) and geometry.shape == "3d" and line is None:
        warn(
            f"the traces cover an area, as a 3D survey does, so the bins are {size:g} by {size:g}; give `bin` two "
            "values, or `line: straight` to project them all on one line"
        )
        size = (size, size)
    if isinstance(size, tuple):
        return _over_area(geometry, size, direction)
    return _along_line(geometry, size, direction, line, origin)


def saved_bins(table: Ensemble) -> Bins:
    """The bins of a table of `cdp`, `cdpx` and `cdpy`, and in 3D `iline` and `xline`. A stack's headers will do."""
    cdp, first = np.unique(numbers(table, "cdp"), return_index=True)
    centre, iline, xline = coordinates(table, "cmp")[first], *(numbers(table, n)[first] for n in ("iline", "xline"))
    if len(cdp) < 2 or not np.isfinite(centre + cdp).all() or not np.diff(centre).all():
        raise FlowError(
            "it needs several bins, each with its own `cdp`, `cdpx` and `cdpy`; `save` of `sort-cmp` writes one", "grid"
        )
    if not (np.ptp(iline) and np.ptp(xline)):
        line = Line(centre)
        size = line.distances[-1] / np.ptp(cdp)
        if np.ptp(np.diff(line.distances) / np.diff(cdp)) > size / 2:
            raise FlowError("its bins are not evenly spaced along a line, and it has no `iline` and `xline`", "grid")
        return LineBins(line, size, -cdp[0] * size, (int(cdp[0]), int(cdp[-1])))
    cells = np.column_stack([np.ones(len(cdp)), iline - iline.min(), xline - xline.min()])
    fit, _, rank, _ = np.linalg.lstsq(cells, np.column_stack([centre - centre[0], cdp]))
    (corner, across, along), numbering = fit[:, 0], np.rint(fit[:, 1].real).astype(int)
    if rank < 3 or abs(cells @ fit[:, 0] - (centre - centre[0])).max() > abs(along) / 4:
        raise FlowError("its `cdpx` and `cdpy` do not make a regular grid in `iline` and `xline`", "grid")
    shape, start = (int(np.ptp(iline)) + 1, int(np.ptp(xline)) + 1), (int(iline.min()), int(xline.min()))
    kept = (numbering[0], numbering[1], numbering[2]) if np.array_equal(cells @ numbering, cdp) else None
    return AreaBins(centre[0] + corner, (along, across), shape, start, kept)


def bin_midpoints(
    source: np.ndarray, receiver: np.ndarray, bin: float, origin: float | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bin number, signed offset and bin centre on the straight line that fits positions given as x + iy."""
    if not len(source):
        return np.empty(0, int), np.empty(0), np.empty(0, complex)
    direction, midpoint = principal_direction(np.concatenate([source, receiver])), (source + receiver) / 2
    line, spread = straight_line(direction, midpoint), (receiver - source) / direction
    origin = _near_zero(line.locate(midpoint)[0], bin) if origin is None else origin
    found = LineBins(line, bin, origin, (0, 0)).locate(midpoint)
    return found["cdp"], np.round(np.where(spread.real < 0, -1, 1) * abs(spread), 9), found["cdpx"] + 1j * found["cdpy"]


def _natural_length(geometry: Geometry) -> float:
    """Half the receivers' spacing; or the whole step, where source and receiver move together."""
    if len(geometry.spread) > 1:
        return _plain(geometry.station_spacing / 2)
    return _plain(spacing(np.unique(some(geometry.midpoint[geometry.used]))) or 1.0)


def _natural_size(geometry: Geometry, direction: complex | None) -> float | tuple[float, float]:
    length = _natural_length(geometry)
    if geometry.shape != "3d":
        return length
    near = some(geometry.midpoint[geometry.used] - geometry.midpoint[geometry.used][0])
    across = np.sort((near / (direction or _receiver_lines(geometry))).imag)
    starts = np.append(0, np.flatnonzero(np.diff(across) > length / 4) + 1)
    rows = np.add.reduceat(across, starts) / np.diff(starts, append=len(across))
    distinct = len(rows) > 2 and np.diff(rows).max() < 4 * np.median(np.diff(rows))
    return length, _plain(float(np.median(np.diff(rows)))) if distinct else length


def _plain(length: float) -> float:
    """A nominal spacing has few digits, and a measured one strays from it."""
    nominal = (round(length / step) * step for step in 10 ** np.floor(np.log10(length)) * np.array([0.5, 0.125, 0.025]))
    return float(f"{next((each for each in nominal if abs(each / length - 1) < NOMINAL), length):.6g}")


def _along_line(
    geometry: Geometry, size: float, direction: complex | None, given: str | Ensemble | None, origin: float | None
) -> LineBins:
    midpoint, own = geometry.midpoint[geometry.used], geometry.line
    on_map = False  # whether distance counts from the map's origin, and not from the start of the line
    if isinstance(given, Ensemble):
        line = _drawn(given)
        origin = -size if origin is None else origin
    elif given == "crooked" or (given is None and direction is None and origin is None and geometry.shape == "crooked"):
        reach = np.nan_to_num(np.quantile(abs(geometry.distance[geometry.used]), 0.95))
        line = through(own, some(midpoint), max(8 * size, reach / 8, np.ptp(own.locate(midpoint)[0]) / 500))
    else:
        stations = np.concatenate([geometry.source[geometry.used], geometry.receiver[geometry.used]])
        stations = stations if geometry.placed.any() else midpoint
        line = straight_line(direction or principal_direction(stations), midpoint)
        # Far from the map's origin the least turn of a fitted line would move every number, so it must be exact.
        on_map = given == "straight" or direction is not None or np.ptp(line.locate(stations)[1]) <= 2 * EXACT * size
        if geometry.shape == "crooked" and given is None:
            warn("the line is crooked, but `origin` or `azimuth` bins it as straight; say which with `line`")
    along = line.locate(midpoint)[0]
    if origin is None:
        origin = _near_zero(along, size) if on_map else _first_centre(along, size) - size
    first, last = _index(np.array([along.min(), along.max()]) - origin, size)
    return LineBins(line, size, origin, (int(first), int(last)))


def _drawn(table: Ensemble) -> Line:
    points = numbers(table, "x") + 1j * numbers(table, "y")
    points = points[np.append(True, np.diff(points) != 0)] if len(points) else points
    if "x" not in table.headers or len(points) < 2 or not np.isfinite(points).all():
        raise FlowError("the table needs two rows or more, with numbers under `x` and `y`", "line")
    return Line(points)


def _over_area(geometry: Geometry, size: tuple[float, float], direction: complex | None) -> AreaBins:
    midpoint = geometry.midpoint[geometry.used]
    near = midpoint - midpoint[0]
    direction = direction or _sharpened(_receiver_lines(geometry), some(near)[:5000], size)
    local = near / direction
    corner = complex(_first_centre(local.real, size[0]), _first_centre(local.imag, size[1]))
    shape = (
        int(_index(local.imag.max() - corner.imag, size[1])) + 1,
        int(_index(local.real.max() - corner.real, size[0])) + 1,
    )
    return AreaBins(midpoint[0] + corner * direction, (size[0] * direction, 1j * size[1] * direction), shape)


def _receiver_lines(geometry: Geometry) -> complex:
    """The usual direction from a receiver to its nearest neighbour."""
    points = geometry.spread if len(geometry.spread) > 2 else np.unique(some(geometry.midpoint[geometry.used]))
    steps = np.array([points[np.argpartition(abs(points - p), 1)[1]] - p for p in points[:500] if len(points) > 1])
    turns = np.exp(1j * np.angle(steps))
    # Four times the angle is the same along and across; twice the angle then tells those apart.
    axis = np.exp(0.25j * np.angle(np.sum(turns**4)))
    return forward(complex(axis if np.sum((turns / axis) ** 2).real >= -len(turns) / 2 else 1j * axis))


def _sharpened(direction: complex, points: np.ndarray, size: tuple[float, float]) -> complex:
    """The nearby direction in which the points fall best on the lattice of the bins, if they do in any."""
    step = min(size) / max(abs(points).max(), min(size)) / 8  # turns the farthest point by an eighth of a bin
    for scale in (1, 1 / 16, 1 / 256):
        trials = direction * np.exp(1j * step * scale * np.arange(-24, 25))
        local = points / trials[:, None]
        fit = abs(_phase(local.real, size[0])) + abs(_phase(local.imag, size[1]))
        if fit.max() > max(2 * COHERENT, fit[24] + 1e-9):
            direction = trials[fit.argmax()]
    return direction


def _phase(along: np.ndarray, size: float) -> np.ndarray:
    return np.exp(2j * np.pi * (along / size % 1)).mean(axis=-1)


def _near_zero(along: np.ndarray, size: float) -> float:
    """Zero, moved by up to half a bin so that regular midpoints fall at the centres of bins."""
    phase = _phase(along, size)
    turns = round(np.angle(phase) / (2 * np.pi), 6) if abs(phase) > COHERENT else 0.0
    return size * (turns if turns < 0.5 else -0.5)


def _first_centre(along: np.ndarray, size: float) -> float:
    """The centre of the first bin, placed so that regular midpoints keep away from the edges."""
    centre = along.min()
    for count in (1, 2, 3, 4):  # of regular midpoints in a bin
        if abs(phase := _phase(some(along), size / count)) > COHERENT:
            first = (np.angle(phase) / (2 * np.pi)) * size / count
            first += _index(along.min() - first, size / count) * size / count
            centre = first + (count - 1) / 2 * size / count
            break
    return float(centre + _index(along.min() - centre, size) * size)


def _index(along: np.ndarray, size: float) -> np.ndarray:
    return np.floor(along / size + 0.5 + TIE).astype(int)
