"""A scratch file that turns any stream into one that can be fetched in any order. It loses nothing."""

import os
import tempfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._formats.base import Reader
from flowcore._io.records import read_records, write_at
from flowcore._io.scratch import scratch_folder, sweep


class Spill(Reader):
    """Fixed-size records, in runs that share one axis and one set of columns."""

    def __init__(self, file: Path | int) -> None:
        self.file, self.empty = file, Ensemble()
        self.numbers: dict[object, int] = {}
        self.kinds: list[tuple[Ensemble, np.dtype]] = []
        self.runs = array("q")  # first row, kind and byte offset of each
        self.count = self.size = 0

    def __len__(self) -> int:
        return self.count

    def reserve(self, count: int, empty: Ensemble) -> Callable[[Ensemble], None]:
        """Make room for `count` traces shaped like `empty`; the function returned stores them, from anywhere."""
        record, offset = _record(empty), self.size
        key = (axis_of(empty), empty.headers.layout, tuple(empty.headers.columns), record)
        kind = self.numbers.setdefault(key, len(self.kinds))
        if kind == len(self.kinds):
            self.kinds.append((empty[[]], record))
            self.empty = self.kinds[0][0]
        if not self.runs or self.runs[-2] != kind:
            self.runs.extend([self.count, kind, offset])
        self.count += count
        self.size += count * record.itemsize
        return partial(_store, self.file, offset)

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        return [e.replace(data=r["data"], headers=_headers(e, r)) for e, r in self._records(rows, True)]

    def headers(self, rows: np.ndarray) -> Headers:
        return join_headers([_headers(*run) for run in self._records(rows, False)] or [self.empty.headers])

    def _records(self, rows: np.ndarray, with_samples: bool) -> Iterator[tuple[Ensemble, np.ndarray]]:
        runs = np.frombuffer(self.runs, np.int64).reshape(-1, 3)
        start, kind, offset = runs[np.searchsorted(runs[:, 0], rows, "right") - 1].T
        for a, b in pairwise(run_bounds([kind], len(rows))):
            empty, record = self.kinds[kind[a]]
            offsets = offset[a:b] + (rows[a:b] - start[a:b]) * record.itemsize
            wanted = record if with_samples else _record(empty.replace(data=None))
            yield empty, read_records(self.file, offsets, wanted.itemsize).view(wanted)[:, 0]


@contextmanager
def scratch_spill(shared_folder: Path | None = None) -> Iterator[Spill]:
    """A spill that is gone afterwards. A private one has no name, so that not even a kill leaves it behind."""
    if shared_folder is None and hasattr(os, "pread"):
        with tempfile.TemporaryFile() as file:
            yield Spill(file.fileno())
    else:
        sweep(parent := shared_folder or Path(tempfile.gettempdir()))
        with scratch_folder(parent) as folder:
            path = Path(folder, "spill").absolute()
            path.touch()
            yield Spill(path)


def _record(traces: Ensemble) -> np.dtype:
    headers = traces.headers
    fields: list[Any] = [(f"f{n}", column.dtype) for n, column in enumerate(headers.columns.values())]
    packed = 1 if headers.packed is None else headers.packed.shape[1]
    return np.dtype([*fields, ("packed", np.uint8, (packed,)), ("data", np.float32, (traces.samples,))])


def _store(file: Path | int, offset: int, traces: Ensemble) -> None:
    records = np.empty(len(traces), _record(traces))
    for n, column in enumerate(traces.headers.columns.values()):
        records[f"f{n}"] = column
    records["packed"] = 0 if traces.headers.packed is None else traces.headers.packed
    records["data"] = traces.data
    write_at(file, offset, records.view(np.uint8))


def _headers(empty: Ensemble, records: np.ndarray) -> Headers:
    like = empty.headers
    columns = {name: records[f"f{n}"].copy() for n, name in enumerate(like.columns)}
    return Headers(len(records), columns, None if like.packed is None else records["packed"].copy(), like.layout)
