"""Shots in any 2D acoustic model, by finite differences."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np

import flowcore
from flowcore import Context, Ensemble, FlowError, NonNegative, OutputFile, Positive, module, warn
from flowcore.survey import Positions, positions, survey_table
from flowplugins._physics.layers import Layer, Layers
from flowplugins._physics.waves.medium import Block, Extent, Medium
from flowplugins._physics.waves.shots import Component, Recording, SourceType
from flowplugins._physics.waves.stepping import EDGE, Simulation, cell_counts

# Cells in the shortest wavelength at the peak frequency. With 7, the wavelet's upper end has under 3.
USUAL_CELLS, FEWEST_CELLS = 10, 7
MAX_CELLS = 100_000_000  # a shot on more takes hours
STEPS = 50  # time steps in a period, about
SHORTER = 4  # time steps for snapshots, in which their dispersion cannot be undone; this leaves a sixteenth of it
SET_UP, RUNNING = 120, 28  # bytes for each cell: while the grid is made, and for each shot under way


@module("model-waves", scope="source")
def model_waves(
    *,
    layers: Layers | None = None,
    model: Ensemble | None = None,
    density_model: Ensemble | None = None,
    blocks: list[Block] | None = None,
    extent: Extent | None = None,
    cell: Positive | None = None,
    frequency: Positive,
    dt: Positive,
    duration: Positive,
    sources: Positions = 0.0,
    receivers: Positions | None = None,
    offsets: Positions | None = None,
    source_depth: Positions = 0.0,
    receiver_depth: Positions = 0.0,
    source_type: SourceType = "explosion",
    component: Component = "pressure",
    free_surface: bool = True,
    delay: NonNegative = 0.0,
    unit: Literal["m", "ft"] = "m",
    snapshots: Positions | None = None,
    gridded: OutputFile | None = None,
    context: Context,
) -> Iterator[Ensemble | Callable[[], Ensemble]]:
    """Model shots in a 2D acoustic earth of any velocity and density, by finite differences.

    The grid is staggered and of eighth order, with absorbing edges outside `extent`. The time step is the longest
    that is stable, and its dispersion is removed. As in `model-layers`, amplitudes fall as 1 / sqrt(distance), and
    each arrival is a Ricker wavelet centred on its traveltime. Stations may lie between nodes; amplitudes are less
    exact within four cells of the source or of an interface.

    Args:
        layers: from depth 0 down, each `{thickness, velocity, density}`; the last has no thickness.
        model: or a file of velocities in depth, a trace a column of cells, with x in `cdpx` or `gx`.
        density_model: densities in the same cells; without them, density is uniform.
        blocks: bodies laid over either, in order, each `{polygon: [[x, z], ...], velocity, density}`.
        extent: x0, x1, z0, z1 of the grid; by default that of `model`.
        cell: the side of a cell. By default a tenth of the shortest wavelength at `frequency`; over a seventh is
            refused. Paths of many hundred wavelengths need less.
        frequency: peak of the Ricker wavelet, in Hz.
        dt: sample interval of the traces, in seconds.
        duration: record length, in seconds.
        sources: x of each shot: a number, a list, or `{first, step, count}`, as for all positions.
        receivers: x of each receiver, the same for every shot.
        offsets: or their distances from each shot, negative behind it.
        source_depth: one for all shots, or one each; with one x, the shots of a borehole.
        receiver_depth: one for all receivers, or one each.
        source_type: an explosion, or a downward force such as a hammer's.
        component: pressure, or vertical particle velocity (positive down).
        free_surface: whether the top of the grid reflects, or absorbs like the other edges.
        delay: time of the wavelet's peak, in seconds.
        unit: of length, for the headers.
        snapshots: times, in seconds. In place of its record, each shot then gives the `component` in the whole grid
            at each time: a depth section with the time in the header `snapshot`. It needs no receivers.
        gridded: a file for the velocities as they lie on the grid, to `plot` or to use as a `model`.

    Example:
        - model-waves:
            layers: [{thickness: 200, velocity: 2000}, {velocity: 3000}]
            blocks: [{polygon: [[200, 80], [300, 80], [250, 150]], velocity: 2600}]
            extent: [0, 500, 0, 300]
            sources: [100, 400]
            receivers: {first: 0, step: 20, count: 26}
            source_type: force
            component: velocity
            frequency: 20
            dt: 0.004
            duration: 0.5
    """
    recording = Recording(frequency, dt, duration, delay, source_type, component)
    medium = _medium(layers, model, density_model, blocks or [])
    if extent is None and model is None:
        raise FlowError("layers have no edges; give the grid's as `extent: [x0, x1, z0, z1]`")
    extent = extent or (medium.x_edges[0], medium.x_edges[-1], round(medium.z_edges[0], 9), medium.z_edges[-1])
    cell = _cell(cell, medium.slowest / frequency, extent)
    times = None if snapshots is None else _times(snapshots, duration)
    if times is not None and receivers is None and offsets is None:
        receivers, receiver_depth = extent[0], extent[3]
    survey = survey_table(sources, source_depth, receivers, offsets, receiver_depth, unit)
    _check_inside(survey, extent)
    if free_surface:
        recording.check_surface(survey, extent[2])
    _declare(survey, recording, extent, cell, times, context)
    if context.checking:
        empty = survey[:0].replace(data=np.empty((0, recording.samples)), dt=dt)
        yield (
            empty
            if times is None
            else _frames(empty, np.zeros(0), np.empty((0, cell_counts(extent, cell)[1])), extent, cell)
        )
        return
    if gridded:
        flowcore.write(gridded, _gridded(medium, extent, cell).replace(attrs=survey.attrs))
    simulation = Simulation(medium, extent, cell, recording, free_surface, SHORTER if times is not None else 1)
    shots = list(survey.gathers("fldr"))
    for number, shot in enumerate(shots):
        # Shots run side by side; those that are left over share out the threads.
        spare = len(shots) % context.workers
        threads = context.workers // spare if number >= len(shots) - spare else 1
        work = _shot if times is None else partial(_snapshots, times, extent)
        yield partial(work, simulation, shot, Context(workers=threads))


def _shot(simulation: Simulation, shot: Ensemble, context: Context) -> Ensemble:
    sx, sz, gx, gz = (shot.headers[name] for name in ("sx", "sz", "gx", "gz"))
    return shot.replace(data=simulation.shot(sx[0], sz[0], gx, gz, context), dt=simulation.recording.dt)


def _snapshots(times: np.ndarray, extent: Extent, simulation: Simulation, shot: Ensemble, context: Context) -> Ensemble:
    frames = simulation.snapshots(shot.headers["sx"][0], shot.headers["sz"][0], times, context)
    return _frames(shot, times, frames.reshape(-1, frames.shape[2]), extent, simulation.cell)


def _frames(shot: Ensemble, times: np.ndarray, data: np.ndarray, extent: Extent, cell: float) -> Ensemble:
    frame, column = np.divmod(np.arange(len(data)), cell_counts(extent, cell)[0])
    x, source = (
        extent[0] + cell * (column + 0.5),
        {name: shot.headers[name][0 * column] for name in ("fldr", "sx", "sz")},
    )
    headers = source | {"snapshot": times[frame], "cdp": column + 1, "cdpx": x, "gx": x}
    return Ensemble(data, headers, cell, extent[2] + cell / 2, "depth", shot.attrs)


def _times(snapshots: Positions, duration: float) -> np.ndarray:
    times = np.unique(positions(snapshots, "snapshots"))
    if times[0] < 0 or times[-1] > duration * (1 + 1e-9):
        raise FlowError(f"their times must lie from 0 to `duration`, which is {duration:g} s", "snapshots")
    return times


def _declare(
    survey: Ensemble, recording: Recording, extent: Extent, cell: float, times: np.ndarray | None, context: Context
) -> None:
    columns, rows = cell_counts(extent, cell)
    shots, cells = int(survey.headers["fldr"][-1]), (columns + 2 * EDGE) * (rows + 2 * EDGE)
    running = min(shots, context.workers)
    size = cells * max(SET_UP, RUNNING * (running + 1))
    context.needs(size, f"a grid of {columns} x {rows} cells of {cell:.3g}", "extent")
    if times is not None:
        context.needs(size + 12 * running * len(times) * columns * rows, f"{len(times)} snapshots", "snapshots")
        return
    steps = max(STEPS * recording.frequency * recording.duration, recording.samples)
    what = f"records of {len(survey) // shots} traces x {recording.samples} samples"
    context.needs(size + 8 * running * len(survey) / shots * steps, what, "duration")


def _medium(
    layers: list[Layer] | None, model: Ensemble | None, density: Ensemble | None, blocks: list[Block]
) -> Medium:
    if layers and model is None and density is None:
        if any(layer.q for layer in layers):
            raise FlowError("these waves are not absorbed; leave out `q`, or use `model-layers`", "layers")
        medium, has_density = Medium.of_layers(layers, blocks), layers[0].density is not None
    elif model is not None and not layers:
        medium, has_density = Medium.of_model(model, density, blocks), density is not None
    else:
        raise FlowError("give either `layers`, or a velocity file as `model` (with any `density_model`)")
    if not has_density and any(block.density for block in blocks):
        raise FlowError("a block has a density, but the rock around it has none; give both or neither", "blocks")
    return medium


def _cell(cell: float | None, wavelength: float, extent: Extent) -> float:
    if extent[1] <= extent[0] or extent[3] <= extent[2]:
        raise FlowError("give x0, x1, z0, z1, with x1 above x0 and z1 deeper than z0", "extent")
    cell = cell or wavelength / USUAL_CELLS
    if cell > wavelength / FEWEST_CELLS * (1 + 1e-9):
        cause = f"a cell of {cell:g} is too coarse for a wavelength of {wavelength:.4g}, and would smear the wavelet"
        raise FlowError(f"{cause}; give {wavelength / USUAL_CELLS:.3g}, or lower `frequency`", "cell")
    columns, rows = cell_counts(extent, cell)
    if columns * rows > MAX_CELLS:
        fix = "shrink `extent` or lower `frequency`, and check that velocities and lengths share a unit"
        raise FlowError(f"a grid of {columns} x {rows} cells of {cell:.3g} is too large; {fix}", "extent")
    if min(columns, rows) < 2:
        warn("the grid is a single cell across; check that velocities and lengths share a unit")
    return cell


def _check_inside(survey: Ensemble, extent: Extent) -> None:
    x0, x1, z0, z1 = extent
    for end, name in (("s", "source"), ("g", "receiver")):
        x, z = survey.headers[f"{end}x"], survey.headers[f"{end}z"]
        if (outside := np.maximum.reduce([x0 - x, x - x1, z0 - z, z - z1]) > 1e-9 * (x1 - x0)).any():
            place, grid = f"x {x[outside][0]:g}, depth {z[outside][0]:g}", f"x {x0:g} to {x1:g}, depth {z0:g} to {z1:g}"
            raise FlowError(f"the {name} at {place} is outside the grid ({grid}); widen `extent`", "extent")


def _gridded(medium: Medium, extent: Extent, cell: float) -> Ensemble:
    x, z = (
        start + cell * (np.arange(n) + 0.5) for start, n in zip(extent[::2], cell_counts(extent, cell), strict=True)
    )
    compressibility, density = medium.means(x, z, cell)
    return Ensemble(1 / np.sqrt(compressibility * density), {"cdpx": x, "gx": x}, cell, z[0], "depth")
