"""Traces of zeros."""

from collections.abc import Iterator

import numpy as np

from flowcore import Context, Count, Ensemble, FlowError, Positive, module
from flowcore.survey import Positions, positions

BATCH = 1 << 20  # samples that are made at once


@module("blank", scope="source")
def blank(
    *,
    samples: Count,
    dt: Positive,
    traces: Count | None = None,
    offsets: Positions | None = None,
    t0: float = 0.0,
    context: Context,
) -> Iterator[Ensemble]:
    """Make traces of zeros, for `add-event`, `add-noise` or `math` to fill. They are numbered in `tracl`.

    Args:
        samples: in a trace.
        dt: the sample interval, in seconds.
        traces: how many; one by default.
        offsets: instead, one for each trace, as a list or {first, step, count}. The traces are then one gather, with
            `offset`, `fldr`, `tracf` and `cdp`.
        t0: the time of the first sample.

    Example:
        - blank: {samples: 500, dt: 0.004, offsets: {first: 0, step: 25, count: 48}}
    """
    if traces and offsets is not None:
        raise FlowError("give either `traces` or `offsets`", "offsets")
    context.needs(4.0 * samples, f"a trace of {samples} samples", "samples")
    spread = None if offsets is None else positions(offsets, "offsets")
    count, step = traces or 1 if spread is None else len(spread), max(BATCH // samples, 1)
    for start in range(0, count, step):
        rows = np.arange(start, start if context.checking else min(start + step, count))
        made = Ensemble(np.zeros((len(rows), samples), np.float32), {"tracl": rows + 1}, dt, t0)
        yield made if spread is None else made.with_headers(fldr=1, tracf=rows + 1, cdp=1, offset=spread[rows])
