"""Kirchhoff migration of crosswell reflections, on first-arrival times through a velocity model."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Le, Len

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import fast_length, kernel, ramp
from flowcore.survey import depths, live
from flowplugins.tomography._eikonal import Map, traveltime_fields
from flowplugins.tomography._grid import Grid
from flowplugins.tomography._pick_tracking import dominant_period
from flowplugins.tomography._survey import Survey, distinct

Degrees = Annotated[float, Gt(0), Le(90)]

FINER = 4  # traces are resampled so finely that linear interpolation loses under 2 % at half Nyquist
TAPER = 1 / 3  # the share of each range of angles over which its weight falls to zero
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
    dt, survey = traces.dt, Survey.of(traces.with_headers(time=0.0, error=0.0))
    if context.checking or not len(traces):
        return Grid(0, 0, 1, cell[-1] if cell else 1, 2, 2).model(np.zeros(4))[:0]
    given = Grid.of(model, "model")
    if not model.data.all():
        raise FlowError("the model has cells of velocity 0; give them the velocity of what fills them", "model")
    grid = Grid.covering(extent or given.extent, (cell[0], cell[-1]) if cell else (given.dx / 4, given.dz / 4))
    survey.check_inside(grid, "extent")
    stations, numbers = distinct(np.vstack([survey.sources, survey.receivers]))
    if not np.any(depths(traces)):
        raise FlowError("every station is at depth 0; set `sz` and `gz`, with `geometry` or `header`")
    if min(grid.shape) < 2 or len(stations) * grid.nx * grid.nz > MAX_TIMES:
        mend = "smaller" if min(grid.shape) < 2 else "larger"
        raise FlowError(f"this makes {grid.nx} x {grid.nz} cells for {len(stations)} stations; use {mend} ones", "cell")

    velocity = _smoothly_on(grid, given, model.data)
    times = traveltime_fields(grid.model(velocity), stations[:, 0], stations[:, 1], context.map)
    alive = live(traces) & np.isfinite(traces.data).all(axis=1)
    pairs, data = numbers.reshape(2, -1).T[alive], traces.data[alive]
    image = np.zeros(grid.shape)
    if alive.any():
        period = dt * dominant_period(data[:: len(data) // 500 + 1])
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
    return grid.model(image, {"unit": unit} if (unit := model.attrs.get("unit") or traces.attrs.get("unit")) else None)


def _smoothly_on(grid: Grid, given: Grid, velocity: np.ndarray) -> np.ndarray:
    """The velocity on another grid, with slowness linear between the cells' centres: steps would kink the fronts."""
    columns = np.array([np.interp(grid.z, given.z, 1 / column) for column in velocity])
    return 1 / np.transpose([np.interp(grid.x, given.x, row) for row in columns.T])


def kirchhoff(
    data: np.ndarray,
    dt: float,
    t0: float,
    pairs: np.ndarray,
    times: np.ndarray,
    grid: Grid,
    velocity: np.ndarray,
    wavefield: str = "both",
    max_dip: float = 45.0,
    max_angle: float = 70.0,
    map: Map = map,
) -> np.ndarray:
    """The image, columns x depths, of traces whose two stations are the rows of `times` that `pairs` names.

    At each cell the gradient of the summed times is normal to the reflector that would be imaged, and has the
    length 2 cos(incidence) / velocity. So it gives the dip, the angle, and the side from which the cell is lit.
    """
    # Summing along a diffraction curve half-integrates the wavelet, backward in time.
    size = fast_length(1.25 * data.shape[1])
    spectra = np.fft.rfft(data, size) * np.sqrt(-2j * np.pi * np.fft.rfftfreq(size, dt)).astype(np.complex64)
    fine = np.ascontiguousarray(np.fft.irfft(spectra, FINER * size)[:, : FINER * data.shape[1]], np.float32)
    cosines = np.cos(np.radians([max_dip, max_dip * (1 - TAPER), max_angle, max_angle * (1 - TAPER)]))
    sides = np.array([wavefield != "down", wavefield != "up"], float) * [1, -1]
    pairs = np.ascontiguousarray(pairs, np.int64)

    def column(i: int) -> np.ndarray:
        left, right = max(i - 1, 0), min(i + 1, grid.nx - 1)
        across = (times[:, right] - times[:, left]) / ((right - left) * grid.dx)
        slopes = np.array([across, np.gradient(times[:, i], grid.dz, axis=1)]) * velocity[i].astype(float) / 2
        return _sum_column(fine, pairs, (times[:, i].astype(float) - t0 / 2) * FINER / dt, slopes, cosines, sides)

    return np.array(list(map(column, range(grid.nx)))) * FINER * np.sqrt(dt) / len(data)


@kernel
def _sum_column(
    data: np.ndarray, pairs: np.ndarray, samples: np.ndarray, slopes: np.ndarray, cosines: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """`samples` and `slopes` hold each station's share of the time, and of a normal cos(incidence) long."""
    image = np.zeros(samples.shape[1])
    for n in range(len(data)):
        s, g = pairs[n, 0], pairs[n, 1]
        for j in range(len(image)):
            at = samples[s, j] + samples[g, j]
            across, down = slopes[0, s, j] + slopes[0, g, j], slopes[1, s, j] + slopes[1, g, j]
            incidence = np.sqrt(across * across + down * down)
            if incidence > cosines[2] and abs(down) > cosines[0] * incidence and 0 <= at < data.shape[1] - 1:
                weight = min((abs(down) / incidence - cosines[0]) / (cosines[1] - cosines[0]), 1.0)
                weight *= min((incidence - cosines[2]) / (cosines[3] - cosines[2]), 1.0) * sides[int(down < 0)]
                k = int(at)
                image[j] += weight * (data[n, k] + (at - k) * (data[n, k + 1] - data[n, k]))
    return image
