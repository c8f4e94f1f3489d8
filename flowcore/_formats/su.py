"""Seismic Unix: traces with no file header, in a byte order that nothing marks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.names import COMMON
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.base import Note, Piped, cut_off, report
from flowcore._formats.traces.file import ENDIANS, ORDERS, Decoder, Extent, TraceFile, TraceWriter
from flowcore._formats.traces.layout import SIZE, TraceLayout
from flowcore._formats.traces.samples import NATIVE
from flowcore._io.pipes import Inflow, open_output
from flowcore._plugin.format import Format

Fields = Mapping[str, tuple[int, str]]

HEAD = 1 << 18  # bytes that weigh in the choice of byte order


def detect(path: Path) -> float:
    with path.open("rb") as file:
        if not looks_like_su(file.read(SIZE)):
            return 0.0
    return max(_confidence(path, _extent(path, order), order) for order in "<>")


def looks_like_su(head: bytes) -> bool:
    """Whether it can start with a trace header: one has many zero bytes, as text has not, and a sample count."""
    return len(head) >= SIZE and head[114:116] != b"\0\0" and b"\0\0" in head[:180]


def read(path: Path, endian: str | None = None, fields: Fields | None = None, partial: bool = False) -> TraceFile:
    with path.open("rb") as file:
        head = file.read(HEAD)
    extents = {order: _extent(path, order) for order in ([ORDERS[endian]] if endian else "<>")}
    if head and not any(extent.samples for extent in extents.values()):
        raise FlowError(f"{shown(path)} is not SU, or is cut off before its first whole trace; check `format`")
    merit = {order: _confidence(path, extent, order) for order, extent in extents.items()}
    starts_well = bytes(8) in head[:SIZE] or not head  # most fields of a header are zero
    if not max(merit.values()) and (any(extent.count for extent in extents.values()) or not starts_well):
        raise FlowError(
            f"{shown(path)} is not SU, or is damaged: its traces' lengths do not lead to the next; check `format`"
        )
    best = [order for order in extents if merit[order] == max(merit.values())]
    order = best[0] if len(best) == 1 else _likelier_order(head, shown(path))
    notes = [Note(f"{ENDIANS[order]}-endian, by its content", settles="endian")]
    notes += extents[order].require_whole(path, partial)
    return TraceFile(path, extents[order], _decoder(order, fields, extents[order].varies), notes)


def read_pipe(inflow: Inflow, endian: str | None = None, fields: Fields | None = None, partial: bool = False) -> Piped:
    def batches() -> Iterator[Ensemble]:
        shorter = min(_count(inflow.peek(SIZE), order) for order in "<>")
        order = ORDERS[endian] if endian else _likelier_order(inflow.peek(SIZE + 4 * shorter), inflow.name)
        decoder, done, lengths = _decoder(order, fields), 0, set[bytes]()
        while head := inflow.peek(SIZE):
            size = SIZE + 4 * _count(head, order)
            if len(head) == size:
                raise FlowError(f"trace {done + 1} of {inflow.name} has no samples; is it SU? Check `endian`")
            with inflow.records(size) as arrived:
                counts = np.frombuffer(arrived, np.uint8).reshape(-1, size)[:, 114:116].copy()
            if not len(counts):
                if len(head) == SIZE and head[114:116] not in lengths and len(lengths) > 1:
                    raise FlowError(
                        f"{inflow.name} is not SU, or is damaged: its traces' lengths are noise; check `format`"
                    )
                report([cut_off(inflow.name, done, f"and {len(inflow.buffer)} bytes follow them", partial)])
                return
            alike = int(np.argmin(np.append((counts == counts[0]).all(1), False)))
            records = np.frombuffer(inflow.take(alike * size), np.uint8).reshape(-1, size)
            for note in decoder.layout.notes(records, decoder.fields) if not done else ():
                warn(note.text)
            done, lengths = done + alike, lengths | {head[114:116]}
            yield from decoder.pieces(records[:, :SIZE].copy(), records[:, SIZE:])

    return Piped(batches())


@contextmanager
def write(path: Path, endian: str | None = None) -> Iterator[TraceWriter]:
    with open_output(path) as file:
        writer = TraceWriter(path, file, "ieee", lambda _: TraceLayout("su", ORDERS[endian] if endian else NATIVE))
        yield writer
    if len({length for length, count in writer.runs if count}) > 1:
        warn("the traces differ in length, which most SU programs refuse; `window` with `pad: true` evens them")


def _decoder(order: str, fields: Fields | None, varying: bool = False) -> Decoder:
    attrs = {"endian": ENDIANS[order], "varying": varying}
    return Decoder(TraceLayout("su", order), "ieee", True, attrs, fields or {})


def _count(head: bytes, order: str) -> int:
    return int.from_bytes(head[114:116], "little" if order == "<" else "big")


def _extent(path: Path, order: str) -> Extent:
    layout, size = TraceLayout("su", order), path.stat().st_size
    with path.open("rb") as file:
        extent = Extent.fixed(0, size, SIZE, 4, _count(file.read(SIZE), order))
    if (layout.view(extent.some_headers(path), "ns") == extent.samples).all() and not extent.left:
        return extent
    walked = Extent.walked(path, 0, size, layout, 4)
    return walked if walked.count else extent


def _confidence(path: Path, extent: Extent, order: str) -> float:
    """High if the traces fill the file; middling if it is cut off, but headers confirm each other."""
    if not extent.left:
        return 0.8 if extent.count else 0.0
    if not extent.count or not extent.is_steady(path, TraceLayout("su", order)):
        return 0.0
    return 0.6 if extent.count > 1 else 0.1


def _likelier_order(head: bytes, name: str) -> str:
    """Read in the wrong order, small header values become huge, and samples leap between magnitudes."""
    if len(head) < SIZE:
        return NATIVE
    packed = np.frombuffer(head, np.uint8, SIZE)[None]
    size = SIZE + 4 * min(_count(head, order) for order in "<>")
    if _count(head, "<") == _count(head, ">") and len(head) >= size:
        rows = np.frombuffer(head, np.uint8, len(head) // size * size).reshape(-1, size)[:, SIZE:]
    else:
        rows = np.frombuffer(head[SIZE : min(size, len(head) // 4 * 4)], np.uint8)[None]
    cost = {}
    for order in "<>":
        layout, words = TraceLayout("su", order), rows.view(f"{order}u4")
        exponents = (words[words << 1 != 0] >> 23 & 0xFF).astype(float)
        cost[order] = sum(np.log2(1 + abs(float(layout.view(packed, name)[0]))) for name in COMMON)
        if len(exponents) > 1:
            cost[order] += np.abs(np.diff(exponents)).mean() + np.abs(exponents - 127).mean() / 4
    if abs(cost["<"] - cost[">"]) < 1:
        raise FlowError(f"{name} reads as well in either byte order; give `endian: big` or `endian: little`")
    return min(cost, key=lambda order: cost[order])


FORMAT = Format("su", (".su",), read, write, detect)
