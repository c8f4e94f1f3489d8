"""Velocity functions, as steps are given them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import Places

# Some of a table's places, each with its weight.
Mix = tuple[tuple[int, float], ...]


@dataclass(frozen=True, eq=False)
class VelocityField:
    """Picks of (times, velocities) at places: linear in time and between places, and level beyond."""

    picks: Sequence[tuple[np.ndarray, np.ndarray]]
    places: Places | None = None

    @property
    def varies(self) -> bool:
        return len(self.picks) > 1

    def mixes(self, traces: Ensemble) -> tuple[list[Mix], np.ndarray]:
        """The distinct mixes of places that the traces need, and which one each needs."""
        if self.places is None or not self.varies:
            return [((0, 1.0),)], np.zeros(len(traces), np.intp)
        found: dict[Mix, int] = {}
        places, weights = self.places.weights(traces)
        starts = np.append(True, (np.diff(places, axis=0) != 0).any(1) | (np.diff(weights, axis=0) != 0).any(1))[
            : len(traces)
        ]
        runs = zip(places[starts].tolist(), weights[starts].tolist(), strict=True)
        which = [found.setdefault(tuple((p, w) for p, w in zip(*run, strict=True) if w), len(found)) for run in runs]
        return list(found), np.array(which, np.intp)[np.cumsum(starts) - 1]

    def at(self, mix: Mix, times: np.ndarray) -> np.ndarray:
        return np.sum([weight * np.interp(times, *self.picks[place]) for place, weight in mix], axis=0)

    def under(self, traces: Ensemble, times: np.ndarray) -> np.ndarray:
        """A row of velocities for each trace."""
        if self.places is None or not self.varies:
            return np.tile(np.interp(times, *self.picks[0]), (len(traces), 1))
        places, weights = self.places.weights(traces)
        needed, which = np.unique(places, return_inverse=True)
        functions = np.reshape([np.interp(times, *self.picks[place]) for place in needed], (-1, len(times)))
        which = which.reshape(places.shape)
        return np.sum([weights[:, n, None] * functions[which[:, n]] for n in range(places.shape[1])], axis=0)

    @property
    def fastest(self) -> float:
        return max(float(velocities.max()) for _, velocities in self.picks)

    def question_units(self, end: float, distance: float) -> None:
        """Warn if the picks do not suit traces that end at that time, and span that distance."""
        times = self.picks[0][0]
        if len(times) > 1 and times[1] > 20 * end > 0:
            warn(f"the picks lie far beyond the traces' {end:g} s; times are in seconds")
        if self.fastest < 20 and distance > 10 * end * self.fastest:
            warn("these velocities are too low for the survey; give them in its unit a second, not in km/s")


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
    return VelocityField([(np.array(times), np.array(velocities))])


@lru_cache(8)
def _from_table(table: Ensemble) -> VelocityField:
    columns = [table.headers[name] for name in ("time", "velocity") if name in table.headers]
    cdp = table.column("cdp", 0)
    if len(columns) < 2 or not len(table) or any(column.dtype.kind == "U" for column in (cdp, *columns)):
        raise FlowError("the table needs rows of numbers under `time` and `velocity`, and may have `cdp`", "table")
    time, velocity = columns
    if (bad := ~((velocity > 0) & np.isfinite(cdp + time + velocity))).any():
        raise FlowError(f"row {bad.argmax() + 1} of the table needs a time and a velocity above zero", "table")
    places = Places(table)
    order = np.lexsort([time, places.which])
    if (twice := (np.diff(places.which[order]) == 0) & (np.diff(time[order]) == 0)).any():
        raise FlowError(
            f"row {order[twice.argmax() + 1] + 1} of the table repeats a time at its CMP; keep one", "table"
        )
    starts = np.flatnonzero(np.diff(places.which[order])) + 1
    return VelocityField([(time[rows], velocity[rows]) for rows in np.split(order, starts)], places)
