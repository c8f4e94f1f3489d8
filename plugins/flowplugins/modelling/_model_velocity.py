"""Velocity models from layers, gradients and polygons."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Len, MinLen
from pydantic import BaseModel, ConfigDict

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import inside
from flowplugins.modelling._velocity.strata import Curve, Strata, Stratum, layered

CELL_BYTES = 32  # while the model is built


class Body(BaseModel):
    """A polygon of (x, z) corners, and its velocity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    polygon: Annotated[list[tuple[float, float]], MinLen(3)]
    velocity: NonNegative


@module("model-velocity", scope="source")
def model_velocity(
    *,
    extent: tuple[float, float, float, float],
    cell: Annotated[list[Positive], Len(1, 2)],
    velocity: Positive | None = None,
    layers: Strata | None = None,
    curve: Curve = "linear",
    gradient: float = 0.0,
    lateral_gradient: float = 0.0,
    blocks: list[Body] | None = None,
    unit: Literal["m", "ft"] = "m",
    context: Context,
) -> Ensemble:
    """Build a velocity model: a depth section, a trace a column of cells.

    Each cell has the velocity at its centre. It is for `traveltimes`, or once written, for any step's `model`.

    Args:
        extent: x0, x1, z0, z1, with depth positive down.
        cell: width and height of a cell, or one size for both.
        velocity: of the background, at x 0 and depth 0.
        layers: or layers from depth 0 down, each `{thickness, velocity}`, or with a curved lower interface,
            `{base: [[x, z], ...], velocity}`; the last has neither. A layer may have its own `gradient` and
            `lateral_gradient`; its velocity then holds at the point `at: [x, z]`, by default [0, 0].
        curve: how a `base` joins its points: by straight lines or a cubic spline. It is level beyond them.
        gradient: what the whole background's velocity gains with each unit of depth, in 1/s.
        lateral_gradient: and what it gains with each unit of x.
        blocks: bodies laid over it, in order, each `{polygon: [[x, z], ...], velocity}`. For `traveltimes`, a velocity
            of 0 is a void, or the air, which no ray enters.
        unit: of length, for the headers.

    Example:
        - model-velocity:
            extent: [0, 30, 0, 20]
            cell: 0.5
            layers:
              - {thickness: 2, velocity: 400}
              - {base: [[0, 4], [12, 7], [30, 5]], velocity: 600, gradient: 40}
              - {velocity: 2200}
            blocks: [{polygon: [[12, 8], [18, 8], [15, 13]], velocity: 1200}]
    """
    (x0, x1, z0, z1), dx, dz = extent, cell[0], cell[-1]
    nx, nz = int(np.ceil((x1 - x0) / dx - 1e-3)), int(np.ceil((z1 - z0) / dz - 1e-3))
    if min(nx, nz) < 1:
        raise FlowError("the extent is [x0, x1, z0, z1], with x0 < x1, z0 < z1 and depth positive down", "extent")
    context.needs(CELL_BYTES * nx * nz, f"a model of {nx} x {nz} cells", "cell")
    if (velocity is None) == (layers is None):
        raise FlowError("give the background as either `velocity` or `layers`")
    x, z = x0 + dx * (np.arange(nx) + 0.5), z0 + dz * (np.arange(nz) + 0.5)
    cells = layered(layers or [Stratum(velocity=velocity or 0)], curve, x, z)
    cells += gradient * z + lateral_gradient * x[:, None]
    if cells.min() <= 0:
        i, j = np.unravel_index(cells.argmin(), cells.shape)
        cause = f"the velocity falls to {cells.min():g} at x {x[i]:g}, depth {z[j]:g}"
        raise FlowError(f"{cause}; lessen the gradient", "gradient" if gradient else "lateral_gradient")
    for number, block in enumerate(blocks or [], 1):
        if not (held := inside(block.polygon, x[:, None], z)).any():
            fix = "check its corners ([x, z], with depth positive down), or use smaller cells"
            raise FlowError(f"block {number} holds no cell's centre; {fix}", "blocks")
        cells[held] = block.velocity
    numbers = np.arange(1, nx + 1)
    model = Ensemble(cells, {"tracl": numbers, "cdp": numbers, "cdpx": x, "gx": x}, dz, z[0], "depth", {"unit": unit})
    return model[:0] if context.checking else model
