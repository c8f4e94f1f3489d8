"""Swapping traces and samples."""

import numpy as np

from flowcore import Context, Ensemble, Positive, module
from flowplugins.signal._samples.axis import require_samples


@module("transpose", scope="gather")
def transpose(section: Ensemble, *, dt: Positive = 1.0, t0: float = 0.0, context: Context) -> Ensemble:
    """Swap traces and samples, as for a grid that was stored row by row.

    The nth new trace holds the nth sample of every old one. It is numbered in `tracl`, and has no other header.

    Args:
        dt: the new sample interval.
        t0: the time, or depth, of the first new sample.

    Example:
        - transpose: {dt: 0.004}
    """
    require_samples(section, section.domain)
    context.needs(2.0 * section.data.nbytes, f"a section of {len(section)} traces")
    # With no traces, the length of the new ones is unknown; the old length stands in for it.
    data = section.data.T if len(section) else section.data
    return section.replace(data=data, headers={"tracl": 1 + np.arange(len(data))}, dt=dt, t0=t0)
