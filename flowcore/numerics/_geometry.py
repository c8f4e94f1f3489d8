"""Stations and shapes."""

import numpy as np
from numpy.typing import ArrayLike

from flowcore._data.ensemble import Ensemble

DEAD = 2  # SEG-Y's trid


def live(traces: Ensemble) -> np.ndarray:
    """Which traces are neither all zero nor marked dead."""
    return np.logical_and(traces.data.any(axis=1), traces.column("trid", 1) != DEAD)


def depths(traces: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Source and receiver depths, positive down: `sz` and `gz`, or else from the elevations that SEG-Y holds."""
    headers = traces.headers
    sz = headers["sz"] if "sz" in headers else traces.column("sdepth", 0.0) - traces.column("selev", 0.0)
    gz = headers["gz"] if "gz" in headers else 0.0 - traces.column("gelev", 0.0)
    return sz, gz


def inside(polygon: ArrayLike, x: ArrayLike, z: ArrayLike) -> np.ndarray:
    """Which points lie in a polygon of (x, z) corners. Of two that share an edge, exactly one holds a point on it."""
    corners = np.asarray(polygon, float)
    x, z = np.asarray(x, float), np.asarray(z, float)
    odd = np.zeros(np.broadcast_shapes(x.shape, z.shape), bool)
    for ends in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        (x0, z0), (x1, z1) = sorted(ends, key=lambda corner: corner[1])
        if z0 != z1:
            odd ^= (z0 <= z) & (z < z1) & (x < x0 + (z - z0) * (x1 - x0) / (z1 - z0))
    return odd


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
