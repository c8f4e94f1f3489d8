"""Automatic velocity analysis."""

from typing import Any

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.survey import live
from flowplugins._physics.period import dominant_period
from flowplugins.reflection._analysis.conditioning import conditioned, envelopes
from flowplugins.reflection._analysis.events import LEAST_FOLD, Events, find_events, primaries
from flowplugins.reflection._analysis.scan import hyperbolic_sums, require_gathers

RANGES = {"m": (250.0, 8000.0), "ft": (800.0, 26000.0), None: (250.0, 26000.0)}
STEP = 0.01  # between trial velocities, as a ratio
ANALYSES = 20
SUPERGATHER = 24  # traces
MAX_CMPS = 11
NEIGHBOURS = 5
OUTLIER = 0.04


@module("pick-velocities", scope="steps")
def pick_velocities(
    *,
    every: Count | None = None,
    cmps: Count | None = None,
    bounds: tuple[Positive, Positive] | None = None,
    max_stretch: NonNegative | None = 50.0,
) -> list[tuple[Any, dict[str, Any]]]:
    """Pick stacking velocities, as a table that `nmo` and `migrate` read.

    It takes traces without NMO, in any order, with `cdp` and `offset`. At each place it scans the neighbouring CMPs,
    joined into supergathers where the fold is under 24, and finds the peaks that noise cannot explain. It keeps the
    chain of them with the most semblance and likely interval velocities, leaves out surface multiples, and replaces
    picks that stray from those of the places around. The table has `cdp`, `time`, `velocity` and `semblance`, which
    is 0 where a pick came from the neighbours.

    Args:
        every: CMPs from one analysis to the next. By default there are up to 20 along the line.
        cmps: how many CMPs an analysis uses. By default 5, or up to 11 where the fold is low.
        bounds: the lowest and highest velocity. By default 250 to 8000 m/s, or the same in feet, or both if the file
            gives no unit.
        max_stretch: leave out samples that NMO would lengthen by more than this percentage; null to keep all.

    Example:
        - pick-velocities: {bounds: [1500, 3000]}
    """
    if bounds and bounds[1] < 1.05 * bounds[0]:
        raise FlowError("give the lowest velocity, then one at least 5 % higher", "bounds")
    return [
        (_places, {"every": every, "cmps": cmps}),
        (_analyse, {"bounds": bounds, "max_stretch": max_stretch}),
        (_reconcile, {}),
    ]


@module("pick-velocities", scope="survey", keys=["cdp"])
def _places(table: Ensemble, *, every: int | None, cmps: int | None) -> Ensemble:
    """The traces of each analysis in turn, with its CMP in `_place`."""
    cdp = table.column("cdp", 0)
    table = table.with_headers(cdp=cdp)[np.argsort(cdp, kind="stable")]
    if not len(table):
        return table.with_headers(_place=0)
    bounds = table.bounds("cdp")
    numbers, fold = table.headers["cdp"][bounds[:-1]], np.diff(bounds)
    usual = np.median(fold.repeat(fold))
    width = min(cmps or int(np.clip(3 * SUPERGATHER / usual, 5, MAX_CMPS)) | 1, len(fold))
    # Analyses stay off the ends of the line, whose few offsets say little.
    full = np.flatnonzero(np.convolve(fold, np.ones(width), "valid") >= min(0.8 * width * usual, fold.sum() / 2))
    full = full if len(full) else np.array([(len(fold) - width) // 2])
    stride = -(-every // np.median(np.diff(numbers))) if every and len(fold) > 1 else max(width, len(full) / ANALYSES)
    firsts = full[(len(full) - 1) % int(np.ceil(stride)) // 2 :: int(np.ceil(stride))]
    rows = [np.arange(bounds[first], bounds[first + width]) for first in firsts]
    return table[np.concatenate(rows)].with_headers(_place=numbers[firsts + width // 2].repeat(list(map(len, rows))))


@module("pick-velocities", scope="gather", keys=["_place"])
def _analyse(traces: Ensemble, *, bounds: tuple[float, float] | None, max_stretch: float | None) -> Ensemble:
    """The picks of one place. One row with no time says that the place was tried."""
    require_gathers(traces)
    dt, place, traces = traces.dt, traces.headers["_place"][:1], traces[live(traces)]
    picks = dict.fromkeys(["time", "velocity", "semblance"], np.full(len(place), np.nan))
    if len(np.unique(np.abs(traces.headers["offset"]))) >= LEAST_FOLD and traces.samples > 8:
        period = dominant_period(traces.data)
        data, stride = conditioned(traces.data, period)
        low, high = bounds or RANGES.get(traces.attrs.get("unit"), RANGES[None])
        trials = low * np.exp(STEP * np.arange(-1, np.log(high / low) / STEP + 1))
        thinned = traces.replace(data=data, dt=stride * dt)
        found = _primaries(thinned, trials, period * dt, max_stretch)
        if found.semblance.max(initial=0) < 0.3:  # statics may have spoilt the waveforms, but not their envelopes
            slow = thinned.replace(data=envelopes(data, period / stride)[:, ::2], dt=2 * thinned.dt)
            rough = _primaries(slow, trials, 2 * period * dt, max_stretch, troughs=False)
            found = rough if rough.weight.sum() > 2 * found.weight.sum() else found
        picks = {name: np.append(column, getattr(found, name)) for name, column in picks.items()}
    return Ensemble(headers={"cdp": place.repeat(len(picks["time"])), **picks})


def _primaries(
    traces: Ensemble, trials: np.ndarray, period: float, max_stretch: float | None, troughs: bool = True
) -> Events:
    offsets = np.abs(traces.headers["offset"])
    scans = [
        hyperbolic_sums(traces.data[rows], offsets[rows], traces.dt, traces.t0, trials, max_stretch)
        for rows in _supergathers(traces.headers["cdp"])
    ]
    if not troughs:
        scans = [scan._replace(stack=np.maximum(scan.stack, 0)) for scan in scans]
    return primaries(find_events(scans, traces.times, trials, period), period, offsets.max())


def _supergathers(cdp: np.ndarray) -> list[np.ndarray]:
    """Rows of as few CMPs as give a usable fold, since dip smears the sum of many."""
    numbers, which = np.unique(cdp, return_inverse=True)
    count = int(np.clip(len(cdp) // SUPERGATHER, 1, len(numbers)))
    return [np.flatnonzero(which * count // len(numbers) == n) for n in range(count)]


@module("pick-velocities", scope="gather")
def _reconcile(table: Ensemble, *, context: Context) -> Ensemble:
    """Each place's picks, mended by the median of the nearest places."""
    if context.checking:
        return table
    tried, table = len(np.unique(table.headers["cdp"])), table[np.isfinite(table.headers["time"])]
    places = list(table.gathers("cdp"))
    if not places:
        raise FlowError(
            "no reflection stands out of the noise; check `cdp` and `offset`, gain and filter the traces, "
            "raise `cmps`, or give the velocities yourself"
        )
    if 2 * len(places) < tried:
        warn(f"only {len(places)} of {tried} analyses found a reflection; look at `semblance`, or raise `cmps`")
    starts = np.clip(np.arange(len(places)) - NEIGHBOURS // 2, 0, max(len(places) - NEIGHBOURS, 0))
    parts = [_mended(own, places[start : start + NEIGHBOURS]) for own, start in zip(places, starts, strict=True)]
    return Ensemble(headers={name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _mended(own: Ensemble, around: list[Ensemble]) -> dict[str, np.ndarray]:
    time, velocity, semblance = (own.headers[name] for name in ("time", "velocity", "semblance"))
    functions = [(place.headers["time"], place.headers["velocity"]) for place in around]
    # Where a place has missed a reflection, its function would cut the corner; the neighbours' times test for that.
    for other in np.concatenate([times for times, _ in functions]):
        if np.abs(time - other).min() > 0.15 * other:
            time = np.append(time, other)
    picked = np.arange(len(time)) < len(own)
    velocity = np.interp(time, time[picked], velocity)
    # A place has a say only over the times that its picks span.
    votes = np.ma.array(
        [np.interp(time, *function) for function in functions],
        mask=[(time < 0.85 * times[0]) | (time > 1.15 * times[-1]) for times, _ in functions],
    )
    usual, voters = np.ma.median(votes, axis=0).filled(np.nan), votes.count(axis=0)
    trend = _robust_intercept(np.array([place.headers["cdp"][0] for place in around]) - own.headers["cdp"][0], votes)
    gap = np.fmin(np.abs(velocity / usual - 1), np.where(picked, np.abs(velocity / trend - 1), np.nan))
    strays = np.where(picked, (gap > OUTLIER) & (voters > 2), (gap > OUTLIER / 4) & (voters > 1))
    rows = np.flatnonzero(strays | picked)
    rows = rows[np.argsort(time[rows])]
    return {
        "cdp": own.headers["cdp"][:1].repeat(len(rows)),
        "time": time[rows].round(6),
        "velocity": np.where(strays, usual, velocity)[rows].round(1),
        "semblance": np.where(strays, 0, np.resize(semblance, len(time)))[rows].astype(float).round(3),
    }


def _robust_intercept(x: np.ndarray, y: np.ma.MaskedArray) -> np.ndarray:
    """At x = 0, the Theil-Sen line through each column of y. Unlike the median it follows a trend to the line's end."""
    first, second = np.triu_indices(len(x), 1)
    if not len(first):
        return np.asarray(y[0].filled(np.nan))
    slope = np.ma.median((y[second] - y[first]) / (x[second] - x[first])[:, None], axis=0)
    return np.asarray(np.ma.median(y - slope * x[:, None], axis=0).filled(np.nan))
