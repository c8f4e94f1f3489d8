"""Picks from a velocity model."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from flowcore import Context, Ensemble, FlowError, NonNegative, module
from flowcore.survey import Positions, depths, survey_table
from flowplugins._physics.cells import Grid, section_line
from flowplugins.tomography._inversion.picks import Survey
from flowplugins.tomography._inversion.rays import Tracer
from flowplugins.tomography._inversion.start import warn_out_of_plane


@module("traveltimes", scope="gather")
def traveltimes(
    model: Ensemble,
    *,
    sources: Positions | None = None,
    receivers: Positions | None = None,
    offsets: Positions | None = None,
    source_depth: Positions = 0.0,
    receiver_depth: Positions = 0.0,
    geometry: Ensemble | None = None,
    noise: NonNegative = 0.0,
    seed: Annotated[int, Ge(0)] = 0,
    context: Context,
) -> Ensemble:
    """Turn a velocity model into a table of first-arrival picks.

    Each `time` is that along the ray which the eikonal solver finds, in cells of constant velocity. Stations may be
    anywhere in the model. No ray enters a cell of velocity 0.

    Args:
        sources: x of each shot: a number, a list, or `{first, step, count}`, as for all positions.
        receivers: x of each receiver, the same for every shot.
        offsets: or their distances from each shot, negative behind it.
        source_depth: one for all shots, or one each; with one x, the shots of a borehole.
        receiver_depth: one for all receivers, or one each.
        geometry: or a file with `sx`, `sz`, `gx` and `gz` for each pick; its other columns are kept.
        noise: standard deviation of Gaussian noise to add, in seconds; it is also put in `error`.
        seed: of the noise.

    Example:
        - model-velocity: {extent: [0, 30, 0, 20], cell: 0.5, velocity: 1500, gradient: 40}
        - traveltimes: {sources: 0, source_depth: [5, 15], receivers: 30, receiver_depth: {first: 1, step: 2, count: 9}}
    """
    if (geometry is None) == (sources is None):
        raise FlowError("give either `sources` with `receivers` or `offsets`, or a file of stations as `geometry`")
    if geometry is None:
        geometry = survey_table(sources or 0.0, source_depth, receivers, offsets, receiver_depth, "m")
    sz, gz = depths(geometry)
    unit = {"unit": model.attrs["unit"]} if "unit" in model.attrs else {}
    table = Ensemble(headers=geometry.headers, attrs=unit).with_headers(sz=sz, gz=gz, time=0.0)
    table = table.with_headers(error=noise) if noise else table
    if not len(model):
        return table[:0]
    grid, survey = Grid.of(model), Survey.of(table.without_headers("error", "trid"), section_line(model))
    if len(survey.rows) < len(table):
        raise FlowError("some stations have no position; `select` the others", "geometry")
    warn_out_of_plane(survey, "their times are those in the plane")
    survey.check_inside(grid)
    time = Tracer(grid, survey.sources, survey.receivers, map=context.map)(model.data).time
    for row in np.flatnonzero((time == 0) & (survey.distance > 1e-5 * max(grid.dx, grid.dz)))[:1]:
        raise FlowError(f"row {row + 1}: cells of velocity 0 cut the receiver off from the source; move the stations")
    return table.with_headers(time=time + noise * np.random.default_rng(seed).standard_normal(len(time)))
