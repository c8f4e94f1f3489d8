"""f-x deconvolution."""

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, Positive, module, warn
from flowcore.survey import Geometry, amplitude_factors, usable
from flowplugins.signal._filters.fx import predicted, su_predicted
from flowplugins.signal._samples.axis import Value, on_axis, require_samples

SPAN = 128  # samples in the default window: several periods, over which few dips cross
MAX_GAP = 3  # missing traces that keep their places; a wider gap is closed to this
FILLS = 2  # passes that predict the missing traces first, as zeros would weaken their neighbours


@module(
    "fx-decon", scope="gather", changes="samples", keys=lambda given: "fldr?" if given["key"] is None else given["key"]
)
def fx_decon(
    gather: Ensemble,
    *,
    band: tuple[Value, Value] | None = None,
    traces: Count = 20,
    order: Count = 4,
    window: Positive | None = None,
    key: list[str] | None = None,
    like_su: bool = False,
    context: Context,
) -> Ensemble:
    """Remove random noise by keeping what neighbouring traces predict: events that are straight within a window.

    The traces are taken to be evenly spaced in `offset` or, in a section, in `cdp`; failing both, in their order. Dead
    and auxiliary traces, other components and muted samples stay as they are.

    Args:
        band: the lowest and the highest frequency to work on, in Hz; others pass unchanged. All by default.
        traces: the width of a window. A wider one removes more noise, and more of curved events.
        order: the length of the filter, in traces: the number of dips that a window may hold.
        window: its length in seconds; by default 128 samples.
        key: the header, or headers, that a gather shares; by default `fldr`, or [] for a whole section.
        like_su: give the numbers of Seismic Unix's sufxdecon: whole traces in their order, windows that do not
            overlap, and nothing outside the band.

    Example:
        - fx-decon: {traces: 16}
    """
    require_samples(gather)
    low, high = (on_axis(each, gather, "band") for each in band) if band else (0, 0.5 / gather.dt)
    if not 0 <= low < min(high, 0.5 / gather.dt):
        raise FlowError(f"give a low and a higher frequency; Nyquist is {0.5 / gather.dt:g} Hz", "band")
    if traces <= (order if like_su else 2 * order):
        raise FlowError(f"a filter of {order} traces needs a window of over {2 * order}; raise it", "traces")
    if window and (like_su or window < 8 * gather.dt):
        raise FlowError("a window needs 8 samples or more, and does not go with `like_su`", "window")
    context.needs(8.0 * gather.data.nbytes, f"the transform of a gather of {len(gather)} traces", "key")
    if like_su and len(gather):
        return gather.replace(data=su_predicted(gather.data, gather.dt, (low, high), traces, order))
    if (alive := usable(gather)).sum() <= 2 * order:
        if alive.any():
            warn(f"gathers of under {2 * order + 1} live traces pass unchanged; for a section, give `key: []`")
        return gather
    nodes, factors = _nodes(gather[alive]), amplitude_factors(gather)[alive]
    grid, data = np.zeros((nodes.max() + 1, gather.samples), np.float32), gather.data.copy()
    grid[nodes] = data[alive] * factors
    span = round(window / gather.dt) if window else SPAN
    gaps = np.setdiff1d(np.arange(len(grid)), nodes)
    for _ in range(FILLS if len(gaps) else 0):
        grid[gaps] = predicted(grid, gather.dt, (low, high), traces, order, span)[gaps]
    data[alive] = predicted(grid, gather.dt, (low, high), traces, order, span)[nodes] / factors
    return gather.replace(data=np.where(gather.data == 0, 0, data))


def _nodes(traces: Ensemble) -> np.ndarray:
    """Each trace's place in an even row."""
    geometry = Geometry(traces)
    geometry.require_line("take one line at a time, by adding its header to `key`")
    for places in (geometry.offset, traces.column("cdp", 0)):
        if len(np.unique(places)) == len(traces):
            steps = np.diff(np.sort(places))
            nodes = np.append(0, np.rint(steps / np.median(steps)).clip(1, MAX_GAP + 1).cumsum()).astype(int)
            return nodes[np.argsort(np.argsort(places))]
    return np.arange(len(traces))
