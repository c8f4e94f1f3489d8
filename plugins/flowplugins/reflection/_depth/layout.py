"""Where a survey's stations lie in the velocity model, and which traces make a shot."""

from dataclasses import dataclass

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import Geometry, cmp_positions, depths
from flowplugins.reflection._depth.earth import Earth

METRES = {"m": 1.0, "ft": 0.3048}
SHORTENED = 0.05  # the share of an offset that may be lost when its stations are put on the model's line
OVER = 0.7  # the share of the midpoints that should lie over the model
FEW = 0.5  # receivers over sources below which the two change places, as on the seabed


@dataclass(frozen=True, eq=False)
class Layout:
    """What all shots share.

    Attributes:
        spacing: from one trace of a shot to the next. Where each shot has one trace both stations move, and both count.
        classes: how many offset classes the image has.
        spread: the longest distance between the stations of one shot.
    """

    earth: Earth
    spacing: float = 1.0
    classes: int = 1
    spread: float = 0.0


def lay_out(table: Ensemble, earth: Earth, datum: float, offset_bin: float | None) -> tuple[Ensemble, Layout]:
    """The traces to migrate, by `shot`, with `sx`, `sz`, `gx` and `gz` in the model, and an offset `group`."""
    if not len(table):
        return table.with_headers(shot=0, sx=0.0, sz=0.0, gx=0.0, gz=0.0, group=0), Layout(earth)
    geometry = Geometry(table)
    geometry.require_lengths()
    geometry.require_line()
    geometry.question()
    ends, rows = np.array([geometry.source, geometry.receiver]), geometry.used
    stacked = (table.column("nhs", 0) > 1).any() and not table.column("offset", 0).any()
    if stacked or not geometry.placed.any():
        if table.column("offset", 0).any() or not rows.any():
            raise FlowError("the traces have no source and receiver positions (`sx`, `gx`); set them with `geometry`")
        ends = np.array([np.nan_to_num(cmp_positions(table))] * 2)
    scale = _scale(table, earth)
    x = np.round([_along(end * scale, geometry, earth, scale) for end in ends], 6)
    z = np.round(np.array(depths(table), float) * scale + datum, 6)
    rows = _inside(rows, x, z, earth)
    table, x, z, apart = table[rows], x[:, rows], z[:, rows], scale * abs(ends[1] - ends[0])[rows]
    if (apart - abs(x[1] - x[0]) > SHORTENED * apart + earth.grid.dx).mean() > SHORTENED:
        warn("the stations stray so far from the model's line that offsets shrink on it; `select` a straighter part")
    stations = [np.unique(end, return_inverse=True) for end in x + 1j * z]
    if len(stations[1][0]) < FEW * len(stations[0][0]):
        x, z, stations = x[::-1], z[::-1], stations[::-1]
    (sources, shot), (_, receiver) = stations
    spacing = Geometry(Ensemble(headers={"sx": x[0], "gx": x[1]})).station_spacing or earth.grid.dx
    alone = len(np.unique(shot + 1j * receiver)) == len(sources)
    offset = (np.round(abs(x[1] - x[0]) / offset_bin, 6) + 0.5 if offset_bin else 0 * shot).astype(int)
    placed = table.with_headers(shot=shot, sx=x[0], sz=z[0], gx=x[1], gz=z[1], group=offset)
    spread = float(max((x[1] - x[0]).max(), 0) - min((x[1] - x[0]).min(), 0))
    earth = earth.widened(x.min(), x.max())
    return placed[np.lexsort([receiver, shot])], Layout(earth, spacing * (1 + alone), int(offset.max()) + 1, spread)


def _scale(table: Ensemble, earth: Earth) -> float:
    """The survey's unit of length, in the model's."""
    ours, theirs = table.attrs.get("unit", ""), earth.columns.attrs.get("unit", "")
    if ours == theirs or not {ours, theirs} <= METRES.keys():
        return 1.0
    warn(
        f"the stations are in {ours} and the model in {theirs}, so the stations are converted; if a file is wrong "
        "about its unit, give `read` the right `unit`"
    )
    return METRES[ours] / METRES[theirs]


def _along(points: np.ndarray, geometry: Geometry, earth: Earth, scale: float) -> np.ndarray:
    if earth.line:
        along, across = earth.line.locate(points)
        return np.where(abs(across) < earth.cells.nx * earth.cells.dx, along, np.inf)
    along = geometry.line.locate(points / scale)[0] * scale
    known = points.real[geometry.used]
    if (abs(along[geometry.used] - known) > earth.grid.dx).any() and earth.cells.holds(known, earth.cells.z0).all():
        warn(
            "the line does not run along x and the model has no `cdpy`, so its `cdpx` is taken as the distance along "
            "the line; if it is a map coordinate, give the model `cdpy` too"
        )
    return along


def _inside(rows: np.ndarray, x: np.ndarray, z: np.ndarray, earth: Earth) -> np.ndarray:
    """Those of the rows that can add to the image: their stations are no farther from the model than it is large."""
    (x0, x1, z0, z1), grid = earth.cells.extent, earth.grid
    reach = max(x1 - x0, 2 * (z1 - z0))
    kept = rows & ((x >= x0 - reach) & (x <= x1 + reach)).all(axis=0)
    over = kept & (abs(x.mean(axis=0) - (x0 + x1) / 2) <= (x1 - x0) / 2 + grid.dx)
    if over.sum() < OVER * rows.sum():
        found = x[:, rows][np.isfinite(x[:, rows])]
        where = f"from x {found.min():.7g} to {found.max():.7g}" if len(found) else "far from the model's line"
        cause = f"the stations lie {where}, and the model spans x {x0:.7g} to {x1:.7g}"
        fix = "widen it or, if its x has another origin, azimuth or direction, give it map coordinates (`cdpx`, `cdpy`)"
        if not over.any():
            raise FlowError(f"{cause}; {fix}", "model")
        warn(f"{cause}, so only {over.sum() / rows.sum():.0%} of the midpoints are over it; {fix}")
    if not ((z[:, kept] >= z0 - grid.dz) & (z[:, kept] <= z1)).all():
        cause = f"the stations lie at depths {z[:, kept].min():g} to {z[:, kept].max():g}, by their elevations"
        fix = "give the elevation of the model's depth 0 as `datum`, or extend the model"
        raise FlowError(f"{cause}, and the model spans {z0:g} to {z1:g}; {fix}", "datum")
    # A station may well stand a cell or two above the staircase that the cells make of a slope.
    air = np.interp(x[:, kept], earth.cells.x, earth.ground) - z[:, kept]
    if np.median(air) > 2 * earth.cells.dz:
        warn(f"the stations hang {np.median(air):.3g} above the model's ground; check their elevations, and `datum`")
    return kept
