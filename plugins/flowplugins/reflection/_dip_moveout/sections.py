"""Gathering a line's traces into common-offset sections."""

import numpy as np

from flowcore import Ensemble, FlowError, module, warn
from flowcore.survey import HEADERS, Geometry, alike, fit_bins

# In CMP spacings; neighbouring channels lie two apart in offset.
_MAX_JUMP = 4.5
_MAX_WIDTH = 32
_MAX_OFFSET = 50_000
_CLASH = 0.25  # what a trace on a CMP that is already filled costs, where one on an empty CMP earns 1


@module("dmo-sections", scope="survey", keys=HEADERS)
def _into_sections(table: Ensemble, *, bin: float | None, offset_bin: float | None) -> Ensemble:
    """Sort by section and CMP, with the section's number in `_section` and the CMP spacing, or 0, in `_bin`."""
    if not len(table):
        return table.with_headers(cdp=table.column("cdp", 0), offset=table.column("offset", 0), _section=0, _bin=1.0)
    table, bin = _located(table, bin)
    cdp, distance = table.headers["cdp"], np.abs(table.headers["offset"])
    if distance.max() > _MAX_OFFSET * bin:
        cause = f"CMPs {bin:g} apart are out of all proportion to an offset of {distance.max():g}"
        raise FlowError(f"{cause}; give `bin` in the unit of `offset`", "bin")
    classes, used = np.full(len(table), -1.0), alike(table)  # the others make a section that is passed on as it is
    classes[used] = (
        np.floor(distance[used] / offset_bin + 0.5) if offset_bin else offset_classes(cdp[used], distance[used], bin)
    )
    order = np.lexsort([cdp, classes])
    # Nothing moves farther than half the offset, so a section may be cut at a wider hole.
    cuts = (np.diff(classes[order]) != 0) | (np.diff(cdp[order]) > distance[order][1:] / bin + 100)
    return table[order].with_headers(_section=np.append(0, np.cumsum(cuts)), _bin=np.where(used[order], bin, 0))


def offset_classes(cdp: np.ndarray, offset: np.ndarray, bin: float) -> np.ndarray:
    """A number for each trace, shared by neighbouring offsets that together put about one trace on each CMP.

    When shots are n stations apart, one offset falls on only every 2n-th CMP, and the next ones fill the rest.
    """
    order = np.argsort(np.abs(offset), kind="stable")
    cdp, distance = cdp[order], np.abs(offset)[order]
    steps = np.diff(distance, append=np.inf)
    jumps = np.flatnonzero(steps > _MAX_JUMP * bin)
    classes, start, number = np.empty(len(cdp), int), 0, 0
    while start < len(cdp):
        widest = np.searchsorted(distance, distance[start] + _MAX_WIDTH * bin)
        stop = min(widest, jumps[np.searchsorted(jumps, start)] + 1)
        gains = np.full(stop - start, -_CLASH)
        gains[np.unique(cdp[start:stop], return_index=True)[1]] = 1
        stop = start + 1 + int(np.argmax(np.where(steps[start:stop] > 0, np.cumsum(gains), -np.inf)))
        classes[order[start:stop]] = number
        start, number = stop, number + 1
    return classes


def _located(table: Ensemble, bin: float | None) -> tuple[Ensemble, float]:
    """The table with `cdp` and `offset` set, from the coordinates if need be, and the CMP spacing."""
    cdp, offset = table.column("cdp", 0), table.column("offset", 0.0)
    if "U" in (cdp.dtype.kind, offset.dtype.kind) or not np.isfinite(cdp + offset).all() or (cdp % 1).any():
        raise FlowError("every trace needs a whole number in `cdp` and a number in `offset`; `select` those that do")
    geometry = Geometry(table)
    geometry.require_line("`select` one line of it, or use `migrate-prestack`")
    geometry.question()
    surveyed = geometry.placed.any()
    if not surveyed and not ("offset" in table.headers and (cdp.any() or len(table) == 1)):
        raise FlowError("it needs `cdp` and `offset`, or else sx and gx; set them with `geometry` or `header`")
    table = table.with_headers(cdp=cdp, offset=offset if offset.any() else geometry.offset)
    if surveyed and not cdp.any() and bin:
        table = table[geometry.placed].with_headers(
            **fit_bins(geometry, bin).locate(geometry.midpoint[geometry.placed])
        )
        return table, bin
    if not geometry.offset.any():
        warn("every offset is 0, so there is nothing to correct; it belongs before `stack`")
    measured = geometry.cmp_spacing
    if bin and measured and abs(measured / bin - 1) > 0.1:
        warn(f"by the coordinates CMP numbers are {measured:.4g} apart, not {bin:g}; check `bin`, or use `sort-cmp`")
    if not (bin := bin or measured):
        raise FlowError("the headers do not show how far apart the CMPs are; give `bin`", "bin")
    return table, bin
