"""What kind of survey a set of traces is, and what is doubtful about it."""

from functools import cached_property
from typing import Literal

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, warn
from flowcore.survey._kinds import is_data, trace_name
from flowcore.survey._line import Line, principal_direction, spacing, straight_line, trace_curve
from flowcore.survey._stations import ANGLES, METRES, UNKNOWN, coordinates, depths, in_angles, numbers, on_a_map

Shape = Literal["unknown", "straight", "crooked", "boreholes", "3d"]

SAMPLE = 50_000  # of traces, where a statistic does not need them all
FAR, FAR_AT_LEAST = 10.0, 1000.0  # a position is no position at this many survey widths, and lengths, from the others
THIN = 0.002  # the width over the length of a line that is straight at a glance
BROAD = 0.3  # sources and receivers that scatter across each other's line by this share of the offset cover an area
STEEP = 1.2  # the rise over the run from one station to the next down a hole


class Geometry:
    """The layout of some traces, from their headers alone. Positions are x + iy, and NaN where there is none.

    Give it a whole survey, or a whole gather. Dead and auxiliary traces have no say in its answers.

    Attributes:
        source, receiver: the stations. Coordinates that are angles, unset, or far from all others count as none.
        placed: which traces have both.
    """

    def __init__(self, traces: Ensemble) -> None:
        self.traces = traces
        self._data = data if (data := is_data(traces)).any() else ~data
        self._offset = numbers(traces, "offset")
        self._angles = in_angles(traces)
        source, receiver = coordinates(traces, "source"), coordinates(traces, "receiver")
        self._surveyed = bool(source.any() or receiver.any()) and not self._angles[self._data].any()
        self.source, self.receiver = self._trusted(source, receiver)
        self.placed = np.isfinite(self.source + self.receiver)

    def __repr__(self) -> str:
        return f"<Geometry of {len(self.traces)} traces: {self.shape}>"

    @cached_property
    def midpoint(self) -> np.ndarray:
        """Halfway between the stations; for traces that have none, such as a stack's, the centre of the bin."""
        if self.placed.any():
            return (self.source + self.receiver) / 2
        centre = coordinates(self.traces, "cmp")
        return np.where(self._angles | (not centre.any()), UNKNOWN, centre)

    @cached_property
    def used(self) -> np.ndarray:
        """Which traces are data and have a midpoint."""
        return self._data & np.isfinite(self.midpoint)

    @cached_property
    def shape(self) -> Shape:
        """A straight or a crooked line, boreholes, 3D, or unknown."""
        if self._in_holes():
            return "boreholes"
        if self._layout[0] == "unknown" and all(
            np.ptp(numbers(self.traces, n)) for n in ("iline", "xline") if len(self.traces)
        ):
            return "3d" if len(self.traces) else "unknown"
        return self._layout[0]

    @property
    def line(self) -> Line:
        """The line that the stations follow; for a 3D survey, its long axis. Along x, distance on it is x."""
        return self._layout[1]

    @cached_property
    def distance(self) -> np.ndarray:
        """From source to receiver by the coordinates, negative where the receiver lies behind on a line."""
        step = self.receiver - self.source
        if self._layout[0] == "3d":
            return np.round(abs(step), 9)
        behind = self.line.locate(self.receiver)[0] < self.line.locate(self.source)[0]
        return np.round(np.where(behind, -1, 1) * abs(step), 9)

    @cached_property
    def offset(self) -> np.ndarray:
        """The header `offset`, with its sign, or all of it, from the coordinates where it has none."""
        header, measured = self._offset, self.distance[self.placed & self._data]
        if not header.any():
            return np.nan_to_num(self.distance)
        if (header >= 0).all() and (measured < 0).any() and (measured > 0).any():
            return np.where(self.distance < 0, -header, header)
        return header

    @cached_property
    def cmp_spacing(self) -> float:
        """The distance from one `cdp` number to the next along a line; 0 if the headers do not show it."""
        centre = coordinates(self.traces, "cmp")
        binned = (
            self._data & np.isfinite(centre) & ~self._angles & ((centre != 0) | (abs(self.midpoint) < FAR_AT_LEAST))
        )
        rows, place = (binned, centre) if len(np.unique(centre[binned])) > 1 else (self.used, self.midpoint)
        if (
            place is not centre
            and not self._offset.any()
            and not (self.source[rows].any() and self.receiver[rows].any())
        ):
            place = 2 * place  # a section that has its places in only one pair of coordinates
        cdps, which, fold = np.unique(numbers(self.traces, "cdp")[rows], return_inverse=True, return_counts=True)
        if len(cdps) < 2:
            return 0.0
        near = place[rows] - place[rows][0]
        mean = (np.bincount(which, near.real) + 1j * np.bincount(which, near.imag)) / fold
        span = max(len(cdps) // 20, 1) if self.shape == "crooked" else len(cdps) // 2  # long, against rounding
        return float(f"{np.median(abs(mean[span:] - mean[:-span]) / (cdps[span:] - cdps[:-span])):.9g}")

    @cached_property
    def station_spacing(self) -> float:
        """The usual distance between neighbouring receivers, or sources if only they move; 0 if neither does."""
        return spacing(self.spread) or spacing(np.unique(self.source[self.used & self.placed][:SAMPLE]))

    @cached_property
    def spread(self) -> np.ndarray:
        """The distinct receivers of the source that has the most."""
        rows = self.used & self.placed
        sources, fold = np.unique(some(self.source[rows]), return_counts=True)
        return np.unique(self.receiver[rows & (self.source == sources[fold.argmax()])]) if rows.any() else sources

    @cached_property
    def doubts(self) -> list[str]:
        """What looks wrong with the positions, each with what to do about it."""
        lost = self._data & ~self.placed
        if not self._surveyed or not lost.any():
            return self.offset_doubts
        count, first = lost.sum(), trace_name(self.traces, int(lost.argmax()))
        which = f"{first} has" if count == 1 else f"{count} traces, first {first}, have"
        for name, end, other in (("sources", self.source, self.receiver), ("receivers", self.receiver, self.source)):
            if np.isnan(end).all() and np.isfinite(other).any():
                return [f"the {name} have no coordinates; set them with `geometry` or `header`"]
        return [
            f"{which} coordinates that are unset or far from all others; fix them with `geometry` or `header`",
            *self.offset_doubts,
        ]

    def question(self) -> None:
        """Warn of each doubt."""
        for doubt in self.doubts:
            warn(doubt)

    def require_lengths(self, parameter: str | None = None) -> None:
        """Refuse coordinates that are angles."""
        if (angles := self._angles & self._data).any():
            unit = ANGLES[int(self.traces.headers["counit"][angles.argmax()])]
            fix = "put `project` before this step, or if they are lengths already, set `counit` to 1 with `header`"
            raise FlowError(f"the coordinates are angles ({unit}, says `counit`); {fix}", parameter)

    def require_line(self, fix: str = "`select` one line of it") -> None:
        """Refuse a 3D survey."""
        if self.shape == "3d":
            raise FlowError(f"it works along a 2D line, and these traces cover an area, as a 3D survey does; {fix}")

    def _trusted(self, source: np.ndarray, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self._surveyed:
            return np.full(len(source), UNKNOWN), np.full(len(source), UNKNOWN)
        if (
            not self._offset.any()
            and not receiver.any()
            and on_a_map(source).all()
            and len(np.unique(source)) > len(source) / 2
        ):
            return source, source  # a stack or a single-channel profile, with each trace's place as its source
        stations = np.concatenate([some(source[self._data]), some(receiver[self._data])])
        stations = stations[np.isfinite(stations) & (stations != 0)]
        if not len(stations):
            return source, receiver
        centre = np.median(stations.real) + 1j * np.median(stations.imag)
        reach = max(2 * FAR * np.quantile(abs(stations - centre), 0.9), FAR_AT_LEAST)
        far = [~(abs(end - centre) <= reach) for end in (source, receiver)]
        if (far[0].any() or far[1].any()) and (on_a_map(stations).all() or len(np.unique(stations)) > 2):
            confirmed = (self._offset != 0) & _agree(abs(self._offset), abs(receiver - source))
            source, receiver = (
                np.where(f & ~confirmed, UNKNOWN, end) for f, end in zip(far, (source, receiver), strict=True)
            )
        return source, receiver

    @cached_property
    def _layout(self) -> tuple[Shape, Line]:
        ends = [end[self.used] for end in ((self.source, self.receiver) if self.placed.any() else (self.midpoint,))]
        points = np.concatenate(ends)
        if not len(points) or (points == points[0]).all():
            return "unknown", Line(np.array([0, 1 + 0j]))
        straight = straight_line(principal_direction(points), points)
        along, across = straight.locate(points)
        if np.ptp(across) <= THIN * np.ptp(along):
            return "straight", straight
        # The line is that of the stations that reach farther; a towed streamer's receivers, though, make no curve.
        stations = [np.unique(some(end)) for end in ends]
        curves = [curve for each in stations if len(each) > 1 and (curve := trace_curve(each))]
        if not curves or (len(self.spread) > 3 and not trace_curve(self.spread)):
            return "3d", straight
        curve = max(curves, key=lambda each: each.distances[-1])
        reach = np.quantile(abs(ends[-1] - ends[0]), 0.95)
        step = max(self.station_spacing, spacing(curve.vertices) if not self.station_spacing else 0)
        for each in stations:
            along, across = curve.locate(each)
            beside = across[(along >= 0) & (along <= curve.distances[-1])]
            if len(beside) > 3 and np.ptp(np.quantile(beside, [0.05, 0.95])) > max(BROAD * reach, 3 * step):
                return "3d", straight
        bend = straight_line(principal_direction(curve.vertices), curve.vertices).locate(curve.vertices)[1]
        return ("straight", straight) if abs(bend).max() <= step else ("crooked", curve)

    def _in_holes(self) -> bool:
        """Whether the next receiver is mostly above or below; or the next source, where there are few receivers."""
        for of, depth in zip(("receiver", "source"), reversed(depths(self.traces)), strict=True):
            if depth.dtype.kind == "U" or not (depth != depth[:1]).any():
                continue
            place = np.nan_to_num(self.receiver if of == "receiver" else self.source)
            rows = self._data & np.isfinite(depth)
            stations = np.unique(some(np.column_stack([place.real, place.imag, depth])[rows]), axis=0)
            if (
                len(stations) < 3
                or (of == "source" and len(self.spread) > 2)
                or not (self.placed.any() or "gz" in self.traces.headers)
            ):
                continue
            steps = []
            for probe in stations[:: len(stations) // 30 + 1]:
                apart = stations - probe
                steps.append(apart[np.argpartition((apart**2).sum(axis=1), 1)[1]])
            dx, dy, dz = np.transpose(steps)
            # One spread at a time stands at each place, so a tide or a new survey of heights is no hole.
            if np.mean(abs(dz) > STEEP * np.hypot(dx, dy)) > 0.5 and np.ptp(stations[:, 2]) > 2 * self.station_spacing:
                return True
        return False

    @cached_property
    def offset_doubts(self) -> list[str]:
        """Those of the doubts that are about `offset`."""
        stated, measured = abs(self._offset), abs(self.receiver - self.source)
        rows = self._data & self.placed & (stated > 0)
        if not measured[rows].any():  # both pairs of coordinates hold the midpoint
            return []
        wrong = rows & ~_agree(stated, measured, 0.02 * stated[rows].max())
        if not wrong.any() or self.shape == "boreholes":
            return []
        row = int(np.flatnonzero(wrong)[stated[wrong].argmax()])
        ratio = float(np.median(stated[rows & (measured > 0)] / measured[rows & (measured > 0)]))
        return [
            f"`offset` disagrees with the coordinates on {wrong.sum()} of {rows.sum()} traces: it is {stated[row]:.6g} "
            f"on {trace_name(self.traces, row)}, whose stations are {measured[row]:.6g} apart; {_likely_cause(ratio)}"
        ]


def _agree(stated: np.ndarray, measured: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """SEG-Y rounds offsets to whole numbers, and nominal ones leave out the bends of a line."""
    return abs(stated - measured) <= 1 + 0.1 * stated + slack


def _likely_cause(ratio: float) -> str:
    """From the usual ratio of `offset` to the distance between the stations."""
    fix = "fix the wrong one with `header`"
    for factor, cause in (
        (1 / METRES["ft"], "`offset` seems to be in feet and the coordinates in metres"),
        (METRES["ft"], "`offset` seems to be in metres and the coordinates in feet"),
    ):
        if abs(ratio / factor - 1) < 0.03:
            return f"{cause}; {fix}"
    if (power := round(np.log10(ratio))) and abs(ratio / 10**power - 1) < 0.03:
        return f"the factor is {10.0**power:g}, as when the coordinate scalar `scalco` is wrong; {fix}"
    if 10 < ratio < 35 or 3e4 < ratio < 1.2e5:  # the metres in an arc second, and in a degree
        return f"the coordinates may be angles; if so, set `counit` to {2 if ratio < 35 else 3} and use `project`"
    return fix


def some(values: np.ndarray) -> np.ndarray:
    """At most SAMPLE of the values: always the same ones, and in step with no pattern of shots and channels."""
    if len(values) <= SAMPLE:
        return values
    return values[(np.arange(SAMPLE) * (np.sqrt(5) - 1) / 2 % 1 * len(values)).astype(int)]
