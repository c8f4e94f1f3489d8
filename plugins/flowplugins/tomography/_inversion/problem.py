"""What the two inversions are given, and what they give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowplugins.tomography._inversion.blocks import Unknowns
from flowplugins.tomography._inversion.rays import Rays, Tracer


@dataclass(frozen=True)
class Problem:
    """Picks, and the unknowns that are to explain them."""

    tracer: Tracer
    unknowns: Unknowns
    time: np.ndarray
    error: np.ndarray | None
    shot: np.ndarray | None  # the number of each pick's source, from 0, if their delays are sought
    bounds: tuple[float, float]

    def rays(self, slowness: np.ndarray) -> Rays:
        """The rays for one slowness an unknown, with their length in each unknown."""
        return self.tracer(1 / slowness[self.unknowns.of_cell], self.unknowns.of_cell)

    def bounded(self, slowness: np.ndarray) -> np.ndarray:
        """The slownesses within the bounds, and those of fixed blocks as they started."""
        low, high = self.bounds
        return np.where(self.unknowns.free, slowness.clip(1 / high, 1 / low), 1 / self.unknowns.velocity)


class Solution(NamedTuple):
    """The end of an inversion."""

    slowness: np.ndarray  # of each unknown
    delay: np.ndarray  # of each pick's source
    rays: Rays  # the last, with their length in each unknown
    residuals: list[np.ndarray]  # picks less predictions, at the start and after each iteration
    deviation: Callable[[], np.ndarray] | None = None  # works out the standard deviation of each log slowness


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation about zero, whatever outliers there are."""
    return 1.4826 * float(np.median(abs(values)))
