"""Binning midpoints."""

import numpy as np


def bin_midpoints(
    source: np.ndarray, receiver: np.ndarray, bin: float, origin: float | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bin number, signed offset and bin centre, for positions given as x + iy."""
    if not len(source):
        return np.empty(0, int), np.empty(0), np.empty(0, complex)
    stations = np.concatenate([source, receiver]) - source[0]
    direction = np.round(np.exp(0.5j * np.angle(np.sum((stations - stations.mean()) ** 2))), 14)  # principal axis
    direction *= -1 if direction.imag < -abs(direction.real) else 1
    midpoint, spread = (source + receiver) / 2 / direction, (receiver - source) / direction
    if origin is None:
        phase = np.exp(2j * np.pi * (midpoint.real / bin % 1)).mean()
        turns = round(np.angle(phase) / (2 * np.pi), 6) if abs(phase) > 0.5 else 0.0
        origin = bin * (turns if turns < 0.5 else -0.5)
    cdp = np.floor((midpoint.real - origin) / bin + 0.5 + 1e-6).astype(int)
    centre = np.round((origin + cdp * bin + 1j * midpoint.imag.mean()) * direction, 4)
    return cdp, np.round(np.where(spread.real < 0, -1, 1) * np.abs(spread), 9), centre
