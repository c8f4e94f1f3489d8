"""Output files appear whole or not at all: they are written in a hidden folder beside their place, then moved."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from flowcore._errors import FlowError, shown
from flowcore._io.scratch import LOCK, PREFIX, scratch_folder


class Staging(ExitStack):
    """The outputs of one job. Leaving the `with` block removes whatever was not committed."""

    def __init__(self) -> None:
        super().__init__()
        self.folders: dict[Path, Path] = {}

    def add(self, path: Path) -> Path:
        """Where to write `path` for now. Files written beside that one are moved with it."""
        if is_stream(path):
            return path
        path = path.resolve() if path.is_symlink() else path
        if path not in self.folders:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.folders[path] = self.enter_context(scratch_folder(path.parent))
        return self.folders[path] / path.name

    def commit(self) -> list[Path]:
        """Move the files into place, each after its companions, and list them.

        All are on the disk before any takes its name, so that a power cut leaves no empty file under a good name.
        """
        files = [
            file
            for path, folder in self.folders.items()
            for file in sorted(folder.iterdir(), key=lambda file: (file.name == path.name, file.name))
            if file.name != LOCK
        ]
        for file in files:
            _flush(file)
            require_replaceable(destination(file))
        for file in files:
            if destination(file).is_file():
                shutil.copymode(destination(file), file)
            file.replace(destination(file))
        for folder in {path.parent for path in self.folders}:
            with suppress(OSError):  # not every system can flush a folder
                _flush(folder)
        return [destination(file) for file in files]


def require_replaceable(path: Path) -> None:
    """Windows cannot replace a file that a program, such as a spreadsheet, has open."""
    if os.name == "nt" and path.is_file():
        try:
            path.open("r+b").close()
            path.rename(path)
        except PermissionError:
            raise FlowError(f"{shown(path)} is open in another program, or read-only; close it and run again") from None


def _flush(path: Path) -> None:
    # Windows flushes only what is open for writing, and in text mode it would cut off a last byte of 26.
    fd = os.open(path, os.O_RDWR | getattr(os, "O_BINARY", 0) if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # those say that the file system does not flush
            raise
    finally:
        os.close(fd)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A scratch path that becomes `path` if the block succeeds."""
    with Staging() as staging:
        yield staging.add(path)
        staging.commit()


def destination(path: Path) -> Path:
    """Where a staged file will end up."""
    return path.parent.parent / path.name if path.parent.name.startswith(PREFIX) else path


def unstaged(message: str) -> str:
    """A message with its staged paths as the user knows them."""
    return re.sub(re.escape(PREFIX) + r"\w{8}[/\\]", "", message)


def is_stream(path: Path) -> bool:
    """Whether it is `-`, a named pipe or a device: something that cannot be replaced or read twice."""
    return str(path) in ("-", "/dev/stdout") or path.is_fifo() or path.is_char_device()
