"""Locks and scratch folders. The system frees a killed process's locks, which is how its scratch is known."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = ".flowcore-"
LOCK = ".flowcore.lock"


@contextmanager
def locked(folder: Path) -> Iterator[bool | None]:
    """Hold a folder's lock. Gives False if another has it, and None if its file system has no locks."""
    from filelock import lock_descriptor

    path = folder / LOCK
    fd, held = os.open(path, os.O_RDWR | os.O_CREAT, 0o666), None
    try:
        with suppress(OSError):
            held = lock_descriptor(fd, blocking=False) and _is_at(fd, path)
        yield held
    finally:
        # It is removed while it is held, lest the next holder lose it. Windows can do so only once it is closed.
        removed = held is False or _removed(path)
        os.close(fd)
        if not removed:
            _removed(path)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder that is gone afterwards. Unlike `tempfile`'s, it and its files get the parent's permissions."""
    while True:
        folder, ours = parent / f"{PREFIX}{os.urandom(4).hex()}", False
        folder.mkdir()
        try:
            with locked(folder) as held:
                if ours := held is not False:
                    yield folder
                    return
        except FileNotFoundError:
            if ours:  # otherwise another run swept it away before it was locked
                raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def sweep(parent: Path) -> None:
    """Remove the scratch folders that killed runs left in a folder."""
    for folder in parent.glob(PREFIX + "?" * 8):
        with suppress(OSError):
            if folder.is_dir() and not folder.is_symlink():
                with locked(folder) as held:
                    if held:
                        shutil.rmtree(folder, ignore_errors=True)
                if held:
                    folder.rmdir()


def _is_at(fd: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(fd), path.stat())
    except FileNotFoundError:
        return False


def _removed(path: Path) -> bool:
    with suppress(OSError):
        path.unlink(missing_ok=True)
        return True
    return False
