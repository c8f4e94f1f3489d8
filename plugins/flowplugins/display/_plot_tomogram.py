"""Velocity sections at true scale, with what the rays saw of them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from annotated_types import Ge, MinLen

from flowcore import Context, Ensemble, FlowError, OutputFile, concat, module, warn
from flowplugins._physics.cells import column_distances
from flowplugins.display._drawing.figure import axis_label, check_colormap, check_picture, mark_elevations, picture
from flowplugins.display._drawing.sections import draw_image

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VEIL = 0.7  # the opacity of the white that covers ground beyond the rays
BRIDGE = 0.06  # of the section's width: the rays' outline passes over gaps narrower than this


@module("plot-tomogram", scope="stream", changes="nothing")
def plot_tomogram(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    title: str | None = None,
    limits: tuple[float, float] | None = None,
    colormap: str | None = None,
    label: str | None = None,
    unit: str | None = None,
    rays: Annotated[int, Ge(0)] = 0,
    outlines: list[Annotated[list[tuple[float, float]], MinLen(2)]] | None = None,
    coverage: Ensemble | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw a velocity section at true scale, and pass it on.

    It leaves the air blank, and gives a site above sea level an elevation axis. After `tomography` in the same job, or
    with `coverage`, it outlines the ground that rays reach and fades the rest; in the same job it also draws the
    stations and the blocks.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        limits: the ends of the colour scale; by default those of the cells that rays cross.
        colormap: one of matplotlib's; by default viridis, or red to blue where values have both signs.
        label: what the cells hold, if not velocity.
        unit: of length, where the file does not say.
        rays: how many rays to draw, after `tomography` in the same job.
        outlines: polygons to draw dashed, each [[x, z], ...], such as a known cavity.
        coverage: for a section read from a file, the `coverage` that `tomography` wrote.

    Example:
        - model-velocity: {extent: [0, 30, 0, 20], cell: 1, velocity: 1500, gradient: 40}
        - plot-tomogram: {path: model.png}
    """
    check_picture(path)
    check_colormap(colormap)
    parts = []
    for batch in batches:
        if batch.domain != "depth" or not batch.samples:
            raise FlowError("it draws a section in depth, such as `tomography` gives; for anything else use `plot`")
        parts.append(batch)
        yield batch
    if context.checking:
        return
    model = concat(parts)
    if len(model) < 2:
        raise FlowError("a section needs two or more columns; check any `select` before this step")
    overlay, unit = model.attrs.get("tomogram", {}), unit or model.attrs.get("unit")
    if rays and not overlay:
        warn("rays are known only straight after `tomography`, so none are drawn")
    x, z = _columns(model), model.times
    seen = _crossed(overlay.get("coverage") if coverage is None else coverage, x, z)
    low, high = limits or _range(model.data[seen] if seen.any() else model.data)
    surface = overlay.get("surface", _ground(model, x))
    tall = len(z) * model.dt / (np.ptp(x) * len(x) / (len(x) - 1))
    size = (np.clip(5.5 / tall, 1.6, 8) + 1.9, np.clip(8 * tall, 1.2, 5.5) + 1)
    with picture(path, size, title) as figure:
        axes = figure.subplots()
        image = draw_image(axes, model.data, x, z, (low, high), colormap or ("RdBu" if low < 0 else "viridis"))
        image.set(interpolation="nearest" if surface is None or overlay.get("outlines") else "bilinear")
        across = "Distance along the line" if np.ptp(model.column("cdpy", 0.0)) else "x"
        axes.set(aspect="equal", xlabel=f"{across} ({unit})" if unit else across, ylabel=axis_label("depth", unit))
        hilly = surface is not None and np.ptp(surface[:, 1]) > 0
        mark_elevations(axes, model.replace(t0=-1e9) if hilly else model, unit)  # then depth would be from no level
        axes.autoscale(False)
        if seen.any() and not seen.all():
            _draw_reach(axes, x, z, seen, surface is not None)
        if surface is not None:
            _draw_ground(axes, surface)
        _draw_overlay(axes, overlay, rays)
        for polygon in outlines or []:
            axes.plot(*np.transpose([*polygon, polygon[0]]), color="red", linewidth=1, linestyle="--")
        bar = axes.inset_axes((1.03 + 0.04 * min(tall, 3), 0, 0.18 / (size[0] - 1.9), 1))
        figure.colorbar(image, cax=bar, label=label or axis_label("velocity", unit))


def _columns(section: Ensemble) -> np.ndarray:
    x = column_distances(section).astype(float)
    return x if len(np.unique(x)) == len(x) else np.arange(1.0, len(x) + 1)


def _ground(model: Ensemble, x: np.ndarray) -> np.ndarray | None:
    """The surface as rows of (x, depth), from the elevations that a written tomogram keeps in `gelev`."""
    depth = -model.column("gelev", 0.0)
    within = depth.any() and model.t0 - model.dt <= depth.min() and depth.max() < model.times[-1]
    return np.column_stack([x, depth])[np.argsort(x)] if within else None


def _draw_reach(axes: "Axes", x: np.ndarray, z: np.ndarray, seen: np.ndarray, from_above: bool) -> None:
    """One smooth outline round the cells that rays cross, with the ground beyond it faded."""
    from scipy.ndimage import gaussian_filter1d, grey_closing

    order, half = np.argsort(x), (z[1] - z[0]) / 2 if len(z) > 1 else 0.5
    x, seen = x[order], seen[order]
    crossed, (floor, roof), sides = np.flatnonzero(seen.any(axis=1)), axes.get_ylim(), axes.get_xlim()
    width = 2 * int(BRIDGE * len(x) / 2) + 1
    edges = np.concatenate([sides[:1], (x[1:] + x[:-1]) / 2, sides[1:]])[[crossed[0], crossed[-1] + 1]]
    along = np.concatenate([edges[:1], x[crossed], edges[1:]])
    limits = []
    for sign in (-1, 1):
        farthest = np.where(seen[crossed], sign * z, -np.inf).max(axis=1) + half
        smooth = gaussian_filter1d(grey_closing(farthest, width, mode="nearest"), width / 4, mode="nearest")
        limits.append(sign * np.pad(smooth, 1, "edge"))
    top, bottom = np.full(len(along), roof) if from_above else limits[0], limits[1]
    veil: dict[str, Any] = {"color": "white", "alpha": VEIL, "linewidth": 0}
    for a, b in ((roof, top), (bottom, floor)):
        axes.fill_between(along, a, b, **veil)
    for side, edge in zip(sides, edges, strict=True):
        axes.axvspan(side, edge, **veil)
    for limit in (bottom,) if from_above else (top, bottom):
        axes.plot(along, limit, color="0.25", linewidth=0.8, linestyle="--")


def _draw_ground(axes: "Axes", surface: np.ndarray) -> None:
    x = np.union1d(surface[:, 0], axes.get_xlim())
    ground, (floor, roof) = np.interp(x, *surface.T), axes.get_ylim()
    roof -= 0.05 * (floor - roof)  # room for the stations' marks
    axes.fill_between(x, ground, min(roof, ground.min()), color="white", linewidth=0, zorder=2)
    axes.plot(x, ground, color="black", linewidth=0.8)
    axes.set_ylim(floor, roof)


def _crossed(coverage: Ensemble | None, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Whether rays cross the cell of `coverage` that is nearest to each of x by z."""
    if coverage is None:
        return np.ones((len(x), len(z)), bool)
    if coverage.domain != "depth" or not coverage.data.size:
        raise FlowError("it must be the section that `tomography` writes to its `coverage`", "coverage")
    i, j = abs(x[:, None] - _columns(coverage)).argmin(1), abs(z[:, None] - coverage.times).argmin(1)
    return np.greater(coverage.data[np.ix_(i, j)], 0)


def _range(values: np.ndarray) -> tuple[float, float]:
    """All but the most extreme cells in a thousand; about zero, if there are values of both signs."""
    low, high = np.nanpercentile(values, [0.1, 99.9])
    return (-max(-low, high), max(-low, high)) if low < 0 else (low, high)


def _draw_overlay(axes: "Axes", overlay: Mapping[str, Any], rays: int) -> None:
    from matplotlib.collections import LineCollection

    if not overlay:
        return
    axes.add_collection(LineCollection(overlay["rays"](rays), colors="white", linewidths=0.4, alpha=0.7))
    for polygon in overlay["outlines"]:
        axes.fill(*np.transpose(polygon), fill=False, edgecolor="black", linewidth=1)
    for name, marker, colour, size in (("receivers", "v", "black", 4), ("sources", "*", "red", 7)):
        points = overlay[name]
        shown = abs(points - np.mean(box := np.array([axes.get_xlim(), axes.get_ylim()]), 1)) <= 0.501 * np.ptp(box, 1)
        axes.plot(*points[shown.all(1)].T, marker, color=colour, markersize=size, markeredgewidth=0, clip_on=False)
