"""Sums of correlations over the windows of a block, and the stacks that they add up to."""

from collections.abc import Iterator

import numpy as np

from flowcore import Ensemble
from flowcore.numerics import band_weights, fast_length, kernel
from flowplugins.interferometry._noise.schedule import Schedule
from flowplugins.interferometry._noise.windows import Treatment, cut, screen, transform
from flowplugins.interferometry._virtual.correlation import factors

PAIRS = 128  # whose cross-spectra are held at once
TILE = 512  # frequencies; so many, of all stations and windows, stay in the processor's cache
SHARPNESS = 2  # the power of the phases' agreement in a phase-weighted stack


def lag_count(plan: Schedule, dt: float) -> int:
    """On each side of zero."""
    return int(plan.max_lag / dt + 1e-6)


def block_sums(records: Ensemble, plan: Schedule, treatment: Treatment) -> Iterator[Ensemble]:
    """For each stack that the block adds to, the sum of each pair's correlations, with their count in `nhs`.

    For a phase-weighted stack, the real and imaginary parts of the sum of their phases follow in each trace.
    """
    dt, ours = records.dt, plan.blocks == records.headers["_block"][0]
    length, lags, stacks = round(plan.window / dt), lag_count(plan, dt), plan.stacks[ours]
    size = fast_length(length + lags)
    gain = np.ones(size // 2 + 1)
    gain = band_weights(np.fft.rfftfreq(size, dt), treatment.corners) if treatment.corners else gain
    band = slice(max(int((gain > 0).argmax()), 1), len(gain) - int((gain[::-1] > 0).argmax()))
    # Stations x windows x (real, imaginary) x frequencies. A window that is skipped stays zero.
    receivers = np.zeros((len(plan.stations), len(stacks), 2, len(gain[band])), np.float32)
    sources = np.zeros_like(receivers) if treatment.method == "deconvolution" else receivers
    good = np.zeros(receivers.shape[:2], bool)
    for station in np.unique(records.headers["_station"]):
        windows, late = cut(records, np.flatnonzero(records.headers["_station"] == station), plan.opens[ours], length)
        good[station] = kept = screen(windows, treatment.threshold)
        spectra = transform(windows[kept], late[kept], size, dt, treatment)[:, band]
        roles = factors(spectra, treatment.method, treatment.water_level)
        for planes, spectrum in zip((sources, receivers), roles, strict=True):
            planes[station, kept, 0], planes[station, kept, 1] = spectrum.real, spectrum.imag
    near, far = plan.pairs.headers["fldr"] - 1, plan.pairs.headers["tracf"] - 1
    work = np.zeros((min(PAIRS, len(near)), len(gain)), np.complex64)

    def correlations(rows: np.ndarray, first: int, last: int, analytic: bool) -> np.ndarray:
        from scipy import fft

        cross = work[: len(rows)]
        _cross(sources, receivers, near[rows], far[rows], first, last, gain[band], band.start, cross)
        circle = 2 * fft.ifft(cross, size) if analytic else fft.irfft(cross, size)
        return np.hstack([circle[:, size - lags :], circle[:, : lags + 1]])

    for stack in np.unique(stacks):
        first, last = int(np.sum(stacks < stack)), int(np.sum(stacks <= stack))
        count = np.sum(good[near, first:last] & good[far, first:last], axis=1)
        live = np.flatnonzero(count)
        sums = np.zeros((len(live), 3 if treatment.phase_weighted else 1, 2 * lags + 1), np.float32)
        for start in range(0, len(live), PAIRS):
            rows, part = live[start : start + PAIRS], sums[start : start + PAIRS]
            if not treatment.phase_weighted:
                part[:, 0] = correlations(rows, first, last, analytic=False)
                continue
            for window in range(first, last):
                signal = correlations(rows, window, window + 1, analytic=True)
                phase = np.sign(signal)
                part += np.stack([signal.real, phase.real, phase.imag], axis=1)
        headers = {"_pair": live, "_stack": stack, "nhs": count[live]}
        data = sums.reshape(len(live), sums.shape[1] * sums.shape[2])
        yield records.replace(data=data, headers=headers, t0=round(-lags * dt, 9))


def stacked(sums: np.ndarray, count: np.ndarray, phase_weighted: bool) -> np.ndarray:
    """The mean correlation; phase-weighted, it is scaled at each lag by how well the windows agree in phase."""
    mean = sums / count[:, None]
    if not phase_weighted:
        return mean
    linear, real, imaginary = np.split(mean, 3, axis=1)
    return linear * np.hypot(real, imaginary) ** SHARPNESS


@kernel(fast=True)
def _cross(
    sources: np.ndarray,
    receivers: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
    first: int,
    last: int,
    gain: np.ndarray,
    offset: int,
    out: np.ndarray,
) -> None:
    """For each pair, the sum of B A* over the windows from `first` to `last`, into `out` from column `offset` on."""
    real, imaginary = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for start in range(0, len(gain), TILE):
        stop = min(start + TILE, len(gain))
        for pair in range(len(near)):
            for f in range(TILE):
                real[f] = imaginary[f] = 0
            for window in range(first, last):
                a, b = sources[near[pair], window], receivers[far[pair], window]
                ar, ai, br, bi = a[0][start:stop], a[1][start:stop], b[0][start:stop], b[1][start:stop]
                for f in range(stop - start):
                    real[f] += br[f] * ar[f] + bi[f] * ai[f]
                    imaginary[f] += bi[f] * ar[f] - br[f] * ai[f]
            row, weight = out[pair][offset + start :], gain[start:stop]
            for f in range(stop - start):
                row[f] = complex(real[f] * weight[f], imaginary[f] * weight[f])
