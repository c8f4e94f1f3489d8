"""`@kernel`: numba, but imported only when a compiled loop is first needed."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial, update_wrapper
from typing import Any, TypeVar, overload

import numpy as np

from flowcore.numerics._cache import named_for_content, quick_to_load

F = TypeVar("F", bound=Callable[..., Any])
Plain = bool | Callable[..., Any]

PLAIN_SECONDS = 0.2  # about half of what numba takes to start
PLAIN_RATE = 10_000_000  # samples a second that NumPy's stand-ins manage

# Told once, when the first kernel has to be compiled rather than loaded.
on_first_compile: list[Callable[[], None]] = []

_lock = threading.RLock()
_in_plain = ContextVar("in_plain", default=False)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, fast: bool = False, inline: bool = False, plain: Plain = False) -> Callable[[F], F]: ...


def kernel(function: Any = None, /, *, fast: bool = False, inline: bool = False, plain: Plain = False) -> Any:
    """Compile a loop over arrays. It runs without the interpreter lock, and is cached on disk.

    Kernels may call kernels. Division by zero gives inf or NaN, as in NumPy.

    Args:
        fast: let sums be reordered and products fused, so that they vectorise. NaN stays NaN. It implies `inline`:
            each caller gets a copy that rounds in its own way, and a call could reach any copy that is loaded.
        inline: always build it into the kernels that call it. Give it also to one that stands between two kernels,
            if it calls a `fast` one.
        plain: a NumPy function that gives the very same bits, or True if the kernel itself is quick uncompiled.
            It stands in for a moment, on small first arguments, so that a small job never starts numba.
    """
    if function is None:
        return partial(kernel, fast=fast, inline=inline, plain=plain)

    def build(numba: Any) -> Any:
        flags = {"reassoc", "contract", "nsz", "arcp"} if fast else False
        jit = partial(numba.njit, nogil=True, error_model="numpy", fastmath=flags, forceinline=inline or fast)
        try:
            return quick_to_load(jit(cache=True)(named_for_content(function)))
        except RuntimeError:  # no folder to cache in
            return jit()(function)

    return update_wrapper(Lazy(build, function if plain is True else plain or None), function)


class Lazy:
    """Stands for a numba object, both to Python and to the kernels that use it."""

    __qualname__: str
    plain_samples = int(PLAIN_SECONDS * PLAIN_RATE)  # those left to this process

    def __init__(self, build: Callable[[Any], Any], plain: Callable[..., Any] | None = None) -> None:
        self._build, self._plain, self._built = build, plain, None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._plain and _in_plain.get():
            return self._plain(*arguments, **keywords)
        if self._plain and arguments and np.size(arguments[0]) < Lazy.plain_samples:
            return self._plainly(*arguments, **keywords)
        return (self._built or self._get())(*arguments, **keywords)

    def _plainly(self, *arguments: Any, **keywords: Any) -> Any:
        """Run it, and the kernels that it calls, uncompiled."""
        token, start = _in_plain.set(True), time.thread_time()
        try:
            with np.errstate(all="ignore"):
                return self(*arguments, **keywords)
        finally:
            _in_plain.reset(token)
            Lazy.plain_samples -= int((time.thread_time() - start) * PLAIN_RATE)  # many tiny calls cost time too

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

    Lazy.plain_samples = 0

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            while on_first_compile:
                on_first_compile.pop()()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
