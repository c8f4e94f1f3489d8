"""Traces as text: a row for each sample, and a column for each channel, after one for the time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Domain, Ensemble, axis_of, axis_unit, concat
from flowcore._errors import FlowError, shown
from flowcore._formats.base import InMemory, Note
from flowcore._formats.signatures import CHANNELS
from flowcore._formats.table import delimited
from flowcore._formats.traces.packing import require_samples
from flowcore._io.pipes import open_output

AXES: dict[str, Domain] = dict.fromkeys(("time", "t", "times", "twt", "time_s", "seconds"), "time")
AXES |= {"depth": "depth", "frequency": "frequency"}
WRITTEN_CELLS = 1 << 18


def read(
    path: Path,
    dt: float | None = None,
    columns: Sequence[str] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    units: Mapping[str, str] | None = None,
) -> InMemory:
    """The first column is the axis if its name says so or, with no name, if it rises in even steps."""
    reader = delimited.read(path, columns, separator, decimal, encoding, skip, units)
    table = concat([reader.empty, *reader])
    notes, values = [note for note in reader.notes if not note.required], dict(table.headers)
    if text := next((name for name, column in values.items() if column.dtype.kind == "U"), None):
        raise FlowError(f"{shown(path)}: the column '{text}' holds text; leave it out with _ in `columns`")
    if not len(table) or not values:
        raise FlowError(f"{shown(path)} holds no samples")
    name, step = next(iter(values)), _step(next(iter(values.values())))
    t0, unnamed = 0.0, name == "column1" and step > 0 and len(values) > 1
    if name in AXES or unnamed:
        if not (step or dt or len(table) == 1) or not abs(t0 := float(values.pop(name)[0])) < 1e15:
            raise FlowError(f"{shown(path)}: '{name}' does not rise in even steps; fix it, or give `dt`")
        if unnamed:
            doubt = step >= 1 and not dt
            notes.append(Note(f"the first column is taken as time, in steps of {step:g} s; `dt` overrides", doubt))
            t0 *= dt / step if dt else 1
    else:
        step = 0.0
        notes.append(Note("no column gives the time; steps that need a sample interval ask for `dt`", settles="dt"))
    if not values:
        raise FlowError(f"{shown(path)} has a column for the {name}, but none for a channel")
    headers = {"tracl": 1 + np.arange(len(values)), "tracf": 1 + np.arange(len(values))}
    named = not all(each.rstrip("0123456789") in ("column", "trace") for each in values)
    with np.errstate(over="ignore"):
        data = np.array([*values.values()], np.float32)
    headers |= {"channel": np.array([*values])} if named else {}
    return InMemory([Ensemble(data, headers, step, t0, AXES.get(name, "time"), table.attrs)], notes)


def _step(values: np.ndarray) -> float:
    """0 unless they rise evenly, but for the rounding of printed numbers."""
    if len(values) < 2 or not (abs(values := values.astype(float)) < 1e15).all():
        return 0.0
    step = float(values[-1] - values[0]) / (len(values) - 1)
    even = step > 0 and abs(values - values[0] - step * np.arange(len(values))).max() <= step / 4
    return float(f"{step:.12g}") if even else 0.0


@contextmanager
def write(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    parts: list[Ensemble] = []  # the first row needs every trace

    def put(traces: Ensemble) -> None:
        require_samples(len(traces), traces)
        parts.append(traces)

    yield put
    traces = concat(parts)
    titles, axis = [f"trace{n + 1}" for n in range(len(traces))], []
    if axis_of(traces).dt:
        unit = axis_unit(traces.domain, traces.attrs)
        titles, axis = [f"{traces.domain}({unit})" if unit else traces.domain, *titles], [traces.times]
    separator = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
    with open_output(path) as file:  # both first lines are comments, so that NumPy and gnuplot pass over them
        file.write(CHANNELS + f"\n# {separator.join(titles)}\n".encode())
        rows, forms = max(1, WRITTEN_CELLS // max(len(traces), 1)), ["%.14g"] * len(axis) + ["%.9g"] * len(traces)
        for start in range(0, traces.samples, rows):
            block = [each[start : start + rows] for each in (*axis, traces.data.T)]
            np.savetxt(file, np.column_stack(block), forms, separator)
