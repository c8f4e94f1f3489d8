"""Where the traces were recorded, as the picker needs to know it."""

from typing import NamedTuple

import numpy as np

from flowcore import Ensemble
from flowcore.survey import Geometry, depths

SHOT = ["fldr", "sx", "sy", "sz", "sdepth", "selev"]  # traces that agree in all of these share a trigger
ALONG, DOWN = 0, 2
APART = 1e3  # shots that have offsets but no coordinates are put this many of the longest offset from each other


class Layout(NamedTuple):
    """Stations are rows of (distance along the line, distance beside it, depth); NaN where they are unknown."""

    source: np.ndarray
    receiver: np.ndarray
    shot: np.ndarray
    spacing: float  # between neighbouring stations; 0 if there is no geometry
    axis: int | None  # the coordinate that the receivers are spread along; None if they cover an area

    @classmethod
    def of(cls, traces: Ensemble) -> "Layout":
        geometry = Geometry(traces)
        shot = np.unique(np.column_stack([traces.column(name, 0) for name in SHOT]), axis=0, return_inverse=True)[1]
        if geometry.placed.any():
            places = [geometry.line.locate(end) for end in (geometry.source, geometry.receiver)]
        else:
            start = shot * APART * np.abs(geometry.offset).max(initial=0)
            places = [(start, 0 * start), (start + geometry.offset, 0 * start)]
        # Rounded, so that a survey gives the same picks wherever it lies on the map.
        ends = np.array([np.column_stack([*xy, z]) for xy, z in zip(places, depths(traces), strict=True)], float)
        known = np.isfinite(ends).all(axis=(0, 2))
        ends = np.round(ends - (ends[:, known].min(axis=(0, 1)) if known.any() else 0), 6)
        return cls(
            ends[0],
            ends[1],
            shot,
            _spacing(ends[:, known], shot[known]),
            {"boreholes": DOWN, "3d": None}.get(geometry.shape, ALONG),
        )

    @property
    def distance(self) -> np.ndarray:
        return np.linalg.norm(self.source - self.receiver, axis=1)

    def take(self, rows: np.ndarray) -> "Layout":
        return self._replace(source=self.source[rows], receiver=self.receiver[rows], shot=self.shot[rows])

    @property
    def side(self) -> np.ndarray:
        """Of its shot, along the line or the hole: 1 or -1. In 3D, 0."""
        return (
            0.0 * self.shot if self.axis is None else np.where((self.receiver - self.source)[:, self.axis] < 0, -1, 1)
        )

    def wings(self, wanted: np.ndarray) -> list[np.ndarray]:
        """The wanted rows on each side of each shot, from near to far."""
        rows = np.flatnonzero(wanted & (abs(self.side) == 1))
        wing = 3 * self.shot[rows] + self.side[rows]
        order = np.lexsort([self.distance[rows], wing])
        return np.split(rows[order], np.flatnonzero(np.diff(wing[order])) + 1)


def along_the_spread(traces: Ensemble) -> np.ndarray:
    """A gather's rows in order along its line or down its hole, if that tells them all apart; else by channel."""
    geometry, (sz, gz) = Geometry(traces), depths(traces)
    along = [geometry.line.locate(end)[0] for end in (geometry.receiver, geometry.source)]
    columns = [] if geometry.shape == "3d" else [gz, sz, *along]
    columns = sorted((c for c in columns if np.isfinite(c).all()), key=lambda c: -np.ptp(c) if len(c) else 0)
    for column in [*columns, traces.column("tracf", 0)]:
        if len(np.unique(column)) == len(column):
            return np.argsort(column)
    return np.arange(len(traces))


def _spacing(ends: np.ndarray, shot: np.ndarray) -> float:
    """The usual distance to the next receiver of the fullest shot; or to the next source, if shots have but one."""
    from scipy.spatial import KDTree

    for stations in (ends[1, shot == np.bincount(shot, minlength=1).argmax()], ends[0]):
        if len(stations := np.unique(stations, axis=0)) > 2:
            return float(np.median(KDTree(stations).query(stations, 2)[0][:, 1]))
    return 0.0
