"""The headers before a SEG-D record's traces: general headers of 32 bytes, then a descriptor for each channel set.

Bytes are counted from 1, as the standard does. Many numbers are decimal digits, two to a byte; one that is all F
says that a binary field elsewhere has the value.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from flowcore._errors import FlowError
from flowcore._formats.segd import samples

BLOCK = 32
FAIRFIELD, SMARTSOLO = 20, 61  # makers' codes
SOURCE_BLOCKS = (0x15, 0x16, 0x17, 0x18, 0x19, 0x1F)  # revision 3's types of general header that describe a source
MOST_SETS = 65_535


class Incomplete(Exception):
    """The file ends within these headers."""


class Block(bytes):
    def binary(self, first: int, last: int, signed: bool = False) -> int:
        return int.from_bytes(self[first - 1 : last], signed=signed)

    def decimal(self, first: int, last: int, otherwise: int = 0) -> int:
        digits = self[first - 1 : last].hex()
        return int(digits) if digits.isdigit() else otherwise

    def fraction(self, first: int) -> float:
        """Three bytes of a whole number, then two of a fraction; lines and points have two decimals."""
        return round(self.binary(first, first + 4, True) / 65536, 2)


class ChannelSet(NamedTuple):
    scan: int
    number: int
    channels: int
    kind: int  # 1 is seismic
    dt: float
    t0: float
    samples: int  # before revision 3, the steps between its start and its end
    descaling: float
    stack: int


@dataclass(frozen=True)
class Record:
    """`starts` are the places where its first trace may lie, as makers differ on the last two headers' lengths."""

    number: int
    code: str
    revision: tuple[int, int]
    maker: int
    clock: tuple[int, ...]
    source: tuple[float, float]  # line and point
    time_zero: int  # revision 3: GPS microseconds, or 0
    sets: tuple[ChannelSet, ...]
    starts: tuple[int, ...]
    trailer: int


def read_record(read: Callable[[int, int], bytes], at: int) -> Record:
    """`read(offset, size)` gives the file's bytes."""

    def block(offset: int, size: int = BLOCK) -> Block:
        if len(found := read(at + offset, size)) < size:
            raise Incomplete
        return Block(found)

    one = block(0)
    if (code := one[2:4].hex()) not in samples.CODES:
        kind = "multiplexed" if code[0] == "0" else "of a kind that SEG-D does not define"
        raise FlowError(f"its samples are {kind} (format {code}); have the tape demultiplexed, or copied to SEG-Y")
    more, maker = one[11] >> 4, one.decimal(17, 17)
    two = block(BLOCK) if more else Block(BLOCK)
    third = two[10] == 3
    more = two.binary(23, 24) if third and more == 15 else more
    scans, each = one.decimal(28, 28), one.decimal(29, 29, two.binary(4, 5))
    skews, width = one.decimal(30, 30, two.binary(9, 10) * third), 3 * BLOCK if third else BLOCK
    if not 0 < scans * each <= MOST_SETS:
        raise FlowError(f"its header counts {scans * each} channel sets, which cannot be right; check `format`")
    first, scan_size = BLOCK * (1 + more), width * each + BLOCK * skews
    block(first + scans * scan_size - 1, 1)  # a huge claim ends here, before anything is read for it
    places = ((scan, n, first + scan * scan_size + n * width) for scan in range(scans) for n in range(each))
    described = ((scan + 1, n + 1, block(place, width)) for scan, n, place in places)
    sets = [_set_3(*each) if third else _set(*each, one, two) for each in described if any(each[2])]
    others = [block(BLOCK * n) for n in range(2, 1 + min(more, 200 if third else 2))]
    source = next((each for each in others if not third or each[31] in SOURCE_BLOCKS), Block(BLOCK))
    year = one.decimal(11, 11)
    day = int(digits) if (digits := one[11:13].hex()[1:]).isdigit() else 0
    return Record(
        number=one.decimal(1, 2, two.binary(1, 3)),
        code=code,
        revision=(two[10], two[11]),
        maker=maker,
        clock=(year + (1900 if year >= 70 else 2000), day, *(one.decimal(n, n) for n in (14, 15, 16))),
        source=(source.fraction(4), source.fraction(9)),
        time_zero=others[0].binary(1, 8, True) if third and others and not others[0][29] else 0,
        sets=tuple(each for each in sets if each.channels),
        starts=tuple(at + first + scans * scan_size + BLOCK * blocks for blocks in _extra_blocks(one, two, maker)),
        trailer=BLOCK * (two.binary(13, 16) if third else two.binary(13, 14)),
    )


def _extra_blocks(one: Block, two: Block, maker: int) -> list[int]:
    """How many blocks the extended and the external header may have together, the likeliest first."""
    if two[10] == 3:
        stated = [(two.binary(6, 8), two.binary(28, 30))]
    else:
        stated = [(two.binary(6, 7), two.binary(8, last)) for last in ((10,) if maker == FAIRFIELD else (9, 10))]
    counts = [one.decimal(31, 31, extended) + one.decimal(32, 32, external) for extended, external in stated]
    wide = [extended + external for extended, external in stated]
    return list(dict.fromkeys([*wide * (maker == FAIRFIELD), *counts, one[30] + one[31]]))


def _set(scan: int, place: int, block: Block, one: Block, two: Block) -> ChannelSet:
    """Times count steps of 2 ms, the base interval sixteenths of 1 ms, and the exponent for descaling 1024ths."""
    interval = one[22] / 16 / 2 ** (block[11] >> 4)
    start, end = 2 * block.binary(3, 4), 2 * block.binary(5, 6)
    if not end:
        digits = one[25:27].hex()[1:]
        end = round(102.4 * int(digits)) if digits.isdigit() else two.binary(15, 17)
    exponent = ((block[7] & 0x7F) << 8 | block[6]) / (-1024 if block[7] & 0x80 else 1024)
    return ChannelSet(
        scan=scan,
        number=block.decimal(2, 2, block.binary(27, 28) or place),
        channels=block.decimal(9, 10, -1),
        kind=block[10] >> 4,
        dt=interval / 1e3,
        t0=start / 1e3,
        samples=max(round((end - start) / interval), 0) if interval else 0,
        descaling=2.0**exponent,
        stack=block[29],
    )


def _set_3(scan: int, _: int, block: Block) -> ChannelSet:
    (factor,) = struct.unpack_from(">f", block, 16)
    return ChannelSet(
        scan=scan,
        number=block.binary(2, 3),
        channels=block.binary(21, 23),
        kind=block[3] >> 4,
        dt=block.binary(24, 26) / 1e6,
        t0=block.binary(5, 8, True) / 1e6,
        samples=block.binary(13, 16),
        descaling=factor if 0 < abs(factor) < 1e38 else 1.0,
        stack=block[29],
    )
