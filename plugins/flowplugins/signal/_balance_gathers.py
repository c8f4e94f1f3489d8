"""Balancing whole gathers."""

from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, module
from flowcore.survey import balanced, comparable, usable
from flowplugins.signal._samples import levels
from flowplugins.signal._samples.axis import Value, require_samples, sample_range


@module("balance-gathers", scope="gather", keys=lambda given: "fldr?" if given["key"] is None else given["key"])
def balance_gathers(
    gather: Ensemble,
    *,
    key: list[str] | None = None,
    normalise: Literal["rms", "peak"] = "rms",
    design: tuple[Value, Value] | None = None,
    like_su: bool = False,
    context: Context,
) -> Ensemble:
    """Scale each gather by one factor to a level of 1, so that its traces keep their proportions.

    Dead and auxiliary traces do not count in the level.

    Args:
        key: the header, or headers, that a gather shares; by default `fldr`, or [] for all the traces.
        normalise: the gather's rms, or its largest magnitude.
        design: start and end of the times that are measured; all by default.
        like_su: count traces of zeros in the rms, as `sugain panel=1` does.

    Example:
        - balance-gathers: {key: fldr}
    """
    require_samples(gather, gather.domain)
    context.needs(2.0 * gather.data.nbytes, f"a gather of {len(gather)} traces", "key")
    gather, used = comparable(gather), usable(gather)
    measured = gather.data[:, sample_range(gather, design, "design")]
    if normalise == "peak":
        size = levels.peak(measured)[used].max(initial=0)
    else:
        size = np.sqrt(
            np.sum(levels.rms(measured)[used].astype(float) ** 2) / max(len(used) if like_su else used.sum(), 1)
        )
    return balanced(gather.replace(data=gather.data / np.float32(size or 1)))
