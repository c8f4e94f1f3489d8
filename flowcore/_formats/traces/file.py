"""A file of trace headers and samples, as SEG-Y and SU both are after any file header."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from flowcore._data.ensemble import Axis, Ensemble, axis_of, run_bounds
from flowcore._data.headers import Headers
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.base import Note, Reader, cut_off
from flowcore._formats.traces import samples
from flowcore._formats.traces.layout import TraceLayout
from flowcore._formats.traces.packing import pack, require_samples
from flowcore._formats.traces.spectra import with_wavenumbers
from flowcore._io.records import read_records, read_split, scan_records, write_at, write_joined

ORDERS = {"big": ">", "little": "<"}
ENDIANS = {order: name for name, order in ORDERS.items()}
AXIS_END = 118  # a header's bytes up to `ns` and `dt`
SAMPLED = 64  # headers looked at to confirm a guess

Encoder = Callable[[Ensemble], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Extent:
    """Where the traces lie: `count` of `samples` each from `start`, or at the offsets and lengths in `varying`.

    `left` is how many bytes follow the last whole one.
    """

    start: int
    header: int
    width: int
    samples: int
    count: int
    left: int
    varying: np.ndarray | None = None

    @classmethod
    def fixed(cls, start: int, end: int, header: int, width: int, samples: int) -> "Extent":
        return cls(start, header, width, samples, *divmod(end - start, header + width * samples))

    @classmethod
    def walked(cls, path: Path, start: int, end: int, layout: TraceLayout, width: int) -> "Extent":
        """By following each trace's own count of samples to the next."""
        found, offset = [], start
        with path.open("rb", buffering=0) as file:
            while offset + layout.size <= end:
                file.seek(offset)
                count = int(layout.decode(np.frombuffer(file.read(layout.size), np.uint8)[None], "ns")[0])
                if not count or offset + layout.size + count * width > end:
                    break
                found.append((offset, count))
                offset += layout.size + count * width
        table = np.array(found, np.int64).reshape(-1, 2)
        return cls(start, layout.size, width, found[0][1] if found else 0, len(found), end - offset, table)

    @property
    def varies(self) -> bool:
        return self.varying is not None and bool((self.varying[:, 1] != self.samples).any())

    @property
    def end(self) -> int:
        """The offset after the last whole trace."""
        offsets, counts = self.locate(np.array([self.count - 1][: self.count], np.int64))
        return int(offsets[0] + self.header + self.width * counts[0]) if self.count else self.start

    def locate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's offset and count of samples."""
        if self.varying is not None:
            return self.varying[rows, 0], self.varying[rows, 1]
        return self.start + rows * (self.header + self.width * self.samples), np.full(len(rows), self.samples)

    def some_rows(self) -> np.ndarray:
        spread = np.linspace(0, self.count - 1, min(self.count, SAMPLED)).astype(np.int64)
        return np.array(sorted({*spread.tolist(), *range(min(self.count, 2))}), np.int64)

    def some_headers(self, path: Path) -> np.ndarray:
        return read_records(path, self.locate(self.some_rows())[0], self.header)

    def is_steady(self, path: Path, layout: TraceLayout) -> bool:
        """Whether the traces lie where they are taken to: at wrong offsets, a header's `ns` and `dt` are noise.

        Where there is only one whole trace, the header of the next must bear it out.
        """
        offsets = self.locate(self.some_rows())[0]
        if self.count < 2 and self.left >= AXIS_END:
            offsets = np.append(offsets, self.end)
        counts, steps = (layout.view(read_records(path, offsets, AXIS_END), name) for name in ("ns", "dt"))
        return bool((counts == counts[:1]).all() or (self.varies and steps[0] and (steps == steps[0]).all()))

    def require_whole(self, path: Path, partial: bool) -> Iterator[Note]:
        if self.left:
            yield cut_off(shown(path), self.count, f"and {self.left} bytes follow them", partial)


@dataclass(frozen=True)
class Decoder:
    """Turns rows of bytes into ensembles. With `axis`, that holds whatever a trace's header says."""

    layout: TraceLayout
    sample_format: str
    own_dt: bool
    attrs: Mapping[str, Any]
    fields: Mapping[str, tuple[int, str]] = field(default_factory=dict)
    axis: Axis | None = None

    def axes(self, packed: np.ndarray, counts: np.ndarray) -> Iterable[tuple[slice, Axis]]:
        return [(slice(None), self.axis)] if self.axis else self.layout.axes(packed, counts, self.own_dt)

    def headers(self, packed: np.ndarray) -> Headers:
        return with_wavenumbers(Headers(len(packed), {}, packed, self.layout) | self.layout.custom(packed, self.fields))

    def pieces(self, packed: np.ndarray, stored: np.ndarray) -> Iterator[Ensemble]:
        data = samples.decode(stored, self.sample_format, self.layout.order)
        for rows, (_, dt, t0, domain) in self.axes(packed, np.full(len(data), data.shape[1])):
            yield Ensemble(data[rows], self.headers(packed[rows]), dt, t0, domain, self.attrs)


class TraceFile(Reader):
    """Reads the traces of an extent."""

    def __init__(self, path: Path, extent: Extent, decoder: Decoder, notes: list[Note]) -> None:
        self.path, self.extent, self.decoder = path.absolute(), extent, decoder
        layout, packed = decoder.layout, extent.some_headers(path)
        axes = [axis for _, axis in decoder.axes(packed, extent.locate(extent.some_rows())[1])]
        axis = axes[0] if axes else Axis(extent.samples, layout.dt, 0.0, "time")
        self.regular = extent.varying is None and bool((layout.view(packed, "ns") == extent.samples).all())
        self.notes = [*notes, *layout.notes(packed, decoder.fields)]
        if len({each.t0 for each in axes}) > 1:
            self.notes.append(Note("the traces have different delays", settles="t0"))
        if len({each.dt for each in axes}) > 1:
            self.notes.append(Note("the traces have different sample intervals; `dt` sets one for all", True, "dt"))
        if extent.varies and extent.varying is not None:
            self.notes.append(Note(f"the traces vary in length, up to {extent.varying[:, 1].max(initial=0)} samples"))
        if not axis.dt:
            self.notes.append(Note("no header gives a sample interval; steps that need one ask for `dt`", False, "dt"))
        headers = decoder.headers(packed[:1]).take(slice(0), 0)
        self.empty = Ensemble(np.empty((0, axis.samples)), headers, *axis[1:], attrs=decoder.attrs)

    def __len__(self) -> int:
        return self.extent.count

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        offsets, counts = self.extent.locate(rows)
        pieces: list[Ensemble] = []
        for a, b in pairwise(run_bounds([counts], len(rows))):
            packed, stored = read_split(self.path, offsets[a:b], self.extent.header, self.extent.width * int(counts[a]))
            if self.regular:
                self._question_lengths(packed, rows[a:b])
            pieces += self.decoder.pieces(packed, stored)
        return pieces

    def _question_lengths(self, packed: np.ndarray, rows: np.ndarray) -> None:
        """Only some headers were looked at when the file was opened."""
        counts = self.decoder.layout.view(packed, "ns")
        if (odd := np.flatnonzero(counts != self.extent.samples)).size:
            text = f"trace {rows[odd[0]] + 1} says that it has {counts[odd[0]]} samples, not {self.extent.samples}"
            if self.decoder.layout.kind == "su":
                raise FlowError(f"{shown(self.path)}: {text}; read it through a pipe, which follows each trace's count")
            warn(f"{shown(self.path)}: {text}; if that is true, the traces from there on are misread")

    def headers(self, rows: np.ndarray) -> Headers:
        return self.decoder.headers(scan_records(self.path, self.extent.locate(rows)[0], self.extent.header))


class TraceWriter:
    """Appends traces to a file. `begin` sees the first axis, writes any file header and gives the layout."""

    def __init__(self, path: Path, file: BinaryIO, sample_format: str, begin: Callable[[Ensemble], TraceLayout]):
        self.path, self.file, self.sample_format, self.begin = path, file, sample_format, begin
        self.layout: TraceLayout | None = None
        self.intervals: set[tuple[float, str]] = set()
        self.runs: list[list[int]] = []  # samples a trace, and traces, for each run of one length
        self.count = self.size = 0

    def __call__(self, traces: Ensemble) -> None:
        write_joined(self.file, *self._encoder(len(traces), traces)(traces))

    def reserve(self, count: int, empty: Ensemble) -> Callable[[Ensemble], None]:
        """Make room for `count` traces shaped like `empty`; the function returned writes them, from anywhere."""
        before = self.size
        encoder = self._encoder(count, empty)
        return partial(_write_at, self.path, self.file.tell() + before, encoder)

    def _encoder(self, count: int, like: Ensemble) -> Encoder:
        require_samples(count, like)
        self.layout = self.layout or self.begin(like)
        self.intervals.add((self.layout.interval(axis_of(like)), like.domain))
        size = self.layout.size + samples.FORMATS[self.sample_format][2] * like.samples
        if not self.runs or self.runs[-1][0] != like.samples:
            self.runs.append([like.samples, 0])
        self.runs[-1][1] += count
        self.count += count
        self.size += count * size
        return partial(encode, self.layout, self.sample_format, self.count - count)


def encode(layout: TraceLayout, sample_format: str, first: int, traces: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of the headers and of the samples, a row a trace, for traces that follow `first` others."""
    require_samples(len(traces), traces)
    return pack(traces, layout, first), samples.encode(traces.data, sample_format, layout.order)


def _write_at(path: Path, offset: int, encoder: Encoder, traces: Ensemble) -> None:
    write_at(path, offset, np.hstack(encoder(traces)).reshape(-1))
