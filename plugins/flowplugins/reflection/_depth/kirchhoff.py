"""Kirchhoff depth migration of one shot.

For each trace, the time and the weight are found at the corners of the blocks. Inside a block the weight is linear and
the time parabolic. Corners are numbered down the columns and taken CHUNK at a time, for one cell of their blocks after
another, so that every loop but the look-up of samples vectorises.

Against aliasing, a trace has copies with less and less of its band. Where its time changes by `step` from one receiver
to the next, the copy is read that ends at the frequency 1 / (2 step).
"""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import fast_length, kernel
from flowplugins.reflection._depth.shots import Shot
from flowplugins.reflection._depth.traveltimes import RIM

OVERSAMPLING = 20  # samples in the shortest period; the nearest is read, which is 4 % off at the main frequency
COPIES = 8
CHUNK = 64
WIDEST, WIDE = np.cos(np.radians([70, 55])).astype(np.float32) ** 2  # reflections fade out between these angles

F, U = np.float32, np.uint64  # unsigned indices are not tested for counting from the end


class Corners(NamedTuple):
    """At each corner: its place from the source, half its velocity, and the source's time and cosine.

    Times are in samples of the oversampled traces. A column has `rows` corners, and a block the sides `dx` and `dz`.
    """

    x: np.ndarray
    z: np.ndarray
    speed: np.ndarray
    time: np.ndarray
    cosine: np.ndarray
    rows: int
    dx: np.float32
    dz: np.float32


def kirchhoff(shot: Shot) -> np.ndarray:
    """The image in the columns of the shot's window."""
    window, traces, (sx, sz) = shot.window, shot.traces, shot.source
    tables, shape = window.tables, (len(window.x), len(window.z))
    size = fast_length(1.25 * traces.samples + 8)
    omega, spectra = shot.spectra(size)
    finer = fast_length(size * traces.dt * OVERSAMPLING * shot.top)
    rate = finer / (size * traces.dt)
    data = np.fft.irfft(spectra * (np.sqrt(-1j * omega) * finer / size).astype(np.complex64), finer)
    data = np.ascontiguousarray(data[:, : int((traces.samples - 1) * traces.dt * rate) + 1])

    x, z = np.broadcast_arrays(window.x[:, None] - sx, window.z - sz)
    cosine = np.maximum(z, 0) / np.maximum(np.hypot(x, z), 1e-3 * tables.blocks.dz)
    speed = 0.5 / (rate * tables.slowness[window.first : window.stop])
    fields = (x, z, speed, (window.times(sx, sz) - traces.t0) * rate, cosine)
    x, z, speed, time, cosine = (each.astype(F).ravel() for each in fields)
    corners = Corners(x, z, speed, time, cosine, shape[1], F(tables.blocks.dx), F(tables.blocks.dz))

    receivers = window.stations(*shot.receivers)
    places = np.column_stack([receivers.x - sx, receivers.z - sz, receivers.share]).astype(F)
    steepest = shot.earth.slowness_at(*shot.receivers).max() * shot.spacing * rate
    gap = int(np.clip(np.ceil(steepest / 2 / (COPIES - 1)), 1, max(data.shape[1] // COPIES, 1)))
    image = np.zeros((-(-x.size // CHUNK), *tables.split, CHUNK), F)
    slowness = receivers.tables.reshape(len(receivers.tables), -1)
    _sum(data, places, slowness, receivers.left, corners, F(rate), F(shot.spacing / (2 * gap)), gap, image)

    blocks = np.moveaxis(image, 3, 1).reshape(-1, *tables.split)[: x.size].reshape(*shape, *tables.split)
    cells = blocks[RIM:, RIM:].transpose(0, 2, 1, 3).reshape((shape[0] - RIM) * tables.split[0], -1)
    return cells[: len(window.columns), : shot.earth.grid.nz]


@kernel(fast=True)
def _sum(
    data: np.ndarray,
    places: np.ndarray,
    slowness: np.ndarray,
    left: np.ndarray,
    corners: Corners,
    rate: np.float32,
    copies_a_slope: np.float32,
    gap: int,
    image: np.ndarray,
) -> None:
    margin = 3 * gap * COPIES
    length = data.shape[1] + 2 * margin
    copies = np.zeros(COPIES * length, F)
    work = np.zeros((6, len(image) * CHUNK + corners.rows + 1), F)
    time, cosine, copy, weight, x_sag, z_sag = work[0], work[1], work[2], work[3], work[4], work[5]
    buffers, ticks = np.empty((7, CHUNK), F), np.empty((2, CHUNK), np.int32)
    for n in range(len(data)):
        _filter(data[n], gap, margin, copies)
        _rays(corners, places[n], slowness[left[n]], slowness[left[n] + 1], rate, copies_a_slope, time, cosine, copy)
        _weigh(corners, time, cosine, F(data.shape[1]), weight, x_sag, z_sag)
        for chunk in range(len(image)):
            _spread(work, chunk * CHUNK, corners.rows, copies, margin, buffers, ticks, image[chunk])


@kernel(fast=True)
def _filter(trace: np.ndarray, gap: int, margin: int, copies: np.ndarray) -> None:
    """Copy c is copy c // 2 through a half-band filter with taps c * gap apart, which halves 1 / (4 c gap)."""
    length = len(copies) // COPIES
    for j in range(len(trace)):
        copies[U(margin + j)] = trace[j]
    for c in range(1, COPIES):
        near, out, source = c * gap, copies[c * length + margin :], copies[c // 2 * length : (c // 2 + 1) * length]
        for j in range(len(trace)):
            k = j + margin
            inner, outer = source[U(k - near)] + source[U(k + near)], source[U(k - 3 * near)] + source[U(k + 3 * near)]
            out[U(j)] = F(1 / 2) * source[U(k)] + F(9 / 32) * inner - F(1 / 32) * outer


@kernel(fast=True)
def _rays(
    corners: Corners,
    place: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    rate: np.float32,
    copies_a_slope: np.float32,
    time: np.ndarray,
    cosine: np.ndarray,
    copy: np.ndarray,
) -> None:
    """At each corner, the whole time, the product of the two cosines, and which copy of the trace to read."""
    gx, gz, share, least = place[0], place[1], place[2], F(1e-3) * corners.dz
    for n in range(len(left)):
        x, z, change = corners.x[n] - gx, corners.z[n] - gz, right[n] - left[n]
        distance, slowness = max(np.sqrt(x * x + z * z), least), left[n] + share * change
        time[n] = corners.time[n] + distance * slowness * rate
        cosine[n] = corners.cosine[n] * max(z, F(0)) / distance
        copy[n] = abs(distance * change / corners.dx - slowness * x / distance) * rate * copies_a_slope


@kernel(fast=True)
def _weigh(
    corners: Corners,
    time: np.ndarray,
    cosine: np.ndarray,
    end: np.float32,
    weight: np.ndarray,
    x_sag: np.ndarray,
    z_sag: np.ndarray,
) -> None:
    """The time's gradient has the length 2 cos(b) / v. A sag is half of its second difference."""
    rows, across, down = corners.rows, F(0.5) / corners.dx, F(0.5) / corners.dz
    for n in range(rows, len(corners.x) - rows):
        here, before, after = time[U(n)], time[U(n - rows)], time[U(n + rows)]
        above, below, speed = time[U(n - 1)], time[U(n + 1)], corners.speed[U(n)]
        x_slope, z_slope = (after - before) * across * speed, (below - above) * down * speed
        square = min(x_slope * x_slope + z_slope * z_slope, F(1))
        fade = min(max((square - WIDEST) / (WIDE - WIDEST), F(0)), F(1))
        weight[U(n)] = np.sqrt(cosine[U(n)]) * square * fade * F(here < end)
        x_sag[U(n)], z_sag[U(n)] = F(0.5) * (before + after) - here, F(0.5) * (above + below) - here


@kernel(fast=True)
def _spread(
    work: np.ndarray,
    first: int,
    rows: int,
    copies: np.ndarray,
    margin: int,
    buffers: np.ndarray,
    ticks: np.ndarray,
    image: np.ndarray,
) -> None:
    """Add a trace to the blocks whose top left corners are the CHUNK from `first` on."""
    time, copy, weight, x_sag, z_sag = (
        work[0, first:],
        work[2, first:],
        work[3, first:],
        work[4, first:],
        work[5, first:],
    )
    size, length, total = image.shape[2], len(copies) // COPIES, F(0)
    for k in range(size):
        total += weight[k] + weight[U(k + rows)]
    if total == 0:
        return
    top, drop, sag, upper, fall, values = buffers[0], buffers[1], buffers[2], buffers[3], buffers[4], buffers[5]
    start, index, last = ticks[0], ticks[1], F(length - 1)
    for k in range(size):
        opposite = U(k + rows + 1)
        start[k] = np.int32(min(F(0.5) * (copy[k] + copy[opposite] + F(1)), F(COPIES - 1))) * np.int32(length)
        sag[k] = F(0.5) * (z_sag[k] + z_sag[opposite])
    for a in range(image.shape[0]):
        u = F((a + 0.5) / image.shape[0])
        bow, shift = F(0.5) * u * (F(1) - u), F(margin + 0.5)
        for k in range(size):
            under, beside, opposite = U(k + 1), U(k + rows), U(k + rows + 1)
            t = time[k] + u * (time[beside] - time[k])
            drop[k] = time[under] + u * (time[opposite] - time[under]) - t
            top[k] = t + shift - bow * (x_sag[k] + x_sag[opposite])
        for k in range(size):
            under, beside, opposite = U(k + 1), U(k + rows), U(k + rows + 1)
            upper[k] = weight[k] + u * (weight[beside] - weight[k])
            fall[k] = weight[under] + u * (weight[opposite] - weight[under]) - upper[k]
        for b in range(image.shape[1]):
            w = F((b + 0.5) / image.shape[1])
            for k in range(size):
                index[k] = start[k] + np.int32(min(max(top[k] + w * (drop[k] - (F(1) - w) * sag[k]), F(0)), last))
            for k in range(size):
                values[k] = copies[np.uint32(index[k])]
            for k in range(size):
                image[a, b, k] += (upper[k] + w * fall[k]) * values[k]
