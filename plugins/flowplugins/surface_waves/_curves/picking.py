"""One curve, with errors, from the images of a spread."""

import numpy as np

from flowcore import Ensemble, warn
from flowplugins.surface_waves._curves.ridges import PER_OCTAVE, SHORTEST_RIDGE, chance, fundamental, peak_velocities

FLOOR = 0.01  # of the velocity: what the placing of geophones and uneven ground leave in any pick
NEAR_FIELD = 0.06  # the further error of a wave as long as the array, which is not yet a pure surface wave there
PULL = 0.1  # of a peak's width: how far other waves may move it, times their share of the energy
LONG, SAG = 1 / 3, 0.05  # a share of the longest wavelength, and one of the velocity
FAINT, NARROW = 0.25, 2.0  # a curve is poor under this median share of the energy, or this ratio of wavelengths
WORST = 0.12  # a pick with a larger relative error is dropped


def pick_spread(images: list[Ensemble], wavelengths: tuple[float, float] | None, metre: float) -> np.ndarray:
    """Rows of frequency, velocity and error. The images share their axes."""
    velocities = images[0].headers["velocity"].astype(float)
    frequencies, pooling = _bands(images[0].times)
    limits = np.array([wavelengths or _resolved(image) for image in images])
    counts = np.array([image.headers["nhs"][0] for image in images], float)
    panels = np.array([pooling @ np.nan_to_num(image.data.T) for image in images])
    # A longer array has the sharper image, and so the greater say.
    weights = counts**2 / np.sum(counts**2)
    shortest, longest = limits[counts >= 0.75 * counts.max()].T
    limit = (float(shortest.min()), float(np.median(longest)))
    stacked = np.tensordot(weights, panels, 1)
    bands, velocity, power = fundamental(stacked, frequencies, velocities, limit, weights @ counts, metre)
    share = velocity / frequencies[bands] / (weights @ limits[:, 1])
    # The least error of a wavenumber that is measured in noise (the Cramér-Rao bound), as a share of it.
    noise = share / (2 * np.pi) * np.sqrt(6 * (1 - power).clip(min=0) / (power * (weights @ counts)))
    scatter = [
        _scatter(panels[:, band], velocities, c, width, weights, counts)
        for band, c, width in zip(bands, velocity, share, strict=True)
    ]
    biases = (NEAR_FIELD * share**2) ** 2 + (PULL * share * (1 - power)) ** 2
    error = np.sqrt(FLOOR**2 + biases + noise**2 + np.square(scatter))
    rows = np.flatnonzero(error <= WORST)
    rows = rows[_first_steady(bands[rows], velocity[rows], share[rows]) :]
    if len(rows) < SHORTEST_RIDGE:
        return np.empty((3, 0))
    if np.median(power[rows]) < FAINT or share[rows].max() < NARROW * share[rows].min():
        warn(
            "a curve is poor: its ridge is faint or short, as with too few stations, or ground that changes under "
            "them; look at the images, and add stations or `select` a part of the line"
        )
    return np.array([frequencies[bands], velocity, error * velocity])[:, rows]


def _first_steady(bands: np.ndarray, velocity: np.ndarray, share: np.ndarray) -> int:
    """The first pick to keep.

    The peak of a long wave is so broad that noise moves it freely, and the source's near field slows it. So among long
    waves the curve ends, going down in frequency, at the first gap or sag.
    """
    for n in range(len(bands) - 2, -1, -1):
        long = np.flatnonzero(share[n:] > LONG) + n
        if share[n] > LONG and (bands[n + 1] - bands[n] > 2 or velocity[n] < (1 - SAG) * velocity[long].max()):
            return n + 1
    return 0


def _resolved(image: Ensemble) -> tuple[float, float]:
    return image.headers["min_wavelength"][0], image.headers["max_wavelength"][0]


def _bands(frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies that are even in their logarithm, and the matrix that averages an image's samples into them."""
    positive = frequencies > 0
    index = np.rint(PER_OCTAVE * np.log2(np.where(positive, frequencies, 1)))
    pooling = (index == np.unique(index[positive])[:, None]) & positive
    pooling = pooling / pooling.sum(axis=1, keepdims=True)
    return pooling @ frequencies, pooling


def _scatter(
    columns: np.ndarray, velocities: np.ndarray, picked: float, width: float, weights: np.ndarray, counts: np.ndarray
) -> float:
    """The relative spread of the single images' own peaks, among those within the picked peak's `width`."""
    apart = np.full(len(columns), np.nan)
    for n, column in enumerate(columns):
        velocity, power = peak_velocities(column, velocities)
        near = (abs(np.log(velocity / picked)) < width / 2) & (power >= chance(counts[n]))
        if near.any():
            apart[n] = np.log(velocity[near][power[near].argmax()] / picked)
    seen = np.isfinite(apart)
    return float(np.sqrt(np.average(apart[seen] ** 2, weights=weights[seen]))) if seen.any() else width / 4
