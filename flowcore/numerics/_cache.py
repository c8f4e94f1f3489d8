"""Two fixes to numba's disk cache: it misses what a kernel takes from other files, and it is slow to load."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def named_for_content(function: Any) -> Callable[..., Any]:
    """A copy whose name holds a digest of all that compiling freezes. Numba files its cache under that name."""
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    digest = hashlib.sha256(b"\0".join(_frozen(function, [], set()))).hexdigest()
    copy.__qualname__ = f"{function.__qualname__}_{digest[:12]}"
    return copy


def quick_to_load(dispatcher: Any) -> Any:
    """Numba imports its whole compiler and scipy.linalg, 0.3 s, to load code that needs only its runtime.

    This is the one place that reaches inside numba. Where that has changed, its own way is kept.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        usual, direct = dispatcher._cache.load_overload, dispatcher._cache._load_overload

        def load(signature: Any, context: Any) -> Any:
            try:
                rtsys.initialize(context)
                return direct(signature, context)
            except Exception:
                return usual(signature, context)

        dispatcher._cache.load_overload = load
    return dispatcher


def _frozen(value: Any, names: list[str], seen: set[object]) -> Iterator[bytes]:
    """The content of a value that code refers to. Of a module, that is those of `names` that it has."""
    if isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.dtype | None):
        yield repr(value).encode()
    elif isinstance(value, Enum | type):
        yield repr((value, getattr(value, "value", None), getattr(value, "__members__", None))).encode()
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _frozen(item, names, seen))
    elif isinstance(value, ModuleType):
        if (value, *names) not in seen:
            seen.add((value, *names))
            yield from _frozen(tuple(vars(value)[name] for name in names if name in vars(value)), names, seen)
    elif isinstance(function := getattr(value, "__wrapped__", value), Path):  # it stands for the code in that file
        yield function.read_bytes()
    elif isinstance(function, FunctionType) and function not in seen:
        seen.add(function)
        code, names = function.__code__, list(_names(function.__code__))
        with suppress(OSError):
            yield Path(code.co_filename).read_bytes()
        used = [function.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        yield from _frozen((code.co_code, *code.co_consts, function.__defaults__, *used), names, seen)


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that code names, also in its inner functions and comprehensions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
