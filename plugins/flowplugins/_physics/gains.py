"""A filter's gain, from its values at a few frequencies."""

from collections.abc import Sequence

import numpy as np

from flowcore import FlowError
from flowcore.numerics import ramp


def check_gains(frequencies: Sequence[float], gains: Sequence[float] | None) -> tuple[float, ...]:
    """The gains; by default those of a band-pass, 0 at both ends and 1 between."""
    if len(frequencies) < 2 or frequencies[0] < 0 or (np.diff(frequencies) < 0).any():
        raise FlowError("give two or more frequencies, rising from 0 or above, as in [5, 10, 60, 80]", "frequencies")
    gains = (0, *[1] * (len(frequencies) - 2), 0) if gains is None else gains
    if len(gains) != len(frequencies) or not any(gains):
        raise FlowError(f"give {len(frequencies)} gains, one for each frequency and not all zero", "gains")
    return tuple(gains)


def gain_curve(at: np.ndarray, frequencies: Sequence[float], gains: Sequence[float]) -> np.ndarray:
    """Sine-squared from each point to the next, and level beyond the ends."""
    steps = zip(frequencies, frequencies[1:], np.diff(gains), strict=False)
    return sum((change * ramp(at, low, high) for low, high, change in steps), np.full(len(at), float(gains[0])))


def ringing(frequencies: Sequence[float], gains: Sequence[float]) -> float:
    """For how many seconds the filter rings: about 2 / w, for a ramp that is w Hz wide."""
    return 2 / max(np.diff(frequencies)[np.diff(gains) != 0].min(initial=np.inf), 1e-9)
