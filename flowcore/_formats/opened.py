"""A file that is open but not loaded."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from flowcore._data.ensemble import Domain, Ensemble, concat, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._formats.base import Chain, Reader

SCAN_ROWS = 16_384
HELD_ROWS = 200_000  # up to this many headers are read at once and kept, in 48 MB


class File:
    """Traces on disk, from `flowcore.open`. Only those that are asked for are read.

    `file[rows]` is an Ensemble, by number, slice, list of numbers or mask. Iterating gives all the traces in batches.
    """

    def __init__(self, reader: Reader, unchanged: Callable[[], None] | None = None) -> None:
        self._reader = reader if unchanged is None else _Watched(reader, unchanged)

    def __len__(self) -> int:
        return len(self._reader)

    def __getitem__(self, rows: int | slice | ArrayLike) -> Ensemble:
        return concat([self._reader.empty, *self._reader.read(self._numbers(rows))])

    def __iter__(self) -> Iterator[Ensemble]:
        return iter(self._reader)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype, copy=copy)

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held open between reads."""

    def __reduce__(self) -> tuple[Any, ...]:
        return File, (self._reader,)

    def __repr__(self) -> str:
        return f"<File: {len(self)} traces x {self.samples} samples in {self.domain}>"

    @cached_property
    def headers(self) -> Headers:
        """The columns of all the traces. In a large file, each is read when it is first asked for."""
        rows = np.arange(len(self))
        if len(self) <= HELD_ROWS:
            return self._reader.headers(rows)
        return Headers(len(self), {}, rows, _Scanner(self._reader))

    @property
    def samples(self) -> int:
        """Samples in a trace."""
        return self._reader.empty.samples

    @property
    def dt(self) -> float:
        """The first trace's sample interval."""
        return self._reader.empty.dt

    @property
    def t0(self) -> float:
        """Time, depth or frequency of the first trace's first sample."""
        return self._reader.empty.t0

    @property
    def times(self) -> np.ndarray:
        """Time, depth or frequency of each sample."""
        return self._reader.empty.times

    @property
    def domain(self) -> Domain:
        """Whether samples are in "time", "depth" or "frequency"."""
        return self._reader.empty.domain

    @property
    def attrs(self) -> Mapping[str, Any]:
        """What belongs to the file as a whole."""
        return self._reader.empty.attrs

    def gathers(self, *keys: str) -> Iterator[Ensemble]:
        """All the traces that share these keys, a gather at a time, wherever they lie in the file.

        The gathers come in the file's order if each lies in one piece, and otherwise by rising keys.
        """
        columns = [self.headers[key] for key in keys]
        order, bounds = np.arange(len(self)), run_bounds(columns, len(self))
        if columns:
            by_key = np.lexsort(columns[::-1])
            if len(merged := run_bounds([column[by_key] for column in columns], len(self))) < len(bounds):
                order, bounds = by_key, merged
        return (self[order[start:stop]] for start, stop in pairwise(bounds))

    def to_pandas(self) -> Any:
        """The headers in use, as a DataFrame."""
        blocks = _blocks(np.arange(len(self)))
        used = {name: None for part in map(self._reader.headers, blocks) for name in part.in_use()}
        parts = map(self._reader.headers, blocks)
        columns = [Headers(part.size, {name: part[name] for name in used if name in part}) for part in parts]
        return Ensemble(headers=join_headers(columns)).to_pandas()

    def _numbers(self, rows: int | slice | ArrayLike) -> np.ndarray:
        if isinstance(rows, slice):
            return np.arange(*rows.indices(len(self)))
        given = np.atleast_1d(rows if np.size(rows) else np.empty(0, int))
        if given.dtype == bool and given.shape == (len(self),):
            return np.flatnonzero(given)
        if given.ndim != 1 or given.dtype.kind not in "iu" or ((given < -len(self)) | (given >= len(self))).any():
            raise IndexError(f"the file has {len(self)} traces; give numbers from 0, a slice, or a mask of that length")
        return given.astype(np.int64) % max(len(self), 1)


def reader_of(file: File) -> Reader:
    return file._reader


class _Watched(Reader):
    """Asks after each read whether the files are still those that were opened."""

    def __init__(self, reader: Reader, unchanged: Callable[[], None]) -> None:
        self.reader, self.unchanged, self.empty = reader, unchanged, reader.empty

    def __len__(self) -> int:
        return len(self.reader)

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        try:
            return self.reader.read(rows)
        finally:
            self.unchanged()

    def headers(self, rows: np.ndarray) -> Headers:
        try:
            return self.reader.headers(rows)
        finally:
            self.unchanged()


class _Scanner:
    """Stands for a layout of headers: its rows are trace numbers, and it decodes by reading the file."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self.found = reader, dict[str, np.ndarray]()
        inner = reader.reader if isinstance(reader, _Watched) else reader
        parts = inner.parts if isinstance(inner, Chain) else [inner]
        self.blank = join_headers([part.empty.headers for part in parts])
        self.names: Collection[str] = dict.fromkeys(self.blank)

    def decode(self, packed: np.ndarray, name: str) -> np.ndarray:
        if name not in self.found:
            blocks = map(self.reader.headers, _blocks(np.arange(len(self.reader))))
            parts = [Headers(part.size, {name: part[name]} if name in part else {}) for part in blocks]
            self.found[name] = join_headers([Headers(0, {name: self.blank[name]}), *parts])[name]
        return self.found[name][packed]


def _blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, range(SCAN_ROWS, len(rows), SCAN_ROWS))
