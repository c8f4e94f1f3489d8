"""Ray-traced reflections and diffractions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.survey import Geometry, Positions, coordinates, positions
from flowplugins.modelling._rays.reflectors import Diffractor, Earth, Model, Reflector

_BATCH = 256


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
    source_y: Positions | None = None,
    receiver_y: Positions | None = None,
    layout: Ensemble | None = None,
    bin: Positive | None = None,
    frequency: Positive,
    dt: Positive,
    duration: Positive,
    spreading: bool = False,
    multiples: Annotated[int, Ge(0), Le(8)] = 0,
    echoes: list[tuple[Positive, float]] | None = None,
    context: Context,
) -> Iterator[Ensemble | Callable[[], Ensemble]]:
    """Model a line or a 3D survey over dipping and curved reflectors and diffractors, by ray tracing.

    Velocity is constant or linear in depth, so rays are straight or circular and their times are exact. Each path
    that obeys Fermat's principle gives a Ricker wavelet whose peak is the reflectivity where it reflects; one that
    has passed a focus is turned by 90°. There are no shadows or focusing of amplitude, and the end of a reflector
    does not diffract. Stations lie at depth 0. It sets `tracl`, `fldr`, `tracf`, `sx`, `gx` and `offset`; on a line
    `cdp` and `cdpx`, and in 3D `sy` and `gy`.

    Args:
        velocity: at the surface, in the survey's unit a second.
        gradient: its rise with depth, in 1/s.
        reflectors: each is a plane, `{depth: 500, dip: 20, x: 0}`, which deepens toward rising x if its dip in
            degrees is positive; or a spline, `{points: [[x, z], ...]}`. Its `reflectivity` is 1, or a number, or
            `[[x, value], ...]`: linear between pairs and level beyond. It is the same along y, unless `azimuth`
            turns its x to another direction, in degrees clockwise from north.
        diffractors: points, as `{x: 800, depth: 400, reflectivity: 0.5}`, and in 3D with `y`.
        sources: x of the shots: a list, or `{first, step, count}`. Give `offsets` or `receivers` with them.
        receivers: x of a fixed spread.
        offsets: receiver x minus source x, for a spread that moves.
        midpoints: instead of `sources`, for one common-offset section at each of `offsets`; without those,
            for the zero-offset section.
        source_y: for 3D, y of the source lines; each has a shot at every x of `sources`.
        receiver_y: for 3D, y of the receiver lines. With `offsets` it counts from the source, as for streamers.
        layout: instead of all those, a table or a file of traces with `sx`, `gx` and any `sy` and `gy`. Its
            headers are kept.
        bin: the CMP spacing by which `cdp` is counted. By default the least distance between midpoints.
        frequency: the wavelet's peak, in Hz.
        dt: sample interval, in seconds.
        duration: the time of the last sample, in seconds.
        spreading: divide each arrival by its traveltime in seconds.
        multiples: the most round trips that a wave makes between the surface and the first reflector, which must be
            flat, as a sea floor. This gives the floor's multiples and the peg-legs of all below it.
        echoes: pairs of a delay in seconds and an amplitude, by which the source repeats itself, as by a ghost or
            a bubble.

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
    floor = reflectors[0] if reflectors else Reflector(depth=0)
    if multiples and (floor.dip or (floor.depth or 0) <= 0 or isinstance(floor.reflectivity, list)):
        raise FlowError("the first reflector must be a flat floor, as `{depth: 200, reflectivity: 0.4}`", "multiples")
    if layout is not None:
        line = _given(layout, [sources, receivers, offsets, midpoints, source_y, receiver_y, bin])
    else:
        count = np.prod([np.size(positions(p)) for p in (sources, receivers, offsets, midpoints) if p], dtype=float)
        context.needs(100 * count, f"the headers of {count:,.0f} traces")
        line = _layout(sources, receivers, offsets, midpoints, bin)
        if source_y is not None or receiver_y is not None:
            line = _over_area(line, source_y, receiver_y, moving=receivers is None)
    line, samples = line.replace(dt=dt), round(duration / dt) + 1
    if context.checking:
        yield line[:0].replace(data=np.empty((0, samples)))
        return
    stations = np.abs([coordinates(line, "source"), coordinates(line, "receiver")]).max()
    travel = velocity * (np.expm1(min(gradient * duration, 5)) / gradient if gradient else duration)
    curves = [(r, r._corners(stations + travel + abs(r.x) + abs(r.depth or 0))) for r in reflectors or []]
    earth = Earth(velocity, gradient, floor.depth or 0.0)
    model = Model(earth, curves, diffractors or [], multiples, frequency, echoes or [], samples, spreading)
    for start in range(0, len(line), _BATCH):
        yield partial(model.traces, line[start : start + _BATCH])


def _given(layout: Ensemble, others: list[object]) -> Ensemble:
    if any(other is not None for other in others):
        raise FlowError("a `layout` places all the stations; leave out the other positions and `bin`", "layout")
    geometry = Geometry(layout)
    geometry.require_lengths("layout")
    if not len(layout) or not geometry.placed.all():
        raise FlowError("every row needs `sx` and `gx`, and in 3D `sy` and `gy`", "layout")
    return Ensemble(headers={"tracl": 1 + np.arange(len(layout)), **layout.headers, "offset": geometry.distance})


def _over_area(line: Ensemble, source_y: Positions | None, receiver_y: Positions | None, moving: bool) -> Ensemble:
    """The line's records from each source line in turn, each into all the receiver lines."""
    ys, yg = positions(source_y or 0.0, "source_y"), positions(receiver_y or 0.0, "receiver_y")
    records, channels = line.headers["fldr"][-1], line.headers["tracf"][-1]
    a, record, b, channel = np.indices((len(ys), records, len(yg), channels)).reshape(4, -1)
    sx, gx = (line.headers[name][record * channels + channel] for name in ("sx", "gx"))
    sy, gy = ys[a], yg[b] + moving * ys[a]
    numbers = {"tracl": 1 + np.arange(len(a)), "fldr": 1 + a * records + record, "tracf": 1 + b * channels + channel}
    return Ensemble(headers=numbers).with_headers(
        offset=np.hypot(gx - sx, gy - sy).round(9), sx=sx, sy=sy, gx=gx, gy=gy
    )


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
