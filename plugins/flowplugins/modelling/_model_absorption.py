"""Primary reflections from flat absorbing layers, by ray tracing."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, Positive, module, warn
from flowcore.numerics import constant_q, fast_length, ricker_spectrum
from flowcore.survey import Positions, positions
from flowplugins._physics.layers import Layers, layer_arrays
from flowplugins.modelling._rays.layers import cramer_rao, trace_rays

BATCH = 256


@module("model-absorption", scope="source")
def model_absorption(
    *,
    layers: Layers,
    frequency: Positive,
    dt: Positive,
    duration: Positive,
    offsets: Positions = 0.0,
    repeats: Count = 1,
    spreading: bool = True,
    transmission: bool = True,
    absorption: bool = True,
    dispersion: bool = True,
    context: Context,
) -> Iterator[Ensemble | Callable[[], Ensemble]]:
    """Model the primary reflections from flat layers that absorb, by ray tracing.

    Rays obey Snell's law, and reflect and transmit as acoustic plane waves. The source is a point at the surface
    that sends a zero-phase Ricker wavelet of peak 1 at unit distance. Absorption follows Kolsky and Futterman's
    constant-Q law, with the velocities holding at `frequency`. There is no direct wave and no multiple.

    The headers hold the truth, for `q-score`: `time1`, `time2`, ... are the reflections' times; `q1`, `q2`, ...
    the layers' Q; `bound2`, `bound3`, ... the Cramér-Rao bound on the standard error of 1/Q in white noise of rms
    1; and `peak` and `rms` the trace's amplitudes.

    Args:
        layers: from the top: `thickness`, `velocity`, `density` and `q`. The last has no thickness.
        frequency: peak of the Ricker wavelet, in Hz.
        dt: sample interval, in seconds.
        duration: record length, in seconds.
        offsets: a number, a list, or `{first, step, count}`.
        repeats: how many times the gather is given, numbered by `fldr`: for trials with noise, or a level line.
        spreading: divide by the spherical spreading of each ray.
        transmission: apply the losses at the interfaces that a ray crosses.
        absorption: apply Q.
        dispersion: let velocity rise with frequency, as causality demands of absorption.

    Example:
        - model-absorption:
            layers: [{thickness: 50, velocity: 1500, q: 30}, {thickness: 50, velocity: 1800, q: 40}, {velocity: 2300}]
            frequency: 50
            dt: 0.001
            duration: 0.3
            offsets: [0, 20]
    """
    if len(layers) < 2:
        raise FlowError("one layer reflects nothing; give two or more", "layers")
    if frequency * dt > 0.2:
        raise FlowError(f"a {frequency:g} Hz wavelet would be aliased; use a `dt` of {0.15 / frequency:.2g} s", "dt")
    tops, velocity, density, q = layer_arrays(layers)
    if 2 * (np.diff(tops) / velocity[:-1]).sum() > duration:
        warn("the deepest reflection comes after the record ends; lengthen `duration` to see it")
    earth = np.diff(tops), velocity, density, q if absorption else np.full(len(q), np.inf)
    x = positions(offsets, "offsets")
    build = partial(_traces, earth, frequency, dt, round(duration / dt) + 1, (spreading, transmission, dispersion), x)
    if context.checking:
        yield build(np.arange(1))[:0]
        return
    for start in range(0, repeats * len(x), BATCH):
        yield partial(build, np.arange(start, min(start + BATCH, repeats * len(x))))


def _traces(
    earth: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    frequency: float,
    dt: float,
    samples: int,
    effects: tuple[bool, bool, bool],
    offsets: np.ndarray,
    numbers: np.ndarray,
) -> Ensemble:
    spreading, transmission, dispersion = effects
    length, reference = fast_length(2 * samples + 8 / (frequency * dt)), frequency if dispersion else None
    f = np.fft.rfftfreq(length, dt)
    record, channel = np.divmod(numbers, len(offsets))
    distinct, which = np.unique(offsets[channel], return_inverse=True)
    data, truths = [], []
    for offset in distinct:
        rays = trace_rays(*earth, offset)
        size = rays.reflection * (rays.transmission if transmission else 1) / (rays.spreading if spreading else 1)
        size = size * (rays.times < 1.5 * samples * dt + 4 / frequency)  # or it would wrap around
        travel = np.outer(rays.losses, constant_q(f, reference)) - 2j * np.pi * np.outer(rays.times, f)
        events = size[:, None] * ricker_spectrum(f, frequency) / dt * np.exp(travel)
        data.append(trace := np.fft.irfft(events.sum(axis=0), length)[:samples])
        bounds = cramer_rao(events, f, reference) / np.abs(np.diff(rays.times))
        truths.append([*rays.times, *earth[3][:-1], *bounds, np.abs(trace).max(), np.sqrt(np.mean(trace**2))])
    count = len(earth[0])
    names = [f"{name}{n}" for name, first in (("time", 1), ("q", 1), ("bound", 2)) for n in range(first, count + 1)]
    x = offsets[channel]
    headers = {"tracl": numbers + 1, "fldr": record + 1, "tracf": channel + 1, "offset": x, "sx": -x / 2, "gx": x / 2}
    truth = dict(zip([*names, "peak", "rms"], np.array(truths)[which].T, strict=True))
    return Ensemble(np.array(data)[which], headers | truth, dt)
