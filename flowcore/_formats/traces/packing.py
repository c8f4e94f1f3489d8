"""Columns into SEG-Y and SU trace headers. Bytes that no step touched stay as they came.

Every choice is made trace by trace, so that the bytes do not depend on how traces were batched.
"""

from functools import cache, lru_cache

import numpy as np

from flowcore._data.ensemble import Axis, Ensemble, axis_of
from flowcore._data.headers import Headers
from flowcore._data.names import COMMON, FIELDS, OWN, SCALED
from flowcore._errors import FlowError, warn
from flowcore._formats.traces import spectra
from flowcore._formats.traces.layout import (
    DEPTH_TRID,
    EXTENDED,
    SCALAR_OF,
    SIZE,
    TraceLayout,
    delay_unit,
    is_scalar,
)
from flowcore.survey import coordinates, depths

TITLES = {"segy": "SEG-Y", "su": "SU"}
SCALARS = (1, -10, -100, -1000, -10000, 10, 100, 1000, 10000)
NEGLIGIBLE = 0.0051  # half a centimetre: the rounding of map coordinates, finer than any survey


def pack(traces: Ensemble, target: TraceLayout, first: int, title: str = "") -> np.ndarray:
    """The headers' bytes. `first` counts the traces before these, to number those that have no `tracl`."""
    headers, title = traces.headers, title or TITLES[target.kind]
    packed, columns = _carried_over(headers, target)
    if "tracl" not in headers:
        columns["tracl"] = first + 1 + np.arange(len(traces))
    columns = {name: column for name, column in columns.items() if name not in ("ns", "dt")}
    for name in _held_as_elevations(traces):
        del columns[name]
    if traces.domain == "frequency":
        columns = spectra.stored(headers, columns, target.kind)
    columns |= _axis_columns(traces, target, packed)
    for name in [name for name in columns if name not in target.names]:
        if columns.pop(name).astype(bool).any() and name not in SCALED:
            warn(f"{title} has no place for the header '{name}'; write a .csv too, to keep it")
    for name, column in columns.items():
        if column.dtype.kind == "U" or not (FIELDS[target.kind][name].type == "f4" or np.isfinite(column).all()):
            raise FlowError(f"the header '{name}' holds text or NaN, which {title} cannot; set it")
    if "offset" in columns and (columns["offset"] % 1).any():
        columns["offset"] = np.where(_measurable(traces), np.rint(columns["offset"]), columns["offset"])
    _put(packed, target, columns, title)
    return packed


def require_samples(count: int, like: Ensemble) -> None:
    if count and not like.samples:
        raise FlowError("this is a table, which has no samples; write it to a .csv file")


def rounded_delay(axis: Axis) -> float | None:
    """The nearest `delrt` that SEG-Y's time scalar allows, if that is not the first sample's exact place."""
    delay = axis.t0 * delay_unit(axis.domain)
    for scalar in sorted(SCALARS):
        whole, fits, _ = _tried(np.array([delay]), scalar, 0x7FFF)
        if fits[0]:
            nearest = float(whole[0] / -scalar if scalar < 0 else whole[0] * scalar)
            step = axis.dt * delay_unit(axis.domain)
            return None if abs(nearest - delay) <= 1e-14 * abs(delay) + 1e-10 * min(step or 1, 1) else nearest
    raise FlowError(f"SEG-Y cannot hold a first sample at {axis.t0:.10g}; write RSF, or `window`")


def fits_16_bits(value: float) -> bool:
    return value == int(value) and value <= 0xFFFF


def _carried_over(headers: Headers, target: TraceLayout) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The bytes that can be kept, and the columns still to be put in."""
    packed, source = np.zeros((headers.size, target.size), np.uint8), headers.layout
    if not isinstance(source, TraceLayout) or headers.packed is None:
        return packed, dict(headers)
    same_extras = (source.order, source.extra) == (target.order, target.extra)
    kept = (target.size if same_extras else SIZE) if source.kind == target.kind else 180
    packed[:, :kept] = headers.packed[:, slice(kept) if source.order == target.order else _swap(source.kind)[:kept]]
    again = [name for name in EXTENDED if source.extended and not same_extras]
    if source.extra and not same_extras:
        warn("the input's extra trace headers are left out, but for the standard values that they override")
    if source.kind != target.kind and headers.packed[:, 180:SIZE].any():
        again += [*SCALED["sctrh"], *(name for name in OWN[source.kind] if name not in ("d1", "f1"))]
    return packed, {name: headers[name] for name in again} | headers.columns


def _measurable(traces: Ensemble) -> np.ndarray:
    """Which traces have an `offset` that their coordinates give back, so that rounding it loses nothing."""
    apart = abs(coordinates(traces, "receiver") - coordinates(traces, "source"))
    return (abs(apart - abs(traces.headers["offset"])) <= 10 * NEGLIGIBLE) & (apart > 0)


def _held_as_elevations(traces: Ensemble) -> list[str]:
    """Those of `sz` and `gz` that can be had again from the standard fields."""
    names = [name for name in ("sz", "gz") if name in traces.headers and traces.headers[name].dtype.kind != "U"]
    implied = dict(zip(("sz", "gz"), depths(traces.without_headers(*names)), strict=True)) if names else {}
    return [name for name in names if np.allclose(traces.headers[name], implied[name], rtol=0, atol=1e-9)]


@lru_cache(64)
def _axis_fields(axis: Axis, source: TraceLayout | None, target: TraceLayout) -> dict[str, float]:
    values = {"ns": axis.samples, "dt": target.interval(axis), "delrt": round(axis.t0 * delay_unit(axis.domain), 10)}
    if target.kind == "su":
        return _su_axis_fields(axis, values)
    if (nearest := rounded_delay(axis)) is not None and target.origin != (nearest, axis.t0):
        raise FlowError(f"SEG-Y cannot hold a first sample at {axis.t0:.10g} exactly; write RSF, or `window`")
    if nearest is None and target.origin and target.origin[0] == values["delrt"]:
        raise FlowError(
            f"SEG-Y cannot tell first samples at {axis.t0:.10g} and {target.origin[1]:.10g} apart; `window`"
        )
    delay = {"delrt": values["delrt"] if nearest is None else nearest}
    layouts = [each for each in (source, target) if each and each.kind == "segy"]
    if [(each.samples, each.dt, each.whole_units) for each in layouts] == 2 * [(*axis[:2], target.whole_units)]:
        return delay  # the binary header still speaks for these traces
    return delay | {name: round(values[name]) if values[name] <= 0xFFFF else 0 for name in ("ns", "dt")}


def _su_axis_fields(axis: Axis, values: dict[str, float]) -> dict[str, float]:
    if axis.domain != "time":
        values |= {"dt": 0, "delrt": 0, "d1": axis.dt, "f1": axis.t0}
    if not (fits_16_bits(values["ns"]) and fits_16_bits(values["dt"])):
        raise FlowError(
            f"SU holds up to 65535 samples, at whole microseconds up to 65535, not {axis.samples} at "
            f"{values['dt']:g}; write SEG-Y or RSF"
        )
    if not all(_tried(np.array([values["delrt"]]), 1, 0x7FFF)[1:]):
        raise FlowError(f"SU cannot hold a first sample at {axis.t0:.10g} exactly; write SEG-Y or RSF, or `window`")
    return values


def _axis_columns(traces: Ensemble, target: TraceLayout, packed: np.ndarray) -> dict[str, np.ndarray]:
    axis, source = axis_of(traces), traces.headers.layout
    values = _axis_fields(axis, source if isinstance(source, TraceLayout) else None, target)
    columns = {name: np.full(len(traces), value) for name, value in values.items()}
    trid = traces.column("trid", 1)
    if axis.domain == "depth":
        columns["trid"] = np.full(len(traces), DEPTH_TRID[target.kind])
        if target.kind == "su":  # SU's own conversions leave `dt` set, and many of its programs want one
            columns["dt"] = target.view(packed, "dt") * (
                (target.view(packed, "trid") == DEPTH_TRID["su"]) & (target.view(packed, "d1") == np.float32(axis.dt))
            )
    elif axis.domain == "frequency":
        columns["trid"] = np.where(np.isin(trid, spectra.SPECTRA), trid, spectra.AMPLITUDE)
        if target.kind == "su":
            columns["d1"] = np.where(np.isin(trid, spectra.PAIRED), 2 * axis.dt, axis.dt)
            were_spectra = np.isin(target.view(packed, "trid"), spectra.SPECTRA) & (target.view(packed, "d1") != 0)
            columns["dt"] = np.where(were_spectra, target.view(packed, "dt"), 0)  # SU's inverse transform uses these
            columns["delrt"] = target.view(packed, "delrt") * ~np.isin(
                target.view(packed, "trid"), [*DEPTH_TRID.values()]
            )
    else:
        columns["trid"] = np.where(target.beyond_time(trid), 1, trid)
    if target.kind == "su" and axis.domain == "time":  # SU's plots trust d1 and f1 first, so they must not go stale
        were_other = target.beyond_time(target.view(packed, "trid"))
        for name, field, value in (("d1", "dt", axis.dt), ("f1", "delrt", axis.t0)):
            if name in traces.headers and name not in traces.headers.columns and (old := traces.headers[name]).any():
                stale = were_other | (target.view(packed, field) != values[field])
                columns[name] = np.where((old != 0) & stale, value, old)
    return columns


def _put(packed: np.ndarray, target: TraceLayout, columns: dict[str, np.ndarray], title: str) -> None:
    changed = {name: column != target.decode(packed, name) for name, column in columns.items()}
    changed = {name: rows for name, rows in changed.items() if rows.any()}
    groups = {
        scalar: [n for n in names if n in target.names] for scalar, names in SCALED.items() if scalar in target.names
    }
    touched = {scalar: [changed[n] for n in (scalar, *names) if n in changed] for scalar, names in groups.items()}
    wanted = {
        scalar: np.stack([columns[n] if n in columns else target.decode(packed, n) for n in groups[scalar]], 1)
        for scalar, rows in touched.items()
        if rows
    }
    for name, rows in changed.items():
        if target.extended and name in EXTENDED:
            target.view(packed, EXTENDED[name])[rows] = 0
        if SCALAR_OF.get(name) not in groups:
            _put_plain(target.view(packed, name), rows, name, columns[name][rows], title)
    for scalar, values in wanted.items():
        rows = np.any(touched[scalar], axis=0)
        stored, scalars = _scaled(values[rows], target.view(packed, scalar)[rows], scalar, groups[scalar])
        target.view(packed, scalar)[rows] = scalars
        angles = (scalar == "scalco") & np.isin(target.view(packed, "counit")[rows], (2, 3, 4))
        _warn_of_rounding(values[rows], stored, scalars, angles | (scalar == "sctrh"), groups[scalar])
        for name, column in zip(groups[scalar], stored.T, strict=True):
            target.view(packed, name)[rows] = column


def _put_plain(field: np.ndarray, rows: np.ndarray, name: str, values: np.ndarray, title: str) -> None:
    if field.dtype.kind != "f":
        limits, whole = np.iinfo(field.dtype), np.rint(values)
        if (outside := (whole < limits.min) | (whole > limits.max)).any():
            raise FlowError(
                f"the header '{name}' is {values[outside][0]:g}, but {title} holds {limits.min} to {limits.max} "
                "there; change it with `header`"
            )
        if (np.abs(whole - values) > 1e-6).any():
            warn(f"{title} holds '{name}' as a whole number, so it was rounded")
        values = whole
    field[rows] = values


def _scaled(values: np.ndarray, old: np.ndarray, scalar: str, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Integers and a scalar for each row: the old scalar if it is exact, else the plainest that is, else the finest."""
    limit = np.iinfo(COMMON[names[0]].type).max
    old = np.where(is_scalar(old, scalar), old, 0)
    stored, scalars, done = np.zeros(values.shape), np.zeros(len(values), int), np.zeros(len(values), bool)
    strict = 1 if scalar == "sctrh" else 0  # the delay is never rounded
    trials = [*((each, None) for each in (old, *SCALARS)), *((each, strict) for each in sorted(SCALARS))]
    for candidate, exact_columns in trials:
        candidate = np.broadcast_to(candidate, len(values))
        whole, fits, exact = _tried(values, candidate[:, None], limit)
        rows = ~done & fits.all(1) & exact[:, :exact_columns].all(1)
        stored[rows], scalars[rows] = whole[rows], candidate[rows]
        if (done := done | rows).all():
            return stored, scalars
    raise FlowError(f"one of the headers {', '.join(names)} is too large for any scalar; change it with `header`")


def _warn_of_rounding(
    values: np.ndarray, stored: np.ndarray, scalars: np.ndarray, strict: np.ndarray, names: list[str]
) -> None:
    """Lengths may lose what is negligible both in itself and beside the trace's largest; `strict` rows nothing."""
    sizes = np.maximum(scalars, 1) / np.maximum(-scalars, 1)
    allowed = np.where(strict, 0, np.minimum(NEGLIGIBLE, 1e-4 * abs(values).max(axis=1)))
    kept = _tried(values, scalars[:, None], 0)[2] | (abs(stored * sizes[:, None] - values) <= allowed[:, None])
    for name in np.array(names)[~kept.all(0)]:
        warn(f"the header '{name}' was rounded to the finest step that its scalar allows")


def _tried(values: np.ndarray, scalars: np.ndarray | int, limit: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The integers that a scalar would store, whether they fit, and whether they are exact."""
    scaled = values * np.maximum(-np.asarray(scalars, float), 1) / np.maximum(scalars, 1)
    whole = np.rint(scaled)
    return whole, np.abs(whole + 0.5) <= limit + 0.5, np.abs(whole - scaled) <= 1e-9 + 1e-14 * np.abs(scaled)


@cache
def _swap(kind: str) -> np.ndarray:
    """The order of bytes that turns a header from one endianness to the other."""
    return np.concatenate([np.arange(field.start, field.stop)[::-1] for field in FIELDS[kind].values()])
