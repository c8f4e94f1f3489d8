"""How well waves of each frequency and phase velocity explain the records of an array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowcore.numerics import ramp

# Waves that travel one way are aliased only below one station spacing; this leaves a margin.
SHORTEST = 1.5
LONGEST_IN_NOISE = 2.0  # in widths of the array: J0(k r) then still falls to its first trough across it
LOUDEST = 2.0  # times the trend of amplitude with distance; a noisy channel counts for no more
SLOWEST = 0.2  # of the dominant velocity: the least that is tried, and the slowest arrival that is kept
FASTEST = 5.0


@dataclass(frozen=True)
class Array:
    """The records of one image: the blows at one source point, or the correlations of one set of stations.

    Attributes:
        records: each is its traces, and the place in `distances` of each trace.
        headers: where the array is.
    """

    records: list[tuple[np.ndarray, np.ndarray]]
    distances: np.ndarray
    times: np.ndarray
    noise: bool
    headers: dict[str, float]

    @cached_property
    def wavelengths(self) -> tuple[float, float]:
        """The shortest and the longest that it resolves."""
        if self.noise:
            return SHORTEST * self.distances.min(), LONGEST_IN_NOISE * self.distances.max()
        step = float(np.median(np.diff(self.distances)))
        return SHORTEST * step, np.ptp(self.distances) + step

    def spectra(self, frequencies: np.ndarray, slowest: float = 0.0) -> list[np.ndarray]:
        """Of each record, frequencies x traces, without what comes later than waves of the `slowest` velocity."""
        end = min(self.distances.max() / slowest if slowest else np.inf, self.times[-1])
        kept = abs(self.times) <= 1.25 * end
        times = self.times[kept]
        last = abs(times).max()
        taper = ramp(-abs(times), -last, -0.8 * last if self.noise else -0.9 * last)
        basis = (np.exp(-2j * np.pi * np.outer(frequencies, times)) * taper).astype(np.complex64)
        records = [data[:, kept] for data, _ in self.records]
        if self.noise:
            return [basis.real @ data.T for data in records]
        records = [data - data.mean(axis=1, keepdims=True) for data in records]
        return [basis @ (data / (data.std(axis=1, keepdims=True) + 1e-30)).T for data in records]

    def image(self, frequencies: np.ndarray, velocities: np.ndarray, slowest: float = 0.0) -> np.ndarray:
        """Frequencies x velocities, from 0 to 1. `velocities` may have a row for each frequency."""
        spectra = self.spectra(frequencies, slowest)
        wavenumbers = 2 * np.pi * frequencies[:, None] / velocities
        if self.noise:
            return _bessel_fit(spectra[0], self.distances[self.records[0][1]], wavenumbers)
        fields = np.zeros((len(frequencies), len(self.distances), len(spectra)), np.complex64)
        for blow, (spectrum, (_, places)) in enumerate(zip(spectra, self.records, strict=True)):
            fields[:, places, blow] = _levelled(spectrum, self.distances[places])
        return _beams(fields, self.distances, wavenumbers)


def _levelled(spectra: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Spectra without their decay with distance, and scaled so that a perfect wave sums to 1.

    Keeping the phase alone would do that too, but where two modes beat it makes a false one, slower than both.
    """
    amplitude = abs(spectra).astype(float) + 1e-30
    r = distances / distances.max()
    trend = np.column_stack([np.ones_like(r), r, np.log(r)])
    level = np.exp(np.log(amplitude) @ np.linalg.pinv(trend).T @ trend.T)
    field = spectra / np.maximum(level, amplitude / LOUDEST)
    return field / (np.linalg.norm(field, axis=1, keepdims=True) * np.sqrt(len(r)) + 1e-30)


def _beams(fields: np.ndarray, distances: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
    """|sum of u(r) exp(i phase(k r))|², averaged over the blows, so that their triggers need not agree.

    The phase is that of a cylindrical wave, the Hankel function H0, to within 0.03 radians from k r = 0.3 on.
    """
    image = np.empty(wavenumbers.shape)
    for row, field, k in zip(image, fields, wavenumbers, strict=True):
        kr = np.outer(k, distances).astype(np.float32)
        phase = kr - 1 / (8 * kr + 2)
        row[:] = np.mean(abs((np.cos(phase) + 1j * np.sin(phase)) @ field) ** 2, axis=1)
    return image


def _bessel_fit(spectra: np.ndarray, distances: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
    """The share of the real cross-spectra that a positive multiple of J0(k r) explains."""
    from scipy.special import j0

    # Many pairs are pooled by distance, in steps that are small against the shortest wavelength.
    step = np.pi / 16 / wavenumbers.max(axis=1)
    image = np.empty(wavenumbers.shape)
    for row, spectrum, k, size in zip(image, spectra.astype(float), wavenumbers, step, strict=True):
        _, ring, count = np.unique(np.rint(distances / size), return_inverse=True, return_counts=True)
        model = j0(np.outer(k, np.bincount(ring, distances) / count))
        match = (model @ np.bincount(ring, spectrum)).clip(min=0)
        row[:] = match**2 / (model**2 @ count * (spectrum @ spectrum) + 1e-300)
    return image


def survey_scale(arrays: list[Array]) -> tuple[float, float]:
    """The dominant phase velocity, and the highest frequency of a coherent wave, from a coarse scan of some arrays."""
    found = []
    for array in arrays[:: len(arrays) // 6 + 1]:
        dt, (shortest, longest) = array.times[1] - array.times[0], array.wavelengths
        frequencies = np.geomspace(1 / array.times[-1], 0.45 / dt, 80)
        lengths = 1 / np.linspace(1 / longest, 1 / shortest, int(np.clip(6 * longest / shortest, 30, 600)))
        image = array.image(frequencies, np.outer(frequencies, lengths))
        best, power = image.argmax(axis=1), image.max(axis=1)
        inside = (best > 0) & (best < len(lengths) - 1)
        energy = sum(np.mean(abs(each) ** 2, axis=1) for each in array.spectra(frequencies)) * frequencies
        weight = inside * power**3 * (energy / (energy.max() + 1e-300)) ** 0.25
        found.append([frequencies * lengths[best], frequencies, weight])
    velocity, frequency, weight = np.concatenate(found, axis=1)
    return _quantile(velocity, weight, 0.4), _quantile(frequency, weight, 0.98)


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order] + 1e-12)
    return float(values[order][np.searchsorted(total, share * total[-1])])
