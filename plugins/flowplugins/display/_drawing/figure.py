"""What all pictures share: their look, their labels, and saving them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowcore import Ensemble, FlowError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without dates, the same data gives the same bytes.
METADATA: dict[str, dict[str, Any]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "legend.fontsize": 8,
    "svg.hashsalt": "flowcore",
    "text.parse_math": False,  # a title is text, whatever dollars it holds
}

LENGTHS = {
    "offset": "Offset",
    "cdpx": "CMP x",
    "cdpy": "CMP y",
    "sx": "Source x",
    "sy": "Source y",
    "sz": "Source depth",
    "gx": "Receiver x",
    "gy": "Receiver y",
    "gz": "Receiver depth",
    "selev": "Source elevation",
    "gelev": "Receiver elevation",
    "depth": "Depth",
}
TITLES = {
    "cdp": "CMP",
    "fldr": "Record",
    "tracf": "Channel",
    "tracl": "Trace",
    "nhs": "Fold",
    "time": "Time (s)",
    "frequency": "Frequency (Hz)",
    "iline": "Inline",
    "xline": "Crossline",
}
MAX_PANELS = 8
ABOVE = 3  # in cells; a model may have this many above depth zero just to hold its stations

_drawing = threading.RLock()  # matplotlib's settings are global


def check_picture(path: Path, parameter: str = "path") -> None:
    """Refuse a name that is not a picture's."""
    if path.suffix.lower() not in METADATA:
        raise FlowError(f"cannot draw '{path.name}'; end the name in .png, .svg or .pdf", parameter)


def check_colormap(name: str | None) -> None:
    if name:
        from matplotlib import colormaps

        if name not in colormaps:
            raise FlowError(f"unknown colormap '{name}'; try gray, seismic or viridis", "colormap")


@contextmanager
def picture(path: Path, size: tuple[float, float], title: str | None = None) -> Iterator["Figure"]:
    """A figure of `size` inches, which is saved when the block ends."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter, LogFormatterSciNotation

    with _drawing, rc_context(STYLE):
        figure = Figure(size, layout="constrained")
        if title:
            figure.suptitle(title)
        yield figure
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):  # it would need mathtext
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(LogFormatter())
        figure.savefig(path, dpi=110, metadata=METADATA[path.suffix.lower()])


def axis_label(name: str, unit: str | None) -> str:
    """A header's name in words, with its unit where that is known."""
    if name in LENGTHS:
        return f"{LENGTHS[name]} ({unit})" if unit else LENGTHS[name]
    if name == "wavenumber":
        return f"Wavenumber (1/{unit})" if unit else "Wavenumber"
    if name == "velocity":
        return f"Velocity ({unit}/s)" if unit else "Velocity"
    return TITLES.get(name, name)


def mark_elevations(axes: "Axes", traces: Ensemble, unit: str | None) -> None:
    """Label the vertical axis in elevations, if the traces start well above depth zero."""
    if traces.domain == "depth" and traces.t0 < -ABOVE * traces.dt:
        axes.yaxis.set_major_formatter(lambda depth, _: f"{0.0 - depth:.10g}")
        axes.set_ylabel(f"Elevation ({unit})" if unit else "Elevation")


def needs_columns(table: Ensemble, names: tuple[str, ...], maker: str) -> None:
    if not set(names) <= table.headers.keys():
        raise FlowError(f"it draws the table of {maker}; put that step before it")
