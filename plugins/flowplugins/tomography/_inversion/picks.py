"""The picks of a survey: their checks, and what they say of the ground before any inversion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import depths
from flowplugins._physics.cells import Grid

# Apparent velocities. No ground is as slow as the first, in metres or feet a second; light covers the second in 1 ns.
SLOWEST_GROUND, LIGHT = 30.0, 0.3


@dataclass(frozen=True)
class Survey:
    """Pairs of stations, as rows of (x, z), with their picks. `rows` says where each is in the input, from 0."""

    sources: np.ndarray
    receivers: np.ndarray
    time: np.ndarray
    error: np.ndarray | None
    rows: np.ndarray

    @classmethod
    def of(cls, picks: Ensemble) -> "Survey":
        """The rows that have a `time`. An `error` column counts unless it is empty or zero throughout."""
        columns = dict(zip(("sz", "gz"), depths(picks), strict=True))
        columns |= {name: picks.headers[name] for name in ("sx", "gx", "time")} | {"error": picks.column("error", 0.0)}
        for name, column in columns.items():
            if column.dtype.kind == "U" and len(column):
                row = next((n for n, cell in enumerate(column) if not _is_number(cell)), 0)
                raise FlowError(f"row {row + 1}: `{name}` is '{column[row]}'; give a number, or nan for no pick")
        rows = np.flatnonzero(~np.isnan(columns["time"].astype(float)))
        sz, gz, sx, gx, time, error = values = np.array([column[rows] for column in columns.values()], float)
        for n, k in np.argwhere(~np.isfinite(values[:5].T))[:1]:
            raise FlowError(f"row {rows[n] + 1}: `{list(columns)[k]}` is {values[k, n]}; mend it, or drop the row")
        stated = (np.nan_to_num(error) != 0).any()
        for n in np.flatnonzero(stated & ~((error > 0) & (error < np.inf)))[:1]:
            raise FlowError(f"row {rows[n] + 1}: `error` is {error[n]:g}; give each pick a positive error, or none")
        survey = cls(np.column_stack([sx, sz]), np.column_stack([gx, gz]), time, error if stated else None, rows)
        across = (picks.column("sy", 0.0) - picks.column("gy", 0.0))[rows]
        if len(rows) and np.median(np.hypot(across, survey.distance) - 1.01 * survey.distance) > 0:
            raise FlowError("the stations differ in y, and the section lies along x; with `header`, set sx and gx to "
                            "distances along the line, and sy and gy to 0")  # fmt: skip
        return survey

    @cached_property
    def distance(self) -> np.ndarray:
        """From each source to its receiver, in a straight line."""
        return np.hypot(*(self.sources - self.receivers).T)

    @cached_property
    def stations(self) -> np.ndarray:
        """Each place that has a source or a receiver, by x and then depth."""
        return distinct(np.vstack([self.sources, self.receivers]))[0]

    @cached_property
    def apparent_velocity(self) -> float:
        """The median of distance over time."""
        usable = (self.time > 0) & (self.distance > 0)
        if not usable.any():
            raise FlowError("no pick has both a positive `time` and its stations apart; check the picks and geometry")
        return float(np.median(self.distance[usable] / self.time[usable]))

    @cached_property
    def surface(self) -> np.ndarray | None:
        """The ground's outline as rows of (x, z), if the stations are spread along it; None if they are in holes."""
        sources, receivers = distinct(self.sources)[0], distinct(self.receivers)[0]
        spread, others = (receivers, sources) if len(receivers) >= len(sources) else (sources, receivers)
        run, rise = abs(np.diff(spread, axis=0)).T
        if not len(run) or np.mean(rise < 1.2 * run) < 0.75:
            return None
        # A station that lies steeply under another is in a hole.
        spread = spread[[(z - spread[:, 1] <= 1.5 * abs(x - spread[:, 0])).all() for x, z in spread]]
        below = others[:, 1] - np.interp(others[:, 0], *spread.T)
        beyond = (others[:, 0] < spread[0, 0]) | (others[:, 0] > spread[-1, 0])
        if not beyond.all() and np.median(abs(below[~beyond])) > 0.25 * np.median(self.distance):
            return None  # two lines that face each other
        outline = distinct(np.vstack([spread, others[beyond | (below < 0)]]))[0]
        return outline[np.append(True, np.diff(outline[:, 0]) > 0)]

    def extent(self, cell: tuple[float, float]) -> tuple[float, float, float, float]:
        """Room for the stations and their rays: a third of the longest offset under a spread, else one more row."""
        (x0, z0), (x1, z1), (dx, dz) = self.stations.min(0), self.stations.max(0), cell
        above, below = (dz, dz) if self.surface is None else (0.0, max(self.distance.max() / 3, 2 * dz))
        return x0, max(x1, x0 + 2 * dx), z0 - above, z1 + below

    def check_unit(self, velocity: float | None) -> None:
        """Refuse times that do not suit `velocity`, or without it, times that look like milliseconds."""
        speed = self.apparent_velocity
        n = int(np.argmax((self.distance >= np.median(self.distance)) & (self.time > 0)))
        sample = f"row {self.rows[n] + 1}: a time of {self.time[n]:g} over a distance of {self.distance[n]:g}"
        to_seconds = (
            "if the picks are in milliseconds, first add `header: {set: {time: time / 1000}}`, and so for error"
        )
        if velocity is not None and not 1 / 40 < speed / velocity < 40:
            mend = to_seconds if speed < velocity else "give it in the picks' units of length and time"
            raise FlowError(f"{sample} does not suit a velocity of {velocity:g}; {mend}", "velocity")
        if velocity is None and speed < SLOWEST_GROUND:
            if speed > LIGHT or self.surface is not None:
                raise FlowError(f"{sample} is too slow for seconds; {to_seconds}; to keep your units, give `velocity`")
            warn(f"{sample} suits radar in nanoseconds, so velocities are in the picks' own units; {to_seconds}")
        if self.error is not None and np.median(self.error) > np.median(abs(self.time)):
            n = int(np.argmax(self.error > abs(self.time)))
            cause = f"row {self.rows[n] + 1}: the `error`, {self.error[n]:g}, is larger than the time, as most are"
            raise FlowError(f"{cause}; give it in the unit of `time`, not in milliseconds or percent")
        usual = np.maximum(self.distance, np.median(self.distance)) / speed
        for n in np.flatnonzero(abs(self.time) > 100 * usual)[:1]:
            raise FlowError(
                f"row {self.rows[n] + 1}: a time of {self.time[n]:g} is over 100 times the others in size; "
                "if it is in milliseconds, give it in seconds, and if it marks a missing pick, write nan"
            )

    def check_signs(self) -> None:
        """Refuse depths in holes that were given as heights: all of a hole's, or one among many."""
        for kind, points in (("source", self.sources), ("receiver", self.receivers)) if self.surface is None else ():
            stations, which = distinct(points)
            uses, z = np.bincount(which), points[:, 1]
            mirrored = np.isin(points[:, 0] - 1j * z, (stations @ [1, 1j])[uses > 2]) & (uses[which] == 1)
            for n in np.flatnonzero((z < 0) & (mirrored | ((z.max() <= 0) & (np.ptp(z) > 0))))[:1]:
                raise FlowError(
                    f"row {self.rows[n] + 1}: the {kind}'s depth is {z[n]:g}, but depth is positive down; "
                    "change its sign, or if it does lie above the datum, give `extent`"
                )

    def check_inside(self, grid: Grid, parameter: str | None = None) -> None:
        """Refuse a station outside the grid."""
        outside = ~np.column_stack([grid.holds(*self.sources.T), grid.holds(*self.receivers.T)])
        for n, end in np.argwhere(outside)[:1]:
            x, z = (self.sources, self.receivers)[end][n]
            flipped = "depth is positive down, so change its sign, or " if grid.holds(x, -z) else ""
            raise FlowError(
                f"row {self.rows[n] + 1}: the {('source', 'receiver')[end]} at x {x:g}, depth {z:g} is outside the "
                f"extent [{', '.join(f'{edge:g}' for edge in grid.extent)}]; {flipped}widen the extent",
                parameter,
            )

    def far_velocity(self) -> float:
        """How fast the arrivals cross the far half of a spread; inf if they do not get later there."""
        outer = np.array_split(np.argsort(self.distance)[len(self.time) // 2 - 1 :], 2)
        run, wait = (np.median(each[outer[-1]]) - np.median(each[outer[0]]) for each in (self.distance, self.time))
        return max(float(run / wait), self.apparent_velocity) if wait > 0 else np.inf

    def gradient_fit(self, top: float | None = None) -> tuple[float, float]:
        """The surface velocity v (or `top`) and gradient k whose t = (2/k) asinh(k x / 2v) best fits a spread."""
        every = len(self.time) // 300 + 1
        x, time, reach = self.distance[::every], self.time[::every], self.distance.max()
        v = np.array([top] if top else self.apparent_velocity * np.geomspace(0.05, 1.5, 30))[:, None, None]
        k = v / reach * np.geomspace(0.5, 300, 30)[:, None]
        misfit = abs(2 / k * np.arcsinh(k * x / (2 * v)) - time).sum(-1)
        i, j = np.unravel_index(misfit.argmin(), misfit.shape)
        return float(v[i, 0, 0]), float(k[i, j, 0])


def distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different rows of (x, z), in order of x and then z, and which of them each row is."""
    places, which = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([places.real, places.imag]), which


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
