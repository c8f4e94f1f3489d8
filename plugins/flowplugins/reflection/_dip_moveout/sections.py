"""Gathering a line's traces into common-offset sections."""

import numpy as np

from flowcore import Ensemble, FlowError, module, warn
from flowcore.survey import bin_midpoints

# In CMP spacings; neighbouring channels lie two apart in offset.
_MAX_JUMP = 4.5
_MAX_WIDTH = 32
_MAX_OFFSET = 50_000
_CLASH = 0.25  # what a trace on a CMP that is already filled costs, where one on an empty CMP earns 1


@module("dmo-sections", scope="survey", keys=("cdp", "offset", "sx", "sy", "gx", "gy", "cdpx", "cdpy", "counit"))
def _into_sections(table: Ensemble, *, bin: float | None, offset_bin: float | None) -> Ensemble:
    """Sort by section and CMP, with the section's number in `_section` and the CMP spacing in `_bin`."""
    if not len(table):
        return table.with_headers(cdp=table.column("cdp", 0), offset=table.column("offset", 0), _section=0, _bin=1.0)
    table, bin = _located(table, bin)
    cdp, distance = table.headers["cdp"], np.abs(table.headers["offset"])
    if distance.max() > _MAX_OFFSET * bin:
        cause = f"CMPs {bin:g} apart are out of all proportion to an offset of {distance.max():g}"
        raise FlowError(f"{cause}; give `bin` in the unit of `offset`", "bin")
    classes = np.floor(distance / offset_bin + 0.5) if offset_bin else offset_classes(cdp, distance, bin)
    order = np.lexsort([cdp, classes])
    # Nothing moves farther than half the offset, so a section may be cut at a wider hole.
    cuts = (np.diff(classes[order]) != 0) | (np.diff(cdp[order]) > distance[order][1:] / bin + 100)
    return table[order].with_headers(_section=np.append(0, np.cumsum(cuts)), _bin=bin)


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
    source, receiver, centre = (table.column(f"{n}x", 0.0) + 1j * table.column(f"{n}y", 0.0) for n in ("s", "g", "cdp"))
    surveyed = (source != receiver).any() or np.ptp(np.abs(source)) > 0
    surveyed &= np.isfinite(source + receiver).all() and not np.isin(table.column("counit", 1), (2, 3, 4)).any()
    cdp, offset = table.column("cdp", 0), table.column("offset", 0.0)
    if "U" in (cdp.dtype.kind, offset.dtype.kind) or not np.isfinite(cdp + offset).all() or (cdp % 1).any():
        raise FlowError("every trace needs a whole number in `cdp` and a number in `offset`; `select` those that do")
    if not surveyed and not ("offset" in table.headers and (cdp.any() or len(table) == 1)):
        raise FlowError("it needs `cdp` and `offset`, or else sx and gx; set them with `geometry` or `header`")
    if surveyed and not offset.any():
        offset = bin_midpoints(source, receiver, 1.0)[1]
    if surveyed and not cdp.any() and bin:
        cdp = bin_midpoints(source, receiver, bin)[0]
    elif not offset.any():
        warn("every offset is 0, so there is nothing to correct; it belongs before `stack`")
    measured = _spacing(cdp, (source + receiver) / 2 if surveyed else np.nan_to_num(centre))
    if bin and measured and abs(measured / bin - 1) > 0.1:
        warn(f"by the coordinates CMP numbers are {measured:.4g} apart, not {bin:g}; check `bin`, or use `sort-cmp`")
    if not (bin := bin or measured):
        raise FlowError("the headers do not show how far apart the CMPs are; give `bin`", "bin")
    return table.with_headers(cdp=cdp, offset=offset), bin


def _spacing(cdp: np.ndarray, midpoint: np.ndarray) -> float:
    """The distance between CMP numbers on the straight line that fits best; 0 if there is none."""
    numbers = cdp - cdp.mean()
    return (
        float(f"{abs(np.sum(numbers * (midpoint - midpoint[0]))) / np.sum(numbers**2):.9g}") if numbers.any() else 0.0
    )
