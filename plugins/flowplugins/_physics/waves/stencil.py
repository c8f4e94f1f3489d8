"""The compiled loops of the finite differences: eighth order in space, on a staggered grid.

A row of an array is a column of cells. `p[i, j]` is at the centre of a cell, `vx[i, j]` on its left face and
`vz[i, j]` on its top. Every inner loop runs down a row with no branch, so that it vectorises.
"""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import kernel

HALO = 4  # how far the stencil reaches
BAND = 16_000  # cells swept together; their arrays fit a core's own cache
WEIGHTS = np.array([1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168])
C1, C2, C3, C4 = WEIGHTS.astype(np.float32)

# Ahead of a wavefront values dwindle to denormal numbers, which many processors take a hundred times longer over.
TINY = np.float32(1e-20)

# A signed index is tested for counting from the end, and that keeps a loop from vectorising.
U = np.uint64


class Grid(NamedTuple):
    """The medium, times the time step over the cell's size, and its absorbing edges.

    `x_edge` and `z_edge` hold the decay and gain of the edges' memory: on the faces, and then at the centres.
    Columns from `top` to `bottom` do not absorb; with a free surface, `top` is HALO.
    """

    modulus: np.ndarray
    x_buoyancy: np.ndarray
    z_buoyancy: np.ndarray
    x_edge: np.ndarray
    z_edge: np.ndarray
    top: int
    bottom: int


class Field(NamedTuple):
    """The waves, and the edges' memory of each of their four derivatives."""

    p: np.ndarray
    vx: np.ndarray
    vz: np.ndarray
    px_memory: np.ndarray
    pz_memory: np.ndarray
    vx_memory: np.ndarray
    vz_memory: np.ndarray


class Taps(NamedTuple):
    """Points between the nodes of `vz` (half 0) or `p` (half 1), as runs of nodes down a row.

    Row i has the runs `order[starts[i]:starts[i + 1]]`. A run begins at its column, and has its row of weights.
    """

    half: int
    starts: np.ndarray
    order: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


@kernel(fast=True)
def sweep(
    grid: Grid,
    field: Field,
    source: Taps,
    signal: np.ndarray,
    receivers: Taps,
    heard: np.ndarray,
    rows: tuple[int, int, int, int],
) -> None:
    """Take a time step for each sample of `signal`, and put what the receivers' runs hear in `heard`.

    A band of rows is taken through all the steps while it is in the cache, slipping back HALO rows each half step to
    where its neighbours are ready. `rows` is (first, stop, and how far each of these moves in a half step).
    """
    first, stop, first_rate, stop_rate = rows
    halves, band = 2 * len(signal), max(2 * HALO, BAND // field.p.shape[1])
    for front in range(first, stop + 2 * HALO * halves, band):
        for half in range(halves):
            start = front - HALO * half
            for i in range(max(start, first + first_rate * half), min(start + band, stop + stop_rate * half)):
                if half % 2:
                    _pressure(grid, field, i)
                else:
                    _motion(grid, field, i)
                wave = field.p if half % 2 else field.vz
                if half % 2 == source.half:
                    _inject(wave, i, source, signal[half // 2])
                for j in range(HALO if grid.top == HALO else 0):  # about a free surface p is odd, and vz even
                    wave[i, j] = -wave[i, 2 * HALO - 1 - j] if half % 2 else wave[i, 2 * HALO - j]
                if half % 2 == receivers.half:
                    _listen(wave, i, receivers, heard, half // 2)


@kernel(fast=True)
def _inject(wave: np.ndarray, i: int, source: Taps, value: np.float32) -> None:
    for n in range(source.starts[i], source.starts[i + 1]):
        run = source.order[n]
        for j in range(2 * HALO):
            wave[i, source.columns[run] + j] += source.weights[run, j] * value


@kernel(fast=True)
def _listen(wave: np.ndarray, i: int, receivers: Taps, heard: np.ndarray, step: int) -> None:
    for n in range(receivers.starts[i], receivers.starts[i + 1]):
        run, total = receivers.order[n], np.float32(0)
        for j in range(2 * HALO):
            total += receivers.weights[run, j] * wave[i, receivers.columns[run] + j]
        heard[run, step] = total


@kernel(fast=True)
def _motion(grid: Grid, field: Field, i: int) -> None:
    p, vx, vz, bx, bz = field.p, field.vx, field.vz, grid.x_buoyancy, grid.z_buoyancy
    for j in range(HALO, p.shape[1] - 3 * HALO):
        vx[i, U(j)] -= bx[i, U(j)] * _across(p, i, j)
    for j in range(HALO, p.shape[1] - 3 * HALO):
        vz[i, U(j)] -= bz[i, U(j)] * _down(p, i, j)
    _absorb(grid, 0, i, vx, bx, p, field.px_memory, vz, bz, p, field.pz_memory)


@kernel(fast=True)
def _pressure(grid: Grid, field: Field, i: int) -> None:
    p, vx, vz, modulus = field.p, field.vx, field.vz, grid.modulus
    for j in range(HALO, p.shape[1] - 3 * HALO):
        p[i, U(j)] = _flushed(p[i, U(j)] - modulus[i, U(j)] * (_across(vx, i + 1, j) + _down(vz, i, j + 1)))
    _absorb(grid, 1, i, p, modulus, vx, field.vx_memory, p, modulus, vz, field.vz_memory)


@kernel(fast=True)
def _absorb(
    grid: Grid,
    half: int,
    i: int,
    x_out: np.ndarray,
    x_scale: np.ndarray,
    x_in: np.ndarray,
    x_memory: np.ndarray,
    z_out: np.ndarray,
    z_scale: np.ndarray,
    z_in: np.ndarray,
    z_memory: np.ndarray,
) -> None:
    """Add the terms of a convolutional perfectly matched layer (Komatitsch and Martin, 2007)."""
    end, edge = x_out.shape[1] - 3 * HALO, grid.z_edge
    decay, gain = grid.x_edge[2 * half, i], grid.x_edge[2 * half + 1, i]
    for j in range(HALO, end if gain else 0):
        memory = _flushed(decay * x_memory[i, U(j)] + gain * _across(x_in, i + half, j))
        x_memory[i, U(j)] = memory
        x_out[i, U(j)] -= x_scale[i, U(j)] * memory
    for start, stop in ((HALO, grid.top), (grid.bottom, end)):
        for j in range(start, stop):
            k = U(j)
            memory = _flushed(edge[2 * half, k] * z_memory[i, k] + edge[2 * half + 1, k] * _down(z_in, i, j + half))
            z_memory[i, k] = memory
            z_out[i, k] -= z_scale[i, k] * memory


@kernel(fast=True)
def _across(a: np.ndarray, i: int, j: int) -> np.float32:
    """The derivative between rows i - 1 and i."""
    k = U(j)
    near = C1 * (a[i, k] - a[i - 1, k]) + C2 * (a[i + 1, k] - a[i - 2, k])
    return near + C3 * (a[i + 2, k] - a[i - 3, k]) + C4 * (a[i + 3, k] - a[i - 4, k])


@kernel(fast=True)
def _down(a: np.ndarray, i: int, j: int) -> np.float32:
    """The derivative between columns j - 1 and j."""
    near = C1 * (a[i, U(j)] - a[i, U(j - 1)]) + C2 * (a[i, U(j + 1)] - a[i, U(j - 2)])
    return near + C3 * (a[i, U(j + 2)] - a[i, U(j - 3)]) + C4 * (a[i, U(j + 3)] - a[i, U(j - 4)])


@kernel(fast=True)
def _flushed(value: np.float32) -> np.float32:
    return np.float32(0) if abs(value) < TINY else value
