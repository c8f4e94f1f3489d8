"""The dip, or f-k, filter."""

from collections.abc import Callable

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module, warn
from flowcore.numerics import band_weights, fast_length
from flowcore.survey import Geometry, amplitude_factors, usable

RAMP = 0.2  # half the width of the ramp at `velocity`, as a share of its slope
DAMPING = 0.02  # of the fit of a grid to uneven positions


@module(
    "dip-filter",
    scope="gather",
    changes="samples",
    keys=lambda given: "fldr?" if given["key"] is None else given["key"],
)
def dip_filter(
    gather: Ensemble,
    *,
    velocity: Positive | None = None,
    slopes: tuple[float, float, float, float] | None = None,
    reject: bool = False,
    along: str = "offset",
    key: list[str] | None = None,
) -> Ensemble:
    """Keep or reject a fan of slopes in each gather, in the f-k domain.

    Within a gather the traces may come in any order, unevenly spaced and with gaps. Dead and auxiliary traces, and
    other components, stay as they are. An `offset` that has no sign takes it from the coordinates.
    An event is aliased above the frequency velocity / (2 spacing), and the filter then sees it at a false slope.

    Args:
        velocity: the fan holds what crosses the gather faster than this, either way. Its ramps run from 0.8 to 1.2
            times the slope 1 / velocity.
        slopes: instead, the fan's four corners, rising, in seconds per unit of `along`. A slope is positive where
            time grows with position. The ramps are sine-squared.
        reject: remove the fan rather than keep it.
        along: the header that gives each trace's position, such as `gx`, `gz` or `cdpx`.
        key: the header, or headers, that a gather shares; by default `fldr`, or [] for a whole section.

    Example:
        - dip-filter: {velocity: 1200}
    """
    corners = _fan(velocity, slopes)
    if not gather.samples:
        raise FlowError("this is a table, which has no samples to filter")
    alive, dt, positions = usable(gather), gather.dt, gather.headers[along]
    if along == "offset" and positions.dtype.kind != "U":
        geometry = Geometry(gather[alive])
        geometry.require_line("filter one receiver line at a time, by adding its header to `key`")
        positions = geometry.offset
    else:
        positions = positions[alive]
    if positions.dtype.kind == "U" or not np.isfinite(positions).all():
        raise FlowError(f"`{along}` must be a number on every trace", "along")
    places = len(np.unique(positions))
    if len(positions) >= max(2 * places, 3):
        mend = "name the position with `along`, and what a gather shares with `key`"
        raise FlowError(f"the {len(positions)} traces of a gather have {places} values of `{along}`; {mend}", "along")
    if places < 3:
        if places:
            warn("gathers of under three live traces show no slope, and pass unchanged; check `key` and the sort")
        return gather

    def weight(slope: np.ndarray) -> np.ndarray:
        return 1 - band_weights(slope, corners) if reject else band_weights(slope, corners)

    data, factors = gather.data.copy(), amplitude_factors(gather)[alive]
    data[alive] = dip_filtered(data[alive] * factors, dt, positions, weight) / factors
    return gather.replace(data=data)


def _fan(velocity: float | None, slopes: tuple[float, ...] | None) -> tuple[float, ...]:
    if velocity and not slopes:
        return tuple(np.array([-1 - RAMP, -1 + RAMP, 1 - RAMP, 1 + RAMP]) / velocity)
    if velocity or not slopes:
        raise FlowError("give either `velocity` or `slopes`")
    if list(slopes) != sorted(slopes) or slopes[0] == slopes[3]:
        raise FlowError("the slopes must rise, as in [-0.0006, -0.0004, 0.0004, 0.0006]", "slopes")
    return slopes


def dip_filtered(
    data: np.ndarray, dt: float, positions: np.ndarray, weight: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Rows of samples at `positions`, with each plane wave scaled by `weight` of its slope."""
    steps = np.diff(np.unique(positions))
    spacing = float(np.median(steps))
    if np.ptp(positions) > 50 * len(positions) * spacing:
        raise FlowError("some traces of a gather lie far from the others; mend their positions, or `select`", "along")
    spacing = np.ptp(positions) / round(np.ptp(positions) / spacing)
    cells = (positions - positions.min()) / spacing
    nodes = np.rint(cells).astype(int)
    width = fast_length(2 * nodes.max() + 2)
    if np.abs(cells - nodes).max() < 0.05 and len(np.unique(nodes)) == len(nodes):
        grid = np.zeros((width, data.shape[1]), np.float32)
        grid[nodes] = data
        return _on_grid(grid, dt, spacing, weight)[nodes]
    # The grid of least energy whose sinc interpolation gives the traces.
    sampling = np.sinc(cells[:, None] + width // 4 - np.arange(width))
    fitting = np.linalg.solve(sampling @ sampling.T + DAMPING * np.eye(len(cells)), (1 + DAMPING) * sampling).T
    return sampling.astype(np.float32) @ _on_grid(fitting.astype(np.float32) @ data, dt, spacing, weight)


def _on_grid(grid: np.ndarray, dt: float, spacing: float, weight: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    length = fast_length(1.5 * grid.shape[1])
    frequencies = np.fft.rfftfreq(length, dt)
    frequencies[0] = frequencies[1] / 2
    spectrum = np.fft.fft(np.fft.rfft(grid, length), axis=0)
    spectrum *= weight(-np.fft.fftfreq(len(grid), spacing)[:, None] / frequencies).astype(np.float32)
    return np.fft.irfft(np.fft.ifft(spectrum, axis=0), length)[:, : grid.shape[1]]
