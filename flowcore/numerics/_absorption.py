"""The constant-Q law, and the spectrum that it is most often applied to."""

import numpy as np
from numpy.typing import ArrayLike


def constant_q(frequencies: ArrayLike, reference: float | None) -> np.ndarray:
    """The logarithm of what a spectrum is multiplied by for each second of t*, the sum of time / Q along a ray.

    The real part is -πf. The imaginary part is Kolsky and Futterman's dispersion, under which frequencies above
    `reference` come early; with no reference there is none.
    """
    f = np.asarray(frequencies, float)
    return -np.pi * f + 2j * f * (np.log(np.where(f > 0, f / reference, 1)) if reference else 0)


def ricker_spectrum(frequencies: ArrayLike, peak: ArrayLike) -> np.ndarray:
    """The Fourier transform of `ricker`."""
    square = (np.asarray(frequencies, float) / peak) ** 2
    return 2 / np.sqrt(np.pi) / np.asarray(peak) * square * np.exp(-square)
