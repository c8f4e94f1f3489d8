"""Maps of stations, midpoints and fold."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Ensemble, FlowError, concat
from flowcore.survey import AreaBins, Geometry, coordinates, fit_bins, in_angles, is_data, saved_bins
from flowplugins.display._drawing.sections import Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KEPT = ("sx", "sy", "gx", "gy", "cdpx", "cdpy", "cdp", "iline", "xline", "offset", "nhs")
MAX_POINTS = 40_000  # of one kind


class Map:
    """Collects the positions of a stream's traces."""

    def __init__(self) -> None:
        self.parts: list[Ensemble] = []
        self.count, self.angles = 0, False

    def add(self, traces: Ensemble) -> None:
        if "cdpx" not in traces.headers and not ("sx" in traces.headers and "gx" in traces.headers):
            raise FlowError("a map needs coordinates; set them with `geometry` or `header`", "style")
        rows = is_data(traces)
        self.parts.append(Ensemble(headers={n: traces.headers[n][rows] for n in KEPT if n in traces.headers}))
        self.count, self.angles = self.count + rows.sum(), self.angles or bool(in_angles(traces).any())

    def size(self) -> tuple[float, float]:
        return 12, 5.5

    def draw(self, figure: "Figure", look: Look) -> None:
        geometry = Geometry(concat(self.parts))
        if not geometry.used.any():
            raise FlowError("the coordinates are all zero; set them with `geometry` or `header`", "style")
        geometry.question()
        stations, folds = figure.subplots(1, 2)
        for points, name, marks in (
            (geometry.midpoint, "Midpoints", {"color": "0.65", "marker": ".", "markersize": 2}),
            (geometry.receiver, "Receivers", {"color": "tab:blue", "marker": "v", "markersize": 3}),
            (geometry.source, "Sources", {"color": "tab:red", "marker": "*", "markersize": 4}),
        ):
            points = np.unique(points[np.isfinite(points)])
            points = np.random.default_rng(0).permutation(points)[:MAX_POINTS]
            if len(points):
                stations.plot(points.real, points.imag, linestyle="", label=name, rasterized=True, **marks)
        stations.legend(markerscale=2)
        self._as_map(stations, "Stations and midpoints", look)
        bins, fold = _fold(geometry)
        centre = coordinates(bins, "cmp")
        if geometry.shape == "3d" and "iline" in bins.headers and isinstance(grid := saved_bins(bins), AreaBins):
            cells = np.full(grid.shape, np.nan)
            cells[bins.headers["iline"] - grid.first[0], bins.headers["xline"] - grid.first[1]] = fold
            rows, columns = np.indices((grid.shape[0] + 1, grid.shape[1] + 1)) - 0.5
            corners = grid.corner + columns * grid.steps[0] + rows * grid.steps[1]
            mesh = folds.pcolormesh(corners.real, corners.imag, cells, cmap=look.colormap, vmin=0, rasterized=True)
            figure.colorbar(mesh, label="Fold", shrink=0.8)
            self._as_map(folds, "Fold", look)
        else:
            stations.plot(centre.real, centre.imag, color="black", linewidth=0.6)
            folds.plot(bins.headers["cdp"], fold, drawstyle="steps-mid", linewidth=1)
            folds.set(title="Fold", xlabel="CMP", ylabel="Traces", ylim=(0, 1.1 * fold.max()))
            folds.grid(alpha=0.3)

    def _as_map(self, axes: "Axes", title: str, look: Look) -> None:
        unit = f" ({look.unit})" if look.unit else ""
        x, y = ("Longitude", "Latitude") if self.angles else (f"x{unit}", f"y{unit}")
        axes.set(title=title, xlabel=x, ylabel=y)
        axes.set_aspect("equal", adjustable="datalim")
        axes.locator_params(nbins=5)


def _fold(geometry: Geometry) -> tuple[Ensemble, np.ndarray]:
    """A row for each bin in use, and its fold. Traces that have no bins get some of half the station spacing."""
    table = geometry.traces[geometry.used]
    has_bins = np.ptp(table.column("cdp", 0)) and coordinates(table, "cmp").any()
    if not has_bins or (geometry.shape == "3d" and not np.ptp(table.column("iline", 0))):
        table = table.with_headers(**fit_bins(geometry).locate(geometry.midpoint[geometry.used]))
    _, first, which = np.unique(table.headers["cdp"], return_index=True, return_inverse=True)
    stacked = len(first) == len(table) and table.column("nhs", 0).any()
    return table[first], np.bincount(which, table.headers["nhs"] if stacked else None)
