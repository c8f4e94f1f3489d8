"""The sparse linear problem within a Gauss-Newton step, solved by conjugate gradients."""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import kernel
from flowplugins.tomography._inversion.rays import Rays

MOST_STEPS = 200


class Links(NamedTuple):
    """Pairs of unknowns, a and b, and how strongly each pair is tied."""

    a: np.ndarray
    b: np.ndarray
    strength: np.ndarray

    def roughness(self, x: np.ndarray) -> float:
        """The sum of the squared jumps, each times its strength."""
        return float(self.strength @ (x[self.a] - x[self.b]) ** 2)

    def tension(self, x: np.ndarray) -> np.ndarray:
        """Half the gradient of the roughness."""
        force = self.strength * (x[self.a] - x[self.b])
        return np.bincount(self.a, force, len(x)) - np.bincount(self.b, force, len(x))


class Jacobian:
    """J: how each time, multiplied by its `scale`, changes with the log slownesses, then with the shots' delays."""

    def __init__(self, rays: Rays, slowness: np.ndarray, shot: np.ndarray, scale: np.ndarray) -> None:
        self.rays, self.ray, self.delay, self.scale = rays, rays.owners, len(slowness) + shot, scale
        self.values = rays.lengths * slowness[rays.cells] * scale[self.ray]
        self.diagonal = self._by_column(self.values**2, scale**2)

    def back(self, data: np.ndarray) -> np.ndarray:
        """J' data."""
        return self._by_column(self.values * data[self.ray], self.scale * data)

    def solve(
        self,
        right: np.ndarray,
        links: Links,
        damping: np.ndarray,
        free: np.ndarray,
        guess: np.ndarray,
        tolerance: float,
    ) -> np.ndarray:
        """The x, zero where not `free`, for which J'J x + links.tension(x) + damping x = right."""
        rows = (self.rays.starts.astype(np.uint64), self.rays.stops.astype(np.uint64), self.rays.cells, self.values)

        def product(x: np.ndarray) -> np.ndarray:
            return _normal_product(*rows, self.delay, self.scale, *links, x, damping * x)

        ties = np.bincount(links.a, links.strength, len(free)) + np.bincount(links.b, links.strength, len(free))
        inverse = free / (self.diagonal + damping + ties)  # Jacobi's preconditioner
        x = guess * free
        left = right - product(x)
        direction = inverse * left
        size, goal = left @ direction, tolerance**2 * (right @ (inverse * right))
        for _ in range(MOST_STEPS):
            if size <= goal or not goal:
                break
            change = product(direction)
            length = size / (direction @ change)
            x += length * direction
            left -= length * change
            size, last = left @ (inverse * left), size
            direction = inverse * left + size / last * direction
        return x

    def _by_column(self, of_cells: np.ndarray, of_delays: np.ndarray) -> np.ndarray:
        sums = np.bincount(self.delay, of_delays)
        return sums + np.bincount(self.rays.cells, of_cells, len(sums))


@kernel(fast=True)
def _normal_product(
    starts: np.ndarray,
    stops: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    delay: np.ndarray,
    scale: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    strength: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> np.ndarray:
    """Add J'J x and the links' tension to `out`, in one pass over the rays."""
    for n in range(len(starts)):
        total = scale[n] * x[delay[n]]
        for k in range(starts[n], stops[n]):
            total += values[k] * x[cells[k]]
        for k in range(starts[n], stops[n]):
            out[cells[k]] += values[k] * total
        out[delay[n]] += scale[n] * total
    for n in range(len(a)):
        force = strength[n] * (x[a[n]] - x[b[n]])
        out[a[n]] += force
        out[b[n]] -= force
    return out
