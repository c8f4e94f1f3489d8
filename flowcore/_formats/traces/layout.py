"""The 240-byte trace header of SEG-Y and SU: where each column lies, and how it is read."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from flowcore._data.ensemble import Axis, Domain, run_bounds
from flowcore._data.names import FIELDS, SCALED, Field, fields_from
from flowcore._errors import FlowError
from flowcore._formats.base import Note
from flowcore._formats.traces import samples
from flowcore._formats.traces.spectra import PAIRED, SPECTRA

SIZE = 240


SCALAR_OF = {name: scalar for scalar, names in SCALED.items() for name in names}

# Revision 2's first extension: where it is not zero, it overrides the standard header.
EXTENDED = {
    **fields_from(240, ("i8", "tracl tracr fldr cdp"), ("f8", "gelev")),
    **fields_from(288, ("f8", "selev sdepth gdel sdel swdep gwdep sx sy gx gy offset"), ("u4", "ns")),
    **fields_from(384, ("f8", "dt")),
    **fields_from(400, ("f8", "cdpx cdpy")),
}
EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"))

DEPTH_TRID = {"segy": 25, "su": 130}

FIELD_TYPES = {"ibm": "u4", "ieee": "f4"} | {
    f"{name}{bits}": f"{name[0]}{bits // 8}"
    for name, sizes in (("int", (8, 16, 32, 64)), ("uint", (8, 16, 32)), ("float", (32, 64)))
    for bits in sizes
}


@dataclass(frozen=True)
class TraceLayout:
    """One file's trace headers.

    `extra` counts further 240-byte headers, and `extended` says that the first of them is the standard one.
    `samples` and `dt` are the file's as a whole, for traces whose own header does not say.
    `whole_units` says that a step in depth or frequency is counted in metres, feet or Hz, and not in thousandths.
    `origin` is a `delrt` that had to be rounded, and the first sample's exact place that it stands for.
    """

    kind: Literal["segy", "su"]
    order: str
    extra: int = 0
    extended: bool = False
    samples: int = 0
    dt: float = 0.0
    whole_units: bool = False
    origin: tuple[float, float] | None = None

    @property
    def names(self) -> Collection[str]:
        return FIELDS[self.kind]

    @property
    def size(self) -> int:
        return SIZE * (1 + self.extra)

    def view(self, packed: np.ndarray, field: str | Field) -> np.ndarray:
        """A field as it is stored; writing to it changes `packed`."""
        field = FIELDS[self.kind][field] if isinstance(field, str) else field
        return packed[:, field.start : field.stop].view(self.order + field.type)[:, 0]

    def decode(self, packed: np.ndarray, name: str) -> np.ndarray:
        stored = self.view(packed, name)
        if name in SCALAR_OF:
            column = self.scaled(packed, name, stored)
        else:
            with np.errstate(invalid="ignore"):
                column = stored.astype(np.float64 if name == "offset" or stored.dtype.kind == "f" else np.int64)
        if self.extended and name in EXTENDED:
            override = self.view(packed, EXTENDED[name])
            return np.where(override != 0, override, column)
        return column

    def scaled(self, packed: np.ndarray, name: str, stored: np.ndarray) -> np.ndarray:
        """Stored values of a column, with its scalar applied if it has one."""
        if not (scalar := SCALAR_OF.get(name)):
            return stored
        values = stored.astype(np.float64)
        if scalar not in self.names or not (scalars := self.view(packed, scalar)).any():
            return values
        scalars = np.where(is_scalar(scalars, scalar), scalars, 1).astype(np.float64)
        return np.where(scalars < 0, values / -scalars, values * scalars)

    def axes(self, packed: np.ndarray, counts: np.ndarray, own_dt: bool) -> Iterator[tuple[slice, Axis]]:
        """The runs of traces that share an axis. With `own_dt`, a trace's interval overrides the file's."""
        trid = self.view(packed, "trid")
        columns = [counts, trid * self.beyond_time(trid), self.decode(packed, "delrt"), self.decode(packed, "dt")]
        if self.kind == "su":
            columns += [self.view(packed, "d1"), self.view(packed, "f1")]
        for a, b in pairwise(run_bounds(columns, len(packed))):
            count, code, delay, interval, *floats = (column[a] for column in columns)
            domain = self.domain(code)
            dt = float(interval) / self.interval_unit(domain) if own_dt and 0 < interval < np.inf else self.dt
            t0 = self.origin[1] if self.origin and delay == self.origin[0] else float(delay) / delay_unit(domain)
            if floats and domain == "frequency":  # SU leaves the axis of the time trace in `dt` and `delrt`
                dt = t0 = 0.0
            if floats and (domain != "time" or not dt) and 1e-12 < floats[0] < 1e12 and abs(floats[1]) < 1e12:
                dt, t0 = float(str(floats[0])), float(str(floats[1])) or t0  # float32's shortest spelling
                dt /= 2 if code in PAIRED else 1
            yield slice(a, b), Axis(int(count), dt, t0, domain)

    def beyond_time(self, trid: np.ndarray) -> np.ndarray:
        """Which values of `trid` mark depth or frequency."""
        if trid.max(initial=0) < min(DEPTH_TRID.values()):
            return np.zeros(len(trid), bool)
        return np.isin(trid, (DEPTH_TRID["su"], DEPTH_TRID[self.kind], *SPECTRA))

    def domain(self, trid: int) -> Domain:
        deep = trid in (DEPTH_TRID["su"], DEPTH_TRID[self.kind])
        return "depth" if deep else "frequency" if trid in SPECTRA else "time"

    def interval_unit(self, domain: Domain) -> float:
        """How many of the header's `dt` make a second, a unit of depth or a hertz."""
        return 1e6 if domain == "time" else 1.0 if self.whole_units else 1e3

    def interval(self, axis: Axis) -> float:
        """The sample interval as the headers count it."""
        value = axis.dt * self.interval_unit(axis.domain)
        return float(round(value)) if abs(value - round(value)) < 1e-9 * value else value

    def custom(self, packed: np.ndarray, fields: Mapping[str, tuple[int, str]]) -> dict[str, np.ndarray]:
        """The user's fields. An integer that is named like a scaled column is scaled like it."""
        columns = {}
        for name, (byte, kind) in fields.items():
            stored = self.view(packed, Field(byte - 1, FIELD_TYPES[kind]))
            if kind == "ibm":
                stored = samples.decode(stored.copy()[:, None].view(np.uint8), "ibm", self.order)[:, 0]
            columns[name] = stored if stored.dtype.kind == "f" else self.scaled(packed, name, stored)
        return columns

    def notes(self, packed: np.ndarray, fields: Mapping[str, tuple[int, str]]) -> Iterator[Note]:
        """What is odd in a sample of the headers, or in the user's fields."""
        for scalar in SCALED.keys() & self.names:
            stored = self.view(packed, scalar)
            odd = (stored != 0) & ~is_scalar(stored, scalar)
            scaled = [name for name in SCALED[scalar] if name in self.names]
            if any(self.view(packed, name)[odd].any() for name in scaled):
                yield Note(f"{scalar} is {stored[odd][0]}, which is no power of ten, so it was ignored", True)
        starts = sorted(field.start + 1 for field in FIELDS[self.kind].values())
        for name, (byte, kind) in fields.items():
            if Field(byte - 1, FIELD_TYPES[kind]).stop > self.size:
                raise FlowError(f"the field '{name}' ends beyond the {self.size} bytes of a header", "fields")
            if byte not in starts and byte <= SIZE and (byte % 2 == 0 or byte < 181) and "int8" not in kind:
                near = min(starts, key=lambda start: (abs(start - byte), -start))
                yield Note(
                    f"'{name}' starts at byte {byte}, inside a field; bytes count from 1, so is it {near}?",
                    True,
                )


def delay_unit(domain: Domain) -> float:
    """How many of the header's `delrt` make a second, a unit of depth or a hertz."""
    return 1e3 if domain == "time" else 1.0


def is_scalar(stored: np.ndarray, name: str) -> Any:
    """Which values to believe. Old files hold other things in these bytes, above all in the time scalar's."""
    size = np.abs(stored.astype(np.int32))
    power_of_ten = (size == 1) | (size == 10) | (size == 100) | (size == 1000) | (size == 10000)
    return power_of_ten if name == "sctrh" else power_of_ten | (stored < 0)
