"""SEG-Y as segyio sees it: a second reader, and a second opinion."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import segyio

from flowcore._data.ensemble import Ensemble, axis_of
from flowcore._data.headers import Headers
from flowcore._errors import FlowError, shown
from flowcore._formats.base import Note, Reader
from flowcore._formats.segy.header import UNITS, decode_text
from flowcore._formats.traces.layout import SIZE, TraceLayout, delay_unit

COMPARED = 8  # traces
REFUSALS = (RuntimeError, OSError, ValueError, IndexError, OverflowError)

_lock = threading.Lock()  # a segyio file has one position


class SegyioFile(Reader):
    """`path` may also be a file that segyio has open. The samples and the axis are segyio's; headers are scaled."""

    def __init__(self, path: Path, endian: str = "big") -> None:
        self.source, self.endian = path.absolute() if isinstance(path, Path) else path, endian
        with self.opened() as file:
            is_su = isinstance(file, segyio.su.file.sufile)
            self.count, self.layout = file.tracecount, TraceLayout("su" if is_su else "segy", ">")
            first = self._packed(file, np.arange(1))
            domain = self.layout.domain(self.layout.view(first, "trid")[0])
            interval = float(self.layout.view(first, "dt")[0]) if is_su else segyio.tools.dt(file, 0.0)
            dt = (interval if interval > 0 else 0.0 if is_su else segyio.tools.dt(file)) / self.layout.interval_unit(
                domain
            )
            t0 = float(f"{file.samples[0] / delay_unit(domain):.12g}") if len(file.samples) else 0.0
            attrs = {} if is_su else {"text": decode_text(bytes(file.text[0])), "unit": UNITS.get(file.bin[3255])}
            attrs = {name: value for name, value in attrs.items() if value}
            data, headers = np.empty((0, len(file.samples))), Headers(0, {}, first[:0], self.layout)
        self.empty = Ensemble(data, headers, dt, t0, domain, attrs)
        text = f"segyio finds no sample interval that the headers agree on, and takes {dt:g}; `dt` overrides"
        self.notes = [Note(text, True, "dt")] * (interval <= 0 < dt)

    def __len__(self) -> int:
        return self.count

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        data = np.empty((len(rows), self.empty.samples), np.float32)
        with self.opened() as file, np.errstate(over="ignore"):
            for trace, row in zip(data, rows.tolist(), strict=True):
                trace[:] = file.trace[row]
        return [self.empty.replace(data=data, headers=self.headers(rows))]

    def headers(self, rows: np.ndarray) -> Headers:
        with self.opened() as file:
            return Headers(len(rows), {}, self._packed(file, rows), self.layout)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            if not isinstance(self.source, Path):
                with _lock:
                    yield self.source
                return
            with _lock, warnings.catch_warnings(action="ignore"):
                file = segyio.open(self.source, ignore_geometry=True, endian=self.endian)
            with file:
                yield file
        except REFUSALS as error:
            if not isinstance(self.source, Path):
                raise FlowError(f"segyio cannot read the file ({error}); is it still open?") from None
            fix = "check `endian`, or leave out `format` to use flowcore's own reader"
            raise FlowError(f"segyio cannot read {shown(self.source)} ({error}); {fix}") from None

    @staticmethod
    def _packed(file: Any, rows: np.ndarray) -> np.ndarray:
        """segyio hands over a header in big-endian order, whatever the file's."""
        return np.frombuffer(b"".join(bytes(file.header[row].buf) for row in rows.tolist()), np.uint8).reshape(-1, SIZE)


def differences(path: Path, ours: Reader) -> Iterator[str]:
    """How segyio would read the file otherwise than we do, judged by a few traces."""
    endian, axis = ours.empty.attrs.get("endian", "big"), axis_of(ours.empty)
    if endian == "little":
        yield "segyio must be told that it is little-endian"
    try:
        theirs = SegyioFile(path, endian)
    except FlowError as error:
        yield f"segyio cannot open it: {error.__context__}"
        return
    other = axis_of(theirs.empty)
    for name, mine, its in (
        ("count of traces", len(ours), len(theirs)),
        ("count of samples", axis.samples, other.samples),
        ("sample interval", axis.dt, other.dt),
        ("first sample's place", axis.t0, other.t0),
    ):
        if "interval" in name and its and not mine:
            yield f"segyio makes up a sample interval of {its:g}"
        elif abs(mine - its) > 1e-9 * abs(mine):
            yield f"segyio takes {its:.10g} for the {name}, where we find {mine:.10g}"
    if (len(ours), axis.samples) == (len(theirs), other.samples):
        rows = np.unique(np.linspace(0, len(ours) - 1, COMPARED).astype(int))
        pieces, (same,) = ours.read(rows), theirs.read(rows)
        if len({axis_of(piece) for piece in pieces}) > 1:
            yield "segyio gives every trace the first one's axis"
        elif not np.allclose(pieces[0].data, same.data, 1e-6, 1e-37, equal_nan=True):
            yield "segyio decodes the samples to other values"


def cube(path: Path, endian: str, iline: int, xline: int) -> str | None:
    """How segyio's cube is sorted, if it can form one from the line numbers at these bytes."""
    try:
        with warnings.catch_warnings(action="ignore"), segyio.open(path, "r", iline, xline, endian=endian) as file:
            return "inline" if file.sorting == segyio.TraceSortingFormat.INLINE_SORTING else "crossline"
    except REFUSALS:
        return None
