"""Velocity functions checked against their neighbours and against Dix's formula."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NEIGHBOURS = 5  # places in a row or a column, with the one that is checked
OUTLIER = 0.04  # a pick that departs from its neighbours by this share is replaced
LONE = 0.25  # and one above all of theirs is left out
SAME_TIME = 0.15  # picks whose times differ by less than this share stand for one another
UNSTRETCH = 0.2  # the most that a falling velocity may add to dt/dt0 at the largest offset
SLOWEST_LAYER = 0.55  # the least interval velocity, over the rms velocity at the same time


class Function(NamedTuple):
    """The picks of one place, by rising time. A pick that came from the neighbours has no semblance."""

    row: int
    column: int
    time: np.ndarray
    velocity: np.ndarray
    semblance: np.ndarray

    def take(self, rows: np.ndarray) -> "Function":
        return self._replace(time=self.time[rows], velocity=self.velocity[rows], semblance=self.semblance[rows])


def reconciled(functions: Sequence[Function], reach: float) -> list[Function]:
    """Each function with its strays replaced, its gaps filled, and no interval that a layer could not have."""
    functions = [_without_lone_top(own, functions) for own in functions]
    return [physical(_among_neighbours(own, functions), reach) for own in functions]


def physical(function: Function, reach: float) -> Function:
    """The function less the weakest picks that make it fall too fast.

    Dix's interval velocity is u² = d(v² t)/dt = v² (1 + 2 t v' / v). Between two picks it is least at the later one.
    The limit on it is linear in v, so it also holds for functions that are interpolated between places.

    A fall also adds -x² v' / (v³ t(x)) to dt/dt0, by which NMO measures stretch. At the largest offset, `reach`, that
    must stay small, or the stretch mute would open on the first arrivals.
    """
    while True:
        _, _, time, velocity, semblance = function
        t, v, fall = time[1:], velocity[1:], -np.diff(velocity) / np.diff(time)
        by_dix = (1 - SLOWEST_LAYER**2) * v / (2 * t)
        excess = fall / np.minimum(by_dix, UNSTRETCH * v**3 * np.hypot(t, reach / v) / reach**2)
        if not (excess > 1).any():
            return function
        upper = int(excess.argmax())
        kept = np.arange(len(time)) != (upper if semblance[upper] < semblance[upper + 1] else upper + 1)
        function = function.take(kept)


def _without_lone_top(own: Function, functions: Sequence[Function]) -> Function:
    """Less picks that lie above all the neighbours' and far from their velocity: they graze the first arrivals."""
    others = [f for line in _lines(own, functions) for f in line if f is not own]
    if len(others) < 2:
        return own
    above = own.time < (1 - SAME_TIME) * min(f.time[0] for f in others)
    lone = above & (np.abs(own.velocity / np.median([f.velocity[0] for f in others]) - 1) > LONE)
    return own if lone.all() else own.take(~lone)


def _lines(own: Function, functions: Sequence[Function]) -> tuple[list[Function], list[Function]]:
    """The nearest places in its row, and in its column."""
    row, column = [f for f in functions if f.row == own.row], [f for f in functions if f.column == own.column]
    return _nearest(row, own), _nearest(column, own)


def _among_neighbours(own: Function, functions: Sequence[Function]) -> Function:
    along, across = _lines(own, functions)
    around = along + [f for f in across if f is not own]
    # Where a place has missed a reflection, its function would cut the corner; the neighbours' times test for that.
    time = own.time
    for other in np.concatenate([f.time for f in around]):
        if np.abs(time - other).min() > SAME_TIME * other:
            time = np.append(time, other)
    picked, velocity = np.arange(len(time)) < len(own.time), np.interp(time, own.time, own.velocity)
    votes = _votes(around, time)
    usual, voters = np.ma.median(votes, axis=0).filled(np.nan), votes.count(axis=0)
    gap = np.abs(velocity / usual - 1)
    for line in along, across:
        if len(others := [f for f in line if f is not own]) > 1:
            steps = np.array([f.row - own.row + f.column - own.column for f in others])
            gap = np.where(picked, np.fmin(gap, np.abs(velocity / _trend(steps, _votes(others, time)) - 1)), gap)
    strays = np.where(picked, (gap > OUTLIER) & (voters > 2), (gap > OUTLIER / 4) & (voters > 1))
    rows = np.flatnonzero(strays | picked)
    rows = rows[np.argsort(time[rows])]
    semblance = np.where(strays, 0, np.resize(own.semblance, len(time)))
    return own._replace(time=time[rows], velocity=np.where(strays, usual, velocity)[rows], semblance=semblance[rows])


def _nearest(line: list[Function], own: Function) -> list[Function]:
    line = sorted(line, key=lambda f: (f.row, f.column))
    middle = next(n for n, f in enumerate(line) if f is own)
    return line[max(min(middle - NEIGHBOURS // 2, len(line) - NEIGHBOURS), 0) :][:NEIGHBOURS]


def _votes(functions: Sequence[Function], time: np.ndarray) -> np.ma.MaskedArray:
    """Places x times. A place has a say only over the times that its picks span."""
    return np.ma.array(
        [np.interp(time, f.time, f.velocity) for f in functions],
        mask=[(time < (1 - SAME_TIME) * f.time[0]) | (time > (1 + SAME_TIME) * f.time[-1]) for f in functions],
    )


def _trend(x: np.ndarray, y: np.ma.MaskedArray) -> np.ndarray:
    """At x = 0, the Theil-Sen line through each column of y. Unlike the median it follows a trend to the line's end."""
    first, second = np.triu_indices(len(x), 1)
    slope = np.ma.median((y[second] - y[first]) / (x[second] - x[first])[:, None], axis=0)
    return np.asarray(np.ma.median(y - slope * x[:, None], axis=0).filled(np.nan))
