"""Writing RSF. Every axis's length comes before the first sample, so a pipe streams only if the count is known."""

import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, axis_unit
from flowcore._data.headers import Headers, join_headers
from flowcore._data.names import FIELDS
from flowcore._errors import FlowError, warn
from flowcore._formats.rsf import header
from flowcore._formats.rsf.header import RsfAxis
from flowcore._formats.traces.layout import DEPTH_TRID, TraceLayout
from flowcore._formats.traces.packing import pack, require_samples
from flowcore._formats.traces.samples import NATIVE
from flowcore._formats.traces.spectra import AMPLITUDE
from flowcore._io.pipes import PIPE_BYTES, open_output
from flowcore._io.staging import destination, is_stream
from flowcore._plugin.module import Context

HEAD_LAYOUT = TraceLayout("segy", NATIVE)
HEAD_KEYS = list(FIELDS["segy"])
# Madagascar's names for SEG-Y's last 16 fields.
THEIR_KEYS = (
    "shnum shsca tval tconst4 tconst2 tunits device tscalar stype sendir unknown smeas4 smeas2 smeasu unass1 unass2"
)
# The axes tried for traces that come from another format.
LINES = (("cdpx", "Midpoint"), ("offset", "Offset"), ("gx", "Receiver"))
ACROSS_SPECTRA = ("wavenumber", "velocity", "slowness")
AXIS_HEADERS = ("ns", "dt", "delrt", "trid", "d1", "f1", "d2", "f2")

Chunk = bytes | memoryview


class Shape:
    """Watches the traces go by, and works out the axes that describe them."""

    def __init__(self, first: Ensemble) -> None:
        self.first, self.count, self.parts = first[:0], 0, list[Headers]()
        self.given: list[RsfAxis] = list(first.attrs.get("rsf_axes", ())[1:])
        across = [name for name in ACROSS_SPECTRA if name in first.headers and first.domain == "frequency"]
        if across and across[0] not in dict(header.meanings(self.given)):
            self.given = [RsfAxis(0, label=across[0].title())]
        self.names = set(header.columns_of(self.given, np.arange(0))) if self.given else {"tracl", "cdp", *dict(LINES)}
        self.others: dict[str, None] = {}
        self.marked = False  # by a `trid` that the sample axis does not imply

    def add(self, traces: Ensemble) -> memoryview:
        """Take note of the traces, and give their samples' bytes."""
        require_samples(len(traces), traces)
        if len(traces) and axis_of(traces) != axis_of(self.first):
            raise FlowError("RSF has one sample axis, and these traces differ in delay, length or dt; write SEG-Y")
        headers = traces.headers
        self.parts.append(Headers(len(traces), {name: headers[name] for name in headers if name in self.names}))
        if len(self.others) < 4:
            self.others |= dict.fromkeys(headers.in_use().keys() - self.names - {*AXIS_HEADERS})
        self.marked |= not np.isin(traces.column("trid", 1), (0, 1, AMPLITUDE, *DEPTH_TRID.values())).all()
        self.count += len(traces)
        return traces.data.reshape(-1).view(np.uint8).data

    def promised(self, count: int) -> list[RsfAxis]:
        """The axes of `count` traces that are the source's own."""
        return self.given if self.given and header.count_of(self.given) == count else [RsfAxis(count, label="Trace")]

    def found(self) -> list[RsfAxis]:
        columns, unit = join_headers(self.parts), self.first.attrs.get("unit", "")
        lines = [[RsfAxis(0, label=label, unit=unit)] for _, label in LINES]
        fits = (header.fitted(axes, columns, self.count) for axes in ([self.given] if self.given else lines))
        return next(filter(None, fits), [RsfAxis(self.count, label="Trace")])

    def beyond(self, axes: list[RsfAxis]) -> list[str]:
        """The columns in use that would not come back from these axes alone."""
        implied, columns = header.columns_of(axes, np.arange(self.count)), join_headers(self.parts)
        wrong = [name for name in columns if name in implied and not header.agree({name: implied[name]}, columns)]
        return sorted(
            [*self.others, *wrong, *(name for name in columns if name not in implied and columns[name].any())]
        )

    def keys(self, axes: list[RsfAxis]) -> dict[str, Any]:
        attrs, (samples, dt, t0, domain) = self.first.attrs, axis_of(self.first)
        words = (domain.title(), axis_unit(domain, attrs))
        if attrs.get("rsf_domain") == domain:
            words = attrs["rsf_axes"][0][3:]
        sizes = header.keys_of([RsfAxis(samples, t0, dt, *words), *axes])
        if (unit := attrs.get("unit")) and unit not in (words[1], *(axis.unit for axis in axes)):
            sizes[header.UNIT] = unit
        return {**attrs.get("rsf_keys", {}), **sizes, "data_format": "native_float", "esize": 4}


class Packer:
    """A header and the samples after it, as chunks of bytes. Until it knows the count, it fills a scratch file."""

    def __init__(self, context: Context, spool: IO[bytes]) -> None:
        self.context, self.spool = context, spool
        self.shape: Shape | None = None
        self.axes: list[RsfAxis] = []
        self.head: str | None = None

    def add(self, traces: Ensemble) -> Iterator[Chunk]:
        if not self.shape:
            self.shape = Shape(traces)
            if self.context.count is not None and all(axis.n for axis in self.shape.given):
                axes = self.shape.promised(self.context.count)
                self.head = traces.attrs.get("rsf_head") if axes == self.shape.given else None  # no step changed it
                yield self.header(self.shape, axes)
        samples = self.shape.add(traces)
        if self.axes:
            yield samples
        else:
            self.spool.write(samples)

    def finish(self) -> Iterator[Chunk]:
        if not self.shape:
            yield from self.add(Ensemble())
        if self.shape and not self.axes:
            yield self.header(self.shape, self.shape.found())
            self.spool.seek(0)
            yield from iter(lambda: self.spool.read(PIPE_BYTES), b"")

    def header(self, shape: Shape, axes: list[RsfAxis]) -> bytes:
        self.axes, keys = axes, shape.keys(axes)
        if self.head:
            keys |= {"head": self.head, header.EXACT_AXES: "y" if shape.first.attrs.get("rsf_exact") else "n"}
            keys |= {header.COLUMNS: name} if (name := shape.first.attrs.get("rsf_columns")) else {}
        return header.spell(keys | {"in": "stdin"}, _history(self.context)) + header.END


@contextmanager
def write(path: Path, context: Context, single_file: bool = False) -> Iterator[Callable[[Ensemble], None]]:
    with (_packed if single_file or is_stream(path) else _paired)(path, context) as put:
        yield put


@contextmanager
def _packed(path: Path, context: Context) -> Iterator[Callable[[Ensemble], None]]:
    with tempfile.TemporaryFile() as spool, open_output(path) as file:
        packer = Packer(context if is_stream(path) else replace(context, count=None), spool)  # a file can wait

        def put(traces: Ensemble) -> None:
            file.writelines(packer.add(traces))
            file.flush()

        yield put
        file.writelines(packer.finish())
    if packer.shape and not packer.head and (lost := packer.shape.beyond(packer.axes)):
        named = ", ".join(lost[:4]) + " ..." * (len(lost) > 3)
        warn(f"RSF in one stream has no place for the headers {named}; `write path=FILE.rsf` keeps them")


@contextmanager
def _paired(path: Path, context: Context) -> Iterator[Callable[[Ensemble], None]]:
    head = path.with_name(f"{path.stem}_head.rsf")
    shape, rounded, extras = None, set[str](), list[Headers]()
    with ExitStack() as files:
        samples, head_rows = (files.enter_context(_binary(each).open("wb")) for each in (path, head))

        def put(traces: Ensemble) -> None:
            nonlocal shape
            shape = shape or Shape(traces)
            samples.write(shape.add(traces))
            extras.append(_extras(traces))
            traces = traces.without_headers(*extras[-1])
            head_rows.write(_head_rows(_without_axes(traces, shape.given, rounded), shape.count - len(traces)).data)

        yield put
        if not shape:
            put(Ensemble())
    assert shape
    axes = shape.found()
    keys, on_axes = shape.keys(axes), header.positions(axes, np.arange(0))
    if shape.beyond(axes) or shape.marked:
        keys |= {
            "head": str(destination(head).absolute()),
            header.EXACT_AXES: "y" if rounded or on_axes.keys() - set(HEAD_KEYS) else "n",
        }
        names = [*HEAD_KEYS[:-16], *THEIR_KEYS.split()]
        sizes = {"n1": len(names), "n2": shape.count, "data_format": "native_int", "esize": 4}
        keys |= _write_extras(path, join_headers(extras), on_axes, context)
        _write_header(head, sizes | {f"key{k}": name for k, name in enumerate(names, 1)}, context)
        if lost := sorted(rounded - on_axes.keys()):
            warn(f"the traces no longer lie on a regular grid, so {', '.join(lost)} was rounded or left out")
    else:
        _binary(head).unlink()
    _write_header(path, keys, context)


def _extras(traces: Ensemble) -> Headers:
    """The numbers that steps have set and that SEG-Y's fields have no place for."""
    columns = traces.headers.columns.items()
    own = {n: c for n, c in columns if n not in (*HEAD_KEYS, *FIELDS["su"], "sz", "gz") and c.dtype.kind != "U"}
    return Headers(len(traces), {name: column for name, column in own.items() if name.isidentifier()})


def _write_extras(path: Path, extras: Headers, on_axes: Collection[str], context: Context) -> dict[str, str]:
    """A file of doubles beside the head, whose integers could not hold them. Returns the key that names it."""
    if not (names := [name for name in extras if name not in on_axes]):
        return {}
    path = path.with_name(f"{path.stem}_columns.rsf")
    np.stack([extras[name] for name in names], axis=1, dtype=float).tofile(_binary(path))
    keys = {"n1": len(names), "n2": extras.size, "data_format": "native_double", "esize": 8}
    keys |= {f"key{k}": name for k, name in enumerate(names, 1)}
    keys[header.WHOLE] = " ".join(name for name in names if extras[name].dtype.kind == "i")
    _write_header(path, keys, context)
    return {header.COLUMNS: str(destination(path).absolute())}


def _without_axes(traces: Ensemble, axes: list[RsfAxis], rounded: set[str]) -> Ensemble:
    """Round or drop, quietly, what an axis will hold better than the integers of a head can."""
    headers = traces.headers
    on_axes = header.positions(axes, np.arange(0)).keys() & headers.columns.keys()
    columns = {name: column for name, column in headers.columns.items() if name in HEAD_KEYS or name not in on_axes}
    rounded |= on_axes - columns.keys()
    for name in on_axes & {"offset", "iline", "xline"}:
        if columns[name].dtype.kind == "f" and (columns[name] % 1).any():
            columns[name] = np.rint(columns[name])
            rounded.add(name)
    return traces.replace(headers=Headers(len(traces), columns, headers.packed, headers.layout))


def _head_rows(traces: Ensemble, first: int) -> np.ndarray:
    delay = round(traces.t0, 3 if traces.domain == "time" else 0) if abs(traces.t0) < 32 else 0.0  # o1 is the true one
    packed = pack(traces.replace(t0=delay), HEAD_LAYOUT, first, "RSF's head")
    return np.stack([HEAD_LAYOUT.view(packed, name) for name in HEAD_KEYS], axis=1, dtype=np.int32).reshape(-1)


def _binary(path: Path) -> Path:
    return path.with_name(f"{path.name}@")


def _write_header(path: Path, keys: dict[str, Any], context: Context) -> None:
    """Madagascar finds a relative `in=` only from the folder that it runs in, so the name is absolute."""
    path.write_bytes(header.spell(keys | {"in": str(destination(_binary(path)).absolute())}, _history(context)))


def _history(context: Context) -> str:
    return "\n".join(f"flowcore {step}" for step in context.flow.splitlines() or [""])
