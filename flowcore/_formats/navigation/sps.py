"""Reading SPS, revision 2.1 and the older layout: a row for each source (S), receiver (R) or relation (X) record."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, shown
from flowcore._formats.base import InMemory, Note
from flowcore._formats.navigation.cards import Cards, Span, described, read_cards, whole

# Each field's first and last column in revision 2.1, and then in the older layout.
POINTS = {
    "line": (2, 11, 2, 17),
    "point": (12, 21, 18, 25),
    "index": (24, 24, 26, 26),
    "code": (25, 26, 27, 28),
    "static": (27, 30, 29, 32),
    "depth": (31, 34, 33, 36),
    "datum": (35, 38, 37, 40),
    "uphole": (39, 40, 41, 42),
    "water_depth": (41, 46, 43, 46),
    "x": (47, 55, 47, 55),
    "y": (56, 65, 56, 65),
    "elevation": (66, 71, 66, 71),
    "day": (72, 74, 72, 74),
    "hour": (75, 76, 75, 76),
    "minute": (77, 78, 77, 78),
    "sec": (79, 80, 79, 80),
}
RELATIONS = {
    "tape": (2, 7, 2, 7),
    "fldr": (8, 15, 8, 11),
    "line": (18, 27, 14, 29),
    "point": (28, 37, 30, 37),
    "index": (38, 38, 38, 38),
    "first_channel": (39, 43, 39, 42),
    "last_channel": (44, 48, 43, 46),
    "channel_step": (49, 49, 47, 47),
    "receiver_line": (50, 59, 48, 63),
    "first_receiver": (60, 69, 64, 71),
    "last_receiver": (70, 79, 72, 79),
    "receiver_index": (80, 80, 80, 80),
}
LINES = ("line", "receiver_line")
TEXTS = ("code", "tape")
REQUIRED = ("point", "fldr", "first_channel", "last_channel", "first_receiver", "last_receiver")
ONE_IF_BLANK = ("index", "receiver_index", "channel_step")
HINTS = ("day", "hour", "minute", "sec")


def read(path: Path, partial: bool = False) -> InMemory:
    cards, head, notes = read_cards(path, "SRX", partial)
    if not len(cards):
        raise FlowError(f"{shown(path)} has no S, R or X record, so it is not SPS; check `format`")
    says_new = bool(re.search(r"^H00 .*2\.1", head, re.M))
    table: dict[str, np.ndarray] = {"record": cards.text((1, 1))}
    for kinds, fields in (("SR", POINTS), ("X", RELATIONS)):
        if len(some := cards.of(kinds)):
            new, columns = _either_layout(some, fields, says_new)
            notes += [Note(f"the {' and '.join(kinds)} records have the layout from before revision 2.1")] * (not new)
            rows = np.isin(table["record"], [*kinds])
            for name, column in columns.items():
                blank = np.full(len(cards), "", "U16") if column.dtype.kind == "U" else np.full(len(cards), np.nan)
                table.setdefault(name, blank)[rows] = column
    for name in table.keys() & set(LINES):  # numbers, unless some have names
        with suppress(ValueError):
            table[name] = np.where(table[name] == "", "nan", table[name]).astype(float)
    numbered = {name for name in (*LINES, *REQUIRED, *ONE_IF_BLANK, *HINTS) if name in table}
    table |= {name: whole(table[name]) for name in numbered if table[name].dtype.kind == "f"}
    return InMemory([Ensemble(headers=table, attrs=described(head, "H20 "))], notes)


def _either_layout(cards: Cards, fields: dict, says_new: bool) -> tuple[bool, dict[str, np.ndarray]]:
    """Files often lack the H record that names their revision, or have the wrong one."""
    new, old = ({name: columns[n : n + 2] for name, columns in fields.items()} for n in (0, 2))
    likely = _fits(cards[:100], new, flush=not says_new) or not _fits(cards[:100], old, flush=False, lines=False)
    return likely, {name: _column(cards, name, span) for name, span in (new if likely else old).items()}


def _fits(cards: Cards, spans: dict[str, Span], flush: bool, lines: bool = True) -> bool:
    """Whether most records have numbers where they must; with `flush`, numbers that end in their last column."""
    good = np.ones(len(cards), bool)
    for name in spans.keys() & {*REQUIRED, *LINES * lines}:
        good &= np.isfinite(cards.hints(spans[name])) & ((cards.rows[:, spans[name][1] - 1] != ord(" ")) | (not flush))
    if lines and "code" in spans:  # revision 2.1 leaves a gap after the point's number, where the older one goes on
        good &= cards.rows[:, 21] == ord(" ")
        good &= (cards.rows[:, 23] != ord(" ")) | (not flush) | (cards.rows[:, 18] == ord("."))
    return bool(good.mean() > 0.5)


def _column(cards: Cards, name: str, span: Span) -> np.ndarray:
    if name in (*LINES, *TEXTS):
        return cards.text(span)
    if name in HINTS:
        return cards.hints(span)
    return cards.numbers(span, name, None if name in REQUIRED else 1.0 if name in ONE_IF_BLANK else np.nan)
