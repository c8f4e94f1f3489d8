"""Joining a table onto the headers."""

from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from annotated_types import MinLen

from flowcore import Ensemble, FlowError, module, survey, warn

PLACE = ("cdpx", "cdpy")


@module("join", changes="headers")
def join(
    traces: Ensemble,
    *,
    table: Ensemble,
    key: Annotated[list[str], MinLen(1)],
    columns: list[str] | None = None,
    interpolate: bool = False,
    missing: float | Literal["nan", "keep"] | None = None,
) -> Ensemble:
    """Copy the columns of a table into the headers of the traces that its rows are for.

    So picks or an observer's log can drive `mute`, `kill`, `statics` or any other step that takes an expression.

    Args:
        table: a table, or the headers of a file of traces.
        key: the columns that say which traces a row is for, such as [fldr, tracf].
        columns: those to copy; by default all the others.
        interpolate: values are linear in the last of `key` between the rows that share the others, and level beyond;
            an empty cell is passed over. For `key: cdp`, a table with `cdpx` and `cdpy` is matched by position.
        missing: for a trace that has no row: a number, nan, or keep for the header's old value. Without it, such a
            trace draws a warning, and keeps its old value or else gets NaN, which `mute` leaves alone.

    Example:
        - write: {path: surveyed.sgy}
        - join: {table: surveyed.sgy, key: [fldr, tracf], columns: [selev, gelev]}
    """
    by_place = interpolate and key == ["cdp"]
    names = columns or [name for name in table.headers.in_use() if name not in (*key, *PLACE * by_place)]
    for parameter, wanted in (("key", key), ("columns", names)):
        if absent := [name for name in wanted if name not in table.headers]:
            raise FlowError(f"the table has no column '{absent[0]}', only {', '.join(table.headers)}", parameter)
    if not len(table) or not names:
        raise FlowError("the table needs rows, and a column beside those of `key`", "table")
    if interpolate and (text := [name for name in (key[-1], *names) if table.headers[name].dtype.kind == "U"]):
        raise FlowError(f"'{text[0]}' holds text, which cannot be interpolated; name the others in `columns`", "table")
    new, lacking = {}, np.zeros(len(traces), bool)
    rows = None if interpolate else survey.matching_rows(traces, table, key)
    for name in names:
        values = _interpolated(traces, table, tuple(key), name) if rows is None else table.headers[name][rows]
        absent_rows = np.isnan(values) if rows is None else rows < 0
        new[name], lacking = _filled(traces, name, values, absent_rows, missing), lacking | absent_rows
    if missing is None and (lacking & survey.is_data(traces)).any():
        warn(f"the table has no row for the {' and '.join(key)} of some traces; say what they get with `missing`")
    return traces.with_headers(**new)


def _filled(traces: Ensemble, name: str, values: np.ndarray, absent: np.ndarray, missing: object) -> np.ndarray:
    """The type of the result must not depend on whether this batch happens to lack a row."""
    is_text = values.dtype.kind == "U"
    if missing in (None, "keep") and name in traces.headers and (traces.headers[name].dtype.kind == "U") == is_text:
        return np.where(absent, traces.headers[name], values)
    if is_text:
        return np.where(absent, "", values)
    if isinstance(missing, float):
        return np.where(absent, int(missing) if missing.is_integer() else missing, values)
    return np.where(absent, np.nan, values)


def _interpolated(traces: Ensemble, table: Ensemble, key: tuple[str, ...], name: str) -> np.ndarray:
    *exact, last = key
    rows, bounds, heads, places = _curves(table, key, name)
    values, out = rows.headers[name], np.full(len(traces), np.nan)
    if places is not None:
        which, weights = places.weights(traces)
        return np.sum(values[np.argsort(places.which)][which] * weights, axis=1)
    if (at := traces.headers[last]).dtype.kind == "U":
        raise FlowError(f"the traces' '{last}' is text, which cannot be interpolated", "key")
    marks = rows.headers[last]
    if last == "offset":  # as for `mute`, offsets of which none is negative stand for both sides
        at = survey.offsets(traces) if (marks < 0).any() else np.abs(survey.offsets(traces))
    curves = survey.matching_rows(traces, heads, exact) if exact else np.full(len(traces), len(heads) - 1)
    for curve in np.unique(curves[curves >= 0]):
        span = slice(bounds[curve], bounds[curve + 1])
        out[curves == curve] = np.interp(at[curves == curve], marks[span], values[span])
    return out


@lru_cache(32)
def _curves(
    table: Ensemble, key: tuple[str, ...], name: str
) -> tuple[Ensemble, np.ndarray, Ensemble, survey.Places | None]:
    """The rows that have a value, sorted; the bounds and first row of each curve; and their places, if by `cdp`."""
    kept = {each: table.headers[each] for each in (*key, name, *PLACE) if each in table.headers}
    numbers = np.flatnonzero(np.isfinite(kept[name] + kept[key[-1]]))
    numbers = numbers[np.lexsort([kept[each][numbers] for each in reversed(key)])]
    rows = Ensemble(headers=kept)[numbers]
    if (twice := np.diff(starts := rows.bounds(*key)) > 1).any():
        first, second = numbers[starts[twice.argmax()] :][:2] + 1
        raise FlowError(f"rows {first} and {second} of the table share their {' and '.join(key)}; keep one", "table")
    bounds = rows.bounds(*key[:-1])
    return rows, bounds, rows[bounds[:-1]], survey.Places(rows) if key == ("cdp",) and len(rows) else None
