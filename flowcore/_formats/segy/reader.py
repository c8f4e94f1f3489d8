"""Reading SEG-Y, revisions 0 to 2.1. What a header claims is believed only where it fits the file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import IntEnum
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._errors import FlowError, shown
from flowcore._formats.base import Note
from flowcore._formats.segy import ensembles, header
from flowcore._formats.segy.header import START, TEXT
from flowcore._formats.segy.writer import write
from flowcore._formats.traces import samples as codecs
from flowcore._formats.traces.file import ENDIANS, ORDERS, Decoder, Extent, TraceFile
from flowcore._formats.traces.layout import EXTENSION_NAMES, SIZE, TraceLayout
from flowcore._io.records import read_records
from flowcore._plugin.format import Format

MAX_TEXTS = 10_000
WRAP = 1 << 16  # a count of samples has 16 bits
MOST_WRAPPED = 1 << 24
WIDTHS = {4: "ieee, ibm or int32", 2: "int16", 1: "int8", 3: "int24", 8: "float64"}
LARGEST_STEP = 200  # in metres, feet or Hz; a larger number is taken to count thousandths


class Fit(IntEnum):
    """How well a guess at where the traces lie suits the file, the worst first."""

    NONE = 0
    CUT_AND_VARYING = 1
    FILLS = 2  # the file's size allows it, but no trace header bears it out
    CUT = 3  # the headers bear it out, but the last trace is not whole
    CONFIRMED = 4


def detect(path: Path) -> float:
    try:
        extent = (file := _File(path)).extent
    except FlowError:
        return 0.0
    if extent.left and not (header.is_text(file.head[:TEXT]) or file.fitting >= Fit.CUT):
        return 0.0
    return 0.5 if extent.left else 0.9 if extent.count else 0.7


def read(
    path: Path,
    endian: str | None = None,
    sample_format: str | None = None,
    samples: int | None = None,
    fields: Mapping[str, tuple[int, str]] | None = None,
    partial: bool = False,
) -> TraceFile:
    file = _File(path, endian, sample_format, samples)
    extent, notes = file.extent, file.notes
    if not samples and (extent.left or not sample_format):
        file.require_fit()
    notes += extent.require_whole(path, partial)
    packed = extent.some_headers(path)
    layout = file.layout(extent.start, extent.header // SIZE - 1)
    counts = layout.decode(packed, "ns")
    garbled = not extent.varies and len(set(counts) - {0, extent.samples, *counts[:1]}) > 0
    if garbled:
        notes.append(Note("some trace headers hold noise, so every trace takes the first one's delay and dt", True))
    layout = replace(layout, whole_units=file.whole_units(layout, packed), origin=file.origin())
    dt, own_dt = file.interval(layout, packed[:1] if garbled else packed)
    file.compare_counts(layout, packed)
    file.question_samples()
    layout = replace(layout, samples=extent.samples * (not extent.varies), dt=dt)
    axis = next(layout.axes(packed[:1], np.array([extent.samples]), own_dt))[1] if garbled else None
    decoder = Decoder(layout, file.sample_format, own_dt, file.attrs(), fields or {}, axis)
    return TraceFile(path, extent, decoder, notes)


class _File:
    """What the file headers say, and where the traces turn out to lie."""

    def __init__(
        self,
        path: Path,
        endian: str | None = None,
        sample_format: str | None = None,
        samples: int | None = None,
    ) -> None:
        self.path, self.size = path, path.stat().st_size
        self.notes: list[Note] = []
        self.head = self.bytes_at(0, START)
        if len(self.head) < START:
            raise FlowError(f"{shown(path)} has {self.size} bytes, too few for SEG-Y's headers; is it cut off?")
        self.order = ORDERS[endian] if endian else self.byte_order(sample_format)
        self.binary = header.unpack_binary(self.head, self.order)
        self.revision_2 = 2 in self.binary["revision"]  # little-endian writers disagree on which byte is which
        self.signed = self.binary["signature"] == header.SIGNATURE
        code = self.binary["format"]
        if not sample_format and code not in codecs.NAMES:
            raise FlowError(
                f"{shown(path)} has the sample format code {code}, which SEG-Y does not define; "
                "if it is SEG-Y, give `sample_format` (ibm, ieee, int16 ...) and check `endian`"
            )
        self.sample_format = sample_format or codecs.NAMES[code]
        self.width = codecs.FORMATS[self.sample_format][2]
        self.extent = self.find_traces(samples)

    def bytes_at(self, offset: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(offset)
            return file.read(size)

    def byte_order(self, sample_format: str | None) -> str:
        def merit(order: str) -> tuple[bool, bool, bool]:
            binary = header.unpack_binary(self.head, order)
            record = SIZE + binary["ns"] * codecs.FORMATS[sample_format or "ieee"][2]
            fits = (self.size - START) % record == 0
            return binary["format"] in codecs.NAMES, binary["byte_order"] == header.BYTE_ORDER_MARK, fits

        order = max("><", key=merit)
        if order == "<":
            self.notes.append(Note("little-endian, by its binary header"))
        return order

    def layout(self, start: int, extra: int) -> TraceLayout:
        extended = extra > 0 and self.bytes_at(start + 2 * SIZE - 8, 8) in EXTENSION_NAMES
        return TraceLayout("segy", self.order, extra, extended)

    def starts(self) -> list[int]:
        """Where the first trace may lie, the likeliest first."""
        texts = self.binary["texts"]
        if texts == -1:
            blocks = (self.bytes_at(START + TEXT * n, TEXT) for n in range(min(self.size // TEXT, MAX_TEXTS)))
            stanzas = (re.sub(r"\s", "", header.decode_text(block[:160])).lower() for block in blocks)
            texts = next((n for n, stanza in enumerate(stanzas, 1) if "((seg:endtext))" in stanza), 0)
        claims = [self.binary["start"] * self.revision_2, START + TEXT * texts, START]
        return [start for start in dict.fromkeys(claims) if START <= start <= self.size]

    def frames(self) -> Iterator[tuple[int, int, TraceLayout]]:
        """Each start, end and header layout that the binary header allows, the likeliest first."""
        extras, trailers = [0], [0]
        if self.revision_2:
            extras = [n for n in (self.binary["extra_2_1"], self.binary["extra"], 0) if 0 <= n < 100]
            extras.sort(key=lambda n: n == 0)
            trailers = [self.binary["trailers"], 0]
        for start, extra, trailer in product(self.starts(), dict.fromkeys(extras), dict.fromkeys(trailers)):
            if start <= self.size - TEXT * trailer <= self.size:
                yield start, self.size - TEXT * trailer, self.layout(start, extra)

    def find_traces(self, samples: int | None) -> Extent:
        """The extent that best fills the file and that the trace headers bear out."""
        best: tuple[Fit, Extent] | None = None
        for fit, extent in self.candidates(samples):
            if not best or fit > best[0]:
                best = fit, extent
            if fit == Fit.CONFIRMED:
                break
        if not best:
            raise FlowError(f"no header of {shown(self.path)} says how long a trace is; give `samples`")
        self.fitting = best[0]
        return best[1]

    def require_fit(self) -> None:
        """A file is cut off only if what there is of it fits. Otherwise a header is wrong, or it is no SEG-Y."""
        extent, name = self.extent, shown(self.path)
        if self.fitting in (Fit.CUT_AND_VARYING, Fit.CUT, Fit.CONFIRMED):
            return
        layout = self.layout(extent.start, extent.header // SIZE - 1)
        own = int(
            layout.view(np.frombuffer(self.bytes_at(extent.start, SIZE).ljust(SIZE, b"\0"), np.uint8)[None], "ns")[0]
        )
        for width, formats in WIDTHS.items():
            other = Extent.fixed(extent.start, self.size, extent.header, width, extent.samples)
            if other.count > 1 and own and width != self.width and self.fit(other, layout, own) == Fit.CONFIRMED:
                raise FlowError(
                    f"the samples of {name} are labelled {self.sample_format}, but its traces have {width} bytes to a "
                    f"sample; give `sample_format`, such as {formats}",
                    "sample_format",
                )
        agreed = extent.count > 1 or own in (0, extent.samples % WRAP)
        if extent.left and not (agreed and extent.is_steady(self.path, layout)):
            raise FlowError(
                f"{name} does not hold traces of {extent.samples} {self.sample_format} samples, as its headers say; "
                "if it is SEG-Y, give the right `samples`, `sample_format` or `endian`"
            )

    def candidates(self, samples: int | None) -> Iterator[tuple[Fit, Extent]]:
        extended = self.binary["extended_ns"] if self.revision_2 or not self.binary["ns"] else 0
        for start, end, layout in self.frames():
            first = np.frombuffer(self.bytes_at(start, layout.size).ljust(layout.size, b"\0"), np.uint8)[None]
            own = int(layout.decode(first, "ns")[0])
            counts = [samples] if samples else [n for n in (extended, self.binary["ns"], own) if n > 0]
            for count in dict.fromkeys(counts or [0] * (start == end)):
                extent = self.trimmed(Extent.fixed(start, end, layout.size, self.width, count), end)
                yield self.fit(extent, layout, own), extent
            for count in (
                range(own or self.binary["ns"], min(end // self.width, MOST_WRAPPED), WRAP)[1:] if not samples else ()
            ):
                extent = Extent.fixed(start, end, layout.size, self.width, count)  # a count that wrapped round
                if extent.count and not extent.left:
                    yield self.fit(extent, layout, own), extent
            if own and not samples:
                walked = self.trimmed(Extent.walked(self.path, start, end, layout, self.width), end)
                if walked.varies and not walked.left:
                    yield Fit.CONFIRMED, walked
                elif walked.varies and walked.count > 3 and not self.binary["fixed"]:
                    yield Fit.CUT_AND_VARYING, walked

    def fit(self, extent: Extent, layout: TraceLayout, own: int) -> Fit:
        # At the wrong offsets, what should be each trace's count of samples is noise.
        steady = bool((layout.decode(extent.some_headers(self.path), "ns") == own).all())
        agreed = steady and own in (extent.samples, extent.samples % WRAP, 0)
        if extent.left:
            return Fit.CUT if agreed and extent.count > 1 and own else Fit.NONE
        return Fit.CONFIRMED if agreed or (steady and extent.count > 1) else Fit.FILLS

    def trimmed(self, extent: Extent, end: int) -> Extent:
        """Without the trailers of unknown number that follow a known count of traces."""
        claimed = self.binary["traces"]
        if self.revision_2 and self.binary["trailers"] == -1 and 0 < claimed <= extent.count:
            varying = None if extent.varying is None else extent.varying[:claimed]
            shorter = replace(extent, count=claimed, left=0, varying=varying)
            return shorter if (end - shorter.end) % TEXT == 0 else extent
        return extent

    def origin(self) -> tuple[float, float] | None:
        origin = self.binary["origin"]
        return origin if self.signed and any(origin) and np.isfinite(origin).all() else None

    def whole_units(self, layout: TraceLayout, packed: np.ndarray) -> bool:
        """Revision 2 counts a step of depth in metres or feet, but by custom most files count thousandths."""
        if not len(packed) or layout.domain(layout.view(packed, "trid")[0]) == "time":
            return False
        if self.signed or "flowcore" in header.decode_text(self.head[:TEXT]):
            return self.signed and bool(self.binary["whole_units"])
        extended = self.binary["extended_dt"] if self.revision_2 else 0
        step = extended if 1e-6 < extended < 1e12 else self.binary["dt"] or layout.view(packed, "dt")[0]
        if not self.revision_2:
            text = f"the sample interval, {step:g}, is taken to count thousandths, as is the custom before revision 2"
            if 0 < step <= LARGEST_STEP:
                self.notes.append(Note(f"{text}; if it counts whole units, give `dt`", True, "dt"))
            return False
        if step > LARGEST_STEP:
            text = f"the sample interval, {step:g}, is taken to count thousandths, though revision 2 has whole units"
            self.notes.append(Note(f"{text}; `dt` overrides", step < 1000, "dt"))
        return bool(step <= LARGEST_STEP)

    def interval(self, layout: TraceLayout, packed: np.ndarray) -> tuple[float, bool]:
        """The file's sample interval, and whether each trace's own header overrides it."""
        unit = layout.interval_unit(layout.domain(layout.view(packed, "trid")[0]) if len(packed) else "time")
        if self.signed and abs(self.binary["exact_dt"] * unit - self.binary["dt"]) <= 0.5 < self.binary["dt"]:
            return self.binary["exact_dt"], False
        if extended := self.extended_interval():
            return extended / unit, False
        intervals = layout.decode(packed, "dt")
        binary, own = self.binary["dt"], next((float(dt) for dt in intervals if 0 < dt < np.inf), 0.0)
        if not len(packed) or binary == own:
            return binary / unit, True
        if not binary or not own:
            source = "binary header" if binary else "trace headers"
            self.notes += [Note(f"only the {source} give the sample interval", settles="dt")] * bool(binary or own)
            return (binary or own) / unit, True
        binary_is_off = self.binary["ns"] != self.extent.samples or binary > 0x7FFF >= own
        use_own = binary_is_off or binary in intervals or round(own) == binary
        text = f"the sample interval is {binary} in the binary header and {own:g} in the trace headers"
        self.notes.append(Note(f"{text}; {own if use_own else binary:g} was taken, and `dt` overrides", True, "dt"))
        return (own if use_own else binary) / unit, use_own

    def extended_interval(self) -> float:
        """Revision 2's, or 0 if those bytes hold something else, such as text."""
        extended, short = self.binary["extended_dt"], self.binary["dt"]
        if not self.revision_2 or not 1e-6 < extended < 1e12:
            return 0.0
        if abs(extended - short) >= 1:
            if any(re.fullmatch("[ -~]+", self.head[3272:3280].decode(code)) for code in ("latin-1", "cp037")):
                self.notes.append(Note("the extended sample interval holds text, and is ignored"))
                return 0.0
            text = f"the sample interval is {short}, but revision 2's extended one, {extended:g}, was taken"
            self.notes += [Note(f"{text}; `dt` overrides", True, "dt")] * bool(short and 1 <= extended <= 0xFFFF)
        return float(extended)

    def compare_counts(self, layout: TraceLayout, packed: np.ndarray) -> None:
        extent, claims = self.extent, {"binary header": self.binary["ns"]}
        if len(packed):
            claims["trace headers"] = int(layout.decode(packed, "ns")[0])
        for source, count in claims.items():
            if count != extent.samples and not extent.varies and extent.samples <= 0xFFFF:
                text = f"{extent.samples} samples fit the file's size, not the {count} of the {source}"
                self.notes.append(Note(text, bool(count), "samples"))
        if extent.samples >= WRAP and extent.samples != self.binary["extended_ns"]:
            text = f"{extent.samples} samples fit the file, a count that is too large for its headers"
            self.notes.append(Note(text, settles="samples"))
        if self.revision_2 and self.binary["traces"] not in (0, extent.count):
            text = f"the binary header counts {self.binary['traces']} traces, but the file holds {extent.count}"
            self.notes.append(Note(f"{text}; is it cut off?", True))
        if (extent.start - START) % TEXT:
            self.notes.append(
                Note(f"the binary header puts the first trace at the unusual offset {extent.start}", True)
            )
        likeliest = next(self.frames())
        if (extent.start, extent.header) != (likeliest[0], likeliest[2].size) or self.junk():
            self.notes.append(Note("revision 1 and 2 fields of the binary header do not fit the file, and are ignored"))

    def junk(self) -> bool:
        extended = self.binary["extended_ns"]
        return extended not in (0, self.extent.samples) or START + TEXT * self.binary["texts"] > self.size

    def question_samples(self) -> None:
        extent = self.extent
        if self.sample_format in codecs.WIDER_THAN_FLOAT32:
            self.notes.append(Note(f"{self.sample_format} samples are held as float32, which rounds to 7 digits"))
        if self.sample_format in ("ibm", "ieee") and extent.count:
            offsets, counts = extent.locate(extent.some_rows()[::4])
            size = 4 * min(int(counts.min()), 4000)
            words = read_records(self.path, offsets + extent.header, size).view(f"{self.order}u4")
            if other := codecs.suspected(words, self.sample_format):
                text = f"the samples are labelled {self.sample_format.upper()} but look like {other.upper()} floats"
                self.notes.append(Note(f"{text}; if so, give `sample_format: {other}`", True, "sample_format"))

    def attrs(self) -> dict[str, Any]:
        extent, text = self.extent, self.head[:TEXT]
        fingerprint = ensembles.fingerprint(self.path, extent, TraceLayout("segy", self.order))
        if header.is_ascii(text):
            self.notes.append(Note("the text header is ASCII"))
        attrs = {
            "text": header.decode_text(text),
            "endian": ENDIANS[self.order],
            "sample_format": self.sample_format,
            "unit": header.UNITS.get(self.binary["unit"]),
            "varying": extent.varies,
            "segy_binary": {name: self.binary[name] for name in header.KEPT} | {"fingerprint": fingerprint},
            "segy_texts": self.bytes_at(START, min((extent.start - START) // TEXT, MAX_TEXTS) * TEXT),
            "segy_trailers": (self.size - extent.end - extent.left) // TEXT,
        }
        return {name: value for name, value in attrs.items() if value}


FORMAT = Format("segy", (".sgy", ".segy", ".seg"), read, write, detect)
