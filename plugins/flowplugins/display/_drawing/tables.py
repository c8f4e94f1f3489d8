"""Tables and traces as graphs."""

from typing import TYPE_CHECKING

from flowcore import Ensemble, FlowError
from flowplugins.display._drawing.figure import axis_label
from flowplugins.display._drawing.sections import Look

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LEGEND = 12


def draw_table(figure: "Figure", groups: list[Ensemble], by: str | None, look: Look) -> None:
    """Columns against one column, in a colour for each group. By default: the last against the first."""
    numeric = [name for name, column in groups[0].headers.items() if column.dtype.kind != "U" and name != by]
    if not numeric and not look.y:
        raise FlowError("the table has no column of numbers to draw")
    x, columns = (
        look.x or next(iter(groups[0].headers)),
        look.y or ["time" if "time" in numeric else numeric[-1]],
    )
    axes = figure.subplots()
    lines, names = [], []
    for table in groups:
        for name in columns:
            lines += axes.plot(
                table.headers[x], table.headers[name], ".-" if look.style == "lines" else ".", linewidth=1
            )
            names.append(
                ", ".join([f"{by} {table.headers[by][0]}"] * bool(by) + [name] * (len(columns) > 1)) if by else name
            )
    axes.set(xlabel=axis_label(x, look.unit), ylim=look.limits)
    axes.set_ylabel(look.label or ", ".join(axis_label(name, look.unit) for name in columns))
    axes.grid(alpha=0.3)
    if 1 < len(lines) <= MAX_LEGEND:
        axes.legend(lines, names)


def draw_curves(figure: "Figure", groups: list[Ensemble], by: str | None, look: Look) -> None:
    """Samples against their axis: a curve for each trace or, of many, for each group's mean."""
    axes, few = figure.subplots(), sum(map(len, groups)) <= MAX_LEGEND
    for traces in groups:
        lines = axes.plot(traces.times, traces.data.T if few else traces.data.mean(axis=0), linewidth=1)
        if by:
            lines[0].set_label(f"{by} {traces.headers[by][0]}")
    axes.set(xlabel=axis_label(groups[0].domain, look.unit), ylim=look.limits)
    axes.set_ylabel(look.label or ("Amplitude" if few else "Mean amplitude"))
    axes.grid(alpha=0.3)
    if by:
        axes.legend()
