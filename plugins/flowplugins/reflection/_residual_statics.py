"""Residual statics."""

from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, Positive, concat, module, warn
from flowcore.numerics import shift
from flowcore.survey import HEADERS, alike, usable
from flowplugins._physics.period import MOST_TRACES, dominant_period
from flowplugins.reflection._analysis.conditioning import conditioned, thinning
from flowplugins.reflection._analysis.layout import Layout
from flowplugins.reflection._analysis.places import bin_grid
from flowplugins.reflection._analysis.scan import time_window
from flowplugins.reflection._analysis.stations import find_stations
from flowplugins.reflection._analysis.store import Store
from flowplugins.reflection._analysis.surface import significance, station_delays

NOISE = 2.0  # pure noise reaches a significance of about 1.5
AT_LIMIT = 0.05  # the share of the stations that may reach `max_shift` without a warning
STORES = 6  # each copy of the traces may take one part in so many of the memory, before it goes to disk
PER_TRACE = 600  # bytes, for its headers and its row of the fit


@module("residual-statics", scope="stream")
def residual_statics(
    batches: Iterator[Ensemble],
    *,
    start: float | None = None,
    end: float | None = None,
    max_shift: Positive = 0.03,
    iterations: Count = 5,
    context: Context,
) -> Iterator[Ensemble]:
    """Estimate surface-consistent statics on a line or in 3D, as a table that `statics` applies.

    It takes NMO-corrected, gained traces in any order. Each is correlated with a pilot, the stack of the other traces
    at and beside its CMP. A search for the most stack power finds each station's cycle, and a robust fit then splits
    the lags into source, receiver, structure and residual moveout. Traces that do not fit in memory wait in a
    scratch file; only their headers and one stack are held.

    Stations are told apart by `sx`, `sy`, `gx` and `gy`; without coordinates, by `fldr`, `cdp` and `offset`. The
    table has a row for each: those headers, its `shift` in seconds, and its `fold`. A constant or a tilt across the
    whole survey cannot be told from structure, and is left in the data.

    Args:
        start: the earliest time that is correlated, in seconds.
        end: the latest.
        max_shift: the largest static of one station, in seconds.
        iterations: the most rounds of search and fit.

    Example:
        - nmo: {velocities: 2000}
        - residual-statics
    """
    with ExitStack() as cleanup:
        raw = Store(context.memory // STORES, cleanup)
        table, dt = _collect(batches, raw, (start, end), max_shift)
        if context.checking:
            yield Ensemble(headers=dict.fromkeys(("sx", "sy", "gx", "gy", "fldr", "cdp", "shift", "fold"), np.empty(0)))
            return
        kept = np.flatnonzero(alike(table))
        stations = find_stations(table[kept])
        rows, layout = (
            kept[stations.rows],
            Layout(stations.numbers, bin_grid(stations.table), stations.table.headers["offset"]),
        )
        if layout.fold.max() < 2:
            raise FlowError("no CMP has two live traces to compare; give it the gathers, before `stack`")
        fold = np.bincount(stations.numbers.ravel())
        if np.median(fold[stations.numbers[1]]) < 2:
            warn("most receivers have one trace, so their statics will line up noise too; round `gx` and `gy`")
        period = dominant_period(raw[rows[:: len(rows) // MOST_TRACES + 1]])
        stride = thinning(period)
        size = PER_TRACE * len(rows) + 8 * len(layout.fold) * raw.samples // stride
        context.needs(size, f"the headers of {len(rows)} traces and their stack")
        data = raw.mapped(lambda some: conditioned(some, period), rows)
        raw.close()
        seconds = stride * dt * station_delays(data, layout, period / stride, max_shift / (stride * dt), iterations)
        if significance(data, layout, seconds / (stride * dt), period / stride) < NOISE:
            warn("the statics stack no better than noise could; check the NMO, and `start` and `end`")
        elif np.mean(np.abs(seconds) > 0.99 * max_shift) > AT_LIMIT:
            warn(f"many statics reach the limit of {max_shift:g} s; raise `max_shift`, or apply field statics first")
    yield stations.listed(shift=-seconds.round(7), fold=fold)


def _collect(
    batches: Iterator[Ensemble], store: Store, span: tuple[float | None, float | None], max_shift: float
) -> tuple[Ensemble, float]:
    """Store the window of each usable trace, on the first one's axis. Give their headers, and the sample interval."""
    tables, first = [], None
    for traces in batches:
        first = traces[[]] if first is None else first
        inside = time_window(first, *span)
        if (length := (inside.stop - inside.start) * first.dt) < 4 * max_shift:
            fix = "lower `max_shift`, which is in seconds, or move `start` and `end`"
            raise FlowError(f"{length:g} s of trace is too short to find shifts of {max_shift:g} s; {fix}", "max_shift")
        if not np.isclose(traces.dt, first.dt):
            raise FlowError(f"the traces are sampled at both {first.dt:g} and {traces.dt:g} s; `resample` them")
        traces = traces[usable(traces, np.arange(len(traces) + 1))]
        data = traces.data
        if (traces.t0, traces.samples) != (first.t0, first.samples):
            data = np.pad(data, ((0, 0), (0, max(first.samples - traces.samples, 0))))
            data = shift(data, np.full(len(data), (traces.t0 - first.t0) / first.dt))
        moving = np.ptp(data[:, inside], axis=1) > 0
        store.append(data[moving, inside])
        columns = {name: traces.headers[name][moving] for name in HEADERS if name in traces.headers}
        tables.append(Ensemble(np.empty((moving.sum(), 0)), columns, attrs=traces.attrs))
    return concat(tables), first.dt if first is not None else 0.0
