"""Standard input and output, and named pipes."""

import errno
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PIPE_BYTES = 1 << 20

_read_early = bytearray()  # from standard input, to see whether it has any


class Inflow:
    """Bytes from a pipe, with a look ahead. It never waits for more than it needs."""

    def __init__(self, fd: int, name: str) -> None:
        self.fd, self.name, self.buffer = fd, name, bytearray()
        if fd == 0:
            self.buffer += _read_early
            _read_early.clear()
        widen(fd)

    def peek(self, size: int) -> bytes:
        """The next bytes, left in place; fewer only at the end."""
        while len(self.buffer) < size and self._fill():
            pass
        return bytes(self.buffer[:size])

    def take(self, size: int) -> bytearray:
        """The next bytes; fewer only at the end."""
        while len(self.buffer) < size and self._fill():
            pass
        taken, self.buffer = self.buffer, self.buffer[size:]
        del taken[size:]
        return taken

    def records(self, size: int) -> memoryview:
        """The whole records that have arrived, left in place: at least one, unless the pipe ends."""
        while (len(self.buffer) < size or (len(self.buffer) < PIPE_BYTES and self._ready())) and self._fill():
            pass
        return memoryview(self.buffer)[: len(self.buffer) // size * size]

    def rest(self) -> Iterator[bytearray]:
        """All that is left."""
        while chunk := self.take(PIPE_BYTES):
            yield chunk

    @property
    def folder(self) -> Path:
        """Where it lies, if it is a redirected file; else the working directory."""
        return path.parent if (path := _file_behind(self.fd)) else Path()

    def _ready(self) -> bool:
        return os.name == "posix" and bool(select.select([self.fd], [], [], 0)[0])

    def _fill(self) -> bool:
        chunk = os.read(self.fd, PIPE_BYTES)
        self.buffer += chunk
        return bool(chunk)


def has_input() -> bool:
    """Whether anything comes on standard input. It may wait to know."""
    with suppress(OSError):
        if stat.S_ISREG((status := os.fstat(0)).st_mode):
            return status.st_size > 0
        if not os.isatty(0) and not _read_early:
            _read_early.extend(os.read(0, 1))
    return bool(_read_early)


def redirected_file() -> Path | None:
    """The file behind `< FILE`, if none of it has been read yet."""
    with suppress(OSError):
        path = _file_behind(0)
        if path and os.path.samestat(path.stat(), os.fstat(0)) and os.lseek(0, 0, os.SEEK_CUR) == 0:
            return path
    return None


def _file_behind(fd: int) -> Path | None:
    """Only Linux tells. On macOS /dev/fd holds no links, and to open one of its files shares the position."""
    link = Path(f"/dev/fd/{fd}")
    return link.resolve() if link.is_symlink() and link.is_file() else None


class StandardOutput:
    """The descriptor that data goes to. The `flow` command moves it, so that no stray print can reach it."""

    fd = 1

    @classmethod
    def reserve(cls) -> None:
        sys.stdout.flush()
        cls.fd = os.dup(1)
        os.dup2(2, 1)


@contextmanager
def open_output(path: Path) -> Iterator[BinaryIO]:
    """A file, or for `-` standard output."""
    if str(path) not in ("-", "/dev/stdout"):
        with path.open("wb") as file:
            yield file
    else:
        widen(StandardOutput.fd)
        try:
            with open(StandardOutput.fd, "wb", closefd=False) as file:
                yield file
        except OSError as error:
            if os.name == "nt" and error.errno == errno.EINVAL:  # how Windows says that the reader has gone
                raise BrokenPipeError from error
            raise


def widen(fd: int) -> None:
    """Ask Linux for a larger pipe, so that fewer calls move the same data."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
