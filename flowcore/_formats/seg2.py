"""Reading SEG-2, the format of engineering seismographs: blocks of keywords, each trace's before its samples."""

import re
import struct
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from flowcore._data.ensemble import Axis, Ensemble
from flowcore._data.headers import Headers
from flowcore._errors import FlowError, shown
from flowcore._formats.base import Note, Reader, cut_off
from flowcore._formats.signatures import SEG2_ORDERS as ORDERS
from flowcore._formats.traces import samples
from flowcore._io.records import read_records

TRACE_MARK = 0x4422
HEAD = 1 << 18  # bytes in which the first trace starts
FIXED = 32  # bytes of a block before its pointers or keywords
SAMPLE_FORMATS = {1: "int16", 2: "int32", 3: "float20", 4: "ieee", 5: "float64"}
UNITS = {"METER": "m", "METRE": "m", "FEET": "ft", "FOOT": "ft"}
DEAD = 2  # SEG-Y's trid

# The headers that a keyword's numbers fill.
COLUMNS = {
    "SHOT_SEQUENCE_NUMBER": ("fldr",),
    "CHANNEL_NUMBER": ("tracf",),
    "SOURCE_STATION_NUMBER": ("ep",),
    "RECEIVER_STATION_NUMBER": ("receiver_station",),
    "CDP_NUMBER": ("cdp",),
    "STACK": ("nvs",),
    "SOURCE_LOCATION": ("sx", "sy", "selev"),
    "RECEIVER_LOCATION": ("gx", "gy", "gelev"),
    "DESCALING_FACTOR": ("descaling",),
}

Keywords = dict[str, str]


class _Trace(NamedTuple):
    start: int  # of its samples
    size: int
    sample_format: str
    axis: Axis


def detect(path: Path) -> float:
    with path.open("rb") as file:
        return 0.95 if file.peek(2)[:2] in ORDERS and looks_like_seg2(file.read(HEAD)) else 0.0


def looks_like_seg2(head: bytes) -> bool:
    """Whether it has SEG-2's mark, and a trace's where its first pointer says."""
    if len(head) < FIXED + 4 or not (order := ORDERS.get(head[:2])):
        return False
    (pointer,) = struct.unpack_from(order + "I", head, FIXED)
    return head[pointer : pointer + 2] == struct.pack(order + "H", TRACE_MARK)


class Seg2File(Reader):
    """The keywords are read at once, and the samples when they are asked for."""

    def __init__(self, path: Path, partial: bool = False) -> None:
        self.path, self.traces, keywords = path.absolute(), [], []
        size = room = path.stat().st_size
        with path.open("rb") as file:
            pointers, general = self._head(file)
            for number, pointer in enumerate(pointers, 1):
                found = self._trace(file, pointer, number, general)
                if not found or found[0].start + found[0].size > size:
                    break
                if (room := room - (found[0].start - pointer + found[0].size)) < 0:
                    raise FlowError(f"the traces of {shown(path)} overlap, so it is damaged; copy it again")
                self.traces.append(found[0])
                keywords.append(found[1])
        whole = len(self.traces)
        self.notes = list(_notes(self.traces, keywords))
        if whole < len(pointers):
            self.notes.append(cut_off(shown(path), whole, f"of the {len(pointers)} that it counts", partial))
        self.columns = Headers(whole, {}) | _columns(keywords, path.stem)
        first = self.traces[0] if whole else _Trace(0, 0, "", Axis(0, 0.0, 0.0, "time"))
        attrs = {
            "text": _text(general, keywords[0] if whole else {}),
            "endian": "little" if self.order == "<" else "big",
            "sample_format": first.sample_format,
            "unit": UNITS.get(general.get("UNITS", "").upper()[:5]),
        }
        attrs = {name: value for name, value in attrs.items() if value}
        self.empty = Ensemble(
            np.empty((0, first.axis.samples)), self.headers(np.arange(0)), *first.axis[1:], attrs=attrs
        )

    def __len__(self) -> int:
        return len(self.traces)

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        pieces = []
        for (size, sample_format, axis), group in groupby(rows.tolist(), lambda row: self.traces[row][1:]):
            run = np.array(list(group))
            records = read_records(self.path, np.array([self.traces[row].start for row in run]), size)
            if sample_format == "float20":
                data = _from_20_bits(records.view(f"{self.order}i2"))[:, : axis.samples]
            else:
                data = samples.decode(records, sample_format, self.order)
            pieces.append(Ensemble(data, self.headers(run), axis.dt, axis.t0, attrs=self.empty.attrs))
        return pieces

    def headers(self, rows: np.ndarray) -> Headers:
        return self.columns.take(rows, len(rows))

    def _head(self, file: BinaryIO) -> tuple[Sequence[int], Keywords]:
        head = file.read(FIXED)
        if len(head) < FIXED or head[:2] not in ORDERS:
            raise FlowError(f"{shown(self.path)} does not start as SEG-2 does; check `format`")
        self.order = ORDERS[head[:2]]
        self.terminator = head[9:10] if head[8] else b"\0"
        room, count = struct.unpack_from(self.order + "2H", head, 4)
        if len(table := file.read(max(room, 4 * count))) < 4 * count:
            raise FlowError(f"{shown(self.path)} is cut off before its first trace; copy it again")
        pointers = struct.unpack_from(f"{self.order}{count}I", table)
        block = file.read(np.clip(min(pointers, default=0) - file.tell(), 0, 1 << 16))
        return pointers, self._keywords(block)

    def _trace(self, file: BinaryIO, pointer: int, number: int, general: Keywords) -> tuple[_Trace, Keywords] | None:
        file.seek(pointer)
        if len(head := file.read(FIXED)) < FIXED:
            return None
        mark, block, _, count, code = struct.unpack_from(self.order + "2H2IB", head)
        if mark != TRACE_MARK or block < FIXED or code not in SAMPLE_FORMATS or not count:
            raise FlowError(f"trace {number} of {shown(self.path)} has a damaged header; copy the file again")
        keywords, name = general | self._keywords(file.read(block - FIXED)), SAMPLE_FORMATS[code]
        size = 10 * -(-count // 4) if name == "float20" else count * samples.FORMATS[name][2]
        dt, t0 = ((_numbers(keywords.get(key, "")) or [0.0])[0] for key in ("SAMPLE_INTERVAL", "DELAY"))
        return _Trace(pointer + block, size, name, Axis(count, max(dt, 0.0), t0, "time")), keywords

    def _keywords(self, block: bytes) -> Keywords:
        """Each string starts with its own length."""
        keywords, at = {}, 0
        while at + 2 < len(block) and (size := struct.unpack_from(self.order + "H", block, at)[0]) > 2:
            text = block[at + 2 : at + size].partition(self.terminator if self.terminator < b" " else b"\0")[0]
            if words := re.sub(r"[\x00-\x1f]", " ", text.decode("latin-1")).split():
                keywords[words[0].upper()] = " ".join(words[1:])
            at += size
        return keywords


def _from_20_bits(words: np.ndarray) -> np.ndarray:
    """A word of four exponents, the first in its lowest bits, then four mantissas in one's complement."""
    groups = words.reshape(len(words), -1, 5).astype(np.int32)
    exponents, mantissas = groups[..., :1] >> np.arange(0, 16, 4) & 15, groups[..., 1:]
    return ((mantissas + (mantissas < 0)) << exponents).reshape(len(words), -1)


def _numbers(text: str) -> list[float]:
    """Those that it starts with. Some recorders write decimal commas, and others put commas between numbers."""
    text = text.replace(",", " " if "." in text or ", " in text or text.count(",") > len(text.split()) else ".")
    found = []
    with suppress(ValueError):
        for word in text.split():
            found.append(float(word))
    return found if all(abs(value) < 1e15 for value in found) else []


def _columns(keywords: list[Keywords], stem: str) -> dict[str, np.ndarray]:
    rows = []
    for number, each in enumerate(keywords, 1):
        names = [re.split(r"[\\/]", each.get("RAW_RECORD", ""))[-1].partition(".")[0], stem]
        record = next((int(found[-1]) for name in names if (found := re.findall("[0-9]{1,9}", name))), 1)
        row: dict[str, float] = {"tracl": number, "fldr": record, "tracf": number, **_moment(each)}
        for keyword, columns in COLUMNS.items():
            row |= zip(columns, _numbers(each.get(keyword, "")), strict=False)
        if each.get("TRACE_TYPE", "").upper().startswith("DEAD"):
            row["trid"] = DEAD
        if "sx" in row and "gx" in row:
            along, across = row["gx"] - row["sx"], row.get("gy", 0.0) - row.get("sy", 0.0)
            row["offset"] = round(np.copysign(np.hypot(along, across), max(along, across, key=abs)), 9)
        rows.append(row)
    table = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        column = np.array([row.get(name, name in ("trid", "descaling")) for row in rows], float)
        table[name] = column.astype(int) if name != "descaling" and (column % 1 == 0).all() else column
    return table


def _moment(keywords: Keywords) -> dict[str, int]:
    """As much of the date and time as is certain: 11/06/2012 gives the year alone."""
    found: dict[str, int] = {}
    if clock := re.match(r"([0-9]{1,2}):([0-9]{1,2}):([0-9]{1,2})", keywords.get("ACQUISITION_TIME", "")):
        found |= zip(("hour", "minute", "sec"), map(int, clock.groups()), strict=True)
    text, dates = re.sub(r"[-. ]", "/", keywords.get("ACQUISITION_DATE", "")), set()
    for form in ("%d/%b/%Y", "%b/%d/%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d"):
        with suppress(ValueError):
            dates.add(datetime.strptime(text, form).timetuple())
    if dates:
        found["year"] = min(dates).tm_year
    return found | ({"day": min(dates).tm_yday} if len(dates) == 1 else {})


def _notes(traces: list[_Trace], keywords: list[Keywords]) -> Iterator[Note]:
    delays = {trace.axis.t0 for trace in traces}
    if (delay := max(delays, default=0)) > 0:
        text = f"DELAY starts the record {delay:g} s after the shot, but some recorders mean a pre-trigger by it"
        yield Note(f"{text}; give `t0: {-delay:g}` if so, or `t0: {delay:g}` to confirm it", True, "t0")
    if len(delays) > 1:
        yield Note("the traces have different delays", settles="t0")
    if not all(trace.axis.dt for trace in traces):
        yield Note("no keyword gives a sample interval; steps that need one ask for `dt`", settles="dt")
    if any(trace.sample_format in samples.WIDER_THAN_FLOAT32 for trace in traces):
        yield Note("the samples are held as float32, which rounds to 7 digits")
    if factors := {each["DESCALING_FACTOR"] for each in keywords if "DESCALING_FACTOR" in each}:
        differ = ", which differs between traces" if len(factors) > 1 else ""
        yield Note(f"the samples are as recorded, not multiplied by the header `descaling`{differ}")


def _text(general: Keywords, first: Keywords) -> str:
    """The file's keywords, a line each, and then the first trace's."""
    own = "; ".join(f"{key} {value}" for key, value in first.items() if value and general.get(key) != value)
    lines = [f"{key} {value}" for key, value in general.items() if value]
    return "\n".join([*lines, *textwrap.wrap(own and f"Trace 1: {own}", 80)])
