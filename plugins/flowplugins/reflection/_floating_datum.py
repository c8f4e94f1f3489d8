"""A datum that follows the ground."""

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, module
from flowcore.survey import HEADERS, Geometry, cmp_positions, elevations

SIGMAS = 4  # in the smoothing length
CELLS = 3  # of the grid that is smoothed, in one sigma


@module("floating-datum", scope="survey", keys=HEADERS)
def floating_datum(table: Ensemble, *, length: Positive | None = None, context: Context) -> Ensemble:
    """Put a smooth version of the ground's elevation in `sdel` and `gdel`, for `statics` to move the traces to.

    Moveout is hyperbolic only about the surface on which it was recorded, so a flat datum far from the ground biases
    the velocities. Move to this datum with `statics: {datum: floating}`, pick velocities, and apply NMO or migrate.
    Then go on to a flat datum with `from_datum: floating`. The datum of a trace is the mean elevation of the stations
    that record near its CMP, on a line or in 3D. Put this step after `sort-cmp`, so that a whole bin shares it.

    Args:
        length: the distance over which the ground is smoothed. By default the largest offset.

    Example:
        - sort-cmp: {bin: 12.5}
        - floating-datum
    """
    if not any(name in table.headers for name in ("selev", "gelev", "sz", "gz")):
        raise FlowError("the traces have no elevations; set `selev` and `gelev` with `geometry` or `header`")
    if not len(table):
        return table.with_headers(sdel=0.0, gdel=0.0)
    geometry = Geometry(table)
    geometry.require_lengths()
    ground = (np.add(*elevations(table)) + table.column("sdepth", 0.0)) / 2
    places = np.where(np.isfinite(centres := cmp_positions(table)), centres, geometry.midpoint)
    if not (used := geometry.used & np.isfinite(ground + places)).any():
        raise FlowError("the traces have no positions; set sx and gx with `geometry` or `header`")
    geometry.question()
    if not (length := length or float(abs(geometry.offset[used]).max())):
        raise FlowError("every offset is 0; give the `length` to smooth over", "length")
    at = np.array(geometry.line.locate(np.where(np.isfinite(places), places, places[used][0])))
    at = at[: 1 + (geometry.shape == "3d")] * (SIGMAS * CELLS / length)
    at -= at[:, used].min(axis=1, keepdims=True)
    context.needs(24 * np.prod(at[:, used].max(axis=1) + 2), "the grid of elevations", "length")
    datum = _smoothed(at, ground, used).round(2)
    return table.with_headers(sdel=datum, gdel=datum)


def _smoothed(at: np.ndarray, values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The Gaussian mean of the used values about each point. `at` has a row for each axis, in cells."""
    from scipy import ndimage

    cells = np.rint(at[:, used]).astype(int)
    shape = cells.max(axis=1) + 2
    grids = [np.bincount(np.ravel_multi_index(cells, shape), w, shape.prod()) for w in (values[used], None)]
    blurred = [ndimage.gaussian_filter(grid.reshape(shape).astype(float), CELLS, mode="constant") for grid in grids]
    total, count = (ndimage.map_coordinates(grid, at, order=1, mode="nearest") for grid in blurred)
    return np.divide(total, count, out=np.full(len(total), values[used].mean()), where=count > 0)
