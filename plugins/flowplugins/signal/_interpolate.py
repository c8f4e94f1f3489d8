"""Filling missing traces along local slopes."""

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, concat, module, warn
from flowcore.numerics import shift
from flowcore.survey import Geometry, alike, auxiliary, comparable, finite, is_data, live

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
    changed, and a dead one stays dead if there is no live trace beyond it. Traces with NaN are filled too;
    auxiliary traces and other components stay as they are.

    Args:
        key: the header, or headers, that a gather shares; by default `fldr`, or `[]` for a whole section.
        along: the header that gives position in a gather. By default the first of `offset`, `gx`, `gz`, `cdpx`, `cdp`
            and `tracf` in which its live traces differ; `gx` and `cdpx` then stand for the distance along the line.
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
    dt, traces = traces.dt, comparable(traces)
    members, place, along = _positions(traces, along)
    if spacing and members.any():
        order = np.flatnonzero(members)[np.argsort(place[members], kind="stable")]
        opened, place = _with_gaps_opened(traces[order], place[order], along, spacing)
        traces = concat([traces[~members], opened])
        members, place = np.arange(len(traces)) >= np.sum(~members), np.append(np.zeros(np.sum(~members)), place)
    alive = members & live(traces) & finite(traces)
    known = np.flatnonzero(alive)[np.argsort(place[alive])]
    if not np.diff(place[known]).all():
        raise FlowError(f"the traces of a gather need different numbers in '{along}'; check `along` and `key`", "along")
    after = np.searchsorted(place[known], place)
    wanted = members & ~alive & ~np.isin(place, place[known])
    holes = np.flatnonzero(wanted & (after > 0) & (after < len(known)))
    if len(holes) < wanted.sum():
        warn("dead traces at the end of a gather have nothing beyond them, and stay dead")
    if not len(holes):
        return traces
    step = np.median(np.diff(np.unique(place[alive | wanted])))

    def fill(row: int) -> np.ndarray:
        rows = known[max(after[row] - NEIGHBOURS, 0) : after[row] + NEIGHBOURS]
        steepest = step / (velocity * dt) if velocity else None
        return along_slopes(traces.data[rows], (place[rows] - place[row]) / step, steepest, window and window / dt)

    data = traces.data.copy()
    data[holes] = context.map(fill, holes)
    filled = traces.replace(data=data)
    if "trid" not in traces.headers:
        return filled
    trid = traces.headers["trid"]
    return filled.with_headers(trid=np.where(np.isin(np.arange(len(traces)), holes), trid[known[0]] or 1, trid))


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


def _positions(traces: Ensemble, along: str | None) -> tuple[np.ndarray, np.ndarray, str]:
    """Which traces belong to the gather, be they live or dead; where they lie; and by which header."""
    data = alike(traces) & ~auxiliary(traces)
    members, heard = data | ~(is_data(traces) | auxiliary(traces)), data & live(traces) & finite(traces)
    geometry = Geometry(traces)
    if along in (None, "offset"):
        geometry.require_line("take one receiver line at a time, by adding its header to `key`")
    for name in [along] if along else [name for name in USUAL_KEYS if name in traces.headers]:
        if (place := traces.headers[name]).dtype.kind == "U":
            continue
        on_map = {"gx": geometry.receiver, "cdpx": geometry.midpoint}.get(name)
        if name == "offset":
            place = geometry.offset
        elif on_map is not None and not along and np.isfinite(on_map[heard]).all():
            place = geometry.line.locate(on_map)[0].round(6)
        if along or len(np.unique(place[heard])) == heard.sum():
            lost = ~data & ~geometry.placed & geometry.placed.any() & (name in ("offset", "gx"))
            if (lost & members).any():
                warn("dead traces that have no position stay dead; give them one with `geometry`")
            return members & ~lost & np.isfinite(place), place.astype(float), name
    raise FlowError("no usual header tells the traces of a gather apart; name one as `along`, and check `key`", "along")


def _with_gaps_opened(traces: Ensemble, place: np.ndarray, along: str, spacing: float) -> tuple[Ensemble, np.ndarray]:
    """With zero traces spread evenly through each gap. Their positions are interpolated, and other headers copied."""
    counts = np.append(np.maximum(np.round(np.diff(place) / spacing), 1), 1).astype(int)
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
    opened = traces[rows].replace(data=np.where((share == 0)[:, None], traces.data[rows], 0))
    return opened.with_headers(**dict(sorted(columns.items()))), np.interp(rows + share, np.arange(len(place)), place)
