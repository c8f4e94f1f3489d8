"""Decides whether a job's outputs are still what running it would give."""

import hashlib
import os
import platform
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from importlib import metadata
from pathlib import Path

from flowcore._data.ensemble import Ensemble
from flowcore._engine.inputs import stamp
from flowcore._formats.opening import files_behind
from flowcore._io.staging import is_stream
from flowcore._language.plan import Job, Plan, flatten
from flowcore._plugin.records import JobRecord
from flowcore._plugin.registry import Registry, entry_points
from flowcore._plugin.types import Role
from flowcore._version import __version__

HASHED_BYTES = 32_000_000
LOADED = time.time_ns()


def fingerprint(path: Path) -> str:
    """A small file's SHA-256. A large one's stamp."""
    try:
        if path.stat().st_size > HASHED_BYTES:
            return stamp(path)
        with path.open("rb") as file:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
    except OSError:
        return "missing"


def fingerprints(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): fingerprint(path) for path in paths}


def versions() -> dict[str, str]:
    libraries = {name: _release(metadata.distribution(name))[1] for name in ("numpy", "scipy", "numba", "matplotlib")}
    plugins = dict(_release(dist) for dist in {entry.dist for entry in entry_points()} if dist)
    return {**dict(sorted(plugins.items())), "flowcore": __version__, "python": platform.python_version(), **libraries}


def _release(dist: metadata.Distribution) -> tuple[str, str]:
    """Its name and version. Asking `dist` would parse its whole description, which every run would pay for."""
    found = re.search(r"^Name: (\S+)\nVersion: (\S+)$", dist.read_text("METADATA") or "", re.M)
    return (found[1], found[2]) if found else (dist.name, dist.version)


def job_key(job: Job, plan: Plan, versions: dict[str, str]) -> str | None:
    """A digest of all that the job is told. None if it depends on what cannot be fingerprinted."""
    steps, outputs = list(flatten(job.steps)), job.files(Role.OUTPUT)
    opaque = any(s.module.name == "exec" or Ensemble in map(type, s.arguments.values()) for s in steps)
    opaque |= any(isinstance(value, Path) and value.is_dir() for value in _loose_values(job))
    if opaque or not outputs or any(map(is_stream, [*outputs, *job.files(Role.INPUT)])):
        return None
    told = [(s.module.function.__module__, s.module.name, s.arguments) for s in steps]
    facts = (told, _shape(job.steps), versions, Path.cwd(), plan.registry.local)
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def job_inputs(job: Job) -> dict[str, str]:
    """The files that it reads: those declared, and any other that a parameter happens to name."""
    paths = [file for path in job.files(Role.INPUT) if not is_stream(path) for file in files_behind(path)]
    for value in _loose_values(job):
        with suppress(OSError, ValueError):
            if isinstance(value, str | Path) and Path(value).is_file():
                paths += files_behind(Path(value).absolute())
    return fingerprints(paths)


def _loose_values(job: Job) -> Iterator[object]:
    """Every value, however nested, of the parameters that are not declared as files."""
    for step in flatten(job.steps):
        values = [value for name, value in step.arguments.items() if not step.module.parameters[name].role]
        for value in values:
            if hasattr(value, "model_dump") or is_dataclass(value):
                value = vars(value)
            if isinstance(value, list | tuple | dict):
                values.extend(value.values() if isinstance(value, dict) else value)
            else:
                yield value


def job_code(job: Job, plan: Plan, remote: Iterable[str] = ()) -> dict[str, str]:
    """Stamps of the source files that ran: here, and those of a cluster's workers that can be seen from here."""
    packages = {step.module.function.__module__.partition(".")[0] for step in flatten(job.steps)}
    code = {}
    for file in [*loaded_code(plan.registry, packages), *remote]:
        with suppress(OSError):
            stat = Path(file).stat()  # on Windows, ctime is when it was made
            edited = (stat.st_mtime_ns if os.name == "nt" else stat.st_ctime_ns) > LOADED  # then what ran may be older
            code[file] = "edited during the run" if edited else stamp(Path(file))
    return code


def loaded_code(registry: Registry, packages: Iterable[str] = ()) -> Iterator[str]:
    """The loaded source files of flowcore, of its plugins, of `packages`, and of anything outside the installation."""
    plugins = (getattr(plugin, "__name__", "").partition(".")[0] for plugin in registry.manager.get_plugins())
    packages = {"flowcore", *packages, *plugins}
    installed = tuple(prefix + os.sep for prefix in (sys.prefix, sys.base_prefix))
    for name, loaded in list(sys.modules.items()):
        file = getattr(loaded, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.startswith("flowcore_plugin_"):  # those are in the key
            continue
        if name.partition(".")[0] in packages or not (file.startswith(installed) or "site-packages" in file):
            yield file


def is_fresh(job: JobRecord, earlier: JobRecord) -> bool:
    """Whether nothing has changed since `earlier`, a job with the same key."""
    return (
        job.inputs == earlier.inputs
        and bool(earlier.outputs)
        and fingerprints(map(Path, earlier.outputs)) == earlier.outputs
        and all(stamp(Path(file)) == before for file, before in earlier.code.items())
    )


def _shape(steps: Iterable[object]) -> list[object]:
    return [_shape(getattr(step, "steps", ())) for step in steps]
