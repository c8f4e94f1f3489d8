"""Filling coordinates from station tables, or from a regular spread."""

import numpy as np

from flowcore import Ensemble, FlowError, module, warn
from flowcore.survey import Regular, coordinates, is_data, signed_length
from flowplugins.geometry._tables.profile import read_profile
from flowplugins.geometry._tables.relations import is_per_trace, is_sps, rows_of, spreads_of, sps_stations
from flowplugins.geometry._tables.stations import ALIASES, DEGREES, LETTERS, End, Stations


@module("geometry", changes="headers")
def geometry(
    traces: Ensemble,
    *,
    sources: Ensemble | Regular | list[float] | None = None,
    receivers: Ensemble | Regular | list[float] | None = None,
    offsets: Regular | list[float] | None = None,
    source_key: str = "fldr",
    receiver_key: str = "tracf",
    first_source: int = 1,
    first_receiver: int = 1,
    columns: list[str] | None = None,
    profile: Ensemble | None = None,
    relations: Ensemble | None = None,
) -> Ensemble:
    """Give each trace the positions of its source and receiver, and its offset.

    A station table has a row a station. Its number is in a column named like the key, or `station`, or else in the
    first. The others are any of `x`, `y`, `elevation` and `depth`, which fill sx, sy, selev and sz (gx, gy, gelev and
    gz for receivers). A `z` that is not all zero is refused, as it may point up or down. Statics and uphole times
    under SEG-Y's names (sstat, gut ...) are copied, and any other column becomes `source_NAME` or `receiver_NAME`.
    `longitude` and `latitude` serve for x and y, and `project` then turns them into lengths.
    A table with no names is read as station and x, or as station, x, y and z.

    SPS files serve as `sources` and `receivers`, and their relation file as `relations`, which ties each field record
    and channel to its two points. A file with all three kinds of record, or a P1/90 file, needs only `relations`.
    Continuous records are matched by `station`, if they have that header and no `tracf`.

    `offset` is the horizontal distance, negative where the receiver has the lesser x (or y, if that differs more).

    Args:
        sources: a station table, or each shot's x: a list, or `{first, step, count}`.
        receivers: the same, for receivers that stay in place.
        offsets: for a spread that moves with the shot, each channel's offset along x.
        source_key: the header that names a trace's source.
        receiver_key: the header that names its receiver, or its channel.
        first_source: the value of `source_key` for the first position of a list or a regular spread.
        first_receiver: the same, for `receiver_key`.
        columns: names for the tables' columns, in order, as in `[station, x, y, elevation]`; _ leaves one out.
        profile: a table of `x` and `elevation` along the ground. Each station gets its elevation from it, by its x.
        relations: an SPS relation file, a P1/90 file, or any table of fldr, tracf and the coordinates sx, gx ...

    Example:
        - geometry: {sources: {first: 0, step: 50, count: 6}, offsets: {first: 25, step: 25, count: 24}}
    """
    if relations is None and isinstance(sources, Ensemble) and is_per_trace(sources) and is_per_trace(receivers):
        relations = sources
    placing = not (sources is None and receivers is None and offsets is None and relations is None)
    if not placing and profile is None:
        raise FlowError("give `sources`, and `receivers` or `offsets`; or `relations`; or a `profile`")
    if receivers is not None and offsets is not None:
        raise FlowError("give `receivers` for a fixed spread or `offsets` for a moving one, not both", "offsets")
    units = {each.attrs.get("unit") for each in (sources, receivers, relations) if isinstance(each, Ensemble)} - {None}
    if len(units) > 1:
        raise FlowError("one station table is in metres and the other in feet; give both in one unit", "receivers")
    if relations is not None:
        if offsets is not None:
            raise FlowError("`relations` places the receivers, so leave out `offsets`", "offsets")
        traces = _related(traces, relations, sources, receivers, (source_key, receiver_key))
        sources = receivers = None
    if receiver_key == "tracf" and "tracf" not in traces.headers and "station" in traces.headers:
        receiver_key = "station"
    if isinstance(sources, Ensemble) and is_sps(sources):
        sources = sps_stations(sources, "source")
    if isinstance(receivers, Ensemble) and is_sps(receivers):
        receivers = sps_stations(receivers, "receiver")
    angular = set[bool]()
    if sources is not None:
        found = Stations.of(sources, "sources", source_key, first_source, columns).find(traces)
        angular.add(found.pop("counit", None) is not None)
        traces = _placed(traces, "source", found)
    if receivers is not None:
        found = Stations.of(receivers, "receivers", receiver_key, first_receiver, columns).find(traces)
        angular.add(found.pop("counit", None) is not None)
        traces = _placed(traces, "receiver", found)
    if (in_degrees := True in angular) and (False in angular or offsets is not None or profile is not None):
        raise FlowError("positions in degrees cannot be mixed with lengths; give the tables in one kind of unit")
    if offsets is not None:
        offset = Stations.of(offsets, "offsets", receiver_key, first_receiver, None).find(traces)["x"]
        traces = traces.with_headers(gx=np.round(traces.headers["sx"] + offset, 9))
        traces = traces.with_headers(gy=traces.headers["sy"]) if "sy" in traces.headers else traces
    if "sx" in traces.headers and "gx" in traces.headers:
        step = coordinates(traces, "receiver") - coordinates(traces, "source")
        traces = traces.with_headers(offset=signed_length(step)) if placing and not in_degrees else traces
    if profile is not None:
        traces = _on_profile(traces, profile)
    if in_degrees:
        traces = traces.with_headers(counit=DEGREES)
    elif "counit" in traces.headers and placing:
        traces = traces.with_headers(counit=1)  # lengths, whatever the recorder's positions were
    return traces.replace(attrs={**traces.attrs, "unit": units.pop()}) if units else traces


def _related(
    traces: Ensemble, relations: Ensemble, sources: object, receivers: object, keys: tuple[str, str]
) -> Ensemble:
    """The traces with the positions that a relation file gives them."""
    if not is_sps(relations):
        if not all(each is None or is_per_trace(each) for each in (sources, receivers)):
            raise FlowError("these `relations` hold the positions, so leave out `sources` and `receivers`", "relations")
        return traces.with_headers(**rows_of(relations, keys).find(traces, keys))
    tables = (
        each if isinstance(each, Ensemble) else relations if each is None else None for each in (sources, receivers)
    )
    for end, found in spreads_of(relations, *tables).find(traces, keys).items():
        traces = _placed(traces, end, found)
    return traces


def _on_profile(traces: Ensemble, profile: Ensemble) -> Ensemble:
    """The traces with the ground's elevation under each station."""
    x, elevation = read_profile(profile)
    for end, letter in LETTERS.items():
        along = traces.headers[f"{letter}x"]
        margin = np.diff(x).max()
        if ((along < x[0] - margin) | (along > x[-1] + margin))[is_data(traces)].any():
            warn(f"some {end}s lie well beyond the `profile`, from x {x[0]:g} to {x[-1]:g}; it is taken as level there")
        found = {"elevation": np.round(np.interp(along, x, elevation), 4)}
        traces = _placed(traces, end, found)
    return traces


def _placed(traces: Ensemble, end: End, found: dict[str, np.ndarray]) -> Ensemble:
    letter = LETTERS[end]
    columns = {name: column for name, column in found.items() if name not in ALIASES}
    if "x" in found and f"{letter}y" in traces.headers:
        columns[f"{letter}y"] = np.zeros(len(traces))
    columns |= {letter + axis: found[axis] for axis in "xy" if axis in found}
    if "elevation" in found or "depth" in found:
        elevation, depth = (found.get(part, np.zeros(len(traces))) for part in ("elevation", "depth"))
        if end == "source":  # SEG-Y holds the ground's elevation and the shot's depth below it, but the receiver's own
            depth = found.get("depth", traces.column("sdepth", 0.0))
            columns |= {"selev": elevation} | ({"sdepth": depth * 1.0} if "depth" in found else {})
        else:
            columns["gelev"] = elevation - depth
        if "depth" in found or f"{letter}z" in traces.headers:
            columns[f"{letter}z"] = depth - elevation
    return traces.with_headers(**columns)
