"""The one interpolator: an 8-point sinc, within 1 % up to 60 % of Nyquist and 0.2 % up to 30 %."""

from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from flowcore.numerics._arrays import frozen
from flowcore.numerics._compile import Lazy, kernel

TAPS = 8
STEPS = 1024  # fractions of a sample that are tabulated


def interpolate(data: np.ndarray, positions: ArrayLike) -> np.ndarray:
    """Traces at fractional sample numbers: one list for all, or one a trace. Outside a trace, and at NaN, zero."""
    data, positions = (
        np.ascontiguousarray(data, np.float32),
        np.ascontiguousarray(np.atleast_2d(positions), float),
    )
    if len(positions) not in (1, len(data)):
        raise ValueError(f"{len(positions)} lists of positions for {len(data)} traces")
    out = np.empty((len(data), positions.shape[1]), np.float32)
    _interpolate(frozen(data), frozen(positions), out)
    return out


def shift(data: np.ndarray, samples: ArrayLike) -> np.ndarray:
    """Traces delayed by fractional numbers of samples: one for all, or one each."""
    return interpolate(data, np.arange(data.shape[1]) - np.reshape(samples, (-1, 1)))


def vertex(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the parabola through three evenly spaced values peaks, in steps from the middle one."""
    curvature = np.asarray(2 * at - before - after, float)
    return np.clip(0.5 * (after - before) / np.where(curvature > 0, curvature, np.inf), -0.5, 0.5)


@kernel
def interpolate_trace(trace: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """`interpolate` for use in kernels: a contiguous float32 trace, into `out`."""
    size = len(trace)
    padded = np.zeros(size + 2 * TAPS + 4, np.float32)
    for j in range(size):
        padded[j + TAPS] = trace[j]
    ticks = np.empty(len(out), np.uint64)  # in a loop of their own, which vectorises
    for j in range(len(out)):
        x = positions[j]
        ticks[j] = np.uint64((x + 5) * STEPS + 0.5) if (x > -1) & (x < size) else np.uint64(0)
    for j in range(len(out)):
        tick = ticks[j]
        out[j] = _dot(padded, tick // np.uint64(STEPS), WEIGHTS, tick % np.uint64(STEPS) * np.uint64(TAPS))


@kernel
def _interpolate(data: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(data)):
        interpolate_trace(data[i], positions[min(i, len(positions) - 1)], out[i])


def _weights() -> np.ndarray:
    """For each fraction, the taps that best delay the band by least squares, with low frequencies counting most."""
    omega = np.linspace(0, 0.61 * np.pi, 48)[:, None]
    emphasis = 1 / (0.12 + omega)
    emphasis[0] *= 100
    taps = emphasis * np.exp(1j * omega * (np.arange(TAPS) - 3))
    delays = emphasis * np.exp(1j * omega * np.arange(STEPS) / STEPS)
    normal = np.einsum("fi,fj->ij", taps.conj(), taps).real
    weights = np.linalg.solve(normal, np.einsum("fi,fs->is", taps.conj(), delays).real).T
    weights[0] = np.arange(TAPS) == 3
    return weights.astype(np.float32).ravel()


WEIGHTS = _weights()
_dot = Lazy(lambda _: import_module("flowcore.numerics._lanes").dot)
