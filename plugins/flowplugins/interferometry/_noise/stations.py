"""Which station each record is from, when it was made, and how far apart the stations are."""

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import Geometry, alike, components, coordinates, in_angles

CLOCK = ("year", "day", "hour", "minute", "sec")
NAMES = ("network", "station", "location")
KEYS = (*NAMES, *CLOCK, "component", "trid", "start", "ns", "dt", "fldr", "tracf", "gx", "gy", "gelev", "counit")
SAC_NAME = 8  # characters; SAC cuts longer names off
PER_DEGREE = {2: 3600.0, 3: 1.0}  # by `counit`


def of_component(table: Ensemble, component: str | None) -> Ensemble:
    """The records of one component; by default the vertical."""
    names = np.char.upper(components(table))
    vertical = component is None or component.upper() in ("Z", "VERTICAL")
    wanted = np.isin(names, ["Z", "VERTICAL"] if vertical else [str(component).upper()])
    if component and not wanted.any():
        raise FlowError(f"no record is of it; they are of {', '.join(np.unique(components(table)))}", "component")
    table = table[wanted] if wanted.any() else table
    return table[alike(table)]


def start_times(table: Ensemble, lengths: np.ndarray) -> np.ndarray:
    """Seconds since 1970 at time zero of each record: `start`, or the date of a field record."""
    if "start" in table.headers:
        if table.headers["start"].dtype.kind == "U" or not np.isfinite(table.headers["start"]).all():
            raise FlowError("`start` must give the time of every record, in seconds since 1970; fix it with `header`")
        return table.headers["start"].astype(float)
    year, day, hour, minute, second = (table.column(name, 0) for name in CLOCK)
    days = (year.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(int) + day - 1
    clock = np.where(year > 0, days * 86400.0, 0) + hour * 3600.0 + minute * 60.0 + second
    if np.ptp(clock):
        return clock
    # With no clock, the channels of one field record are still simultaneous. A gap keeps the records apart.
    shared = np.unique(table.column("fldr", 0), return_inverse=True)[1]
    return clock + (shared if np.bincount(shared).min() > 1 else 0) * np.ceil(2 * lengths.max())


def identify(table: Ensemble, starts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, Ensemble]:
    """Each record's station, numbered in the order that they first come, and a row for each station."""
    place, named = coordinates(table, "receiver"), "station" in table.headers
    if named:
        parts = [table.headers[name].astype(str) for name in NAMES if name in table.headers]
    else:
        parts = [place.astype(str) if place.any() else table.column("tracf", 0).astype(str)]
    label = np.unique(np.column_stack(parts), axis=0, return_inverse=True)[1].ravel()
    names = table.headers["station"].astype(str) if named else np.full(len(table), "")
    twin = np.zeros(len(table), int)
    for each in range(label.max() + 1):
        rows = np.flatnonzero(label == each)
        turn, name = _simultaneous(starts[rows], lengths[rows]), names[rows[0]]
        if not label.any() or len(name) in (0, SAC_NAME) or len(np.unique(place[rows])) > 1:
            twin[rows] = turn  # the name cannot tell stations apart
        elif turn.any():
            warn(f"station {name} has two records of the same time; the first is used. `select` a channel or a file")
    _, first, which = np.unique(label * (twin.max() + 1) + twin, return_index=True, return_inverse=True)
    rows = np.sort(first)
    shown = [f"{names[r]}#{twin[r] + 1}" if twin[r] else names[r] for r in rows] if named else np.arange(len(rows)) + 1
    headers = {name: table.headers[name][rows] for name in ("gx", "gy", "gelev", "counit") if name in table.headers}
    return np.searchsorted(rows, first)[which], Ensemble(headers=headers | {"station": shown})


def _simultaneous(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """0 for each record, but 1, 2 ... for those that mostly lie within the time of others."""
    ends: list[float] = []
    turn = np.zeros(len(starts), int)
    for row in np.argsort(starts, kind="stable"):
        free = [n for n, end in enumerate(ends) if end < starts[row] + lengths[row] / 2]
        turn[row] = min(free, key=lambda n: abs(ends[n] - starts[row]), default=len(ends))
        ends[turn[row] : turn[row] + 1] = [starts[row] + lengths[row]]
    return turn


def pair_table(stations: Ensemble, near: np.ndarray, far: np.ndarray) -> Ensemble:
    """The headers of virtual traces from the `near` stations to the `far` ones. `offset` is their distance."""
    headers = {"fldr": near + 1, "tracf": far + 1, "trid": np.ones_like(near)}
    for receiver, source in (("station", "source_station"), ("gx", "sx"), ("gy", "sy"), ("gelev", "selev")):
        column = stations.column(receiver, 0.0)
        headers |= {source: column[near], receiver: column[far]}
    if not (angles := in_angles(stations)).any():
        pairs = Ensemble(headers=headers)
        geometry = Geometry(pairs)
        geometry.question()
        return pairs.with_headers(counit=1, offset=np.nan_to_num(abs(geometry.distance)))
    from pyproj import Geod

    unit, place = int(stations.headers["counit"][angles][0]), coordinates(stations, "receiver")
    if unit not in PER_DEGREE or (place[~angles] != 0).any():
        raise FlowError("the coordinates are not all degrees or arc seconds; put `project` before this step")
    place, known = place / PER_DEGREE[unit], place != 0
    if (abs(place.imag) > 90).any():
        raise FlowError(f"a station has the latitude {abs(place.imag).max():g}; `gx` must be the longitude")
    if known.any() and not known.all():
        warn(f"station {stations.headers['station'][~known][0]} has no coordinates; give them with `geometry`")
    metres = Geod(ellps="WGS84").inv(place[near].real, place[near].imag, place[far].real, place[far].imag)[2]
    return Ensemble(headers=headers | {"counit": unit, "offset": np.round(metres, 2) * (known[near] & known[far])})
