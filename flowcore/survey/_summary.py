"""A survey in a few lines, for `flow info`."""

from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError
from flowcore.survey._amplitudes import NEUTRAL
from flowcore.survey._geometry import Geometry
from flowcore.survey._kinds import auxiliary, components, is_data

SHAPES = {"straight": "a straight 2D line", "crooked": "a crooked 2D line", "boreholes": "in boreholes", "3d": "3D"}


def summary(table: Ensemble) -> dict[str, Any]:
    """The survey's `shape`, with lines of `facts` about it and `doubts` about its headers."""
    try:
        geometry = Geometry(table)
        facts, doubts = [*_layout(geometry), *_kinds(table)], [*geometry.doubts, *_other_doubts(geometry)]
    except FlowError as error:
        return {"shape": "unknown", "facts": [], "doubts": [str(error)]}
    return {"shape": geometry.shape, "facts": facts, "doubts": doubts}


def _layout(geometry: Geometry) -> list[str]:
    if geometry.shape == "unknown":
        return []
    unit, rows = f" {geometry.traces.attrs.get('unit') or ''}".rstrip(), geometry.used & geometry.placed
    facts = [SHAPES[geometry.shape]]
    if geometry.shape in ("straight", "crooked"):
        points = (
            np.append(geometry.source[rows], geometry.receiver[rows])
            if rows.any()
            else geometry.midpoint[geometry.used]
        )
        along = geometry.line.locate(points)[0]
        first, last = geometry.line.at(np.array([along.min(), along.max()]))
        facts[0] += f", {np.ptp(along):.6g}{unit} long, at azimuth {(90 - np.angle(last - first, deg=True)) % 180:.1f}°"
    if rows.any() and geometry.shape != "boreholes":
        sources, receivers = (len(np.unique(end[rows])) for end in (geometry.source, geometry.receiver))
        apart = f", {geometry.station_spacing:.4g}{unit} apart" if geometry.station_spacing else ""
        is_section = (geometry.source == geometry.receiver)[rows].all()
        facts += [f"{sources} {'trace' if is_section else f'source and {receivers} receiver'} positions{apart}"]
    return facts


def _kinds(table: Ensemble) -> list[str]:
    data, extra = is_data(table), auxiliary(table)
    counts = {"auxiliary": extra.sum(), "dead": (~data & ~extra).sum()}
    names, folds = np.unique(components(table)[data], return_counts=True)
    facts = [f"{count} {kind} trace{'s' * int(count > 1)}" for kind, count in counts.items() if count]
    each = ", ".join(f"{name} ({fold})" for name, fold in zip(names, folds, strict=True))
    return facts + [f"components, with their traces: {each}"] * (len(names) > 1)


def _other_doubts(geometry: Geometry) -> list[str]:
    table, doubts = geometry.traces, []
    try:
        geometry.require_lengths()
    except FlowError as error:
        doubts.append(str(error).replace("put `project` before this step", "turn them into lengths with `project`"))
    header, stacked = table.column("offset", 0.0), len(np.unique(table.column("cdp", 0))) == len(table)
    if "offset" in table.headers and not header.any() and not stacked and (abs(geometry.offset) > 1).any():
        doubts.append("`offset` is 0 throughout, though the stations lie apart; `sort-cmp` sets it")
    elif header.any() and (geometry.offset != header).any():
        doubts.append("`offset` has no sign, though the spread is split; steps take the sign from the coordinates")
    for name in NEUTRAL:
        if len(np.unique(table.column(name, 0)[is_data(table)])) > 1:
            doubts.append(f"the traces differ in the amplitude factor `{name}`, which counts when they are combined")
    return doubts
