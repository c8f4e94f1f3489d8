"""Judging a stream by its first traces."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from flowcore import Ensemble, FlowError, concat
from flowcore.survey import finite, live

ENOUGH = 32  # live traces
PATIENCE = 4096  # traces of any kind


def peek(batches: Iterator[Ensemble]) -> tuple[Ensemble, Iterator[Ensemble]]:
    """The first live traces, the same for any batching; and the whole stream, numbered if it lacks `tracl`."""
    held: list[Ensemble] = []
    alive: list[Ensemble] = []
    seen = 0
    for traces in batches:
        if traces.domain != "time" or not traces.samples:
            raise FlowError("it needs traces in time, and these are a table or in depth")
        held.append(traces)
        sound = live(traces) & finite(traces)
        alive.append(traces[np.flatnonzero(sound[: PATIENCE - seen])[: ENOUGH - sum(map(len, alive))]])
        seen += len(traces)
        if sum(map(len, alive)) >= ENOUGH or seen >= PATIENCE:
            break
    first, whole = concat(alive), chain(held, batches)
    unnumbered = "tracl" not in first.headers or (len(first) and not first.headers["tracl"].any())
    return first, _numbered(whole) if unnumbered else whole


def is_envelope(data: np.ndarray) -> np.ndarray:
    """Which rows are live and never negative, but for the ripples that interpolation leaves."""
    rarely = np.count_nonzero(data < 0, axis=1) < 0.05 * np.count_nonzero(data, axis=1)
    return rarely & (data.min(axis=1) > -0.2 * data.max(axis=1))


def _numbered(batches: Iterator[Ensemble]) -> Iterator[Ensemble]:
    seen = 0
    for traces in batches:
        yield traces.with_headers(tracl=seen + 1 + np.arange(len(traces)))
        seen += len(traces)
