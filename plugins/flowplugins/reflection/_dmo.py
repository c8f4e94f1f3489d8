"""Dip moveout."""

from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Le

from flowcore import Context, Ensemble, FlowError, Positive, module
from flowcore.survey import amplitude_factors, finite, usable
from flowplugins.reflection._dip_moveout.dealias import fill_gaps, unfold
from flowplugins.reflection._dip_moveout.operators import Method, dip_moveout, frequency_below
from flowplugins.reflection._dip_moveout.sections import _into_sections

_MAX_FACTOR = 8  # the most that dealiasing divides the CMP spacing by
_STEEPENING = 1.5  # of slopes by NMO, at its usual stretch mute
_SILENT = 1e-6  # of a trace's peak; no recording is this quiet for long
_COPIES = 12  # of a section, at the peak: it is padded, stretched in time, and complex
_FAINT = 0.01  # of a section's peak


@module("dmo", scope="steps")
def dmo(
    *,
    velocity: Positive,
    bin: Positive | None = None,
    method: Method = "log-stretch",
    dips: Annotated[int, Ge(2), Le(5000)] | None = None,
    dealias: bool = False,
    squeeze: Annotated[float, Gt(0), Le(2)] = 1.0,
    offset_bin: Positive | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """Correct NMO-corrected traces for dip, so that all dips stack at the velocity of flat layers.

    Each sample is spread along the ellipse t² = tn² (1 - y²/h²), for half-offset h, which is exact in constant
    velocity and keeps the amplitude of a plane reflection. The traces may come in any order. They are gathered into
    common-offset sections, whose gaps are bridged along the local dip, and come out sorted by `cdp` and `offset`,
    each with its headers and its top mute. It uses `cdp` and `offset`, or where those are not set the coordinates.

    Args:
        velocity: the lowest velocity, in the unit of `offset` a second. Slopes well beyond 2/velocity, which no
            reflection can have, are removed.
        bin: the distance from one CMP number to the next; measured from the coordinates if it is left out.
        method: log-stretch is the fastest by far, and as accurate as hale (Hale, 1984), the reference.
            dip-decomposition is that of Jakubowicz (1990), and integral sums along the ellipse.
        dips: for dip-decomposition, the number of slopes from 0 to 2/velocity. By default, as many as the offset
            and the frequencies need.
        dealias: for CMPs too far apart for the steep dips: first interpolate between them, telling true dips
            from aliases by the low frequencies. It is many times slower.
        squeeze: multiplies h², to narrow the ellipse where velocity rises with depth. About 0.8 suits a reflection
            at 2 s under a gradient of 0.5/s.
        offset_bin: the width of the range of offsets in one section. By default, neighbouring offsets are joined
            for as long as they fill each other's empty CMPs.

    Example:
        - nmo: {velocities: 2000}
        - dmo: {velocity: 2000, bin: 12.5}
    """
    if dips and method != "dip-decomposition":
        raise FlowError(f"{method} treats all dips at once; leave out `dips`, or use dip-decomposition", "dips")
    return [
        (_into_sections, {"bin": bin, "offset_bin": offset_bin}),
        (_section, {"velocity": velocity, "method": method, "dips": dips, "dealias": dealias, "squeeze": squeeze}),
        ("sort", {"keys": ["cdp", "offset"]}),
    ]


@module("dmo-section", scope="gather", keys=["_section"])
def _section(
    traces: Ensemble,
    *,
    velocity: float,
    method: Method,
    dips: int | None,
    dealias: bool,
    squeeze: float,
    context: Context,
) -> Ensemble:
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    dt, headers, result = traces.dt, traces.headers, traces.without_headers("_section", "_bin")
    if not len(traces) or not headers["_bin"][0]:
        return result
    alive, used, factors = usable(traces), finite(traces), amplitude_factors(traces)
    if not alive.any():
        return result
    _check(traces, velocity)
    traces = traces.replace(data=np.where(used[:, None], traces.data * factors, 0))
    heard = traces.data != 0
    top, last = np.flatnonzero(heard.any(axis=0))[[0, -1]]
    recorded = _is_recorded(traces.data[:, : last + 1], np.flatnonzero(used))
    used, span = (alive, slice(top, last + 1)) if recorded else (used, slice(0, traces.samples))

    numbers = np.rint(headers["cdp"] - headers["cdp"].min()).astype(int)
    stride = max(np.gcd.reduce(numbers), 1)
    cells, bin = numbers // stride, stride * headers["_bin"][0]
    slope = _STEEPENING * 2 / velocity * bin / dt  # in samples a trace
    section = _regular(traces.data[:, span], cells, used, slope)
    factor = min(int(np.ceil(2 * slope * dt * frequency_below(section, dt, 0.99))), _MAX_FACTOR) if dealias else 1
    context.needs(_COPIES * factor * section.nbytes, f"a section of {factor * len(section)} traces")
    section = unfold(section, factor, slope) if factor > 1 else section
    half_offset, t0 = np.sqrt(squeeze) * np.abs(headers["offset"][used]).mean() / 2, traces.times[span.start]
    section = dip_moveout(section, dt, bin / factor, half_offset, velocity, method, dips, t0)[::factor]

    # `stack` counts every sample that is not zero, so what leaks into a mute would dim it.
    data, heard = np.zeros(traces.data.shape, np.float32), heard[:, span]
    if not recorded:
        heard |= (np.abs(section) > _FAINT * np.abs(section).max())[cells]
    for row in np.flatnonzero(used & heard.any(axis=1)):
        kept = slice(heard[row].argmax(), None if recorded else traces.samples - heard[row, ::-1].argmax())
        data[row, span][kept] = section[cells[row], kept]
    return result.replace(data=data / factors)


def _check(traces: Ensemble, velocity: float) -> None:
    offset = np.abs(traces.headers["offset"]).max()
    if offset > 50 * velocity * max(traces.times[-1], 0.1):
        cause = f"at {velocity:g} a second, the offset {offset:g} lies far beyond the end of the record"
        raise FlowError(f"{cause}; give the velocity in the unit of `offset`", "velocity")


def _is_recorded(data: np.ndarray, rows: np.ndarray) -> bool:
    """Whether zeros mean a mute or a dead trace. In a model without noise they are silence, which events may enter."""
    sample = np.abs(data[rows[:: len(rows) // 32 | 1]])
    loud = np.count_nonzero(sample > _SILENT * sample.max(axis=1, keepdims=True), axis=1)
    return bool(np.median(loud / (data.shape[1] - (sample > 0).argmax(axis=1))) > 0.5)


def _regular(data: np.ndarray, cells: np.ndarray, used: np.ndarray, slope: float) -> np.ndarray:
    """One trace a cell, from traces in the order of their cells: the mean of several, or a bridge over none."""
    fold = np.bincount(cells[used], minlength=cells[-1] + 1)
    if used.all() and (fold == 1).all():
        return data
    section, counts = np.zeros((2, len(fold), data.shape[1]), np.float32)
    for row in np.flatnonzero(used):
        section[cells[row]] += data[row]
        counts[cells[row]] += data[row] != 0
    section /= np.maximum(counts, 1)
    return section if fold.all() else fill_gaps(section, fold > 0, slope)
