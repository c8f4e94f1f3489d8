"""Shot records as wiggles, with their first breaks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, OutputFile, concat, module
from flowcore.survey import Geometry, depths, is_data
from flowplugins.display._drawing.figure import check_picture, picture
from flowplugins.display._drawing.times import handy_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOT = ("fldr", "sx", "sy", "sz", "sdepth")
MARGIN = 0.3  # of the picks' range of times: how much more is drawn after them
SHOWN = 0.1  # of the times drawn: each trace is scaled by this stretch after its pick, so that the first lobes show
MOST_SAMPLES, MOST_TRACES = 500, 120  # of one panel; more cannot be told apart


@module("plot-picks", scope="stream", changes="nothing")
def plot_picks(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    title: str | None = None,
    end: float | None = None,
    panels: Count = 48,
    unit: str | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw every shot as wiggles with its picks, and pass the traces on.

    Each `time` has a bar of one `error` either way. Traces with no pick are grey.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        end: the latest time to draw, in seconds. By default it is a little after the latest picks.
        panels: the most shots to draw. Of a survey with more, every 2nd, 4th or 8th and so on is drawn.
        unit: of length, where the file does not say.

    Example:
        - pick
        - plot-picks: {path: picks.png}
    """
    check_picture(path)
    numbers: dict[tuple[float, ...], int] = {}
    shots: dict[int, list[Ensemble]] = {}
    stride = 1
    for batch in batches:
        if not batch.samples or "time" not in batch.headers:
            raise FlowError("it draws traces that have a `time`; put `pick` before it")
        keys, which = np.unique(np.column_stack([batch.column(n, 0) for n in SHOT]), axis=0, return_inverse=True)
        for n in np.argsort(np.unique(which, return_index=True)[1]):
            if (number := numbers.setdefault(tuple(keys[n]), len(numbers))) % stride == 0:
                shots.setdefault(number, []).append(batch[(which == n) & is_data(batch)])
            if len(shots) > panels:
                stride *= 2
                shots = {number: parts for number, parts in shots.items() if number % stride == 0}
        yield batch
    records = [record for parts in shots.values() if len(record := concat(parts))]
    if context.checking or not records:
        return
    span = _span(records, end)
    columns = min(len(records), max(3, round(len(records) ** 0.5 * 0.8)))
    rows = -(-len(records) // columns)
    title = f"{title or 'First breaks'} (one shot in {stride})" if stride > 1 else title
    line = Geometry(concat([Ensemble(headers=record.headers) for record in records]))
    with picture(path, (max(3.8 * columns, 6), 2.9 * rows + 0.6), title) as figure:
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes, record in zip(grid.flat, records, strict=False):
            _draw_record(axes, record, line, span, unit or record.attrs.get("unit"))
        for axes in grid.flat[len(records) :]:
            axes.set_visible(False)
        for axes in grid[:, 0]:
            axes.set_ylabel(f"Time ({handy_time(span[1])[1]})")


def _span(records: list[Ensemble], end: float | None) -> tuple[float, float]:
    """The times to draw: from the shot, or from well before the picks, to a little after nearly all of them."""
    first, last = min(r.t0 for r in records), max(r.times[-1] for r in records)
    times = np.concatenate([record.headers["time"] for record in records])
    if not np.isfinite(times).any():
        return first, end or last
    early, late = np.nanpercentile(times, [1, 99])
    room = MARGIN * max(late - early, abs(late) / 2, 50 * records[0].dt)
    start = max(first, early - room)
    return start, end if end is not None and end > start else min(last, late + room)


def _positions(record: Ensemble, survey: Geometry, unit: str | None) -> tuple[np.ndarray, str]:
    """Each trace's place along the line or down the hole, with the axis's label; failing that, its number."""
    geometry, suffix = Geometry(record), f" ({unit})" if unit else ""
    if survey.shape == "boreholes":
        x, label = depths(record)[1], f"Receiver depth{suffix}"
    elif survey.shape == "straight" and not np.ptp(survey.line.vertices.imag):
        x, label = geometry.receiver.real, f"Receiver x{suffix}"
    else:
        x, label = geometry.offset, f"Offset{suffix}"
    usable = np.isfinite(x).all() and len(np.unique(x)) > 0.9 * len(x) and survey.shape != "3d"
    return (x, label) if usable else (np.arange(1.0, len(record) + 1), "Trace")


def _draw_record(axes: "Axes", record: Ensemble, survey: Geometry, span: tuple[float, float], unit: str | None) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    x, label = _positions(record, survey, unit)
    pick, (factor, _) = record.headers["time"], handy_time(span[1])
    name = f"Record {record.headers['fldr'][0]:g}" if "fldr" in record.headers else "Shot"
    axes.set_title(f"{name}: {np.isfinite(pick).sum()} of {len(record)} picked", fontsize=9)
    axes.errorbar(x, factor * pick, factor * record.column("error", 0.0), fmt="o", color="red", markersize=2, lw=0.9)

    rows = np.argsort(x)[:: -(-len(x) // MOST_TRACES)]
    step = float(np.median(np.diff(x[rows]))) if len(rows) > 1 else 1.0
    axes.set(xlabel=label, xlim=(x.min() - step, x.max() + step), ylim=(factor * span[1], factor * span[0]))
    shown = np.flatnonzero((record.times >= span[0]) & (record.times <= span[1]))
    if not len(shown):
        return
    shown = shown[:: -(-len(shown) // MOST_SAMPLES)]
    times, data = record.times[shown], np.nan_to_num(record.data[np.ix_(rows, shown)], posinf=0, neginf=0)
    data = data - np.median(data, axis=1, keepdims=True)
    early = ~(times > pick[rows, None] + SHOWN * (span[1] - span[0]))  # all of a trace that has no pick
    swing = 0.9 * step * (data / np.maximum((abs(data) * early).max(axis=1, keepdims=True), 1e-30)).clip(-1, 1)
    colours = np.where(np.isfinite(pick[rows]), "black", "0.6").tolist()
    ends = factor * np.pad(times, 1, "edge")
    lines = [np.column_stack([at + each, factor * times]) for at, each in zip(x[rows], swing, strict=True)]
    lobes = [np.column_stack([at + np.pad(each.clip(0), 1), ends]) for at, each in zip(x[rows], swing, strict=True)]
    axes.add_collection(PolyCollection(lobes, facecolors=colours, linewidths=0, alpha=0.25, zorder=1), autolim=False)
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.4, zorder=1), autolim=False)
