"""The `pick` step. It looks at each gather, then at the whole survey, and then does both again."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Le

import flowcore
from flowcore import Context, Ensemble, FlowError, OutputFile, Positive, module, warn
from flowcore.survey import HEADERS, is_data, trace_name, usable
from flowplugins.tomography._picking.choice import second_look
from flowplugins.tomography._picking.gather import Breaks, Feature, Record, at_peaks, first_look
from flowplugins.tomography._picking.kriging import predict
from flowplugins.tomography._picking.layout import SHOT, Layout, along_the_spread
from flowplugins.tomography._picking.review import backward, bad_receivers, sluggish, weighed
from flowplugins.tomography._picking.tracking import LONGEST, SHARPEST

# Headers that carry the work from one stage to the next.
BREAKS = [f"pick_{name}" for name in Breaks._fields]
PLACE, EXPECTED, SPREAD, FIRST = "pick_order", "pick_expected", "pick_spread", "pick_first"
WORK = [*BREAKS, PLACE, EXPECTED, SPREAD, FIRST]

LIGHT = {"m": 299_792_458.0, "ft": 983_571_056.0}
POOR = 0.3  # a survey is poorly picked if this share of its arrivals is overruled, or twice this share has none


@module("pick", scope="steps")
def pick(
    *,
    feature: Feature = "onset",
    frequency: Positive | None = None,
    start: float = 0.0,
    end: float | None = None,
    neighbours: Annotated[int, Ge(0), Le(50)] = 5,
    key: list[str] | None = None,
    save: OutputFile | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """Pick first breaks: set `time`, and its standard error in `error`.

    The first rise in energy is followed across each gather, and each trace is stacked with its neighbours to find the
    first lobe that stands above the noise. Where the traces have positions, every pick is then predicted from those
    of neighbouring traces, neighbouring shots and reciprocal paths. One that disagrees is sought again, and left out
    if it still disagrees. Dead traces, noise and picks that are left out get NaN. The traces may come in any order,
    and keep it. Pick before `agc` or a zero-phase filter, which put energy ahead of the arrival.

    Args:
        feature: onset is where the first lobe leaves the noise, at a quarter of its height or less: for hammers,
            shots and sparkers. peak is the largest peak or trough of the first cycle: for zero-phase wavelets.
        frequency: of the first arrival, in Hz. By default it is measured in each gather.
        start: no pick is earlier than this, in seconds. Make it negative for a trigger that fires late.
        end: nor later than this.
        neighbours: how many traces on each side are stacked; 0 picks each trace alone, with no use of the geometry.
        key: the headers that a gather shares. By default, the record number and the source's position.
        save: a table to write: each trace's headers, with its pick.

    Example:
        - pick
    """
    if end is not None and end <= start:
        raise FlowError(f"end ({end:g} s) must be later than start ({start:g} s)", "end")
    return [
        (_into_gathers, {"key": key}),
        (_first_look, {"frequency": frequency, "start": start, "end": end, "neighbours": neighbours, "key": key}),
        *[(_predict, {"start": start})] * bool(neighbours),
        (_second_look, {"feature": feature, "start": start, "key": key}),
        (_review, {"start": start, "end": end}),
        (_forget_work, {}),
        *[(_save, {"save": save})] * bool(save),
    ]


def _gather_keys(given: Mapping[str, Any]) -> list[str]:
    return given["key"] or [f"{name}?" for name in SHOT]


@module("pick", scope="survey", keys=lambda given: given["key"] or SHOT)
def _into_gathers(table: Ensemble, *, key: list[str] | None = None) -> Ensemble:
    columns = [table.headers[name] for name in key or SHOT if key or name in table.headers]
    places = np.arange(len(table))
    return table.with_headers(**{PLACE: places})[np.lexsort([places, *reversed(columns)])]


@module("pick", scope="gather", keys=_gather_keys)
def _first_look(
    traces: Ensemble,
    *,
    start: float,
    neighbours: int,
    frequency: float | None = None,
    end: float | None = None,
    key: list[str] | None = None,
) -> Ensemble:
    if traces.samples < SHARPEST * LONGEST or traces.domain != "time":
        raise FlowError(f"it needs records in time, of {SHARPEST * LONGEST:g} samples or more; `read` the shots")
    if frequency and frequency > 0.5 / traces.dt:
        raise FlowError(f"{frequency:g} Hz is above Nyquist, {0.5 / traces.dt:g} Hz; lower it", "frequency")
    if start >= traces.times[-1] or (end is not None and end <= traces.t0):
        span = f"the traces run from {traces.t0:g} to {traces.times[-1]:g} s"
        raise FlowError(f"{span}, outside start to end; give those in seconds, or fix `read: {{t0: ...}}`", "start")
    rows = np.flatnonzero(usable(traces) & is_data(traces))
    rows = rows[along_the_spread(traces[rows])]
    found = first_look(traces.data[rows], traces.dt, traces.t0, frequency, (start, end), neighbours)
    if len(rows) > 1 and np.isnan(found.mark).all():
        warn(f"the gather of {trace_name(traces, rows[0])} shows no arrival above its noise; its `time` is NaN")
    elif np.sum(found.time - 2 * found.error < max(start, traces.t0)) > max(len(rows) / 2, 2):
        warn("most of a gather's picks are at its very start; if that is the trigger's crosstalk, give a later `start`")
    traces = _with_breaks(traces, rows, found)
    unknown = np.full(len(traces), np.nan)
    return traces.with_headers(**{FIRST: _breaks(traces).mark, EXPECTED: unknown, SPREAD: unknown})


@module("pick", scope="survey", keys=[*HEADERS, *WORK])
def _predict(table: Ensemble, *, start: float, context: Context) -> Ensemble:
    breaks, layout = _breaks(table), Layout.of(table)
    mark = np.where(breaks.mark + 2 * breaks.error < _earliest(table, layout, start), np.nan, breaks.mark)
    rows = np.flatnonzero(np.isfinite(breaks.period + layout.distance))
    return table.with_headers(**_predictions(layout, rows, mark, np.hypot(breaks.noise, breaks.doubt), breaks, context))


@module("pick", scope="gather", keys=_gather_keys)
def _second_look(traces: Ensemble, *, feature: Feature, start: float, key: list[str] | None = None) -> Ensemble:
    breaks, expected, spread = _breaks(traces), traces.headers[EXPECTED], traces.headers[SPREAD]
    rows = np.flatnonzero(np.isfinite(expected))
    if np.isfinite(breaks.mark[rows]).any():
        record = Record.of(traces.data[rows], traces.dt, traces.t0, start)
        traces = _with_breaks(traces, rows, second_look(record, breaks.take(rows), expected[rows], spread[rows]))
    if feature == "peak" and len(traces):
        peaks = at_peaks(traces.data, traces.dt, traces.t0, start, _breaks(traces))
        traces = _with_breaks(traces, np.arange(len(traces)), peaks)
    return traces


@module("pick", scope="survey", keys=[*HEADERS, *WORK])
def _review(table: Ensemble, *, start: float, end: float | None = None, context: Context) -> Ensemble:
    breaks, layout = _breaks(table), Layout.of(table)
    time, error, earliest = breaks.time, breaks.error, _earliest(table, layout, start)
    impossible = (breaks.mark + 2 * error < earliest) | (time - 2 * error > (np.inf if end is None else end))
    if len(rows := np.flatnonzero(np.isfinite(table.headers[EXPECTED]))):
        breaks = breaks._replace(mark=np.where(impossible | backward(layout, breaks), np.nan, breaks.mark))
        expected, spread = _predictions(layout, rows, breaks.mark, breaks.noise, breaks, context).values()
        time, error = np.where(np.isfinite(expected), weighed(layout, breaks, expected, spread), (breaks.time, error))
        bad = rows[bad_receivers(layout.take(rows), np.isfinite(time[rows]))]
        time[bad] = np.nan
        if len(bad):
            count = len(np.unique(layout.receiver[bad], axis=0))
            warn(
                f"{count} of the receivers, such as that of {trace_name(table, bad[0])}, gave no usable arrival in "
                "shot after shot, and got no picks; check those geophones"
            )
    time = np.where(impossible, np.nan, time.clip(earliest, end))
    _verdict(table.headers[FIRST], time, breaks.period)
    return table.with_headers(time=time, error=error + 0 * time)[np.argsort(table.headers[PLACE])]


@module("pick", changes="headers")
def _forget_work(traces: Ensemble) -> Ensemble:
    return traces.without_headers(*WORK)


@module("pick", scope="stream", changes="nothing")
def _save(batches: Iterator[Ensemble], *, save: OutputFile, context: Context) -> Iterator[Ensemble]:
    tables = []
    for batch in batches:
        tables.append(Ensemble(headers=batch.headers, attrs=batch.attrs))
        yield batch
    if not context.checking:
        flowcore.write(save, flowcore.concat(tables))


def _breaks(traces: Ensemble) -> Breaks:
    return Breaks(*(traces.column(name, np.nan) for name in BREAKS))


def _with_breaks(traces: Ensemble, rows: np.ndarray, found: Breaks) -> Ensemble:
    columns = np.array(_breaks(traces), float)
    columns[:, rows] = found
    return traces.with_headers(**dict(zip(BREAKS, columns, strict=True)))


def _predictions(
    layout: Layout, rows: np.ndarray, mark: np.ndarray, error: np.ndarray, breaks: Breaks, context: Context
) -> dict[str, np.ndarray]:
    columns = np.full((2, len(mark)), np.nan)
    if layout.spacing and len(rows):
        period = float(np.median(breaks.period[rows]))
        mark = np.where(sluggish(layout, breaks._replace(mark=mark)), np.nan, mark)
        columns[:, rows] = predict(layout.take(rows), mark[rows], error[rows], period, context.map)
    return {EXPECTED: columns[0], SPREAD: columns[1]}


def _earliest(table: Ensemble, layout: Layout, start: float) -> np.ndarray:
    """`start`, or the time that light takes. A negative `start` says that time zero is not the shot's."""
    light = np.nan_to_num(layout.distance) / LIGHT.get(table.attrs.get("unit", "m"), LIGHT["m"])
    return np.maximum(start, light if start >= 0 else start)


def _verdict(first: np.ndarray, time: np.ndarray, period: np.ndarray) -> None:
    """Warn if the survey as a whole is poorly picked. `first` holds the times of the first look."""
    looked, seen, kept = np.isfinite(period).sum(), np.isfinite(first).sum(), np.isfinite(time).sum()
    overruled = seen - np.sum(abs(time - first) < 1.5 * period)  # a peak lies up to a cycle after its onset
    if overruled > max(POOR * seen, 3):
        warn(
            f"the picks are poor: {overruled} of the {seen} arrivals that were found disagree with the others or are "
            "too early; check the stations' positions and time zero, stack repeated blows if the far traces are noisy, "
            "or narrow the search with `start` and `end`"
        )
    elif kept < (1 - 2 * POOR) * looked:
        warn(
            f"the picks are poor: only {kept} of {looked} traces show an arrival above the noise; stack repeated "
            "blows, give the arrival's `frequency`, or `select` the nearer traces"
        )
