"""Transform lengths, tapers and wavelets."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from flowcore.numerics import _fft
from flowcore.numerics._arrays import frozen


def fast_length(size: float) -> int:
    """The smallest even length of `size` or more with no prime factor above 5."""
    odd = (3**i * 5**j for i in range(5) for j in range(4))
    return min(m << max(1, (-(-int(np.ceil(size)) // m) - 1).bit_length()) for m in odd)


def zero_phase_filter(
    samples: int, dt: float, response: Callable[[np.ndarray], np.ndarray], ringing: float
) -> Callable[[np.ndarray], np.ndarray]:
    """A function that filters traces of `samples` samples by `response(frequencies)`, a real gain.

    They are padded by `ringing` seconds, or at most their own length, to keep one end out of the other.
    """
    least = (samples + min(ringing / dt, samples)) / 2
    length = 2 * min(m << max(0, (int(np.ceil(least / m)) - 1).bit_length()) for m in (1, 3, 9, 27, 81))
    design = _fft.design(response(np.fft.rfftfreq(length, dt)))

    def filtered(data: np.ndarray) -> np.ndarray:
        if data.shape[1] != samples:
            raise ValueError(f"the filter is for {samples} samples, not {data.shape[1]}")
        out = np.empty(data.shape, np.float32)
        _fft.run(frozen(np.ascontiguousarray(data, np.float32)), *design, out)
        return out

    return filtered


def ramp(x: ArrayLike, start: ArrayLike, stop: ArrayLike) -> np.ndarray:
    """0 before `start`, 1 from `stop` on, and sine-squared between."""
    x, start, stop = np.asarray(x, float), np.asarray(start, float), np.asarray(stop, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = np.where(x >= stop, 1.0, np.clip((x - start) / (stop - start), 0, 1))
    return np.sin(np.pi / 2 * rise) ** 2


def band_weights(frequencies: ArrayLike, corners: Sequence[float]) -> np.ndarray:
    """1 between the middle two of four corners, 0 outside the outer two, and sine-squared between."""
    f = np.asarray(frequencies, float)
    return ramp(f, corners[0], corners[1]) * ramp(-f, -corners[3], -corners[2])


def ricker(times: ArrayLike, peak: float) -> np.ndarray:
    """The zero-phase Ricker wavelet of peak frequency `peak`, which is 1 at time zero."""
    square = (np.pi * peak * np.asarray(times, float)) ** 2
    return (1 - 2 * square) * np.exp(-square)
