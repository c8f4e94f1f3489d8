"""Polygons."""

import numpy as np
from numpy.typing import ArrayLike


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
