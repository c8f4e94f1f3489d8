"""Kirchhoff migration of crosswell reflections, on first-arrival times through a velocity model."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Le, Len

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import ramp
from flowcore.survey import comparable, depths, usable
from flowplugins._physics.cells import Grid, on_the_map, section_line
from flowplugins._physics.eikonal import traveltime_fields
from flowplugins._physics.period import dominant_period
from flowplugins.tomography._crosswell.kirchhoff import kirchhoff
from flowplugins.tomography._inversion.picks import Survey, distinct
from flowplugins.tomography._inversion.start import warn_out_of_plane

Degrees = Annotated[float, Gt(0), Le(90)]

MAX_TIMES = 250_000_000  # stations x cells, at four bytes each


@module("crosswell-migrate", scope="gather")
def crosswell_migrate(
    traces: Ensemble,
    *,
    model: Ensemble,
    cell: Annotated[list[Positive], Len(1, 2)] | None = None,
    extent: tuple[float, float, float, float] | None = None,
    wavefield: Literal["both", "up", "down"] = "both",
    max_dip: Degrees = 45.0,
    max_angle: Degrees = 70.0,
    mute: NonNegative | None = None,
    context: Context,
) -> Ensemble:
    """Image the reflectors between two holes, by Kirchhoff summation on a tomogram's traveltimes.

    It takes traces with `sx`, `sz`, `gx` and `gz`, in any order, whose wavelet is centred on its traveltime, and
    gives a depth section. Reflections from above are turned over, so a rise in impedance with depth is a peak
    whichever side lit it. Amplitudes are relative: balance the traces first, and remove tube waves with `dip-filter`.

    Args:
        model: a file of velocities in depth, as `tomography` gives.
        cell: width and height of the image's cells, or one size for both. By default a quarter of the model's.
        extent: x0, x1, z0, z1 of the image; by default the model's. Beyond the model, its edge is continued.
        wavefield: up for reflectors under the stations, down for those over them, or both.
        max_dip: the steepest reflector to image, in degrees.
        max_angle: the widest angle of incidence, in degrees. Wide reflections are stretched and change phase.
        mute: how long after the direct arrival the traces count in full, in seconds; they fade in from half that.
            By default one and a half periods of their dominant frequency.

    Example:
        - model-waves:
            layers: [{thickness: 16, velocity: 2000}, {velocity: 3000}]
            extent: [-1, 11, 0, 20]
            source_depth: [4, 8]
            receivers: 10
            receiver_depth: [2, 4, 6, 8]
            frequency: 300
            dt: 0.0002
            duration: 0.02
            gridded: velocities.rsf  # for a later job, as a tomogram would be
        - crosswell-migrate: {model: velocities.rsf}
    """
    if not traces.samples or traces.domain != "time":
        raise FlowError("it needs records in time; `read` the shots, and give the tomogram as `model`")
    dt = traces.dt
    survey = Survey.of(traces.with_headers(time=np.where(usable(traces), 0, np.nan), error=0.0), section_line(model))
    if context.checking or not len(traces):
        return Grid(0, 0, 1, cell[-1] if cell else 1, 2, 2).model(np.zeros(4))[:0]
    given = Grid.of(model, "model")
    if not model.data.all():
        raise FlowError("the model has cells of velocity 0; give them the velocity of what fills them", "model")
    grid = Grid.covering(extent or given.extent, (cell[0], cell[-1]) if cell else (given.dx / 4, given.dz / 4))
    attrs = {"unit": unit} if (unit := model.attrs.get("unit") or traces.attrs.get("unit")) else None
    if not len(survey.rows):
        return grid.model(np.zeros(grid.shape), attrs)
    survey.check_inside(grid, "extent")
    warn_out_of_plane(survey, "their reflections are imaged too far from the holes")
    stations, numbers = distinct(np.vstack([survey.sources, survey.receivers]))
    if not np.any(depths(traces)):
        raise FlowError("every station is at depth 0; set `sz` and `gz`, with `geometry` or `header`")
    if min(grid.shape) < 2 or len(stations) * grid.nx * grid.nz > MAX_TIMES:
        fix = "smaller" if min(grid.shape) < 2 else "larger"
        raise FlowError(f"this makes {grid.nx} x {grid.nz} cells for {len(stations)} stations; use {fix} ones", "cell")

    context.needs(4 * len(stations) * grid.nx * grid.nz + traces.data.nbytes, "the traces and their times", "cell")
    velocity = _smoothly_on(grid, given, model.data)
    times = traveltime_fields(grid.model(velocity), stations[:, 0], stations[:, 1], context.map)
    pairs, data = numbers.reshape(2, -1).T, comparable(traces[survey.rows]).data
    period = dt * dominant_period(data)
    if grid.dz > period * np.median(velocity) / 4:
        warn(f"the cells are too tall for this wavelet; give a `cell` of {period * np.median(velocity) / 8:.2g}")
    i, j = np.minimum(grid.locate(*stations.T).astype(int), np.subtract(grid.shape, 1))[pairs[:, 1]].T
    direct = times[pairs[:, 0], i, j][:, None]
    if direct.min() > traces.times[-1] or direct.max() < traces.t0:
        span = f"{direct.min():.3g} to {direct.max():.3g} s"
        raise FlowError(f"the model puts the direct arrivals at {span}, off the records; check its units", "model")
    if wait := 1.5 * period if mute is None else mute:
        data = data * ramp(traces.times, direct + wait / 2, direct + wait).astype(np.float32)
    image = kirchhoff(data, dt, traces.t0, pairs, times, grid, velocity, wavefield, max_dip, max_angle, context.map)
    return on_the_map(grid.model(image, attrs), survey.line)


def _smoothly_on(grid: Grid, given: Grid, velocity: np.ndarray) -> np.ndarray:
    """The velocity on another grid, with slowness linear between the cells' centres: steps would kink the fronts."""
    columns = np.array([np.interp(grid.z, given.z, 1 / column) for column in velocity])
    return 1 / np.transpose([np.interp(grid.x, given.x, row) for row in columns.T])
