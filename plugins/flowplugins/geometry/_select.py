"""Choosing traces by their headers."""

import numpy as np

from flowcore import Ensemble, Expression, module


@module("select", changes="headers")
def select(traces: Ensemble, *, where: Expression) -> Ensemble:
    """Keep the traces for which an expression holds.

    Args:
        where: a test of the headers. `trace` is the trace's number in this step's input, from 1.

    Example:
        - select: {where: "abs(offset) < 500 and cdp % 2 == 0"}
    """
    return traces[np.broadcast_to(where(traces.headers), len(traces)).astype(bool)]
