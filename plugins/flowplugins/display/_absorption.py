"""Pictures of absorption: Q with its errors, the spectra that it came from, and spectrograms."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from annotated_types import Gt

from flowcore import Context, Ensemble, FlowError, OutputFile, Positive, concat, module
from flowcore.numerics import fast_length
from flowplugins.display._figure import axis_label, check_picture, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 8
MAX_BARS = 80  # along a line, more estimates than this get a band rather than bars


@module("plot-q", scope="gather", changes="nothing")
def plot_q(
    table: Ensemble,
    *,
    path: OutputFile,
    title: str | None = None,
    x: str | None = None,
    by: str | None = None,
    limits: tuple[Positive, Positive] | None = None,
    context: Context,
) -> Ensemble:
    """Draw the table of `q-estimate` with its 95 % intervals, and pass it on.

    One trace is drawn as Q against time, and many as Q along the line, a panel for each layer. Flagged estimates
    are hollow, and a bar that leaves the frame is unbounded or off the scale.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        x: the column along the line; `tracl` by default.
        by: a column, such as a method's name; each of its values gets a colour.
        limits: the ends of the Q axis, which is logarithmic.

    Example:
        - q-estimate: {events: [0.4, 0.8, 1.2], velocities: 2000}
        - plot-q: {path: q.png}
    """
    check_picture(path)
    _needs(table, ("layer", "top", "base", "q", "q_low", "q_high", "flag"), "`q-estimate`")
    along, labels = table.headers[x or "tracl"], table.headers[by] if by else np.full(len(table), "")
    if context.checking:
        return table
    groups = {label: table[labels == label] for label in dict.fromkeys(labels.tolist())}
    layers, one_trace = np.unique(table.headers["layer"])[:MAX_PANELS], not x and len(np.unique(along)) == 1
    limits = limits or _q_range(table)
    with picture(path, (6, 6) if one_trace else (9, 1.2 + 1.7 * len(layers)), title) as figure:
        grid = figure.subplots(1 if one_trace else len(layers), sharex=True, squeeze=False)[:, 0]
        for n, (label, rows) in enumerate(groups.items()):
            if one_trace:
                _against_time(grid[0], rows, (n + 1) / (len(groups) + 1), limits, f"C{n}", str(label))
                continue
            for axes, layer in zip(grid, layers, strict=True):
                _along_line(axes, rows[rows.headers["layer"] == layer], x or "tracl", limits, f"C{n}", str(label))
                axes.set_ylabel(f"Q of layer {layer}")
        if not one_trace:
            grid[-1].set_xlabel(axis_label(x or "tracl", table.attrs.get("unit")))
        if by:
            grid[0].legend(title=by)
    return table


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
    _needs(table, ("event", "frequency", "amplitude", "ratio"), "`q-estimate` with `output: spectra`")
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


@module("plot-spectrogram", scope="stream", changes="nothing")
def plot_spectrogram(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    title: str | None = None,
    window: Positive | None = None,
    decibels: Annotated[float, Gt(0)] = 50.0,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the first live trace beside its short-time Fourier transform, and pass the traces on.

    Args:
        path: a .png, .svg or .pdf file.
        title: shown above.
        window: length of the Hann window, in seconds; three dominant periods by default.
        decibels: the range of the colour scale.

    Example:
        - plot-spectrogram: {path: spectrogram.png, window: 0.2}
    """
    check_picture(path)
    first = concat([])
    for traces in batches:
        if traces.domain != "time" or not traces.samples:
            raise FlowError("it needs traces in time, and these are a table or in depth")
        first = first if len(first) else traces[np.flatnonzero(traces.data.any(axis=1))[:1]]
        yield traces
    if context.checking:
        return
    with picture(path, (8, 6), title) as figure:
        if not len(first):
            figure.text(0.5, 0.5, "no live trace", ha="center")
            return
        trace, times, dt = np.nan_to_num(first.data[0].astype(float)), first.times, first.dt
        strength = np.abs(np.fft.rfft(trace - trace.mean()))[1:] ** 4 + 1e-300
        dominant = np.average(np.fft.rfftfreq(len(trace), dt)[1:], weights=strength)
        half = int(np.clip((window or 3 / dominant) / dt / 2, 2, len(trace)))
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(trace, half), 2 * half + 1)[:: len(trace) // 1500 + 1]
        f = np.fft.rfftfreq(length := fast_length(8 * half), dt)
        level = np.abs(np.fft.rfft(frames * np.hanning(2 * half + 1), length))[:, f <= 3.5 * dominant] + 1e-300
        wiggle, axes = figure.subplots(1, 2, sharey=True, width_ratios=[1, 3])
        wiggle.plot(trace, times, "k", linewidth=0.7)
        wiggle.set(xlabel="Amplitude", ylabel="Time (s)")
        extent = 0, f[level.shape[1] - 1], times[-1], times[0]
        image = axes.imshow(20 * np.log10(level / level.max()), aspect="auto", extent=extent, vmin=-decibels)
        axes.set_xlabel("Frequency (Hz)")
        figure.colorbar(image, label="Amplitude (dB)", shrink=0.7, aspect=30)


def _needs(table: Ensemble, names: tuple[str, ...], maker: str) -> None:
    if not set(names) <= table.headers.keys():
        raise FlowError(f"it draws the table of {maker}; put that step before it")


def _unflagged(table: Ensemble) -> np.ndarray:
    return np.isin(table.headers["flag"].astype(str), ["", "nan"])  # a file's empty column may be read as NaN


def _q_range(table: Ensemble) -> tuple[float, float]:
    sound = table[_unflagged(table)].headers
    if not sound.size:
        return 5.0, 1000.0
    high = min(np.percentile(sound["q_high"], 95), 4 * np.percentile(sound["q"], 95))
    return np.percentile(sound["q_low"], 2) / 1.3, high * 1.3


def _shown(rows: Ensemble, limits: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Q and its interval, held to the frame; a negative Q lies beyond infinity."""
    q, low, high = (rows.headers[name].astype(float) for name in ("q", "q_low", "q_high"))
    return tuple(np.clip(each, *limits) for each in (np.where(q < 0, np.inf, q), low, high))


def _against_time(axes: "Axes", rows: Ensemble, share: float, limits: tuple[float, float], ink: str, name: str) -> None:
    (q, low, high), top, base = _shown(rows, limits), rows.headers["top"], rows.headers["base"]
    times = top + share * (base - top)
    axes.vlines(q, top, base, ink, linewidth=0.8)
    axes.hlines(times, low, high, ink, linewidth=2, label=name)
    axes.scatter(q, times, 25, np.where(_unflagged(rows), ink, "white"), edgecolors=ink, zorder=3, clip_on=False)
    axes.set(xscale="log", xlim=limits, xlabel="Q", ylabel="Time (s)")
    axes.yaxis.set_inverted(True)
    _plain_ticks(axes, "x", limits)


def _along_line(axes: "Axes", rows: Ensemble, x: str, limits: tuple[float, float], ink: str, name: str) -> None:
    rows = rows[np.argsort(rows.headers[x], kind="stable")]
    (q, low, high), place, many = _shown(rows, limits), rows.headers[x], len(rows) > MAX_BARS
    if many:
        axes.fill_between(place, low, high, step="mid", color=ink, alpha=0.25, linewidth=0, label=name)
    else:
        axes.vlines(place, low, high, ink, label=name)
    faces = np.where(_unflagged(rows), ink, "white")
    axes.scatter(place, q, 5 if many else 16, faces, edgecolors=ink, linewidths=0.6, zorder=3, clip_on=False)
    axes.set(yscale="log", ylim=limits)
    _plain_ticks(axes, "y", limits)


def _plain_ticks(axes: "Axes", which: str, limits: tuple[float, float]) -> None:
    from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

    axis, ratio = getattr(axes, f"{which}axis"), limits[1] / limits[0]
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio > 8 else (1, 1.5, 2, 3, 4, 5, 6, 8)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
    axes.grid(True, alpha=0.3)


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
