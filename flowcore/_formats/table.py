"""Tables: one row a trace, one column a header."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble, concat
from flowcore._errors import warn
from flowcore._formats.base import Format
from flowcore._formats.pipes import open_output
from flowcore._text import read_text


def read(path: Path) -> Ensemble:
    names, *rows = csv.reader(io.StringIO(read_text(path)[0]))
    return Ensemble(headers={name: _column([row[n] for row in rows]) for n, name in enumerate(names)})


@contextmanager
def write(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    tables = []

    def put(traces: Ensemble) -> None:
        if traces.samples:
            warn("a table holds only the headers, not the samples")
        tables.append(traces.replace(data=None, t0=0.0))

    yield put
    columns = concat(tables).headers.in_use()
    with open_output(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        csv.writer(text, lineterminator="\n").writerows(
            [columns, *zip(*(c.tolist() for c in columns.values()), strict=True)]
        )


def _column(cells: list[str]) -> np.ndarray:
    for kind in (int, float):
        try:
            return np.array([kind(cell) for cell in cells])
        except ValueError:
            continue
    return np.array(cells)


FORMAT = Format("csv", (".csv",), read, write)
