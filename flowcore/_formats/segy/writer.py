"""Writing SEG-Y: revision 1 where that holds the data, else revision 2."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of
from flowcore._errors import FlowError, warn
from flowcore._formats.segy import ensembles, header
from flowcore._formats.traces import samples
from flowcore._formats.traces.file import ORDERS, Extent, TraceWriter
from flowcore._formats.traces.layout import TraceLayout
from flowcore._formats.traces.packing import rounded_delay
from flowcore._io.pipes import open_output
from flowcore._io.staging import is_stream
from flowcore._plugin.module import Context

REVISION_1_FORMATS = (1, 2, 3, 5, 8)
REVISION_1_MOST = 0x7FFF  # its words are signed


@contextmanager
def write(path: Path, context: Context, endian: str = "big", sample_format: str = "ieee") -> Iterator[TraceWriter]:
    if sample_format == "gain32":
        raise FlowError("fixed point with gain is obsolete, and is only read; use ieee", "sample_format")
    if is_stream(path):  # the binary header is settled last, so a pipe gets a finished file
        with tempfile.TemporaryDirectory() as folder:
            with write(Path(folder, "out"), context, endian, sample_format) as put:
                yield put
            with Path(folder, "out").open("rb") as finished, open_output(path) as pipe:
                shutil.copyfileobj(finished, pipe)
        return
    with path.open("w+b") as file:
        head = _Head(file, ORDERS[endian], sample_format, context.flow)
        writer = TraceWriter(path, file, sample_format, head.begin)
        yield writer
        if not writer.layout:
            writer(Ensemble())
        file.flush()
        head.finish(writer)


class _Head:
    """The file headers, which are written for the first traces and settled after the last."""

    def __init__(self, file: BinaryIO, order: str, sample_format: str, flow: str) -> None:
        self.file, self.order, self.sample_format, self.flow = file, order, sample_format, flow

    def begin(self, traces: Ensemble) -> TraceLayout:
        self.attrs, self.axis, source = traces.attrs, axis_of(traces), traces.headers.layout
        extras = (0, False)
        if isinstance(source, TraceLayout) and source.order == self.order:
            extras = (source.extra, source.extended)
        self.layout = TraceLayout("segy", self.order, *extras, self.axis.samples, self.axis.dt)
        if self.axis.domain != "time" and self.needs_revision_2(self.axis.samples):
            self.layout = replace(self.layout, whole_units=True)  # as that revision prescribes
        if (nearest := rounded_delay(self.axis)) is not None:
            self.layout = replace(self.layout, origin=(nearest, self.axis.t0))
            if self.axis.domain == "time" and abs(nearest / 1e3 - self.axis.t0) > self.axis.dt / 2:
                theirs = nearest / 1e3 or 0
                warn(f"other programs will put the first sample at {theirs:.10g} s, not at {self.axis.t0:.10g} s")
        if self.attrs.get("segy_trailers"):
            warn("the input's trailer records are left out")
        self.file.write(header.encode_text(self.attrs.get("text", ""), self.flow))
        self.file.write(self.binary(self.axis.samples, True, 0, {}) + self.attrs.get("segy_texts", b""))
        self.start = self.file.tell()
        return self.layout

    def finish(self, writer: TraceWriter) -> None:
        if len(writer.intervals) > 1:
            raise FlowError("a SEG-Y file has one sample interval, and these traces have several; `resample` them")
        lengths = {length for length, _ in writer.runs}
        fixed = len(lengths) == 1 or not self.attrs.get("varying")
        if len(lengths) > 1:
            if max(lengths) > 0xFFFF:
                raise FlowError("traces of over 65535 samples must all have one length; `window` them")
            self.relay(writer, max(lengths) if fixed else None)
        self.file.flush()
        end, width = self.file.seek(0, os.SEEK_END), samples.FORMATS[self.sample_format][2]
        if fixed:
            extent = Extent(self.start, self.layout.size, width, max(lengths), writer.count, 0)
        else:
            extent = Extent.walked(writer.path, self.start, end, self.layout, width)
        order = ensembles.described(writer.path, extent, self.layout, self.attrs.get("segy_binary", {}))
        self.file.seek(header.TEXT)
        self.file.write(self.binary(max(lengths), fixed, writer.count, order))

    def relay(self, writer: TraceWriter, longest: int | None) -> None:
        """Put its true length in each trace's header; pad it to `longest`, as many programs need one length."""
        width, layout = samples.FORMATS[self.sample_format][2], self.layout
        lengths = np.repeat(*np.array(writer.runs).T)
        if longest:
            warn(f"the traces differ in length, so they were padded with zeros to {longest} samples")
        ends = self.start + np.cumsum(layout.size + width * lengths)
        for n in reversed(range(len(lengths))):  # from the end, so that nothing is overwritten unread
            size = layout.size + width * int(lengths[n])
            self.file.seek(ends[n] - size)
            record = bytearray(self.file.read(size)).ljust(layout.size + width * (longest or 0), b"\0")
            layout.view(np.frombuffer(record, np.uint8)[None], "ns")[0] = longest or lengths[n]
            self.file.seek(self.start + n * len(record) if longest else ends[n] - size)
            self.file.write(record)

    def needs_revision_2(self, length: int) -> bool:
        interval, code = self.layout.interval(self.axis), samples.FORMATS[self.sample_format][0]
        plain = self.order == ">" and code in REVISION_1_FORMATS and not self.layout.extra
        # Few programs know revision 2's unit of depth, so such a step is rounded for them, and kept whole for us.
        held = interval.is_integer() or (self.axis.domain != "time" and interval >= 1)
        return self.layout.whole_units or not (plain and held and max(interval, length) <= REVISION_1_MOST)

    def binary(self, length: int, fixed: bool, count: int, order: dict[str, tuple]) -> bytes:
        interval, code = self.layout.interval(self.axis), samples.FORMATS[self.sample_format][0]
        fields: dict[str, Any] = {
            **{name: value for name, value in self.attrs.get("segy_binary", {}).items() if name in header.KEPT},
            **order,
            "dt": round(interval) if interval <= 0xFFFF else 0,
            "ns": length if length <= 0xFFFF else 0,
            "format": code,
            "unit": {unit: code for code, unit in header.UNITS.items()}.get(self.attrs.get("unit", ""), 0),
            "revision": (1, 0),
            "fixed": int(fixed),
            "texts": len(self.attrs.get("segy_texts", b"")) // header.TEXT,
        }
        ours: dict[str, Any] = {"origin": self.layout.origin} if self.layout.origin else {}
        if self.needs_revision_2(length):
            fields |= {"revision": (2, 0), "byte_order": header.BYTE_ORDER_MARK, "extra": self.layout.extra}
            fields |= {"extended_ns": length, "extended_dt": interval, "traces": count}
            ours |= {"whole_units": int(self.layout.whole_units)} if self.axis.domain != "time" else {}
        elif not interval.is_integer():
            ours["exact_dt"] = self.axis.dt
        return header.pack_binary(fields | ours | ({"signature": header.SIGNATURE} if ours else {}), self.order)
