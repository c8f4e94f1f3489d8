"""Normal moveout."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import interpolate_trace, kernel
from flowcore.survey import offsets
from flowplugins._physics.velocities import Mix, VelocityField, velocity_field


@module("nmo", changes="samples")
def nmo(
    traces: Ensemble,
    *,
    times: list[NonNegative] | None = None,
    velocities: list[Positive] | None = None,
    table: Ensemble | None = None,
    max_stretch: NonNegative | None = 50.0,
    inverse: bool = False,
) -> Ensemble:
    """Move each sample from t = sqrt(t0² + offset² / v(t0)²) to t0.

    Velocity is linear in time between picks, and level beyond them. Interpolation is by an 8-point sinc, and
    amplitudes are not rescaled. It uses `offset`, or where that is unset the coordinates.

    Args:
        times: zero-offset times of the picks, in seconds; not needed for one velocity.
        velocities: stacking velocities, in the unit of `offset` a second.
        table: picks instead, with columns `time`, `velocity` and, to vary linearly between places, `cdp`.
            If it has `cdpx` and `cdpy`, traces are matched to it by position, on a line or in 3D.
        max_stretch: mute each trace down to where a wavelet is lengthened by no more than this percentage;
            null for no mute.
        inverse: put the moveout back.

    Example:
        - nmo: {times: [0, 1, 2], velocities: [1800, 2050, 2350]}
    """
    field = velocity_field(times, velocities, table)
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    distances = np.abs(offsets(traces))
    _question_units(traces, field, distances)
    mixes, which = field.mixes(traces)
    slowness = np.array([_slowness(field, mix, traces.samples, traces.dt, traces.t0) for mix in mixes])
    data = moved_out(
        traces.data,
        distances,
        slowness.reshape(-1, traces.samples),
        which,
        traces.t0 / traces.dt,
        -np.inf if max_stretch is None else 1 / (1 + max_stretch / 100),
        inverse,
    )
    return traces.replace(data=data)


def _question_units(traces: Ensemble, field: VelocityField, distances: np.ndarray) -> None:
    (times, velocities), end = field.picks[0], traces.t0 + traces.samples * traces.dt
    if len(times) > 1 and times[1] > 20 * end > 0:
        warn(f"the picks lie far beyond the traces' {end:g} s; times are in seconds")
    if velocities.max() < 20 and (distances > 10 * end * velocities.max()).any():
        warn("these velocities are too low for the offsets; give them in the unit of `offset` a second, not in km/s")


@lru_cache(64)
def _slowness(field: VelocityField, mix: Mix, samples: int, dt: float, t0: float) -> np.ndarray:
    return 1 / (dt * field.at(mix, t0 + dt * np.arange(samples)))


@kernel
def moved_out(
    data: np.ndarray,
    offsets: np.ndarray,
    slowness: np.ndarray,
    which: np.ndarray,
    start: float,
    least_rate: float,
    inverse: bool,
) -> np.ndarray:
    """NMO with all times in samples. Trace i has the slownesses `slowness[which[i]]`, and begins at `start`.

    The mute ends where dt/dt0, the inverse of the stretch, first reaches `least_rate`.
    """
    size = data.shape[1]
    out, arrival, departure = np.empty(data.shape, np.float32), np.empty(size), np.empty(size)
    for i in range(len(data)):
        if offsets[i] == 0 or size < 2:
            for j in range(size):
                out[i, j] = data[i, j]
            continue
        row = slowness[which[i]]
        for j in range(size):
            arrival[j] = np.sqrt((start + j) ** 2 + (offsets[i] * row[j]) ** 2) - start
        first = min(max(0, int(np.ceil(-start - 1e-6))), size)
        while first < size and arrival[max(first, 1)] - arrival[max(first, 1) - 1] < least_rate:
            first += 1
        if inverse:
            _invert(arrival, first, departure)
            interpolate_trace(data[i], departure, out[i])
        else:
            out[i, :first] = 0
            interpolate_trace(data[i], arrival[first:], out[i, first:])
    return out


@kernel
def _invert(arrival: np.ndarray, first: int, departure: np.ndarray) -> None:
    """For each recorded sample, the zero-offset sample that arrives there, or NaN."""
    j = first
    for sample in range(len(departure)):
        while j + 1 < len(arrival) and arrival[j + 1] <= sample:
            j += 1
        reached = j + 1 < len(arrival) and arrival[j] <= sample
        departure[sample] = j + (sample - arrival[j]) / (arrival[j + 1] - arrival[j]) if reached else np.nan
