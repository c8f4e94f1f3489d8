"""Vector operations for kernels, which numba does not find by itself, and their meaning in NumPy.

A series holds complex numbers of LANES traces, as float32 of shape (size, 2, LANES): real parts, then imaginary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from flowcore.numerics._compile import Lazy

LANES = 8


@dataclass
class Lanes:
    """Rows of a series. NumPy's own complex product may be fused, and would then round otherwise."""

    real: np.ndarray
    imag: np.ndarray

    def __add__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.real - other.real, self.imag - other.imag)

    def __mul__(self, factor: Any) -> "Lanes":
        a, b = np.real(factor)[..., None], np.imag(factor)[..., None]
        if np.iscomplexobj(factor):
            return Lanes(self.real * a - self.imag * b, self.real * b + self.imag * a)
        return Lanes(self.real * a, self.imag * a)


def _intrinsic(name: str, plain: Callable[..., Any] | None = None) -> Any:
    lazy = Lazy(lambda _: getattr(import_module("flowcore.numerics._intrinsics"), name), plain)
    vars(lazy)["__wrapped__"] = _SOURCE  # which the cache then watches
    return lazy


def _store(series: np.ndarray, rows: Any, value: Lanes) -> None:
    series[rows, 0], series[rows, 1] = value.real, value.imag


def _each(start: Any, stop: int, step: int) -> list[np.ndarray]:
    return [np.add.outer(np.arange(0, stop - np.min(start), step), start)]


_SOURCE = Path(__file__).with_name("_intrinsics.py")

load = _intrinsic("load", lambda series, rows: Lanes(series[rows, 0], series[rows, 1]))
store = _intrinsic("store", _store)
swapped = _intrinsic("swapped", lambda z: Lanes(z.imag, z.real))  # i conj(z)
turned = _intrinsic("turned", lambda z: Lanes(z.imag, -z.real))  # -i z
transpose = _intrinsic("transpose")
dots = _intrinsic("dots")

# `range` for a loop whose turns are independent. In NumPy it has one turn, with all the values at once.
each: Any = Lazy(lambda _: range, _each)
