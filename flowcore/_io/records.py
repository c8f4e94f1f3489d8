"""Fixed-size records at any offsets of a file. No more than a window is ever mapped, so memory stays bounded."""

import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flowcore._data.ensemble import run_bounds
from flowcore._errors import FlowError, shown
from flowcore._io.vectored import read_parts, write_parts

WINDOW = 32 << 20


def read_records(file: Path | int, offsets: np.ndarray, size: int) -> np.ndarray:
    """`size` bytes at each offset, one row each. `file` is a path or an open descriptor."""
    return read_split(file, offsets, size)[0]


def read_split(file: Path | int, offsets: np.ndarray, *sizes: int) -> list[np.ndarray]:
    """The same, for records in parts of these sizes: an array for each part."""
    parts = [np.empty((len(offsets), size), np.uint8) for size in sizes]
    if not len(offsets) or not sum(sizes):
        return parts
    with _descriptor(file, os.O_RDONLY) as fd:
        if read_parts(fd, offsets, parts):
            return parts
        records = np.hstack(parts)
        runs = pairwise(run_bounds([offsets - sum(sizes) * np.arange(len(offsets))], len(offsets)).tolist())
        if all(_read_into(fd, int(offsets[a]), records[a:b]) for a, b in runs):
            return [part.copy() for part in np.hsplit(records, np.cumsum(sizes)[:-1])]
    name = shown(file) if isinstance(file, Path) else "a scratch file"
    raise FlowError(f"{name} became shorter or unreadable while it was read; run again when it is complete")


def scan_records(path: Path, offsets: np.ndarray, size: int) -> np.ndarray:
    """Like `read_records`, for small records such as headers. Where they come in order, it saves a call for each."""
    if len(offsets) > 1000 and (np.diff(offsets) > 0).all():
        with suppress(OSError, ValueError):  # the file cannot be mapped, or has become shorter
            return _mapped(path, offsets, size)
    return read_records(path, offsets, size)


def write_joined(stream: BinaryIO, *parts: np.ndarray) -> None:
    """Write records that are given as an array of bytes for each part, and flush them."""
    stream.flush()
    done = write_parts(stream.fileno(), parts)
    if done < sum(part.size for part in parts):
        stream.write(np.hstack(parts).reshape(-1)[done:].data)
        stream.flush()


def write_at(file: Path | int, offset: int, content: np.ndarray) -> None:
    """Write bytes at an offset. A descriptor must not be shared with another writer."""
    with _descriptor(file, os.O_WRONLY) as fd, open(fd, "wb", closefd=False) as stream:
        stream.seek(offset)
        stream.write(content.data)


def _mapped(path: Path, offsets: np.ndarray, size: int) -> np.ndarray:
    records = np.empty(len(offsets), f"V{size}")
    with _descriptor(path, os.O_RDONLY) as fd:
        for a, b in pairwise(run_bounds([offsets // WINDOW], len(offsets)).tolist()):
            start = int(offsets[a]) // WINDOW * WINDOW
            last = int(offsets[b - 1]) - start
            with mmap.mmap(fd, last + size, access=mmap.ACCESS_READ, offset=start) as window:
                records[a:b] = np.ndarray(last + 1, records.dtype, window, strides=1)[offsets[a:b] - start]
    return records.view(np.uint8).reshape(-1, size)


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
