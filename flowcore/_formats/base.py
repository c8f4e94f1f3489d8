"""What reading a format gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowcore._data.ensemble import Ensemble, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._errors import FlowError, warn

BATCH_BYTES = 2_000_000


class Note(NamedTuple):
    """Something inferred or overruled.

    Unless the parameter that `settles` it is given, a `doubt` is also a warning, and one that is `required` stops
    the `read` step, though `flow info` still describes the file.
    """

    text: str
    doubt: bool = False
    settles: str = ""
    required: bool = False


def cut_off(name: str, whole: int, rest: str, partial: bool) -> Note:
    """The refusal of a file that ends too soon or, if the user asked for its `partial` content, the note."""
    text = f"is cut off: {whole} traces are whole, {rest}"
    if not partial:
        raise FlowError(f"{name} {text}; get it again, or read just those with `partial: true`")
    return Note(f"it {text}", doubt=True)


def report(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.required:
            raise FlowError(note.text)
        if note.doubt:
            warn(note.text)


class Reader(ABC):
    """Traces that can be fetched by number, from any thread. It pickles, so that remote workers can too."""

    empty: Ensemble  # no traces, with the first one's axis and columns
    notes: Sequence[Note] = ()

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, rows: np.ndarray) -> list[Ensemble]:
        """The traces in the order given, in a new piece wherever the axis changes."""

    @abstractmethod
    def headers(self, rows: np.ndarray) -> Headers:
        """Their headers alone."""

    def __iter__(self) -> Iterator[Ensemble]:
        """All the traces, in batches."""
        rows = max(1, BATCH_BYTES // (240 + 4 * self.empty.samples))
        for start in range(0, len(self), rows):
            yield from self.read(np.arange(start, min(start + rows, len(self))))


@dataclass
class Piped:
    """Traces that come once, in order. `count` is how many, if the format says."""

    batches: Iterator[Ensemble]
    count: int | None = None
    notes: Sequence[Note] = field(default_factory=list)

    def __iter__(self) -> Iterator[Ensemble]:
        return self.batches


class Chain(Reader):
    """Several readers, one after another."""

    def __init__(self, parts: Sequence[Reader]) -> None:
        self.parts = parts
        self.starts = np.cumsum([0, *map(len, parts)])
        self.empty = next((part.empty for part in parts if len(part)), parts[0].empty if parts else Ensemble())
        self.notes = [note for part in parts for note in part.notes]

    def __len__(self) -> int:
        return int(self.starts[-1])

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        return [piece for part, local in self._runs(rows) for piece in part.read(local)]

    def headers(self, rows: np.ndarray) -> Headers:
        return join_headers([part.headers(local) for part, local in self._runs(rows)] or [self.empty.headers])

    def _runs(self, rows: np.ndarray) -> Iterator[tuple[Reader, np.ndarray]]:
        which = np.searchsorted(self.starts, rows, "right") - 1
        for a, b in pairwise(run_bounds([which], len(rows))):
            yield self.parts[which[a]], rows[a:b] - self.starts[which[a]]


class InMemory(Chain):
    """Ensembles that are already loaded."""

    def __init__(self, pieces: Sequence[Ensemble], notes: Sequence[Note] = ()) -> None:
        super().__init__([_Loaded(piece) for piece in pieces])
        self.notes = list(notes)


class _Loaded(Reader):
    def __init__(self, traces: Ensemble) -> None:
        self.traces, self.empty = traces, traces[:0]

    def __len__(self) -> int:
        return len(self.traces)

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        return [self.traces[rows]]

    def headers(self, rows: np.ndarray) -> Headers:
        return self.traces.headers.take(rows, len(rows))
