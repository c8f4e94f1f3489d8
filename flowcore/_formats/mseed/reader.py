"""Reading miniSEED: a trace for each unbroken run of a channel. Samples are unpacked only when they are asked for."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymseed import MS3Record, MS3TraceList, PymseedError, sourceid2nslc

from flowcore._data.ensemble import Ensemble
from flowcore._data.headers import Headers
from flowcore._data.stations import station_columns
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.base import Note, Reader, cut_off
from flowcore._formats.mseed.records import Blocks

LONGEST = 1 << 24  # samples in a trace, which bounds the memory that one takes: 46 hours at 100 Hz
BLOCKS = (1 << 17, 1 << 20)  # bytes unpacked at once: about a piece, for little waste, and within the cache
REMEMBERED = 1 << 23  # bytes; a smaller file is indexed in no time, and may be rewritten within a tick of the clock
DENSEST = 2  # samples to a byte; Steim-2 reaches 1.75
RATE_TOLERANCE = 1e-4  # libmseed's


class Part(NamedTuple):
    """What one block of the file holds of a run. Times are nanoseconds since 1970."""

    source: str
    start: int
    last: int
    rate: float
    samples: int
    offset: int
    size: int


@dataclass
class Run:
    """Parts that follow each other without a gap. `firsts` counts the samples before each, and then all."""

    parts: list[Part] = field(default_factory=list)
    firsts: list[int] = field(default_factory=lambda: [0])

    def leads_to(self, part: Part) -> bool:
        last = self.parts[-1]
        steps = (part.start - last.last) * 1e-9 * last.rate
        return abs(part.rate / last.rate - 1) < RATE_TOLERANCE and abs(steps - 1) <= 0.5

    def time(self, sample: int) -> float:
        """By the nearest time stamp before it, as a station's clock may drift from its nominal rate."""
        n = bisect_right(self.firsts, sample) - 1
        return self.parts[n].start / 10**9 + (sample - self.firsts[n]) / self.parts[n].rate


class Piece(NamedTuple):
    run: Run
    first: int
    samples: int
    dt: float


class MseedFile(Reader):
    """`piece` is the most samples that a trace may have; a longer run is cut into traces that follow each other."""

    def __init__(self, path: Path, piece: int = LONGEST, partial: bool = False) -> None:
        self.path, stat, block = path.absolute(), path.stat(), min(max(piece // 2, BLOCKS[0]), BLOCKS[1])
        if stat.st_size < REMEMBERED:
            parts, blocks = _index(self.path, block)
        else:
            parts, blocks = _remembered(self.path, block, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino)
        runs = _runs([part for part in parts if part.samples and 1e-9 < part.rate < 1e9])
        if not parts and not blocks.left:
            raise FlowError(f"{shown(path)} holds no miniSEED record that states its length; check `format`")
        self.pieces = [
            Piece(run, first, min(piece, run.firsts[-1] - first), 1 / run.parts[0].rate)
            for run in runs
            for first in range(0, run.firsts[-1], piece)
        ]
        self.notes = list(_notes(parts, runs, blocks.damaged))
        if len(self.pieces) > len(runs):
            self.notes.append(Note(f"long records are cut into traces of {piece} samples", settles="piece"))
        if blocks.left:
            rest = f"with {sum(run.firsts[-1] for run in runs)} samples, and {blocks.left} bytes follow them"
            self.notes.append(cut_off(shown(path), len(self.pieces), rest, partial))
        codes = [_codes(each.run.parts[0].source) for each in self.pieces]
        starts = [each.run.time(each.first) for each in self.pieces]
        counts, steps = [each.samples for each in self.pieces], [each.dt for each in self.pieces]
        self.columns = Headers(len(codes), {}) | station_columns(codes, starts, counts, steps)
        longest = np.empty((0, max(counts, default=0)))
        self.empty = Ensemble(longest, self.headers(np.arange(0)), steps[0] if steps else 0.0)

    def __len__(self) -> int:
        return len(self.pieces)

    def headers(self, rows: np.ndarray) -> Headers:
        return self.columns.take(rows, len(rows))

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        found, held = [], dict[Part, np.ndarray]()  # short pieces in a row share a part
        for (samples, dt), group in groupby(rows.tolist(), lambda row: self.pieces[row][2:]):
            alike = np.array(list(group))
            data = np.empty((len(alike), samples), np.float32)
            for trace, row in zip(data, alike, strict=True):
                run, first = self.pieces[row][:2]
                for n in range(bisect_right(run.firsts, first) - 1, bisect_right(run.firsts, first + samples - 1)):
                    if (part := run.parts[n]) not in held:
                        held = {part: self._unpacked(part)}
                    lag = run.firsts[n] - first
                    trace[max(lag, 0) : lag + part.samples] = held[part][max(-lag, 0) : samples - lag]
            found.append(Ensemble(data, self.headers(alike), dt))
        return found

    def _unpacked(self, part: Part) -> np.ndarray:
        with self.path.open("rb") as file, _refusing(self.path, part.offset):
            file.seek(part.offset)
            content = file.read(part.size)
            try:
                values = _at_once(content, part)
            except PymseedError:  # it joins no records of different types
                values = None
            values = _one_by_one(content, part) if values is None else values
        with np.errstate(over="ignore", invalid="ignore"):
            if values.dtype == np.float32 or (
                values.dtype == np.int32 and max(-int(values.min()), values.max()) <= 1 << 24
            ):
                return values
            if not np.array_equal(single := values.astype(np.float32), values, equal_nan=True):
                warn(f"{values.dtype} samples were rounded to float32, which holds 7 digits")
        return single


def _index(path: Path, block: int) -> tuple[list[Part], Blocks]:
    parts, blocks = [], Blocks(path, block)
    for offset, content in blocks:
        with _refusing(path, offset), MS3TraceList.from_buffer(content) as listed:
            found = [
                Part(channel.sourceid, run.starttime, run.endtime, run.samprate, run.samplecnt, offset, len(content))
                for channel in listed
                for run in channel
            ]
            if sum(part.samples for part in found) > DENSEST * len(content):
                raise ValueError("they claim more samples than they have room for")
        parts += found
    return parts, blocks


@lru_cache(256)
def _remembered(path: Path, block: int, *stamp: int) -> tuple[list[Part], Blocks]:
    """A flow opens its input twice: for the check, and for the run."""
    return _index(path, block)


@contextmanager
def _refusing(path: Path, offset: int) -> Iterator[None]:
    try:
        yield
    except (PymseedError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise FlowError(f"{shown(path)}: records after byte {offset} are damaged ({cause}); copy it again") from None


def _at_once(content: bytes, part: Part) -> np.ndarray | None:
    selection: dict[str, Any] = {} if set(part.source) & set("*?[]\\") else {"sourceid": part.source}
    with MS3TraceList.from_buffer(content, unpack_data=True, **selection) as listed:
        for each in listed.get_traceid(part.source) or ():
            if (each.starttime, each.numsamples) == (part.start, part.samples) and each.sampletype != "t":
                return each.take_np_datasamples()
    return None


def _one_by_one(content: bytes, part: Part) -> np.ndarray:
    values, filled = np.zeros(part.samples), np.zeros(part.samples, bool)
    for record in MS3Record.from_buffer(content):
        first = round((record.starttime - part.start) * 1e-9 * part.rate)
        rows = slice(first, first + record.samplecnt)
        within = record.sourceid == part.source and 0 <= rows.start < rows.stop <= part.samples
        if within and record.unpack_data() == record.samplecnt and record.sampletype != "t":
            with np.errstate(invalid="ignore"):
                values[rows], filled[rows] = record.np_datasamples, True
    if not filled.all():
        raise ValueError(f"{part.source} has fewer samples than its headers count")
    return values


def _runs(parts: list[Part]) -> list[Run]:
    """By channel, and then by time. Where records overlap, several runs are open at once."""
    runs: list[Run] = []
    for _, group in groupby(sorted(parts), lambda part: part.source):
        recent: list[Run] = []
        for part in group:
            if not (run := next((run for run in recent if run.leads_to(part)), None)):
                runs.append(run := Run())
                recent = [*recent[-7:], run]
            run.parts.append(part)
            run.firsts.append(run.firsts[-1] + part.samples)
    return runs


def _codes(source: str) -> list[str]:
    """Network, station, location and channel. A name of another kind than the FDSN's is the station's."""
    try:
        *place, channel = (code or "" for code in sourceid2nslc(source))
    except ValueError:
        return ["", source, "", ""]
    return [*place, channel.replace("_", "") if len(channel) <= 5 else channel]


def _notes(parts: list[Part], runs: list[Run], damaged: list[int]) -> Iterator[Note]:
    ends = [(a.parts[-1], b.parts[0]) for a, b in pairwise(runs) if a.parts[0].source == b.parts[0].source]
    breaks = np.array([(after.start - before.last) * 1e-9 - 1 / before.rate for before, after in ends])
    for name, lengths in (("gaps", breaks[breaks > 0]), ("overlaps", -breaks[breaks <= 0])):
        if len(lengths):
            yield Note(f"{name}: {len(lengths)}, of {lengths.sum():.6g} s in all; a new trace starts after each")
    if len(rates := {f"{run.parts[0].rate:.6g}" for run in runs}) > 1:
        yield Note(f"the channels are sampled at {' and '.join(sorted(rates))} Hz; `select` by `channel` takes one")
    if logs := {part.source for part in parts} - {run.parts[0].source for run in runs}:
        yield Note(f"records with no time series, such as logs, are left out: {', '.join(sorted(logs))}")
    if damaged:
        yield Note(f"what is not miniSEED was passed over, first at byte {damaged[0]}; the file may be damaged", True)
