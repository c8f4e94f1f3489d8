"""Taking the swell out of a seafloor."""

from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Lt

from flowcore import Ensemble, FlowError, module, warn
from flowcore.numerics import shift


@module("swell-filter", scope="steps")
def swell_filter(*, period: Annotated[float, Ge(3), Lt(1000)]) -> list[tuple[Any, dict[str, Any]]]:
    """Shift the traces of a marine line to take out the heave of the waves.

    The picks in `seafloor`, in the order of shooting, are split by least squares into a smooth bed and an oscillation
    near `period`. Away from the line's ends, relief longer than four periods is kept to 2 %, and so are scarps;
    ripples on the bed as short as the swell go with it. Wild and missing picks take their neighbours' heave. The
    header `heave` gets the delay that was removed, in seconds, and `seafloor` is corrected.

    Args:
        period: of the longest swell, in traces: its period in seconds over the time between shots.

    Example:
        - pick-seafloor: {start: 0.2}
        - swell-filter: {period: 12}
    """
    return [(_measure, {"period": period}), (_remove, {})]


def heave(picks: np.ndarray, period: float) -> np.ndarray:
    """The part of a series of picks that is swell of about `period` picks, or faster.

    It minimises |resonator(heave)|² + λ |third difference of (picks - heave)|². Knowing that swell oscillates carries
    it to the line's ends and across gaps, where a plain smoother would follow the waves.
    """
    from scipy.sparse import coo_array, diags_array, eye_array
    from scipy.sparse.linalg import spsolve

    size, omega, jerk = len(picks), 2 * np.pi / period, np.diff(picks, 3)
    if np.isfinite(jerk).sum() < 2:
        return np.zeros(size)
    # The bed is free to jump at scarps and wild picks.
    smooth = np.abs(jerk) <= 9 * np.nanmedian(np.abs(jerk))
    radius = np.exp(-0.18 * omega)
    taps = [radius**2, -2 * radius * np.cos(1.2 * omega), 1.0]
    resonator = diags_array(taps, offsets=[0, 1, 2], shape=(size - 2, size))
    # With this term for the first two picks, the heave is a stationary process rather than a dying ring.
    level, lag = 1 - taps[0] ** 2, taps[1] * (1 - taps[0])
    opening = coo_array(([level, lag, lag, level], ([0, 0, 1, 1], [0, 1, 0, 1])), shape=(size, size))
    third = diags_array([-1.0, 3.0, -3.0, 1.0], offsets=[0, 1, 2, 3], shape=(size - 3, size)).tocsr()[smooth]
    # At twice the period, a wave is shared equally between the heave and the bed. The bed is stiffer at its free ends.
    weight = np.abs(np.polyval(taps, np.exp(0.5j * omega))) ** 2 / (2 * np.sin(omega / 4)) ** 6
    inward = np.minimum(np.arange(size - 3), np.arange(size - 3)[::-1])[smooth] / (3 * period)
    stiffness = diags_array(weight * 1000 ** np.sqrt(np.maximum(1 - inward, 0)))
    normal = resonator.T @ resonator + opening + 0.2 * omega**4 * eye_array(size) + third.T @ stiffness @ third
    return spsolve(normal.tocsc(), third.T @ stiffness @ jerk[smooth])


@module("measure", scope="survey", keys=["seafloor"])
def _measure(table: Ensemble, *, period: float) -> Ensemble:
    if "seafloor" not in table.headers:
        raise FlowError("the traces have no header 'seafloor'; put `pick-seafloor` before this step")
    if 0 < len(table) < 3 * period:
        warn(f"{len(table)} traces hold under three periods of swell, which is too few to tell it from the bed")
    delays = heave(table.headers["seafloor"].astype(float), period)
    return table.with_headers(heave=delays, seafloor=table.headers["seafloor"] - delays)


@module("remove", changes="samples")
def _remove(traces: Ensemble) -> Ensemble:
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    moved = shift(traces.data, -traces.headers["heave"] / traces.dt)
    # The interpolator rings at sharp edges, and an envelope must stay positive.
    return traces.replace(data=np.where(traces.data.min(axis=1, keepdims=True) >= 0, np.maximum(moved, 0), moved))
