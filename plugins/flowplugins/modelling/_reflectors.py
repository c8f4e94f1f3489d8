"""Ray-traced reflections and diffractions."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Self

import numpy as np
from annotated_types import Gt, Lt, MinLen
from pydantic import BaseModel, ConfigDict, model_validator

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import ricker
from flowcore.survey import Positions, positions

_BATCH = 256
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


@module("model-reflectors", scope="source")
def model_reflectors(
    *,
    velocity: Positive,
    gradient: NonNegative = 0.0,
    reflectors: list[Reflector] | None = None,
    diffractors: list[Diffractor] | None = None,
    sources: Positions | None = None,
    receivers: Positions | None = None,
    offsets: Positions | None = None,
    midpoints: Positions | None = None,
    bin: Positive | None = None,
    frequency: Positive,
    dt: Positive,
    duration: Positive,
    spreading: bool = False,
    context: Context,
) -> Iterator[Ensemble | Callable[[], Ensemble]]:
    """Model a 2D line over dipping and curved reflectors and diffractors, by ray tracing.

    Velocity is constant or linear in depth, so rays are straight or circular and their times are exact. Each path
    that obeys Fermat's principle gives a Ricker wavelet whose peak is the reflectivity where it reflects; one that
    has passed a focus is turned by 90°. There are no multiples, shadows or focusing of amplitude, and the end of
    a reflector does not diffract. Stations lie at depth 0. It sets `tracl`, `fldr`, `tracf`, `sx`, `gx`, `offset`,
    `cdp` and `cdpx`.

    Args:
        velocity: at the surface, in the survey's unit a second.
        gradient: its rise with depth, in 1/s.
        reflectors: each is a plane, `{depth: 500, dip: 20, x: 0}`, which deepens toward rising x if its dip in
            degrees is positive; or a spline, `{points: [[x, z], ...]}`. Its `reflectivity` is 1, or a number, or
            `[[x, value], ...]`: linear between pairs and level beyond.
        diffractors: points, as `{x: 800, depth: 400, reflectivity: 0.5}`.
        sources: x of the shots: a list, or `{first, step, count}`. Give `offsets` or `receivers` with them.
        receivers: x of a fixed spread.
        offsets: receiver x minus source x, for a spread that moves.
        midpoints: instead of `sources`, for one common-offset section at each of `offsets`; without those,
            for the zero-offset section.
        bin: the CMP spacing by which `cdp` is counted. By default the least distance between midpoints.
        frequency: the wavelet's peak, in Hz.
        dt: sample interval, in seconds.
        duration: the time of the last sample, in seconds.
        spreading: divide each arrival by its traveltime in seconds.

    Example:
        - model-reflectors:
            velocity: 2000
            reflectors: [{depth: 300, dip: 20}, {points: [[0, 600], [400, 520], [900, 640]], reflectivity: -0.5}]
            diffractors: [{x: 400, depth: 200}]
            sources: {first: 0, step: 50, count: 4}
            offsets: {first: 25, step: 25, count: 12}
            frequency: 25
            dt: 0.004
            duration: 1
    """
    if not reflectors and not diffractors:
        raise FlowError("the model is empty; give `reflectors`, as in `[{depth: 500, dip: 20}]`, or `diffractors`")
    if dt > duration or duration > 1e6 * dt:
        raise FlowError(f"{duration:g} s is no record length for samples {dt:g} s apart; both are in seconds", "dt")
    if frequency * dt > 0.2:
        warn(f"a {frequency:g} Hz wavelet is aliased at this dt; use {0.2 / frequency:.2g} s or less")
    line = _layout(sources, receivers, offsets, midpoints, bin).replace(dt=dt)
    samples = round(duration / dt) + 1
    if context.checking:
        yield line[:0].replace(data=np.empty((0, samples)))
        return
    stations = np.abs([line.headers["sx"], line.headers["gx"]]).max()
    travel = velocity * (np.expm1(min(gradient * duration, 5)) / gradient if gradient else duration)
    curves = [(r, r._corners(stations + travel + abs(r.x) + abs(r.depth or 0))) for r in reflectors or []]
    shoot = partial(_traces, curves, diffractors or [], velocity, gradient, frequency, samples, spreading)
    for start in range(0, len(line), _BATCH):
        yield partial(shoot, line[start : start + _BATCH])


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


def _traces(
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


def _layout(
    sources: Positions | None,
    receivers: Positions | None,
    offsets: Positions | None,
    midpoints: Positions | None,
    bin: float | None,
) -> Ensemble:
    """The headers of the line: a record is a shot, or a common-offset section."""
    if midpoints is not None and sources is None and receivers is None:
        spread = positions(0.0 if offsets is None else offsets, "offsets")[:, None]
        sx, gx = (positions(midpoints, "midpoints") + side * spread for side in (-0.5, 0.5))
    elif sources is not None and offsets is not None and midpoints is None and receivers is None:
        sx = positions(sources, "sources")[:, None]
        gx = sx + positions(offsets, "offsets")
    elif sources is not None and receivers is not None and midpoints is None and offsets is None:
        sx, gx = positions(sources, "sources")[:, None], positions(receivers, "receivers")
    else:
        raise FlowError("give `sources` with either `offsets` or `receivers`; or `midpoints`, with any `offsets`")
    sx, gx = np.broadcast_arrays(sx, gx)
    record, channel = np.indices(sx.shape).reshape(2, -1) + 1
    sx, gx = sx.ravel(), gx.ravel()
    midpoint = np.round((sx + gx) / 2, 6)
    bin = bin or float(min(np.diff(np.unique(midpoint)).round(6), default=1.0))
    origin = (midpoint[0] + bin / 2) % bin - bin / 2
    cdp = np.floor((midpoint - origin) / bin + 0.5 + 1e-6).astype(int)
    headers = {"tracl": 1 + np.arange(len(sx)), "fldr": record, "tracf": channel, "cdp": cdp}
    return Ensemble(headers=headers).with_headers(
        offset=np.round(gx - sx, 9), sx=sx, gx=gx, cdpx=np.round(origin + cdp * bin, 6)
    )
