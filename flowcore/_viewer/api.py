"""What the page can ask for. Each call takes a checked request and gives plain values, with any samples in `data`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from threading import Lock
from typing import Any, Literal, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt

from flowcore._api import apply
from flowcore._data.ensemble import Ensemble, axis_of, concat
from flowcore._errors import FlowError, shown
from flowcore._formats.opening import format_by_extension
from flowcore._io.globs import find_files
from flowcore._viewer import panels
from flowcore._viewer.dataset import Dataset, Value
from flowcore._viewer.library import Library
from flowcore._viewer.runner import StepRunner
from flowcore._viewer.tables import Velocities

Answer = dict[str, Any]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Gather(Request):
    """The traces of `file` whose `key` is `value`, sorted by `order`. A trace's position is its place among them."""

    file: str
    key: str | None = None
    value: Value | None = None
    order: str | None = None


class Window(Gather):
    """Positions from `first` up to `last`: less those of the file `minus`, after NMO with the picks, or after `steps`.

    `part` says which of the steps' result, their difference from the input, or all three side by side.
    """

    first: NonNegativeInt = 0
    last: NonNegativeInt | None = None
    minus: str | None = None
    nmo: bool = False
    steps: str = ""
    part: Literal["after", "difference", "all"] = "after"


# Each call's function, and the model of its request.
CALLS: dict[str, tuple[Callable[..., Answer], type[Request]]] = {}


def call(method: Callable[..., Answer]) -> Callable[..., Answer]:
    CALLS[method.__name__] = (method, get_type_hints(method)["request"])
    return method


class Api:
    """What the calls share. `picks` and `velocities` are the tables to keep; by default each file has its own.

    Those lie beside the file or, for a pipe, in the working folder.
    """

    def __init__(self, library: Library, picks: Path | None = None, velocities: Path | None = None) -> None:
        self.library, self.saving, self.runner = library, Lock(), StepRunner()
        self.tables = {"picks": picks, "velocities": velocities}
        for kind, path in self.tables.items():
            if path and path.suffix.lower() != ".csv":
                raise FlowError(f"--{kind} takes a .csv file, not {shown(path)}; `flow pipe` converts other tables")

    def read(self, window: Window) -> tuple[Ensemble, range, int]:
        """The traces to show, their positions, and how many the gather has."""
        dataset, rows = self.rows(window, window.file)
        if window.steps:
            whole = self.after_steps(window, dataset, rows)
            positions = panels.thinned(whole.samples, range(len(whole))[window.first : window.last])
            return whole[positions], positions, len(whole)
        positions = panels.thinned(dataset.reader.empty.samples, range(len(rows))[window.first : window.last])
        traces = dataset.read(rows[positions])
        if window.minus:
            other, other_rows = self.rows(window, window.minus)
            if len(other_rows) != len(rows):
                raise FlowError(f"a difference needs the same traces, and there are {len(rows)} and {len(other_rows)}")
            traces = panels.difference(traces, other.read(other_rows[positions]))
        if window.nmo and len(picks := Ensemble(headers=Velocities(self.table_path(dataset, "velocities")).table)):
            traces = apply("nmo", traces, table=picks)
        return traces, positions, len(rows)

    def after_steps(self, window: Window, dataset: Dataset, rows: np.ndarray) -> Ensemble:
        before = panels.whole(dataset, rows)
        after = self.runner.run(window.steps, before, (dataset, window.key, window.value, window.order))
        if not len(after) or not after.samples:
            raise FlowError(f"the steps give {'a table' if len(after) else 'no traces'}, which cannot be drawn here")
        if window.part == "after" or (window.part == "all" and not panels.alike(before, after)):
            return after
        if not panels.alike(before, after):
            raise FlowError("the steps change the number of traces or their sampling, so there is no difference")
        difference = panels.difference(before, after)
        return difference if window.part == "difference" else concat([before, after, difference])

    def rows(self, gather: Gather, file: str) -> tuple[Dataset, np.ndarray]:
        dataset = self.library.open(file)
        if not dataset.reader.empty.samples:
            raise FlowError(f"{file} is a table, which has no samples")
        return dataset, dataset.rows(gather.key, gather.value, gather.order)

    def timed(self, gather: Gather) -> tuple[Dataset, np.ndarray]:
        dataset, rows = self.rows(gather, gather.file)
        axis = axis_of(dataset.reader.empty)
        if axis.domain != "time" or not axis.dt:
            raise FlowError("picking needs traces in time; if the file lacks a sample interval, add --set dt=SECONDS")
        return dataset, rows

    def table_path(self, dataset: Dataset, kind: str) -> Path:
        if given := self.tables.get(kind):
            return given.expanduser().absolute()
        path = dataset.path
        name = path.stem if format_by_extension(path, "read") else path.name  # shot.1 and shot.2 are two records
        table = path.with_name(f"{name}.{kind}.csv") if path.is_file() else find_files(path)[0].with_name(f"{kind}.csv")
        table = Path.cwd() / table.name if path == self.library.piped else table
        if table.resolve().parent != table.parent.resolve():
            raise FlowError(f"{shown(table)} is a link to another folder; remove it, or name the table with an option")
        return table


def samples(traces: Ensemble) -> Answer:
    return {**axis_of(traces)._asdict(), "headers": plain(traces.headers.in_use()), "data": traces.data}


def plain(columns: Mapping[str, np.ndarray]) -> dict[str, list[Any]]:
    """JSON has no NaN."""
    return {
        name: (np.where(np.isfinite(c), c, np.array(None)) if c.dtype.kind == "f" else c).tolist()
        for name, c in columns.items()
    }
