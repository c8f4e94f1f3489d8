"""Finding bad traces."""

from typing import Annotated

import numpy as np
from annotated_types import Gt, Lt

from flowcore import Ensemble, module, survey
from flowcore.numerics import fast_length
from flowplugins.signal._samples.axis import Value, require_samples, sample_range
from flowplugins.signal._samples.levels import nonzero, rms

SIDE = 3  # neighbours on each side; the median of three outvotes one that is bad itself
BANDS = 3  # to an octave, in which spectra are compared
EMPTY, WEAK, LOUD, ODD = 1, 2, 3, 4


@module("find-bad", scope="gather", keys=lambda given: "fldr?" if given["key"] is None else given["key"])
def find_bad(
    gather: Ensemble,
    *,
    amplitude: Annotated[float, Gt(1)] | None = 4.0,
    likeness: Annotated[float, Gt(0), Lt(1)] | None = 0.5,
    design: tuple[Value, Value] | None = None,
    key: list[str] | None = None,
) -> Ensemble:
    """Mark the traces whose amplitude or spectrum is unlike that of their neighbours, for `kill` or `select`.

    The header `bad` becomes 0 for a good trace, 1 for one that is dead, flat or holds NaN, 2 for a weak one, 3 for a
    loud one and 4 for an odd spectrum. A trace is compared with the three next in offset on each side, and must differ
    from both sides. A level that spreading from the source explains is not marked.

    Args:
        amplitude: the factor by which its rms must differ; null not to test it.
        likeness: the overlap of its spectrum with theirs under which it is odd, as with hum or hiss; 1 is the same
            shape, and 0 no frequency in common. null not to test it.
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
        if likeness:
            bad[rows[_overlap(data[rows]) < likeness]] = ODD
        if amplitude:
            level, distance = np.log(rms(data[rows])[:, 0].astype(float) + 1e-300), np.abs(offset[rows])
            # Near the source, amplitudes fall about as the square of the distance.
            nearest = distance[distance > 0].min(initial=distance.max() or 1) / 4
            raw, spread = _excess(level), _excess(level + 2 * np.log(np.maximum(distance, nearest)))
            bad[rows[np.maximum(raw, spread) < -np.log(amplitude)]] = WEAK
            bad[rows[np.minimum(raw, spread) > np.log(amplitude)]] = LOUD
    return gather.with_headers(bad=bad)


def _sides(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the medians of the rows before it and of those after it."""
    padded = values[np.pad(np.arange(len(values)), SIDE, "reflect")]
    medians = np.sort(np.lib.stride_tricks.sliding_window_view(padded, SIDE, axis=0))[..., SIDE // 2]
    return medians[: len(values)], medians[SIDE + 1 :]


def _excess(values: np.ndarray) -> np.ndarray:
    """How far each value lies above the medians of both sides or, as a negative number, below both."""
    left, right = _sides(values)
    return values - np.clip(values, np.minimum(left, right), np.maximum(left, right))


def _overlap(data: np.ndarray) -> np.ndarray:
    """sum(sqrt(p q)), for the shares p of a trace's energy in each band and q of its better side's."""
    from scipy.fft import rfft

    power = np.abs(rfft(data / nonzero(rms(data)), fast_length(data.shape[1]))) ** 2
    edges = np.unique((2 ** np.arange(-1, np.log2(power.shape[1]), 1 / BANDS)).astype(int))
    shares = np.add.reduceat(power, edges[edges < power.shape[1]], axis=1).astype(float)
    shares /= nonzero(shares.sum(axis=1, keepdims=True))
    return np.max([np.sqrt(shares * q / nonzero(q.sum(axis=1, keepdims=True))).sum(axis=1) for q in _sides(shares)], 0)
