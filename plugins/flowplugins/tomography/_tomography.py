"""The `tomography` step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Len, Lt

import flowcore
from flowcore import Context, Count, Ensemble, FlowError, OutputFile, Positive, module, warn
from flowcore.survey import depths
from flowplugins._physics.cells import Grid, section_line
from flowplugins.tomography._inversion.blocks import Block, read_blocks, unknowns
from flowplugins.tomography._inversion.gauss_newton import gauss_newton
from flowplugins.tomography._inversion.picks import Survey, distinct
from flowplugins.tomography._inversion.problem import Problem, Solution
from flowplugins.tomography._inversion.rays import Tracer
from flowplugins.tomography._inversion.results import Results
from flowplugins.tomography._inversion.sirt import sirt
from flowplugins.tomography._inversion.start import (
    common_delay,
    default_cell,
    default_extent,
    flattened,
    start_model,
    without_blanks,
)

OneOrTwo = Annotated[list[Positive], Len(1, 2)]

MAX_CELLS = 1_000_000
BYTES_A_LEG = 40  # of a ray in one cell, over the copies that a step of the inversion holds


@module("tomography", scope="gather")
def tomography(
    picks: Ensemble,
    *,
    cell: OneOrTwo | None = None,
    extent: tuple[float, float, float, float] | None = None,
    velocity: OneOrTwo | None = None,
    model: Ensemble | None = None,
    method: Literal["gauss-newton", "sirt"] = "gauss-newton",
    regularization: Literal["smooth", "blocky"] = "smooth",
    smoothing: Positive = 1.0,
    layering: Positive = 2.0,
    iterations: Annotated[int, Ge(0)] = 20,
    bounds: tuple[Positive, Positive] | None = None,
    surface: Annotated[list[tuple[float, float]], Len(1)] | None = None,
    blocks: list[Block] | Ensemble | None = None,
    source_delays: bool = False,
    delays_from: Count | None = None,
    residuals: OutputFile | None = None,
    delays: OutputFile | None = None,
    history: OutputFile | None = None,
    coverage: OutputFile | None = None,
    uncertainty: OutputFile | None = None,
    rays: OutputFile | None = None,
    checkerboard: OutputFile | None = None,
    checker: OneOrTwo | None = None,
    contrast: Annotated[Positive, Lt(100)] = 10.0,
    context: Context,
) -> Ensemble:
    """Invert first-break picks for the velocity of each cell, along curved rays.

    It takes the source's position and depth (`sx`, `sy`, `sz`), the receiver's (`gx`, `gy`, `gz`), `time` and, if
    there is one, `error`; a time of nan is no pick. Stations may be in holes or on the surface, along a line in any
    direction. Unless that line runs along x, x below is the distance from its first station. It gives a depth
    section, a trace a column of cells, for `write` and `plot-tomogram`, and warns if the fit is poor.
    Gauss-Newton gives outliers little say, and fits the picks to their errors, or to the noise that it finds in them.
    SIRT, blocks and source delays follow Cho, Lee and Suh, "Enhancement of traveltime tomogram using block
    constraint".

    Args:
        cell: width and height of a cell, or one size for both, in the survey's unit. By default it follows
            from the stations' spacing.
        extent: x0, x1, z0, z1, with depth positive down. By default it holds the stations, and under a surface
            spread a third of the longest offset.
        velocity: to start from: one, or those at the top and bottom. By default it is fitted to the picks. Under a
            surface spread, one velocity is that at the surface, and its rise with depth is fitted.
        model: a file of velocities to start from instead.
        method: gauss-newton or sirt.
        regularization: for gauss-newton: smooth, or blocky for sharp boundaries.
        smoothing: for gauss-newton, a factor on the weight that it chooses; 10 is visibly smoother.
        layering: for gauss-newton, how many times wider than tall features are expected to be.
        iterations: how many; gauss-newton stops sooner once it has converged.
        bounds: the lowest and highest velocity allowed.
        surface: the ground's outline, [[x, z], ...], which no ray passes above. By default a surface spread's own.
        blocks: a list of {polygon, velocity, cells, fixed}. A block is one unknown, or with `cells: [nx, nz]` that
            many; a fixed one keeps its velocity. Or a table with a row a corner: block, x, z, velocity, nx, nz, fixed.
        source_delays: also find how late each source's picks are, and under a surface spread a delay that all share.
        delays_from: for sirt, the iteration at which that starts; by default halfway.
        residuals: a table to write: the picks with `predicted` (which includes the delay), `source_delay` and
            `residual`, in seconds.
        delays: a table to write, a row a source: `sx`, `sz`, `source_delay`, `picks` and their `rms` residual.
        history: a table to write, a row an iteration: the `rms` residual, in seconds and as a `percent` of the
            times, and with errors `chi2`.
        coverage: a section to write: the length of rays in each cell.
        uncertainty: for gauss-newton, a section to write: the standard deviation of each cell's velocity.
        rays: a table to write, a row a corner of a ray: `ray` (its pick's row), `x`, `z`.
        checkerboard: a section to write: the percentages that the same inversion recovers of a checkerboard laid
            over the tomogram, from picks as noisy as these.
        checker: width and height of its squares; by default five cells.
        contrast: its squares are this percentage faster and slower.

    Example:
        - model-velocity: {extent: [0, 10, 0, 12], cell: 1, velocity: 2000, gradient: 30}
        - traveltimes: {sources: 0, source_depth: [2, 6, 10], receivers: 10, receiver_depth: [1, 4, 7, 10]}
        - tomography: {cell: 2}
    """
    survey = Survey.of(picks, None if model is None else section_line(model))
    blocks = read_blocks(blocks) if isinstance(blocks, Ensemble) else blocks or []
    if velocity and model is not None:
        raise FlowError("`velocity` and `model` both say where to start; give one", "model")
    if bounds and bounds[0] >= bounds[1]:
        raise FlowError("give the lowest velocity, then the highest", "bounds")
    if method == "sirt" and (regularization == "blocky" or smoothing != 1):
        warn("sirt has no regularization, so `regularization` and `smoothing` are not used")
    if method == "sirt" and source_delays and (delays_from or 0) > iterations:
        raise FlowError(f"there are only {iterations} iterations, so no delay would be found; lower it", "delays_from")
    if method == "sirt" and uncertainty:
        raise FlowError("sirt gives no uncertainty; use `method: gauss-newton`, or a `checkerboard`", "uncertainty")
    if context.checking or not len(picks):
        size = (
            (cell[0], cell[-1])
            if cell
            else ((extent[1] - extent[0]) / 200, (extent[3] - extent[2]) / 200)
            if extent
            else (1, 1)
        )
        grid = _grid(extent or (0, 2 * size[0], 0, 2 * size[1]), size)
        unknowns(grid, np.ones(grid.shape), blocks if extent else ())
        return grid.model(np.ones(grid.shape))[:0]
    if not len(survey.rows):
        raise FlowError("every `time` is nan, so there is nothing to invert; pick the traces first")

    if extent is None and (picks.column("gelev", 0.0) != -depths(picks)[1]).any():  # elevations may well be positive
        survey.check_signs()
    survey = without_blanks(survey, source_delays)
    size = (cell[0], cell[-1]) if cell else default_cell(survey)
    grid = _grid(extent or default_extent(survey, size), size)
    context.needs(BYTES_A_LEG * len(survey.time) * (grid.nx + grid.nz), f"the rays of {len(survey.time)} picks", "cell")
    survey.check_inside(grid, "extent")
    outline = distinct(np.array(surface))[0] if surface else survey.surface
    common = common_delay(survey)
    if common and not source_delays:
        warn(f"the picks nearest the shots show a trigger error of {common:.2g} s in all; try `source_delays: true`")
    survey = flattened(replace(survey, time=survey.time - common * source_delays))
    start = start_model(survey, grid, outline, velocity) if model is None else _resampled(model, grid)
    survey.check_unit(float(np.median(start)) if velocity or model is not None else None)
    tracer = Tracer(grid, survey.sources, survey.receivers, outline, map=context.map)
    places = distinct(survey.sources)[1]
    shot = distinct(np.column_stack([picks.column("fldr", 0)[survey.rows], places]))[1]
    sought = unknowns(grid, start, blocks)
    speeds = np.append(sought.velocity, survey.apparent_velocity)
    limits = bounds or (speeds.min() / 10, speeds.max() * 10)
    problem = Problem(tracer, sought, survey.time, survey.error, shot if source_delays else None, limits)
    invert: Callable[[Problem], Solution] = (
        partial(sirt, iterations=iterations, delays_from=delays_from or iterations // 2)
        if method == "sirt"
        else partial(
            gauss_newton,
            iterations=iterations,
            blocky=regularization == "blocky",
            smoothing=smoothing,
            layering=layering,
        )
    )
    results = Results(picks, survey, shot, problem, invert(problem), common * source_delays)
    results.question()
    square = checker or [5 * size[0], 5 * size[1]]
    for path, make in (
        (residuals, results.residuals),
        (delays, results.delays),
        (history, results.history),
        (coverage, results.coverage),
        (uncertainty, results.uncertainty),
        (rays, results.rays),
        (checkerboard, lambda: results.checkerboard(invert, (square[0], square[-1]), contrast)),
    ):
        if path:
            flowcore.write(path, make())
    return results.model(outline, [block.polygon for block in blocks])


def _grid(extent: tuple[float, float, float, float], cell: tuple[float, float]) -> Grid:
    grid = Grid.covering(extent, cell)
    if grid.nx * grid.nz > MAX_CELLS or grid.nx < 2:
        span = "x {:g} to {:g} and depth {:g} to {:g}".format(*extent)
        fix = "use smaller cells" if grid.nx < 2 else "use larger cells, or look for a stray coordinate"
        raise FlowError(f"this makes {grid.nx} x {grid.nz} cells of {span}; {fix}", "cell")
    return grid


def _resampled(model: Ensemble, grid: Grid) -> np.ndarray:
    """The velocity of a model at each cell's centre, or of its nearest cell."""
    given = Grid.of(model, "model")
    if not model.data.all() or not given.holds(grid.x[:, None], grid.z).any():
        raise FlowError("the starting model must overlap the extent, and have no velocity of 0", "model")
    i, j = abs(grid.x[:, None] - given.x).argmin(1), abs(grid.z[:, None] - given.z).argmin(1)
    return model.data[np.ix_(i, j)].astype(float)
