"""Which picks of a crosswell survey share a source or a receiver."""

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import coordinates, depths
from flowplugins.tomography._crosswell.fits import Crosswell
from flowplugins.tomography._inversion.picks import SAME_PLACE, Survey

FEWEST = 3  # stations in a hole, and picks at a station: with fewer, a delay cannot be told from a wrong pick
MAX_STATIONS = 4000  # the normal equations are dense
OTHER_HOLE = 0.2  # of the distance between the holes: stations this far apart sideways are not in the same one


def numbered(given: Survey, picks: Ensemble) -> tuple[Crosswell, np.ndarray]:
    """The picks with their stations numbered, and for every row the places of its two statics; -1 if it has none."""
    span = np.sqrt(given.apart**2 - (given.sources - given.receivers)[:, 1] ** 2)
    places, numbers, levels, count = [], [], [], 0
    for hole, depth in zip(("source", "receiver"), depths(picks), strict=True):
        along = given.line.locate(coordinates(picks, "source" if hole == "source" else "receiver"))[0]
        keys = [_groups(depth, SAME_PLACE * given.spacing, given.spacing), _groups(along, OTHER_HOLE * np.median(span))]
        station = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1]
        shots = np.unique(np.column_stack([*keys, picks.column("fldr", 0)]), axis=0, return_inverse=True)[1]
        if hole == "source" and (shots.max() + 1) * FEWEST <= len(picks):  # or `fldr` counts something else
            station = shots
        picked, number, uses = np.unique(station[given.rows], return_inverse=True, return_counts=True)
        if len(picked) < FEWEST or np.median(uses) < FEWEST:
            raise FlowError(
                f"there are {len(picked)} {hole}s, most with {np.median(uses):g} picks, and it takes {FEWEST} of each; "
                "give the whole survey"
            )
        if (few := np.flatnonzero(uses[number] < FEWEST)).size:
            warn(f"row {given.rows[few[0]] + 1}: a {hole} with under {FEWEST} picks takes their errors for its delay")
        places.append(np.where(np.isin(station, picked), count + np.searchsorted(picked, station), -1))
        numbers.append(number)
        levels.append((np.bincount(number, depth[given.rows]) / uses).round(9)[number])
        count += len(picked)
    if count > MAX_STATIONS:
        raise FlowError(f"there are {count} stations, and {MAX_STATIONS} is the limit; `select` a range of depths")
    # Each pick is moved to its stations' mean depths, at its own apparent velocity.
    time = given.time * np.hypot(span, levels[0] - levels[1]) / given.apart
    error = np.ones(len(time)) if given.error is None else given.error / np.median(given.error)
    return Crosswell(numbers[0], numbers[1], span, levels[0], levels[1], time, error), np.array(places)


def _groups(values: np.ndarray, gap: float, widest: float = np.inf) -> np.ndarray:
    """A number for each run of values that has no `gap`, rising with them. Runs are cut to be at most `widest`."""
    distinct, which = np.unique(np.nan_to_num(values.astype(float)), return_inverse=True)
    starts = np.append(True, np.diff(distinct) > gap)
    piece = (distinct - distinct[starts][np.cumsum(starts) - 1]) // widest
    return np.cumsum(starts | (np.diff(piece, prepend=0) != 0))[which]
