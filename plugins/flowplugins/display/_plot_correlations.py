"""Noise correlations against distance."""

from collections.abc import Iterator

import numpy as np

from flowcore import Context, Ensemble, FlowError, OutputFile, Positive, module, warn
from flowplugins.display._drawing.figure import check_picture, picture

BINS = 30  # of distance; closer traces would hide each other
CLEAR = 7.0  # times a trace's median amplitude, which Gaussian noise all but never reaches


@module("plot-correlations", scope="stream", changes="nothing")
def plot_correlations(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    max_lag: Positive | None = None,
    title: str | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the traces of `noise-correlate` against the distance between their stations, and pass them on.

    Each is scaled to its peak. The stacks of one pair are averaged, and so are pairs at much the same distance.
    Without coordinates, the pairs are drawn in order.

    Args:
        path: a .png, .svg or .pdf file.
        max_lag: the largest lag that is shown, in seconds; by default enough for the arrivals.
        title: shown above.

    Example:
        - model-noise: {layers: [{thickness: 8, vs: 180}, {vs: 400}], stations: [[0, 0], [30, 0], [0, 20]]}
        - noise-correlate
        - plot-correlations: {path: correlations.png}
    """
    check_picture(path)
    sums: dict[tuple[float, ...], np.ndarray] = {}
    for batch in batches:
        if batch.domain != "time" or not batch.samples:
            raise FlowError("it draws correlations; put `noise-correlate` before it")
        lags, unit = batch.times, batch.attrs.get("unit")
        keys = zip(abs(batch.column("offset", 0.0)), batch.column("fldr", 0), batch.column("tracf", 0), strict=True)
        for key, trace in zip(keys, batch.data, strict=True):
            sums[key] = sums.get(key, 0) + np.nan_to_num(trace)
        yield batch
    if context.checking:
        return
    with picture(path, (8, 6), title) as figure:
        if not sums:
            warn("no traces reached this step, so the picture is empty")
            return
        distance, label = np.array([key[0] for key in sums]), "Distance" + (f" ({unit})" if unit else "")
        if unit == "m" and distance.max() > 5000:
            distance, label = distance / 1000, "Distance (km)"
        if not distance.any():
            distance, label = np.arange(len(sums)) + 1.0, "Pair"
        distance, data = _binned(distance, _scaled(np.array(list(sums.values()))))
        height = (np.ptp(distance) or distance[0]) / min(len(distance), 20) * 0.9
        axes = figure.subplots()
        for level, trace in zip(distance, height * data, strict=True):
            axes.plot(lags, level + trace, color="black", linewidth=0.5)
            axes.fill_between(lags, level, level + trace.clip(min=0), color="tab:blue", alpha=0.5, linewidth=0)
        reach = max_lag or _reach(lags, data)
        axes.set(xlim=(max(-reach, lags[0]), min(reach, lags[-1])), xlabel="Lag (s)", ylabel=label)
        if label == "Pair":
            axes.locator_params("y", integer=True, min_n_ticks=1)


def _scaled(data: np.ndarray) -> np.ndarray:
    return data / (abs(data).max(axis=1, keepdims=True) + 1e-37)


def _binned(distance: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bins = np.rint(distance / distance.max() * BINS)
    rows = [bins == each for each in np.unique(bins)]
    return np.array([distance[r].mean() for r in rows]), _scaled(np.array([data[r].sum(axis=0) for r in rows]))


def _reach(lags: np.ndarray, data: np.ndarray) -> float:
    """Twice the lag within which most of the energy lies that stands clear of the noise."""
    clear = np.sum(data**2 * (abs(data) > CLEAR * np.median(abs(data), axis=1, keepdims=True)), axis=0)
    order = np.argsort(abs(lags))
    total = np.cumsum(clear[order])
    if not total[-1]:
        return np.inf
    return 2 * abs(lags[order][min(np.searchsorted(total, 0.95 * total[-1]) + 10, len(lags) - 1)])
