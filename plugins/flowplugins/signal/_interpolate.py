"""Filling missing traces along local slopes."""

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, module, warn
from flowcore.numerics import shift
from flowcore.survey import live

NEIGHBOURS = 2  # live traces used on each side
USUAL_KEYS = ("offset", "gx", "gz", "cdpx", "cdp", "tracf")
PLACES = ("offset", "sx", "sy", "sz", "gx", "gy", "gz", "selev", "gelev", "cdpx", "cdpy", "cdp", "tracf")
MAX_SLOPES = 2001


@module("interpolate", scope="gather", keys=lambda given: "fldr?" if given["key"] is None else given["key"])
def interpolate(
    traces: Ensemble,
    *,
    key: list[str] | None = None,
    along: str | None = None,
    spacing: Positive | None = None,
    velocity: Positive | None = None,
    window: Positive | None = None,
    context: Context,
) -> Ensemble:
    """Fill dead and missing traces from their neighbours, along the local slope of the events.

    At each time, the slope is the one along which two live traces on each side agree best. So steep events are
    rebuilt even where they are spatially aliased, though of two that cross the stronger wins. Live traces are not
    changed, and a dead one stays dead if there is no live trace beyond it.

    Args:
        key: the header, or headers, that a gather shares; by default `fldr`, or `[]` for a whole section.
        along: the header that gives position in a gather. By default the first of `offset`, `gx`, `gz`, `cdpx`, `cdp`
            and `tracf` in which all its traces differ.
        spacing: the usual step of `along`. With it, gathers are sorted by `along`, and wider gaps get new traces.
        velocity: the lowest apparent velocity, in the unit of `along` a second. By default, slopes reach one and a half
            periods a trace.
        window: over which a slope is judged, in seconds; by default two periods.

    Example:
        - kill: {where: "tracf in [7, 8]"}
        - interpolate
    """
    if not traces.samples:
        raise FlowError("this is a table, which has no samples to fill")
    along, dt = along or _position_header(traces), traces.dt
    if traces.headers[along].dtype.kind == "U" or len(np.unique(traces.headers[along])) < len(traces):
        raise FlowError(f"the traces of a gather need different numbers in '{along}'; check `along` and `key`", "along")
    if spacing and len(traces):
        traces = _with_gaps_opened(traces[np.argsort(traces.headers[along])], along, spacing)
    place, alive = traces.headers[along].astype(float), live(traces)
    known = np.flatnonzero(alive)[np.argsort(place[alive])]
    after = np.searchsorted(place[known], place)
    holes = np.flatnonzero(~alive & (after > 0) & (after < len(known)))
    if len(holes) < np.sum(~alive):
        warn("dead traces at the end of a gather have nothing beyond them, and stay dead")
    if not len(holes):
        return traces
    step = np.median(np.diff(np.sort(place)))

    def fill(row: int) -> np.ndarray:
        rows = known[max(after[row] - NEIGHBOURS, 0) : after[row] + NEIGHBOURS]
        steepest = step / (velocity * dt) if velocity else None
        return along_slopes(traces.data[rows], (place[rows] - place[row]) / step, steepest, window and window / dt)

    data = traces.data.copy()
    data[holes] = context.map(fill, holes)
    filled = traces.replace(data=data)
    if "trid" not in traces.headers:
        return filled
    return filled.with_headers(trid=np.where(np.isin(np.arange(len(traces)), holes), 1, traces.headers["trid"]))


def along_slopes(
    data: np.ndarray, places: np.ndarray, steepest: float | None = None, window: float | None = None
) -> np.ndarray:
    """The trace at place 0, from those at rising `places` on both sides. Times are in samples."""
    from scipy.ndimage import gaussian_filter1d

    scale = np.abs(data).max()
    data = data / scale
    power = np.abs(np.fft.rfft(data)) ** 2
    cycles = np.sum(power * np.fft.rfftfreq(data.shape[1])) / np.sum(power)
    period = 1 / max(cycles, 4 / data.shape[1])
    steepest = steepest or 1.5 * period
    count = min(2 * int(steepest * np.abs(places).max() * 12 / period) + 3, MAX_SLOPES)
    slopes = np.linspace(-steepest, steepest, count)
    moved = np.array(
        [shift(np.broadcast_to(t, (count, len(t))), -slopes * p) for t, p in zip(data, places, strict=True)]
    )

    def smooth(values: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(values, (window or 2 * period) / 4, output=float, truncate=3)

    # Only what is on both sides of the gap counts: one side alone can line up a period a trace off the true slope.
    right = np.searchsorted(places, 0)
    stack = np.maximum(smooth(moved[:right].mean(axis=0) * moved[right:].mean(axis=0)), 0)
    semblance = stack / np.maximum(smooth((moved**2).mean(axis=0)), 1e-30)
    # Semblance alone would prefer a faint, smooth tail to a strong event that is not quite straight.
    score = stack * semblance**8
    weights = (score / np.maximum(score.max(axis=0), 1e-300)) ** 8
    # A curve through all the neighbours follows bends and changes of amplitude, but adds noise; so it is trusted
    # over the line between the nearest two only as far as they agree.
    line = np.tensordot(_lagrange(places[right - 1 : right + 1]), moved[right - 1 : right + 1], 1)
    estimates = line + semblance**2 * (np.tensordot(_lagrange(places), moved, 1) - line)
    return scale * np.sum(weights * estimates, axis=0) / np.maximum(weights.sum(axis=0), 1)


def _lagrange(places: np.ndarray) -> np.ndarray:
    """The weights that give a polynomial's value at 0 from its values at the places."""
    return np.array([np.prod([other / (other - place) for other in places if other != place]) for place in places])


def _position_header(traces: Ensemble) -> str:
    for name in USUAL_KEYS:
        if name in traces.headers and len(np.unique(traces.headers[name])) == len(traces):
            return name
    raise FlowError("no usual header tells the traces of a gather apart; name one as `along`, and check `key`", "along")


def _with_gaps_opened(traces: Ensemble, along: str, spacing: float) -> Ensemble:
    """With zero traces spread evenly through each gap. Their positions are interpolated, and other headers copied."""
    counts = np.append(np.maximum(np.round(np.diff(traces.headers[along]) / spacing), 1), 1).astype(int)
    if counts.sum() > 20 * len(traces):
        raise FlowError(
            f"a spacing of {spacing:g} would make {counts.sum()} traces of {len(traces)}; raise it", "spacing"
        )
    rows = np.repeat(np.arange(len(traces)), counts)
    share = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]) / counts[rows]
    columns = {}
    for name in {along, *PLACES} & traces.headers.keys():
        column = traces.headers[name]
        values = np.interp(rows + share, np.arange(len(traces)), column)
        columns[name] = values if column.dtype.kind == "f" else np.round(values).astype(int)
    return (
        traces[rows]
        .replace(data=traces.data[rows] * (share == 0)[:, None])
        .with_headers(**dict(sorted(columns.items())))
    )
