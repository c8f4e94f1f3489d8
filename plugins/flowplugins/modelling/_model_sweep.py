"""Vibroseis sweeps."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import MinLen

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import ramp

FINE = 16  # points to a sample on which the frequency is integrated


@module("model-sweep", scope="source")
def model_sweep(
    *,
    frequencies: Annotated[list[Positive], MinLen(2)],
    duration: Positive | None = None,
    times: list[NonNegative] | None = None,
    dt: Positive,
    db_per_octave: float | None = None,
    db_per_hertz: float | None = None,
    taper: NonNegative | tuple[NonNegative, NonNegative] | None = None,
    taper_shape: Literal["cosine", "linear"] = "cosine",
    phase: float = 0.0,
    context: Context,
) -> Ensemble:
    """Make one trace that holds a vibroseis sweep: cos(2π ∫ f dt + phase).

    Args:
        frequencies: at its start and its end, in Hz; or one for each of `times`. Linear between them.
        duration: in seconds.
        times: instead, rising from 0, for a sweep in segments.
        dt: the sample interval, in seconds.
        db_per_octave: linger on high frequencies, so that the time spent on each hertz grows as f^(this / 6).
        db_per_hertz: the same, but as 10^(this f / 20).
        taper: the length of the ramps at both ends, or [start, end], in seconds; by default 5 % of the sweep.
        taper_shape: of those ramps.
        phase: at the start, in degrees.

    Example:
        - model-sweep: {frequencies: [8, 72], duration: 4, dt: 0.002}
    """
    if (duration is None) == (times is None):
        raise FlowError("give either `duration` or `times`")
    marks = times or [0, duration or 0]
    if len(marks) != len(frequencies) or marks[0] or (np.diff(marks) <= 0).any():
        raise FlowError("give two frequencies, or `times` that rise from 0, one for each frequency", "frequencies")
    if max(frequencies) > 0.5 / dt:
        raise FlowError(f"the sweep reaches beyond Nyquist, {0.5 / dt:g} Hz; shorten `dt`", "dt")
    if (db_per_octave or db_per_hertz) and (len(marks) > 2 or (db_per_octave and db_per_hertz)):
        raise FlowError("`db_per_octave` or `db_per_hertz` goes alone, and with two frequencies")
    early, late = taper if isinstance(taper, tuple) else [0.05 * marks[-1] if taper is None else taper] * 2
    if early + late > marks[-1]:
        raise FlowError("the tapers are longer than the sweep", "taper")
    count = int(marks[-1] / dt + 1e-6) + 1
    context.needs(48.0 * FINE * count, f"a sweep of {count} samples", "duration")
    reached, passed = np.array(marks), np.array(frequencies)
    if db_per_octave or db_per_hertz:
        passed = np.linspace(passed[0], passed[1], FINE * count)
        middles = (passed[1:] + passed[:-1]) / 2
        decibels = db_per_octave * 20 / 6 * np.log10(middles) if db_per_octave else (db_per_hertz or 0) * middles
        spent = np.append(0, np.cumsum(10 ** ((decibels - decibels.max()) / 20)))
        reached = marks[-1] * spent / spent[-1]
    step, t = dt / FINE, dt * np.arange(count)
    cycles = np.append(0, np.cumsum(step * np.interp(step * (np.arange(FINE * (count - 1)) + 0.5), reached, passed)))
    envelope = ramp(t, 0, early) * ramp(-t + 1e-9 * dt, -marks[-1], late - marks[-1])
    if taper_shape == "linear":
        envelope = np.arcsin(np.sqrt(envelope)) * 2 / np.pi
    return Ensemble([envelope * np.cos(2 * np.pi * cycles[::FINE] + np.radians(phase))], {"tracl": 1}, dt)
