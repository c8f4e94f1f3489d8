"""The tables that picking keeps. Each change is made to the table as it stands on disk, so no other pick is lost."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from flowcore._api import write
from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.opening import read_whole
from flowcore._viewer.dataset import Dataset
from flowcore.survey import depths

Columns = dict[str, np.ndarray]

NUMBERS = ("fldr", "tracf")
GEOMETRY = ("sx", "sy", "sz", "gx", "gy", "gz")
DECIMALS = 3  # positions that agree to a millimetre are the same


class FirstBreaks:
    """The picks of a file's traces, in a table that `tomography` reads and that may hold other files' picks too."""

    def __init__(self, path: Path, dataset: Dataset) -> None:
        self.path, self.dataset, self.stations = path, dataset, _stations(dataset)
        self.table = load(path, ("time",)) or dict.fromkeys([*self.stations, "time", "error"], np.empty(0))
        self.identity = _identity(dataset, tuple(self.table), path)

    def __len__(self) -> int:
        return len(self.table["time"])

    def of(self, rows: np.ndarray) -> list[tuple[float, float] | None]:
        """Time and error for each of the file's rows that has a pick."""
        places = {key: n for n, key in enumerate(_keys(self.table, self.identity))}
        time, error = self.table["time"], self.table.get("error", np.zeros(len(self)))
        found = [places.get(key) for key in _keys(take(self.stations, rows), self.identity)]
        return [None if n is None or not np.isfinite(time[n]) else (time[n], error[n]) for n in found]

    def change(self, picks: Mapping[int, tuple[float, float] | None]) -> None:
        """Set each row's time and error, or with None remove its pick, and save."""
        rows = np.array(list(picks), int)
        keys = _keys(take(self.stations, rows), self.identity)
        present = set(_keys(self.table, self.identity))
        new = rows[[key not in present for key in keys]]
        table = extended(self.table, {**self.dataset.reader.headers(new), **take(self.stations, new)}, len(new))
        values = {name: table[name].astype(float) for name in ("time", "error") if name in table}
        wanted, keep = dict(zip(keys, picks.values(), strict=True)), np.ones(len(table["time"]), bool)
        for n, key in enumerate(_keys(table, self.identity)):
            if key in wanted:
                keep[n] = wanted[key] is not None
                for column, value in zip(values.values(), wanted[key] or (), strict=False):
                    column[n] = value
        self.table = save(self.path, take(table | values, keep))

    def warn_of_doubts(self) -> None:
        if not _any_set(self.stations, GEOMETRY):
            warn("this file has no coordinates, so new picks have none; a `geometry` step can add them to the table")
        if len(self) and set(_keys(self.table, self.identity)).isdisjoint(_keys(self.stations, self.identity)):
            warn(f"no pick in {shown(self.path)} has the {', '.join(self.identity)} of a trace of this file")


class Velocities:
    """Stacking velocities, in a table that `nmo` reads."""

    def __init__(self, path: Path) -> None:
        self.path = path
        table = load(path, ("time", "velocity")) or dict.fromkeys(("cdp", "time", "velocity"), np.empty(0))
        self.table = {"cdp": np.zeros(len(table["time"]), int)} | table

    def change(self, cdp: float, place: complex, remove: Sequence[float], add: Sequence[tuple[float, float]]) -> None:
        """Remove a CMP's picks at some times, add (time, velocity) picks, and save. A time has one velocity."""
        time, velocity = np.reshape(add, (-1, 2)).T
        gone = (self.table["cdp"] == cdp) & np.isin(self.table["time"], [*remove, *time])
        added = {"cdp": np.full(len(add), cdp), "time": time, "velocity": velocity}
        added |= {"cdpx": np.full(len(add), place.real), "cdpy": np.full(len(add), place.imag)}
        if not len(self.table["time"]) and np.isfinite(place):  # so that the picks outlive a new numbering
            self.table |= dict.fromkeys(("cdpx", "cdpy"), np.empty(0))
        table = extended(take(self.table, ~gone), added, len(add))
        self.table = save(self.path, take(table, np.lexsort([table["time"], table["cdp"]])))


@lru_cache(2)
def _stations(dataset: Dataset) -> Columns:
    """What a new table says of each trace of the file. `tracl` tells apart the traces that nothing else does."""
    wanted = ("tracl", *NUMBERS, *GEOMETRY, "offset", "sdepth", "selev", "gelev")
    columns = dataset.columns(name for name in wanted if name in dataset.head)
    traces = Ensemble(np.empty((len(dataset), 0)), columns)
    sz, gz = depths(traces)
    tracl = traces.column("tracl", 0)
    stations = {"tracl": tracl if len(np.unique(tracl)) == len(tracl) else 1 + np.arange(len(tracl))}
    stations |= {name: columns[name] for name in NUMBERS if name in columns}
    stations |= {"sx": traces.column("sx", 0.0), "sz": sz, "gx": traces.column("gx", 0.0), "gz": gz}
    if _any_set(columns, ("sy", "gy")):
        stations |= {name: traces.column(name, 0.0) for name in ("sy", "gy")}
    return stations | {name: columns[name] for name in ("offset",) if name in columns}


@lru_cache(2)
def _identity(dataset: Dataset, names: tuple[str, ...], path: Path) -> list[str]:
    """Which of a table's columns say what trace a pick belongs to."""
    stations = _stations(dataset)
    usable = [name for group in (NUMBERS, GEOMETRY) if _any_set(stations, group) for name in group]
    for choice in (usable, [*usable, "tracl"]):
        identity = [name for name in choice if name in names and name in stations]
        if identity and len(set(_keys(stations, identity))) == len(dataset):
            return identity
    raise FlowError(
        f"the columns of {shown(path)} do not tell the traces of {shown(dataset.path)} apart; "
        "add fldr and tracf to it, or start another table with --picks"
    )


def _any_set(columns: Columns, names: Sequence[str]) -> bool:
    return any(columns[name].any() for name in names if name in columns)


def _keys(columns: Columns, names: Sequence[str]) -> list[tuple[float | None, ...]]:
    values = np.round(np.column_stack([columns[name] for name in names]).astype(float), DECIMALS)
    return list(map(tuple, np.where(np.isnan(values), np.array(None), values).tolist()))


def take(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def extended(table: Columns, rows: Columns, count: int) -> Columns:
    """The table with `count` more rows. It keeps its own columns, blank where the rows have no such value."""
    extended = {}
    for name, column in table.items():
        more = rows.get(name, np.full(count, "" if column.dtype.kind == "U" else np.nan))
        extended[name] = np.concatenate([part for part in (column, more) if len(part)] or [column])
    return extended


def load(path: Path, needed: Sequence[str]) -> Columns:
    """A table that cannot be understood is refused, so that it is never overwritten."""
    if not path.exists():
        return {}
    table = dict(read_whole(path).headers)
    for name in (*needed, *(name for name in ("error", "cdp", "tracl", *NUMBERS, *GEOMETRY) if name in table)):
        if name not in table or (len(table[name]) and table[name].dtype.kind == "U"):
            raise FlowError(f"{shown(path)} needs numbers under `{name}`; fix it, or name another table to pick into")
    return table


def save(path: Path, table: Columns) -> Columns:
    write(path, Ensemble(headers=table))
    return table
