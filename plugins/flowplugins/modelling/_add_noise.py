"""Random noise."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from flowcore import Context, Ensemble, Expression, FlowError, Positive, module, warn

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
    context: Context,
) -> Iterator[Ensemble]:
    """Add white Gaussian noise at a given signal-to-noise ratio.

    The signal is measured on each whole trace, so dead traces stay dead. A trace's noise hangs only on the seed
    and the trace's place in the input: equal traces get different noise, and a second run gives the same.

    Args:
        snr: the ratio of amplitudes, signal over noise.
        snr_db: the same in decibels, 20 log10(snr).
        rule: what the signal is. With rms, sigma = rms / snr. With peak, sigma = peak / (sqrt(2) snr), which is the
            rule of Seismic Unix's suaddnoise, though that takes one peak for the whole file.
        seed: another seed draws other noise.
        where: a test of the headers; only the traces that pass get noise.
        start: the time at which the noise begins, in seconds.
        end: the time at which it ends.

    Example:
        - add-noise: {snr: 2, where: "tracf == 5", start: 0.5, end: 1.0}
    """
    if (snr is None) == (snr_db is None):
        raise FlowError("give the signal-to-noise ratio as either `snr` or `snr_db`")
    ratio = snr or 10 ** ((snr_db or 0) / 20)
    seen = touched = 0
    for traces in batches:
        span = _span(traces, start, end)
        rows = np.flatnonzero(np.broadcast_to(where(traces.headers) if where else True, len(traces))).tolist()
        data = traces.data.copy()
        for row, sigma in zip(rows, noise_level(data[rows], ratio, rule), strict=True):
            draw = np.random.default_rng([seed, seen + row]).standard_normal(traces.samples, np.float32)
            data[row, span] += sigma * draw[span]
        seen, touched = seen + len(traces), touched + len(rows)
        yield traces.replace(data=data)
    if seen and not touched:
        warn(f"no trace passes '{where}', so no noise was added")


def noise_level(data: np.ndarray, snr: float, rule: Rule = "rms") -> np.ndarray:
    """The standard deviation of the noise that gives each trace this signal-to-noise ratio."""
    if rule == "peak":
        return np.abs(data).max(axis=1) / (np.sqrt(2) * snr)
    return np.sqrt(np.mean(np.square(data, dtype=float), axis=1)) / snr


def _span(traces: Ensemble, start: float | None, end: float | None) -> slice | np.ndarray:
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to add noise to")
    if start is None and end is None:
        return slice(None)
    times = traces.times
    span = np.isclose(np.clip(times, start, end), times, rtol=0, atol=1e-6 * traces.dt)
    if not span.any() or (start is not None and end is not None and end < start):
        raise FlowError(f"`start` to `end` holds no sample of traces from {times[0]:g} to {times[-1]:g}; use seconds")
    return span
