"""Reverse-time migration of one shot.

A band-limited spike goes forward from the source, the traces go backward from the receivers, and the image is the sum
over time of the two fields' product. Where both travel the same way, as after a sharp contrast, the product is a smooth
haze. Minus the Laplacian takes it out, as it multiplies by (2 omega cos(b) / v)^2 for the angle of reflection b. The
traces are filtered beforehand to leave only the cos^2 b of that, so the image keeps their spectrum and phase.

A cell is moved only from the source's first arrival until it is too late for a wave to reach a receiver from it.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flowcore.numerics import fast_length, interpolate, ramp
from flowplugins._physics.cells import Grid
from flowplugins._physics.waves.scalar import BORDER, CELLS, COURANT, Points, Rock, backward, forward
from flowplugins._physics.waves.stencil import HALO
from flowplugins._physics.waves.stepping import LANES, aligned
from flowplugins.reflection._depth.earth import Earth
from flowplugins.reflection._depth.shots import Shot

# Frequencies are in shares of the highest, and times in its periods.
SPIKE = 0.5, 1.25  # the source's spectrum falls between these, gently, so that the spike is short
LEAD = 2.5  # and has hardly begun this long before its peak
LOW_CUT = 0.02, 0.08  # the traces' filter rises without end toward 0 Hz, so it is cut here
SNAPSHOTS = 2.1  # in a period: the product of two fields has twice their band, and only its mean is wanted
EARLY = 0.95  # a wave may come this much sooner than the tables say, as they average the slowness
PROBES = 8  # receivers that stand for all in finding when a cell is last heard
ARRAYS = 24  # of the grid's size, beside the snapshots: the fields, the rock, and the Laplacian's transforms


def wave_grid(earth: Earth, start: float, stop: float, top: float) -> Grid:
    """Square cells from x `start` to `stop` that carry the frequency `top`, with their absorbing edges."""
    cells, grid = earth.cells, earth.grid
    first, last = np.clip((np.array([start, stop]) - cells.x0) // cells.dx, 0, cells.nx - 1).astype(int)
    cell = 1 / (earth.slowness[first : last + 1].max() * top * CELLS)
    edge = BORDER + HALO + int(np.ceil(max(grid.dx, grid.dz) / cell))  # clear of stations just outside the model
    nx, nz = (int(np.ceil(span / cell)) + 2 * edge for span in (stop - start, grid.nz * grid.dz))
    return Grid((start + stop - nx * cell) / 2, grid.z0 - edge * cell, cell, cell, nx, -(-nz // LANES) * LANES)


def least_memory(grid: Grid, duration: float, top: float) -> float:
    """The bytes that a shot needs when it keeps as few snapshots as it can."""
    return 4.0 * grid.nx * grid.nz * (ARRAYS + 2 * np.sqrt(2 * 2 * SNAPSHOTS * top * duration))


def reverse_time(shot: Shot, memory: float) -> np.ndarray:
    """The image in the columns of the shot's window. With less `memory` it takes longer, and gives the same bits."""
    run = Run(shot)
    source, receivers, depths = run.points(*shot.source), run.points(*shot.receivers), run.depths()
    rock, spike, (signal, scale) = Rock.of(run.velocity * run.step / run.grid.dx), run.spike(), run.signal()
    sizes = depths.sum(axis=1)
    parts = _parts(sizes, rock.square.size, memory / 4 - ARRAYS * rock.square.size)
    snapshots = np.empty(max(sizes[a:b].sum() for a, b in parts), np.float32)
    down, up, image = aligned((2, *run.grid.shape)), aligned((2, *run.grid.shape)), aligned(run.grid.shape)
    # The source's field is saved at the start of each part, and worked out again from there when its turn comes.
    checkpoints = []
    for first, stop in parts[:-1]:
        checkpoints.append(down.copy())
        forward(rock, down, source, spike, depths, (first, stop, run.stride), snapshots[:0])
    for first, stop in reversed(parts):
        kept, strides = snapshots[: sizes[first:stop].sum()], (first, stop, run.stride)
        forward(rock, down, source, spike, depths, strides, kept)
        backward(rock, up, receivers, signal, depths, strides, kept, image)
        down[:] = checkpoints.pop() if checkpoints else 0
    del snapshots, kept
    return run.finished(image) * (scale * run.stride)


def _parts(sizes: np.ndarray, cells: int, room: float) -> list[tuple[int, int]]:
    """Runs of strides whose snapshots fit `room` values beside the checkpoints, or else take the least that can be."""
    total = int(sizes.sum())
    most = total if total <= room else max(room / 2, np.sqrt(2 * cells * total))
    cuts = np.flatnonzero(np.diff(np.maximum(np.cumsum(sizes) - 1, 0) // max(most, 1))) + 1
    return list(pairwise([0, *cuts.tolist(), len(sizes)]))


@dataclass(frozen=True)
class Run:
    """A shot's grid and time steps. Step n is at the time `times[n]`."""

    shot: Shot

    @cached_property
    def x(self) -> np.ndarray:
        return self.shot.earth.grid.x[self.shot.window.columns]

    @cached_property
    def grid(self) -> Grid:
        half = self.shot.earth.grid.dx / 2
        return wave_grid(self.shot.earth, self.x[0] - half, self.x[-1] + half, self.shot.top)

    @cached_property
    def velocity(self) -> np.ndarray:
        return 1 / self.shot.earth.mean_slowness(self.grid)

    @cached_property
    def stride(self) -> int:
        """Steps from one snapshot to the next."""
        return max(int(1 / (SNAPSHOTS * self.shot.top * self.step)), 1)

    @cached_property
    def step(self) -> float:
        return float(COURANT * self.grid.dx / self.velocity.max())

    @cached_property
    def times(self) -> np.ndarray:
        lead = LEAD / self.shot.top
        strides = int((max(self.shot.traces.times[-1], 0) + lead) / (self.step * self.stride)) + 1
        return self.step * np.arange(strides * self.stride + 1) - lead

    def points(self, x: np.ndarray | float, z: np.ndarray | float) -> Points:
        return Points.at(*(self.grid.locate(x, z) - 0.5).T)

    # Leapfrog steps treat the frequency w as if it were 2 / step sin(w step / 2), in any rock. Both signals are given
    # at w what belongs to that frequency, and so the image is free of the steps' dispersion.

    def _frequencies(self) -> tuple[int, np.ndarray, np.ndarray]:
        size = fast_length(1.3 * len(self.times))
        stepped = 2 * np.pi * np.fft.rfftfreq(size, self.step)
        return size, stepped, 2 / self.step * np.sin(stepped * self.step / 2)

    def _spike(self, omega: np.ndarray) -> np.ndarray:
        return ramp(-omega / (2 * np.pi * self.shot.top), -SPIKE[1], -SPIKE[0])

    def spike(self) -> np.ndarray:
        """The source's signal, steps x 1."""
        size, stepped, omega = self._frequencies()
        signal = np.fft.irfft(self._spike(omega) * np.exp(1j * stepped * self.times[0]), size)[: len(self.times)]
        return (signal * ramp(-abs(self.times), self.times[0], self.times[0] / 2)).astype(np.float32)[:, None]

    def signal(self) -> tuple[np.ndarray, float]:
        """What the receivers send back, steps x receivers, and the factor that was taken out to make its peak 1."""
        shot, traces, (size, stepped, omega) = self.shot, self.shot.traces, self._frequencies()
        band = slice(1, int(np.searchsorted(omega, 2 * np.pi * shot.top)))
        stepped, omega = stepped[band], omega[band]
        known, spectra = shot.spectra(fast_length(4 * traces.samples + 8 / (shot.top * traces.dt)))
        spectra = interpolate(spectra.real, omega / known[1]) + 1j * interpolate(spectra.imag, omega / known[1])
        gain = -ramp(omega / (2 * np.pi * shot.top), *LOW_CUT) / (np.sqrt(-1j * omega) * self._spike(omega))
        gain *= np.exp(1j * (stepped * self.times[0] - omega * traces.t0)) * np.cos(stepped * self.step / 2)
        signal = np.fft.irfft(np.pad(spectra * gain.astype(np.complex64), [(0, 0), (1, 0)]), size)[:, : len(self.times)]
        signal *= ramp(-self.times, -self.times[-1], 2 / shot.top - self.times[-1]).astype(np.float32)
        peak = float(np.abs(signal).max()) or 1.0
        return np.ascontiguousarray(signal.T / np.float32(peak)), peak * traces.dt / self.step

    def depths(self) -> np.ndarray:
        """How many cells of each row are moved in each stride."""
        shot, window, grid, (gx, gz) = self.shot, self.shot.window, self.grid, self.shot.receivers
        probes = np.unique(np.linspace(0, len(gx) - 1, PROBES).round().astype(int))
        heard = np.min([window.times(gx[n], gz[n]) for n in probes], axis=0)
        heard -= np.min([window.arrivals(gx[n], gz[n], gx, gz) for n in probes], axis=0).max()
        # The steps' dispersion makes the highest frequency this much faster.
        haste = EARLY * np.sqrt(1 - (np.pi * shot.top * self.step) ** 2)
        spare = LEAD / shot.top + 0.5 * window.tables.blocks.dx / self.velocity.min()
        starts, ends = self.times[: -1 : self.stride], self.times[self.stride :: self.stride]
        corners = np.minimum(
            _reach(haste * window.times(*shot.source), ends + spare),
            _reach(haste * heard, self.times[-1] - starts + spare),
        )
        bottoms = np.concatenate([[-np.inf], window.z[1:], [np.inf]])[corners]
        cells = np.ceil((bottoms - grid.z0) / (grid.dz * LANES)).clip(0, grid.nz) * LANES
        nearest = np.round((grid.x - window.x[0]) / window.tables.blocks.dx).astype(int).clip(0, len(window.x) - 1)
        return np.ascontiguousarray(np.minimum(cells, grid.nz - 2 * HALO).astype(np.int64)[:, nearest])

    def finished(self, product: np.ndarray) -> np.ndarray:
        """Minus the Laplacian of the product, on the image's cells, with the waves' spreading undone."""
        earth, grid, z = self.shot.earth, self.grid, self.shot.earth.grid.z
        for axis, size in enumerate(grid.shape):
            inward = np.minimum(np.arange(size), np.arange(size)[::-1])
            product = product * np.expand_dims(ramp(inward, HALO, BORDER).astype(np.float32), 1 - axis)
        # The image is twice as rich in wavenumbers as the waves, so its samples are doubled before they are read.
        nx, nz = fast_length(grid.nx), fast_length(grid.nz)
        kx, kz = 2 * np.pi * abs(np.fft.fftfreq(nx))[:, None], 2 * np.pi * np.fft.rfftfreq(nz)
        fade = ramp(-kx, -np.pi, -0.85 * np.pi) * ramp(-kz, -np.pi, -0.85 * np.pi)
        spectrum = np.fft.rfft2(product, (nx, nz)) * (4 * (kx**2 + kz**2) / grid.dx**2 * fade).astype(np.float32)
        spectrum = np.concatenate([spectrum[: nx // 2], np.zeros_like(spectrum), spectrum[nx // 2 :]])
        image = np.fft.irfft2(spectrum, (2 * nx, 2 * nz))
        image = interpolate(interpolate(image, 2 * (z - grid.z[0]) / grid.dz).T, 2 * (self.x - grid.x[0]) / grid.dx).T
        # Along a vertical ray, the two fields' product falls as v0 v / (8 pi sigma), where sigma is the integral of v.
        columns = Grid(self.x[0] - earth.grid.dx / 2, earth.grid.z0, earth.grid.dx, earth.grid.dz, len(self.x), len(z))
        velocity, below = 1 / earth.mean_slowness(columns), z - self.shot.source[1]
        sigma = np.cumsum(velocity * np.diff(below.clip(0), prepend=0), axis=1)
        return image * (2 * np.pi * sigma * velocity / self.shot.velocity)


def _reach(times: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each limit and each column, how many corners lie above the deepest whose time is within the limit."""
    soonest = np.minimum.accumulate(times[:, ::-1], axis=1)[:, ::-1]
    return np.column_stack([np.searchsorted(column, limits) for column in soonest])
