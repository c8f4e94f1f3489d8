"""Which traces are data."""

import numpy as np

from flowcore._data.ensemble import Ensemble

DEAD = 2  # SEG-Y's trid


def live(traces: Ensemble) -> np.ndarray:
    """Which traces are neither all zero nor marked dead."""
    return np.logical_and(traces.data.any(axis=1), traces.column("trid", 1) != DEAD)
