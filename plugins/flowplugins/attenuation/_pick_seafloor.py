"""Picking the seafloor."""

from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Annotated

import numpy as np
from annotated_types import Gt, Lt

from flowcore import Context, Ensemble, FlowError, module, warn
from flowcore.numerics import vertex
from flowcore.survey import usable
from flowplugins._physics.period import trace_periods
from flowplugins.attenuation._echoes.events import analytic
from flowplugins.attenuation._echoes.peeking import is_envelope, peek

AROUND = 5  # traces on either side, against which a pick is checked
WILD = 10.0  # times the usual step from pick to pick among them
HARMLESS = 8  # samples, or a period if that is longer: a smaller departure is never wild
QUESTIONED = 0.05  # the share of wild picks that draws a warning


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
    sample. On a record that holds an envelope it is the leading edge. A trace with no pick gets NaN, and so does
    one whose pick stands far from those of the five traces on either side. Where `tracl`, the trace's number, is
    absent or all zero, the traces are numbered from 1.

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
    counts = dict.fromkeys(["live", "missed", "wild"], 0)

    def picked(traces: Ensemble) -> Ensemble:
        good = usable(traces, np.arange(len(traces) + 1))
        data = np.where(good[:, None], traces.data, 0) * polarity
        picks = seafloor_picks(data, _span(traces, start, end), threshold, period)
        counts["live"] += int(good.sum())
        counts["missed"] += int((np.isnan(picks) & good).sum())
        return traces.with_headers(seafloor=traces.t0 + traces.dt * picks)

    for traces, around in _with_neighbours(map(picked, batches)):
        wild = _wild(around, max(period or 0, HARMLESS) * traces.dt)
        counts["wild"] += int(wild.sum())
        yield traces.with_headers(seafloor=np.where(wild, np.nan, traces.headers["seafloor"]))
    if counts["missed"]:
        warn(f"{counts['missed']} live traces have no echo that stands out; their `seafloor` is NaN")
    if counts["wild"] > QUESTIONED * counts["live"]:
        warn(
            f"the seafloor is poorly picked: {counts['wild']} of {counts['live']} picks stand far from their "
            "neighbours, and are NaN; put `start` and `end` around the seafloor, or change `threshold`"
        )


def _with_neighbours(batches: Iterator[Ensemble]) -> Iterator[tuple[Ensemble, np.ndarray]]:
    """Each batch, and its picks with the `AROUND` before and after them, which are NaN beyond the line's ends."""
    held: deque[Ensemble] = deque()
    picks = beyond = np.full(AROUND, np.nan)
    for traces in chain(batches, [None]):
        held.extend([] if traces is None else [traces])
        picks = np.append(picks, beyond if traces is None else traces.headers["seafloor"])
        while held and len(picks) >= len(held[0]) + 2 * AROUND:
            yield held[0], picks[: len(held[0]) + 2 * AROUND]
            picks = picks[len(held.popleft()) :]


def _wild(picks: np.ndarray, harmless: float) -> np.ndarray:
    """Which picks, less the `AROUND` at each end, stand far from the median of those around them."""
    windows = np.ma.masked_invalid(picks[np.arange(len(picks) - 2 * AROUND)[:, None] + np.arange(2 * AROUND + 1)])
    if not windows.count():
        return np.zeros(len(windows), bool)
    departure = np.abs(windows[:, AROUND] - np.ma.median(windows, axis=1))
    step = np.ma.median(np.abs(np.ma.diff(windows, axis=1)), axis=1)
    return np.ma.filled((departure > np.maximum(WILD * step, harmless)) & (windows.count(axis=1) > AROUND), False)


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
