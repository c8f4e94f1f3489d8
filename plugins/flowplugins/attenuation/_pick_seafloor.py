"""Picking the seafloor."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from annotated_types import Gt, Lt

from flowcore import Context, Ensemble, FlowError, module, warn
from flowcore.numerics import vertex
from flowcore.survey import live
from flowplugins._physics.period import trace_periods
from flowplugins.attenuation._echoes.events import analytic
from flowplugins.attenuation._echoes.peeking import is_envelope, peek


@module("pick-seafloor", scope="stream")
def pick_seafloor(
    batches: Iterator[Ensemble],
    *,
    start: float | None = None,
    end: float | None = None,
    threshold: Annotated[float, Gt(0), Lt(1)] = 0.35,
    context: Context,
) -> Iterator[Ensemble]:
    """Pick the first strong reflection of each trace, into the header `seafloor`.

    On a waveform the pick is that reflection's main peak, or on all traces its main trough, to a fraction of a
    sample. On a record that holds an envelope it is the leading edge. A trace with no pick gets NaN.
    Where `tracl` is absent or all zero, the traces are numbered from 1.

    Args:
        start: the earliest time, in seconds: after the direct wave. A pulse that the record starts with is
            passed over in any case.
        end: the latest time, in seconds.
        threshold: the share of the strongest echo that the seafloor's must reach.

    Example:
        - pick-seafloor: {start: 0.2}
    """
    first, batches = peek(batches)
    period, polarity = None, 1.0
    if len(first) and is_envelope(first.data).mean() <= 0.5:
        searched = first.data * _span(first, start, end)
        period = float(np.median(trace_periods(searched, first.samples / 8)))
        signal = analytic(first.data, np.full(len(first), period))
        _, centres = _first_echo(np.abs(signal), _span(first, start, end), threshold)
        polarity = 1.0 if np.sign(signal.real[np.arange(len(first)), centres]).sum() >= 0 else -1.0
    missed = 0
    for traces in batches:
        data = np.nan_to_num(traces.data, posinf=0, neginf=0) * live(traces)[:, None]
        picks = seafloor_picks(data * polarity, _span(traces, start, end), threshold, period)
        missed += int((np.isnan(picks) & live(traces)).sum())
        yield traces.with_headers(seafloor=traces.t0 + traces.dt * picks)
    if missed:
        warn(f"{missed} live traces have no echo that stands out; their `seafloor` is NaN")


def seafloor_picks(data: np.ndarray, span: np.ndarray, threshold: float, period: float | None) -> np.ndarray:
    """The sample of each row's first strong peak within the mask `span`. With no `period`, rows are envelopes."""
    if period is None:
        padded = np.pad(data, ((0, 0), (1, 1)), "edge")
        return _first_echo((padded[:, :-2] + 2 * data + padded[:, 2:]) / 4, span, threshold)[0]
    signal = analytic(data, np.full(len(data), period))
    edges, centres = _first_echo(np.abs(signal), span, threshold)
    rows, reach = np.arange(len(data))[:, None], round(period / 2)
    near = np.clip(centres[:, None] + np.arange(-reach, reach + 1), 1, data.shape[1] - 2)
    top = np.take_along_axis(near, signal.real[rows, near].argmax(axis=1, keepdims=True), axis=1)
    before, at, after = signal.real[rows, top + np.arange(-1, 2)].astype(float).T
    return np.where(np.isnan(edges), np.nan, top[:, 0] + vertex(before, at, after))


def _span(traces: Ensemble, start: float | None, end: float | None) -> np.ndarray:
    times = traces.times
    span = (times >= (-np.inf if start is None else start)) & (times <= (np.inf if end is None else end))
    if span.sum() < 3:
        raise FlowError(f"`start` to `end` misses the record, {times[0]:g} to {times[-1]:g} s; use seconds", "start")
    return span


def _first_echo(strength: np.ndarray, span: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Where each envelope first rises through the threshold, or NaN; and the sample at which that echo peaks."""
    rows, ticks = np.arange(len(strength)), np.arange(strength.shape[1])
    strength = strength * span
    opening = ticks <= np.argmax(span) + len(ticks) // 100
    # A pulse that is there from the start lasts until it has fallen to a fifth of itself, and stops falling.
    pulse = (strength * opening).max(axis=1, keepdims=True)
    over = np.logical_or.accumulate((strength <= pulse / 5) & (np.diff(strength, append=0) >= 0) & ~opening, axis=1)
    loud = pulse > threshold * strength.max(axis=1, keepdims=True)
    strength = strength * (over | ~loud)
    level = threshold * strength.max(axis=1, keepdims=True)
    first = np.argmax(strength > level, axis=1)
    before, after = strength[rows, np.maximum(first - 1, 0)], strength[rows, first]
    edges = first - (after - level[:, 0]) / np.maximum(after - before, 1e-30)
    within = (ticks >= first[:, None]) & (strength < 0.8 * np.maximum.accumulate(strength, axis=1))
    echo = strength * ~np.logical_or.accumulate(within, axis=1)
    clear = (level[:, 0] > 2 * np.quantile(strength[:, span], 0.1, axis=1)) & (first > 0)
    return np.where(clear, edges, np.nan), np.argmax(echo, axis=1)
