"""Two mends to numba's disk cache. They reach inside it, so a numba that differs there keeps its own ways."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np


def with_better_cache(dispatcher: Any, function: Callable[..., Any]) -> Any:
    """Make a kernel's cache quick to load, and aware of what the kernel takes from other files."""
    from numba.core.runtime import rtsys

    store = getattr(dispatcher, "_cache", None)
    if store is None or not all(hasattr(store, name) for name in ("_load_overload", "_index_key")):
        return dispatcher
    usual_load, usual_key = store.load_overload, store._index_key

    def load(signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler and scipy.linalg, 0.3 s. Cached code needs only the runtime.
        try:
            rtsys.initialize(context)
            return store._load_overload(signature, context)
        except Exception:
            return usual_load(signature, context)

    def key(*arguments: Any) -> Any:
        return usual_key(*arguments), hashlib.sha256(b"".join(_built_in(function, set()))).hexdigest()

    store.load_overload, store._index_key = load, key
    return dispatcher


def _built_in(function: Callable[..., Any], seen: set[object]) -> Iterator[bytes]:
    """The constants that compiling a function freezes, and the state of the files whose code it calls."""
    seen.add(function)
    for value in (function.__globals__.get(name) for name in function.__code__.co_names):
        inner = getattr(value, "__wrapped__", None)
        if isinstance(value, np.ndarray | np.generic):
            yield value.tobytes()
        elif isinstance(value, int | float | complex | str | tuple):
            yield repr(value).encode()
        elif inner is not None and hasattr(inner, "__code__") and inner not in seen:
            yield from _stamp(sys.modules.get(inner.__module__))
            yield from _built_in(inner, seen)
        else:
            yield from _stamp(value)


def _stamp(module: object) -> Iterator[bytes]:
    if isinstance(file := getattr(module, "__file__", None), str) and Path(file).is_file():
        yield str(Path(file).stat().st_mtime_ns).encode()
