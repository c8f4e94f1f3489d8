"""Velocity picks on their spectra."""

from collections.abc import Iterator

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, OutputFile, concat, module, warn
from flowcore.survey import Places
from flowplugins.display._drawing.figure import axis_label, check_picture, picture
from flowplugins.display._drawing.sections import amplitude_range, draw_image

MOST_KEPT = 64  # spectra; beyond that, every second one is let go


@module("plot-velocities", scope="stream", changes="nothing")
def plot_velocities(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    table: Ensemble | None = None,
    panels: Count = 4,
    title: str | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the spectra of `semblance` with velocity picks on them, and pass them on.

    Args:
        path: a .png, .svg or .pdf file.
        table: picks, with columns `time`, `velocity` and perhaps `cdp`. A panel shows those of the nearest place,
            by `cdpx` and `cdpy` if both sides have them.
        panels: how many spectra are drawn, evenly spaced along the line or along the table's part of it.
        title: shown above.

    Example:
        - sort-cmp
        - semblance: {velocities: {first: 1500, step: 100, count: 11}}
        - plot-velocities: {path: spectra.png, panels: 2}
    """
    check_picture(path)
    if table is not None and not (len(table) and "time" in table.headers and "velocity" in table.headers):
        raise FlowError("the table needs rows of numbers under `time` and `velocity`, and may have `cdp`", "table")
    kept: dict[int, list[Ensemble]] = {}
    number, stride, last = -1, 1, None
    for batch in batches:
        if "velocity" not in batch.headers or not batch.samples:
            raise FlowError("it draws velocity spectra; put `semblance` before it")
        for part in batch.gathers("cdp"):
            number, last = number + (part.headers["cdp"][0] != last), part.headers["cdp"][0]
            if number % stride == 0:
                kept.setdefault(number, []).append(part[np.arange(len(part))])  # a copy, which frees the batch
            if len(kept) > max(MOST_KEPT, 2 * panels):
                stride *= 2
                kept = {n: parts for n, parts in kept.items() if n % stride == 0}
        yield batch
    if context.checking:
        return
    spectra = _spread(list(map(concat, kept.values())), table, panels)
    with picture(path, (2 + 2.8 * max(len(spectra), 1), 6), title) as figure:
        if not spectra:
            warn("no traces reached this step, so the picture is empty")
            return
        high = max(amplitude_range(spectrum.data.ravel(), 99)[1] for spectrum in spectra)
        row = figure.subplots(1, len(spectra), sharey=True, squeeze=False)[0]
        for axes, spectrum in zip(row, spectra, strict=True):
            cdp = spectrum.headers["cdp"][0]
            image = draw_image(axes, spectrum.data, spectrum.headers["velocity"], spectrum.times, (0, high), "Blues")
            axes.set(title=f"CMP {cdp:g}", xlabel=axis_label("velocity", spectrum.attrs.get("unit")))
            axes.locator_params("x", nbins=4)
            if table is not None:
                places = Places(table)
                (near,), (weights,) = places.weights(spectrum[:1])
                picks = table[places.which == near[weights.argmax()]]
                velocity, time = (picks.headers[name][picks.headers["time"].argsort()] for name in ("velocity", "time"))
                axes.plot(velocity, time, ".-", color="red", linewidth=0.8, scaley=False)
        row[0].set_ylabel(axis_label("time", None))
        figure.colorbar(image, ax=row, label="Semblance", shrink=0.7, aspect=30, pad=0.015)


def _spread(spectra: list[Ensemble], table: Ensemble | None, count: int) -> list[Ensemble]:
    if not spectra:
        return []
    cdps = np.array([spectrum.headers["cdp"][0] for spectrum in spectra])
    span = table.headers["cdp"] if table is not None and "cdp" in table.headers else cdps
    span = span if cdps.min() <= span.max() and span.min() <= cdps.max() else cdps  # they are numbered anew
    wanted = span.min() + np.ptp(span) * (np.arange(count) + 0.5) / count
    return [spectra[n] for n in np.unique(np.abs(cdps - wanted[:, None]).argmin(axis=1))]
