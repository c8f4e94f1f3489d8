"""Surface-consistent amplitudes."""

from typing import Any, Literal

import numpy as np

import flowcore
from flowcore import Ensemble, FlowError, OutputFile, concat, module, warn
from flowcore.survey import HEADERS, alike, comparable, usable
from flowplugins.reflection._analysis.amplitudes import decompose
from flowplugins.reflection._analysis.scan import time_window
from flowplugins.reflection._analysis.stations import find_stations

Term = Literal["source", "receiver", "offset"]

SCATTER = 1.5  # a factor by which the usual trace may differ from the fit, before that is questioned


@module("surface-amplitudes", scope="steps")
def surface_amplitudes(
    *,
    start: float | None = None,
    end: float | None = None,
    remove: list[Term] | None = None,
    save: OutputFile | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """Even out strong and weak shots and receivers, and keep the amplitudes of the geology.

    Each trace's rms is fitted as the product of four factors: of its source, its receiver, its offset and its CMP.
    The traces are divided by those that `remove` names, whose geometric mean is 1. Unlike `agc`, this keeps bright
    spots and amplitude against offset. Noisy traces have little say in the fit.

    It takes a line or a 3D survey in any order, and keeps the order. Put it after `gain`, and before any `agc`.
    Stations are told apart as in `residual-statics`. The traces wait in a scratch file, and only headers are held.

    Args:
        start: the earliest time that is measured, in seconds. Muted samples never count.
        end: the latest.
        remove: which of source, receiver and offset to take out; by default the first two. With none, as in [],
            it only measures.
        save: a table to write, with the `factor` and `fold` of each source, receiver and class of offsets.

    Example:
        - surface-amplitudes: {start: 0.2, remove: [source, receiver, offset]}
    """
    terms = ["source", "receiver"] if remove is None else remove
    return [(_measure, {"start": start, "end": end}), (_fit, {"remove": terms, "save": save}), (_divide, {})]


@module("surface-amplitudes")
def _measure(traces: Ensemble, *, start: float | None, end: float | None) -> Ensemble:
    """The traces with their rms in `_level`, which is 0 for those that have no say."""
    inside, traces = time_window(traces, start, end), comparable(traces)
    if inside.start == inside.stop:
        span = f"{traces.t0:g} to {traces.times[-1]:g} s"
        raise FlowError(f"`start` to `end` misses the record, {span}; use seconds", "start")
    good, level = usable(traces, np.arange(len(traces) + 1)), np.zeros(len(traces))
    window = traces.data[good, inside].astype(float)
    level[good] = np.sqrt(np.square(window).sum(axis=1) / np.maximum(np.count_nonzero(window, axis=1), 1))
    return traces.with_headers(_level=level)


@module("surface-amplitudes", scope="survey", keys=[*HEADERS, "_level"])
def _fit(table: Ensemble, *, remove: list[Term], save: OutputFile | None = None) -> Ensemble:
    """The table with what each trace is to be divided by in `_level`."""
    divisors = np.ones(len(table))
    if not len(table):
        return table
    kept = np.flatnonzero(alike(table) & (table.headers["_level"] > 0))
    stations = find_stations(table[kept])
    columns = stations.table.headers
    found = decompose(np.log(columns["_level"]), stations.numbers, columns["offset"], columns["cdp"])
    if found.scatter > np.log(SCATTER):
        warn(
            f"the usual trace differs from its stations' fit by a factor of {np.exp(found.scatter):.1f}, so amplitudes "
            "are not surface-consistent; filter out the noise, or put `start` and `end` around reflections"
        )
    source, receiver = found.stations[stations.numbers]
    logs = {
        "source": source,
        "receiver": receiver,
        "offset": np.interp(abs(columns["offset"]), found.knots, found.offsets),
    }
    divisors[kept[stations.rows]] = np.exp(sum(logs[term] for term in logs if term in remove))
    if save:
        factors = stations.listed(factor=np.exp(found.stations), fold=np.bincount(stations.numbers.ravel()))
        classes = {"offset": found.knots, "factor": np.exp(found.offsets), "fold": found.offset_fold}
        blank = {name: np.full(len(found.knots), np.nan) for name in factors.headers}
        flowcore.write(save, concat([factors.with_headers(offset=np.nan), Ensemble(headers=blank | classes)]))
    return table.with_headers(_level=divisors)


@module("surface-amplitudes")
def _divide(traces: Ensemble) -> Ensemble:
    scaled = traces.data / traces.headers["_level"].astype(np.float32)[:, None]
    return traces.replace(data=scaled).without_headers("_level")
