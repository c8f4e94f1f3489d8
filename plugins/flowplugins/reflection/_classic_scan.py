"""The textbook semblance scan, as Seismic Unix's suvelan gives it."""

import numpy as np

from flowcore import Ensemble
from flowcore.numerics import kernel
from flowcore.survey import finite


def classic_panel(gather: Ensemble, trials: np.ndarray, max_stretch: float | None, every: int, span: int) -> Ensemble:
    """A trace for each trial velocity, with a value for each `every` samples, summed over `span`."""
    used = gather[finite(gather)]
    moveouts = np.abs(used.headers["offset"]) / (gather.dt * np.asarray(trials, float)[:, None])
    # The stretch t / t0 - 1 falls to its limit at t0 = (x / v) / sqrt((1 + limit)² - 1).
    reach = 0.0 if max_stretch is None else 1 / np.sqrt(max((1 + max_stretch / 100) ** 2 - 1, 1e-12))
    start = gather.t0 / gather.dt
    firsts = (moveouts * reach - start).clip(0, gather.samples).astype(np.intp)
    scaled = used.data / (np.abs(used.data).max(initial=0) or np.float32(1))  # so that squares cannot overflow
    panel = _scan(scaled, (moveouts**2).astype(np.float32), firsts, start, every, span // 2)
    last = gather[np.full(len(trials) if len(gather) else 0, len(gather) - 1)]
    return last.replace(data=panel[: len(last)], dt=every * gather.dt).with_headers(
        offset=0, velocity=trials[: len(last)]
    )


@kernel(fast=True)
def _scan(
    data: np.ndarray, moveouts: np.ndarray, firsts: np.ndarray, start: float, every: int, half: int
) -> np.ndarray:
    """(sum x)² / (n sum x²) along each hyperbola, where n counts the samples that are not zero."""
    size = data.shape[1]
    out, trace = np.zeros((len(moveouts), 1 + (size - 1) // every), np.float32), np.zeros(size + 1, np.float32)
    sums, squares = np.zeros((len(moveouts), 3, size), np.float32), ((start + np.arange(size)) ** 2).astype(np.float32)
    places, values, origin, last = np.empty(size, np.float32), np.empty(size, np.float32), np.float32(start), size - 1
    for i in range(len(data)):
        trace[:size] = data[i]
        for v in range(len(moveouts)):
            first, moveout = firsts[v, i], moveouts[v, i]
            later, stack, energy, fold = squares[first:], sums[v, 0, first:], sums[v, 1, first:], sums[v, 2, first:]
            for j in range(len(later)):
                places[j] = max(min(np.sqrt(later[j] + moveout) - origin, np.float32(last)), np.float32(0))
            count = np.searchsorted(places[: len(later)], np.float32(last)) if start >= 0 else len(later)
            for j in range(count):
                whole = np.uint32(places[j])
                before, after = trace[whole], trace[whole + np.uint32(1)]
                values[j] = before + (places[j] - np.float32(whole)) * (after - before)
            for j in range(count):
                stack[j] += values[j]
                energy[j] += values[j] * values[j]
                fold[j] += np.float32(values[j] != 0)
    for v in range(len(out)):
        for k in range(out.shape[1]):
            coherent = total = 0.0
            for j in range(max(k * every - half, 0), min(k * every + half, last)):
                coherent += sums[v, 0, j] ** 2
                total += sums[v, 2, j] * sums[v, 1, j]
            out[v, k] = coherent / total if total else 0.0
    return out
