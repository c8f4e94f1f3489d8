"""Traces between those of a section, interpolated along its dips."""

import numpy as np

from flowcore.numerics import fast_length, shift

_MAX_SHIFT = 32  # samples tried either way across a gap
_MAX_SPAN = 8  # CMPs; across a wider gap only flat events can be followed
_MATCH = 25  # samples over which a gap's two sides are compared
_PATCH = 16  # traces in which events are taken to be straight
_FLOOR = 1e-4  # of the mean power at a frequency; below it lies only leakage


def fill_gaps(section: np.ndarray, known: np.ndarray, slope: float) -> np.ndarray:
    """The section with the traces that are not `known` made from those on either side.

    At each time they are averaged along the slope at which they agree best, up to `slope` samples a trace.
    Before the first known trace and after the last, that trace is repeated.
    """
    from scipy.ndimage import uniform_filter1d

    out, have, missing = np.array(section, np.float32), np.flatnonzero(known), np.flatnonzero(~known)
    after = np.searchsorted(have, missing)
    left, right = have[np.maximum(after - 1, 0)], have[np.minimum(after, len(have) - 1)]
    for span in np.unique(right - left):
        these = right - left == span
        share = ((missing - left)[these] / max(span, 1)).clip(0, 1).astype(np.float32)[:, None]
        sides = out[left[these]], out[right[these]]
        scale = np.abs(sides).max() or 1.0
        reach = min(int(np.ceil(slope * span)), _MAX_SHIFT) if span <= _MAX_SPAN else 0
        total, weights = np.zeros((2, *sides[0].shape), np.float32)
        for lag in range(-reach, reach + 1):
            a, b = shift(sides[0], lag * share) / scale, shift(sides[1], lag * (share - 1)) / scale
            unlike, energy = np.abs(uniform_filter1d([(a - b) ** 2, a * a + b * b], _MATCH)) + 1e-9
            weight = (0.01 + 0.01 * abs(lag) / max(reach, 1) + unlike / energy) ** -4
            total += weight * (a + share * (b - a))
            weights += weight
        out[missing[these]] = scale * total / weights
    return out


def unfold(section: np.ndarray, factor: int, slope: float) -> np.ndarray:
    """The section with `factor` times the traces, and its spatial aliases returned to their true wavenumbers.

    A true dip has energy all along its line through the origin of the f-k plane, from the unaliased low
    frequencies up; the line of a false dip meets energy only here and there. So in overlapping patches each dip,
    up to `slope` samples a trace, is rated by the geometric mean of the power on its line, and each f-k sample is
    shared among the wavenumbers that it may stand for in proportion to those ratings. Any number of dips may cross.
    """
    from scipy import fft

    count, samples = section.shape
    length = 2 * fast_length(np.clip(_PATCH * slope / 3, 32, 256))
    hop, half = _PATCH // 2, length // 2
    padded = np.pad(section, ((hop, hop + -count % hop), (0, 0)), "edge")
    padded = np.pad(padded, ((0, 0), (half, half + -samples % half)))
    scale = np.abs(section).max() or 1.0
    window, fine_window = (np.outer(_arch(_PATCH * each), _arch(length)).astype(np.float32) for each in (1, factor))
    lines, lobes = _dip_lines(length, factor, slope)
    out = np.zeros((len(padded) * factor, padded.shape[1]), np.float32)
    for start in range(0, len(padded) - hop, hop):
        strip = np.lib.stride_tricks.sliding_window_view(padded[start : start + _PATCH], length, axis=1)
        patches = strip[:, ::half].transpose(1, 0, 2) / scale * window
        busy = np.flatnonzero(np.abs(patches).max(axis=(1, 2)) > 1e-7)
        spectra = fft.rfft(patches[busy])
        expected = (_dip_power(spectra, lines) @ lobes).reshape(len(busy), factor, _PATCH, half + 1)
        shared = fft.fft(spectra, axis=1)[:, None] * (expected / expected.sum(axis=1, keepdims=True))
        fine = fft.irfft2(shared.reshape(len(busy), factor * _PATCH, half + 1)) * (factor * scale * fine_window)
        for number, patch in zip(busy, fine, strict=True):
            out[start * factor : (start + _PATCH) * factor, number * half :][:, :length] += patch
    return out[hop * factor :, half:][: (count - 1) * factor + 1, :samples]


def _arch(size: int) -> np.ndarray:
    """A window whose squares sum to one at half overlap."""
    return np.sin(np.pi * np.arange(size) / size)


def _dip_lines(length: int, factor: int, slope: float) -> tuple[np.ndarray, np.ndarray]:
    """For each dip: its wavenumber at each frequency, in cycles a trace, and its power on the fine f-k grid."""
    count = int(np.ceil(0.75 * factor * _PATCH))
    lines = -np.outer(np.linspace(-slope, slope, 2 * count + 1), np.fft.rfftfreq(length))
    wavenumbers = np.fft.fftfreq(factor * _PATCH, 1 / factor)[:, None]
    lobes = 1 / (1 + (_PATCH * (wavenumbers - lines[:, None])) ** 4)
    return lines, lobes.reshape(len(lines), -1).astype(np.float32)


def _dip_power(spectra: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The rating of each dip in each patch, from spectra of patches x traces x frequencies."""
    size, frequencies = 4 * _PATCH, np.arange(spectra.shape[2])
    power = np.abs(np.fft.fft(spectra, size, axis=1)) ** 2
    mean = power.mean(axis=1, keepdims=True) + 1e-30
    votes = np.sqrt(mean) / (frequencies + 1).astype(np.float32)  # each octave of the signal's band counts alike
    level = np.log(power / mean + _FLOOR) * (votes / votes.sum(axis=2, keepdims=True))
    rating = level[:, np.round(lines * size).astype(int) % size, frequencies].sum(axis=2)
    return np.exp(2 * (rating - rating.max(axis=1, keepdims=True)))  # squared, as leakage flatters false dips
