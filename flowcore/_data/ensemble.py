"""The one type in the pipe."""

from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from itertools import pairwise
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from flowcore._data.headers import Headers, join_headers
from flowcore._data.interop import converter
from flowcore._errors import FlowError, listener, warn
from flowcore.numerics._arrays import frozen

Domain = Literal["time", "depth", "frequency"]

NO_DT = "the traces have no sample interval; give it in seconds, as in `read: {path: ..., dt: 0.004}`"


class Axis(NamedTuple):
    """Where the samples of a trace lie."""

    samples: int
    dt: float
    t0: float
    domain: Domain


class Ensemble:
    """Traces on one sample axis, with their headers. It never changes; `replace` gives a changed copy.

    Args:
        data: traces x samples, held as read-only float32. Without it, the ensemble is a table.
            An ObsPy Stream or an xarray DataArray brings its own axis and headers.
        headers: one value a trace for each name, or one value for all; or a DataFrame.
        dt: sample interval, in seconds, in the survey's unit of depth, or in Hz; 0 if unknown.
        t0: time, depth or frequency of the first sample.
        domain: "time", "depth" or "frequency".
        attrs: what belongs to the file as a whole, such as `text` (its text header) and `unit` (of length).
    """

    __slots__ = ("_attrs", "_axis", "_data", "_headers")

    def __init__(
        self,
        data: ArrayLike | None = None,
        headers: Mapping[str, ArrayLike] | None = None,
        dt: float = 0.0,
        t0: float = 0.0,
        domain: Domain = "time",
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(headers, float):
            raise TypeError(f"the second argument is the headers; give the sample interval as dt={headers}")
        if not isinstance(headers, dict | None) and (library := converter(headers)):
            headers = library.to_ensemble(headers).headers
        # A DataFrame here is just its numbers.
        if not isinstance(data, np.ndarray | None) and (library := converter(data)) and not hasattr(data, "iloc"):
            other = library.to_ensemble(data)
            data, headers, attrs = other.data, other.headers | (headers or {}), {**other.attrs, **(attrs or {})}
            dt, t0, domain = dt or other._axis.dt, t0 or other.t0, other.domain if domain == "time" else domain
        if data is None:
            data = np.empty((_rows(headers), 0), np.float32)
        self._data = frozen(np.ascontiguousarray(data, np.float32))
        if self._data.ndim != 2:
            raise ValueError(f"data must be traces x samples, not of shape {self._data.shape}")
        if domain not in ("time", "depth", "frequency") or not 0 <= dt < np.inf or not abs(t0) < np.inf:
            raise ValueError(f"not a sample axis: dt={dt}, t0={t0}, domain={domain!r}")
        count, samples = self._data.shape
        if not isinstance(headers, Headers):
            headers = Headers(count, {}) | (headers or {})
        elif headers.size != count:
            raise ValueError(f"{count} traces but {headers.size} headers; pick traces as `traces[rows]`")
        self._headers = headers
        self._axis = Axis(samples, float(dt), float(t0), domain)
        self._attrs = dict(attrs or {})

    @property
    def data(self) -> np.ndarray:
        """Samples: float32, traces x samples, read-only."""
        return self._data

    @property
    def headers(self) -> Headers:
        """A read-only mapping from name to column."""
        return self._headers

    @property
    def dt(self) -> float:
        """Sample interval. If the file gave none it is 0, and a step that asks for it stops and says how to give it."""
        if not self._axis.dt and self._axis.samples and listener.get():
            raise FlowError(NO_DT)
        return self._axis.dt

    @property
    def t0(self) -> float:
        """Time, depth or frequency of the first sample."""
        return self._axis.t0

    @property
    def domain(self) -> Domain:
        """Whether samples are in "time", "depth" or "frequency"."""
        return self._axis.domain

    @property
    def attrs(self) -> Mapping[str, Any]:
        """What belongs to the file as a whole."""
        return MappingProxyType(self._attrs)

    @property
    def samples(self) -> int:
        """Samples in a trace; 0 for a table."""
        return self._axis.samples

    @property
    def times(self) -> np.ndarray:
        """Time, depth or frequency of each sample."""
        if self.samples and not self._axis.dt:
            raise FlowError(NO_DT)
        return self.t0 + self._axis.dt * np.arange(self.samples)

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, rows: int | slice | ArrayLike) -> "Ensemble":
        """Some of the traces: by number, slice, list of numbers or mask."""
        if isinstance(rows, tuple) and any(isinstance(each, slice) for each in rows):
            raise IndexError("an index chooses only traces; for samples, index `.data`, or apply `window`")
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows if np.size(rows) else np.empty(0, int))
        data = self._data[rows]
        return self.replace(data=data, headers=self._headers.take(rows, len(data)))

    def replace(self, **changes: Any) -> "Ensemble":
        """A copy with other `data`, `headers`, `dt`, `t0`, `domain` or `attrs`."""
        _, dt, t0, domain = self._axis
        kept = {"data": self._data, "headers": self._headers, "attrs": self._attrs}
        return Ensemble(**{**kept, "dt": dt, "t0": t0, "domain": domain, **changes})

    def with_headers(self, /, **columns: ArrayLike) -> "Ensemble":
        """A copy with these columns set and the others kept."""
        return self.replace(headers=self._headers | columns)

    def without_headers(self, *names: str) -> "Ensemble":
        """A copy that lacks these columns."""
        return self.replace(headers=self._headers.without(names))

    def column(self, name: str, default: float) -> np.ndarray:
        """A header column, or `default` for each trace if there is none."""
        return self._headers[name] if name in self._headers else np.full(len(self), default)

    def bounds(self, *keys: str) -> np.ndarray:
        """Where each run of traces with equal keys starts, and where the last one ends."""
        return run_bounds([self._headers[key] for key in keys], len(self))

    def gathers(self, *keys: str) -> Iterator["Ensemble"]:
        """Each run of traces with equal keys."""
        return (self[start:stop] for start, stop in pairwise(self.bounds(*keys)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._data, dtype, copy=copy)

    def to_pandas(self) -> Any:
        """The headers in use, as a pandas DataFrame with a row a trace."""
        return import_module("flowcore._data.interop.frames").from_ensemble(self)

    def to_xarray(self) -> Any:
        """An xarray DataArray over `trace` and the domain, with the headers in use as coordinates."""
        return import_module("flowcore._data.interop.arrays").from_ensemble(self)

    def to_obspy(self) -> Any:
        """An ObsPy Stream. `flowcore.read` brings it back with its headers."""
        return import_module("flowcore._data.interop.streams").from_ensemble(self)

    def __repr__(self) -> str:
        if not self.samples:
            return f"<Ensemble: a table of {len(self)} rows; {' '.join(self._headers.in_use())}>"
        samples, dt, t0, domain = self._axis
        return f"<Ensemble: {len(self)} traces x {samples} samples in {domain}, dt={dt:g}, t0={t0:g}>"

    def _repr_html_(self) -> str:
        from flowcore._data.notebook import table_html, traces_html

        samples, dt, t0, domain = self._axis
        if not samples:
            return table_html(self._headers.in_use(), len(self))
        return traces_html(self._data, self._headers.in_use(), dt, t0, domain, axis_unit(domain, self._attrs))


def axis_of(traces: Ensemble) -> Axis:
    """The sample axis, known or not."""
    return traces._axis


def axis_unit(domain: Domain, attrs: Mapping[str, Any]) -> str:
    """The unit of the sample axis; empty for depths in a unit that nothing names."""
    return {"time": "s", "frequency": "Hz"}.get(domain) or attrs.get("unit") or ""


def run_bounds(columns: Iterable[np.ndarray], size: int) -> np.ndarray:
    """Starts of the runs in which no column changes, then `size`."""
    starts = np.zeros(size + 1, bool)
    starts[[0, size]] = True
    for column in columns:
        later, earlier = column[1:], column[:-1]
        starts[1:-1] |= (later != earlier) & ((later == later) | (earlier == earlier))  # NaN equals NaN
    return np.flatnonzero(starts)


def concat(parts: Iterable[Ensemble]) -> Ensemble:
    """Join ensembles. Traces with other delays or lengths are put on one axis that spans them all."""
    given = list(parts)
    parts = [part for part in given if len(part)] or given[:1] or [Ensemble()]
    first = parts[0]
    if len(parts) == 1:
        return first
    if len(units := {part.attrs.get("unit") for part in parts} - {None}) > 1:
        warn(f"lengths in {' and '.join(sorted(map(str, units)))} were joined as they are; convert some with `header`")
    headers = join_headers([part.headers for part in parts])
    if all(part._axis == first._axis for part in parts):
        return first.replace(data=np.concatenate([part.data for part in parts]), headers=headers)
    t0 = min(part.t0 for part in parts)
    return first.replace(data=_aligned(parts, t0), headers=headers, t0=t0)


def _aligned(parts: list[Ensemble], t0: float) -> np.ndarray:
    _, dt, _, domain = parts[0]._axis
    for _, other_dt, other_t0, other_domain in {part._axis for part in parts}:
        if other_domain != domain:
            kinds = sorted((domain, other_domain), reverse=True)
            raise FlowError(f"traces in {' and in '.join(kinds)} cannot be combined; `select` one kind")
        if abs(other_dt - dt) > 1e-9 * dt:
            raise FlowError(f"traces with dt {dt:g} and {other_dt:g} cannot be combined; `resample` them")
        if other_t0 != t0 and not dt:
            raise FlowError(NO_DT)
    lags = [round((part.t0 - t0) / (dt or 1), 4) for part in parts]
    samples = max(int(np.ceil(lag)) + part.samples for lag, part in zip(lags, parts, strict=True))
    if samples > 100 * max(part.samples for part in parts) + 100_000:
        raise FlowError("the traces' delays lie too far apart to share an axis; set one with `read: {t0: 0}`")
    blocks = []
    for lag, part in zip(lags, parts, strict=True):
        if lag.is_integer():
            blocks.append(np.pad(part.data, ((0, 0), (int(lag), samples - int(lag) - part.samples))))
        else:
            from flowcore.numerics import interpolate

            warn("delays differ by fractions of a sample; the traces were aligned by sinc interpolation")
            blocks.append(interpolate(part.data, np.arange(samples) - lag))
    return np.concatenate(blocks)


def _rows(headers: Mapping[str, ArrayLike] | None) -> int:
    if isinstance(headers, Headers):
        return headers.size
    sizes = [np.size(column) for column in (headers or {}).values() if np.ndim(column)]
    return sizes[0] if sizes else int(bool(headers))
