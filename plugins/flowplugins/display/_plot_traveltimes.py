"""Picked times beside those that a tomogram predicts."""

import numpy as np

from flowcore import Context, Ensemble, OutputFile, module
from flowcore.survey import Geometry, depths
from flowplugins.display._drawing.figure import check_picture, needs_columns, picture
from flowplugins.display._drawing.times import handy_time

COLOURS = 10  # that the shots take in turn


@module("plot-traveltimes", scope="gather", changes="nothing")
def plot_traveltimes(
    picks: Ensemble, *, path: OutputFile, title: str | None = None, unit: str | None = None, context: Context
) -> Ensemble:
    """Draw observed and computed traveltimes, from the `residuals` of `tomography`, and pass the table on.

    The picks are dots and the tomogram's times are lines, in one colour a shot, both less the shot's delay.
    Their differences are drawn below.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        unit: of length, where the file does not say.

    Example:
        - header: {set: {time: offset / 2000, predicted: offset / 2010}}
        - plot-traveltimes: {path: traveltimes.png}
    """
    check_picture(path)
    needs_columns(picks, ("time", "predicted"), "`tomography`'s `residuals`")
    table = picks[np.isfinite(picks.headers["time"] + picks.headers["predicted"])]
    if context.checking or not len(table):
        return picks
    x, label = _positions(table)
    factor, time_unit = handy_time(float(abs(table.headers["time"]).max()))
    observed, computed = (
        factor * (table.headers[n] - table.column("source_delay", 0.0)) for n in ("time", "predicted")
    )
    keys = [*(table.column(name, 0) for name in ("sx", "sy", "fldr")), depths(table)[0]]
    shot = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1]
    unit, size = unit or picks.attrs.get("unit"), float(np.clip(60 / np.sqrt(len(table)), 1, 3.5))
    with picture(path, (9.9, 6), title) as figure:
        curves, misses = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        for number, rows in enumerate(np.split(np.lexsort([x, shot]), np.cumsum(np.bincount(shot))[:-1])):
            colour = f"C{number % COLOURS}"
            curves.plot(
                x[rows], observed[rows], "o", color=colour, markersize=size, label="_" * bool(number) + "Observed"
            )
            curves.plot(x[rows], computed[rows], color=colour, linewidth=0.8, label="_" * bool(number) + "Computed")
            misses.plot(x[rows], (observed - computed)[rows], "o", color=colour, markersize=size)
        curves.set_ylabel(f"Time ({time_unit})")
        curves.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        rms = np.sqrt(np.mean((observed - computed) ** 2))
        curves.set_title(f"{len(table)} picks, rms difference {rms:.2g} {time_unit}", loc="left")
        misses.axhline(0, color="black", linewidth=0.6)
        misses.set(xlabel=f"{label} ({unit})" if unit else label, ylabel=f"Observed less\ncomputed ({time_unit})")
        for axes in (curves, misses):
            axes.grid(alpha=0.3)
    return picks


def _positions(table: Ensemble) -> tuple[np.ndarray, str]:
    """Each receiver's place, as `tomography` counts it, and its name."""
    geometry = Geometry(table)
    if geometry.shape == "boreholes":
        return depths(table)[1], "Receiver depth"
    if not geometry.placed.any():
        return geometry.offset, "Offset"
    if not np.ptp(geometry.line.vertices.imag):
        return geometry.receiver.real, "Receiver x"
    along = geometry.line.locate(np.append(geometry.receiver, geometry.source))[0]
    return along[: len(table)] - np.nanmin(along), "Distance along the line"
