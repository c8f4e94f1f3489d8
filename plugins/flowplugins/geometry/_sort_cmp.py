"""Common-midpoint gathers."""

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module, warn
from flowcore.survey import bin_midpoints

COORDINATES = ("sx", "sy", "gx", "gy")


@module(
    "sort-cmp",
    scope="survey",
    keys=lambda given: (*COORDINATES, "counit") if given["bin"] else ("cdp", "offset"),
)
def sort_cmp(table: Ensemble, *, bin: Positive | None = None, origin: float | None = None) -> Ensemble:
    """Sort into common-midpoint gathers: by `cdp`, then `offset`.

    With `bin`, midpoints are projected on the straight line that fits the stations best. `cdp` counts bins along
    it, toward rising x (or y, for a line nearer north-south), and `cdpx`, `cdpy` are the bin's centre. `offset`
    is the distance from source to receiver, negative if the receiver lies behind.

    Args:
        bin: the CMP spacing. Without it, `cdp` and `offset` are taken from the headers.
        origin: the position along the line of CMP 0. By default 0, moved by up to half a bin so that regular
            midpoints fall at the centres of bins.

    Example:
        - sort-cmp: {bin: 12.5}
    """
    if bin:
        table = table.with_headers(**_binned(table, bin, origin))
    elif len(table) > 1 and not table.headers["cdp"].any():
        warn("`cdp` is 0 on every trace, so they form one gather; give `bin` to number CMPs from coordinates")
    return table[np.lexsort([table.column("offset", 0.0), table.headers["cdp"]])]


def _binned(table: Ensemble, bin: float, origin: float | None) -> dict[str, np.ndarray]:
    source, receiver = (table.headers[f"{end}x"] + 1j * table.column(f"{end}y", 0.0) for end in "sg")
    if len(table) and not (source.any() or receiver.any()):
        raise FlowError(
            "sx, sy, gx and gy are all zero; set them with `geometry` or `header`, or leave out `bin`", "bin"
        )
    if not np.isfinite(source + receiver).all():
        raise FlowError("some coordinates are NaN; `select` the traces that have them", "bin")
    if np.isin(table.column("counit", 1), (2, 3, 4)).any():
        raise FlowError("the coordinates are angles (counit says so); turn them into lengths with `header`", "bin")
    cdp, offset, centre = bin_midpoints(source, receiver, bin, origin)
    return {"cdp": cdp, "offset": offset, "cdpx": centre.real, "cdpy": centre.imag}
