"""Stacked correlations of ambient noise."""

from collections.abc import Iterator
from itertools import chain, groupby
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Gt, Le

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.survey import Geometry, comparable, in_angles
from flowplugins.interferometry._noise.schedule import Schedule, Wishes, schedule
from flowplugins.interferometry._noise.stacking import block_sums, lag_count, stacked
from flowplugins.interferometry._noise.stations import KEYS, of_component, pair_table
from flowplugins.interferometry._noise.windows import Normalise, Treatment
from flowplugins.interferometry._virtual.correlation import Method

PERIODS = {"hour": 3600.0, "day": 86400.0}
PLAN = "noise_schedule"  # in `attrs`, from the first stage to the others
Output = Literal["pairs", "shots"]


@module("noise-correlate", scope="steps")
def noise_correlate(
    *,
    window: Positive | None = None,
    max_lag: Positive | None = None,
    method: Method = "coherence",
    water_level: NonNegative = 0.01,
    normalise: Normalise | None = None,
    whiten: Positive | None = None,
    corners: tuple[NonNegative, NonNegative, Positive, Positive] | None = None,
    overlap: Annotated[float, Ge(0), Le(0.9)] = 0.0,
    threshold: Annotated[float, Gt(1)] | None = 4.0,
    stack: Literal["linear", "phase-weighted"] = "linear",
    period: Literal["hour", "day"] | Positive | None = None,
    component: str | None = None,
    max_offset: Positive | None = None,
    output: Output = "pairs",
) -> list[tuple[Any, dict[str, Any]]]:
    """Correlate continuous records of ambient noise between each pair of stations, and stack over time.

    The records may come in any order. They are aligned by their absolute times, to a fraction of a sample, and cut into
    windows. A station's window is skipped if it has a gap, NaN or a transient. The station that comes earlier in the
    input is a pair's source, and waves that leave it have positive lags.

    A pair's trace has the names `source_station` and `station`, their numbers `fldr` and `tracf`, their coordinates,
    and their distance as `offset`; between longitudes and latitudes, that is in metres on WGS 84. `nhs` counts its
    windows, and `start` is when its stack begins, in seconds since 1970.

    Args:
        window: length of a window, in seconds. By default ten times the lags, and at least 7200 samples, if the records
            are long enough.
        max_lag: the largest lag, in seconds. By default 720 samples, or the time that slow waves need to cross the
            array if that is longer.
        method: with spectra A of the source and B of the receiver, correlation is B A*, deconvolution B A* / |A|², and
            coherence B A* / |A||B|, which whitens each window fully.
        water_level: what is added to each divisor, as a share of its mean.
        normalise: first keep only each sample's sign, or divide it by the running mean of the amplitude over half the
            longest period of `corners` (without them, 50 samples).
        whiten: divide each spectrum by its amplitude, smoothed over this many Hz; for `method: correlation`.
        corners: the four frequencies of a band-pass, in Hz.
        overlap: the share of a window that the next one covers too.
        threshold: a window is a transient if its RMS is this many times that of the station's windows near it, or its
            peak ten times more; null to keep all.
        stack: the mean, or the mean weighted at each lag by how well the windows agree in phase, which is slower.
        period: give a stack for each hour or day of UTC, or for so many seconds; by default one of all.
        component: which to use, such as N or E; by default the vertical.
        max_offset: the largest distance between two stations that are correlated.
        output: `shots` gives a virtual shot at each station instead: a trace to every other one, from lag zero, with
            the two sides of the correlation averaged.

    Example:
        - model-noise: {layers: [{thickness: 8, vs: 180}, {vs: 400}], stations: [[0, 0], [30, 0], [0, 20]]}
        - noise-correlate: {window: 30, max_lag: 2}
    """
    if corners and (sorted(corners) != list(corners) or corners[0] == corners[3]):
        raise FlowError("give four frequencies that rise, as in [0.1, 0.2, 1, 1.5]", "corners")
    wishes = Wishes(window, max_lag, overlap, PERIODS[period] if isinstance(period, str) else period, max_offset)
    treatment = Treatment(method, water_level, normalise, whiten, corners, threshold, stack == "phase-weighted")
    return [
        (_plan, {"wishes": wishes, "component": component}),
        (_correlate, {"wishes": wishes, "treatment": treatment}),
        (_stack, {"phase_weighted": treatment.phase_weighted, "output": output}),
    ]


@module("noise-correlate", scope="survey", keys=KEYS)
def _plan(table: Ensemble, *, wishes: Wishes, component: str | None) -> Ensemble:
    table = (of_component(table, component) if len(table) else table).with_headers(_block=0)
    dt, samples = table.column("dt", 0) * 1e-6, table.column("ns", 0)
    if not len(table) or not (dt * samples > 0).all():
        return table  # the headers do not give the records' lengths, so all are one block
    plan, table = schedule(table, dt * samples, dt.max(), wishes)
    return table.replace(attrs={**table.attrs, PLAN: plan})


@module("noise-correlate", scope="gather", keys=["_block"])
def _correlate(records: Ensemble, *, wishes: Wishes, treatment: Treatment, context: Context) -> Iterator[Ensemble]:
    if records.domain != "time" or not records.samples:
        raise FlowError("it needs continuous records in time, such as those of miniSEED or SAC files")
    dt, plan = records.dt, records.attrs.get(PLAN)
    if treatment.corners and treatment.corners[1] >= 0.5 / dt:
        raise FlowError(f"the band lies above the Nyquist frequency, {0.5 / dt:g} Hz", "corners")
    if plan is None and len(records):
        plan, records = schedule(records, np.full(len(records), records.times[-1] + dt), dt, wishes)
        plan = Schedule(**vars(plan) | {"blocks": 0 * plan.blocks})
        records = records.with_headers(_block=0).replace(attrs={**records.attrs, PLAN: plan})
    lags = lag_count(plan, dt) if plan else int((wishes.max_lag or 0) / dt + 1e-6) or records.samples // 2
    width = (2 * lags + 1) * (3 if treatment.phase_weighted else 1)
    if plan:
        at_once = min(context.workers, plan.blocks[-1] + 1)
        spectra = len(plan.stations) * np.bincount(plan.blocks).max() * (plan.window + plan.max_lag)
        sums = (
            len(plan.pairs) * width * (4 + 3 * at_once * np.ceil(len(np.unique(plan.stacks)) / (plan.blocks[-1] + 1)))
        )
        what = (
            f"{len(plan.pairs)} pairs of {len(plan.stations)} stations (`piece` of `read` makes long records shorter)"
        )
        context.needs(4 * (at_once * (2 * plan.held + spectra) / dt + sums), what, "max_offset")
    headers = dict.fromkeys(("_pair", "_stack", "nhs"), np.empty(0, int))
    yield records.replace(data=np.empty((0, width)), headers=headers, t0=round(-lags * dt, 9))
    if plan and len(records):
        yield from block_sums(comparable(records), plan, treatment)


@module("noise-correlate", scope="stream")
def _stack(
    batches: Iterator[Ensemble], *, phase_weighted: bool, output: Output, context: Context
) -> Iterator[Ensemble]:
    first = next(batches, None)
    if first is None or not len(first):
        if not context.checking:
            raise FlowError("no two stations have a window without a gap or a transient; try a shorter `window`")
        if first is not None:
            none = np.empty(0, int)
            pairs = pair_table(Ensemble(headers={"station": none.astype(str)}), none, none)
            yield _finished(first, pairs, first.data, none, 0.0, phase_weighted, output)
        return
    plan: Schedule = first.attrs[PLAN]
    total = np.zeros(len(plan.pairs), int)
    parts = (part for batch in chain([first], batches) for part in batch.gathers("_stack"))
    for start, same in groupby(parts, lambda part: part.headers["_stack"][0]):
        sums, count = np.zeros((len(plan.pairs), first.samples)), np.zeros(len(plan.pairs), int)
        for part in same:
            sums[part.headers["_pair"]] += part.data
            count[part.headers["_pair"]] += part.headers["nhs"]
        total += count
        yield _finished(first, plan.pairs, sums, count, start, phase_weighted, output)
    if (lost := plan.pairs[total == 0]).headers.size:
        a, b = lost.headers["source_station"][0], lost.headers["station"][0]
        warn(
            f"{len(lost)} of {len(total)} pairs, first {a} and {b}, have no window in common that is free of gaps, NaN "
            "and transients, and are left out; check those stations' times, and whether one is dead"
        )


def _finished(
    like: Ensemble, pairs: Ensemble, sums: np.ndarray, count: np.ndarray, start: float, weighted: bool, output: Output
) -> Ensemble:
    live = count > 0
    attrs = {name: like.attrs[name] for name in ("unit",) if name in like.attrs}
    attrs |= {"unit": "m"} if in_angles(pairs).any() else {}
    headers = pairs.with_headers(nhs=count, start=start)[live].headers
    traces = like.replace(data=stacked(sums[live], count[live], weighted), headers=headers, attrs=attrs)
    return _as_shots(traces) if output == "shots" else traces


def _as_shots(pairs: Ensemble) -> Ensemble:
    """By reciprocity, each pair's trace serves the shots at both its ends."""
    lags, headers = pairs.samples // 2, dict(pairs.headers)
    ends = {"fldr": "tracf", "source_station": "station", "sx": "gx", "sy": "gy", "selev": "gelev"}
    ends |= {receiver: source for source, receiver in ends.items()}
    table = Ensemble(headers={name: np.append(headers[name], headers[ends.get(name, name)]) for name in headers})
    table = table.with_headers(offset=np.copysign(table.headers["offset"], np.nan_to_num(Geometry(table).distance)))
    order = np.lexsort([table.headers["tracf"], table.headers["fldr"]])
    even = (pairs.data[:, lags:] + pairs.data[:, lags::-1]) / 2
    return pairs.replace(data=even[order % max(len(pairs), 1)], headers=table[order].headers, t0=0.0)
