"""The `q-estimate` step."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import MinLen

from flowcore import Context, Ensemble, Expression, FlowError, NonNegative, Positive, module, warn
from flowcore.survey import Places, live, offsets, usable
from flowplugins.attenuation._echoes.events import find_events
from flowplugins.attenuation._echoes.peeking import is_envelope, peek
from flowplugins.attenuation._estimation.intervals import PROBES, Method, measure, what_is_known
from flowplugins.attenuation._estimation.passes import separations
from flowplugins.attenuation._estimation.tables import interval_table, pooled, spectra_table

USABLE = 0.1  # with a smaller share of unflagged estimates, or with half that break the model, the result is poor
BROKEN = ("misfit", "implausible")


@dataclass(frozen=True)
class _Options:
    method: Method
    events: list[Expression] | None
    band: tuple[float, float] | None
    source_peak: float | Literal["shift"] | None
    dispersion: bool | None
    window: float | None
    velocities: list[float] | None
    output: str
    pooled: bool


@module("q-estimate", scope="steps")
def q_estimate(
    *,
    method: Method = "waveform",
    events: Annotated[list[Expression], MinLen(2)] | None = None,
    table: Ensemble | None = None,
    band: tuple[NonNegative, Positive] | None = None,
    source_peak: Positive | Literal["shift"] | None = None,
    wavelet: Ensemble | None = None,
    dispersion: bool | None = None,
    window: Positive | None = None,
    velocities: list[Positive] | None = None,
    key: list[str] | None = None,
    output: Literal["q", "spectra"] = "q",
) -> list[tuple[Any, dict[str, Any]]]:
    """Estimate Q between reflections, with a 95 % interval.

    All events of a trace are first fitted together as absorbed copies of one source, of either polarity. That parts
    wavelets that overlap, refines their times, and leaves the noise, whose spectrum sets the error.

    The result is a table, one row a trace and interval, with the trace's headers and: `top` and `base`, the events'
    times as given; `layer`, which is 2 between the first two events; `q`, `q_low` and `q_high`; `inverse_q` with its
    standard error `inverse_q_error` and that error's degrees of `freedom`; `source`, which is ricker, measured or,
    where neither fits, fitted; and `flag`. That is empty, or says why `q` is not to be used: unresolved (the
    interval reaches infinity), negative, misfit (an event is not a copy of the others), implausible (Q under 5),
    dead, envelope, no event, or no signal (in the band). A warning says if the estimates are poor as a whole. Where
    `tracl`, the trace's number, is absent or all zero, the traces are numbered from 1.

    Args:
        method: waveform, the fit itself; srm, the slope of the spectral ratio; pfs, the shift of the peak
            frequency (both as in Kwon, 2017); or centroid, the shift of the mean frequency.
        events: two or more reflections, from the top, each within a quarter period of its centre: times in
            seconds, headers, or formulas such as `seafloor + 0.012`. By default all the horizons of `table`, or else
            each trace's strongest reflections, up to 12.
        table: horizons. Its first column is a header such as `cdp`, along which the others, times in seconds, are
            interpolated. With `cdp`, `cdpx` and `cdpy`, it is matched by position.
        band: the lowest and highest frequency used, in Hz. By default, where the signal exceeds the noise.
        source_peak: peak of the Ricker source, in Hz. By default it is fitted; with pfs, `shift` takes it from the
            first two peaks by Kwon's equation 34, which assumes one Q above the second event.
        wavelet: a file whose first trace is the measured source, in place of a Ricker wavelet.
        dispersion: whether velocity rises with frequency as constant Q demands. By default the data decide.
        window: length, in seconds, of the window about each event; 2.6 of its periods by default, less between
            close events.
        velocities: rms velocity to each event, or one for all. The events are then zero-offset times, which are
            moved out by `offset`, and slant paths are allowed for along straight rays (Kwon's equation 40).
        key: headers that a run of traces shares; each run gives one estimate, the mean of `nhs` traces. Its error
            shrinks only as far as their noise is independent.
        output: spectra gives instead, for the first live trace, each event's spectrum, noise, peak and ratio, which
            `plot-spectra` draws.

    Example:
        - model-absorption:
            layers: [{thickness: 50, velocity: 1500, q: 30}, {thickness: 50, velocity: 1800, q: 40}, {velocity: 2300}]
            frequency: 50
            dt: 0.001
            duration: 0.4
            repeats: 9
        - add-noise: {snr_db: 30}
        - q-estimate: {events: [0.067, 0.122]}
    """
    if band and band[0] >= band[1]:
        raise FlowError("give the lowest frequency first, as in [20, 80]", "band")
    if source_peak and wavelet is not None:
        raise FlowError("give `source_peak` or `wavelet`, not both", "wavelet")
    if source_peak == "shift" and method != "pfs":
        raise FlowError("`shift` is for `method: pfs`; leave it out, and the peak is fitted", "source_peak")
    if (key or velocities) and not events and table is None:
        raise FlowError("events that are found differ from trace to trace; give `events` or `table`", "events")
    if key and output == "spectra":
        raise FlowError("spectra are those of single traces; leave out `key`, or `stack` first", "key")
    options = _Options(method, events, band, source_peak, dispersion, window, velocities, output, bool(key))
    steps: list[tuple[Any, dict[str, Any]]] = [
        (_admit, {"only_one": output == "spectra"}),
        (_estimate, {"options": options, "table": table, "wavelet": wavelet}),
    ]
    steps += [(_pool, {"key": key})] if key else []
    return [*steps, (_judge, {})] if output == "q" else steps


@module("admit", scope="stream")
def _admit(batches: Iterator[Ensemble], *, only_one: bool, context: Context) -> Iterator[Ensemble]:
    first, batches = peek(batches)
    if len(first) and is_envelope(first.data).mean() > 0.5:
        raise FlowError(
            "the traces are never negative: they hold an envelope, not a waveform, and an envelope has lost the "
            "spectrum that Q is measured from; use the recorded waveform, or `bandpass` one that has a constant offset"
        )
    for traces in batches:
        if not only_one:
            yield traces
        elif context.checking or live(traces).any():
            yield traces[np.flatnonzero(live(traces))[:1]]
            break
    for _ in batches:  # the steps before this one still get all their traces
        pass


@module("estimate")
def _estimate(traces: Ensemble, *, options: _Options, table: Ensemble | None, wavelet: Ensemble | None) -> Ensemble:
    dt, band, peak = traces.dt, options.band, options.source_peak
    for name, frequency in ("band", band and band[1]), ("source_peak", peak):
        if isinstance(frequency, float) and frequency > (1 + 1e-9) * 0.5 / dt:
            raise FlowError(f"{frequency:g} Hz is above Nyquist, {0.5 / dt:g} Hz; lower it", name)
    if wavelet is not None and not (wavelet.data[:1].any() and np.isclose(wavelet.dt, dt, rtol=1e-3)):
        raise FlowError(f"the wavelet must be a live trace sampled at {dt:g} s like the data; `resample` it", "wavelet")
    source = None if wavelet is None else wavelet.data[0]
    dead, envelope = ~usable(traces, np.arange(len(traces) + 1)), is_envelope(traces.data)
    data = np.where((dead | envelope)[:, None], 0, traces.data)
    given = _event_times(traces, options.events, table)
    times = traces.t0 + dt * find_events(data) if given is None else given
    moveout = _moveout(traces, options.velocities, times.shape)
    recorded = np.where(moveout > 0, np.hypot(times, moveout), times)
    by_shift = peak == "shift"
    known = what_is_known(
        dt, band, None if peak == "shift" else peak, source, options.dispersion, options.window, options.pooled
    )
    if options.output == "spectra":
        return spectra_table(traces, times, separations(data, (recorded - traces.t0) / dt, known))
    found, left = measure(
        data, recorded / dt, traces.t0 / dt, moveout / dt, known, "shift" if by_shift else options.method
    )
    inside = (recorded >= traces.t0) & (recorded <= traces.times[-1])
    faults = np.select([dead, envelope], ["dead", "envelope"], "")
    result = interval_table(traces, times, inside, found, faults, "ricker" if source is None else "measured")
    if (result.headers["flag"] == "no signal").any():
        warn("some traces have too few frequencies between their events and in the band; they are flagged")
    if options.pooled:
        return result.replace(data=left.reshape(-1, PROBES), dt=1.0)
    return result if given is not None else result[(result.headers["layer"] == 2) | ~np.isnan(result.headers["base"])]


@module("pool", scope="gather", keys=lambda given: given["key"])
def _pool(table: Ensemble, *, key: list[str]) -> Ensemble:
    for name in key:
        table.headers[name]
    return pooled(table)


@module("judge", scope="stream", changes="nothing")
def _judge(batches: Iterator[Ensemble], *, context: Context) -> Iterator[Ensemble]:
    """Pass the table on, and end with a verdict if it is poor."""
    flags: Counter[str] = Counter()
    for table in batches:
        flags.update(table.headers["flag"].tolist())
        yield table
    tried = flags.total() - sum(flags[name] for name in ("dead", "envelope", "no signal"))
    few = f"only {flags['']} of {tried} estimates can be used"
    if 2 * sum(flags[name] for name in BROKEN) > tried or (
        flags[""] < USABLE * tried < sum(flags[name] for name in BROKEN)
    ):
        warn(
            f"Q is poor here: {few}, as the reflections are not absorbed copies of one pulse; give as `events` "
            "strong reflections that stand alone and far apart, give the `wavelet`, and use traces without AGC or NMO"
        )
    elif flags[""] < USABLE * tried:
        warn(
            f"Q is poor here: {few}, as the events are missing or noise hides the absorption; give `events` that "
            "are farther apart, pool traces with `key`, or `stack` first"
        )


def _event_times(traces: Ensemble, events: list[Expression] | None, table: Ensemble | None) -> np.ndarray | None:
    """Traces x events, or None if they are to be found."""
    if table is not None:
        horizons = _horizons(traces, table)
        traces, events = traces.with_headers(**horizons), events or []
    elif events is None:
        return None
    columns = [np.asarray(each(traces.headers)) for each in events] or list(horizons.values())
    if len(columns) < 2 or any(column.dtype.kind not in "iuf" for column in columns):
        raise FlowError("Q is measured between reflections; give the times of two or more", "events")
    start, end = traces.times[[0, -1]]
    fixed = np.array([column for column in columns if not column.ndim])
    if len(fixed) == len(columns) and ((fixed >= start) & (fixed <= end)).sum() < 2:
        raise FlowError(f"the events lie outside the record, {start:g} to {end:g} s; give times in seconds", "events")
    times = np.column_stack([np.broadcast_to(column, len(traces)) for column in columns]).astype(float)
    crossed = (times[:, 1:] < np.fmax.accumulate(times, axis=1)[:, :-1] + traces.dt).any(axis=1) & live(traces)
    if crossed.any() or (np.diff(fixed) < traces.dt).any():
        place = (
            f" on trace {traces.headers['tracl'][crossed][0]}" if len(fixed) < len(columns) and crossed.any() else ""
        )
        raise FlowError(f"the events do not rise{place}; list them from the top, with NaN for one absent", "events")
    return times


def _horizons(traces: Ensemble, table: Ensemble) -> dict[str, np.ndarray]:
    """Each horizon's time on each trace: linear between picks and level beyond them. Empty cells are passed over."""
    if len(table.headers) < 2 or any(column.dtype.kind == "U" for column in table.headers.values()):
        raise FlowError("the table needs columns of numbers: a header such as `cdp`, then horizons' times", "table")
    key, *names = table.headers
    located = key == "cdp" and "cdpx" in names
    names = [name for name in names if not (located and name in ("cdpx", "cdpy"))]
    table, horizons = table[np.argsort(table.headers[key])], {}
    for name in names:
        picks = table[np.isfinite(table.headers[name])]
        if not len(picks):
            raise FlowError(f"the horizon '{name}' has no pick; remove its column", "table")
        if located:
            places = Places(picks)
            at, weights = places.weights(traces)
            times = np.bincount(places.which, picks.headers[name]) / np.bincount(places.which)
            horizons[name] = (times[at] * weights).sum(axis=1)
        else:
            horizons[name] = np.interp(traces.headers[key], picks.headers[key], picks.headers[name])
    return horizons


def _moveout(traces: Ensemble, velocities: list[float] | None, shape: tuple[int, ...]) -> np.ndarray:
    if not velocities:
        return np.zeros(shape)
    if len(velocities) not in (1, shape[1]):
        raise FlowError(f"there are {shape[1]} events; give a velocity for each, or one for all", "velocities")
    return np.broadcast_to(np.abs(offsets(traces))[:, None] / velocities, shape)
