"""Traces to and from an xarray DataArray."""

from typing import Any

import numpy as np

from flowcore._data.ensemble import Domain, Ensemble, axis_of, axis_unit
from flowcore._data.interop import library
from flowcore._errors import FlowError, warn

TRACE = "trace"
# What the dimension of the samples may be called, and the units that its coordinate may state.
NAMES: dict[str, Domain] = dict.fromkeys(("time", "twt", "t", "lag"), "time")
NAMES |= {"depth": "depth", "z": "depth", "frequency": "frequency", "freq": "frequency"}
UNITS: dict[str, tuple[Domain, float]] = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), ("time", 1)),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), ("time", 1e3)),
    **dict.fromkeys(("m", "km", "ft"), ("depth", 1)),
    "us": ("time", 1e6),
    "ns": ("time", 1e9),
    "hz": ("frequency", 1),
}
KEPT = ("text", "unit")
CLASH = "header_"  # before a header that is named like a dimension


def from_ensemble(traces: Ensemble) -> Any:
    """A header is a coordinate along `trace`. With no sample interval, the samples have no coordinate."""
    _, dt, t0, domain = axis_of(traces)
    used = traces.headers.in_use().items()
    coordinates: dict[str, Any] = {CLASH * (name in (TRACE, domain)) + name: (TRACE, c.copy()) for name, c in used}
    if dt:
        unit = axis_unit(domain, traces.attrs)
        coordinates[domain] = (domain, traces.times, {"units": unit} if unit else {})
    attrs = {"dt": dt, "t0": t0} | {name: traces.attrs[name] for name in KEPT if name in traces.attrs}
    return library("xarray").DataArray(traces.data.copy(), coordinates, (TRACE, domain), attrs=attrs)


def to_ensemble(array: Any) -> Ensemble:
    """A cube is laid out trace by trace, and each coordinate of its other dimensions becomes a header."""
    if hasattr(array, "data_vars"):
        raise FlowError(f"this is a Dataset; give one of its variables: {', '.join(map(str, array.data_vars))}")
    if not array.dims or array.dtype.kind not in "biuf":
        raise FlowError("the DataArray must hold real numbers, with a dimension for the samples")
    along = next((dim for name in NAMES for dim in array.dims if str(dim).lower() == name), array.dims[-1])
    array = array.transpose(..., along)
    across = {dim: size for dim, size in array.sizes.items() if dim != along}
    headers = {
        str(name).removeprefix(CLASH): _seconds(np.array(each.variable.set_dims(across).values).ravel())
        for name, each in array.coords.items()
        if along not in each.dims and each.dtype.kind != "c" and not (name in array.dims and each.dtype == object)
    }
    attrs = {name: array.attrs[name] for name in KEPT if isinstance(array.attrs.get(name), str)}
    domain, dt, t0 = NAMES.get(str(along).lower(), "time"), 0.0, 0.0
    if along in array.coords and array.sizes[along]:
        values, unit = array[along].values, str(array[along].attrs.get("units", "")).lower()
        if values.dtype.kind == "M":
            headers["start"], values = _seconds(values[:1])[0], values - values[0]
        domain, factor = ("time", 1) if values.dtype.kind == "m" else UNITS.get(unit, (domain, 1))
        dt, t0 = _axis(_seconds(values), factor, array.attrs.get("dt"), str(along))
        attrs |= {"unit": unit} if domain == "depth" and unit in UNITS else {}
        if domain == "time" and unit not in UNITS and values.dtype.kind != "m" and dt >= 1:
            warn(f"`{along}` states no unit, so its step is taken as {dt:g} s; if that is wrong, give `dt` and `t0`")
    data = np.array(array.values, np.float32).reshape(int(np.prod([*across.values()])), array.sizes[along])
    return Ensemble(data, headers, dt, t0, domain, attrs)


def _seconds(values: np.ndarray) -> np.ndarray:
    values = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values


def _axis(values: np.ndarray, factor: float, stated: Any, name: str) -> tuple[float, float]:
    """The step and the first value. The step that `attrs` states is exact, unless the array was thinned since."""
    if values.dtype.kind not in "iuf":
        raise FlowError(f"the coordinate `{name}` must hold numbers")
    digits, values = 6 if values.dtype == np.float32 else 12, values.astype(float) / factor
    if len(values) == 1:
        return stated if isinstance(stated, float) else 0.0, values[0]
    step = (values[-1] - values[0]) / (len(values) - 1)
    if not (step > 0 and abs(values - values[0] - step * np.arange(len(values))).max() < step / 20):
        raise FlowError(f"the coordinate `{name}` must rise in even steps; use `sortby` or `interp` on it first")
    exact = isinstance(stated, float) and abs(stated / step - 1) < 1e-9
    return stated if exact else float(f"{step:.{digits}g}"), values[0]
