"""Output files appear whole or not at all: they are written in a hidden folder beside their place, then moved."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PREFIX = ".flowcore-"


class Staging:
    """The outputs of one job. Leaving the `with` block removes whatever was not committed."""

    def __init__(self) -> None:
        self.folders: dict[Path, Path] = {}

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self.folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def add(self, path: Path) -> Path:
        """Where to write `path` for now. Files written beside that one are moved with it."""
        if is_stream(path):
            return path
        path = path.resolve() if path.is_symlink() else path
        if path not in self.folders:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.folders[path] = Path(tempfile.mkdtemp(prefix=PREFIX, dir=path.parent))
        return self.folders[path] / path.name

    def commit(self) -> list[Path]:
        """Move the files into place, each after its companions, and list them."""
        moved = []
        for path, folder in self.folders.items():
            for file in sorted(folder.iterdir(), key=lambda file: (file.name == path.name, file.name)):
                target = destination(file)
                if target.is_file():
                    shutil.copymode(target, file)
                moved.append(file.replace(target))
        return moved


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
