"""What the page can ask for. Each call takes a checked request and gives plain values, with any samples in `data`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from threading import Lock
from typing import Any, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt

from flowcore._api import apply
from flowcore._data.ensemble import Ensemble, axis_of
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.opening import format_by_extension
from flowcore._io.globs import find_files
from flowcore._plugin.types import NonNegative, Positive
from flowcore._viewer import panels
from flowcore._viewer.dataset import Dataset, Value
from flowcore._viewer.library import PICTURES, Library
from flowcore._viewer.tables import FirstBreaks, Velocities

Answer = dict[str, Any]

TABLE_ROWS = 200
TRIAL_VELOCITIES = 121


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Gather(Request):
    """The traces of `file` whose `key` is `value`, sorted by `order`. A trace's position is its place among them."""

    file: str
    key: str | None = None
    value: Value | None = None
    order: str | None = None


class Window(Gather):
    """Positions from `first` up to `last`: less those of the file `minus`, or after NMO with the picks."""

    first: NonNegativeInt = 0
    last: NonNegativeInt | None = None
    minus: str | None = None
    nmo: bool = False


class Box(Window):
    start: float
    end: float


class Scan(Gather):
    """`mix` more CMPs on either side join the gather."""

    velocities: tuple[Positive, Positive] | None = None
    mix: NonNegativeInt = 0


class BreakEdits(Gather):
    """Time and error by position, or None to remove a pick."""

    picks: dict[NonNegativeInt, tuple[float, NonNegative] | None] = {}


class Picking(Gather):
    """Parameters of `pick`."""

    feature: str = "onset"
    start: float = 0.0
    end: float | None = None


class VelocityEdits(Gather):
    remove: list[float] = []
    add: list[tuple[NonNegative, Positive]] = []


# Each call's method, and the model of its request.
CALLS: dict[str, tuple[Callable[..., Answer], type[Request]]] = {}


def _call(method: Callable[..., Answer]) -> Callable[..., Answer]:
    CALLS[method.__name__] = (method, get_type_hints(method)["request"])
    return method


class Api:
    """`picks` and `velocities` are the tables to keep; by default each file has its own, beside it."""

    def __init__(self, library: Library, picks: Path | None = None, velocities: Path | None = None) -> None:
        self.library, self.saving = library, Lock()
        self.tables = {"picks": picks, "velocities": velocities}
        for kind, path in self.tables.items():
            if path and path.suffix.lower() != ".csv":
                raise FlowError(f"--{kind} takes a .csv file, not {shown(path)}; `flow pipe` converts other tables")

    @_call
    def files(self, request: Request) -> Answer:
        stamps = self.library.refresh().items()
        return {"files": [{"name": n, "stamp": s, "picture": Path(n).suffix.lower() in PICTURES} for n, s in stamps]}

    @_call
    def describe(self, request: Gather) -> Answer:
        dataset = self.library.open(request.file)
        for note in (note for note in dataset.reader.notes if note.doubt):
            warn(note.text)
        empty, used = dataset.reader.empty, list(dataset.head.in_use())
        return {
            "count": len(dataset),
            **axis_of(empty)._asdict(),
            **{name: empty.attrs.get(name) for name in ("format", "unit", "text")},
            "notes": [note.text for note in dataset.reader.notes],
            "keys": used,
            "unused": [name for name in dataset.head if name not in used],
            "key": dataset.natural_key(),
        }

    @_call
    def values(self, request: Gather) -> Answer:
        return {"values": self.library.open(request.file).values(request.key or "")}

    @_call
    def table(self, request: Window) -> Answer:
        dataset = self.library.open(request.file)
        rows = np.arange(len(dataset))[request.first :][:TABLE_ROWS]
        return {"columns": _plain(dataset.reader.headers(rows)), "page": TABLE_ROWS}

    @_call
    def panel(self, request: Window) -> Answer:
        """Evenly spaced traces of the window, as many as a screen can use."""
        traces, positions, count = self._read(request)
        return {**_samples(traces), "count": count, "first": positions.start, "stride": positions.step}

    @_call
    def spectrum(self, request: Box) -> Answer:
        step, amplitudes = panels.spectrum(self._read(request)[0], request.start, request.end)
        return {"step": step, "data": amplitudes}

    @_call
    def first_breaks(self, request: BreakEdits) -> Answer:
        """Make any edits, then give the gather's picks."""
        dataset, rows = self._timed(request)
        if max(request.picks, default=0) >= len(rows):
            raise FlowError("the file has changed since it was drawn; pick again")
        with self.saving:
            table = FirstBreaks(self._table(dataset, "picks"), dataset)
            if request.picks:
                table.change({rows[position]: pick for position, pick in request.picks.items()})
        table.warn_of_doubts()
        picks = {n: np.nan_to_num(pick, posinf=0).tolist() for n, pick in enumerate(table.of(rows)) if pick}
        return {"picks": picks, "path": shown(table.path), "total": len(table)}

    @_call
    def automatic_breaks(self, request: Picking) -> Answer:
        dataset, rows = self._timed(request)
        picked = apply("pick", panels.whole(dataset, rows), **request.model_dump(include={"feature", "start", "end"}))
        picks = np.column_stack([picked.headers["time"], picked.headers["error"]])
        return {"picks": {n: pick.tolist() for n, pick in enumerate(picks) if np.isfinite(pick).all()}}

    @_call
    def semblance(self, request: Scan) -> Answer:
        dataset, _ = self._timed(request)
        cdp = _cdp(request)
        rows = np.flatnonzero(abs(dataset.columns(["cdp"])["cdp"] - cdp) <= request.mix)
        trials = np.linspace(*request.velocities, TRIAL_VELOCITIES) if request.velocities else None
        return _samples(apply("semblance", panels.whole(dataset, rows).with_headers(cdp=cdp), velocities=trials))

    @_call
    def velocities(self, request: VelocityEdits) -> Answer:
        """Make any edits, then give all the picks."""
        with self.saving:
            table = Velocities(self._table(self._timed(request)[0], "velocities"))
            if request.remove or request.add:
                table.change(_cdp(request), request.remove, request.add)
        columns = _plain({name: table.table[name] for name in ("cdp", "time", "velocity")})
        return {"picks": list(zip(*columns.values(), strict=True)), "path": shown(table.path)}

    def _read(self, window: Window) -> tuple[Ensemble, range, int]:
        """The traces to show, their positions, and how many the gather has."""
        dataset, rows = self._rows(window, window.file)
        positions = panels.thinned(dataset, range(len(rows))[window.first : window.last])
        traces = dataset.read(rows[positions])
        if window.minus:
            other, other_rows = self._rows(window, window.minus)
            if len(other_rows) != len(rows):
                raise FlowError(f"a difference needs the same traces, and there are {len(rows)} and {len(other_rows)}")
            traces = panels.difference(traces, other.read(other_rows[positions]))
        if window.nmo and len(picks := Ensemble(headers=Velocities(self._table(dataset, "velocities")).table)):
            traces = apply("nmo", traces, table=picks)
        return traces, positions, len(rows)

    def _rows(self, gather: Gather, file: str) -> tuple[Dataset, np.ndarray]:
        dataset = self.library.open(file)
        if not dataset.reader.empty.samples:
            raise FlowError(f"{file} is a table, which has no samples")
        return dataset, dataset.rows(gather.key, gather.value, gather.order)

    def _timed(self, gather: Gather) -> tuple[Dataset, np.ndarray]:
        dataset, rows = self._rows(gather, gather.file)
        axis = axis_of(dataset.reader.empty)
        if axis.domain != "time" or not axis.dt:
            raise FlowError("picking needs traces in time; if the file lacks a sample interval, add --set dt=SECONDS")
        return dataset, rows

    def _table(self, dataset: Dataset, kind: str) -> Path:
        if given := self.tables[kind]:
            return given.expanduser().absolute()
        path = dataset.path
        if not path.is_file():
            return find_files(path)[0].with_name(f"{kind}.csv")
        name = path.stem if format_by_extension(path, "read") else path.name  # shot.1 and shot.2 are two records
        return path.with_name(f"{name}.{kind}.csv")


def _cdp(gather: Gather) -> float:
    if gather.key != "cdp" or not isinstance(gather.value, int | float):
        raise FlowError("velocities are picked on gathers by cdp")
    return gather.value


def _samples(traces: Ensemble) -> Answer:
    return {**axis_of(traces)._asdict(), "headers": _plain(traces.headers.in_use()), "data": traces.data}


def _plain(columns: Mapping[str, np.ndarray]) -> dict[str, list[Any]]:
    """JSON has no NaN."""
    return {
        name: (np.where(np.isfinite(c), c, np.array(None)) if c.dtype.kind == "f" else c).tolist()
        for name, c in columns.items()
    }
