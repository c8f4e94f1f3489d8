"""Random noise."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Le

from flowcore import Context, Ensemble, Expression, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import zero_phase_filter
from flowcore.survey import amplitude_factors, auxiliary, comparable, finite, live
from flowplugins._physics.gains import check_gains, gain_curve

Rule = Literal["rms", "peak"]


@module("add-noise", scope="stream", changes="samples")
def add_noise(
    batches: Iterator[Ensemble],
    *,
    snr: Positive | None = None,
    snr_db: Annotated[float, Ge(-200), Le(200)] | None = None,
    rule: Rule = "rms",
    seed: Annotated[int, Ge(0)] = 0,
    where: Expression | None = None,
    start: float | None = None,
    end: float | None = None,
    whole: bool = False,
    distribution: Literal["gaussian", "uniform"] = "gaussian",
    frequencies: list[NonNegative] | None = None,
    gains: list[NonNegative] | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Add random noise at a given signal-to-noise ratio.

    The signal is measured on each whole trace, so dead traces stay dead. Auxiliary traces get none. A trace's noise
    depends only on the seed and its place in the input: equal traces get different noise, and a second run the same.

    Args:
        snr: the ratio of amplitudes, signal over noise.
        snr_db: the same in decibels, 20 log10(snr).
        rule: what the signal is. With rms, sigma = rms / snr. With peak, sigma = peak / (sqrt(2) snr), which is the
            rule of Seismic Unix's suaddnoise.
        seed: another seed draws other noise.
        where: a test of the headers; only the traces that pass get noise.
        start: the time at which the noise begins, in seconds.
        end: the time at which it ends.
        whole: measure one signal for all the traces, so that all get the same level of noise, as in suaddnoise. They
            wait in a scratch file until the last has come.
        distribution: of the samples of the noise.
        frequencies: give the noise a spectrum, as for `filter`, such as [5, 10, 60, 80]; by default it is white.
        gains: one for each of the frequencies. By default 0 at both ends and 1 between.

    Example:
        - add-noise: {snr: 2, where: "tracf == 5", start: 0.5, end: 1.0}
    """
    if (snr is None) == (snr_db is None):
        raise FlowError("give the signal-to-noise ratio as either `snr` or `snr_db`")
    ratio = snr or 10 ** ((snr_db or 0) / 20)
    if gains and not frequencies:
        raise FlowError("give the `frequencies` that the gains are for", "gains")
    band = (tuple(frequencies), check_gains(frequencies, gains)) if frequencies else None
    if whole:
        signal, batches = _measured(batches, rule)
    seen = touched = 0
    for traces in batches:
        span = _span(traces, start, end)
        rows = np.flatnonzero(np.logical_and(where(traces.headers) if where else True, ~auxiliary(traces)))
        noise = np.empty((len(rows), traces.samples), np.float32)
        for draw, row in zip(noise, rows.tolist(), strict=True):
            random = np.random.default_rng([seed, seen + row])
            if distribution == "gaussian":
                random.standard_normal(dtype=np.float32, out=draw)
            else:
                draw[:] = np.sqrt(12) * (random.random(len(draw), np.float32) - 0.5)
        if band:
            noise = _colouring(traces.samples, traces.dt, *band)(noise)
        if whole:  # with no signal at all, the noise is left at 1
            sigma = (signal / ratio or 1.0) / amplitude_factors(traces)[rows]
        else:
            sigma = noise_level(traces.data[rows], ratio, rule)[:, None]
        data = traces.data.copy()
        data[rows, span] += (sigma * noise)[:, span]
        seen, touched = seen + len(traces), touched + len(rows)
        yield traces.replace(data=data)
    if seen and not touched:
        warn(f"no trace passes '{where}', so no noise was added")


def noise_level(data: np.ndarray, snr: float, rule: Rule = "rms") -> np.ndarray:
    """The standard deviation of the noise that gives each trace this signal-to-noise ratio."""
    if rule == "peak":
        return np.abs(data).max(axis=1) / (np.sqrt(2) * snr)
    return np.sqrt(np.mean(np.square(data, dtype=float), axis=1)) / snr


def _measured(batches: Iterator[Ensemble], rule: Rule) -> tuple[float, Iterator[Ensemble]]:
    """The signal of all the traces, and the traces again, which have waited in a scratch file."""

    def twice() -> Iterator[Any]:
        with tempfile.TemporaryFile() as file:
            levels = [np.empty(0)]
            for traces in batches:
                _span(traces, None, None)
                levels.append(noise_level(comparable(traces).data[live(traces) & finite(traces)], 1, rule))
                pickle.dump(traces, file, pickle.HIGHEST_PROTOCOL)
            every = np.concatenate(levels)
            yield every.max(initial=0) if rule == "peak" else np.sqrt(np.sum(every**2) / max(len(every), 1))
            file.seek(0)
            yield from (pickle.load(file) for _ in levels[1:])

    results = twice()
    return float(next(results)), results


@lru_cache(8)
def _colouring(
    samples: int, dt: float, frequencies: tuple[float, ...], gains: tuple[float, ...]
) -> Callable[[np.ndarray], np.ndarray]:
    """The filter, scaled so that it keeps the power of white noise."""
    power = np.mean(gain_curve(np.linspace(0, 0.5 / dt, 4097), frequencies, gains) ** 2)
    if not power:
        raise FlowError(f"they pass nothing below Nyquist, which is {0.5 / dt:g} Hz", "frequencies")
    return zero_phase_filter(samples, dt, lambda at: gain_curve(at, frequencies, gains) / np.sqrt(power), 0.0)


def _span(traces: Ensemble, start: float | None, end: float | None) -> slice:
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to add noise to")
    if start is None and end is None:
        return slice(None)
    times = traces.times
    span = np.isclose(np.clip(times, start, end), times, rtol=0, atol=1e-6 * traces.dt)
    if not span.any() or (start is not None and end is not None and end < start):
        raise FlowError(f"`start` to `end` holds no sample of traces from {times[0]:g} to {times[-1]:g}; use seconds")
    return slice(span.argmax(), span.argmax() + span.sum())
