"""What the binary header says of the traces' order: it must describe the file's own, and not its input's."""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._data.ensemble import run_bounds
from flowcore._formats.traces.file import Extent
from flowcore._formats.traces.layout import TraceLayout
from flowcore._io.records import scan_records
from flowcore.survey._kinds import AUXILIARY

# The standard's sorting codes.
UNKNOWN, BY_CDP, SINGLE_FOLD, STACKED, BY_SOURCE, BY_RECEIVER = 0, 2, 3, 4, 5, 6
LOOKED_AT = 8192  # traces in the middle of the file


def fingerprint(path: Path, extent: Extent, layout: TraceLayout) -> tuple[int, int]:
    """It changes if traces are dropped, combined or put in another order."""
    packed = extent.some_headers(path)
    keys = np.array([layout.view(packed, name) for name in ("tracl", "fldr", "tracf")], np.int64)
    return extent.count, zlib.crc32(keys.tobytes())


def described(path: Path, extent: Extent, layout: TraceLayout, given: Mapping[str, Any]) -> dict[str, tuple]:
    """The binary header's `survey` and `recording` fields; `given` are the input's."""
    survey, recording = given.get("survey", (0,) * 5), given.get("recording", (0,) * 14)
    if not extent.count or given.get("fingerprint") == fingerprint(path, extent, layout):
        return {"survey": survey, "recording": recording}
    first = max(0, (extent.count - LOOKED_AT) // 2)
    packed = scan_records(path, extent.locate(np.arange(first, min(first + LOOKED_AT, extent.count)))[0], extent.header)
    sorting, bounds = _sorting(packed, layout)
    auxiliary = np.add.reduceat((layout.view(packed, "trid")[:, None] == AUXILIARY).any(1), bounds[:-1], dtype=int)
    known = sorting != UNKNOWN and (len(bounds) > 2 or extent.count <= LOOKED_AT)
    each = int((np.diff(bounds) - auxiliary).max()) * known
    return {"survey": (*survey[:3], each, int(auxiliary.max()) * known), "recording": (each, sorting, *recording[2:])}


def _sorting(packed: np.ndarray, layout: TraceLayout) -> tuple[int, np.ndarray]:
    """The sorting code, and where each ensemble starts."""
    count, single = len(packed), np.arange(len(packed) + 1)
    if (layout.view(packed, "nhs") > 1).any() and len(run_bounds([layout.view(packed, "cdp")], count)) > count:
        return STACKED, single
    found = {}
    for code, names in ((BY_CDP, ["cdp"]), (BY_SOURCE, ["fldr"]), (BY_RECEIVER, ["gx", "gy", "gelev"])):
        columns = [layout.view(packed, name) for name in names]
        if any(column.any() for column in columns) and len(bounds := run_bounds(columns, count)) <= count * 2 // 3 + 1:
            found[code] = bounds
    offset = layout.view(packed, "offset")
    if BY_CDP not in found and (offset == offset[0]).all() and layout.view(packed, "cdp").any():
        return SINGLE_FOLD, single
    # A key that never changes says less than one that does.
    best = min(found, key=lambda code: (len(found[code]) == 2, len(found[code])), default=UNKNOWN)
    return best, found.get(best, single)
