"""Which traces are data, and of which component."""

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import warn

# Values of SEG-Y's trace identification code, `trid`.
DEAD, DUMMY = 2, 3
AUXILIARY = (-1, 4, 5, 6, 7, 8, 9, 10, 18, 19, 20, 21)  # time breaks, sweeps, gun and vibrator signatures ...
COMPONENTS = {11: "pressure", 14: "inline", 13: "crossline", 17: "radial", 16: "transverse"}  # most wanted first
MAIN = "vertical"  # and every trace that does not say


def auxiliary(traces: Ensemble) -> np.ndarray:
    """Which traces record the instruments rather than the ground."""
    return np.isin(traces.column("trid", 1), AUXILIARY)


def is_data(traces: Ensemble) -> np.ndarray:
    """Which traces are, by their headers alone, neither dead nor auxiliary."""
    trid = traces.column("trid", 1)
    return trid == 1 if (trid == 1).all() else ~np.isin(trid, (DEAD, DUMMY, *AUXILIARY))


def live(traces: Ensemble) -> np.ndarray:
    """Which traces are data, and not all zero."""
    return np.logical_and(traces.data.any(axis=1), is_data(traces))


def finite(traces: Ensemble) -> np.ndarray:
    """Which traces hold no NaN and no infinity."""
    good = np.isfinite(np.einsum("ij->i", traces.data))  # one quick pass; a sum can only err by overflowing
    if not good.all():
        good[~good] = np.isfinite(traces.data[~good]).all(axis=1)
    return good


def components(traces: Ensemble) -> np.ndarray:
    """Each trace's component, from a text header `component` or else from `trid`."""
    if "component" in traces.headers and traces.headers["component"].dtype.kind == "U":
        return traces.headers["component"]
    trid = traces.column("trid", 1)
    return np.select([trid == code for code in COMPONENTS], list(COMPONENTS.values()), MAIN)


def alike(traces: Ensemble, bounds: np.ndarray | None = None) -> np.ndarray:
    """Which traces belong together by their headers: those of one component, and not dead or auxiliary.

    Of several components it takes the vertical, or else the pressure, and warns. A gather of nothing but auxiliary
    traces is taken as it is. `bounds`, from `Ensemble.bounds`, divides the traces into gathers.
    """
    trid = traces.column("trid", 1)
    if not len(traces) or ((trid == 1).all() and "component" not in traces.headers):
        return np.ones(len(traces), bool)
    names, which = np.unique(components(traces), return_inverse=True)
    names, which = np.array(order := sorted(names, key=_rank)), np.array([order.index(n) for n in names])[which]
    # Auxiliary traces rank after all data, each kind by itself.
    rank = np.where(auxiliary(traces), len(names) + 1 + trid, np.where(is_data(traces), which, np.inf))
    bounds = np.array([0, len(traces)]) if bounds is None else bounds
    best = np.repeat(np.minimum.reduceat(rank, bounds[:-1]), np.diff(bounds))
    for taken in names[np.unique(best[(best < rank) & (rank < len(names))]).astype(int)]:
        warn(
            f"the traces are of several components, and only the {taken} one is used; "
            "choose with `select`, by `trid` or `component`"
        )
    return (rank == best) & (rank < np.inf)


def usable(traces: Ensemble, bounds: np.ndarray | None = None) -> np.ndarray:
    """Which traces a step may combine: those that are `alike`, `finite` and not all zero. It warns of NaN."""
    together, good = alike(traces, bounds), finite(traces)
    for row in np.flatnonzero(together & ~good)[:3]:
        warn(f"{trace_name(traces, row)} holds NaN or infinity, and is left out")
    return together & good & traces.data.any(axis=1)


def trace_name(traces: Ensemble, row: int) -> str:
    """A trace as a message names it, by the headers that tell it from others."""
    for names in (("fldr", "tracf"), ("tracl",), ("cdp", "offset"), ("sx", "gx"), ("station",)):
        values = {name: traces.headers[name][row] for name in names if name in traces.headers}
        if len(values) == len(names) and any(values.values()):
            return "the trace with " + " and ".join(
                f"{name} {value if isinstance(value, str) else format(value, '.10g')}" for name, value in values.items()
            )
    return f"trace {row + 1}"


def _rank(component: str) -> tuple[int, str]:
    order = [MAIN, *COMPONENTS.values()]
    return order.index(component) if component in order else 0 if component.upper() == "Z" else len(order), component
