"""Dispersion picks on their images."""

from collections.abc import Iterator

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, OutputFile, concat, module, warn
from flowplugins.display._drawing.figure import axis_label, check_picture, picture

ACROSS = 3


@module("plot-dispersion", scope="stream", changes="nothing")
def plot_dispersion(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    table: Ensemble | None = None,
    panels: Count = 6,
    title: str | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the images of `dispersion` with picks on them, and pass them on.

    Dashed lines mark the shortest and the longest wavelength that the array resolves.

    Args:
        path: a .png, .svg or .pdf file.
        table: picks, with columns `frequency`, `velocity`, and perhaps `error` and `cdp`.
        panels: the most images to draw; they are evenly spaced along the line.
        title: shown above.

    Example:
        - model-surface-waves: {layers: [{thickness: 8, vs: 180}, {vs: 400}], offsets: {first: 8, step: 2, count: 24}}
        - dispersion
        - plot-dispersion: {path: images.png}
    """
    check_picture(path)
    if table is not None and not {"frequency", "velocity"} <= table.headers.keys():
        raise FlowError("the table needs `frequency` and `velocity`, and may have `error` and `cdp`", "table")
    parts = []
    for batch in batches:
        if batch.domain != "frequency" or not {"velocity", "fldr"} <= batch.headers.keys():
            raise FlowError("it draws phase-velocity images; put `dispersion` before it")
        parts.append(batch)
        yield batch
    if context.checking:
        return
    images = list(concat(parts).gathers("fldr"))
    images = [images[n] for n in np.linspace(0, len(images) - 1, min(panels, len(images))).round().astype(int)]
    across = 2 if len(images) == 4 else int(np.clip(len(images), 1, ACROSS))
    down = max(-(-len(images) // across), 1)
    with picture(path, (3.5 + 3.2 * across, 1.8 + 2.8 * down), title) as figure:
        if not images:
            warn("no traces reached this step, so the picture is empty")
            return
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        unit, velocity = images[0].attrs.get("unit"), images[0].headers["velocity"]
        top = velocity.max()
        if table is not None and len(table):
            top = min(top, max(1.5 * np.nanmax(table.headers["velocity"]), top / 2))
        for axes, image in zip(grid, images, strict=False):
            f, velocity = image.times, image.headers["velocity"]
            mesh = axes.pcolormesh(f, velocity, image.data, vmin=0, vmax=1, cmap="Blues", rasterized=True)
            for name in {"min_wavelength", "max_wavelength"} & image.headers.keys():
                axes.plot(f, f * image.headers[name][0], "--", color="0.3", linewidth=0.8)
            if table is not None:
                picks = table[table.headers["cdp"] == image.column("cdp", 1)[0]] if "cdp" in table.headers else table
                columns = (picks.column(name, 0.0) for name in ("frequency", "velocity", "error"))
                axes.errorbar(*map(abs, columns), fmt=".", color="orangered", markersize=3, linewidth=0.7)
            axes.set(
                xlim=(f[0], f[-1]), ylim=(0.99 * velocity.min(), top), title=_name(image) if len(images) > 1 else ""
            )
        for axes in grid[len(images) :]:
            axes.remove()
        for axes in grid[max(len(images) - across, 0) : len(images)]:
            axes.set_xlabel("Frequency (Hz)")
            axes.tick_params(labelbottom=True)
        for axes in grid[::across]:
            axes.set_ylabel("Phase " + axis_label("velocity", unit).lower())
        figure.colorbar(mesh, ax=grid[: len(images)], label="Share of the energy", shrink=0.7, aspect=30, pad=0.015)


def _name(image: Ensemble) -> str:
    x, y, spread, offset = (image.column(name, 0)[0] for name in ("sx", "sy", "cdp", "offset"))
    source = f"({x:.8g}, {y:.8g})" if y else f"x = {x:.8g}"
    return f"Spread {spread:g}, source at {source} {'←' if offset < 0 else '→'}"
