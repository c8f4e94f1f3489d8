"""Transforms across the traces of a gather."""

from collections.abc import Callable

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.numerics import fast_length
from flowcore.survey import Geometry
from flowplugins.signal._filters.lengths import least_su_length

Weight = Callable[[np.ndarray], np.ndarray]

DAMPING = 0.02  # of the fit of a grid to uneven positions


def positions_along(traces: Ensemble, along: str) -> np.ndarray:
    """Where the usable traces of a gather lie."""
    positions = traces.headers[along]
    if along == "offset" and positions.dtype.kind != "U":
        geometry = Geometry(traces)
        geometry.require_line("take one receiver line at a time, by adding its header to `key`")
        positions = geometry.offset
    if positions.dtype.kind == "U" or not np.isfinite(positions).all():
        raise FlowError(f"`{along}` must be a number on every trace", "along")
    places = len(np.unique(positions))
    if len(positions) >= max(2 * places, 3):
        fix = "name the position with `along` and what a gather shares with `key`, or give `spacing`"
        raise FlowError(f"the {len(positions)} traces of a gather have {places} values of `{along}`; {fix}", "along")
    return positions


def grid_of(positions: np.ndarray) -> tuple[float, np.ndarray, np.ndarray | None]:
    """The usual spacing; the positions in such steps; and those as whole numbers, if each has its own."""
    spacing = float(np.median(np.diff(np.unique(positions))))
    if np.ptp(positions) > 50 * len(positions) * spacing:
        raise FlowError("some traces of a gather lie far from the others; fix their positions, or `select`", "along")
    spacing = np.ptp(positions) / round(np.ptp(positions) / spacing)
    cells = (positions - positions.min()) / spacing
    nodes = np.rint(cells).astype(int)
    regular = np.abs(cells - nodes).max() < 0.05 and len(np.unique(nodes)) == len(nodes)
    return spacing, cells, nodes if regular else None


def dip_filtered(data: np.ndarray, dt: float, positions: np.ndarray, weight: Weight, bias: float = 0.0) -> np.ndarray:
    """Rows of samples at `positions`, with each plane wave scaled by `weight` of its slope."""
    spacing, cells, nodes = grid_of(positions)
    width = fast_length(2 * round(cells.max()) + 2)
    shape = width, fast_length(1.5 * data.shape[1])
    if nodes is not None:
        grid = np.zeros((nodes.max() + 1, data.shape[1]), np.float32)
        grid[nodes] = data
        return _on_grid(grid, shape, dt, spacing, weight, bias)[nodes]
    # The grid of least energy whose sinc interpolation gives the traces.
    sampling = np.sinc(cells[:, None] + width // 4 - np.arange(width))
    fitting = np.linalg.solve(sampling @ sampling.T + DAMPING * np.eye(len(cells)), (1 + DAMPING) * sampling).T
    return sampling.astype(np.float32) @ _on_grid(fitting.astype(np.float32) @ data, shape, dt, spacing, weight, bias)


def su_dip_filtered(data: np.ndarray, dt: float, spacing: float, weight: Weight, bias: float) -> np.ndarray:
    """The same for even spacing, with next to no padding."""
    shape = least_su_length(len(data)), 2 * least_su_length((data.shape[1] + 1) // 2)
    return _on_grid(data, shape, dt, spacing, weight, bias, lowest=1e-6)


def _on_grid(
    grid: np.ndarray,
    shape: tuple[int, int],
    dt: float,
    spacing: float,
    weight: Weight,
    bias: float,
    lowest: float = 0.5,
) -> np.ndarray:
    """Padded to `shape`. 0 Hz, where no slope is defined, counts as `lowest` of the next frequency."""
    from scipy import fft

    frequencies = fft.rfftfreq(shape[1], dt)
    spectrum = fft.rfft(grid, shape[1])
    if bias:  # events of this slope are made flat, and so are not aliased
        flatten = np.exp(2j * np.pi * bias * spacing * np.outer(np.arange(len(grid)), frequencies)).astype(np.complex64)
        spectrum *= flatten
    frequencies[0] = lowest * frequencies[1]
    spectrum = fft.fft(spectrum, shape[0], axis=0, overwrite_x=True)
    spectrum *= weight(bias - fft.fftfreq(shape[0], spacing)[:, None] / frequencies).astype(np.float32)
    spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)[: len(grid)]
    return fft.irfft(spectrum * flatten.conj() if bias else spectrum, shape[1])[:, : grid.shape[1]]
