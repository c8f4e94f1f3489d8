"""Finite differences for migration, which knows no density: p_tt = v^2 (laplacian p + sources).

With one field in place of the staggered grid's three, a step costs under half as much. As there, a row of an array is
a column of cells. The field at step n is `fields[n % 2]`, and a step writes over the one before. Steps come in strides,
and in stride q only the first `depths[q, i]` cells of row i are moved.
"""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import kernel
from flowplugins._physics.waves.stencil import HALO, TINY, U
from flowplugins._physics.waves.stepping import aligned, sinc_weights

CELLS = 3.3  # in the shortest wavelength that the stencil carries; its velocity is right to 0.2 % down to there
SPONGE = 28  # cells in an absorbing edge
BORDER = SPONGE + HALO
LOSS = 3.5  # nepers that a wave loses, into an edge and back; with more, the edge itself reflects more


def _weights() -> np.ndarray:
    """Of the second derivative, centre first: least squares of the relative error, most of all in long waves."""
    k = np.linspace(0.02, 2 * np.pi / CELLS, 100)[:, None]
    terms, emphasis = (2 - 2 * np.cos(k * np.arange(1, HALO + 1))) / k**2, 1 / (0.3 + k)
    sides = np.linalg.lstsq(emphasis * terms, emphasis[:, 0], rcond=None)[0]
    sides = np.round(sides * 2**20) / 2**20  # so that they sum to zero in single precision too
    return np.array([-2 * sides.sum(), *sides])


WEIGHTS = _weights()
CENTRE, W1, W2, W3, W4 = (WEIGHTS * [2, 1, 1, 1, 1]).astype(np.float32)
COURANT = 0.98 * np.sqrt(2 / (abs(WEIGHTS[0]) + 2 * abs(WEIGHTS[1:]).sum()))  # v step / cell, just under the limit


class Rock(NamedTuple):
    """The square of each cell's Courant number, and what a step leaves of a wave in each row and column."""

    square: np.ndarray
    x_decay: np.ndarray
    z_decay: np.ndarray

    @classmethod
    def of(cls, courant: np.ndarray) -> "Rock":
        """From v step / cell, on a grid whose outer BORDER cells absorb."""
        sides = np.median(courant[0]), np.median(courant[-1])
        ends = np.median(courant[:, 0]), np.median(courant[:, -1])
        return cls(aligned(courant.shape, courant**2), _decay(len(courant), *sides), _decay(courant.shape[1], *ends))


class Points(NamedTuple):
    """Sources between the nodes: the first row and column that each reaches, and its weights along and down."""

    rows: np.ndarray
    columns: np.ndarray
    along: np.ndarray
    down: np.ndarray

    @classmethod
    def at(cls, i: np.ndarray, j: np.ndarray) -> "Points":
        (rows, along), (columns, down) = sinc_weights(i), sinc_weights(j)
        return cls(rows[:, 0].copy(), columns[:, 0].copy(), along.astype(np.float32), down.astype(np.float32))


def _decay(size: int, first: float, last: float) -> np.ndarray:
    """The damping grows with the square of the distance into an edge."""
    inward = np.clip((BORDER - np.arange(size)) / SPONGE, 0, 1) ** 2
    return np.exp(-1.5 * LOSS / SPONGE * (first * inward + last * inward[::-1])).astype(np.float32)


@kernel(fast=True)
def forward(
    rock: Rock,
    fields: np.ndarray,
    points: Points,
    signal: np.ndarray,
    depths: np.ndarray,
    strides: tuple[int, int, int],
    snapshots: np.ndarray,
) -> None:
    """Go through the strides (first, stop, steps in each). Pack the field after each into `snapshots`, if not empty."""
    first, stop, steps = strides
    at = 0
    for stride in range(first, stop):
        for n in range(stride * steps, (stride + 1) * steps):
            _step(rock, fields[n % 2], fields[1 - n % 2], points, signal[n], depths[stride])
        field = fields[(stride + 1) * steps % 2]
        for i in range(len(field) if len(snapshots) else 0):
            for j in range(depths[stride, i]):
                snapshots[U(at + j)] = field[i, U(j + HALO)]
            at += depths[stride, i]


@kernel(fast=True)
def backward(
    rock: Rock,
    fields: np.ndarray,
    points: Points,
    signal: np.ndarray,
    depths: np.ndarray,
    strides: tuple[int, int, int],
    snapshots: np.ndarray,
    image: np.ndarray,
) -> None:
    """Go back through the same strides, and add the field's product with each snapshot to `image`."""
    first, stop, steps = strides
    at = len(snapshots)
    for stride in range(stop - 1, first - 1, -1):
        field = fields[(stride + 1) * steps % 2]
        for i in range(len(field) - 1, -1, -1):
            at -= depths[stride, i]
            for j in range(depths[stride, i]):
                image[i, U(j + HALO)] += snapshots[U(at + j)] * field[i, U(j + HALO)]
        for n in range((stride + 1) * steps, stride * steps, -1):
            _step(rock, fields[n % 2], fields[1 - n % 2], points, signal[n], depths[stride])


@kernel(fast=True)
def _step(rock: Rock, p: np.ndarray, other: np.ndarray, points: Points, signal: np.ndarray, depths: np.ndarray) -> None:
    square, z_decay = rock.square, rock.z_decay
    for i in range(HALO, len(p) - HALO):
        x_decay = rock.x_decay[i]
        for j in range(HALO, HALO + depths[i]):
            k = U(j)
            total = CENTRE * p[i, k] + W1 * _ring(p, i, j, 1) + W2 * _ring(p, i, j, 2)
            total += W3 * _ring(p, i, j, 3) + W4 * _ring(p, i, j, 4)
            decay = x_decay * z_decay[k]
            value = decay * (p[i, k] + p[i, k] + square[i, k] * total - decay * other[i, k])
            other[i, k] = np.float32(0) if abs(value) < TINY else value
    for n in range(len(signal)):
        for a in range(2 * HALO if signal[n] else 0):
            row, value = U(points.rows[n] + a), signal[n] * points.along[n, a]
            for b in range(2 * HALO):
                k = U(points.columns[n] + b)
                other[row, k] += value * points.down[n, b] * square[row, k]


@kernel(fast=True)
def _ring(p: np.ndarray, i: int, j: int, far: int) -> np.float32:
    return (p[U(i - far), U(j)] + p[U(i + far), U(j)]) + (p[U(i), U(j - far)] + p[U(i), U(j + far)])
