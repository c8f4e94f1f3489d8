"""Killing traces."""

from functools import lru_cache

import numpy as np

from flowcore import Ensemble, Expression, FlowError, module
from flowcore.survey import DEAD, finite, matching_rows


@module("kill")
def kill(
    traces: Ensemble, *, where: Expression | None = None, table: Ensemble | None = None, mark: bool = True
) -> Ensemble:
    """Zero the traces for which an expression holds, and mark them dead.

    They keep their place and geometry, so `interpolate` can fill them; `trid` becomes 2. To drop traces, use `select`.

    Args:
        where: a test of the headers. Without it or a table, the traces that hold NaN or infinity are killed.
        table: each row names traces by its headers, such as `fldr` and `tracf`; the viewer saves such a table.
        mark: false leaves `trid` as it is.

    Example:
        - kill: {where: "tracf in [3, 17]"}
    """
    if where is None and table is None:
        dead = ~finite(traces)
    else:
        dead = np.broadcast_to(where(traces.headers) if where else False, len(traces)).astype(bool)
    if table is not None and len(table):
        key = tuple(name for name in table.headers.in_use() if name in traces.headers)
        dead |= matching_rows(traces, _distinct(table, key), key) >= 0
    killed = traces.replace(data=np.where(dead[:, None], np.float32(0), traces.data)) if dead.any() else traces
    return killed.with_headers(trid=np.where(dead, DEAD, traces.column("trid", 1))) if mark else killed


@lru_cache(8)
def _distinct(table: Ensemble, key: tuple[str, ...]) -> Ensemble:
    if not key:
        raise FlowError("the table needs a column that is a header of the traces, such as `fldr` or `tracl`", "table")
    rows = table[np.lexsort([table.headers[name] for name in key])]
    return rows[rows.bounds(*key)[:-1]]
