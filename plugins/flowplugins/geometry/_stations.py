"""Filling coordinates from station tables, or from a regular spread."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError, module
from flowcore.survey import Regular, positions

End = Literal["source", "receiver"]

LETTERS = {"source": "s", "receiver": "g"}
NUMBERS = ("station", "number", "no", "id", "name", "point", "shot", "source", "receiver", "channel", "geophone")
# What a table may call each part of a position; {} stands for s or g.
ALIASES = {
    "x": ("{}x", "x", "easting", "east", "distance", "position"),
    "y": ("{}y", "y", "northing", "north"),
    "elevation": ("{}elev", "elevation", "elev", "height", "altitude"),
    "depth": ("{}z", "{}depth", "depth"),
}
STANDARD = ("{}stat", "{}ut", "{}del", "{}wdep")
UNNAMED = {2: ["station", "x"], 3: ["station", "x", "y or z"], 4: ["station", "x", "y", "z"]}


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
) -> Ensemble:
    """Give each trace the positions of its source and receiver, and its offset.

    A station table has a row a station. Its number is in a column named like the key, or `station`, or else in the
    first. The others are any of `x`, `y`, `elevation` and `depth`, which fill sx, sy, selev and sz (gx, gy, gelev and
    gz for receivers). A `z` that is not all zero is refused, as it may point up or down. Statics and uphole times
    under SEG-Y's names (sstat, gut ...) are copied, and any other column becomes `source_NAME` or `receiver_NAME`.
    A table with no names is read as station and x, or as station, x, y and z.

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

    Example:
        - geometry: {sources: {first: 0, step: 50, count: 6}, offsets: {first: 25, step: 25, count: 24}}
    """
    if sources is None and receivers is None and offsets is None:
        raise FlowError("give `sources`, and `receivers` or `offsets`")
    if receivers is not None and offsets is not None:
        raise FlowError("give `receivers` for a fixed spread or `offsets` for a moving one, not both", "offsets")
    units = {each.attrs.get("unit") for each in (sources, receivers) if isinstance(each, Ensemble)} - {None}
    if len(units) > 1:
        raise FlowError("one station table is in metres and the other in feet; give both in one unit", "receivers")
    if sources is not None:
        found = _Stations.of(sources, "sources", source_key, first_source, columns).find(traces)
        traces = _placed(traces, "source", found)
    if receivers is not None:
        found = _Stations.of(receivers, "receivers", receiver_key, first_receiver, columns).find(traces)
        traces = _placed(traces, "receiver", found)
    if offsets is not None:
        offset = _Stations.of(offsets, "offsets", receiver_key, first_receiver, None).find(traces)["x"]
        traces = traces.with_headers(gx=np.round(traces.headers["sx"] + offset, 9))
        traces = traces.with_headers(gy=traces.headers["sy"]) if "sy" in traces.headers else traces
    if "sx" in traces.headers and "gx" in traces.headers:
        dx, dy = (traces.column(f"g{axis}", 0.0) - traces.column(f"s{axis}", 0.0) for axis in "xy")
        traces = traces.with_headers(offset=signed_offset(dx, dy))
    if "counit" in traces.headers:
        traces = traces.with_headers(counit=1)  # lengths, whatever the recorder's positions were
    return traces.replace(attrs={**traces.attrs, "unit": units.pop()}) if units else traces


def signed_offset(dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
    """The length of each step from source to receiver, with the sign of its larger part."""
    return np.round(np.where(np.where(abs(dx) >= abs(dy), dx, dy) < 0, -1, 1) * np.hypot(dx, dy), 9)


@dataclass(frozen=True)
class _Stations:
    parameter: str
    key: str
    numbers: np.ndarray
    columns: dict[str, np.ndarray]
    mend: str

    @classmethod
    def of(
        cls, given: Ensemble | Regular | list[float], parameter: str, key: str, first: int, names: list[str] | None
    ) -> "_Stations":
        end: End = "source" if parameter == "sources" else "receiver"
        if isinstance(given, Ensemble):
            numbers, columns = _from_table(given, end, key, names)
            return cls(parameter, key, numbers, columns, f"add its row, `select` it out, or check `{end}_key`")
        x = positions(given, parameter)
        mend = f"add positions, or check `first_{end}` and `{end}_key`"
        return cls(parameter, key, first + np.arange(len(x)), {"x": x}, mend)

    def find(self, traces: Ensemble) -> dict[str, np.ndarray]:
        """The columns, with a row for each trace."""
        wanted, numbers, order = traces.headers[self.key], self.numbers, np.argsort(self.numbers, kind="stable")
        if not len(numbers):
            raise FlowError(f"`{self.parameter}` has no station", self.parameter)
        if (repeated := np.flatnonzero(numbers[order][1:] == numbers[order][:-1])).size:
            a, b = order[repeated[0] : repeated[0] + 2]
            text = f"rows {a + 1} and {b + 1} of `{self.parameter}` are both station {numbers[a]}"
            raise FlowError(f"{text}; keep one", self.parameter)
        if "U" in (wanted.dtype.kind, numbers.dtype.kind):
            wanted, numbers = wanted.astype(str), numbers.astype(str)
            order = np.argsort(numbers)
        rows = order[np.searchsorted(numbers[order], wanted).clip(max=len(order) - 1)]
        if (absent := numbers[rows] != wanted).any():
            span = f"its stations run from {numbers[order[0]]} to {numbers[order[-1]]}"
            text = f"`{self.parameter}` has no station for {self.key} {wanted[absent][0]} ({span})"
            raise FlowError(f"{text}; {self.mend}", self.parameter)
        for name in self.columns.keys() & ALIASES.keys():
            if (unknown := rows[~np.isfinite(self.columns[name][rows])]).size:
                text = f"station {numbers[unknown[0]]} (row {unknown[0] + 1} of `{self.parameter}`) has no {name}"
                raise FlowError(f"{text}; fill it in", self.parameter)
        return {name: column[rows] for name, column in self.columns.items()}


def _from_table(
    table: Ensemble, end: End, key: str, names: list[str] | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The stations' numbers, and their other columns, with the parts of a position under their plain names."""
    parameter, given = f"{end}s", list(table.headers)
    if not names and all(name.startswith("column") for name in given):
        names = UNNAMED.get(len(given))
    if names and len(names) != len(given):
        raise FlowError(f"`{parameter}` has {len(given)} columns, but `columns` names {len(names)}", "columns")
    columns = {new: table.headers[old] for new, old in zip(names or given, given, strict=True) if new != "_"}
    position = {}
    for part, aliases in ALIASES.items():
        if names_here := [name for alias in aliases if (name := alias.format(LETTERS[end])) in columns]:
            position[part] = columns.pop(name := names_here[0])
            if position[part].dtype.kind == "U":
                raise FlowError(f"the column '{name}' of `{parameter}` holds text; give numbers", parameter)
    example = "as in `columns: [station, x, y, elevation]`"
    for name, meanings in (("z", "elevation or depth"), ("y or z", "y, elevation or depth")):
        if name in columns and columns.pop(name).astype(bool).any() and not {"elevation", "depth"} & position.keys():
            raise FlowError(f"the {name} of `{parameter}` may be {meanings}; name it, {example}", parameter)
    number = next((name for name in (key, *NUMBERS, (names or given or [""])[0]) if name in columns), None)
    if not number or not (position or len(columns) > 1) or number.startswith("column"):
        text = f"`{parameter}` needs a column of station numbers and one of positions, and has {', '.join(given)}"
        raise FlowError(f"{text}; name them, {example}", parameter)
    numbers, standard = columns.pop(number), [name.format(LETTERS[end]) for name in STANDARD]
    if not position and not columns.keys() & set(standard):
        raise FlowError(f"`{parameter}` has no x, y, elevation or depth; name its columns, {example}", parameter)
    return numbers, position | {name if name in standard else f"{end}_{name}": c for name, c in columns.items()}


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
