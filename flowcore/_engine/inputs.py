"""Notices an input that changes under a job. Files are read in many pieces, so the result would be a blend."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from flowcore._errors import FlowError, shown
from flowcore._formats.opening import files_behind
from flowcore._io.pipes import redirected_file
from flowcore._io.staging import is_stream
from flowcore._language.plan import STANDARD_STREAM, Job
from flowcore._plugin.types import Role

Stamps = Mapping[Path, str]


def stamp(path: Path) -> str:
    """A file's size, times and inode, which no ordinary edit or copy keeps."""
    try:
        stat = path.stat()
    except OSError:
        return "missing"
    return f"stat:{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}:{stat.st_ino}"


def stamps(paths: Iterable[Path]) -> dict[Path, str]:
    return {path.resolve(): stamp(path) for path in paths}


def input_stamps(job: Job) -> dict[Path, str]:
    """Of the files that a job reads, as far as they exist."""
    files: list[Path] = []
    for path in job.files(Role.INPUT):
        if path == STANDARD_STREAM and (redirected := redirected_file()):
            files.append(redirected)
        elif not is_stream(path):
            with suppress(FlowError, OSError):
                files += files_behind(path)
    return {file: stamp(file) for file in files}


def require_unchanged(before: Stamps) -> None:
    for path, earlier in before.items():
        if stamp(path) != earlier:
            fix = "run again when no other program is writing it"
            raise FlowError(f"{shown(path)} was changed or replaced during the run, so the job was stopped; {fix}")
