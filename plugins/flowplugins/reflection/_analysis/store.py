"""Traces that are read many times, and need not fit in memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import pairwise
from tempfile import SpooledTemporaryFile

import numpy as np

from flowcore import FlowError

CHUNK = 2**18  # samples that are worked on at once. It is fixed, so that sums do not depend on the memory.


class Store:
    """Rows of float32, in memory up to `room` bytes and then in a scratch file, which `cleanup` closes."""

    def __init__(self, room: int, cleanup: ExitStack) -> None:
        self._room, self._cleanup, self._count, self.samples = room, cleanup, 0, 0
        self._file = cleanup.enter_context(SpooledTemporaryFile(max(room, 1)))  # noqa: SIM115

    def __len__(self) -> int:
        return self._count

    def append(self, data: np.ndarray) -> None:
        try:
            self._file.write(np.ascontiguousarray(data, np.float32).tobytes())
        except OSError as error:
            raise FlowError(
                f"cannot write a scratch file: {error.strerror}; set TMPDIR to a folder with room"
            ) from None
        self._count, self.samples = self._count + len(data), data.shape[1]

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        out = np.empty((len(rows), self.samples), np.float32)
        for first, stop in pairwise([*np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist(), len(rows)]):
            self._file.seek(4 * self.samples * int(rows[first]))
            self._file.readinto(out[first:stop].data)
        return out

    def chunks(self, rows: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The rows, or all, in runs of a modest size."""
        rows, step = np.arange(len(self)) if rows is None else rows, CHUNK // self.samples + 1
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def mapped(self, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray | None = None) -> "Store":
        """A new store of what the function makes of the rows, or of all."""
        store = Store(self._room, self._cleanup)
        for some in self.chunks(rows):
            store.append(function(self[some]))
        return store

    def close(self) -> None:
        self._file.close()
