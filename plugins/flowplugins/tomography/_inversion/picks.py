"""The picks of a survey, laid out in the plane of a section, and their checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowcore import Ensemble, FlowError, warn
from flowcore.survey import Geometry, Line, coordinates, depths, is_data
from flowplugins._physics.cells import X_AXIS, Grid

# Apparent velocities. No ground is as slow as the first, in metres or feet a second; light covers the second in 1 ns.
SLOWEST_GROUND, LIGHT = 30.0, 0.3
STEEP = 1.2  # the rise over the run between neighbouring stations, beyond which they are in a hole
FACING = 0.25  # two rows of stations this share of the rays' length apart face each other
DIVING = 1.1  # the longest rays are at least this much faster than the shortest if they dive
SAME_PLACE = 0.2  # of the usual step between a hole's stations: measured depths that differ by less are one station


@dataclass(frozen=True)
class Survey:
    """Pairs of stations, as rows of (x, z) with x along `line`, and their picks."""

    sources: np.ndarray
    receivers: np.ndarray
    time: np.ndarray
    error: np.ndarray | None
    rows: np.ndarray  # where each is in the input, from 0
    apart: np.ndarray  # the stations' true distance; `distance` differs from it where they leave the section's plane
    line: Line

    @classmethod
    def of(cls, picks: Ensemble, line: Line | None = None) -> "Survey":
        """The rows of data that have a `time`. An `error` column counts unless it is empty or zero throughout.

        Distances are counted along `line`. By default that is the stations' own, from the first of them; but on a
        line that runs along x they are x.
        """
        columns = dict(zip(("sz", "gz"), depths(picks), strict=True))
        columns |= {name: picks.headers[name] for name in ("sx", "gx", "time")}
        columns |= {name: picks.column(name, 0.0) for name in ("sy", "gy", "error")}
        for name, column in columns.items():
            if column.dtype.kind == "U" and len(column):
                row = next((n for n, cell in enumerate(column) if not _is_number(cell)), 0)
                raise FlowError(f"row {row + 1}: `{name}` is '{column[row]}'; give a number, or nan for no pick")
        rows = np.flatnonzero(~np.isnan(columns["time"].astype(float)) & is_data(picks))
        sz, gz, _, _, time, _, _, error = values = np.array([column[rows] for column in columns.values()], float)
        for n, k in np.argwhere(~np.isfinite(values[:-1].T))[:1]:
            raise FlowError(f"row {rows[n] + 1}: `{list(columns)[k]}` is {values[k, n]}; fix it, or drop the row")
        stated = (np.nan_to_num(error) != 0).any()
        for n in np.flatnonzero(stated & ~((error > 0) & (error < np.inf)))[:1]:
            raise FlowError(f"row {rows[n] + 1}: `error` is {error[n]:g}; give each pick a positive error, or none")
        if not len(rows):
            return cls(np.zeros((0, 2)), np.zeros((0, 2)), time, None, rows, time, X_AXIS)

        table = Ensemble(headers=picks.headers)[rows]
        geometry = Geometry(table)
        geometry.require_lengths()
        geometry.require_line()
        source, receiver = coordinates(table, "source"), coordinates(table, "receiver")
        placed = geometry.placed | ~geometry.placed.any()
        line = line or _own_line(geometry.line, np.append(source[placed], receiver[placed]))
        sx, gx = (np.round(line.locate(end)[0], 7) for end in (source, receiver))
        ends, apart = (np.column_stack([sx, sz]), np.column_stack([gx, gz])), np.hypot(abs(source - receiver), sz - gz)
        survey = cls(*ends, time, error if stated else None, rows, apart, line)
        return survey.without(~placed, "coordinates that are unset or far from all others", "fix them with `geometry`")

    def without(self, wrong: np.ndarray, fault: str, fix: str) -> "Survey":
        """The survey less some picks, with a warning if there are any."""
        if not wrong.any():
            return self
        warn(f"row {self.rows[wrong][0] + 1}: picks with {fault} are left out, {wrong.sum()} in all; {fix}")
        names = ("sources", "receivers", "time", "rows", "apart", *["error"] * (self.error is not None))
        return replace(self, **{name: getattr(self, name)[~wrong] for name in names})

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbouring receivers, or sources if they are closer.

        It is the gap between stations that covers most of their range, so positions that jitter do not count.
        """
        steps = []
        for places in (distinct(self.sources)[0], distinct(self.receivers)[0]):
            gaps = np.sort(np.diff(np.sort(places[:, np.ptp(places, axis=0).argmax()])))
            if len(gaps):
                steps.append(float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]))
        return min(steps, default=float(self.distance.max())) or 1.0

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
        if not len(run) or np.mean(rise < STEEP * run) < 0.75:
            return None
        # A station that lies steeply under another is in a hole.
        spread = spread[[(z - spread[:, 1] <= 1.25 * STEEP * abs(x - spread[:, 0])).all() for x, z in spread]]
        below = others[:, 1] - np.interp(others[:, 0], *spread.T)
        beyond = (others[:, 0] < spread[0, 0]) | (others[:, 0] > spread[-1, 0])
        # Shot holes may be deep too, but there are few of them, and the spread is long beside their depth.
        reach = np.median(self.distance) if 2 * len(others) > len(spread) else self.distance.max()
        if not beyond.all() and np.median(abs(below[~beyond])) > FACING * reach and not self._dives:
            return None
        outline = distinct(np.vstack([spread, others[beyond | (below < 0)]]))[0]
        return outline[np.append(True, np.diff(outline[:, 0]) > 0)]

    @property
    def _dives(self) -> bool:
        """Whether the apparent velocity rises with distance, as it does under a spread."""
        rows = np.flatnonzero((self.time > 0) & (self.distance > 0))
        rows = rows[np.argsort(self.distance[rows], kind="stable")]
        speed, few = self.distance[rows] / self.time[rows], len(rows) // 10
        return few > 0 and bool(np.median(speed[-few:]) > DIVING * np.median(speed[:few]))

    def check_unit(self, velocity: float | None) -> None:
        """Refuse times that do not suit `velocity`, or without it, times that look like milliseconds."""
        speed = self.apparent_velocity
        n = int(np.argmax((self.distance >= np.median(self.distance)) & (self.time > 0)))
        sample = f"row {self.rows[n] + 1}: a time of {self.time[n]:g} over a distance of {self.distance[n]:g}"
        to_seconds = (
            "if the picks are in milliseconds, first add `header: {set: {time: time / 1000}}`, and so for error"
        )
        if velocity is not None and not 1 / 40 < speed / velocity < 40:
            fix = to_seconds if speed < velocity else "give it in the picks' units of length and time"
            raise FlowError(f"{sample} does not suit a velocity of {velocity:g}; {fix}", "velocity")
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


def _own_line(line: Line, stations: np.ndarray) -> Line:
    if np.ptp(line.vertices.imag) <= 1e-9 * np.ptp(line.vertices.real):
        return Line(X_AXIS.vertices + 1j * line.vertices[0].imag)
    return Line(line.vertices, line.start - line.locate(stations)[0].min())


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
