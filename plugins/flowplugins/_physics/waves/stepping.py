"""Finite-difference shots: the grid's edges, the time step, the stations, and the threads."""

from functools import partial
from itertools import pairwise

import numpy as np

from flowcore import Context
from flowcore.numerics import fast_length, interpolate, ramp
from flowplugins._physics.waves.medium import Extent, Medium
from flowplugins._physics.waves.shots import Recording
from flowplugins._physics.waves.stencil import HALO, WEIGHTS, Field, Grid, Taps, sweep

LANES = 16  # float32 values in a cache line, and in the widest vector
EDGE = 32  # cells in an absorbing edge; the inner ones are left clear for the stations' weights
ECHO = 1e-8  # what an edge would send back at normal incidence; so low that grazing waves are absorbed too
STRIDE = 16  # time steps that the threads take between meetings


class Simulation:
    """A medium on a grid of square cells, ready for any number of shots.

    Attributes:
        step: the time step, in seconds: the longest that will do, over `shorter`.
        steps: how many a shot takes.
        grid: the arrays. They are scaled by an impedance, so that pressure and velocity are of one size.
    """

    def __init__(
        self, medium: Medium, extent: Extent, cell: float, recording: Recording, free_surface: bool, shorter: int = 1
    ) -> None:
        self.medium, self.cell, self.recording, self.free_surface = medium, cell, recording, free_surface
        x0, x1, z0, z1 = extent
        columns, rows = cell_counts(extent, cell)
        left, top = HALO + EDGE, HALO + (0 if free_surface else EDGE)
        bottom = top + -(-rows // LANES) * LANES
        self.corner = (x0 - left * cell, z0 - top * cell)
        self.inside = np.s_[left : left + columns, top : top + rows]
        x, z = np.arange(columns + 2 * left), np.arange(bottom + EDGE + 3 * HALO)

        def means(dx: float, dz: float) -> tuple[np.ndarray, np.ndarray]:
            along = np.clip(self.corner[0] + cell * (x + dx), x0 + cell / 2, x1 - cell / 2)
            return medium.means(along, np.clip(self.corner[1] + cell * (z + dz), z0 + cell / 2, z1 - cell / 2), cell)

        compressibility, density = means(0.5, 0.5)
        modulus, bx, bz = 1 / compressibility, 1 / means(0, 0.5)[1], 1 / means(0.5, 0)[1]
        self.impedance = float(np.sqrt(modulus.mean() * density.mean()))
        # The second limit keeps the whole wavelet under the highest frequency that the steps can carry.
        self.step = min(0.98 * cell * stable_step(modulus, bx, bz), 1 / (16 * recording.frequency)) / shorter
        self.steps = int((recording.duration + 3 * recording.lead) / self.step) + 1
        rate = self.step / cell
        edge = partial(_edge, courant=rate * np.sqrt((modulus / density).max()), cycles=recording.frequency * self.step)
        scaled = (modulus * rate / self.impedance, bx * rate * self.impedance, bz * rate * self.impedance)
        modulus, bx, bz = (aligned(each.shape, each) for each in scaled)
        edges = edge(x, left, left + columns), edge(z, top, bottom)
        self.grid = Grid(modulus, bx, bz, *edges, top, bottom)

    def shot(self, sx: float, sz: float, gx: np.ndarray, gz: np.ndarray, context: Context = Context()) -> np.ndarray:  # noqa: B008
        """The traces of one shot, receivers x samples."""
        source, signal, size = self._shot(sx, sz)
        receivers = self.taps(gx, gz, half=int(self.recording.component == "pressure"))
        record = propagate(self.grid, source, signal, receivers, context)
        return self._traces(record, late=(receivers.half + 1) / 2) * size

    def snapshots(self, sx: float, sz: float, times: np.ndarray, context: Context) -> np.ndarray:
        """The recorded component at the centres of the cells, times x columns x depths. The times rise."""
        source, signal, size = self._shot(sx, sz)
        half, nobody = int(self.recording.component == "pressure"), self.taps(np.array([sx]), np.array([sz]), 1)
        steps, shares = np.divmod((times + self.recording.lead) / self.step + (1 - half) / 2, 1)
        field, done, frames = _at_rest(self.grid), 0, {}
        for step in np.union1d(steps, steps + 1).astype(int):
            propagate(self.grid, source, signal[done:step], nobody, context, field)
            wave = field.p if half else interpolate(field.vz, np.arange(field.vz.shape[1]) + 0.5)
            done, frames[step] = step, wave[self.inside] * np.float32(size)
        return np.array(
            [frames[n] + np.float32(s) * (frames[n + 1] - frames[n]) for n, s in zip(steps, shares, strict=True)]
        )

    def _shot(self, sx: float, sz: float) -> tuple[Taps, np.ndarray, float]:
        """The source, its signal with a peak of 1, and what brings the recorded component to its true size."""
        source = self._source(sx, sz)
        compressibility, density = (
            each.item() for each in self.medium.means(np.array([sx]), np.array([sz]), self.cell)
        )
        speed = 1 / np.sqrt(compressibility * density)
        signal = self._signal(speed, late=source.half / 2) / self.cell
        signal *= self.impedance / (density * speed) if source.half else 1
        size = np.abs(signal).max()
        scale = 1 if self.recording.component == "pressure" else self.impedance
        return source, (signal / size).astype(np.float32), size / scale

    def taps(self, x: np.ndarray, z: np.ndarray, half: int) -> Taps:
        """Kaiser-windowed sincs (Hicks, 2002). What reaches above a free surface is folded back under it."""
        rows, across = sinc_weights((x - self.corner[0]) / self.cell - 0.5)
        columns, down = sinc_weights((z - self.corner[1]) / self.cell - half / 2)
        first = np.maximum(columns[:, 0], HALO)
        above = columns < HALO
        columns = np.where(above, 2 * HALO - half - columns, columns) - first[:, None]
        folded = np.zeros_like(down)
        np.add.at(folded, (np.arange(len(z))[:, None], columns), np.where(above & bool(half), -down, down))
        weights = (across.T[:, :, None] * folded).reshape(-1, 2 * HALO).astype(np.float32)
        order = np.argsort(rows.T.ravel(), kind="stable")
        starts = np.searchsorted(rows.T.ravel()[order], np.arange(len(self.grid.modulus) + 1))
        return Taps(half, starts, order, np.tile(first, 2 * HALO), weights)

    def _source(self, x: float, z: float) -> Taps:
        taps = self.taps(np.array([x]), np.array([z]), half=int(self.recording.source_type == "explosion"))
        columns = taps.columns[0] + np.arange(2 * HALO)
        scale = (self.grid.modulus if taps.half else self.grid.z_buoyancy)[np.flatnonzero(np.diff(taps.starts))]
        on_surface = (columns == HALO) & (not taps.half)  # such a node has half the mass
        return taps._replace(weights=(taps.weights * scale[:, columns] * (1 + on_surface)).astype(np.float32))

    # Leapfrog steps treat the frequency w as if it were 2 / step sin(w step / 2), whatever the medium. So their
    # dispersion is undone exactly by warping the source's spectrum one way and the record's back (Koene and others,
    # 2018). `late` is the time of the first sample, in steps.

    def _signal(self, velocity: float, late: float) -> np.ndarray:
        size = fast_length(4 * self.steps)
        phase = 2 * np.pi * np.fft.rfftfreq(size)
        spectrum = self.recording.force(2 / self.step * np.sin(phase / 2), velocity) * np.exp(1j * phase * late)
        return np.fft.irfft(spectrum, size)[: self.steps] / self.step

    def _traces(self, record: np.ndarray, late: float) -> np.ndarray:
        recording, length = self.recording, self.steps * self.step
        omega, size = recording.frequencies(1.7 * length)
        phase, padded = 2 * np.arcsin(omega * self.step / 2), fast_length(8 * self.steps)
        taper = ramp(-self.step * np.arange(self.steps), -length, recording.lead - length).astype(np.float32)
        parts = []
        for block in np.split(record, range(16, len(record), 16)):
            dense, places = np.fft.rfft(block * taper, padded), phase * padded / (2 * np.pi)
            spectra = interpolate(dense.real, places) + 1j * interpolate(dense.imag, places)
            parts.append(recording.traces(spectra * (self.step * np.exp(-1j * phase * late)), size))
        return np.concatenate(parts)


def cell_counts(extent: Extent, cell: float) -> tuple[int, int]:
    """How many cells cover the extent, along and down."""
    x0, x1, z0, z1 = extent
    return int(np.ceil((x1 - x0) / cell - 1e-6)), int(np.ceil((z1 - z0) / cell - 1e-6))


def stable_step(modulus: np.ndarray, x_buoyancy: np.ndarray, z_buoyancy: np.ndarray) -> float:
    """The longest stable time step for cells of unit size.

    It is Gershgorin's bound on the operator's eigenvalues. That is the Courant limit in uniform rock, and holds too
    at contrasts of density, such as a void's wall, where the Courant limit does not.
    """
    from scipy.ndimage import correlate1d

    spread = partial(correlate1d, weights=np.abs([*WEIGHTS[::-1], *WEIGHTS]), mode="nearest")
    root = np.sqrt(modulus)
    sums = [
        spread(b * spread(root, axis=axis), axis=axis, origin=-1) for axis, b in enumerate((x_buoyancy, z_buoyancy))
    ]
    return float(2 / np.sqrt((root * sum(sums)).max()))


def propagate(
    grid: Grid, source: Taps, signal: np.ndarray, receivers: Taps, context: Context, field: Field | None = None
) -> np.ndarray:
    """What each receiver hears at each step, from rest or going on from `field`.

    Each thread takes a slab of rows through several steps, drawing back from its neighbours as their rows go out of
    date; then the wedges between the slabs catch up. No cell's arithmetic depends on the number of threads.
    """
    field = field or _at_rest(grid)
    rows = len(grid.modulus) - 2 * HALO
    slabs = max(1, min(context.workers, rows // (2 * HALO * STRIDE), grid.modulus.size // 100_000))
    stride = min(STRIDE, rows // (4 * HALO * slabs))
    cuts = [HALO + rows * n // slabs for n in range(slabs + 1)]
    shrinking = [(a, b, HALO * (a > cuts[0]), -HALO * (b < cuts[-1])) for a, b in pairwise(cuts)]
    growing = [(cut, cut, -HALO, HALO) for cut in cuts[1:-1]]
    record = np.empty((len(receivers.columns) // (2 * HALO), len(signal)), np.float32)
    heard = np.empty((len(receivers.columns), stride), np.float32)
    for start in range(0, len(signal), stride):
        part = signal[start : start + stride]
        for tiles in (shrinking, growing):
            work = partial(sweep, grid, field, source, part, receivers, heard)
            (context if len(tiles) > 1 else Context()).map(work, tiles)
        record[:, start : start + stride] = sum(heard[:, : len(part)].reshape(2 * HALO, len(record), -1))
    return record


def _at_rest(grid: Grid) -> Field:
    return Field(*(aligned(grid.modulus.shape) for _ in Field._fields))


def aligned(shape: tuple[int, ...], values: np.ndarray | None = None) -> np.ndarray:
    """A float32 array, zero by default, in which the first cell of each row starts a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES, np.float32)
    array = memory[(-memory.ctypes.data // 4 - HALO) % LANES :][:size].reshape(shape)
    if values is not None:
        array[:] = values
    return array


def _edge(nodes: np.ndarray, first: int, stop: int, courant: float, cycles: float) -> np.ndarray:
    """The decay and gain of the memory in the edges outside `first` to `stop`: on the faces, then at the centres."""
    width, terms = EDGE - HALO, []
    for place in (nodes, nodes + 0.5):
        depth = np.clip((np.maximum(first - place, place - stop) - HALO) / width, 0, 1)
        damping, shift = -2 * np.log(ECHO) * courant / width * depth**3, np.pi * cycles * (1.01 - depth) / 2
        decay = np.exp(-damping - shift)
        terms += [decay, damping / (damping + shift) * (decay - 1)]
    return np.array(terms, np.float32)


def sinc_weights(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes around each place on an axis, and their weights."""
    nodes = np.floor(places).astype(np.int64)[:, None] + np.arange(1 - HALO, HALO + 1)
    distance = nodes - places[:, None]
    return nodes, np.sinc(distance) * np.i0(6.31 * np.sqrt(1 - (distance / HALO) ** 2)) / np.i0(6.31)
