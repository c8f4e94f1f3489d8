"""Spectrograms."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from annotated_types import Gt

from flowcore import Context, Ensemble, FlowError, OutputFile, Positive, concat, module
from flowcore.numerics import fast_length
from flowcore.survey import finite, live
from flowplugins._physics.period import dominant_period
from flowplugins.display._drawing.figure import check_picture, picture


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
        first = first if len(first) else traces[np.flatnonzero(live(traces) & finite(traces))[:1]]
        yield traces
    if context.checking:
        return
    with picture(path, (8, 6), title) as figure:
        if not len(first):
            figure.text(0.5, 0.5, "no live trace", ha="center")
            return
        trace, times, dt = first.data[0].astype(float), first.times, first.dt
        dominant = 1 / (dt * dominant_period(first.data))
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
