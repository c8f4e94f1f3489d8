"""Traces and tables as a notebook shows them."""

import io
from collections.abc import Iterable, Mapping
from html import escape

import numpy as np

from flowcore._data.showing import cell, counted, data_url, spelt

MAX_ROWS = 10
MAX_PIXELS = 600  # each way


def table_html(columns: Mapping[str, np.ndarray], count: int) -> str:
    """The first rows of a table."""
    rows = (_row("td", (cell(str(c[row])) for c in columns.values())) for row in range(min(count, MAX_ROWS)))
    table = f"<table><thead>{_row('th', columns)}</thead><tbody>{''.join(rows)}</tbody></table>"
    more = f"<p>… and {count - MAX_ROWS} more</p>" if count > MAX_ROWS else ""
    return f"<div><p><b>Ensemble</b>: a table of {counted(count, 'row')}</p>{table}{more}</div>"


def traces_html(data: np.ndarray, columns: Mapping[str, np.ndarray], dt: float, t0: float, axis: str, unit: str) -> str:
    """A picture, with the range of each header."""
    count, samples = data.shape
    span = f"{axis} {spelt(t0)} to {spelt(t0 + dt * (samples - 1))} {unit}, every {spelt(dt)} {unit}"
    size = f"{counted(count, 'trace')} × {counted(samples, 'sample')}"
    ranges = "".join(f"<tr><th>{escape(name)}</th><td>{escape(_range(c))}</td></tr>" for name, c in columns.items())
    return (
        f"<div><p><b>Ensemble</b>: {size}; {escape(span) if dt else 'the sample interval is unknown'}</p>"
        '<div style="display: flex; flex-wrap: wrap; gap: 1.5em; align-items: flex-start">'
        f"{_thumbnail(data) if count else ''}<table>{ranges}</table></div></div>"
    )


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in cells) + "</tr>"


def _range(column: np.ndarray) -> str:
    values = np.unique(column[np.isfinite(column)] if column.dtype.kind == "f" else column)
    return " to ".join(dict.fromkeys(cell(str(end)) for end in [*values[:1], *values[-1:]]))


def _thumbnail(data: np.ndarray) -> str:
    """The picture with its scale: grey about zero for waveforms, and in colour for a model."""
    from matplotlib.image import imsave

    across, down = (-(-size // MAX_PIXELS) for size in data.shape)
    pixels = np.nan_to_num(data[::across, ::down].T, posinf=0, neginf=0)
    if pixels.min() >= 0 and pixels.any():
        low, high, colours = float(pixels.min()), float(pixels.max()), "viridis"
    else:
        high = float(np.percentile(abs(pixels), 99) or abs(pixels).max() or 1)
        low, colours = -high, "gray_r"
    imsave(png := io.BytesIO(), pixels, low, high, colours, "png")
    return (
        f'<div><img src="{data_url(png.getvalue(), "image/png")}" alt="the traces" '
        'style="width: 480px; height: 320px; border: 1px solid #888">'
        f'<div style="font-size: smaller">scale {low:.4g} to {high:.4g}</div></div>'
    )
