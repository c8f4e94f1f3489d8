"""Expressions of samples: those of headers, with functions that work along a trace."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from flowcore import Expression
from flowcore.numerics import kernel
from flowplugins.signal._samples import levels


def _along(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    def checked(data: Any, *more: Any) -> np.ndarray:
        if np.ndim(data) != 2:
            raise ValueError("a function that works along a trace needs samples, such as x")
        return function(data.astype(np.float32, copy=False), *more)

    return checked


def _delay(data: np.ndarray, count: Any) -> np.ndarray:
    if not np.all(np.asarray(count) % 1 == 0):
        raise ValueError("delay() takes whole samples; for fractions, use the step `statics`")
    counts = np.broadcast_to(count, (len(data), 1))[:, 0].clip(-data.shape[1], data.shape[1])
    return _delayed(np.ascontiguousarray(data), counts.astype(np.int64))


@kernel
def _delayed(data: np.ndarray, counts: np.ndarray) -> np.ndarray:
    out = np.zeros(data.shape, np.float32)
    for i in range(len(data)):
        source, target = data[i, max(-counts[i], 0) :], out[i, max(counts[i], 0) :]
        for j in range(min(len(source), len(target))):
            target[j] = source[j]
    return out


def _running_mean(data: np.ndarray, count: int) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    if not 1 <= count <= 2 * data.shape[1]:
        raise ValueError("running_mean() takes a count of samples, from 1 to twice a trace's")
    return uniform_filter1d(data, int(count), mode="nearest")


class Formula(Expression):
    """An expression whose names may be blocks of samples."""

    functions: ClassVar[Mapping[str, Callable[..., Any]]] = {
        **Expression.functions,
        "peak": _along(levels.peak),
        "rms": _along(levels.rms),
        "quantile": _along(levels.quantile),
        "mean": _along(lambda x: x.mean(axis=1, keepdims=True)),
        "cumsum": _along(lambda x: x.cumsum(axis=1)),
        "slope": _along(lambda x: np.gradient(x, axis=1)),
        "reverse": _along(lambda x: x[:, ::-1]),
        "delay": _along(_delay),
        "running_mean": _along(_running_mean),
        "nonzero": levels.nonzero,
    }
