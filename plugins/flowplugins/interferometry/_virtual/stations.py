"""Where the stations of real gathers lie, and the headers of the virtual traces between them."""

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import Geometry, alike, coordinates, in_angles

# Each trace's real gather and record, its number as a virtual source, its signed distance from the real one, its
# station, and whether that station is the trace's source.
SCRATCH = ("_shot", "_record", "_station", "_along", "_x", "_y", "_reversed")


def line_up(table: Ensemble, key: list[str] | None, max_offset: float | None) -> Ensemble:
    """The rows gather by gather, each in order along the line, with the SCRATCH columns."""
    table = table[alike(table)]
    keys = [table.headers[name] for name in key or ("fldr", "sx", "sy") if key or name in table.headers]
    if not len(table):
        return table.with_headers(**dict.fromkeys(SCRATCH, 0))
    codes = np.column_stack([np.zeros(len(table)), *(np.unique(each, return_inverse=True)[1] for each in keys)])
    _, firsts, which = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    if len(firsts) == len(table):
        fix = "give the header that a gather shares as `key`, such as `gx` for a common-receiver gather"
        raise FlowError(f"no two traces are of one shot, so there is nothing to correlate; {fix}", "key")
    shot = np.unique(firsts[which.ravel()], return_inverse=True)[1] + 1
    records = table.column("fldr", 0)[np.sort(firsts)]
    named = records.all() and len(np.unique(records)) == len(records)
    table = table.with_headers(_shot=shot, _record=records[shot - 1] if named else shot)[
        np.argsort(shot, kind="stable")
    ]
    gathers = list(table.gathers("_shot"))
    along, place, reversed_ = (np.concatenate(each) for each in zip(*map(_stations, gathers), strict=True))
    if len(gathers) > 1 and not any(table.column(name, 0).any() for name in ("sx", "sy", "gx", "gy")):
        warn("there are only offsets, so every real shot is put at x = 0; to stack shots together, set `sx`")
    table = table.with_headers(_along=along, _x=place.real, _y=place.imag, _reversed=reversed_)
    table = table[np.lexsort([along, table.headers["_shot"]])]
    table = table[np.isfinite(table.headers["_along"])]
    along, bounds = table.headers["_along"], table.bounds("_shot")
    gaps = np.diff(along)[np.diff(table.headers["_shot"]) == 0]
    if max_offset and (nearest := gaps[gaps > 0].min(initial=np.inf)) > max_offset * (1 + 1e-9):
        raise FlowError(f"the closest receivers are {nearest:g} apart; raise it, in the survey's unit", "max_offset")
    first, last = (np.repeat(along[ends], np.diff(bounds)) for ends in (bounds[:-1], bounds[1:] - 1))
    has_receivers = ((first < along) & (along <= 0)) | ((along >= 0) & (along < last))
    return table.with_headers(_station=np.cumsum(has_receivers))


def _stations(gather: Ensemble) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trace's signed distance from the shared station, its own station as x + iy, and whether that is a source."""
    geometry, offset = Geometry(gather), gather.column("offset", 0.0)
    source, receiver = (np.where(in_angles(gather), 0, coordinates(gather, end)) for end in ("source", "receiver"))
    if not np.isfinite(source + receiver + offset).all():
        raise FlowError("some positions are NaN; `select` the traces that have them")
    sources_move, receivers_move = ((each != each[0]).any() for each in (source, receiver))
    reversed_ = np.full(len(gather), sources_move and not receivers_move)
    if not (sources_move or receivers_move):
        if len(gather) > 1 and not np.ptp(offset):
            fix = "set `sx` and `gx`, or a signed `offset`, with `geometry` or `header`"
            raise FlowError(f"the headers put all the receivers of a shot in one place; {fix}")
        if offset.min() >= 0 and 0 < offset.argmin() < len(offset) - 1 and len(np.unique(offset)) < len(offset):
            warn("offsets fall and rise with no sign; if the spread is split, make those behind the source negative")
        return offset, source + offset, reversed_
    shared, own = (receiver, source) if reversed_[0] else (source, receiver)
    if not shared.any() and offset.any() and (geometry.offset_doubts or not geometry.placed.all()):
        # The shared station's place was never recorded.
        along = Geometry(gather.with_headers(sx=own.real, sy=own.imag, gx=own.real, gy=own.imag)).line.locate(own)[0]
        return -offset if np.sum((along - along.mean()) * offset) < 0 else offset, own, reversed_
    geometry.require_line()
    geometry.question()
    along = -geometry.distance if reversed_[0] else geometry.distance
    return along, own, reversed_


def virtual_headers(traces: Ensemble, near: np.ndarray, far: np.ndarray) -> Ensemble:
    """The rows `far`, each with the station of its row in `near` as its source."""
    headers = traces.headers
    x, y, along = headers["_x"], headers["_y"], headers["_along"]
    columns = {"fldr": headers["_station"][near], "ep": headers["_record"][near], "sx": x[near], "gx": x[far]}
    columns["offset"] = np.round(np.sign(along[far]) * np.hypot(x[far] - x[near], y[far] - y[near]), 9)
    if "gy" in headers or "sy" in headers:
        columns |= {"sy": y[near], "gy": y[far]}
    turned = headers["_reversed"].any()
    for source, receiver in (("selev", "gelev"), ("sz", "gz"), ("sstat", "gstat")):
        if (own := source if turned else receiver) in headers:
            values = headers[own] - (traces.column("sdepth", 0.0) if own == "selev" else 0)
            columns |= {source: values[near], receiver: values[far]}
    columns |= {name: np.zeros(len(far), int) for name in ("cdp", "cdpx", "cdpy", "sdepth") if name in headers}
    if "counit" in headers:
        columns["counit"] = np.where(in_angles(traces)[far], 1, headers["counit"][far])
    return traces[far].with_headers(**columns)
