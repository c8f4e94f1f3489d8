"""Which files a path or a glob names."""

import glob
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fnmatch import fnmatchcase
from pathlib import Path

from flowcore._errors import FlowError, shown, suggest
from flowcore._io.staging import is_stream

_ignored: ContextVar[Collection[Path]] = ContextVar("ignored", default=())


@contextmanager
def ignoring(paths: Collection[Path]) -> Iterator[None]:
    """Within the block, globs pass over these files."""
    token = _ignored.set(paths)
    try:
        yield
    finally:
        _ignored.reset(token)


def find_files(pattern: Path) -> list[Path]:
    """The file, or the files of a glob. It is an error if there is none."""
    if is_stream(pattern) or pattern.is_file():
        return [pattern]
    if pattern.is_dir():
        raise FlowError(f"{shown(pattern)} is a folder; name a file, or several as in '{shown(pattern)}/*.sgy'")
    if found := [path for path in globbed(pattern) if path not in _ignored.get()]:
        return found
    near = suggest(pattern.name, (file.name for file in pattern.parent.iterdir())) if pattern.parent.is_dir() else ""
    hint = near if "did you" in near else "; check the name (a relative path starts at the working directory)"
    raise FlowError(f"no file {shown(pattern)}{hint}")


def globbed(pattern: Path) -> list[Path]:
    """The files that match, with their numbers in order (2 before 10)."""
    literal = next(parent for parent in pattern.parents if parent.is_dir())  # its name may hold [ or *
    names = glob.glob(str(pattern.relative_to(literal)), root_dir=literal, recursive=True)  # noqa: PTH207
    names.sort(key=lambda name: [int(s) if i % 2 else s for i, s in enumerate(re.split(r"([0-9]+)", name))])
    return [literal / name for name in names if (literal / name).is_file()]


def matches(file: Path, pattern: Path) -> bool:
    """Whether reading `pattern` would read `file`, which need not exist yet."""
    return _match(file.parts, pattern.parts)


def _match(names: tuple[str, ...], patterns: tuple[str, ...]) -> bool:
    if not names or not patterns:
        return names == patterns
    if patterns[0] == "**":
        return any(_match(names[skipped:], patterns[1:]) for skipped in range(len(names) + 1))
    return (names[0] == patterns[0] or fnmatchcase(names[0], patterns[0])) and _match(names[1:], patterns[1:])
