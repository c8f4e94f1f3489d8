"""Statics from a refraction tomogram."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module, warn
from flowcore.survey import coordinates
from flowplugins._physics.cells import Grid

REACHED = (
    0.75  # the base is near once the velocity is this share of the replacement velocity, or of the column's highest
)
LEVEL = 0.2  # and it is where the velocity then rises by less than this share of its steepest rise
UPPER = 0.25  # the share of the delay time, from the top, over which the layer's own gradient is measured
FINE = 8  # steps of the integrals in each cell
UNLIKELY = 2.0  # the ratio between the replacement velocity and the bedrock's that is questioned


@module("refraction-statics", scope="gather")
def refraction_statics(
    tomogram: Ensemble, *, datum: float, velocity: Positive, base: Literal["sharp", "gradual"] = "sharp"
) -> Ensemble:
    """Turn a refraction tomogram into a table of statics, which `statics` applies.

    Under each column, the weathered layer is stripped off and the ground is filled or cut to the datum at the
    replacement velocity: shift = (datum - elevation + thickness) / velocity - delay, where delay is the vertical time
    through the layer. The layer ends where the velocity, having nearly reached `velocity`, stops rising steeply.

    The table has a row for each column, with `x`, `y`, `elevation`, `thickness`, `delay`, `velocity` and `shift`. A
    trace gets the shift at its source plus that at its receiver, less the time above a buried source.

    Args:
        datum: the elevation to which the traces are moved.
        velocity: the replacement velocity; usually that of the rock under the weathered layer.
        base: sharp, to undo the tomogram's smoothing, which blurs the base and makes statics about a tenth too small:
            the layer's upper gradient is continued down to a step that gives the same first breaks. Or gradual, to
            take the tomogram as it is.

    Example:
        - model-velocity:
            extent: [0, 900, 0, 60]
            cell: [25, 2]
            layers: [{thickness: 12, velocity: 600}, {velocity: 2000}]
        - refraction-statics: {datum: 0, velocity: 2000}
    """
    names = ("x", "y", "elevation", "thickness", "delay", "velocity", "shift")
    if tomogram.domain == "depth" and not len(tomogram):
        return Ensemble(headers={name: np.zeros(0) for name in names})
    grid = Grid.of(tomogram)
    if not tomogram.data.any(axis=1).all():
        raise FlowError("some columns hold no velocity; give it the tomogram, and not its coverage")
    places, ground = coordinates(tomogram, "cmp"), _ground(tomogram, grid)
    places = places if places.any() else grid.x + 0j
    columns = zip(tomogram.data.astype(float), ground, strict=True)
    thickness, delay, bedrock = np.transpose([_layer(v, grid, top, velocity, base == "sharp") for v, top in columns])
    if not 1 / UNLIKELY < velocity / (usual := np.median(bedrock)) < UNLIKELY:
        warn(
            f"the tomogram has about {usual:.0f} under the weathered layer, far from `velocity`; check it and its unit"
        )
    shift = (datum + ground + thickness) / velocity - delay
    found = (
        places.real,
        places.imag,
        0 - ground.round(3),
        thickness.round(3),
        delay.round(7),
        velocity,
        shift.round(7),
    )
    unit = {"unit": tomogram.attrs["unit"]} if "unit" in tomogram.attrs else {}
    return Ensemble(headers=dict(zip(names, found, strict=True)), attrs=unit)


def _ground(tomogram: Ensemble, grid: Grid) -> np.ndarray:
    """The depth of the ground in each column."""
    if tomogram.column("gelev", 0.0).any():
        return -tomogram.headers["gelev"].astype(float)
    return grid.z0 + grid.dz * (tomogram.data > 0).argmax(axis=1)


def _layer(cells: np.ndarray, grid: Grid, top: float, replacement: float, sharp: bool) -> tuple[float, float, float]:
    """The thickness of a column's weathered layer, the vertical time through it, and the velocity under it."""
    first = min(max(int((top - grid.z0) / grid.dz + 1e-6), int((cells > 0).argmax())), grid.nz - 1)
    cells = cells[first:][cells[first:] > 0]
    last = int((cells >= REACHED * min(replacement, cells.max())).argmax())
    rise = np.diff(cells, append=cells[-1])
    last += int(((rise <= LEVEL * rise[: last + 1].max()) | (cells > 1.5 * replacement))[last:].argmax())
    if (thickness := grid.z0 + (first + last) * grid.dz - top) <= 0 or not last:
        return 0.0, 0.0, cells[last]
    edges = np.append(0, thickness - grid.dz * np.arange(last * FINE)[::-1] / FINE).clip(0)
    steps, depth = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    speed, bedrock = np.repeat(cells[:last], FINE), cells[last]
    if sharp:
        # First breaks fix the head wave's delay time, the integral of √(1/v² - 1/bedrock²), and little else.
        delays = np.append(0, np.cumsum(steps * np.sqrt((speed**-2 - bedrock**-2).clip(0))))
        upper = delays[:-1] <= UPPER * delays[-1]
        if delays[-1] and np.count_nonzero(steps[upper]) > 1:
            slope, start = np.polyfit(depth[upper], speed[upper], 1, w=np.sqrt(steps[upper]))
            speed = np.where(upper, speed, np.minimum(speed, start + max(slope, 0) * depth).clip(speed.min()))
            sharpened = np.append(0, np.cumsum(steps * np.sqrt((speed**-2 - bedrock**-2).clip(0))))
            thickness = float(np.interp(delays[-1], sharpened, edges))
    return thickness, float(np.interp(thickness, edges, np.append(0, np.cumsum(steps / speed)))), bedrock
