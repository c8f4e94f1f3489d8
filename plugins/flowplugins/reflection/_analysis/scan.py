"""Sums along trial hyperbolas."""

from typing import NamedTuple

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.numerics import interpolate_trace, kernel
from flowcore.survey import comparable, offsets, usable

FINE = 4  # traces are sinc-interpolated to this many points a sample, and the scan takes the nearest


class Sums(NamedTuple):
    """Along the hyperbola of each velocity and time: the sum of the samples, of their squares, and their number."""

    stack: np.ndarray
    energy: np.ndarray
    fold: np.ndarray


def require_time(traces: Ensemble) -> None:
    """Refuse what has no times to measure."""
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")


def time_window(traces: Ensemble, start: float | None, end: float | None) -> slice:
    """The samples from one time to another."""
    require_time(traces)
    first = int(np.searchsorted(traces.times, -np.inf if start is None else start))
    return slice(first, max(int(np.searchsorted(traces.times, np.inf if end is None else end, "right")), first))


def with_moveout(traces: Ensemble) -> Ensemble:
    """The traces that can be scanned, on one scale, with the distance from source to receiver in `offset`."""
    require_time(traces)
    traces = comparable(traces[usable(traces)])
    distance = np.abs(offsets(traces))
    if not np.isfinite(distance).all():
        raise FlowError("some offsets are NaN; `select` the traces that have them")
    if len(traces) > 2 and not distance.any():
        raise FlowError("`offset` is 0 on every trace of a gather; set it with `sort-cmp: {bin: ...}` or `header`")
    return traces.with_headers(offset=distance)


def semblance_of(sums: Sums, half: int) -> np.ndarray:
    """Velocities x times, summed over `half` samples on either side. One trace alone has no semblance."""
    total = running_sum(sums.fold * sums.energy, half)
    coherent = running_sum(sums.stack**2 * (sums.fold > 1), half)
    return np.divide(coherent, total, out=np.zeros_like(total), where=total > 1e-30)


def hyperbolic_sums(
    data: np.ndarray, offset: np.ndarray, dt: float, t0: float, velocities: np.ndarray, max_stretch: float | None
) -> Sums:
    """Constant-velocity stacks of a gather that is scaled to a peak of 1, so that squares cannot overflow."""
    scaled = data / (np.abs(data).max(initial=0) or np.float32(1))
    moveouts = np.abs(offset) / (dt * np.asarray(velocities, float)[:, None])
    # The stretch t / t0 - 1 falls to its limit at t0 = (x / v) / sqrt((1 + limit)² - 1).
    reach = 0.0 if max_stretch is None else 1 / np.sqrt(max((1 + max_stretch / 100) ** 2 - 1, 1e-12))
    start, size = t0 / dt, data.shape[1]
    firsts = np.ceil(moveouts * reach - start - 1e-6)
    stops = np.floor(np.sqrt(np.maximum((start + size - 1) ** 2 - moveouts**2, 0)) - start) + 1
    spans = np.clip([firsts, stops], 0, size).astype(np.intp)
    return Sums(*_scan(scaled, ((FINE * moveouts) ** 2).astype(np.float32), spans, start))


@kernel(fast=True)
def _scan(data: np.ndarray, moveouts: np.ndarray, spans: np.ndarray, start: float) -> np.ndarray:
    size = data.shape[1]
    sums = np.zeros((3, len(moveouts), size), np.float32)
    fine, positions = np.empty(FINE * size, np.float32), np.empty(FINE * size)
    squares, nearest = np.empty(size, np.float32), np.empty(size, np.uint32)
    for j in range(FINE * size):
        positions[j] = j / FINE
    for j in range(size):
        squares[j] = (FINE * (start + j)) ** 2
    origin, last = np.float32(FINE * start - 0.5), np.float32(FINE * size - 1)
    for i in range(len(data)):
        interpolate_trace(data[i], positions, fine)
        for v in range(len(moveouts)):
            first, moveout = spans[0, v, i], moveouts[v, i]
            count, later = spans[1, v, i] - first, squares[first:]
            for j in range(count):
                nearest[j] = np.int32(max(min(np.sqrt(later[j] + moveout) - origin, last), np.float32(0)))
            stack, energy, fold = sums[0, v, first:], sums[1, v, first:], sums[2, v, first:]
            for j in range(count):
                value = fine[nearest[j]]
                stack[j] += value
                energy[j] += value * value
                fold[j] += np.float32(value != 0)
    return sums


@kernel
def running_sum(rows: np.ndarray, half: int) -> np.ndarray:
    """Each sample plus those within `half` of it. Nothing is subtracted, so a quiet tail keeps its precision."""
    out = rows.copy()
    for i in range(len(rows)):
        row, total = rows[i], out[i]
        for lag in range(1, min(half + 1, len(row))):
            later, ahead = row[lag:], total[lag:]
            for j in range(len(later)):
                total[j] += later[j]
            for j in range(len(later)):
                ahead[j] += row[j]
    return out
