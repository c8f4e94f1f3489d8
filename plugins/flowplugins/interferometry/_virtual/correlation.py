"""Correlation, deconvolution and coherence of pairs of traces."""

from typing import Literal

import numpy as np

Method = Literal["correlation", "deconvolution", "coherence"]
FADE = 0.02  # a window fades out over this share of its length, beyond each end


def wrapped_spectra(data: np.ndarray, size: int) -> np.ndarray:
    """The spectra of traces wound onto a circle of `size` samples, which keeps the lags between their windows."""
    padded = np.pad(data, ((0, 0), (0, -data.shape[1] % size)))
    return np.fft.rfft(padded.reshape(len(data), -1, size).sum(axis=1))


def interfere(
    near: np.ndarray, far: np.ndarray, method: Method = "correlation", water_level: float = 0.01
) -> np.ndarray:
    """Virtual traces from the spectrum at the virtual source and those at its receivers, at lags from zero on."""
    size = 2 * (len(near) - 1)
    if method == "correlation":
        return np.fft.irfft(far * (near.conj() / np.float32(np.sqrt(size))), norm="ortho")
    magnitude = np.abs(near).astype(float)
    weights = reciprocal(magnitude * (magnitude if method == "deconvolution" else np.abs(far)), water_level)
    return np.fft.irfft((far * (weights * (near.conj() / np.sqrt(size)))).astype(np.complex64), norm="ortho")


def reciprocal(divisor: np.ndarray, water_level: float) -> np.ndarray:
    """One over each spectrum, after the share `water_level` of its mean is added; 0 for a spectrum of zeros."""
    divisor = divisor + water_level * divisor.mean(axis=-1, keepdims=True)
    return np.divide(1, divisor, out=np.zeros_like(divisor), where=divisor > 0)


def factors(spectra: np.ndarray, method: Method, water_level: float) -> tuple[np.ndarray, np.ndarray]:
    """A station's spectra as a source, A, and as a receiver, B, such that B A* is the method's result for any pair.

    A stack over many windows then divides each spectrum once, and not once for each pair. So for coherence, each of
    |A| and |B| gets the water level, where `interfere` gives it to their product.
    """
    if method == "correlation":
        return spectra, spectra
    if method == "deconvolution":
        return spectra * reciprocal(np.abs(spectra) ** 2, water_level), spectra
    unit = spectra * reciprocal(np.abs(spectra), water_level)
    return unit, unit
