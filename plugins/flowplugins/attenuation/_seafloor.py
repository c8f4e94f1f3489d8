"""Picking the seafloor, and taking the swell out of it."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Lt

from flowcore import Context, Ensemble, FlowError, module, warn
from flowcore.numerics import shift, vertex
from flowcore.survey import live
from flowplugins.attenuation._events import analytic, dominant_period
from flowplugins.attenuation._peeking import is_envelope, peek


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
        period = float(np.median(dominant_period(searched, first.samples / 8)))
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


@module("swell-filter", scope="steps")
def swell_filter(*, period: Annotated[float, Ge(3), Lt(1000)]) -> list[tuple[Any, dict[str, Any]]]:
    """Shift the traces of a marine line to take out the heave of the waves.

    The picks in `seafloor`, in the order of shooting, are split by least squares into a smooth bed and an oscillation
    near `period`. Away from the line's ends, relief longer than four periods is kept to 2 %, and so are scarps;
    ripples on the bed as short as the swell go with it. Wild and missing picks take their neighbours' heave. The
    header `heave` gets the delay that was removed, in seconds, and `seafloor` is corrected.

    Args:
        period: of the longest swell, in traces: its period in seconds over the time between shots.

    Example:
        - pick-seafloor: {start: 0.2}
        - swell-filter: {period: 12}
    """
    return [(_measure, {"period": period}), (_remove, {})]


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


def heave(picks: np.ndarray, period: float) -> np.ndarray:
    """The part of a series of picks that is swell of about `period` picks, or faster.

    It minimises |resonator(heave)|² + λ |third difference of (picks - heave)|². Knowing that swell oscillates carries
    it to the line's ends and across gaps, where a plain smoother would follow the waves.
    """
    from scipy.sparse import coo_array, diags_array, eye_array
    from scipy.sparse.linalg import spsolve

    size, omega, jerk = len(picks), 2 * np.pi / period, np.diff(picks, 3)
    if np.isfinite(jerk).sum() < 2:
        return np.zeros(size)
    # The bed is free to jump at scarps and wild picks.
    smooth = np.abs(jerk) <= 9 * np.nanmedian(np.abs(jerk))
    radius = np.exp(-0.18 * omega)
    taps = [radius**2, -2 * radius * np.cos(1.2 * omega), 1.0]
    resonator = diags_array(taps, offsets=[0, 1, 2], shape=(size - 2, size))
    # With this term for the first two picks, the heave is a stationary process rather than a dying ring.
    level, lag = 1 - taps[0] ** 2, taps[1] * (1 - taps[0])
    opening = coo_array(([level, lag, lag, level], ([0, 0, 1, 1], [0, 1, 0, 1])), shape=(size, size))
    third = diags_array([-1.0, 3.0, -3.0, 1.0], offsets=[0, 1, 2, 3], shape=(size - 3, size)).tocsr()[smooth]
    # At twice the period, a wave is shared equally between the heave and the bed. The bed is stiffer at its free ends.
    weight = np.abs(np.polyval(taps, np.exp(0.5j * omega))) ** 2 / (2 * np.sin(omega / 4)) ** 6
    inward = np.minimum(np.arange(size - 3), np.arange(size - 3)[::-1])[smooth] / (3 * period)
    stiffness = diags_array(weight * 1000 ** np.sqrt(np.maximum(1 - inward, 0)))
    normal = resonator.T @ resonator + opening + 0.2 * omega**4 * eye_array(size) + third.T @ stiffness @ third
    return spsolve(normal.tocsc(), third.T @ stiffness @ jerk[smooth])


@module("measure", scope="survey", keys=["seafloor"])
def _measure(table: Ensemble, *, period: float) -> Ensemble:
    if "seafloor" not in table.headers:
        raise FlowError("the traces have no header 'seafloor'; put `pick-seafloor` before this step")
    if 0 < len(table) < 3 * period:
        warn(f"{len(table)} traces hold under three periods of swell, which is too few to tell it from the bed")
    delays = heave(table.headers["seafloor"].astype(float), period)
    return table.with_headers(heave=delays, seafloor=table.headers["seafloor"] - delays)


@module("remove", changes="samples")
def _remove(traces: Ensemble) -> Ensemble:
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    moved = shift(traces.data, -traces.headers["heave"] / traces.dt)
    # The interpolator rings at sharp edges, and an envelope must stay positive.
    return traces.replace(data=np.where(traces.data.min(axis=1, keepdims=True) >= 0, np.maximum(moved, 0), moved))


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
