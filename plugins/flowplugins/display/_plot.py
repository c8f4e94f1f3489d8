"""The `plot` step."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from annotated_types import Gt, Le

from flowcore import Context, Ensemble, FlowError, OutputFile, Positive, concat, module, warn
from flowplugins.display._drawing.cubes import Cube
from flowplugins.display._drawing.figure import check_colormap, check_picture, picture
from flowplugins.display._drawing.maps import Map
from flowplugins.display._drawing.sample import Sample
from flowplugins.display._drawing.sections import Look, draw_sections
from flowplugins.display._drawing.tables import draw_curves, draw_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PANELS = 12
DRAWING_BYTES = 40  # that matplotlib takes for each sample


@module("plot", scope="stream", changes="nothing")
def plot(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    title: str | None = None,
    style: Literal["image", "wiggle", "points", "lines", "map", "cube"] | None = None,
    x: str | None = None,
    y: list[str] | None = None,
    by: str | None = None,
    clip: Annotated[float, Gt(0), Le(100)] = 99.0,
    limits: tuple[float, float] | None = None,
    colormap: str | None = None,
    label: str | None = None,
    unit: str | None = None,
    true_scale: bool = False,
    size: tuple[Positive, Positive] | None = None,
    iline: list[int] | None = None,
    xline: list[int] | None = None,
    time: list[float] | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the traces or the table, and pass them on.

    The picture also enters the report. Of a very large input, evenly spaced traces are drawn.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        style: image or wiggle for traces, or lines to graph them, as suits spectra; points or lines for a table.
            map draws the stations, the midpoints and the fold. cube draws a 3D stack's middle inline, crossline and
            time slice.
        x: the header along the bottom. By default, the first of the usual ones that rises or falls throughout.
        y: for a table, the columns to draw. For traces, headers to graph above them, such as `nhs`; `time` is
            drawn over them.
        by: a header; each of its values gets a panel, or in a table a colour.
        clip: the percentile of amplitude at which the scale ends.
        limits: the scale's ends, instead; for a table, those of the vertical axis.
        colormap: one of matplotlib's; grey for waveforms and viridis for models by default.
        label: what the samples, or the columns, measure.
        unit: of length, where the file does not say.
        true_scale: in depth, draw both axes to one scale.
        size: width and height, in inches.
        iline: the inlines of a cube to draw, instead of its three middle slices.
        xline: the same, for crosslines.
        time: the same, for slices at these times, or depths.

    Example:
        - plot: {path: shots.png, by: fldr, style: wiggle}
    """
    check_picture(path)
    check_colormap(colormap)
    look = Look(style, x, y or [], clip, limits, colormap, label, unit, true_scale)
    sliced = style == "cube" or iline or xline or time
    collector = Cube(iline, xline, time) if sliced else Map() if style == "map" else Sample(by, MAX_PANELS)
    for batch in batches:
        collector.add(batch)
        look = replace(look, unit=look.unit or batch.attrs.get("unit"))
        yield batch
    if isinstance(collector, Sample):
        _draw_sample(collector, path, title, size, look, context)
    elif not context.checking:
        with picture(path, size or collector.size(), title) as figure:
            collector.draw(figure, look) if collector.count else _say_empty(figure)


def _draw_sample(
    sample: Sample, path: Path, title: str | None, size: tuple[float, float] | None, look: Look, context: Context
) -> None:
    traces, by = concat(sample.parts), sample.by
    if sample.parts:
        for name in filter(None, [look.x, by, *look.y]):
            traces.headers[name]
        if look.style in (("points",) if traces.samples else ("image", "wiggle")):
            raise FlowError("traces are drawn as image or wiggle, or as lines, and a table as points or lines", "style")
    if context.checking:
        return
    context.needs(DRAWING_BYTES * traces.data.size, f"a picture of {len(traces)} traces")
    groups, as_sections = _groups(traces, by), traces.samples and look.style != "lines"
    if traces.samples and len(sample.groups) > MAX_PANELS:
        warn(f"'{by}' has {len(sample.groups)} values; {MAX_PANELS} evenly spaced ones are drawn")
        groups = [groups[n] for n in np.linspace(0, len(groups) - 1, MAX_PANELS).astype(int)]
    width = min(9 + 1.2 * (len(groups) - 1), 15) if as_sections else 8
    with picture(path, size or (width, 6 if as_sections else 5), title) as figure:
        if not len(traces):
            _say_empty(figure)
        else:
            (draw_sections if as_sections else draw_curves if traces.samples else draw_table)(figure, groups, by, look)


def _say_empty(figure: "Figure") -> None:
    warn("no traces reached this step, so the picture is empty")
    figure.text(0.5, 0.5, "no traces", ha="center")


def _groups(traces: Ensemble, by: str | None) -> list[Ensemble]:
    """The traces of each value, in the order that the values first come."""
    if by is None or not len(traces):
        return [traces]
    _, firsts, which = np.unique(traces.headers[by], return_index=True, return_inverse=True)
    return list(traces[np.argsort(firsts[which], kind="stable")].gathers(by))
