"""Common-midpoint gathers."""

from typing import Literal

import numpy as np

import flowcore
from flowcore import Ensemble, FlowError, OutputFile, Positive, module, warn
from flowcore.survey import HEADERS, AreaBins, Geometry, LineBins, auxiliary, fit_bins, is_data, saved_bins


@module("sort-cmp", scope="survey", keys=HEADERS)
def sort_cmp(
    table: Ensemble,
    *,
    bin: Positive | tuple[Positive, Positive] | Literal["auto"] | None = None,
    origin: float | None = None,
    azimuth: float | None = None,
    line: Literal["straight", "crooked"] | Ensemble | None = None,
    grid: Ensemble | None = None,
    save: OutputFile | None = None,
) -> Ensemble:
    """Sort into common-midpoint gathers: by `cdp`, then `offset`.

    With one `bin`, midpoints are projected on a line, and `cdp` counts bins along it toward rising x (or y, for a line
    nearer north-south). On an exactly straight line it counts from abreast of the map's origin; on any other, the
    first bin is 1. With two, `xline` counts bins along the receiver lines, `iline` across them, and `cdp` row by row.

    `cdpx` and `cdpy` are the bin's centre. `offset` is the distance from source to receiver, and on a line negative
    if the receiver lies behind. Auxiliary traces, and those that have no position, are left out.

    Args:
        bin: the CMP spacing or, for 3D, two: along and across the receiver lines. Without it or a `grid`, `cdp` and
            `offset` are taken from the headers. auto takes them too if they are set, and else bins at half the
            receivers' spacing.
        origin: the position along the line of CMP 0. By default, regular midpoints fall at the centres of bins.
        azimuth: of the line or the receiver lines, in degrees clockwise from north. By default it is measured.
        line: straight, which counts from the map's origin even if the stations stray; crooked, which follows the
            midpoints; or a table of `x` and `y`, with CMP 1 at its first row. By default, the stations decide.
        grid: the bins of an earlier run, to keep its numbers: a `save` table, or its stack.
        save: a table to write, with a row for each bin.

    Example:
        - sort-cmp: {bin: 12.5}
    """
    shaping = {"origin": origin, "azimuth": azimuth, "line": line}
    for name, value in shaping.items():
        if value is not None and not bin and (name != "origin" or grid is not None):
            raise FlowError(f"`{name}` shapes new bins; give `bin` too, or leave it out", name)
    if bin and grid is not None:
        raise FlowError("a `grid` has its own bins; leave out `bin`", "grid")
    if (extra := auxiliary(table)).any() and not extra.all():
        warn(f"{extra.sum()} auxiliary traces, such as sweeps, are left out; `select` the data by `trid` to say so")
        table = table[~extra]
    geometry = Geometry(table)
    if bin == "auto" and len(table) and not save and _is_numbered(geometry):
        bin = None
    if not bin and grid is None:
        if save:
            raise FlowError("there are no bins to save; give `bin`", "save")
        table = _as_numbered(geometry)
    elif not len(table):
        is_3d = isinstance(bin, tuple | str) or (grid is not None and isinstance(saved_bins(grid), AreaBins))
        table = table.with_headers(offset=table.headers["gx"] - table.headers["sx"], cdp=0, cdpx=0.0, cdpy=0.0)
        return table.with_headers(iline=0, xline=0) if is_3d else table
    else:
        geometry.require_lengths("bin")
        bins = (
            saved_bins(grid)
            if grid is not None
            else fit_bins(geometry, None if bin == "auto" else bin, azimuth=azimuth, line=line, origin=origin)
        )
        table = _binned(geometry, bins)
        if save:
            flowcore.write(save, bins.table())
    return table[np.lexsort([table.column("offset", 0.0), table.headers["cdp"]])]


def _is_numbered(geometry: Geometry) -> bool:
    """Whether `cdp` makes gathers. Some recorders put the channel or the trace's number there."""
    table = geometry.traces
    cdps, which = np.unique(table.column("cdp", 0), return_inverse=True)
    if len(cdps) < 2 or (geometry.shape == "3d" and not np.ptp(table.column("iline", 0))):
        return not geometry.used.any() and len(cdps) > 1
    if not geometry.placed.any():
        return True
    rows = np.flatnonzero(geometry.used)[np.argsort(which[geometry.used], kind="stable")]
    apart = abs(np.diff(geometry.midpoint[rows]))[np.diff(which[rows]) == 0]
    return bool(len(apart)) and bool(np.median(apart) <= geometry.station_spacing)


def _as_numbered(geometry: Geometry) -> Ensemble:
    table = geometry.traces
    if len(table) > 1 and not table.headers["cdp"].any():
        warn("`cdp` is 0 on every trace, so they form one gather; give `bin` to number CMPs from coordinates")
    if table.column("offset", 0.0).any():
        for doubt in geometry.offset_doubts:
            warn(doubt)
    elif len(np.unique(table.headers["cdp"])) < len(table) and geometry.offset.any():  # not a stack
        geometry.question()
        return table.with_headers(offset=geometry.offset)
    return table


def _binned(geometry: Geometry, bins: LineBins | AreaBins) -> Ensemble:
    geometry.question()
    table, inside = geometry.traces, bins.covers(geometry.midpoint)
    if (outside := geometry.used & ~inside).any():
        warn(f"{outside.sum()} traces lie outside the `grid`, and are left out; to keep them, bin again with `bin`")
    if (lost := is_data(table) & ~geometry.used).any():
        warn(f"{lost.sum()} of {len(table)} traces have no position, and are left out")
    columns = bins.locate(geometry.midpoint[inside])
    if len(np.unique(columns["cdp"])) == 1 and len(np.unique(geometry.midpoint[geometry.used])) > 2 * len(table) ** 0.5:
        warn("all midpoints fall in one bin; give `bin` in the unit of the coordinates")
    apart = np.nan_to_num(geometry.distance).any()  # or else both pairs of coordinates hold the midpoint
    return table[inside].with_headers(**columns, offset=(geometry.distance if apart else geometry.offset)[inside])
