"""Killing traces."""

import numpy as np

from flowcore import Ensemble, Expression, module
from flowcore.survey import DEAD, finite


@module("kill")
def kill(traces: Ensemble, *, where: Expression | None = None, mark: bool = True) -> Ensemble:
    """Zero the traces for which an expression holds, and mark them dead.

    They keep their place and geometry, so `interpolate` can fill them; `trid` becomes 2. To drop traces, use `select`.

    Args:
        where: a test of the headers. Without it, the traces that hold NaN or infinity are killed.
        mark: false leaves `trid` as it is.

    Example:
        - kill: {where: "tracf in [3, 17]"}
    """
    dead = np.broadcast_to(where(traces.headers), len(traces)).astype(bool) if where else ~finite(traces)
    killed = traces.replace(data=np.where(dead[:, None], np.float32(0), traces.data)) if dead.any() else traces
    return killed.with_headers(trid=np.where(dead, DEAD, traces.column("trid", 1))) if mark else killed
