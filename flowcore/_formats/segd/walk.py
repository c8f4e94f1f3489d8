"""Finding the traces of a SEG-D file. Each trace's own header says which channel set it is of, and how long it is."""

from collections import Counter
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from flowcore._errors import FlowError
from flowcore._formats.base import Note
from flowcore._formats.segd import samples
from flowcore._formats.segd.header import BLOCK, Block, ChannelSet, Incomplete, Record, read_record
from flowcore._formats.signatures import is_segd, is_segd_label
from flowcore._io.records import scan_records

TRACE_HEADER = 20
LABEL = 128
GUESS = 4096  # traces that are tried at once where no count is known


class Run(NamedTuple):
    """Traces of one set and one size that lie one after another. `before` counts the set's earlier traces."""

    record: Record
    set: ChannelSet
    offset: int
    traces: int
    header: int
    samples: int
    before: int
    head: bytes  # the start of the first

    @property
    def size(self) -> int:
        return self.header + samples.size_of(self.record.code, self.samples)

    @property
    def marks(self) -> list[int]:
        """The header's bytes, from 0, that say the same in all of them: the set, the extensions, the samples."""
        return [
            2,
            3,
            9,
            *(() if self.header == TRACE_HEADER else range(44, 48) if self.record.revision[0] == 3 else range(27, 30)),
        ]


class Walk:
    """Afterwards `cut` says what is missing, if the file ends too soon."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self.file, self.end = path, file, path.stat().st_size
        self.runs, self.notes, self.cut = list[Run](), list[Note](), ""
        at = 0
        while at < self.end and not self.cut:
            if is_segd_label(head := self.read(at, BLOCK)):
                at += LABEL
            elif is_segd(head) or not at:
                at = self.record(at)
            elif len(head) < BLOCK and head.strip(b"\0"):
                self.cut = f"and {len(head)} bytes follow them"
            else:
                at = self.pass_over(at)

    def read(self, offset: int, size: int) -> bytes:
        if offset >= self.end:
            return b""
        self.file.seek(offset)
        return self.file.read(size)

    def pass_over(self, at: int) -> int:
        """Zeros that pad a block. Anything else ends the walk."""
        block = self.read(at, 1 << 16)
        if not (zeros := len(block) - len(block.lstrip(b"\0"))):
            self.notes.append(Note(f"the last {self.end - at} bytes are no SEG-D record, and are left out", True))
            return self.end
        near = range(max(zeros - 2, 1), zeros + 1)  # a file number may start with zeros
        return at + next((n for n in near if is_segd(block[n:])), zeros)

    def record(self, at: int) -> int:
        """Add the runs of the record that starts here, and return its end."""
        try:
            record = read_record(self.read, at)
        except Incomplete:
            self.cut = "and it ends in the headers of a record"
            return self.end
        sets = {(each.scan, each.number): each for each in record.sets}
        counted, found = sum(max(each.channels, 0) for each in sets.values()), Counter[ChannelSet]()
        at = next((start for start in record.starts if self.set_at(start, sets)), record.starts[0])
        while not (record.trailer and found.total() >= counted) and (each := self.set_at(at, sets)):
            run = self.run(record, each, at, found[each], sets)
            if not run.traces:
                self.cut = f"and {self.end - at} bytes follow them"
                return self.end
            self.runs.append(run)
            found[each] += run.traces
            at += run.traces * run.size
        if (missing := counted - found.total()) > 0:
            if at + TRACE_HEADER > self.end:
                self.cut = f"and record {record.number} lacks {missing} of its {counted}"
            elif is_segd(self.read(at, BLOCK)):
                self.notes.append(Note(f"record {record.number} lacks {missing} of its {counted} traces", True))
                return at
            else:
                raise FlowError(
                    f"record {record.number} has no trace header at byte {at + 1}, after {found.total()} of its "
                    f"{counted} traces; the file is damaged, or its tape blocks were copied with gaps"
                )
        return at + record.trailer

    def set_at(self, at: int, sets: dict[tuple[int, int], ChannelSet]) -> ChannelSet | None:
        """The channel set of the trace that starts here, if one does."""
        if len(head := Block(self.read(at, TRACE_HEADER))) < TRACE_HEADER or is_segd(self.read(at, BLOCK)):
            return None
        return sets.get((head.decimal(3, 3) or 1, head.decimal(4, 4, head.binary(16, 17))))

    def run(self, record: Record, each: ChannelSet, at: int, before: int, sets: dict) -> Run:
        head = Block(self.read(at, TRACE_HEADER + BLOCK))
        third = record.revision[0] == 3
        stated = (head.binary(45, 48) if third else head.binary(28, 30)) if head[9] else 0
        counts = [stated] if stated else [each.samples] if third else [each.samples + 1, each.samples]
        runs = [
            Run(record, each, at, 0, TRACE_HEADER + BLOCK * head[9], count, before, bytes(head))
            for count in counts
            if count
        ]
        if not runs:
            raise FlowError(f"no header of record {record.number} says how long its traces are; it is damaged")

        def ends_well(run: Run) -> bool:
            """Recorders differ on whether the end time has a sample."""
            end = at + run.size
            return (
                self.end in (end, end + record.trailer)
                or bool(self.set_at(end, sets))
                or is_segd(self.read(end, BLOCK))
            )

        run = next(filter(ends_well, runs), runs[0]) if len(runs) > 1 else runs[0]
        most = min(each.channels - before if each.channels > before else GUESS, (self.end - at) // run.size)
        return run._replace(traces=self.alike(run, most))

    def alike(self, run: Run, most: int) -> int:
        """How many traces in a row are like the first. If the second and the last are, the reader checks the rest."""

        def marks(n: int) -> list[int]:
            head = self.read(run.offset + n * run.size, TRACE_HEADER + BLOCK)
            return [head[byte] for byte in run.marks]

        if most < 2 or marks(1) != marks(0):
            return min(most, 1)
        if marks(most - 1) == marks(0) and most <= run.set.channels - run.before:
            return most
        offsets = run.offset + run.size * np.arange(min(most, GUESS))
        found = scan_records(self.path, offsets, min(run.header, TRACE_HEADER + BLOCK))[:, run.marks]
        return int(np.argmin(np.append((found == found[0]).all(1), False)))
