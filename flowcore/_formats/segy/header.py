"""The text and binary headers at the start of a SEG-Y file."""

import re
import struct
import textwrap
from collections.abc import Mapping

from flowcore._errors import warn

TEXT = 3200
START = 3600
BYTE_ORDER_MARK = 0x01020304
SIGNATURE = b"flowcore"

# The first byte of each field, counted from 1 as the standard does, and its type.
BINARY = {
    "survey": (3201, "3i2h"),  # job, line and reel numbers; traces and auxiliary traces an ensemble
    "dt": (3217, "H"),
    "field_dt": (3219, "H"),
    "ns": (3221, "H"),
    "field_ns": (3223, "H"),
    "format": (3225, "H"),
    "recording": (3227, "14h"),  # fold, sorting, sweep and gain recovery
    "unit": (3255, "h"),
    "polarity": (3257, "2h"),
    "extended_ns": (3269, "i"),
    "extended_dt": (3273, "d"),
    "byte_order": (3297, "I"),
    # Ours, in bytes that every revision leaves unassigned. They count only after the signature.
    "signature": (3461, "8s"),
    "whole_units": (3469, "h"),  # a step in depth or frequency is not in thousandths
    "origin": (3477, "2d"),  # a rounded `delrt`, and the exact place of the first sample
    "exact_dt": (3493, "d"),  # of depth or frequency in revision 1
    "revision": (3501, "2B"),
    "fixed": (3503, "h"),
    "texts": (3505, "h"),
    "extra": (3507, "i"),
    "extra_2_1": (3507, "h"),
    "traces": (3513, "Q"),
    "start": (3521, "Q"),
    "trailers": (3529, "i"),
}
KEPT = ("survey", "field_dt", "field_ns", "recording", "polarity")
UNITS = {1: "m", 2: "ft"}


def unpack_binary(head: bytes, order: str) -> dict:
    fields = {name: struct.unpack_from(order + kind, head, byte - 1) for name, (byte, kind) in BINARY.items()}
    return {name: values if len(values) > 1 else values[0] for name, values in fields.items()}


def pack_binary(fields: Mapping[str, object], order: str) -> bytes:
    head = bytearray(START)
    for name, values in fields.items():
        byte, kind = BINARY[name]
        struct.pack_into(order + kind, head, byte - 1, *(values if isinstance(values, tuple) else [values]))
    return bytes(head[TEXT:])


def is_ascii(block: bytes) -> bool:
    """Whether it has more letters, digits and spaces as ASCII than as EBCDIC."""
    as_ascii, as_ebcdic = (len(re.findall("[A-Za-z0-9 ]", block.decode(code))) for code in ("latin-1", "cp037"))
    return as_ascii > as_ebcdic


def is_text(block: bytes) -> bool:
    """Whether most of it is letters, digits and spaces, in either code, or zeros."""
    counts = (len(re.findall("[A-Za-z0-9 \0]", block.decode(code))) for code in ("latin-1", "cp037"))
    return max(counts) > 0.6 * len(block)


def decode_text(block: bytes) -> str:
    """3200 bytes as lines of at most 80 characters."""
    text = block.decode("latin-1" if is_ascii(block) else "cp037")
    lines = text.splitlines() if text.count("\n") > 10 and text[79:80] != "\n" else []
    if not lines or len(lines) > 41 or max(map(len, lines)) > 80:
        lines = [text[start : start + 80] for start in range(0, len(text), 80)]
    return "\n".join("".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines[:40])


def encode_text(text: str, flow: str) -> bytes:
    """The 40 cards in EBCDIC: `text` as it stands, with the flow on cards that it leaves blank."""
    cards = [part for line in text.split("\n") for part in textwrap.wrap(line, 80, drop_whitespace=False) or [""]]
    if any(card.strip() for card in cards[40:]):
        warn("the text header was cut to SEG-Y's 40 lines")
    if lost := [c for c in dict.fromkeys("".join(cards[:40])) if c.encode("cp037", "replace").decode("cp037") != c]:
        warn(f"SEG-Y's text header has no code for the characters {' '.join(lost[:8])}, so each is written as ?")
    cards = cards[:40] + [f"C{n:2}" for n in range(len(cards) + 1, 41)] if text else [f"C{n:2}" for n in range(1, 41)]
    blank = [n for n, card in enumerate(cards) if re.fullmatch(r"\s*(C\s*\d*)?\s*", card)]
    record = [part for line in ["flowcore:", *flow.splitlines()] for part in textwrap.wrap(line, 76)]
    if len(record) > len(blank):
        record = textwrap.wrap("flowcore: " + " | ".join(line.split()[0] for line in flow.splitlines()), 76)
    used = max((n for n in range(38) if n not in blank), default=-1)
    after = [n for n in blank if n > used]
    for n, line in zip(after if len(after) >= len(record) else blank[-len(record) :], record, strict=False):
        cards[n] = f"C{n + 1:2} {line}"
    if not blank:  # the roomiest card takes what fits
        n = min(range(40), key=lambda n: len(cards[n]))
        cards[n] = f"{cards[n]}  {' '.join(record)}"[:80]
    return "".join(card.ljust(80) for card in cards).encode("cp037", "replace")
