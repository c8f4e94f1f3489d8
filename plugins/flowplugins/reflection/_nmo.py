"""Normal moveout."""

from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge

from flowcore import Ensemble, FlowError, NonNegative, Positive, module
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
    ramp: Annotated[int, Ge(0)] = 0,
    rescale: bool = False,
    blend: Literal["velocity", "sloth"] = "velocity",
) -> Ensemble:
    """Move each sample from t = sqrt(t0² + offset² / v(t0)²) to t0.

    Velocity is linear in time between picks, and level beyond them. Interpolation is by an 8-point sinc.
    It uses `offset`, or where that is unset the coordinates.

    Args:
        times: zero-offset times of the picks, in seconds; not needed for one velocity.
        velocities: stacking velocities, in the unit of `offset` a second.
        table: picks instead, with columns `time`, `velocity` and, to vary linearly between places, `cdp`.
            If it has `cdpx` and `cdpy`, traces are matched to it by position, on a line or in 3D.
        max_stretch: mute each trace down to where a wavelet is lengthened by no more than this percentage;
            null for no mute.
        inverse: put the moveout back.
        ramp: samples over which the trace rises linearly after the mute. The inverse has none.
        rescale: divide amplitudes by the stretch, as Seismic Unix does by default.
        blend: what is linear between the places of a `table`: the velocity, or the sloth, 1 / velocity².

    Example:
        - nmo: {times: [0, 1, 2], velocities: [1800, 2050, 2350]}
    """
    field = velocity_field(times, velocities, table)
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table, or in depth or frequency")
    distances = np.abs(offsets(traces))
    field.question_units(traces.t0 + traces.samples * traces.dt, distances.max(initial=0))
    mixes, which = field.mixes(traces)
    slowness = np.array([_slowness(field, mix, blend, traces.samples, traces.dt, traces.t0) for mix in mixes])
    data = moved_out(
        traces.data,
        distances,
        slowness.reshape(-1, traces.samples),
        which,
        np.lexsort([distances, which]),
        traces.t0 / traces.dt,
        -np.inf if max_stretch is None else 1 / (1 + max_stretch / 100),
        np.arange(1, min(ramp, traces.samples) + 1) / max(ramp, 1),
        rescale,
        inverse,
    )
    return traces.replace(data=data)


@lru_cache(64)
def _slowness(field: VelocityField, mix: Mix, blend: str, samples: int, dt: float, t0: float) -> np.ndarray:
    times = t0 + dt * np.arange(samples)
    if blend == "sloth":
        return np.sqrt(sum(weight / field.at(((place, 1.0),), times) ** 2 for place, weight in mix)) / dt
    return 1 / (dt * field.at(mix, times))


@kernel(plain=True)
def moved_out(
    data: np.ndarray,
    offsets: np.ndarray,
    slowness: np.ndarray,
    which: np.ndarray,
    order: np.ndarray,
    start: float,
    least_rate: float,
    ramp: np.ndarray,
    rescale: bool,
    inverse: bool,
) -> np.ndarray:
    """NMO with all times in samples. Trace i has the slownesses `slowness[which[i]]`, and begins at `start`.

    In `order`, traces of one offset and velocity follow each other, and so share their times.
    """
    size = data.shape[1]
    out, positions, first, last = np.empty(data.shape, np.float32), np.empty(size), 0, -1
    for i in order:
        if offsets[i] == 0 or size < 2:
            first, last = 0, -1
            for j in range(size):
                out[i, j] = data[i, j]
        else:
            if last < 0 or offsets[i] != offsets[last] or which[i] != which[last]:
                positions = _arrivals(offsets[i], slowness[which[i]], start)
                first, last = _end_of_mute(positions, min(max(0, int(np.ceil(-start - 1e-6))), size), least_rate), i
                if inverse:
                    positions, first = _inverted(positions, first), 0
            out[i, :first] = 0
            interpolate_trace(data[i], positions[first:], out[i, first:])
            if rescale:
                _rescale(out[i], positions)
        for j in range(0 if inverse else min(len(ramp), size - first)):
            out[i, first + j] *= ramp[j]
    return out


@kernel(plain=True, inline=True)
def _hyperbola(sample: Any, across: Any, start: float) -> Any:
    """The moveout law, t² = t0² + (offset / v)², with both times counted from the trace's first sample."""
    return np.sqrt((start + sample) ** 2 + across**2) - start


@kernel(plain=lambda offset, slowness, start: _hyperbola(np.arange(len(slowness)), offset * slowness, start))
def _arrivals(offset: float, slowness: np.ndarray, start: float) -> np.ndarray:
    arrival = np.empty(len(slowness))
    for j in range(len(slowness)):
        arrival[j] = _hyperbola(np.int32(j), offset * slowness[j], start)
    return arrival


def _end_of_mute_plainly(arrival: np.ndarray, first: int, least_rate: float) -> int:
    rates = np.diff(arrival)
    return first + int(np.argmin(np.concatenate([rates[:1], rates, [np.inf]])[first:] < least_rate))


@kernel(plain=_end_of_mute_plainly)
def _end_of_mute(arrival: np.ndarray, first: int, least_rate: float) -> int:
    """Where, from `first` on, dt/dt0 reaches `least_rate`. It is the inverse of the stretch."""
    while first < len(arrival) and arrival[max(first, 1)] - arrival[max(first, 1) - 1] < least_rate:
        first += 1
    return first


@kernel
def _inverted(arrival: np.ndarray, first: int) -> np.ndarray:
    """For each recorded sample, the zero-offset sample that arrives there, or NaN."""
    departure, j = np.empty(len(arrival)), first
    for sample in range(len(departure)):
        while j + 1 < len(arrival) and arrival[j + 1] <= sample:
            j += 1
        reached = j + 1 < len(arrival) and arrival[j] <= sample
        departure[sample] = j + (sample - arrival[j]) / (arrival[j + 1] - arrival[j]) if reached else np.nan
    return departure


@kernel
def _rescale(trace: np.ndarray, positions: np.ndarray) -> None:
    """Multiply by the rate at which the input was read, which keeps a wavelet's area."""
    for j in range(len(trace)):
        later = j if j and positions[j - 1] == positions[j - 1] else min(j + 1, len(trace) - 1)
        rate = positions[later] - positions[later - 1]
        if rate == rate:
            trace[j] *= rate
