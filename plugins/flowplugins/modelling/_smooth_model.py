"""Smoothing and regridding of models."""

from typing import Annotated

import numpy as np
from annotated_types import Len

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module
from flowplugins._physics.models import columns_along, placed, smoothed

USUAL = 0.02  # of the model's height: a fraction of a wavelength, as images are some tens of those deep
EVEN = 0.02  # of a cell: how far a column may lie from its place in an even grid


@module("smooth-model", scope="gather")
def smooth_model(
    model: Ensemble,
    *,
    length: Annotated[list[NonNegative], Len(1, 2)] | None = None,
    relative: bool = False,
    slowness: bool = True,
    cell: Annotated[list[Positive], Len(1, 2)] | None = None,
    context: Context,
) -> Ensemble:
    """Smooth a 2D model with a Gaussian, or put it on another grid, or both.

    A trace is a column of cells, at `cdpx` (or `gx`) and any `cdpy`. Cells of value 0 are air: they stay so, and do not
    count. Columns that are unevenly spaced are put on an even grid.

    Args:
        length: the Gaussian's standard deviation along the line and down (in seconds for a model in time), or one
            for both. By default a fiftieth of the model's height, or with `cell`, no smoothing.
        relative: `length` is in shares of the model's height.
        slowness: average 1 / value, which keeps traveltimes. Turn it off for anything but velocities.
        cell: width and height of the new cells, or one size for both. The first stays where it is, and values are
            linear between the old ones.

    Example:
        - model-velocity:
            extent: [0, 900, 0, 600]
            cell: 10
            layers: [{thickness: 200, velocity: 1500}, {velocity: 2500}]
        - smooth-model: {length: [60, 30], cell: [20, 5]}
    """
    if not model.samples:
        raise FlowError("a model is traces of values, and this is a table")
    if model.domain != "depth" and any(len(each) == 1 and each[0] for each in (length, cell) if each):
        raise FlowError("this model is in time, so give two values: a length along the line, and seconds", "length")
    if not length and not cell:
        length, relative = [USUAL], True
    if relative and model.domain != "depth":
        raise FlowError("this model is in time, so give a `length` along the line and one in seconds", "length")
    if relative and length:
        length = [share * model.samples * model.dt for share in length]
    dz, (along, down) = cell[-1] if cell else model.dt, (length[0], length[-1]) if length else (0, 0)
    nz = int((model.samples - 1) * model.dt / dz + 1e-6) + 1
    if not len(model):
        context.needs(4.0 * nz, f"a column of {nz} cells", "cell")
        return model.replace(data=np.empty((0, nz)), dt=dz)
    model, line, x = columns_along(model)
    if (np.diff(x) <= 0).any():
        raise FlowError("each column needs its own place, in `cdpx` or `gx`; set them with `header`")
    if not np.isfinite(model.data).all() or (slowness and (model.data < 0).any()):
        fix = "fill missing ones, and if they are not velocities, give `slowness: false`"
        raise FlowError(f"the model has negative or missing values; {fix}")
    dx = np.ptp(x) / max(round(np.ptp(x) / np.median(np.diff(x))), 1) if len(x) > 1 else 1.0
    nx = int(np.ptp(x) / (cell[0] if cell else dx) + EVEN) + 1
    context.needs(100.0 * max(nx * nz, model.data.size), f"a model of {nx} x {nz} cells", "cell")
    rock = (model.data != 0).astype(float)
    values = np.divide(1, model.data, out=0 * rock, where=rock > 0) if slowness else model.data.astype(float)
    even, new = x[0] + dx * np.arange(round(np.ptp(x) / dx) + 1), x[0] + (cell[0] if cell else dx) * np.arange(nx)
    moved = len(even) != len(x) or abs(even - x).max() > EVEN * dx
    rows = np.interp(even, x, np.arange(len(x))) if moved else np.arange(len(x))
    values, rock = _between(values, rows), _between(rock, rows)
    weight, values = (smoothed(each, along / dx, down / model.dt) for each in (rock, values))
    values, weight, rock = (
        _between(_between(each, (new - x[0]) / dx).T, np.arange(nz) * dz / model.dt).T
        for each in (values, weight, rock)
    )
    data = np.divide(*((weight, values) if slowness else (values, weight)), out=0 * rock, where=rock >= 0.5)
    if moved or nx != len(x) or abs(new - x).max() > EVEN * dx or not model.column("cdpx", 0.0).any():
        return model.replace(data=data, dt=dz, headers=placed(new, np.arange(nx), line))
    return model.replace(data=data, dt=dz)


def _between(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """At fractional row numbers, linearly."""
    first, share = np.divmod(np.round(rows, 6).clip(0, len(values) - 1), 1)
    upper, lower = values[first.astype(int)], values[np.minimum(first.astype(int) + 1, len(values) - 1)]
    return upper + share[:, None] * (lower - upper)
