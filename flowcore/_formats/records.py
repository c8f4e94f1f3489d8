"""Fixed-size records at any offsets of a file. They are read, not mapped, so that memory stays bounded."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

from flowcore._errors import FlowError, shown

LARGE_FILE = 100_000_000  # from here on, a compiled loop repays the import of numba


def read_records(file: Path | int, offsets: np.ndarray, size: int) -> np.ndarray:
    """`size` bytes at each offset, one row each. `file` is a path or an open descriptor."""
    records = np.empty((len(offsets), size), np.uint8)
    if not records.size:
        return records
    bounds = np.flatnonzero(np.diff(offsets, prepend=-2 * size, append=-2 * size) != size)
    with _descriptor(file, os.O_RDONLY) as fd:
        if len(bounds) > 8 and hasattr(os, "pread") and os.fstat(fd).st_size > LARGE_FILE:
            from flowcore._formats.libc import read_runs

            whole = read_runs(fd, np.ascontiguousarray(offsets), bounds, records)
        else:
            whole = all(_read_into(fd, int(offsets[a]), records[a:b]) for a, b in pairwise(bounds.tolist()))
    if not whole:
        name = shown(file) if isinstance(file, Path) else "a scratch file"
        raise FlowError(f"{name} became shorter or unreadable while it was read; run again when it is complete")
    return records


def write_at(file: Path | int, offset: int, content: np.ndarray) -> None:
    """Write bytes at an offset. A descriptor must not be shared with another writer."""
    with _descriptor(file, os.O_WRONLY) as fd, open(fd, "wb", closefd=False) as stream:
        stream.seek(offset)
        stream.write(content.data)


def _read_into(fd: int, offset: int, records: np.ndarray) -> bool:
    view = records.data.cast("B")
    while view:
        if hasattr(os, "preadv"):
            count = os.preadv(fd, [view], offset)
        else:
            with open(fd, "rb", buffering=0, closefd=False) as stream:
                stream.seek(offset)
                count = stream.readinto(view)
        if not count:
            return False
        view, offset = view[count:], offset + count
    return True


@contextmanager
def _descriptor(file: Path | int, flags: int) -> Iterator[int]:
    fd = os.dup(file) if isinstance(file, int) else os.open(file, flags | getattr(os, "O_BINARY", 0))
    try:
        yield fd
    finally:
        os.close(fd)
