"""Taking the swell out of a seafloor."""

from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Lt

from flowcore import Ensemble, FlowError, module, warn
from flowcore.numerics import shift
from flowcore.survey import is_data
from flowplugins.attenuation._echoes.swell import heave, wild_picks

UNUSABLE = 0.25  # the share of the picks that may be wild or missing before the result is questioned
HIGHEST = 0.015  # seconds of heave: a wave 11 m above the mean level


@module("swell-filter", scope="steps")
def swell_filter(*, period: Annotated[float, Ge(3), Lt(1000)]) -> list[tuple[Any, dict[str, Any]]]:
    """Shift the traces of a marine line to take out the heave of the waves.

    The picks in `seafloor`, in the order of shooting, are split by least squares into a smooth bed and an oscillation
    near `period`. Away from the line's ends, relief longer than four periods is kept to 2 %, and so are scarps;
    ripples on the bed as short as the swell go with it. Wild and missing picks take their neighbours' heave. The
    header `heave` gets the delay that was removed, in seconds, and `seafloor` is corrected. A warning says if
    too many picks are wild, or if the heave is more than waves can make.

    Args:
        period: of the longest swell, in traces: its period in seconds over the time between shots.

    Example:
        - pick-seafloor: {start: 0.2}
        - swell-filter: {period: 12}
    """
    return [(_measure, {"period": period}), (_remove, {})]


@module("measure", scope="survey", keys=["seafloor", "trid"])
def _measure(table: Ensemble, *, period: float) -> Ensemble:
    if "seafloor" not in table.headers:
        raise FlowError("the traces have no header 'seafloor'; put `pick-seafloor` before this step")
    if 0 < len(table) < 3 * period:
        warn(f"{len(table)} traces hold under three periods of swell, which is too few to tell it from the bed")
    picks = np.where(is_data(table), table.headers["seafloor"], np.nan).astype(float)
    delays, bad = heave(picks, period), (wild_picks(picks, period) | ~np.isfinite(picks))[is_data(table)]
    if bad.sum() > UNUSABLE * len(bad):
        warn(
            f"the heave is poor: {bad.sum()} of {len(bad)} seafloor picks are wild or missing; give `pick-seafloor` "
            "a `start` and an `end` around the seafloor, or another `threshold`"
        )
    elif (highest := np.abs(delays).max(initial=0)) > HIGHEST:
        warn(
            f"a heave of {1000 * highest:.0f} ms is more than waves make; check that the traces are in the order of "
            "shooting, that `dt` is right, and that `period` is no longer than the swell"
        )
    return table.with_headers(heave=delays, seafloor=table.headers["seafloor"] - delays)


@module("remove", changes="samples")
def _remove(traces: Ensemble) -> Ensemble:
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    moved = shift(traces.data, -traces.headers["heave"] / traces.dt)
    # The interpolator rings at sharp edges, and an envelope must stay positive.
    return traces.replace(data=np.where(traces.data.min(axis=1, keepdims=True) >= 0, np.maximum(moved, 0), moved))
