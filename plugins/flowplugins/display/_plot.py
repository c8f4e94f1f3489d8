"""The `plot` step."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Le

from flowcore import Context, Ensemble, FlowError, OutputFile, Positive, concat, module, warn
from flowplugins.display._drawing.figure import check_colormap, check_picture, picture
from flowplugins.display._drawing.sections import Look, draw_sections
from flowplugins.display._drawing.tables import draw_table

MAX_SAMPLES = 20_000_000
MAX_PANELS = 12


@module("plot", scope="stream", changes="nothing")
def plot(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    title: str | None = None,
    style: Literal["image", "wiggle", "points", "lines"] | None = None,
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
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the traces or the table, and pass them on.

    The picture also enters the report. Of a very large input, evenly spaced traces are drawn.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        style: image or wiggle for traces; points or lines for a table.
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

    Example:
        - plot: {path: shots.png, by: fldr, style: wiggle}
    """
    check_picture(path)
    check_colormap(colormap)
    sample = _Sample()
    for batch in batches:
        sample.add(batch)
        yield batch
    traces = concat(sample.parts)
    look = Look(style, x, y or [], clip, limits, colormap, label, unit or traces.attrs.get("unit"), true_scale)
    if sample.parts:
        for name in filter(None, [x, by, *look.y]):
            traces.headers[name]
        if style and (style in ("image", "wiggle")) != bool(traces.samples):
            raise FlowError("traces are drawn as image or wiggle, and a table as points or lines", "style")
    if context.checking:
        return
    groups = _groups(traces, by)
    if traces.samples and len(groups) > MAX_PANELS:
        warn(f"'{by}' has {len(groups)} values; {MAX_PANELS} evenly spaced ones are drawn")
        groups = [groups[n] for n in np.linspace(0, len(groups) - 1, MAX_PANELS).astype(int)]
    width = min(9 + 1.2 * (len(groups) - 1), 15) if traces.samples else 8
    with picture(path, size or (width, 6 if traces.samples else 5), title) as figure:
        if not len(traces):
            warn("no traces reached this step, so the picture is empty")
            figure.text(0.5, 0.5, "no traces", ha="center")
        else:
            (draw_sections if traces.samples else draw_table)(figure, groups, by, look)


class _Sample:
    """Every `stride`th trace, with the stride the least power of two that keeps them within the memory limit."""

    def __init__(self) -> None:
        self.parts: list[Ensemble] = []
        self.stride, self.seen, self.longest = 1, 0, 0

    def add(self, traces: Ensemble) -> None:
        self.parts.append(traces[np.arange(-self.seen % self.stride, len(traces), self.stride)])
        self.seen, self.longest = self.seen + len(traces), max(self.longest, traces.samples)
        while self.seen // self.stride * (self.longest + 60) > MAX_SAMPLES:
            starts = np.cumsum([0, *map(len, self.parts)])
            self.parts = [part[np.arange(n % 2, len(part), 2)] for n, part in zip(starts, self.parts, strict=False)]
            self.stride *= 2


def _groups(traces: Ensemble, by: str | None) -> list[Ensemble]:
    """The traces of each value, in the order that the values first come."""
    if by is None or not len(traces):
        return [traces]
    _, firsts, which = np.unique(traces.headers[by], return_index=True, return_inverse=True)
    return list(traces[np.argsort(firsts[which], kind="stable")].gathers(by))
