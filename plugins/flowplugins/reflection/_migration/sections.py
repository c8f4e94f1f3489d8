"""The plan of a prestack migration: its bins, its common-offset sections, and what each trace stands for."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import AreaBins, Geometry, Line, LineBins, coordinates, fit_bins, saved_bins
from flowplugins.reflection._dip_moveout.sections import offset_classes

Bins = LineBins | AreaBins
Size = float | tuple[float, float]

SAME = 0.02  # two bin sizes that differ by less than this share are one
ASTRAY = 0.05  # headers number the bins if fewer than this share of the traces lie away from theirs
NEIGHBOURS = {1: (8, 4.0), 2: (20, 5**0.5)}  # in a full line or area, the nth nearest bin is this many bins away
HOLE = {1: 8, 2: 4}  # the widest hole that the traces around it stand for, in trace spacings
NEAR = 0.8  # the width of the Gaussian by which bins are shared out, in trace spacings
BALANCING = 4  # rounds that even out the weights


@dataclass(frozen=True)
class Frame:
    """Bins, and positions x + iy that are measured from the first bin: x along its row or line, and y across."""

    bins: Bins

    @property
    def areal(self) -> bool:
        return isinstance(self.bins, AreaBins)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows, and bins in a row."""
        return self.bins.shape if isinstance(self.bins, AreaBins) else (1, self.bins.span[1] - self.bins.span[0] + 1)

    @property
    def size(self) -> complex:
        """Of a bin, along and across; on a line, the second is zero."""
        return complex(*np.abs(self.bins.steps)) if isinstance(self.bins, AreaBins) else complex(self.bins.size)

    def local(self, points: np.ndarray) -> np.ndarray:
        """Map positions in this frame. On a line they are projected on it."""
        bins = self.bins
        if isinstance(bins, LineBins):
            return bins.line.locate(points)[0] - (bins.origin + bins.span[0] * bins.size) + 0j
        turned = (points - bins.corner) / bins.steps[0] * abs(bins.steps[0])
        return turned if (bins.steps[1] / bins.steps[0]).imag > 0 else turned.conj()

    def in_bins(self, local: np.ndarray) -> np.ndarray:
        """Positions as a fractional row, and below it a fractional column."""
        return np.array([local.imag / (self.size.imag or 1), local.real / self.size.real])

    def cells(self, local: np.ndarray) -> np.ndarray:
        """The number of each position's bin, row by row from 0."""
        return np.ravel_multi_index(tuple(np.floor(self.in_bins(local) + 0.500001).astype(int)), self.shape, "clip")

    def centres(self, cells: np.ndarray) -> np.ndarray:
        row, column = np.divmod(cells, self.shape[1])
        return column * self.size.real + 1j * row * self.size.imag

    def around(self, local: np.ndarray, reach: float) -> np.ndarray:
        """The cells of a rectangle that holds all within `reach` of the positions."""
        rows, columns = np.divmod(self.cells(corners_of(local) + reach * np.array([-1 - 1j, 1 + 1j])), self.shape[1])
        return (
            np.arange(rows[0], rows[1] + 1)[:, None] * self.shape[1] + np.arange(columns[0], columns[1] + 1)
        ).ravel()

    def headers(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """`cdp`, `cdpx` and `cdpy` of the cells, and in 3D `iline` and `xline`."""
        bins = self.bins
        if isinstance(bins, LineBins):
            cdp = bins.span[0] + cells
            centre = np.round(bins.line.at(bins.origin + cdp * bins.size), 4)
            return {"cdp": cdp, "cdpx": centre.real, "cdpy": centre.imag}
        row, column = np.divmod(cells, bins.shape[1])
        return bins.locate(bins.corner + column * bins.steps[0] + row * bins.steps[1])


def corners_of(local: np.ndarray) -> np.ndarray:
    """The first and the last corner of the rectangle that holds the positions."""
    return np.array([complex(end(local.real), end(local.imag)) for end in (np.min, np.max)])


def frame_of(geometry: Geometry, size: Size | None) -> Frame:
    """The bins that the headers hold, if they fit the midpoints and any `size`; or else new ones."""
    if (frame := _numbered(geometry)) is not None:
        wanted = frame.size if size is None else complex(*np.broadcast_to(size, 2)[: 1 + frame.areal])
        if abs(wanted - frame.size) <= SAME * abs(wanted) and (frame.areal or not isinstance(size, tuple)):
            return frame
    return Frame(fit_bins(geometry, size))


def _numbered(geometry: Geometry) -> Frame | None:
    traces, midpoint = geometry.traces[geometry.used], geometry.midpoint[geometry.used]
    cdp = traces.column("cdp", 0)
    if not np.ptp(cdp) or not np.isfinite(cdp).all():
        return None
    try:
        frame = Frame(saved_bins(traces))
    except FlowError:
        if geometry.shape == "3d":
            return None
        near, numbers = midpoint - midpoint[0], cdp - cdp.mean()
        step = np.sum(numbers * near) / np.sum(numbers**2)
        start = midpoint[0] + near.mean() - step * (cdp.mean() - cdp.min())
        if not abs(step):
            return None
        line = Line(np.array([start, start + step * np.ptp(cdp)]))
        frame = Frame(LineBins(line, abs(step), -cdp.min() * abs(step), (int(cdp.min()), int(cdp.max()))))
    if frame.areal:
        away = abs(midpoint - coordinates(traces, "cmp")) > abs(frame.size)
    else:
        away = abs(frame.bins.locate(midpoint)["cdp"] - cdp) > 1
    return frame if away.mean() < ASTRAY else None


def stations(geometry: Geometry, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's midpoint in the frame, and the step from there to its receiver.

    On a line, the earth is taken to be the same across it, so the step has its whole length and lies along it.
    """
    midpoint = frame.local(geometry.midpoint)
    if not np.nan_to_num(geometry.distance).any():
        if frame.areal and geometry.offset.any():
            warn("the traces have no sx, sy, gx and gy, so their offsets are taken to lie along the inlines")
        return midpoint, abs(geometry.offset) / 2 + 0j
    return midpoint, frame.local(geometry.receiver) - midpoint if frame.areal else abs(geometry.distance) / 2 + 0j


def sections(frame: Frame, cells: np.ndarray, offset: np.ndarray, width: float | None, interval: float) -> np.ndarray:
    """The number of each trace's common-offset section, from 0. `interval` is that of the receivers."""
    spacing = max(frame.size.real, frame.size.imag, interval / 2)
    numbers = np.floor(offset / width + 0.500001) if width else offset_classes(cells, offset.round(3), spacing)
    return np.unique(numbers, return_inverse=True)[1]


def spacing_of(frame: Frame, cells: np.ndarray) -> float:
    """How many bins apart the traces of a section usually are."""
    filled = np.unique(cells)
    nth, distance = NEIGHBOURS[1 + frame.areal]
    if len(filled) <= nth:
        return 1.0
    row, column = np.divmod(filled, frame.shape[1])
    points = column + 1j * row
    apart = [np.partition(abs(points - probe), nth)[nth] for probe in points[:: len(points) // 40 + 1]]
    return max(float(np.quantile(apart, 0.4, method="lower")) / distance, 1.0)


def shares(frame: Frame, midpoints: np.ndarray, spacing: float) -> np.ndarray:
    """How many bins each trace of a section stands for: less in a crowd, and more beside a small hole.

    Each bin within the section's outline shares itself among the traces near it, by their nearness and their weights
    so far; a few rounds of that make the weighted coverage even.
    """
    _, which, fold = np.unique(cells := frame.cells(midpoints), return_inverse=True, return_counts=True)
    if spacing == 1 and not frame.areal and len(fold) == np.ptp(cells) + 1:
        return 1 / fold[which]
    from scipy import ndimage

    margin = np.array([frame.areal, 1]) * int(np.ceil(HOLE[1 + frame.areal] / 2 * spacing))
    at = frame.in_bins(midpoints)
    at -= (np.floor(at.min(axis=1)) - 2 * margin)[:, None]
    shape = tuple(at.max(axis=1).astype(int) + 2 * margin + 2)
    corners = np.floor(at).astype(int)[:, None] + np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[..., None]
    spots, parts = np.ravel_multi_index(tuple(corners), shape), np.prod(1 - abs(corners - at[:, None]), axis=0)

    sigma = np.array([frame.areal, 1]) * NEAR * spacing
    smoothed = partial(ndimage.gaussian_filter, sigma=sigma, mode="constant", radius=2 * margin)
    outline = np.zeros(shape)
    outline[tuple(np.rint(at).astype(int))] = 1
    outline = ndimage.minimum_filter(ndimage.maximum_filter(outline, 2 * margin + 1), 2 * margin + 1)
    weights = 1 / fold[which]
    for _ in range(BALANCING):
        coverage = smoothed(np.bincount(spots.ravel(), (parts * weights).ravel(), outline.size).reshape(shape))
        weights *= (smoothed(outline / (coverage + 1e-30)).ravel()[spots] * parts).sum(axis=0)
    return weights


def placed(table: Ensemble, size: Size | None) -> Geometry:
    """The traces' geometry. Those of a line with no coordinates are put along x by `cdp`."""
    geometry = Geometry(table)
    geometry.require_lengths("bin")
    if geometry.shape == "boreholes":
        raise FlowError("the stations are in boreholes; use `crosswell-migrate` or `migrate-depth`")
    if geometry.used.any():
        return geometry
    if not table.column("cdp", 0).any():
        raise FlowError("it needs sx and gx, or else `cdp` and `offset`; set them with `geometry` or `header`")
    if not isinstance(size, float | int):
        raise FlowError("the traces have no coordinates; give the CMP spacing as `bin`", "bin")
    return Geometry(table.with_headers(cdpx=table.headers["cdp"] * size))
