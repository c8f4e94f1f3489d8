"""Measures of each trace, into its headers."""

from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError, module
from flowcore.numerics import kernel, vertex
from flowplugins._physics.period import trace_periods
from flowplugins.signal._samples.axis import Value, per_trace, require_samples

Name = Literal["rms", "mean", "peak", "peak_time", "frequency"]


@module("measure")
def measure(
    traces: Ensemble,
    *,
    names: list[Name] = ["rms", "peak", "peak_time"],  # noqa: B006
    start: Value | None = None,
    end: Value | None = None,
    prefix: str = "",
    output: Literal["traces", "table"] = "traces",
) -> Ensemble:
    """Measure each trace, and put the results in headers, to be written to a .csv file or used by later steps.

    Where there is nothing to measure, as for the time of a dead trace's peak, the result is NaN.

    Args:
        names: what to measure. peak is the sample of the largest magnitude, with its sign, and peak_time its time,
            refined between samples. frequency is the dominant one, in Hz.
        start: the earliest time that is measured, in seconds; or an expression of headers, such as `time - 0.01`.
        end: the latest.
        prefix: goes before each header's name, to tell the results of two windows apart.
        output: the traces with their new headers, or the headers alone, for a .csv file.

    Example:
        - measure: {names: [rms, frequency], start: 0.3, end: abs(offset) / 1500 + 1}
    """
    require_samples(traces, *(["time"] if "frequency" in names else [traces.domain]))
    if prefix and not prefix.isidentifier():
        raise FlowError("use letters, digits and _, as in `noise_`", "prefix")
    first = np.ceil(_place(traces, -np.inf if start is None else start, "start") - 1e-6)
    stop = np.floor(_place(traces, np.inf if end is None else end, "end") + 1e-6) + 1
    first, stop = (
        np.where(np.isnan(first + stop), 0, each.clip(0, traces.samples)).astype(int) for each in (first, stop)
    )
    if len(traces) and isinstance(start or 0.0, float) and isinstance(end or 0.0, float) and stop[0] <= first[0]:
        raise FlowError(f"`start` to `end` holds no sample of traces from {traces.t0:g} to {traces.times[-1]:g} s")
    total, energy, place = _sums(traces.data, first, stop)
    rows, count, at = np.arange(len(traces)), np.where(stop > first, stop - first, np.nan), place.astype(int)
    before, top, after = (traces.data[rows, (at + step).clip(0, traces.samples - 1)] for step in (-1, 0, 1))
    inside = (at > first) & (at < stop - 1)
    between = np.where(inside, vertex(*(each * np.sign(top) for each in (before, top, after))), 0)
    found = {"rms": np.sqrt(energy / count), "mean": total / count, "peak": top + 0 * energy / count}
    found["peak_time"] = np.where(energy > 0, traces.t0 + traces.dt * (at + between), np.nan)
    if "frequency" in names:
        index = np.arange(traces.samples)
        windowed = np.where((index >= first[:, None]) & (index < stop[:, None]), traces.data, 0)
        found["frequency"] = np.full(len(traces), np.nan)
        if (heard := (energy > 0) & (energy < np.inf)).any():
            found["frequency"][heard] = 1 / (traces.dt * trace_periods(windowed[heard]))
    measured = traces.with_headers(**{prefix + name: found[name] for name in names})
    return measured if output == "traces" else measured.replace(data=None)


def _place(traces: Ensemble, time: Value, parameter: str) -> np.ndarray:
    return ((per_trace(time, traces, parameter) - traces.t0) / traces.dt).clip(-1, traces.samples)


@kernel(fast=True)
def _sums(data: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """In each row's window: the sum, the sum of squares, and where the magnitude is largest."""
    out = np.zeros((3, len(data)))
    for i in range(len(data)):
        window, total, energy, largest, place = data[i, first[i] : stop[i]], 0.0, 0.0, np.float32(0), 0
        for j in range(len(window)):
            total += np.float64(window[j])
            energy += np.float64(window[j]) ** 2
        for j in range(len(window)):
            if abs(window[j]) > largest:
                largest, place = abs(window[j]), j
        out[0, i], out[1, i], out[2, i] = total, energy, first[i] + place
    return out
