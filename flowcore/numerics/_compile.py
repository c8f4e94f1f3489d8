"""`@kernel`: numba, but imported only when a compiled loop is first called."""

import threading
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from typing import Any, TypeVar, overload

from flowcore.numerics._cache import with_better_cache

F = TypeVar("F", bound=Callable[..., Any])

# Told once, when the first kernel has to be compiled rather than loaded.
on_first_compile: list[Callable[[], None]] = []

_lock = threading.RLock()


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, fast: bool = False, inline: bool = False) -> Callable[[F], F]: ...


def kernel(function: Any = None, /, *, fast: bool = False, inline: bool = False) -> Any:
    """Compile a loop over arrays. It runs without the interpreter lock, and is cached on disk.

    Kernels may call kernels. Division by zero gives inf or NaN, as in NumPy.

    Args:
        fast: let sums be reordered and products fused, so that they vectorise. NaN stays NaN.
        inline: always build it into the kernels that call it.
    """
    if function is None:
        return partial(kernel, fast=fast, inline=inline)

    def build(numba: Any) -> Any:
        flags = {"reassoc", "contract", "nsz", "arcp"} if fast else False
        jit = partial(numba.njit, nogil=True, error_model="numpy", fastmath=flags, forceinline=inline)
        try:
            return with_better_cache(jit(cache=True)(function), function)
        except RuntimeError:  # no folder to cache in
            return jit()(function)

    return update_wrapper(Lazy(build), function)


class Lazy:
    """Stands for a numba object, both to Python and to the kernels that use it."""

    __qualname__: str

    def __init__(self, build: Callable[[Any], Any]) -> None:
        self._build, self._built = build, None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._built or self._get())(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        built = self._get()
        return getattr(built, "_numba_type_", None) or _typing_context().resolve_value_type(built)

    def __reduce__(self) -> str:
        return self.__qualname__

    def _get(self) -> Any:
        with _lock:
            self._built = self._built or self._build(_numba())
        return self._built


def _typing_context() -> Any:
    from numba.core.registry import cpu_target

    cpu_target.typing_context.refresh()
    return cpu_target.typing_context


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            while on_first_compile:
                on_first_compile.pop()()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
