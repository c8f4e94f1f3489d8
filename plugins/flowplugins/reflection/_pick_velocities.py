"""Automatic velocity analysis."""

from typing import Any

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.survey import HEADERS, Geometry, cmp_positions, is_data
from flowplugins.reflection._analysis.events import LEAST_FOLD
from flowplugins.reflection._analysis.functions import Function, reconciled
from flowplugins.reflection._analysis.picking import pick_place
from flowplugins.reflection._analysis.places import bin_grid, centre_of, patches
from flowplugins.reflection._analysis.scan import with_moveout

PICKED = ("time", "velocity", "semblance")
PLACE = ("_cdp", "_cdpx", "_cdpy", "_iline", "_xline")
AT_BOUND, CROWDED = 0.03, 0.2  # the bounds are too tight if this near to one lies this share of the picks
REPLACED = 0.6  # the picks are poor if the neighbours overrule this share of them


@module("pick-velocities", scope="steps")
def pick_velocities(
    *,
    every: Count | None = None,
    cmps: Count | None = None,
    bounds: tuple[Positive, Positive] | None = None,
    max_stretch: NonNegative | None = 50.0,
) -> list[tuple[Any, dict[str, Any]]]:
    """Pick stacking velocities on a line or in 3D, as a table that `nmo` and `migrate` read.

    It takes traces without NMO, in any order, with `cdp` (the CMP's number) and `offset`. At each place it scans the
    neighbouring CMPs, joined into supergathers where the fold is under 24, and finds the peaks that noise cannot
    explain. It keeps the chain of them with the most semblance and likely interval velocities, leaves out surface
    multiples, and replaces picks that stray from those of the places around. No interval velocity is imaginary.

    The table has `cdp`, its position `cdpx` and `cdpy` if the traces have coordinates, `time`, `velocity` and
    `semblance`, which is 0 where a pick came from the neighbours. A warning says if the picks are poor as a whole.

    Args:
        every: CMPs from one analysis to the next; in 3D, bins in both directions. By default there are up to 20
            analyses along a line, or 5 by 5 over an area.
        cmps: how many CMPs an analysis uses. By default 5 to 11 on a line and 9 to 49 in 3D: more where the fold
            is low or the spread long.
        bounds: the lowest and highest velocity. By default, all that the offsets and the record's length can
            measure, from 40 to 8000 m/s or the same in feet.
        max_stretch: leave out samples that NMO would lengthen by more than this percentage; null to keep all.

    Example:
        - pick-velocities: {bounds: [1500, 3000]}
    """
    if bounds and bounds[1] < 1.05 * bounds[0]:
        raise FlowError("give the lowest velocity, then one at least 5 % higher", "bounds")
    return [
        (_places, {"every": every, "cmps": cmps}),
        (_analyse, {"bounds": bounds, "max_stretch": max_stretch}),
        (_reconcile, {"bounds": bounds}),
    ]


@module("pick-velocities", scope="survey", keys=HEADERS)
def _places(table: Ensemble, *, every: int | None, cmps: int | None) -> Ensemble:
    """The traces of each analysis in turn, with the number, position, row and column of the bin at its centre."""
    table = table.with_headers(cdp=table.column("cdp", 0))[is_data(table)]
    table = table[np.lexsort([table.column("offset", 0.0), table.headers["cdp"]])]
    if not len(table):
        return table.with_headers(**dict.fromkeys(PLACE, 0))
    cdp, (row, column), points = table.headers["cdp"], bin_grid(table), cmp_positions(table)
    if every and not row.any() and column.any():
        every = int(np.ceil(every / np.median(np.diff(np.unique(cdp)))))
    centres, rows = zip(*patches(row, column, cmps, every, 0 if row.any() else _spread(table)), strict=True)
    at, sizes = list(centres), list(map(len, rows))
    where = np.array([centre_of(points[cdp == number]) for number in cdp[at]])
    columns = cdp[at], where.real, where.imag, row[at], column[at]
    return table[np.concatenate(rows)].with_headers(
        **{name: values.repeat(sizes) for name, values in zip(PLACE, columns, strict=True)}
    )


def _spread(table: Ensemble) -> float:
    geometry = Geometry(table)
    return float(np.abs(np.nan_to_num(geometry.offset)).max() / (geometry.cmp_spacing or np.inf))


@module("pick-velocities", scope="gather", keys=["_iline", "_xline"])
def _analyse(traces: Ensemble, *, bounds: tuple[float, float] | None, max_stretch: float | None) -> Ensemble:
    """The picks of one place. One row with no time says that the place was tried."""
    place, used = {name: traces.headers[name][:1] for name in PLACE}, with_moveout(traces)
    picks = dict.fromkeys(PICKED, np.full(min(len(traces), 1), np.nan))
    if len(np.unique(used.headers["offset"])) >= LEAST_FOLD and used.samples > 8:
        found = pick_place(used, bounds, max_stretch)
        picks = {name: np.append(column, getattr(found, name)) for name, column in picks.items()}
    place["_reach"] = np.full(len(place["_cdp"]), used.headers["offset"].max(initial=0))
    return Ensemble(headers={name: value.repeat(len(picks["time"])) for name, value in place.items()} | picks)


@module("pick-velocities", scope="gather")
def _reconcile(table: Ensemble, *, bounds: tuple[float, float] | None, context: Context) -> Ensemble:
    """The picks of all places, checked against one another, and a verdict on them."""
    if context.checking:
        return Ensemble(headers=dict.fromkeys(["cdp", "cdpx", "cdpy", *PICKED], np.empty(0)))
    tried, table = len(table.bounds("_iline", "_xline")) - 1, table[np.isfinite(table.headers["time"])]
    places = [place.headers for place in table.gathers("_iline", "_xline")]
    if not len(table):
        raise FlowError(
            "no reflection stands out of the noise; check `cdp` and `offset`, gain and filter the traces, "
            "raise `cmps`, or give the velocities yourself"
        )
    functions = [Function(p["_iline"][0], p["_xline"][0], *(p[name] for name in PICKED)) for p in places]
    functions = reconciled(functions, table.headers["_reach"].max())
    time, velocity, semblance = (np.concatenate([getattr(f, name) for f in functions]) for name in PICKED)
    _verdict(table.headers["velocity"], int(np.count_nonzero(semblance)), len(places), tried, bounds)
    located = np.isfinite(table.headers["_cdpx"]).all()
    columns = {
        name: np.repeat([p[f"_{name}"][0] for p in places], [len(f.time) for f in functions])
        for name in (["cdp", "cdpx", "cdpy"] if located else ["cdp"])
    }
    picks = {"time": time.round(6), "velocity": velocity.round(1), "semblance": semblance.astype(float).round(3)}
    return Ensemble(headers=columns | picks)


def _verdict(picked: np.ndarray, kept: int, places: int, tried: int, bounds: tuple[float, float] | None) -> None:
    if 2 * places < tried:
        warn(f"only {places} of {tried} analyses found a reflection; look at `semblance`, or raise `cmps`")
    elif bounds and (np.abs(np.log(picked[:, None] / bounds)) < AT_BOUND).any(axis=1).mean() > CROWDED:
        warn("many picks lie at the `bounds`, so the true velocities may lie beyond them; widen them or leave them out")
    elif kept < (1 - REPLACED) * len(picked):
        warn(
            f"the velocities are poor: only {kept} of {len(picked)} picks agree with the places around them; "
            "apply statics, filter out noise, raise `cmps` or give `bounds`, and check the result in `flow view`"
        )
