"""Killing traces."""

import numpy as np

from flowcore import Ensemble, Expression, module
from flowcore.survey import DEAD


@module("kill")
def kill(traces: Ensemble, *, where: Expression) -> Ensemble:
    """Zero the traces for which an expression holds, and mark them dead.

    They keep their place and geometry, so `interpolate` can fill them; `trid` becomes 2. To drop traces, use `select`.

    Args:
        where: a test of the headers.

    Example:
        - kill: {where: "tracf in [3, 17]"}
    """
    dead = np.broadcast_to(where(traces.headers), len(traces)).astype(bool)
    killed = traces.replace(data=np.where(dead[:, None], np.float32(0), traces.data))
    return killed.with_headers(trid=np.where(dead, DEAD, traces.column("trid", 1)))
