"""Judging a stream by its first traces."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from flowcore import Ensemble, FlowError, concat
from flowcore.numerics import live

ENOUGH = 32  # live traces
PATIENCE = 4096  # traces of any kind


def peek(batches: Iterator[Ensemble]) -> tuple[Ensemble, Iterator[Ensemble]]:
    """The first live traces, the same for any batching; and the whole stream."""
    held, alive, seen = [], [], 0
    for traces in batches:
        if traces.domain != "time" or not traces.samples:
            raise FlowError("it needs traces in time, and these are a table or in depth")
        held.append(traces)
        sound = live(traces) & np.isfinite(traces.data).all(axis=1)
        alive.append(traces[np.flatnonzero(sound[: PATIENCE - seen])[: ENOUGH - sum(map(len, alive))]])
        seen += len(traces)
        if sum(map(len, alive)) >= ENOUGH or seen >= PATIENCE:
            break
    return concat(alive), chain(held, batches)


def is_envelope(data: np.ndarray) -> np.ndarray:
    """Which rows are live and never negative."""
    return (data.min(axis=1, initial=0) >= 0) & data.any(axis=1)
