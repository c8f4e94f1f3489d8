"""The files that the viewer was given. The page names them, and can name no other."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any

from flowcore._errors import FlowError, shown
from flowcore._formats.opening import detect, files_behind, format_by_extension, open_files
from flowcore._viewer.dataset import Dataset

PICTURES = {".png": "image/png", ".svg": "image/svg+xml"}
NOT_DATA = (".html", ".json", ".pdf", ".yaml", ".py", ".md", ".log", ".rsf@")
MAX_OPEN = 8


class Library:
    """Files, globs and folders. `options` are those of `read`. A file that changes is opened again.

    `piped` is the one, if any, that is a copy of standard input.
    """

    def __init__(self, given: Sequence[Path], options: Mapping[str, Any], piped: Path | None = None) -> None:
        self.given, self.options, self.piped = [path.expanduser().absolute() for path in given], options, piped
        self.lock = Lock()
        self.opened: dict[str, tuple[str, Dataset]] = {}
        self.recognised: dict[tuple[Path, int], bool] = {}
        self.paths: dict[str, Path] = {}
        for path in self.given:
            if not path.is_dir():
                files_behind(path)
        if not self.refresh():
            raise FlowError(
                f"{shown(self.given[0])} holds no traces, tables or pictures; name a file or another folder"
            )
        if not self.given[0].is_dir() and self.given[0].suffix.lower() not in PICTURES:
            self.open(next(iter(self.paths)))  # so that a bad file stops the command, with its cause

    def refresh(self) -> dict[str, str]:
        """Look in the folders again. Returns each file's name, with a stamp that changes when the file does."""
        paths = {}
        for path in self.given:
            for file in self._within(path) if path.is_dir() else [path]:
                name = str(file.relative_to(path)) if path.is_dir() and len(self.given) == 1 else shown(file)
                name = file.name if file == self.piped else name
                paths[os.fsencode(name).decode("utf-8", "backslashreplace")] = file
        self.paths = paths
        return {name: _stamp(path) for name, path in paths.items()}

    def open(self, name: str) -> Dataset:
        if not (path := self.paths.get(name)):
            raise FlowError(f"'{name}' is not among the files that the viewer was given")
        with self.lock:
            stamp, dataset = self.opened.pop(name, ("", None))
            if (now := _stamp(path)) != stamp or dataset is None:
                dataset = Dataset(path, open_files(path, **self.options))
            self.opened = dict([*self.opened.items(), (name, (now, dataset))][-MAX_OPEN:])
            return dataset

    def _within(self, folder: Path) -> Iterator[Path]:
        """Traces first, then tables and pictures. A link that leads out of the folder was not given."""
        found = []
        for parent, folders, names in os.walk(folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            found += [Path(parent, name) for name in names if not name.startswith(".")]
        for path in sorted(found, key=lambda path: (path.suffix in PICTURES, path.suffix == ".csv", _natural(path))):
            if path.is_file() and path.resolve().is_relative_to(folder.resolve()) and self._can_show(path):
                yield path

    def _can_show(self, path: Path) -> bool:
        if path.suffix.lower() in PICTURES or format_by_extension(path, "read"):
            return True
        with suppress(FlowError, OSError):
            if (key := (path, path.stat().st_mtime_ns)) not in self.recognised:
                self.recognised[key] = False
                self.recognised[key] = path.suffix.lower() not in NOT_DATA and bool(detect(path))
            return self.recognised[key]
        return False


def _natural(path: Path) -> str:
    """Sorts 2 before 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(path))


def _stamp(path: Path) -> str:
    try:
        return str(hash(tuple((s.st_size, s.st_mtime_ns, s.st_ino) for s in map(Path.stat, files_behind(path)))))
    except (FlowError, OSError):
        return "missing"
