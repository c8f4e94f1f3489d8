"""Rays to reflectors and diffractors, and the traces that they make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from annotated_types import Gt, Lt, MinLen
from pydantic import BaseModel, ConfigDict, model_validator

from flowcore import Ensemble, Positive
from flowcore.numerics import ricker
from flowcore.survey import coordinates

_NODES = 16  # tried on each piece of a reflector, in the search for reflection points
_HALVINGS = 24
_ROUNDS = 5  # of the searches for a path's bounces and its place along strike; times err by the square of the rest
_PERIODS = 3.0  # either side of its peak, where a Ricker wavelet leaves the range of float32


class Reflector(BaseModel):
    """A smooth curve through `points`; or the plane that lies at `depth` under `x` and dips by `dip` degrees.

    It is the same along strike, and its x is measured toward `azimuth`, in degrees clockwise from north.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    points: Annotated[list[tuple[float, float]], MinLen(2)] | None = None
    depth: float | None = None
    dip: Annotated[float, Gt(-90), Lt(90)] = 0.0
    x: float = 0.0
    azimuth: float = 90.0
    reflectivity: float | Annotated[list[tuple[float, float]], MinLen(1)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.points is None) == (self.depth is None) or (self.points and (self.dip or self.x)):
            raise ValueError("give a reflector either `points`, or `depth` with any `dip` and `x`")
        if self.points and np.any(np.diff(np.array(self.points)[:, 0]) <= 0):
            raise ValueError("a reflector's points are [x, z] pairs, and x must rise")
        if isinstance(self.reflectivity, list) and np.any(np.diff(np.array(self.reflectivity)[:, 0]) < 0):
            raise ValueError("reflectivity is a number, or [x, value] pairs in which x never falls")
        return self

    def _corners(self, reach: float) -> np.ndarray:
        """Its points; for a plane, two that lie `reach` away from (x, depth)."""
        if self.points:
            return np.array(self.points)
        along = reach * np.array([np.cos(np.radians(self.dip)), np.sin(np.radians(self.dip))])
        return np.array([self.x, self.depth]) + np.array([-along, along])

    def _strength(self, x: np.ndarray) -> np.ndarray:
        pairs = self.reflectivity if isinstance(self.reflectivity, list) else [(0.0, self.reflectivity)]
        return np.interp(x, *np.array(pairs).T)


class Diffractor(BaseModel):
    """A point that scatters alike in all directions."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    x: float
    y: float = 0.0
    depth: Positive
    reflectivity: float = 1.0


def traveltime(station: np.ndarray, point: np.ndarray, velocity: float, gradient: float = 0.0) -> np.ndarray:
    """The time from a station on the surface to a point x + iz, where the velocity is velocity + gradient z."""
    straight = np.abs(point - station) / np.sqrt(velocity * (velocity + gradient * point.imag))
    return 2 / gradient * np.arcsinh(gradient * straight / 2) if gradient else straight


@dataclass(frozen=True)
class Earth:
    """The velocity is velocity + gradient z. Multiples bounce between the surface and a flat floor at `sea`."""

    velocity: float
    gradient: float = 0.0
    sea: float = 0.0

    def direct(self, distance: np.ndarray, depth: np.ndarray, bounces: int) -> np.ndarray | float:
        """The share of a leg's horizontal distance that is left after its round trips through the water."""
        share, bend = 1.0, self.gradient / (2 * self.velocity)
        for _ in range(_ROUNDS if bounces else 0):
            # Every arc leaves the surface at one angle, whose tangent is x / (z + bend (x² + z²)).
            last = depth + bend * ((share * distance) ** 2 + depth**2)
            water = self.sea + bend * (((1 - share) * distance / (2 * bounces)) ** 2 + self.sea**2)
            share = last / (last + 2 * bounces * water)
        return share

    def time(self, distance: np.ndarray, depth: np.ndarray, bounces: int) -> np.ndarray:
        """Of a leg from a station to a point."""
        last = distance * self.direct(distance, depth, bounces)
        time = traveltime(last, 1j * depth, self.velocity, self.gradient)
        if bounces:
            arc, floor = (distance - last) / (2 * bounces), np.array(1j * self.sea)
            time += 2 * bounces * traveltime(arc, floor, self.velocity, self.gradient)
        return time


def reflection_points(
    sx: np.ndarray, gx: np.ndarray, points: np.ndarray, velocity: float, gradient: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where rays reflect from the top of the natural spline through (x, z) points.

    Returns, for each ray, the number of its trace, its point as x + iz, and whether it has passed a focus.
    """
    rows, foot, depth, focused = _reflections(np.array([sx, gx]) + 0j, points, Earth(velocity, gradient), (0, 0))
    return rows, foot.real + 1j * depth, focused


def _reflections(
    ends: np.ndarray, points: np.ndarray, earth: Earth, bounces: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The same for sources and receivers at x + iy, with y along strike: trace, point on the map, depth, focus."""
    from scipy.interpolate import CubicSpline

    depth = CubicSpline(points[:, 0], points[:, 1], bc_type="natural")
    oblique = bool((ends[0].imag != ends[1].imag).any())

    def headings(rows: np.ndarray, x: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The two rays' directions on arrival, real along the reflector and imaginary into it; and the point's y."""
        z, tangent, (s, g) = np.maximum(depth(x), 1e-9), 1 + 1j * depth(x, 1), ends[:, rows]
        bend, y = 0.5j * earth.gradient / (earth.velocity + earth.gradient * z), (s.imag + g.imag) / 2
        for _ in range(_ROUNDS if oblique else 1):
            rays = []
            for end, count in zip((s, g), bounces, strict=True):
                distance = np.hypot(x - end.real, y - end.imag) if oblique else x - end.real
                share = earth.direct(distance, z, count)
                rays.append(x - end.real + (1j * z - bend * ((share * distance) ** 2 + z**2)) / share)
            # Along strike nothing changes, so both rays make the same angle with it.
            down, up = np.abs(rays)
            y = (s.imag * up + g.imag * down) / (down + up) if oblique else y
        return [rays[0] / down / tangent, rays[1] / up / tangent], y

    def lengthens(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.add(*headings(rows, x)[0]).real > 0

    nodes = np.interp(np.arange((len(points) - 1) * _NODES + 1) / _NODES, np.arange(len(points)), points[:, 0])
    rising = lengthens(np.arange(ends.shape[1])[:, None], nodes)
    rows, piece = np.nonzero(rising[:, 1:] != rising[:, :-1])
    low, high, focused = nodes[piece], nodes[piece + 1], rising[rows, piece]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        before = lengthens(rows, middle) == focused
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    (down, up), y = headings(rows, low)
    real = (down.imag > 0) & (up.imag > 0) & (depth(low) > 0)
    return rows[real], (low + 1j * y)[real], depth(low)[real], focused[real]


@dataclass(frozen=True)
class Model:
    """What `model-reflectors` is given. `curves` pairs each reflector with its points; the first is the sea floor."""

    earth: Earth
    curves: Sequence[tuple[Reflector, np.ndarray]]
    diffractors: Sequence[Diffractor]
    multiples: int
    frequency: float
    echoes: Sequence[tuple[float, float]]
    samples: int
    spreading: bool

    def traces(self, line: Ensemble) -> Ensemble:
        """The traces of these headers."""
        ends = np.array([coordinates(line, "source"), coordinates(line, "receiver")])
        rows, time, focused, strength = map(np.concatenate, zip(*self._arrivals(ends), strict=True))
        strength = strength / time if self.spreading else strength
        half = min(round(_PERIODS / self.frequency / line.dt), self.samples)
        data = np.zeros(len(line) * self.samples)
        for delay, factor in [(0.0, 1.0), *self.echoes]:
            columns = np.round((time + delay) / line.dt).astype(int)[:, None] + np.arange(-half, half + 1)
            lags = columns * line.dt - (time + delay)[:, None]
            wavelets = ricker(lags, self.frequency)
            wavelets[focused] = _turned_ricker(lags[focused], self.frequency)
            wavelets *= factor * strength[:, None]
            kept = (columns >= 0) & (columns < self.samples)
            data += np.bincount((rows[:, None] * self.samples + columns)[kept], wavelets[kept], len(data))
        return line.replace(data=data.reshape(-1, self.samples))

    def _arrivals(self, ends: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """For each kind of path: the traces that it reaches, its times, whether it passed a focus, its amplitudes."""
        every = np.arange(ends.shape[1])
        for order in range(self.multiples + 1):
            loss = (-self.curves[0][0]._strength(np.zeros(1))) ** order if order else 1.0
            for bounces in ((n, order - n) for n in range(order + 1)):
                for d in self.diffractors:
                    time = self._time(ends - complex(d.x, d.y), np.array(d.depth), bounces)
                    yield np.broadcast_arrays(every, time, False, d.reflectivity * loss)
                # The floor's own multiple is one path, whichever of its bounces is called the reflection.
                for reflector, corners in self.curves[bool(bounces[0]) :]:
                    turned = ends * np.round(np.exp(1j * np.radians(reflector.azimuth - 90)), 15)
                    rows, foot, depth, focused = _reflections(turned, corners, self.earth, bounces)
                    time = self._time(turned[:, rows] - foot, depth, bounces)
                    yield rows, time, focused, reflector._strength(foot.real) * loss

    def _time(self, steps: np.ndarray, depth: np.ndarray, bounces: tuple[int, int]) -> np.ndarray:
        return self.earth.time(abs(steps[0]), depth, bounces[0]) + self.earth.time(abs(steps[1]), depth, bounces[1])


def _turned_ricker(times: np.ndarray, peak: float) -> np.ndarray:
    """Minus the Hilbert transform of the Ricker wavelet."""
    from scipy.special import dawsn

    u = np.pi * peak * times
    return -2 / np.sqrt(np.pi) * (u + (1 - 2 * u**2) * dawsn(u))
