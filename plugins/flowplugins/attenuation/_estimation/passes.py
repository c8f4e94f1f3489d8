"""Separating many traces: like ones together, and with a richer model for those that need it."""

from collections.abc import Iterator

import numpy as np

from flowplugins._physics.period import SHORTEST, trace_periods
from flowplugins.attenuation._echoes.events import find_events
from flowplugins.attenuation._estimation.frame import Frame, Known, Stage, frame_length
from flowplugins.attenuation._estimation.separation import Separation, separate

CHUNK = 256  # traces whose spectra stay in the cache
NEIGHBOURS = 6  # reflections that may join the fit unlisted
APART = (1.2, 8)  # periods from a listed event; a nearer one is that event, and a farther one does no harm
SEARCHED = 10  # periods
LEAST_BINS = 4  # with fewer, the band misses the signal
MARGIN = 1.3  # one step of the ladder of periods

Found = Iterator[tuple[np.ndarray, np.ndarray, Separation]]


def separations(data: np.ndarray, events: np.ndarray, known: Known) -> Found:
    """Rows, the columns of their events, and their separation. A later one of a row replaces an earlier one.

    `events` are in samples. Each stage takes only the traces that the one before left in doubt. What a trace gives
    never depends on which others come with it.
    """
    events, listed = np.where((events >= 0) & (events <= data.shape[1] - 1), events, np.nan), events.shape[1]
    doubtful = (np.isfinite(events).sum(axis=1) > 1) & np.isfinite(data).all(axis=1) & data.any(axis=1)
    periods = np.zeros(len(data))

    def run(events: np.ndarray, stage: Stage) -> Found:
        for rows, columns, frame in _frames(data, np.flatnonzero(doubtful), events, listed, known, stage):
            for some, found in separate(frame):
                doubtful[rows[some]], periods[rows] = found.doubtful, frame.period
                yield rows[some], columns, found

    yield from run(events, Stage.GIVEN)
    doubtful &= periods > 0
    others = np.full((len(data), NEIGHBOURS), np.nan)
    if doubtful.any():
        others[doubtful] = _neighbours(data[doubtful], events[doubtful], periods[doubtful, None])
    events = np.hstack([events, others])
    yield from run(events, Stage.SEARCHED)
    yield from run(events, Stage.FREE)


def _frames(
    data: np.ndarray, chosen: np.ndarray, events: np.ndarray, listed: int, known: Known, stage: Stage
) -> Iterator[tuple[np.ndarray, np.ndarray, Frame]]:
    for start in range(0, len(chosen), CHUNK):
        chunk = chosen[start : start + CHUNK]
        times = events[chunk]
        periods = _periods(data[chunk], times[:, :listed], known)
        lengths = frame_length(np.nanmax(times, axis=1) - np.nanmin(times, axis=1), periods, known, stage)
        kinds, which = np.unique(np.column_stack([periods, lengths, np.isfinite(times)]), axis=0, return_inverse=True)
        for kind, (period, length, *present) in enumerate(kinds):
            rows, columns = chunk[which.ravel() == kind], np.flatnonzero(present)
            own = columns[columns < listed]
            frame = Frame(data[rows], events[np.ix_(rows, columns)], len(own), period, int(length), known, stage)
            if len(frame.bins) >= LEAST_BINS:
                yield rows, own, frame


def _periods(data: np.ndarray, events: np.ndarray, known: Known) -> np.ndarray:
    """The dominant period among the events. One longer than twice their spacing would be noise, or their blend."""
    first, last = np.nanmin(events, axis=1, keepdims=True), np.nanmax(events, axis=1, keepdims=True)
    gap, ticks = (last - first) / (np.isfinite(events).sum(axis=1, keepdims=True) - 1), np.arange(data.shape[1])
    gate = (ticks >= first - gap / 2) & (ticks <= last + gap / 2)
    level = (data * gate).sum(axis=1, keepdims=True) / gate.sum(axis=1, keepdims=True, dtype=np.float32).clip(1)
    gated = (data - level) * gate / np.abs(data).max(axis=1, keepdims=True)
    shortest = max(SHORTEST, 1 / (MARGIN * (known.source_peak or 1)))  # a pulse's peak is below the source's
    return trace_periods(gated, np.maximum(2 * gap, MARGIN * shortest), shortest, known.band or (0, 0.5))


def _neighbours(data: np.ndarray, events: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The nearest reflections that are not among the events, padded with NaN."""

    def distance(samples: np.ndarray) -> np.ndarray:
        return np.fmin.reduce(np.abs(samples[..., None] - events[:, None]), axis=2) / periods

    found = find_events(data * (distance(np.arange(data.shape[1])[None]) < SEARCHED))
    apart = distance(found)
    apart[~((apart > APART[0]) & (apart < APART[1]))] = np.inf
    order = np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.take_along_axis(np.where(np.isinf(apart), np.nan, found), order, axis=1)
