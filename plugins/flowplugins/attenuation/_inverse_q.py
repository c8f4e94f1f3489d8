"""The inverse-Q filter."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Le, MinLen

from flowcore import Ensemble, Expression, FlowError, Positive, module
from flowcore.numerics import constant_q, fast_length, kernel

LEVELS = 4  # gains are tabulated for this many values of t* to a sample interval


@module("inverse-q", changes="samples")
def inverse_q(
    traces: Ensemble,
    *,
    q: Annotated[list[Annotated[float, Ge(2)]], MinLen(1)] | None = None,
    times: list[Expression] | None = None,
    table: Ensemble | None = None,
    max_gain: Annotated[float, Ge(0), Le(120)] = 30.0,
    frequency: Positive | None = None,
) -> Ensemble:
    """Undo constant-Q absorption, up to a limit of gain.

    Each output sample is summed from the trace's spectrum with the gain exp(π f t*) of its own time, where t* is
    the sum of time / Q above it. The gain bends smoothly to `max_gain`.

    Args:
        q: one Q, or one for each layer. With a table, the Q above its first interval; none by default, as for water.
        times: the top of each layer, in seconds: numbers, headers or formulas, such as `seafloor`. Nothing above
            the first is undone. For one Q it is 0 by default.
        table: intervals from `q-estimate` instead. Its rows with no flag are interpolated along `tracl`, and the last
            layer goes on down.
        max_gain: the limit, in decibels. Keep it under the signal-to-noise ratio; 0 corrects only the phase.
        frequency: also undo dispersion, keeping the arrival times of this frequency, in Hz: usually the source's peak.

    Example:
        - inverse-q: {q: [40, 80], times: [0, 0.6], max_gain: 20, frequency: 25}
    """
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    tops, rates = _layers(traces, q, times) if table is None else _from_table(traces, table, q, times)
    losses = np.zeros(traces.data.shape)
    for top, change in zip(tops.T, np.diff(rates, prepend=0).T, strict=True):
        losses += change[:, None] * np.maximum(traces.times - top[:, None], 0)
    return traces.replace(data=compensated(traces.data, traces.dt, losses, max_gain, frequency))


def compensated(
    data: np.ndarray, dt: float, losses: np.ndarray, max_gain: float, frequency: float | None = None
) -> np.ndarray:
    """Rows of samples with absorption undone. `losses` is the t* of each sample, and `max_gain` is in decibels."""
    length = fast_length(1.5 * data.shape[1])
    f, levels = np.fft.rfftfreq(length, dt), np.maximum(losses, 0) * LEVELS / dt
    exponent = np.outer(np.arange(int(levels.max(initial=0)) + 2) * dt / LEVELS, constant_q(f, frequency))
    floor = 10 ** (-max_gain / 20 * 4)
    gains = (np.exp(4 * exponent.real) * (1 - floor) + floor) ** -0.25 * np.exp(-1j * exponent.imag)
    gains[:, 1:-1] *= 2  # for the negative frequencies
    spectra = np.fft.rfft(data.astype(float), length) / length
    return _synthesise(spectra, gains.astype(np.complex64), np.exp(2j * np.pi * f * dt), levels)


@kernel(fast=True)
def _synthesise(spectra: np.ndarray, gains: np.ndarray, turn: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """An inverse Fourier transform whose gains change from sample to sample. It uses up `spectra`."""
    out = np.empty(levels.shape, np.float32)
    for i in range(len(spectra)):
        spectrum = spectra[i]
        for j in range(levels.shape[1]):
            level = int(levels[i, j])
            lower, upper, near, far = gains[level], gains[level + 1], 0.0, 0.0
            for f in range(len(turn)):
                near += (spectrum[f] * lower[f]).real
                far += (spectrum[f] * upper[f]).real
                spectrum[f] *= turn[f]
            out[i, j] = near + (levels[i, j] - level) * (far - near)
    return out


def _layers(traces: Ensemble, q: list[float] | None, times: list[Expression] | None) -> tuple[np.ndarray, np.ndarray]:
    """Tops and 1/Q, as traces x layers."""
    if not q:
        raise FlowError("give `q`, or a `table` from `q-estimate`")
    times = times or [Expression("0")]
    if len(times) != len(q):
        raise FlowError(f"there are {len(q)} values of Q; give the time at which each begins", "times")
    tops = np.column_stack([np.broadcast_to(top(traces.headers), len(traces)) for top in times])
    if tops.dtype.kind == "U" or (np.diff(tops) < 0).any():
        raise FlowError("the times must be numbers that rise", "times")
    if (~np.isfinite(tops).all(axis=1) & traces.data.any(axis=1)).any():
        raise FlowError("a live trace has a time that is NaN; `select` the traces that have picks", "times")
    return np.nan_to_num(tops), np.broadcast_to(1 / np.array(q), tops.shape)


def _from_table(
    traces: Ensemble, table: Ensemble, q: list[float] | None, times: list[Expression] | None
) -> tuple[np.ndarray, np.ndarray]:
    if times or len(q or []) > 1:
        raise FlowError("the table gives the layers; leave out `times`, and give at most the one Q above them", "table")
    if missing := [name for name in ("tracl", "layer", "top", "q") if name not in table.headers]:
        raise FlowError(f"the table has no column '{missing[0]}'; give one that `q-estimate` made", "table")
    sound = np.isin(table.column("flag", np.nan).astype(str), ["", "nan"]) & (table.headers["q"] >= 2)
    if len(table) and not sound.any():
        raise FlowError("every estimate in the table is flagged; pool traces with `key`, or give `q`", "table")
    table = table[sound]
    table, place = table[np.lexsort([table.headers["tracl"], table.headers["layer"]])], traces.column("tracl", 0)
    tops, rates = [np.zeros(len(traces))], [np.full(len(traces), 1 / q[0] if q else 0.0)]
    for layer in (each.headers for each in table.gathers("layer")):
        if layer.size > 1 and not place.all():
            raise FlowError("the table varies along `tracl`, which these traces lack; set it with `header`", "table")
        tops.append(np.maximum(np.interp(place, layer["tracl"], layer["top"]), tops[-1]))
        rates.append(np.interp(place, layer["tracl"], 1 / layer["q"]))
    return np.column_stack(tops), np.column_stack(rates)
