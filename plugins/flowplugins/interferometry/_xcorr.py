"""Virtual-source gathers from real shots."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from flowcore import Ensemble, FlowError, Positive, module, warn
from flowcore.numerics import fast_length, ramp
from flowcore.survey import HEADERS, balanced, comparable, usable
from flowplugins._physics.period import dominant_period
from flowplugins.interferometry._virtual.correlation import FADE, Method, interfere, wrapped_spectra
from flowplugins.interferometry._virtual.stations import SCRATCH, line_up, virtual_headers

PULSE = 2.0  # in dominant periods: how far a wavelet's autocorrelation reaches beyond its peak


@module("xcorr", scope="steps")
def xcorr(
    *,
    max_offset: Positive | None = None,
    max_lag: Positive | None = None,
    window: Positive | None = None,
    slide_velocity: Positive | None = None,
    start: float | None = None,
    method: Method = "correlation",
    water_level: Positive = 0.01,
    key: list[str] | None = None,
    mute_velocity: list[Positive] | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """Turn each real shot into virtual-source gathers, by seismic interferometry.

    Each receiver is correlated with every one farther from the source on the same side. That cancels the path that
    they share, so a surface multiple at the far one becomes a primary from the near one, with its polarity reversed
    (Wapenaar and others, 2010). Dead and auxiliary traces, and other components, are left out.

    Positions come from `sx`, `sy`, `gx` and `gy`, or failing those from a signed `offset`. A virtual trace has the far
    receiver's headers, with the near one as its source. `fldr` numbers the virtual sources through all the shots, `ep`
    is the real shot's record, and `cdp` is cleared for `sort-cmp` with a `bin`.

    Args:
        max_offset: the largest distance between two receivers that are correlated.
        max_lag: length of the virtual traces, in seconds; by default that of the real ones.
        window: length of the part of each trace that is used, in seconds; by default all. Lags stay true times.
        slide_velocity: the window opens later by the distance from the real source over this velocity.
        start: when the window opens at the real source, in seconds; by default 0, or with no slide the first sample.
        method: with spectra A near and B far, correlation is B A*, which keeps the wavelet's autocorrelation.
            Deconvolution, B A* / |A|², and coherence, B A* / |A||B|, remove the wavelet; coherence bears noise better.
        water_level: what is added to those two divisors, as a share of their mean.
        key: the headers that a real gather shares; by default `fldr`, `sx` and `sy`. Give the receiver's, such as `gx`,
            for a common-receiver gather; its sources then play the part of receivers.
        mute_velocity: zero the virtual direct wave, which is each arrival's correlation with itself: all lags up to
            the offset over this velocity, and a few dominant periods more. Of several velocities, the lowest counts.

    Example:
        - xcorr: {max_offset: 300, max_lag: 1.0}
    """
    gate = {"window": window, "slide_velocity": slide_velocity, "start": start}
    pairs: dict[str, Any] = {"max_offset": max_offset, "max_lag": max_lag, "method": method, "water_level": water_level}
    pairs["slowest"] = min(mute_velocity) if mute_velocity else None
    return [(_line_up, {"key": key, "max_offset": max_offset}), (_correlate, gate | pairs)]


@module(
    "xcorr",
    scope="survey",
    keys=lambda given: list(dict.fromkeys([*(given["key"] or ()), *HEADERS])),
)
def _line_up(table: Ensemble, *, key: list[str] | None, max_offset: float | None) -> Ensemble:
    return line_up(table, key, max_offset)


@module("xcorr", scope="gather", keys=["_shot"])
def _correlate(
    traces: Ensemble,
    *,
    window: float | None,
    slide_velocity: float | None,
    start: float | None,
    max_offset: float | None,
    max_lag: float | None,
    method: Method,
    water_level: float,
    slowest: float | None,
) -> Iterator[Ensemble | Callable[[], Ensemble]]:
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    dt, length = traces.dt, traces.dt * traces.samples
    for name, seconds in (("max_lag", max_lag), ("window", window)):
        if seconds and not dt <= seconds <= 100 * length:
            raise FlowError(f"{seconds:g} s does not suit traces of {length:g} s at {dt:g} s; give seconds", name)
        if seconds and seconds > length:
            warn(f"`{name}` is {seconds:g} s, but the traces last {length:.4g} s; set the values for this survey")
    if not window and (slide_velocity or start):
        warn("there is no `window` to slide or start, so whole traces are correlated")
    lags = int(max_lag / dt + 1e-6) + 1 if max_lag else traces.samples
    traces = balanced(comparable(traces[usable(traces)]))
    none = np.zeros(0, int)
    yield virtual_headers(traces, none, none).without_headers(*SCRATCH).replace(data=np.empty((0, lags)), t0=0.0)
    if len(traces) < 2:
        return
    along = traces.headers["_along"]
    reach = np.inf if max_offset is None else max_offset * (1 + 1e-9)
    data, span = traces.data, traces.samples + lags
    if window:
        opening = np.abs(along) / slide_velocity + (start or 0) if slide_velocity else start
        opening = np.broadcast_to(traces.t0 if opening is None else opening, len(traces))[:, None]
        fade, times = FADE * window, traces.times
        weights = ramp(times, opening - fade, opening) * ramp(-times, -opening - window - fade, -opening - window)
        data = data * weights.astype(np.float32)
        if not data.any(axis=1).all():
            warn("the window holds nothing on some traces; check `start` and `slide_velocity`")
        # The lags that a pair can have lie within a window's length of the slide between them.
        slide = min(reach, np.abs(along).max()) / (slide_velocity or np.inf) / dt
        span = min(span, int((window + 2 * fade) / dt + max(lags, slide)) + 3)
    spectra, table = wrapped_spectra(data, fast_length(span)), traces.replace(data=None, t0=0.0)
    mute = partial(_without_direct_wave, velocity=slowest, period=dominant_period(data) * dt) if slowest else None
    for near, place in enumerate(along):
        # A pair is no closer than its difference in distance, so these rows hold all that are within reach.
        first = np.searchsorted(along, place - reach) if place <= 0 else near
        rows = slice(first, np.searchsorted(along, place + reach, "right") if place >= 0 else near + 1)
        yield partial(_virtual_gather, table[rows], spectra[rows], near - first, reach, lags, method, water_level, mute)


def _virtual_gather(
    table: Ensemble,
    spectra: np.ndarray,
    near: int,
    reach: float,
    lags: int,
    method: Method,
    water_level: float,
    mute: Callable[[Ensemble], Ensemble] | None,
) -> Ensemble:
    along = table.headers["_along"]
    far = np.flatnonzero(np.abs(along) > abs(along[near]))
    pairs = virtual_headers(table, np.full(len(far), near), far).without_headers(*SCRATCH)
    within = np.abs(pairs.headers["offset"]) <= reach
    gather = pairs[within].replace(data=interfere(spectra[near], spectra[far[within]], method, water_level)[:, :lags])
    return mute(gather) if mute else gather


def _without_direct_wave(gather: Ensemble, velocity: float, period: float) -> Ensemble:
    end = np.abs(gather.headers["offset"])[:, None] / velocity + PULSE * period
    return gather.replace(data=gather.data * ramp(gather.times, end, end + period).astype(np.float32))
