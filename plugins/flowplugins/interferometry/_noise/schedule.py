"""The windows that are correlated, and the blocks of them that workers take. It needs only the headers."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import length_ratio
from flowplugins.interferometry._noise.stations import identify, pair_table, start_times

USUAL_LAGS = 720  # samples on each side; some hundred periods of the middle of the band
LAGS_IN_WINDOW = 10  # a lag of a tenth of the window loses a tenth of the samples
FEWEST_WINDOWS = 8
BLOCK_SAMPLES = 2**24  # of all stations together
BLOCK_WINDOWS = 12  # at least, so that a block shows what is usual, and its inverse transforms cost little
# Surface waves are slow across a site, and faster across a region: (a delay in s, and then a velocity in m/s).
SLOWEST = ((0.0, 100.0), (60.0, 1500.0))


@dataclass(frozen=True)
class Schedule:
    """Times are seconds since 1970.

    Attributes:
        pairs: the headers of each correlation; `fldr` and `tracf` count its stations from 1.
        opens: when each window opens, in order.
        blocks, stacks: each window's block, and the start of its stack.
        held: the most seconds of records that one block holds.
    """

    stations: Ensemble
    pairs: Ensemble
    window: float
    max_lag: float
    opens: np.ndarray
    blocks: np.ndarray
    stacks: np.ndarray
    held: float


@dataclass(frozen=True)
class Wishes:
    """The parameters of `noise-correlate` that shape the schedule."""

    window: float | None
    max_lag: float | None
    overlap: float
    period: float | None
    max_offset: float | None


def schedule(table: Ensemble, lengths: np.ndarray, dt: float, wishes: Wishes) -> tuple[Schedule, Ensemble]:
    """The schedule, and each record once for each block that needs it, with `_block`, `_station`, `_start`, `_end`."""
    starts = start_times(table, lengths)
    which, stations = identify(table, starts, lengths)
    if len(stations) < 2:
        raise FlowError(f"it needs two stations or more, and all the records are of {stations.headers['station'][0]}")
    ends = starts + lengths
    spans = _shared_spans(which, starts, ends, dt)
    if not len(spans):
        names = stations.headers["station"]
        told = [f"{names[n]} has {_date(starts[which == n].min())} to {_date(ends[which == n].max())}" for n in (0, 1)]
        raise FlowError(f"no two stations have a time in common ({'; '.join(told)}); check the files and their clocks")
    pairs = _pairs(stations, wishes.max_offset)
    metres = pairs.headers["offset"].max() * length_ratio(table.attrs.get("unit"), "m")
    spans = _cut(spans, wishes.period) if wishes.period else spans
    window, max_lag = _lengths(wishes, np.diff(spans)[:, 0], dt, metres)
    hop = max(round(window * (1 - wishes.overlap) / dt), 1) * dt
    opens = np.concatenate([a + hop * np.arange((b - a - window + 0.6 * dt) // hop + 1) for a, b in spans])
    # A block is no shorter than a record, as each block reads the whole of every record that it touches.
    count = max(BLOCK_WINDOWS, BLOCK_SAMPLES * dt // (window * len(stations)), np.ceil(np.median(lengths) / hop - 1e-3))
    blocks = np.unique((opens - opens[0] + hop / 2) // (count * hop), return_inverse=True)[1]
    if blocks[-1] and np.count_nonzero(blocks == blocks[-1]) < BLOCK_WINDOWS / 3:
        blocks = np.minimum(blocks, blocks[-1] - 1)
    edges = np.searchsorted(blocks, np.arange(blocks[-1] + 2))
    first = np.searchsorted(opens[edges[1:] - 1] + window, starts + dt / 2)
    repeats = (np.searchsorted(opens[edges[:-1]], ends - dt / 2) - first).clip(min=0)
    rows = np.arange(len(table)).repeat(repeats)
    block = first[rows] + np.arange(len(rows)) - (np.cumsum(repeats) - repeats)[rows]
    table = table.with_headers(_station=which, _start=starts, _end=ends)[rows].with_headers(_block=block)
    stacks = (opens + dt) // wishes.period * wishes.period if wishes.period else np.full(len(opens), opens[0])
    held = float(np.bincount(block).max() * lengths.max())
    plan = Schedule(stations, pairs, window, max_lag, opens, blocks, stacks, held)
    return plan, table[np.lexsort([starts[rows], which[rows], block])]


def _shared_spans(which: np.ndarray, starts: np.ndarray, ends: np.ndarray, dt: float) -> np.ndarray:
    """The start and the end of each time in which two stations or more are recording."""
    runs = np.concatenate([_covered(starts[which == n], ends[which == n], 1, dt) for n in range(which.max() + 1)])
    spans = _covered(runs[:, 0], runs[:, 1], 2, 0)
    return spans[spans[:, 1] - spans[:, 0] > 2 * dt]


def _covered(starts: np.ndarray, ends: np.ndarray, times: int, dt: float) -> np.ndarray:
    """The spans that lie in so many of these, or more. A gap of under half a sample is none."""
    moments = np.concatenate([starts, ends + dt / 2])
    order = np.argsort(moments, kind="stable")
    inside = np.cumsum(np.where(order < len(starts), 1, -1)) >= times
    return moments[order][np.flatnonzero(np.diff(inside, prepend=False))].reshape(-1, 2) - [0, dt / 2]


def _cut(spans: np.ndarray, period: float) -> np.ndarray:
    marks = [np.array([a, *(period * np.arange(a // period + 1, np.ceil(b / period))), b]) for a, b in spans]
    return np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in marks])


def _pairs(stations: Ensemble, max_offset: float | None) -> Ensemble:
    pairs = pair_table(stations, *np.triu_indices(len(stations), 1))
    distance = pairs.headers["offset"]
    if max_offset and not distance.max() > 0:
        raise FlowError("the stations have no coordinates; give them with `geometry`", "max_offset")
    if max_offset and distance.min() > max_offset:
        raise FlowError(f"the closest stations are {distance.min():.6g} apart; give at least that", "max_offset")
    return pairs[distance <= max_offset] if max_offset else pairs


def _lengths(wishes: Wishes, spans: np.ndarray, dt: float, metres: float) -> tuple[float, float]:
    """The window and the largest lag, in seconds."""
    crossing = min(delay + metres / velocity for delay, velocity in SLOWEST)
    max_lag = wishes.max_lag or max(USUAL_LAGS * dt, crossing)
    typical = np.sort(spans)[np.searchsorted(np.cumsum(np.sort(spans)), spans.sum() / 2)]
    window = wishes.window or min(
        LAGS_IN_WINDOW * max(max_lag, USUAL_LAGS * dt), typical, max(spans.sum() / FEWEST_WINDOWS, 2 * max_lag)
    )
    window = round(window / dt) * dt
    if window > spans.max() + 0.6 * dt:
        within = " within a `period`" if wishes.period else ""
        raise FlowError(f"no two stations share over {spans.max():.6g} s without a gap{within}; give less", "window")
    if window < 16 * dt:
        raise FlowError(f"{window:g} s is under 16 samples; give seconds, or longer records", "window")
    if wishes.max_lag and not dt <= wishes.max_lag <= window:
        raise FlowError(f"it must lie between one sample, {dt:g} s, and the window, {window:g} s", "max_lag")
    if not wishes.max_lag and window / 2 < crossing / 3:
        warn(f"windows of {window:g} s are short for stations {metres:.4g} m apart; give a longer `window`")
    return window, wishes.max_lag or min(max_lag, window / 2)


def _date(seconds: float) -> str:
    return f"{datetime.fromtimestamp(np.clip(seconds, 0, 1e11), UTC):%Y-%m-%d %H:%M:%S}"
