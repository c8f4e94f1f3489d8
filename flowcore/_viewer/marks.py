"""Mutes, bad traces, horizons and dispersion curves: marks on a gather, kept in the tables that steps read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, shown
from flowcore._viewer.dataset import Dataset
from flowcore._viewer.tables import Columns, extended, load, save, take
from flowcore.survey import offsets

Mark = tuple[int, float]  # a trace's position in the gather, and a place on its axis
CUBE = ["iline", "xline"]


class Marks(ABC):
    """A table in which a row belongs to the trace that has its `identity` columns, and gives a `value` on it."""

    identity: list[str]
    value: str | None = None

    def __init__(self, path: Path, dataset: Dataset, rows: np.ndarray, key: str | None, name: str) -> None:
        self.path, self.dataset = path, dataset
        self.traces, self.table = Ensemble(headers=dataset.reader.headers(rows)), load(path, ())
        self.columns = self.choose_columns(key, name)
        self.table = self.table or dict.fromkeys([*self.columns, *filter(None, [self.value])], np.empty(0))
        for needed in (*self.identity, *filter(None, [self.value])):
            if needed not in self.table or (len(self) and self.table[needed].dtype.kind == "U"):
                raise FlowError(f"{shown(path)} needs numbers under `{needed}`; fix it, or move it away")

    def __len__(self) -> int:
        return len(next(iter(self.table.values())))

    @abstractmethod
    def choose_columns(self, key: str | None, name: str) -> Columns:
        """Set `identity` and `value`, and give each trace's columns for a new row."""

    def marks(self) -> list[Mark]:
        values = self.table[self.value] if self.value else np.zeros(len(self))
        pairs = zip(self._positions().tolist(), values.tolist(), strict=True)
        return sorted((position, value) for position, value in pairs if position >= 0 and np.isfinite(value))

    def change(self, remove: Sequence[Mark], add: Sequence[Mark]) -> None:
        """Remove some marks, add others, and save."""
        gone = np.zeros(len(self), bool)
        for position, value in remove:
            gone |= (self._positions() == position) & (self.table[self.value] == value if self.value else True)
        self._save(extended(take(self.table, ~gone), self._rows(add), len(add)))

    def _save(self, table: Columns) -> None:
        self.table = save(self.path, take(table, np.lexsort([table[name] for name in reversed(self.identity)])))

    def _rows(self, marks: Sequence[Mark]) -> Columns:
        rows = take(self.columns, np.array([position for position, _ in marks], int))
        return rows | ({self.value: np.array([value for _, value in marks])} if self.value else {})

    def _positions(self) -> np.ndarray:
        """The trace of each row, or -1."""
        ours, theirs = (
            zip(*(np.round(each[n], 3).tolist() for n in self.identity), strict=True)
            for each in (self.columns, self.table)
        )
        places = {key: position for position, key in enumerate(ours)}
        return np.array([places.get(key, -1) for key in theirs], int)

    def _headers(self, names: Sequence[str]) -> Columns:
        return {name: self.traces.headers[name] for name in names}

    def _unique(self, *choices: list[str]) -> list[str]:
        """The first choice of headers that tells all the file's traces apart."""
        for names in (names for names in choices if all(name in self.dataset.head for name in names)):
            if len(np.unique(np.column_stack(list(self.dataset.columns(names).values())), axis=0)) == len(self.dataset):
                return names
        raise FlowError("no header tells the traces apart; number them, as with `header: {set: {tracl: trace}}`")


class Mutes(Marks):
    """For `mute`: `offset` and `time`, by the gather's `fldr` or `cdp`."""

    value = "time"

    def choose_columns(self, key: str | None, name: str) -> Columns:
        keys = [each for each in ("fldr", "cdp") if (each in self.table if self.table else each == key)][:1]
        if keys and np.ptp(self.traces.headers[keys[0]]):
            raise FlowError(f"{shown(self.path)} holds mutes by `{keys[0]}`; step through the gathers by that header")
        self.identity = [*keys, "offset"]
        return self._headers(keys) | {"offset": offsets(self.traces)}


class BadTraces(Marks):
    """For `kill`: the headers that name each trace."""

    def choose_columns(self, key: str | None, name: str) -> Columns:
        self.identity = list(self.table) or self._unique(["fldr", "tracf"], ["tracl"], ["cdp", "offset"], CUBE)
        return self._headers(self.identity)


class Horizons(Marks):
    """For `join` and `q-estimate`: a header (two in a cube), then a column of times for each horizon."""

    def choose_columns(self, key: str | None, name: str) -> Columns:
        first = CUBE if list(self.table)[:2] == CUBE else list(self.table)[:1]
        self.identity = first or (CUBE if self.dataset.is_cube() else self._unique(["cdp"], ["tracl"], ["fldr"]))
        if not (name.isidentifier() and name.islower()) or name in self.dataset.head:
            raise FlowError(f"'{name}' cannot name a horizon; use small letters, digits and _, and no header's name")
        self.value = name
        if self.table:
            self.table.setdefault(name, np.full(len(self), np.nan))
        return self._headers(self.identity)

    def change(self, remove: Sequence[Mark], add: Sequence[Mark]) -> None:
        """The horizons share their rows, so a mark fills or empties one cell."""
        new = [mark for mark in add if mark[0] not in self._positions()]
        self.table = extended(self.table, self._rows(new), len(new))
        names, positions = list(self.table)[len(self.identity) :], self._positions()
        times = self.table[str(self.value)] = self.table[str(self.value)].astype(float)
        for position, time in [*((position, np.nan) for position, _ in remove), *add]:
            times[positions == position] = time
        filled = np.any([self.table[name] == self.table[name] for name in names], axis=0)
        self._save(take(self.table, filled))


class Dispersion(Marks):
    """For `invert-dispersion`: `frequency` and `velocity`, with the image's number and place."""

    value = "frequency"

    def choose_columns(self, key: str | None, name: str) -> Columns:
        if self.dataset.reader.empty.domain != "frequency" or "velocity" not in self.traces.headers:
            raise FlowError("dispersion curves are picked on the image that the `dispersion` step makes")
        labels = [name for name in ("fldr", "cdp", "cdpx", "cdpy") if name in self.traces.headers.in_use()]
        self.identity = [*(name for name in labels[:1] if not self.table or name in self.table), "velocity"]
        return self._headers([*labels, "velocity"])


MARKS: dict[str, type[Marks]] = {"mutes": Mutes, "bad": BadTraces, "horizons": Horizons, "dispersion": Dispersion}
