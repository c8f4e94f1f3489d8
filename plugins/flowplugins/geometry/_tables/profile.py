"""A table of the ground's elevation along a line."""

import numpy as np

from flowcore import Ensemble, FlowError
from flowplugins.geometry._tables.stations import ALIASES


def read_profile(table: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Rising x, and the elevation at each. Two columns with no names are those."""
    names = list(table.headers)
    unnamed = len(names) == 2 and all(name.startswith("column") for name in names)
    wanted = ALIASES["x"], (*ALIASES["elevation"], "z", "topography")
    found = names if unnamed else [next((name for name in each if name in names), "") for each in wanted]
    if not all(found) or len(table) < 2 or any(table.headers[name].dtype.kind == "U" for name in found):
        cause = f"it needs two rows or more of numbers under `x` and `elevation`, and has {', '.join(names)}"
        raise FlowError(f"{cause}; name those columns in its first line", "profile")
    x, elevation = (table.headers[name].astype(float) for name in found)
    if (bad := ~np.isfinite(x + elevation)).any():
        raise FlowError(f"row {bad.argmax() + 1} lacks its x or its elevation; fill it in, or remove it", "profile")
    order = np.argsort(x, kind="stable")
    if (clash := (np.diff(x[order]) == 0) & (np.diff(elevation[order]) != 0)).any():
        row = order[clash.argmax() + 1]
        raise FlowError(f"row {row + 1} gives a second elevation at x {x[row]:g}; keep one", "profile")
    return x[order], elevation[order]
