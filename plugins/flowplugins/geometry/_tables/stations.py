"""Station tables: their columns, and the row of each trace."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.survey import Regular, positions

End = Literal["source", "receiver"]
LETTERS: dict[End, str] = {"source": "s", "receiver": "g"}
NUMBERS = ("station", "number", "no", "id", "name", "point", "shot", "source", "receiver", "channel", "geophone")
# What a table may call each part of a position; {} stands for s or g.
ALIASES = {
    "x": ("{}x", "x", "easting", "east", "distance", "position"),
    "y": ("{}y", "y", "northing", "north"),
    "elevation": ("{}elev", "elevation", "elev", "height", "altitude"),
    "depth": ("{}z", "{}depth", "depth"),
}
ANGLES = (("longitude", "lon", "long"), ("latitude", "lat"))
DEGREES = 3  # SEG-Y's `counit`
STANDARD = ("{}stat", "{}ut", "{}del", "{}wdep")
UNNAMED = {2: ["station", "x"], 3: ["station", "x", "y or z"], 4: ["station", "x", "y", "z"]}


@dataclass(frozen=True)
class Stations:
    parameter: str
    key: str
    numbers: np.ndarray
    columns: dict[str, np.ndarray]
    fix: str

    @classmethod
    def of(
        cls, given: Ensemble | Regular | list[float], parameter: str, key: str, first: int, names: list[str] | None
    ) -> "Stations":
        end: End = "source" if parameter == "sources" else "receiver"
        if isinstance(given, Ensemble):
            numbers, columns = _from_table(given, end, key, names)
            return cls(parameter, key, numbers, columns, f"add its row, `select` it out, or check `{end}_key`")
        x = positions(given, parameter)
        fix = f"add positions, or check `first_{end}` and `{end}_key`"
        return cls(parameter, key, first + np.arange(len(x)), {"x": x}, fix)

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
            for mark in "_." if "network" in traces.headers else "":  # a table may name a station UT_STN15
                full = np.strings.add(np.strings.add(traces.headers["network"].astype(str), mark), wanted)
                wanted = np.where(np.isin(full, numbers), full, wanted)
        rows = order[np.searchsorted(numbers[order], wanted).clip(max=len(order) - 1)]
        if (absent := numbers[rows] != wanted).any():
            span = f"its stations run from {numbers[order[0]]} to {numbers[order[-1]]}"
            text = f"`{self.parameter}` has no station for {self.key} {wanted[absent][0]} ({span})"
            raise FlowError(f"{text}; {self.fix}", self.parameter)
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
        names = ["station", "x", "y"] if key == "station" and len(given) == 3 else UNNAMED.get(len(given))
    if names and len(names) != len(given):
        raise FlowError(f"`{parameter}` has {len(given)} columns, but `columns` names {len(names)}", "columns")
    columns = {new: table.headers[old] for new, old in zip(names or given, given, strict=True) if new != "_"}
    position = {}
    for part, aliases in ALIASES.items():
        if names_here := [name for alias in aliases if (name := alias.format(LETTERS[end])) in columns]:
            position[part] = columns.pop(name := names_here[0])
            if position[part].dtype.kind == "U":
                raise FlowError(f"the column '{name}' of `{parameter}` holds text; give numbers", parameter)
    angles = [next((name for name in aliases if name in columns), "") for aliases in ANGLES]
    if all(angles) and not position.keys() & {"x", "y"}:
        position |= {part: columns.pop(name) for part, name in zip("xy", angles, strict=True)}
        if any(
            position[part].dtype.kind == "U" or (abs(position[part]) > most).any()
            for part, most in (("x", 360), ("y", 90))
        ):
            raise FlowError(f"the {' and '.join(angles)} of `{parameter}` must be decimal degrees", parameter)
        position["counit"] = np.full(len(table), DEGREES)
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
