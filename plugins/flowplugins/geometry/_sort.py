"""Sorting."""

from typing import Annotated

import numpy as np
from annotated_types import MinLen

from flowcore import Ensemble, module


@module("sort", scope="survey", keys=lambda given: [key.lstrip("+-") for key in given["keys"]])
def sort(table: Ensemble, *, keys: Annotated[list[str], MinLen(1)]) -> Ensemble:
    """Sort by header columns. Traces that tie keep their order.

    Args:
        keys: the columns, the slowest first. A minus sign in front of one sorts it downward.

    Example:
        - sort: {keys: [fldr, -offset]}
    """
    columns = [(key, table.headers[key.lstrip("+-")]) for key in reversed(keys)]
    return table[np.lexsort([-np.unique(c, return_inverse=True)[1] if key[0] == "-" else c for key, c in columns])]
