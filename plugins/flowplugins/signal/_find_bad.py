"""Finding bad traces."""

from typing import Annotated

import numpy as np
from annotated_types import Gt

from flowcore import Ensemble, module, survey
from flowplugins._physics.period import trace_periods
from flowplugins.signal._samples.axis import Value, require_samples, sample_range
from flowplugins.signal._samples.levels import rms

Factor = Annotated[float, Gt(1)]

SIDE = 3  # neighbours on each side; the median of three outvotes one that is bad itself
EMPTY, WEAK, LOUD, ODD = 1, 2, 3, 4


@module("find-bad", scope="gather", keys=lambda given: "fldr?" if given["key"] is None else given["key"])
def find_bad(
    gather: Ensemble,
    *,
    amplitude: Factor | None = 4.0,
    frequency: Factor | None = 2.0,
    design: tuple[Value, Value] | None = None,
    key: list[str] | None = None,
) -> Ensemble:
    """Mark the traces whose amplitude or spectrum is unlike that of their neighbours, for `kill` or `select`.

    The header `bad` becomes 0 for a good trace, 1 for one that is dead, flat or holds NaN, 2 for a weak one, 3 for a
    loud one and 4 for an odd spectrum. A trace is compared with the three next in offset on each side, and must differ
    from both sides. A level that spreading from the source explains is not marked.

    Args:
        amplitude: the factor by which its rms must differ; null not to test it.
        frequency: the factor by which its dominant frequency must differ; null not to test it.
        design: start and end of the times that are measured; all by default.
        key: the header, or headers, that a gather shares; by default `fldr`, or [] for a whole section.

    Example:
        - find-bad
        - kill: {where: bad}
    """
    require_samples(gather)
    data = gather.data[:, sample_range(gather, design, "design")]
    with np.errstate(invalid="ignore"):
        data = (data - data.mean(axis=1, keepdims=True)) * survey.amplitude_factors(gather)
        heard = survey.is_data(gather) & survey.finite(gather) & (np.ptp(data, axis=1) > 0)
    bad, components = np.where(heard | survey.auxiliary(gather), 0, EMPTY), survey.components(gather)
    geometry = survey.Geometry(gather)
    offset = np.abs(geometry.offset) if geometry.shape == "3d" else geometry.offset
    for component in np.unique(components[heard]):
        rows = np.flatnonzero(heard & (components == component))
        rows = rows[np.argsort(offset[rows], kind="stable")]
        if len(rows) <= SIDE:
            continue
        if frequency:
            bad[rows[abs(_excess(np.log(trace_periods(data[rows])))) > np.log(frequency)]] = ODD
        if amplitude:
            level, distance = np.log(rms(data[rows])[:, 0].astype(float) + 1e-300), np.abs(offset[rows])
            # Near the source, amplitudes fall about as the square of the distance.
            nearest = distance[distance > 0].min(initial=distance.max() or 1) / 4
            raw, spread = _excess(level), _excess(level + 2 * np.log(np.maximum(distance, nearest)))
            bad[rows[np.maximum(raw, spread) < -np.log(amplitude)]] = WEAK
            bad[rows[np.minimum(raw, spread) > np.log(amplitude)]] = LOUD
    return gather.with_headers(bad=bad)


def _excess(values: np.ndarray) -> np.ndarray:
    """How far each value lies above the medians of both sides or, as a negative number, below both."""
    padded = np.pad(values, SIDE, "reflect")
    medians = np.sort(np.lib.stride_tricks.sliding_window_view(padded, SIDE))[:, SIDE // 2]
    left, right = medians[: len(values)], medians[SIDE + 1 :]
    return values - np.clip(values, np.minimum(left, right), np.maximum(left, right))
