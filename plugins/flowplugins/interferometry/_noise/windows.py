"""From a station's records to the spectra of its windows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore import Ensemble
from flowcore.numerics import band_weights, ramp
from flowplugins.interferometry._virtual.correlation import FADE, Method, reciprocal

Normalise = Literal["one-bit", "running-mean"]

FLAT = 64  # samples in a row with one value, or a fiftieth of the window if that is more, are a gap that was filled
SPIKE = 10.0  # a window's peak may be this many times what its RMS may be
RUNNING = 50  # samples in the running mean, where there is no band to set it


@dataclass(frozen=True)
class Treatment:
    """The parameters of `noise-correlate` that act on each window."""

    method: Method
    water_level: float
    normalise: Normalise | None
    whiten: float | None
    corners: tuple[float, float, float, float] | None
    threshold: float | None
    phase_weighted: bool


def cut(records: Ensemble, rows: np.ndarray, opens: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A station's windows, with NaN where it has no samples, and by how many samples each really opens later."""
    dt, windows, late = records.dt, np.full((len(opens), length), np.nan, np.float32), np.zeros(len(opens))
    for row in rows[::-1]:  # so that where records overlap, the first is used
        begins = records.headers["_start"][row] + records.t0
        count = min(records.samples, round((records.headers["_end"][row] - begins) / dt))
        exact = (opens - begins) / dt
        first = np.floor(exact + 0.5).astype(int)
        for n in np.flatnonzero((first < count) & (first + length > 0)):
            a, b = max(first[n], 0), min(first[n] + length, count)
            windows[n, a - first[n] : b - first[n]] = records.data[row, a:b]
            late[n] = first[n] - exact[n]
    # Starts that differ by part of a sample can leave a window one sample short, where its taper is zero anyway.
    for end, inner in ((0, 1), (-1, -2)):
        windows[:, end] = np.where(np.isnan(windows[:, end]), windows[:, inner], windows[:, end])
    return windows, late


def screen(windows: np.ndarray, threshold: float | None) -> np.ndarray:
    """Take the trend out of each window, in place, and say which have neither a gap nor a transient."""
    length = windows.shape[1]
    run = min(max(FLAT, length // 50), length)
    pieces = windows[:, : length // run * run].reshape(len(windows), -1, run)
    with np.errstate(invalid="ignore"):
        good = (np.ptp(pieces, axis=2) > 0).all(axis=1) & np.isfinite(mean := windows.mean(axis=1, dtype=float))
        windows -= mean[:, None].astype(np.float32)
    windows[~good] = 0
    line = np.linspace(-1, 1, length, dtype=np.float32)
    windows -= np.einsum("wt,t->w", windows, line / np.sum(line * line))[:, None] * line
    if threshold and good.any():
        rms = np.sqrt(np.einsum("wt,wt->w", windows, windows) / length)
        limit = threshold * np.quantile(rms[good], 0.5, method="lower")
        good &= (rms <= limit) & (np.maximum(windows.max(axis=1), -windows.min(axis=1)) <= SPIKE * limit)
    return good


def transform(windows: np.ndarray, late: np.ndarray, size: int, dt: float, treatment: Treatment) -> np.ndarray:
    """The spectra, padded to `size` samples, of windows that all open exactly on time."""
    from scipy import fft

    length, frequencies = windows.shape[1], np.fft.rfftfreq(size, dt)
    taper = ramp(length / 2 - abs(np.arange(length) - (length - 1) / 2), 0.5, FADE * length).astype(np.float32)
    if treatment.normalise:
        width = RUNNING
        if treatment.corners:  # or else the strongest band alone would decide each sample's weight
            band = band_weights(frequencies, treatment.corners).astype(np.float32)
            windows = fft.irfft(fft.rfft(windows * taper, size) * band, size)[:, :length]
            width = round(0.5 / treatment.corners[1] / dt) if treatment.corners[1] else width
        level = abs(windows) if treatment.normalise == "one-bit" else _running_mean(abs(windows), width)
        windows = windows * reciprocal(level, 0)
    spectra = fft.rfft(windows * (taper / np.float32(np.sqrt(length))), size)
    if treatment.whiten:
        spectra *= reciprocal(_running_mean(abs(spectra), round(treatment.whiten * size * dt)), treatment.water_level)
    for shift in np.unique(late.round(3)):
        if shift:
            spectra[late.round(3) == shift] *= np.exp(-2j * np.pi * frequencies * dt * shift).astype(np.complex64)
    return spectra


def _running_mean(values: np.ndarray, width: int) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, min(width, values.shape[1]) // 2 * 2 + 1)
