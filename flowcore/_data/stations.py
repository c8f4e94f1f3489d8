"""The headers of continuous records, which miniSEED, SAC, node SEG-D and ObsPy share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flowcore._data.ensemble import NO_DT, Ensemble, axis_of
from flowcore._errors import FlowError, warn

CODES = ("network", "station", "location", "channel")
TRIDS = {"Z": 12, "N": 13, "E": 14, "2": 13, "1": 14, "T": 16, "R": 17}  # SEG-Y's nearest code for a component
LETTERS = {12: "Z", 13: "N", 14: "E", 15: "Z", 16: "T", 17: "R"}
CLOCK = ("year", "day", "hour", "minute", "sec")
UTC = 4  # SEG-Y's `timbas`
YEARS = (1678, 2261)  # that nanoseconds since 1970 can count


class Recording(NamedTuple):
    """One trace as a station's format holds it. `start` is its first sample's time, in seconds since 1970."""

    codes: tuple[str, ...]
    start: float
    samples: np.ndarray


def clock_columns(start: np.ndarray) -> dict[str, np.ndarray]:
    """SEG-Y's date and time of day, from seconds since 1970."""
    seconds = np.floor(start).astype(np.int64)
    days = (seconds // 86400).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    values = (years.astype(int) + 1970, (days - years).astype(int) + 1, seconds // 3600 % 24, seconds // 60 % 60)
    return dict(zip(CLOCK, (*values, seconds % 60), strict=True)) | {"timbas": np.full(len(start), UTC)}


def clock_seconds(year: ArrayLike, day: ArrayLike, hour: ArrayLike, minute: ArrayLike, sec: ArrayLike) -> np.ndarray:
    """Seconds since 1970; 0 for a date that is not filled in."""
    year, day, hour, minute, sec = (np.asarray(each, np.int64) for each in (year, day, hour, minute, sec))
    known = (year >= YEARS[0]) & (year <= YEARS[1]) & (day >= 1) & (day <= 366)
    days = np.where(known, year - 1970, 0).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + day - 1
    return np.where(known, 86400.0 * days + 3600 * hour + 60 * minute + sec, 0.0)


def station_columns(
    codes: Sequence[Sequence[str]], start: ArrayLike, counts: ArrayLike, dt: ArrayLike
) -> dict[str, np.ndarray]:
    """The headers of traces with these network, station, location and channel codes."""
    columns = {name: np.array([each[n] for each in codes], str) for n, name in enumerate(CODES)}
    components, start = [each[3][-1:] for each in codes], np.asarray(start, float)
    return {
        "tracl": 1 + np.arange(len(codes)),
        **columns,
        "component": np.array(components, str),
        "trid": np.array([TRIDS.get(letter, 1) for letter in components], int),
        "start": start,
        "ns": np.asarray(counts, int),
        "dt": np.round(1e6 * np.asarray(dt, float), 9),
        **clock_columns(start),
    }


def recordings(traces: Ensemble, first: int, title: str) -> Iterator[Recording]:
    """Each trace, without any padding. One that names no station gets its number, counted on from `first`."""
    if len(traces) and not traces.samples:
        raise FlowError("this is a table, which has no samples; write it to a .csv file")
    if len(traces) and traces.domain != "time":
        raise FlowError(f"{title} holds traces in time, and these are in {traces.domain}; write SEG-Y or RSF")
    if len(traces) and not axis_of(traces).dt:
        raise FlowError(NO_DT)
    starts = zero_times(traces) + traces.t0
    counts = traces.column("ns", 0) if "start" in traces.headers else np.zeros(len(traces))
    for row, samples in enumerate(traces.data):
        network, station, location, channel, component = (_text(traces, name, row) for name in (*CODES, "component"))
        component = (
            component if len(component) == 1 else "" if channel else LETTERS.get(traces.column("trid", 1)[row], "")
        )
        channel = channel[:-1] + component if component else channel  # a rotation changes only `component`
        padded = 0 < counts[row] < len(samples) and not samples[int(counts[row]) :].any()
        codes = (network, station or f"{first + row + 1:05}", location, channel)
        yield Recording(codes, float(starts[row]), samples[: int(counts[row])] if padded else samples)


def zero_times(traces: Ensemble) -> np.ndarray:
    """The moment of each trace's time zero, in seconds since 1970."""
    if "start" not in traces.headers:
        return clock_seconds(*(np.nan_to_num(traces.column(name, 0)) for name in CLOCK))
    start = traces.headers["start"]
    if start.dtype.kind == "U" or not (abs(start) < 9e9).all():
        raise FlowError("the header `start` must be a time in seconds since 1970; set it with `header`")
    return start


def warn_of_positions(traces: Ensemble, names: Sequence[str], title: str) -> None:
    """Geometry is the part of the headers that a user would miss."""
    if lost := [name for name in names if name in traces.headers and traces.headers[name].astype(bool).any()]:
        warn(f"{title} has no place for the headers {', '.join(lost)}; write a .csv too, to keep them")


def _text(traces: Ensemble, name: str, row: int) -> str:
    value = traces.headers[name][row] if name in traces.headers else ""
    return str(value) if isinstance(value, str) else f"{value:.10g}"
