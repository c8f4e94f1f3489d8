"""Rays to reflectors and diffractors, and the traces that they make."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from annotated_types import Gt, Lt, MinLen
from pydantic import BaseModel, ConfigDict, model_validator

from flowcore import Ensemble, Positive
from flowcore.numerics import ricker

_NODES = 16  # tried on each piece of a reflector, in the search for reflection points
_HALVINGS = 24
_PERIODS = 3.0  # either side of its peak, where a Ricker wavelet leaves the range of float32


class Reflector(BaseModel):
    """A smooth curve through `points`; or the plane that lies at `depth` under `x` and dips by `dip` degrees."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    points: Annotated[list[tuple[float, float]], MinLen(2)] | None = None
    depth: float | None = None
    dip: Annotated[float, Gt(-90), Lt(90)] = 0.0
    x: float = 0.0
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
    depth: Positive
    reflectivity: float = 1.0


def traveltime(station: np.ndarray, point: np.ndarray, velocity: float, gradient: float = 0.0) -> np.ndarray:
    """The time from a station on the surface to a point x + iz, where the velocity is velocity + gradient z."""
    straight = np.abs(point - station) / np.sqrt(velocity * (velocity + gradient * point.imag))
    return 2 / gradient * np.arcsinh(gradient * straight / 2) if gradient else straight


def reflection_points(
    sx: np.ndarray, gx: np.ndarray, points: np.ndarray, velocity: float, gradient: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where rays reflect from the top of the natural spline through (x, z) points.

    Returns, for each ray, the number of its trace, its point as x + iz, and whether it has passed a focus.
    """
    from scipy.interpolate import CubicSpline

    depth = CubicSpline(points[:, 0], points[:, 1], bc_type="natural")

    def headings(rows: np.ndarray, x: np.ndarray) -> list[np.ndarray]:
        """The two rays' directions on arrival: real along the reflector, and imaginary into it."""
        point, tangent = x + 1j * np.maximum(depth(x), 1e-9), 1 + 1j * depth(x, 1)
        bend = 0.5j * gradient / (velocity + gradient * point.imag)
        rays = [(chord - bend * np.abs(chord) ** 2) / tangent for chord in (point - sx[rows], point - gx[rows])]
        return [ray / np.abs(ray) for ray in rays]

    def lengthens(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.add(*headings(rows, x)).real > 0

    nodes = np.interp(np.arange((len(points) - 1) * _NODES + 1) / _NODES, np.arange(len(points)), points[:, 0])
    rising = lengthens(np.arange(len(sx))[:, None], nodes)
    rows, piece = np.nonzero(rising[:, 1:] != rising[:, :-1])
    low, high, focused = nodes[piece], nodes[piece + 1], rising[rows, piece]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        before = lengthens(rows, middle) == focused
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    down, up = headings(rows, low)
    real = (down.imag > 0) & (up.imag > 0) & (depth(low) > 0)
    return rows[real], (low + 1j * depth(low))[real], focused[real]


def ray_traces(
    curves: Sequence[tuple[Reflector, np.ndarray]],
    diffractors: Sequence[Diffractor],
    velocity: float,
    gradient: float,
    frequency: float,
    samples: int,
    spreading: bool,
    line: Ensemble,
) -> Ensemble:
    sx, gx, every = line.headers["sx"], line.headers["gx"], np.arange(len(line))
    rays = [np.broadcast_arrays(every, d.x + 1j * d.depth, False, d.reflectivity) for d in diffractors]
    for reflector, corners in curves:
        rows, point, focused = reflection_points(sx, gx, corners, velocity, gradient)
        rays.append((rows, point, focused, reflector._strength(point.real)))
    rows, point, focused, strength = map(np.concatenate, zip(*rays, strict=True))
    time = traveltime(sx[rows], point, velocity, gradient) + traveltime(gx[rows], point, velocity, gradient)
    half = min(round(_PERIODS / frequency / line.dt), samples)
    columns = np.round(time / line.dt).astype(int)[:, None] + np.arange(-half, half + 1)
    lags = columns * line.dt - time[:, None]
    wavelets = ricker(lags, frequency)
    wavelets[focused] = _turned_ricker(lags[focused], frequency)
    wavelets *= (strength / time if spreading else strength)[:, None]
    kept = (columns >= 0) & (columns < samples)
    data = np.bincount((rows[:, None] * samples + columns)[kept], wavelets[kept], len(line) * samples)
    return line.replace(data=data.reshape(-1, samples))


def _turned_ricker(times: np.ndarray, peak: float) -> np.ndarray:
    """Minus the Hilbert transform of the Ricker wavelet."""
    from scipy.special import dawsn

    u = np.pi * peak * times
    return -2 / np.sqrt(np.pi) * (u + (1 - 2 * u**2) * dawsn(u))
