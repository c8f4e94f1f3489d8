"""Reading Madagascar's RSF: a header beside its samples, or before them in one file or pipe."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Domain, Ensemble
from flowcore._data.headers import Headers
from flowcore._data.names import COMMON, FIELDS
from flowcore._errors import FlowError, shown
from flowcore._formats.base import Note, Piped, Reader, cut_off, report
from flowcore._formats.rsf import header
from flowcore._formats.rsf.writer import HEAD_LAYOUT, write
from flowcore._formats.table.units import UNITS
from flowcore._formats.traces import samples
from flowcore._formats.traces.layout import SIZE
from flowcore._formats.traces.spectra import with_wavenumbers
from flowcore._io.pipes import Inflow
from flowcore._io.records import read_records
from flowcore._plugin.format import Format

TYPES = {"float": "ieee", "double": "float64", "int": "int32", "long": "int64", "short": "int16"}
TYPES |= {"char": "int8", "byte": "int8", "uchar": "uint8"}
LENGTH_UNITS = ("m", "km", "ft", "kft")


class Cube:
    """What a header says of the samples, and how rows of them become traces."""

    def __init__(self, keys: Mapping[str, str]) -> None:
        self.keys, self.notes = keys, list[Note]()
        self.first, *self.axes = header.axes_of(keys)
        self.count = header.count_of(self.axes)
        stated = keys.get("data_format", "ascii_float" if keys.get("esize") == "0" else "native_float")
        form, _, kind = stated.rpartition("_")
        if kind not in TYPES or form not in ("", "native", "xdr", "ascii"):
            raise FlowError(f"data_format={stated[:40]} is not real numbers; convert it with sfreal, sfcabs or sfdd")
        self.ascii, self.order = form == "ascii", ">" if form == "xdr" else samples.NATIVE
        self.sample_format = "float64" if self.ascii else TYPES[kind]
        _, code, width = samples.FORMATS[self.sample_format]
        self.dtype, self.size = np.dtype(f"{self.order}{code}{width}"), width * self.first.n


@dataclass(frozen=True)
class Stored:
    """Rows of bytes in a file or, for numbers that were written as text, in memory."""

    cube: Cube
    source: Path | np.ndarray
    start: int
    size: int

    @classmethod
    def of(cls, cube: Cube, folder: Path, own: tuple[Path, int] | None = None) -> "Stored":
        """`own` is the header's file, and where in it the header ends."""
        name = cube.keys["in"]
        found = own if name == "stdin" else (path, 0) if (path := _locate(name, folder, cube.notes)) else None
        if not found:
            raise FlowError(f"its samples are in {name}, which is missing; put that file beside it, or fix `in=`")
        path, start = found
        if cube.ascii:
            return cls.of_text(cube, path.read_bytes()[start:])
        return cls(cube, path.absolute(), start, path.stat().st_size - start)

    @classmethod
    def of_text(cls, cube: Cube, text: bytes) -> "Stored":
        try:
            values = np.array([float(word) for word in text.split()]).view(np.uint8)
        except ValueError:
            raise FlowError("its samples are said to be text, but are not all numbers; check `data_format`") from None
        return cls(cube, values, 0, len(values))

    @property
    def whole(self) -> int:
        return min(self.cube.count, self.size // max(self.cube.size, 1))

    def records(self, rows: np.ndarray) -> np.ndarray:
        if isinstance(self.source, Path):
            return read_records(self.source, self.start + rows * self.cube.size, self.cube.size)
        return self.source[: self.whole * self.cube.size].reshape(self.whole, self.cube.size)[rows]


class Decoder:
    """Gives rows of bytes their axis and headers."""

    def __init__(self, cube: Cube, folder: Path) -> None:
        self.cube, self.head = cube, _head(cube, folder)
        self.extras = self.head and _head(cube, folder, header.COLUMNS)
        first, unit = cube.first, cube.first.unit.lower()
        deep = unit in LENGTH_UNITS or bool(re.fullmatch(r"z|.*depth.*", first.label.lower()))
        spectral = unit == "hz" or (not unit and first.label.lower() == "frequency")
        self.domain: Domain = "depth" if deep else "frequency" if spectral else "time"
        base, power = UNITS.get(unit, ("", 0))
        if base == "s" and power and not deep:
            first = first._replace(o=first.o / 10**-power, d=first.d / 10**-power, unit="s")
            cube.notes.append(Note(f"the time axis was turned from {unit} into seconds"))
        elif unit and base != "s" and self.domain == "time":
            cube.notes.append(Note(f"the first axis is in {first.unit}, but is taken as time", True, "domain"))
        if first.d <= 0:
            cube.notes.append(Note("d1 gives no sample interval; steps that need one ask for `dt`", settles="dt"))
        self.dt, self.t0 = max(first.d, 0.0), first.o
        if not self.head:
            for k, (name, factor) in enumerate(header.meanings(cube.axes), 2):
                half = ", in full (sfnmo assumes half)" if (name, factor) == ("offset", 1) else ""
                cube.notes += [Note(f"axis {k} gives the header '{name}'{half}")] * (
                    cube.axes[k - 2].n > 1 and name != "trace"
                )
        others = {key: value for key, value in cube.keys.items() if not header.OWN_KEYS.fullmatch(key)}
        units = (first.unit, *(axis.unit for axis in cube.axes), cube.keys.get(header.UNIT))
        attrs = {
            "sample_format": "text" if cube.ascii else cube.sample_format,
            "unit": next((each for each in units if each in LENGTH_UNITS), None),
            "rsf_axes": (first, *cube.axes),
            "rsf_domain": self.domain,
            "rsf_keys": {
                key: value for key, value in others.items() if re.fullmatch(r'\w+=[^"\0-\37]*', f"{key}={value}")
            },
            "rsf_head": self.head and str(self.head[0]),
            "rsf_columns": self.extras and str(self.extras[0]),
            "rsf_exact": cube.keys.get(header.EXACT_AXES) == "y",
        }
        self.attrs = {name: value for name, value in attrs.items() if value}

    def traces(self, records: np.ndarray, rows: np.ndarray) -> Ensemble:
        data = samples.decode(records, self.cube.sample_format, self.cube.order)
        return Ensemble(data, self.headers(rows), self.dt, self.t0, self.domain, self.attrs)

    def headers(self, rows: np.ndarray) -> Headers:
        if not self.head:
            return Headers(len(rows), {}) | header.columns_of(self.cube.axes, rows)
        headers = with_wavenumbers(_from_head(self.head[1], rows))
        if self.extras:
            whole, extras = self.extras[1].cube.keys.get(header.WHOLE, "").split(), _from_head(self.extras[1], rows)
            with np.errstate(invalid="ignore"):
                headers |= {name: column.astype(int) if name in whole else column for name, column in extras.items()}
        return headers | header.positions(self.cube.axes, rows) if "rsf_exact" in self.attrs else headers


class RsfFile(Reader):
    """Reads stored samples by trace."""

    def __init__(self, stored: Stored, folder: Path, name: str, partial: bool) -> None:
        cube = stored.cube
        self.stored, self.decoder = stored, Decoder(cube, folder)
        self.notes = list(cube.notes)
        if stored.whole < cube.count:
            self.notes.append(cut_off(name, stored.whole, f"of the {cube.count} that its axes count", partial))
        elif extra := stored.size - cube.count * cube.size:
            self.notes.append(Note(f"{extra} bytes beyond what its axes count are left out; check n1, n2 ...", True))
        (self.empty,) = self.read(np.arange(0))

    def __len__(self) -> int:
        return self.stored.whole

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        return [self.decoder.traces(self.stored.records(rows), rows)]

    def headers(self, rows: np.ndarray) -> Headers:
        return self.decoder.headers(rows)


def detect(path: Path) -> float:
    return 0.95 if _keys(path)[0] else 0.0


def read(path: Path, partial: bool = False) -> RsfFile:
    try:
        stored = _stored(path)
    except FlowError as error:
        raise FlowError(f"{shown(path)}: {error}") from None
    return RsfFile(stored, path.parent, shown(path), partial)


def companions(path: Path) -> list[Path]:
    """The samples, and the trace headers with theirs."""
    found: list[Path] = []
    keys = _keys(path)[0] if path.is_file() else {}
    for head in filter(None, (_locate(keys.get(key, ""), path.parent, []) for key in ("head", header.COLUMNS))):
        found += [head, *filter(None, [_locate(_keys(head)[0].get("in", ""), head.parent, [])])]
    return [*filter(None, [_locate(keys.get("in", ""), path.parent, [])]), *found]


def peek_header(inflow: Inflow) -> bytes:
    """The text at the start of a pipe, without waiting for anything after it."""
    while not (size := header.header_size(inflow.buffer)) and len(inflow.buffer) < header.MAX_HEADER:
        if (have := len(inflow.buffer)) == len(inflow.peek(have + 1)):
            break
    return bytes(inflow.buffer[:size])


def read_pipe(inflow: Inflow, partial: bool = False) -> Piped | RsfFile:
    try:
        cube = _cube(header.parse(inflow.take(len(peek_header(inflow)))))
        if cube.keys["in"] != "stdin":
            return RsfFile(Stored.of(cube, inflow.folder), inflow.folder, "it", partial)
        if cube.ascii:
            return RsfFile(Stored.of_text(cube, b"".join(inflow.rest())), inflow.folder, "it", partial)
    except FlowError as error:
        raise error if error.located else FlowError(f"{inflow.name}: {error}") from None
    decoder = Decoder(cube, inflow.folder)

    def batches() -> Iterator[Ensemble]:
        done = 0
        while done < cube.count:
            with inflow.records(cube.size) as arrived:
                count = min(len(arrived) // cube.size, cube.count - done)
            if not count:
                report([cut_off(inflow.name, done, f"of the {cube.count} that its axes count", partial)])
                return
            records = np.frombuffer(inflow.take(count * cube.size), np.uint8).reshape(count, cube.size)
            yield decoder.traces(records, np.arange(done, done := done + count))
        if extra := sum(map(len, inflow.rest())):
            report([Note(f"{extra} bytes of {inflow.name} beyond what its axes count are left out", True)])

    return Piped(batches(), None if partial else cube.count, cube.notes)


def _keys(path: Path) -> tuple[dict[str, str], int]:
    """A file's keys, and the size of its header."""
    with path.open("rb") as file:
        start = file.read(4096)
        if not header.header_size(start) and b"=" in start:
            start += file.read(header.MAX_HEADER)
    size = header.header_size(start) or len(start)
    return header.parse(start[:size]) if b"n1=" in start else {}, size


def _cube(keys: Mapping[str, str]) -> Cube:
    if not keys:
        raise FlowError("it has no `in=` and `n1=`, so it is not an RSF header; check `format`")
    return Cube(keys)


def _stored(path: Path) -> Stored:
    keys, size = _keys(path)
    return Stored.of(_cube(keys), path.parent, (path, size))


def _locate(name: str, folder: Path, notes: list[Note]) -> Path | None:
    """A file that a header names: from the header's folder, from the working one, or moved along with the header."""
    with suppress(OSError, ValueError):
        places = [folder / name, Path(name), folder / Path(name).name] if name not in ("", "stdin") else []
        found = [place.absolute() for place in places if place.is_file()]
        if found and not places[1].is_file() and not places[0].is_file():
            notes.append(Note(f"{name} is missing, so the file of that name beside the header was read"))
        elif found and places[1].is_file() and not places[1].samefile(found[0]):
            notes.append(Note(f"{name} was read from the header's folder; Madagascar would use the working one", True))
        return found[0] if found else None
    return None


def _head(cube: Cube, folder: Path, key: str = "head") -> tuple[Path, Stored] | None:
    """The trace headers. Madagascar's programs pass `head=` on even when they drop or combine traces."""
    if not (name := cube.keys.get(key)):
        return None
    try:
        if not (path := _locate(name, folder, cube.notes)):
            raise FlowError("it is missing")
        stored = _stored(path)
        if stored.whole != cube.count or stored.cube.first.n > 1000:
            raise FlowError(f"it has {stored.whole} rows for {cube.count} traces")
    except FlowError as error:
        cube.notes.append(Note(f"the trace headers in {name} are not used: {error}", True))
        return None
    return path, stored


def _from_head(stored: Stored, rows: np.ndarray) -> Headers:
    """SEG-Y's fields in their order, unscaled, and then any keys of the user's."""
    cube, fields = stored.cube, list(FIELDS["segy"])
    values = stored.records(rows).view(cube.dtype).reshape(len(rows), cube.first.n)
    names = [cube.keys.get(f"key{k}", f"key{k}") for k in range(1, cube.first.n + 1)]
    if len(names) < len(COMMON) or names[0] not in ("key1", "tracl"):
        return Headers(len(rows), {}) | dict(zip(names, values.T, strict=True))
    packed, columns = np.zeros((len(rows), SIZE), np.uint8), {}
    with np.errstate(invalid="ignore"):
        for name, column in zip(fields, values.T, strict=False):
            field = HEAD_LAYOUT.view(packed, name)
            field[:] = column
            if name not in ("ns", "dt") and (field != column).any():  # a fraction, or too wide for the field
                columns[name] = HEAD_LAYOUT.scaled(packed, name, column)
    columns |= zip(names[len(fields) :], values.T[len(fields) :], strict=True)
    return Headers(len(rows), {}, packed, HEAD_LAYOUT) | columns


FORMAT = Format("rsf", (".rsf",), read, write, detect, companions)
