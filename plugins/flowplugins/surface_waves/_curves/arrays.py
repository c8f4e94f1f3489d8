"""Sorts traces into the arrays that images are made from."""

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import Geometry, auxiliary, in_angles, usable
from flowplugins.surface_waves._curves.images import Array

FEWEST = 6  # distances; fewer cannot tell a wave from noise
FEWEST_PAIRS = 3
SAME_SPREAD = 0.75  # in station spacings: a lost end channel moves a spread's middle by 0.5, and a roll by 1 or more
SAME_SOURCE = 0.1
ENDING = 0.1  # the share of a record that is its end
CUT_OFF = 2.0  # a wave is still passing if the end has this many times the mean power; noise alone has 1
MANY = 0.1  # of the traces: so many that are cut off are worth a warning
NO_PLACES = "the traces have neither coordinates nor `offset`; set them with `geometry`"


def noise_arrays(pairs: Ensemble) -> list[Array]:
    """One array of all the correlations."""
    # Between longitudes and latitudes, `noise-correlate` has put the distance in `offset`.
    measured = in_angles(pairs).all() and pairs.column("offset", 0).any()
    geometry, distance = _located(pairs.without_headers("sx", "sy", "gx", "gy", "counit") if measured else pairs)
    rows = np.flatnonzero(usable(pairs) & (abs(distance) > 0))
    rows = rows[np.argsort(abs(distance[rows]), kind="stable")]
    distances, places = np.unique(abs(distance[rows]).round(3), return_inverse=True)
    if len(rows) < FEWEST_PAIRS or len(distances) < 2:
        raise FlowError("it needs the correlations of three stations or more, at several distances from each other")
    stations = np.unique(np.concatenate([geometry.source[rows], geometry.receiver[rows]]))
    middle = np.nan_to_num(stations.mean())
    return [Array([(pairs.data[rows], places)], distances, pairs.times, True, _headers(1, middle, middle, middle, 0.0))]


def shot_arrays(traces: Ensemble) -> list[Array]:
    """An array for each side of each source point of each spread, in order along the line."""
    geometry, distance = _located(traces)
    geometry.require_line("`select` one line of it, or for ambient noise give the two-sided correlations")
    good, after = usable(traces), traces.times >= -0.02 * traces.times[-1]
    placed = geometry.placed.any()
    source, receiver = (geometry.source, geometry.receiver) if placed else (0j * distance, distance + 0j)
    known = np.isfinite(distance) & ~auxiliary(traces) & (good | geometry.placed)
    step = geometry.station_spacing or 1.0
    along = geometry.line.locate(receiver)[0]
    point = _clusters(np.where(known, geometry.line.locate(source)[0], np.nan), SAME_SOURCE * step)
    # Traces with one record number and source are one blow. Where numbers repeat, so do the receivers.
    labels = np.column_stack([point, traces.column("fldr", 0), traces.column("file", 0)])
    records = [rows for rows in _groups(np.flatnonzero(known), labels) if good[rows].any()]
    records = [blow for rows in records for blow in _blows(rows, np.where(good, along, np.nan))]
    ends = np.array([receiver[rows[[along[rows].argmin(), along[rows].argmax()]]] for rows in records]).reshape(-1, 2)
    middles = ends.mean(axis=1) * placed
    spreads = _clusters(geometry.line.locate(middles)[0], SAME_SPREAD * step)
    arrays, count, whole = [], 0, 0
    for same in _groups(np.arange(len(records)), np.column_stack([spreads, [point[rows[0]] for rows in records]])):
        spread, shot = spreads[same[0]], source[records[same[0]][0]]
        for side in (-1, 1):
            blows = [rows[good[rows] & (side * distance[rows] > 0)] for rows in (records[n] for n in same)]
            blows = [rows[np.argsort(abs(distance[rows]))] for rows in blows if len(rows) >= FEWEST]
            count += sum(map(len, blows))
            blows = [rows[: _whole_waves(traces.data[rows][:, after], abs(distance[rows]))] for rows in blows]
            whole += sum(map(len, blows))
            blows = [rows for rows in blows if len(rows) >= FEWEST]
            distances = np.unique(abs(distance[np.concatenate(blows)]).round(3)) if blows else np.empty(0)
            if len(distances) >= FEWEST:
                parts = [
                    (traces.data[r][:, after], np.searchsorted(distances, abs(distance[r]).round(3))) for r in blows
                ]
                every = np.concatenate(blows)
                middle, offset = middles[spreads == spread].mean(), distance[every].mean()
                headers = _headers(spread + 1, middle, shot, receiver[every].mean(), offset)
                arrays.append(Array(parts, distances, traces.times[after], False, headers))
    if whole < (1 - MANY) * count:
        cause = f"the records end at {traces.times[-1]:.3g} s, before the surface wave has passed"
        if not arrays:
            raise FlowError(f"{cause} even the nearest {FEWEST} receivers; it needs longer records")
        warn(f"{cause} the far receivers, so {count - whole} of {count} traces are left out; record for longer")
    if not arrays:
        raise FlowError(f"no shot has {FEWEST} live traces at different distances on one side; check the geometry")
    return arrays


def _located(traces: Ensemble) -> tuple[Geometry, np.ndarray]:
    """The geometry, and signed distances: from the coordinates, as `offset` is often rounded."""
    geometry = Geometry(traces)
    geometry.require_lengths()
    geometry.question()
    distance = geometry.distance if np.nan_to_num(geometry.distance).any() else geometry.offset
    if not distance.any():
        raise FlowError(NO_PLACES)
    if geometry.shape == "boreholes":
        warn("the stations lie down a hole, and surface waves need them along the ground; check `gz` and `gelev`")
    return geometry, distance


def _whole_waves(data: np.ndarray, distances: np.ndarray) -> int:
    """How many traces, from the nearest, hold the whole wave. One that the record's end cuts off has a false phase."""
    from scipy.ndimage import median_filter

    power = (data - data.mean(axis=1, keepdims=True, dtype=float)) ** 2
    ending = power[:, -int(np.ceil(ENDING * data.shape[1])) :].mean(axis=1) / (power.mean(axis=1) + 1e-300)
    # A burst of noise may end a record too, but where the nearest traces say that the wave has long gone by.
    due = distances * (power.argmax(axis=1) / distances)[:FEWEST].min() > data.shape[1] / 2
    cut = np.flatnonzero(due & (median_filter(ending, 3, mode="mirror") > CUT_OFF))
    return int(np.flatnonzero(ending[: cut[0]] < 1).max(initial=-1)) + 1 if len(cut) else len(data)


def _blows(rows: np.ndarray, along: np.ndarray) -> list[np.ndarray]:
    """A record in which receivers come again is several blows."""
    order = rows[np.argsort(along[rows], kind="stable")]
    turn = np.where(np.isnan(along[order]), 0, np.arange(len(order)) - np.searchsorted(along[order], along[order]))
    return [order[turn == each] for each in range(turn.max() + 1)]


def _clusters(values: np.ndarray, width: float) -> np.ndarray:
    """Numbers that rise with the values, and are equal for those within `width` of the first of their run."""
    starts: list[float] = []
    for value in np.unique(values[np.isfinite(values)]):
        if not starts or value - starts[-1] > width:
            starts.append(value)
    return np.searchsorted(starts, values, "right") - 1


def _groups(rows: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    which = np.unique(labels[rows], axis=0, return_inverse=True)[1].ravel()
    return np.split(rows[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1]) if len(rows) else []


def _headers(spread: int, middle: complex, source: complex, receiver: complex, offset: float) -> dict[str, float]:
    places = {"cdpx": middle.real, "cdpy": middle.imag, "sx": source.real, "sy": source.imag}
    places |= {"gx": receiver.real, "gy": receiver.imag, "offset": offset}
    return {"cdp": spread, **{name: round(value, 4) for name, value in places.items()}}
