"""Prestack depth migration of a 2D line."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Len

from flowcore import Context, Ensemble, FlowError, Positive, module
from flowcore.survey import HEADERS, comparable, usable
from flowplugins.reflection._depth.earth import Earth
from flowplugins.reflection._depth.kirchhoff import kirchhoff
from flowplugins.reflection._depth.layout import Layout, lay_out
from flowplugins.reflection._depth.reverse_time import least_memory, reverse_time, wave_grid
from flowplugins.reflection._depth.shots import Shot

Method = Literal["kirchhoff", "rtm"]
Cell = Annotated[list[Positive], Len(1, 2)]

APERTURE = 2.0  # in depths of the model: a dip of 60° at its bottom is recorded 1.7 depths away
LAYOUT = "migrate-depth"  # the attribute by which the stages share it


@module("migrate-depth", scope="steps")
def migrate_depth(
    *,
    model: Ensemble,
    method: Method = "kirchhoff",
    cell: Cell | None = None,
    datum: float = 0.0,
    aperture: Positive | None = None,
    max_frequency: Positive | None = None,
    mute: bool = True,
    offset_bin: Positive | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """Migrate the shots of a 2D line in depth, to an image on the grid of a velocity model.

    The traces come without NMO, in any order; a stack is migrated as shots of one trace. Stations stand at their own
    elevations and depths, so the line needs no statics to a datum. A zero-phase reflection gives a zero-phase image
    of the same sign. Where amplitudes fall as 1 / sqrt(distance), each shot that sees a reflector adds about its
    reflectivity.

    Args:
        model: a file of interval velocities in depth, a trace a column of cells, at `cdpx` (or `gx`). With `cdpy` that
            is a map position, and without, the distance along the line. Velocity 0 is air. Under stations
            beyond its ends, the first and last column are continued.
        method: kirchhoff sums along first-arrival times, and is much the faster. rtm, reverse-time migration, solves
            the wave equation by finite differences, and so uses every arrival.
        cell: width and height of the image's cells, or one size for both; by default those of the model.
        datum: the elevation of the model's depth 0.
        aperture: how far a shot's image reaches beyond its outermost stations; by default twice the model's depth.
        max_frequency: the highest to migrate, in Hz; the top fifth of the band is tapered. By default each shot's
            own, or what the image's cells can hold if that is less. The time of rtm grows with its cube, so there the
            default is at most three times the main frequency.
        mute: take out the direct and refracted waves: all up to a period after the first arrival in the model.
        offset_bin: for kirchhoff, give image gathers instead, with offsets in classes this wide. They are flat where
            the model is right, and `stack` takes them.

    Example:
        - model-waves:
            layers: [{thickness: 200, velocity: 2000}, {velocity: 3000}]
            extent: [0, 600, 0, 300]
            sources: [200, 400]
            receivers: {first: 0, step: 20, count: 31}
            free_surface: false
            frequency: 20
            dt: 0.004
            duration: 0.5
            gridded: model.rsf
        # In a later job, after `write` and `read`:
        - migrate-depth: {model: model.rsf}
    """
    if offset_bin and method != "kirchhoff":
        raise FlowError("only `method: kirchhoff` keeps the offsets apart", "offset_bin")
    return [
        (_place, {"model": model, "cell": cell, "datum": datum, "offset_bin": offset_bin}),
        (_migrate, {"method": method, "aperture": aperture, "max_frequency": max_frequency, "mute": mute}),
        (_add, {"offset_bin": offset_bin}),
    ]


@module("migrate-depth", scope="survey", keys=[*HEADERS, "nhs"])
def _place(table: Ensemble, *, model: Ensemble, cell: Cell | None, datum: float, offset_bin: float | None) -> Ensemble:
    placed, layout = lay_out(table, Earth.of(model, cell), datum, offset_bin)
    return placed.replace(attrs={**table.attrs, LAYOUT: layout})


@module("migrate-depth", scope="gather", keys=["shot"])
def _migrate(
    traces: Ensemble,
    *,
    method: Method,
    aperture: float | None,
    max_frequency: float | None,
    mute: bool,
    context: Context,
) -> Ensemble:
    """One shot's image, with the `row` of the whole image that each of its traces adds to."""
    layout: Layout = traces.attrs[LAYOUT]
    earth, grid = layout.earth, layout.earth.grid
    _check(traces, earth)
    aperture = aperture or APERTURE * grid.nz * grid.dz
    _declare(layout, aperture, max_frequency if method == "rtm" else None, traces, context)
    part = Ensemble(np.zeros((1, grid.nz)), {"row": 0}, grid.dz, earth.columns.t0, "depth", traces.attrs)
    if not len(traces) or not (good := usable(traces)).any():
        return part[: len(traces)]
    traces = comparable(traces)[good]
    shot = Shot.of(traces, layout, aperture, max_frequency, mute, method == "rtm", context.memory / 2)
    if method == "rtm":
        _declare(layout, aperture, shot.top, traces, context)
        classes, images = np.zeros(1, int), [reverse_time(shot, context.memory / (2 * context.workers))]
    else:
        classes = np.unique(offsets := traces.headers["group"])
        images = [kirchhoff(shot.only(offsets == each)) for each in classes]
    data = (np.array(images, np.float32) * shot.fade[:, None]).reshape(-1, grid.nz)
    return part.replace(data=data, headers={"row": (shot.window.columns * layout.classes + classes[:, None]).ravel()})


@module("migrate-depth", scope="stream")
def _add(parts: Iterator[Ensemble], *, offset_bin: float | None, context: Context) -> Iterator[Ensemble]:
    if (first := next(parts, None)) is None:
        return
    layout: Layout = first.attrs[LAYOUT]
    earth, grid = layout.earth, layout.earth.grid
    image = np.zeros((0 if context.checking else grid.nx * layout.classes, grid.nz))
    for part in filter(len, chain([first], parts)):
        image[part.headers["row"]] += part.data
    image = image[earth.shown.start * layout.classes : earth.shown.stop * layout.classes]
    column, offset = np.divmod(np.arange(len(image)), layout.classes)
    section = earth.image(image, column)
    unit = section.attrs.get("unit") or first.attrs.get("unit")
    section = section.replace(attrs={"unit": unit} if unit else {})
    yield section.with_headers(offset=offset * offset_bin) if offset_bin else section


def _check(traces: Ensemble, earth: Earth) -> None:
    if traces.domain != "time" or traces.samples < 2:
        raise FlowError("it needs traces in time, and these are a table or not in time", "model")
    fastest, end = 1 / earth.slowness.min(), traces.times[-1]
    if fastest * end < 2 * earth.cells.dz:
        cause = f"at the model's highest velocity, {fastest:g}, a wave does not cross a cell and return in {end:g} s"
        raise FlowError(f"{cause}; velocities must be in its unit of length a second, not in km/s", "model")


def _declare(layout: Layout, aperture: float, top: float | None, traces: Ensemble, context: Context) -> None:
    """The image with the shots' images on their way to it; and given their highest frequency, the waves of rtm."""
    earth, grid = layout.earth, layout.earth.grid
    width = min(layout.spread + 2 * aperture, grid.nx * grid.dx)
    size = layout.classes * grid.nz * (20.0 * grid.nx + 4 * (5 * context.workers + 1) * width / grid.dx)
    what = f"an image of {grid.nx * layout.classes} traces x {grid.nz} samples"
    context.needs(size, what, "offset_bin" if layout.classes > 1 else "cell")
    if top:
        top = min(top, 0.5 / traces.dt)
        slowest = earth.cells.x[earth.slowness.max(axis=1).argmax()]
        waves = wave_grid(earth, slowest - width / 2, slowest + width / 2, top)
        size += context.workers * least_memory(waves, traces.times[-1], top)
        context.needs(size, f"waves of up to {top:.3g} Hz on {waves.nx} x {waves.nz} cells", "max_frequency")
