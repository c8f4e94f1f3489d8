"""The one interpolator: an 8-point sinc, within 1 % up to 60 % of Nyquist and 0.2 % up to 30 %."""

import numpy as np
from numpy.typing import ArrayLike

from flowcore.numerics._arrays import frozen
from flowcore.numerics._compile import kernel
from flowcore.numerics._lanes import LANES, dots

TAPS = 8
STEPS = 32 * 32  # fractions of a sample that are tabulated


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


def _interpolate_plainly(trace: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    x = positions[: len(out)].astype(float)
    ticks = np.where((x > -1) & (x < len(trace)), (x + 5) * STEPS + 0.5, 0).astype(np.int64)
    padded = np.concatenate([np.zeros(TAPS, np.float32), trace, np.zeros(TAPS + 4, np.float32)])
    terms = padded[ticks // STEPS + np.arange(TAPS)[:, None]] * WEIGHTS.reshape(STEPS, TAPS)[ticks % STEPS].T
    pairs = terms[[0, 1, 4, 5]] + terms[[2, 3, 6, 7]]  # in the order that `dots` adds them
    out[:] = (pairs[0] + pairs[1]) + (pairs[2] + pairs[3])


@kernel(plain=_interpolate_plainly)
def interpolate_trace(trace: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """`interpolate` for use in kernels: a contiguous float32 trace, into `out`."""
    size, count = len(trace), len(out)
    padded = np.empty(size + 2 * TAPS + 4, np.float32)
    padded[:TAPS] = padded[size + TAPS :] = 0
    for j in range(size):
        padded[j + TAPS] = trace[j]
    # Where each output's samples and weights start, in a loop of its own, which vectorises.
    starts, rows = np.empty(count + LANES, np.int32), np.empty(count + LANES, np.int32)
    starts[count:] = rows[count:] = 0
    for j in range(count):
        x = positions[j]
        tick = (x + 5) * STEPS + 0.5 if (x > -1) & (x < size) else 0.0
        start = np.int32(tick * (1 / STEPS))
        starts[j], rows[j] = start, np.int32(tick - np.float64(start) * STEPS) * TAPS
    sums = np.empty(count + LANES, np.float32)
    for j in range(0, count, LANES):
        dots(padded, starts, WEIGHTS, rows, sums, j)
    for j in range(count):
        out[j] = sums[j]


@kernel(plain=True)
def _interpolate(data: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(data)):
        interpolate_trace(data[i], positions[min(i, len(positions) - 1)], out[i])


def _weights() -> np.ndarray:
    """For each fraction, the taps that best delay the band by least squares, with low frequencies counting most."""
    omega = np.linspace(0, 0.61 * np.pi, 48)[:, None]
    emphasis = 1 / (0.12 + omega)
    emphasis[0] *= 100
    taps = emphasis * np.exp(1j * omega * (np.arange(TAPS) - 3))
    coarse, fine = (np.exp(1j * omega * np.arange(32) / parts) for parts in (32, STEPS))  # every command pays for this
    normal = np.einsum("fi,fj->ij", taps.conj(), taps).real
    delayed = ((emphasis * taps.conj()).T[:, None] * coarse.T) @ fine
    weights = np.linalg.solve(normal, delayed.real.reshape(TAPS, STEPS)).T
    weights[0] = np.arange(TAPS) == 3
    return weights.astype(np.float32).ravel()


WEIGHTS = _weights()
