"""A Dask worker's side of a run. A worker outlives runs, and so may hold code that has since been edited."""

import pickle
import sys
import threading
from pathlib import Path
from typing import Any, NamedTuple

from flowcore._engine.freshness import loaded_code
from flowcore._engine.inputs import stamp
from flowcore._engine.threads import keep_freed_memory
from flowcore._errors import FlowError
from flowcore._formats.opening import using
from flowcore._plugin.registry import Registry, forget_neighbours

RUNS_KEPT = 8  # several may share a cluster


class Code(NamedTuple):
    """A name for the run, and its local plugins."""

    run: str
    sources: tuple[tuple[Path, bytes], ...]


_lock = threading.Lock()
_registries: dict[str, Registry] = {}
_stamps: dict[str, str] = {}  # of each source file, when it was first seen loaded


def perform(code: Code, work: bytes, *arguments: Any) -> Any:
    """The work comes as bytes, since it can be unpickled only after the local plugins are loaded."""
    keep_freed_memory()
    with _lock:
        registry = _registries.get(code.run) or _begin(code)
    modules = len(sys.modules)
    try:
        with using(registry):
            return pickle.loads(work)(*arguments)
    finally:
        if len(sys.modules) != modules:
            with _lock:
                _remember(registry)


def loaded() -> list[str]:
    return list(_stamps)


def _begin(code: Code) -> Registry:
    """Local plugins, and the files beside them, are loaded afresh. Other code cannot be, and must be unchanged."""
    forget_neighbours()
    registry = Registry()
    for file in _stamps.keys() - loaded_code(registry):
        del _stamps[file]
    for file, before in _stamps.items():
        if stamp(Path(file)) != before:
            raise FlowError(f"a worker still runs the code of {file} as it was before an edit; restart the workers")
    for path, source in code.sources:
        registry.add_source(path, source)
    _remember(registry)
    _registries[code.run] = registry
    for run in list(_registries)[:-RUNS_KEPT]:
        del _registries[run]
    return registry


def _remember(registry: Registry) -> None:
    _stamps.update({file: stamp(Path(file)) for file in loaded_code(registry) if file not in _stamps})
