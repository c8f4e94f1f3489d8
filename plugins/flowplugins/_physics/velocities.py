"""Velocity functions, as steps are given them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, warn


@dataclass(frozen=True, eq=False)
class VelocityField:
    """Picks of (times, velocities) at rising CMPs: linear between picks in both directions, and level beyond."""

    cdps: np.ndarray
    picks: Sequence[tuple[np.ndarray, np.ndarray]]

    @property
    def varies(self) -> bool:
        return len(self.picks) > 1

    def at(self, cdp: float, times: np.ndarray) -> np.ndarray:
        left, share = divmod(float(np.interp(cdp, self.cdps, np.arange(len(self.cdps)))), 1)
        before = np.interp(times, *self.picks[int(left)])
        return before + share * (np.interp(times, *self.picks[int(left) + 1]) - before) if share else before


def velocity_field(
    times: Sequence[float] | None, velocities: Sequence[float] | None, table: Ensemble | None
) -> VelocityField:
    """From the parameters `times` and `velocities`, or `table`."""
    if table is not None and (times or velocities):
        raise FlowError("give either `velocities` or a `table`, not both", "table")
    if table is not None:
        return _from_table(table)
    if not velocities:
        raise FlowError("there is no velocity; give `velocities` (with `times`, if several) or a `table`")
    return _from_lists(tuple(times or [0.0] * (len(velocities) == 1)), tuple(velocities))


def interval_velocities(rms: np.ndarray) -> np.ndarray:
    """By Dix's formula, between rms velocities at even steps of time from zero."""
    squares, least = np.diff(rms**2 * np.arange(len(rms))), (rms[1:] / 2) ** 2
    if (squares < least).any():
        warn("the velocities fall faster with time than layers allow; interval velocities were kept to half of them")
    return np.sqrt(np.maximum(squares, least))


@lru_cache(8)
def _from_lists(times: tuple[float, ...], velocities: tuple[float, ...]) -> VelocityField:
    if len(times) != len(velocities):
        raise FlowError(f"there are {len(times)} times for {len(velocities)} velocities; give one for each", "times")
    if np.any(np.diff(times) <= 0):
        raise FlowError("the times must rise", "times")
    return VelocityField(np.zeros(1), [(np.array(times), np.array(velocities))])


@lru_cache(8)
def _from_table(table: Ensemble) -> VelocityField:
    columns = [table.headers[name] for name in ("time", "velocity") if name in table.headers]
    cdp = table.column("cdp", 0)
    if len(columns) < 2 or not len(table) or any(column.dtype.kind == "U" for column in (cdp, *columns)):
        raise FlowError("the table needs rows of numbers under `time` and `velocity`, and may have `cdp`", "table")
    time, velocity = columns
    if (bad := ~((velocity > 0) & np.isfinite(cdp + time + velocity))).any():
        raise FlowError(f"row {bad.argmax() + 1} of the table needs a time and a velocity above zero", "table")
    order = np.lexsort([time, cdp])
    if (twice := (np.diff(cdp[order]) == 0) & (np.diff(time[order]) == 0)).any():
        raise FlowError(
            f"row {order[twice.argmax() + 1] + 1} of the table repeats a time at its CMP; keep one", "table"
        )
    cdps, starts = np.unique(cdp[order], return_index=True)
    return VelocityField(cdps, [(time[rows], velocity[rows]) for rows in np.split(order, starts[1:])])
