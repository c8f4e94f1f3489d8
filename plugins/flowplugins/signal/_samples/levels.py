"""How loud each trace is."""

import numpy as np

from flowcore.numerics import kernel


def peak(data: np.ndarray) -> np.ndarray:
    """The largest magnitude in each row, as a column."""
    return np.maximum(data.max(axis=1, keepdims=True), -data.min(axis=1, keepdims=True))


def rms(data: np.ndarray) -> np.ndarray:
    return np.sqrt(energies(np.ascontiguousarray(data, np.float32)) / data.shape[1]).astype(np.float32)[:, None]


def quantile(data: np.ndarray, share: float) -> np.ndarray:
    """The value in each row that this share of it does not exceed, by the nearest rank."""
    if not 0 <= share <= 1:
        raise ValueError("a quantile lies between 0 and 1")
    rank = max(int(np.float32(share) * np.float32(data.shape[1]) - 0.5), 0)
    return np.partition(data, rank, axis=1)[:, rank, None]


def nonzero(level: np.ndarray) -> np.ndarray:
    """Safe to divide by: 1 in place of 0."""
    return level + (level == 0)


@kernel(fast=True)
def energies(data: np.ndarray) -> np.ndarray:
    out = np.empty(len(data))
    for i in range(len(data)):
        trace, energy = data[i], 0.0
        for j in range(len(trace)):
            energy += np.float64(trace[j]) ** 2
        out[i] = energy
    return out
