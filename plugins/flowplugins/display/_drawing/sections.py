"""Traces as images and wiggles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from flowcore import Ensemble, FlowError
from flowplugins.display._drawing.figure import LENGTHS, axis_label, mark_elevations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

USUAL_KEYS = ("velocity", "wavenumber", "offset", "cdpx", "cdp", "gx", "gz", "sx", "tracf", "fldr")
MAX_WIGGLES = 240
MAX_COLUMNS = 3000
MAX_PIXELS = (1600, 1000)  # more cells than these are averaged first, as matplotlib needs 100 bytes for each


@dataclass(frozen=True)
class Look:
    """The parameters of `plot` that say how to draw."""

    style: str | None
    x: str | None
    y: list[str]
    clip: float
    limits: tuple[float, float] | None
    colormap: str | None
    label: str | None
    unit: str | None
    true_scale: bool


def draw_sections(figure: "Figure", panels: list[Ensemble], by: str | None, look: Look) -> None:
    """Panels side by side on one amplitude scale, with any graphs of headers above them."""
    graphs = [name for name in look.y if name != "time"]
    grid = figure.subplots(
        len(graphs) + 1,
        len(panels),
        sharex="col",
        sharey="row",
        squeeze=False,
        height_ratios=[1] * len(graphs) + [6],
    )
    low, high = look.limits or amplitude_range(
        np.concatenate([p.data.ravel()[:: p.data.size // 500_000 | 1] for p in panels]), look.clip
    )
    first, image = panels[0], None
    for traces, (*above, axes) in zip(panels, grid.T, strict=True):
        x, name = horizontal_axis(traces, look.x)
        x, x_unit = _in_handy_unit(x, look.unit) if name in LENGTHS else (x, look.unit)
        z = traces.times if _has_dt(traces) else np.arange(traces.samples) + 1.0
        z, z_unit = _in_handy_unit(z, look.unit, like=x_unit) if traces.domain == "depth" else (z, None)
        if look.style == "wiggle":
            draw_wiggles(axes, traces.data, x, z, max(-low, high))
        else:
            image = draw_image(axes, traces.data, x, z, (low, high), look.colormap)
        if "time" in look.y:
            axes.plot(x, traces.headers["time"], "_", color="red", markersize=6, scaley=False)
        for graph, header in zip(above, graphs, strict=True):
            graph.plot(x, traces.headers[header], linewidth=1, scalex=False)
            graph.grid(alpha=0.3)
        axes.set_xlabel(axis_label(name, x_unit))
        axes.locator_params("x", nbins=max(2, int(1.1 * figure.get_figwidth() / len(panels))))
        if look.true_scale:
            axes.set_aspect("equal")
        if by:
            value = traces.headers[by][0]
            (*above, axes)[0].set_title(value if isinstance(value, str) else f"{axis_label(by, look.unit)} {value:g}")
    for graph, header in zip(grid[:, 0], graphs, strict=False):
        graph.set_ylabel(axis_label(header, look.unit))
    grid[-1, 0].set_ylabel(axis_label(first.domain, z_unit) if _has_dt(first) else "Sample")
    if _has_dt(first):
        mark_elevations(grid[-1, 0], first, z_unit)
    if image:
        figure.colorbar(image, ax=grid[-1], label=look.label or "Amplitude", shrink=0.7, aspect=30, pad=0.015)


def horizontal_axis(traces: Ensemble, key: str | None) -> tuple[np.ndarray, str]:
    """Each trace's position, and the header that gives it; the trace's number where no header can."""
    for name in [key] if key else [name for name in USUAL_KEYS if name in traces.headers]:
        column = traces.headers[name]
        if column.dtype.kind != "U" and np.isfinite(column).all():
            steps = np.diff(column)
            if (steps > 0).all() or (steps < 0).all() or (key and len(np.unique(column)) == len(column)):
                return column.astype(float), name
    return np.arange(1.0, len(traces) + 1), "tracl"


def amplitude_range(values: np.ndarray, clip: float) -> tuple[float, float]:
    """Symmetric for waveforms; from end to end for what is never negative. Muted samples do not count."""
    values = values[:: len(values) // 2_000_000 + 1]
    sparse = np.count_nonzero(values) < len(values) / 2  # spikes or a masked panel, whose scale starts at zero
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return -1.0, 1.0
    high = float(np.percentile(np.abs(values), clip))
    return (-high, high) if values.min() < 0 else (0.0 if sparse or values.min() == high else float(values.min()), high)


def draw_image(
    axes: "Axes",
    data: np.ndarray,
    x: np.ndarray,
    z: np.ndarray,
    limits: tuple[float, float],
    colormap: str | None,
) -> Any:
    """Each trace at its true position; gaps stay blank."""
    order = np.argsort(x)
    x, step = x[order], _spacing(x)
    if np.allclose(np.diff(x), step, rtol=0.02):
        columns = data[order]
    else:
        centres = np.linspace(x[0] - step / 2, x[-1] + step / 2, int(min(MAX_COLUMNS, 5 * (np.ptp(x) / step + 1))))
        nearest = np.searchsorted((x[1:] + x[:-1]) / 2, centres)
        reach = max(0.75 * step, centres[1] - centres[0])
        columns = np.where((np.abs(x[nearest] - centres) <= reach)[:, None], data[order[nearest]], np.nan)
    return axes.imshow(
        _coarsened(columns).T,
        extent=(x[0] - step / 2, x[-1] + step / 2, z[-1] + _spacing(z) / 2, z[0] - _spacing(z) / 2),
        aspect="auto",
        cmap=colormap or ("gray_r" if limits[0] < 0 else "viridis"),
        vmin=limits[0],
        vmax=limits[1],
        interpolation_stage="rgba",
    )


def draw_wiggles(axes: "Axes", data: np.ndarray, x: np.ndarray, z: np.ndarray, level: float) -> None:
    """Peaks filled, and `level` reaching the next trace."""
    stride = -(-len(x) // MAX_WIGGLES)
    data, x = data[::stride], x[::stride]
    step = _spacing(x)
    for position, trace in zip(x, np.clip(np.nan_to_num(data) / level, -1.5, 1.5) * step, strict=True):
        axes.plot(position + trace, z, color="black", linewidth=0.4)
        axes.fill_betweenx(z, position, position + np.maximum(trace, 0), color="black", linewidth=0)
    axes.set(xlim=(x.min() - 1.5 * step, x.max() + 1.5 * step), ylim=(z[-1] + _spacing(z) / 2, z[0]))


def _coarsened(cells: np.ndarray) -> np.ndarray:
    for axis, most in enumerate(MAX_PIXELS):
        if (count := cells.shape[axis]) > most:
            edges = np.linspace(0, count, most + 1).round().astype(int)
            cells = np.add.reduceat(cells, edges[:-1], axis) / np.expand_dims(np.diff(edges), 1 - axis).astype(
                np.float32
            )
    return cells


def _spacing(positions: np.ndarray) -> float:
    return float(np.median(np.diff(np.sort(positions)))) if len(positions) > 1 else 1.0


def _has_dt(traces: Ensemble) -> bool:
    try:
        return bool(traces.dt)
    except FlowError:
        return False


def _in_handy_unit(lengths: np.ndarray, unit: str | None, like: str | None = None) -> tuple[np.ndarray, str | None]:
    """Kilometres for what spans tens of them, or to match another axis."""
    if unit == "m" and (like == "km" if like else np.ptp(lengths) >= 20_000):
        return lengths / 1000, "km"
    return lengths, unit
