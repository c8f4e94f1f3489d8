"""Traces to and from an ObsPy Stream."""

from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble, concat
from flowcore._data.headers import Headers
from flowcore._data.interop import library
from flowcore._data.names import FIELDS, SCALED
from flowcore._data.stations import CODES, recordings, station_columns, zero_times
from flowcore._errors import FlowError, warn

DEGREES = 3  # SEG-Y's `counit`
FROM_SAC = {"stlo": "gx", "stla": "gy", "stel": "gelev", "evlo": "sx", "evla": "sy"}
FROM_COORDINATES = {"longitude": "gx", "latitude": "gy", "elevation": "gelev"}


def from_ensemble(traces: Ensemble) -> Any:
    """What ObsPy has no place for goes into `stats.flowcore`, from where it comes back."""
    obspy, columns, zeros = library("obspy"), traces.headers.in_use(), zero_times(traces)
    attrs = {name: traces.attrs[name] for name in ("unit",) if name in traces.attrs}
    stream = obspy.Stream()
    for row, each in enumerate(recordings(traces, 0, "ObsPy")):
        headers = {name: column[row].item() for name, column in columns.items()}
        stats: dict[str, Any] = dict(zip(CODES, each.codes, strict=True))
        stats |= {"delta": traces.dt, "starttime": obspy.UTCDateTime(zeros[row]) + traces.t0}
        stats["flowcore"] = {"headers": list(headers.items()), "t0": traces.t0, "zero": float(zeros[row]), **attrs}
        if "offset" in headers:
            stats["distance"] = headers["offset"]  # for ObsPy's plot of a section
        if headers.get("counit") == DEGREES:
            stats["coordinates"] = {theirs: headers.get(ours, 0.0) for theirs, ours in FROM_COORDINATES.items()}
        stream.append(obspy.Trace(each.samples.copy(), stats))
    return stream


def to_ensemble(stream: Any) -> Ensemble:
    """Traces of other lengths are padded, and a masked gap starts a new trace."""
    given = [stream] if hasattr(stream, "data") else list(stream)
    traces = [part for each in given for part in (each.split() if np.ma.is_masked(each.data) else [each])]
    if not traces:
        return Ensemble()
    rates = [each.stats.sampling_rate for each in traces]
    if max(rates) > min(rates) * (1 + 1e-6):
        raise FlowError(
            f"the traces are sampled at {min(rates):g} to {max(rates):g} Hz; `select` or `resample` them first"
        )
    pieces = [_piece(each, number, traces[0].stats.delta) for number, each in enumerate(traces, 1)]
    return concat(pieces)


def _piece(trace: Any, number: int, dt: float) -> Ensemble:
    stats, data = trace.stats, np.array(trace.data, np.float32)[None]
    if trace.data.dtype.kind in "iu" and (data != trace.data).any():
        warn(f"{trace.data.dtype} samples were rounded to float32, which holds 7 digits")
    ours, start = stats.get("flowcore", {}), stats.starttime.timestamp
    headers, t0 = dict(ours.get("headers", ())), ours.get("t0", 0.0)
    if ours and "start" not in headers:  # a shot record: if it was trimmed, its time zero has stayed
        lag = round(start - ours["zero"] - t0, 6)
        t0 = round(t0 + lag, 12) if abs(lag) > 1e-6 else t0
    elif standard := stats.get("segy", stats.get("su", {})).get("trace_header"):
        headers = _standard(standard, "segy" if "segy" in stats else "su")
        t0 = headers["delrt"] / 1e3
    else:
        columns = station_columns([[stats[code] for code in CODES]], [start - t0], [data.shape[1]], [dt])
        headers = headers | {"tracl": headers.get("tracl", number)} | _positions(stats)
        headers |= {name: column[0] for name, column in columns.items() if name != "tracl"}
    return Ensemble(data, Headers(1, {}) | headers, dt, t0, attrs={"unit": ours["unit"]} if "unit" in ours else {})


def _standard(header: Any, kind: str) -> dict[str, float]:
    """The trace header that ObsPy read from SEG-Y or SU, scaled."""
    from obspy.io.segy.header import TRACE_HEADER_FORMAT

    stored = {
        start: getattr(header, name, 0) for _, name, _, start in TRACE_HEADER_FORMAT if start < 180 or kind == "segy"
    }
    values = {name: stored.get(field.start) for name, field in FIELDS["segy"].items()}
    found: dict[str, float] = {
        name: int(value) for name, value in values.items() if isinstance(value, int | np.integer)
    }
    for scalar, names in SCALED.items():
        size = found.get(scalar, 0)
        if abs(size) in (10, 100, 1000, 10000):
            found |= {name: found[name] * size if size > 0 else found[name] / -size for name in names if name in found}
    return found


def _positions(stats: Any) -> dict[str, float]:
    found: dict[str, float] = {}
    for holder, names in (("sac", FROM_SAC), ("coordinates", FROM_COORDINATES)):
        values = stats.get(holder, {})
        found |= {ours: float(str(values[name])) for name, ours in names.items() if values.get(name, -12345) != -12345}
    found |= {"counit": DEGREES} if found.keys() - {"gelev"} else {}
    return found | ({"offset": stats.distance} if "distance" in stats else {})
