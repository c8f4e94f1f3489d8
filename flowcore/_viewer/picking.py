"""The page's calls for picking. Each makes any edits that it is sent, and then gives the picks."""

from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from flowcore._api import apply
from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, shown
from flowcore._plugin.types import NonNegative, Positive
from flowcore._viewer import panels
from flowcore._viewer.api import Answer, Api, Gather, call, plain, samples
from flowcore._viewer.marks import MARKS
from flowcore._viewer.tables import FirstBreaks, Velocities

TRIAL_VELOCITIES = 121
STACKED_CMPS = 12  # on either side of the one that is being picked


class Scan(Gather):
    """`mix` more CMPs on either side join the gather."""

    velocities: tuple[Positive, Positive] | None = None
    mix: NonNegativeInt = 0


class BreakEdits(Gather):
    """Time and error by position, or None to remove a pick."""

    picks: dict[NonNegativeInt, tuple[float, NonNegative] | None] = Field(default_factory=dict)


class Picking(Gather):
    """Parameters of `pick`."""

    feature: str = "onset"
    start: float = 0.0
    end: float | None = None


class VelocityEdits(Gather):
    remove: tuple[float, ...] = ()
    add: tuple[tuple[NonNegative, Positive], ...] = ()


class MarkEdits(Gather):
    """A mark is a trace's position and a time or frequency. `name` is the horizon's."""

    kind: Literal["mutes", "bad", "horizons", "dispersion"]
    name: str = "horizon"
    remove: tuple[tuple[NonNegativeInt, float], ...] = ()
    add: tuple[tuple[NonNegativeInt, float], ...] = ()


@call
def first_breaks(api: Api, request: BreakEdits) -> Answer:
    dataset, rows = api.timed(request)
    if max(request.picks, default=0) >= len(rows):
        raise FlowError("the file has changed since it was drawn; pick again")
    with api.saving:
        table = FirstBreaks(api.table_path(dataset, "picks"), dataset)
        if request.picks:
            table.change({rows[position]: pick for position, pick in request.picks.items()})
    table.warn_of_doubts()
    picks = {n: np.nan_to_num(pick, posinf=0).tolist() for n, pick in enumerate(table.of(rows)) if pick}
    return {"picks": picks, "path": shown(table.path), "total": int(np.isfinite(table.table["time"]).sum())}


@call
def automatic_breaks(api: Api, request: Picking) -> Answer:
    dataset, rows = api.timed(request)
    picked = apply("pick", panels.whole(dataset, rows), **request.model_dump(include={"feature", "start", "end"}))
    picks = np.column_stack([picked.headers["time"], picked.headers["error"]])
    return {"picks": {n: pick.tolist() for n, pick in enumerate(picks) if np.isfinite(pick).all()}}


@call
def semblance(api: Api, request: Scan) -> Answer:
    dataset, _ = api.timed(request)
    cdp = _cdp(request)
    rows = np.flatnonzero(abs(dataset.columns(["cdp"])["cdp"] - cdp) <= request.mix)
    trials = np.linspace(*request.velocities, TRIAL_VELOCITIES) if request.velocities else None
    return samples(apply("semblance", panels.whole(dataset, rows).with_headers(cdp=cdp), velocities=trials))


@call
def velocities(api: Api, request: VelocityEdits) -> Answer:
    dataset, rows = api.timed(request)
    with api.saving:
        table = Velocities(api.table_path(dataset, "velocities"))
        if request.remove or request.add:
            table.change(_cdp(request), dataset.place_of(rows), request.remove, request.add)
    columns = plain({name: table.table[name] for name in ("cdp", "time", "velocity")})
    return {"picks": list(zip(*columns.values(), strict=True)), "path": shown(table.path)}


@call
def small_stack(api: Api, request: Gather) -> Answer:
    """The CMPs around this one, stacked with the picks."""
    dataset, cdp = api.timed(request)[0], _cdp(request)
    picks = Ensemble(headers=Velocities(api.table_path(dataset, "velocities")).table)
    if not len(picks):
        return {"samples": 0}
    cdps, values = dataset.columns(["cdp"])["cdp"], np.array(dataset.values("cdp"))
    near = values[abs(np.arange(len(values)) - np.searchsorted(values, cdp)) <= STACKED_CMPS]
    rows = np.flatnonzero(np.isin(cdps, near))
    gathers = panels.whole(dataset, rows[np.argsort(cdps[rows], kind="stable")])
    return samples(apply("stack", apply("nmo", gathers, table=picks)))


@call
def marks(api: Api, request: MarkEdits) -> Answer:
    dataset, rows = api.rows(request, request.file)
    if max((position for position, _ in (*request.add, *request.remove)), default=0) >= len(rows):
        raise FlowError("the file has changed since it was drawn; pick again")
    with api.saving:
        table = MARKS[request.kind](api.table_path(dataset, request.kind), dataset, rows, request.key, request.name)
        if request.remove or request.add:
            table.change(request.remove, request.add)
    return {"marks": table.marks(), "path": shown(table.path), "total": len(table)}


def _cdp(gather: Gather) -> float:
    if gather.key != "cdp" or not isinstance(gather.value, int | float):
        raise FlowError("velocities are picked on gathers by cdp")
    return gather.value
