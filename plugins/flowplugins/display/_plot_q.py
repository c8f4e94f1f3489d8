"""Q with its errors."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, Ensemble, OutputFile, Positive, module
from flowplugins.display._drawing.figure import MAX_PANELS, axis_label, check_picture, needs_columns, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BARS = 80  # along a line, more estimates than this get a band rather than bars


@module("plot-q", scope="gather", changes="nothing")
def plot_q(
    table: Ensemble,
    *,
    path: OutputFile,
    title: str | None = None,
    x: str | None = None,
    by: str | None = None,
    limits: tuple[Positive, Positive] | None = None,
    context: Context,
) -> Ensemble:
    """Draw the table of `q-estimate` with its 95 % intervals, and pass it on.

    One trace is drawn as Q against time, and many as Q along the line, a panel for each layer. Flagged estimates
    are hollow, and a bar that leaves the frame is unbounded or off the scale.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        x: the column along the line; `tracl` by default.
        by: a column, such as a method's name; each of its values gets a colour.
        limits: the ends of the Q axis, which is logarithmic.

    Example:
        - q-estimate: {events: [0.4, 0.8, 1.2], velocities: 2000}
        - plot-q: {path: q.png}
    """
    check_picture(path)
    needs_columns(table, ("layer", "top", "base", "q", "q_low", "q_high", "flag"), "`q-estimate`")
    along, labels = table.headers[x or "tracl"], table.headers[by] if by else np.full(len(table), "")
    if context.checking:
        return table
    groups = {label: table[labels == label] for label in dict.fromkeys(labels.tolist())}
    layers, one_trace = np.unique(table.headers["layer"])[:MAX_PANELS], not x and len(np.unique(along)) == 1
    limits = limits or _q_range(table)
    with picture(path, (6, 6) if one_trace else (9, 1.2 + 1.7 * len(layers)), title) as figure:
        grid = figure.subplots(1 if one_trace else len(layers), sharex=True, squeeze=False)[:, 0]
        for n, (label, rows) in enumerate(groups.items()):
            if one_trace:
                _against_time(grid[0], rows, (n + 1) / (len(groups) + 1), limits, f"C{n}", str(label))
                continue
            for axes, layer in zip(grid, layers, strict=True):
                _along_line(axes, rows[rows.headers["layer"] == layer], x or "tracl", limits, f"C{n}", str(label))
                axes.set_ylabel(f"Q of layer {layer}")
        if not one_trace:
            grid[-1].set_xlabel(axis_label(x or "tracl", table.attrs.get("unit")))
        if by:
            grid[0].legend(title=by)
    return table


def _unflagged(table: Ensemble) -> np.ndarray:
    return np.isin(table.headers["flag"].astype(str), ["", "nan"])  # a file's empty column may be read as NaN


def _q_range(table: Ensemble) -> tuple[float, float]:
    sound = table[_unflagged(table)].headers
    if not sound.size:
        return 5.0, 1000.0
    high = min(np.percentile(sound["q_high"], 95), 4 * np.percentile(sound["q"], 95))
    return np.percentile(sound["q_low"], 2) / 1.3, high * 1.3


def _shown(rows: Ensemble, limits: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Q and its interval, held to the frame; a negative Q lies beyond infinity."""
    q, low, high = (rows.headers[name].astype(float) for name in ("q", "q_low", "q_high"))
    return tuple(np.clip(each, *limits) for each in (np.where(q < 0, np.inf, q), low, high))


def _against_time(axes: "Axes", rows: Ensemble, share: float, limits: tuple[float, float], ink: str, name: str) -> None:
    (q, low, high), top, base = _shown(rows, limits), rows.headers["top"], rows.headers["base"]
    times = top + share * (base - top)
    axes.vlines(q, top, base, ink, linewidth=0.8)
    axes.hlines(times, low, high, ink, linewidth=2, label=name)
    axes.scatter(q, times, 25, np.where(_unflagged(rows), ink, "white"), edgecolors=ink, zorder=3, clip_on=False)
    axes.set(xscale="log", xlim=limits, xlabel="Q", ylabel="Time (s)")
    axes.yaxis.set_inverted(True)
    _plain_ticks(axes, "x", limits)


def _along_line(axes: "Axes", rows: Ensemble, x: str, limits: tuple[float, float], ink: str, name: str) -> None:
    rows = rows[np.argsort(rows.headers[x], kind="stable")]
    (q, low, high), place, many = _shown(rows, limits), rows.headers[x], len(rows) > MAX_BARS
    if many:
        axes.fill_between(place, low, high, step="mid", color=ink, alpha=0.25, linewidth=0, label=name)
    else:
        axes.vlines(place, low, high, ink, label=name)
    faces = np.where(_unflagged(rows), ink, "white")
    axes.scatter(place, q, 5 if many else 16, faces, edgecolors=ink, linewidths=0.6, zorder=3, clip_on=False)
    axes.set(yscale="log", ylim=limits)
    _plain_ticks(axes, "y", limits)


def _plain_ticks(axes: "Axes", which: str, limits: tuple[float, float]) -> None:
    from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

    axis, ratio = getattr(axes, f"{which}axis"), limits[1] / limits[0]
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio > 8 else (1, 1.5, 2, 3, 4, 5, 6, 8)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
    axes.grid(True, alpha=0.3)
