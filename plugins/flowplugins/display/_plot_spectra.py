"""The spectra that an estimate of Q came from."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, Ensemble, FlowError, OutputFile, module
from flowplugins.display._drawing.figure import MAX_PANELS, check_picture, needs_columns, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@module("plot-spectra", scope="gather", changes="nothing")
def plot_spectra(table: Ensemble, *, path: OutputFile, title: str | None = None, context: Context) -> Ensemble:
    """Draw the events' spectra with their peaks and noise, and each ratio with its fitted line.

    It takes the table of `q-estimate` with `output: spectra`, and passes it on.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.

    Example:
        - q-estimate: {events: [0.4, 0.8, 1.2], output: spectra}
        - plot-spectra: {path: spectra.png}
    """
    check_picture(path)
    needs_columns(table, ("event", "frequency", "amplitude", "ratio"), "`q-estimate` with `output: spectra`")
    if context.checking:
        return table
    events = [rows.headers for rows in table.gathers("event")][: MAX_PANELS + 1]
    if len(events) < 2:
        raise FlowError("a ratio needs two events, and the table has one; keep all its rows")
    with picture(path, (10, max(4.5, 1.5 * len(events))), title) as figure:
        grid = figure.add_gridspec(len(events) - 1, 2)
        spectra = figure.add_subplot(grid[:, 0], xlabel="Frequency (Hz)", ylabel="Amplitude; noise dotted")
        for n, event in enumerate(events):
            f, amplitude, peak = event["frequency"], event["amplitude"], event["peak_frequency"][0]
            spectra.semilogy(f, amplitude, f"C{n}", label=f"{event['time'][0]:.4g} s, peak {peak:.4g} Hz")
            spectra.plot(f, event["noise"], f"C{n}:", peak, np.interp(peak, f, amplitude), f"C{n}o")
            if n:
                axes = figure.add_subplot(grid[n - 1, 1], sharex=spectra, ylabel=f"ln(event {n + 1} / event {n})")
                _ratio(axes, f, event["ratio"], event["line"], event["time"][0] - events[n - 1]["time"][0], f"C{n}")
        axes.set_xlabel("Frequency (Hz)")
        tops = [event["amplitude"].max() for event in events]
        spectra.set(xlim=(0, f[-1]), ylim=(min(tops) / 100, 2 * max(tops)))
        spectra.legend(loc="upper right")
    return table


def _ratio(axes: "Axes", f: np.ndarray, ratio: np.ndarray, line: np.ndarray, interval: float, ink: str) -> None:
    band = np.isfinite(line)
    axes.plot(f, ratio, color="0.75", linewidth=0.8)
    axes.plot(f[band], ratio[band], ".", color=ink, markersize=4)
    if band.sum() > 1:
        (f0, f1), (y0, y1) = f[band][[0, -1]], line[band][[0, -1]]
        axes.plot([f0, f1], [y0, y1], "k", linewidth=1, label=f"Q = {np.pi * interval * (f1 - f0) / (y0 - y1):.3g}")
        margin = 0.5 * abs(y1 - y0) + 0.1
        axes.set_ylim(min(y0, y1) - margin, max(y0, y1) + margin)
        axes.legend(loc="upper right")
