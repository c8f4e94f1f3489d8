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
    divisor = magnitude * (magnitude if method == "deconvolution" else np.abs(far))
    divisor += water_level * divisor.mean(axis=-1, keepdims=True)
    weights = np.divide(near.conj() / np.sqrt(size), divisor, out=np.zeros(divisor.shape, complex), where=divisor > 0)
    return np.fft.irfft((far * weights).astype(np.complex64), norm="ortho")
