"""An Ensemble as a notebook shows it."""

import io

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of
from flowcore._report.exhibits import Table, cell
from flowcore._report.rendering import data_url, render

MAX_ROWS = 10
MAX_PIXELS = 600  # each way


def ensemble_html(traces: Ensemble) -> str:
    """A picture with the range of each header; for a table, its first rows."""
    columns = traces.headers.in_use()
    if not traces.samples:
        rows = [[cell(str(column[row])) for column in columns.values()] for row in range(min(len(traces), MAX_ROWS))]
        return render("ensemble.html", table=Table(list(columns), rows, len(traces)))
    axis = axis_of(traces)
    return render(
        "ensemble.html",
        table=None,
        count=len(traces),
        axis=axis,
        unit="s" if axis.domain == "time" else traces.attrs.get("unit") or "",
        picture=_thumbnail(traces.data) if len(traces) else None,
        ranges={name: _range(column) for name, column in columns.items()},
    )


def _range(column: np.ndarray) -> str:
    values = np.unique(column[np.isfinite(column)] if column.dtype.kind == "f" else column)
    return " to ".join(dict.fromkeys(cell(str(end)) for end in [*values[:1], *values[-1:]]))


def _thumbnail(data: np.ndarray) -> tuple[str, float, float]:
    """The picture and the ends of its scale: grey about zero for waveforms, and in colour for a model."""
    from matplotlib.image import imsave

    across, down = (-(-size // MAX_PIXELS) for size in data.shape)
    pixels = np.nan_to_num(data[::across, ::down].T, posinf=0, neginf=0)
    if pixels.min() >= 0 and pixels.any():
        low, high, colours = float(pixels.min()), float(pixels.max()), "viridis"
    else:
        high = float(np.percentile(abs(pixels), 99) or abs(pixels).max() or 1)
        low, colours = -high, "gray_r"
    imsave(png := io.BytesIO(), pixels, low, high, colours, "png")
    return data_url(png.getvalue(), "image/png"), low, high
