"""The cells of a table: numbers however they are spelled, and text that stays text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "null", "none"})
GUARD = "'"

_SPECIAL = r"inf(?:inity)?|nan"
_GROUPERS = " '’\u00a0\u202f\u2009"


def _spelling(mark: str, grouper: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouper}{_GROUPERS}]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+−]?\d+)?|{_SPECIAL})", re.I | re.A)


# By decimal mark.
SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", "d": "e", "D": "e"} | dict.fromkeys(other + _GROUPERS, ""))
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    return bool(SPELLINGS["."].fullmatch(cell) or SPELLINGS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def marks_shown(cells: Iterable[str]) -> list[str]:
    """The decimal mark of each cell that leaves no doubt of it, as 0,5 does and 1,234 does not."""
    fitting = ([mark for mark, spelling in SPELLINGS.items() if spelling.fullmatch(cell)] for cell in cells)
    return [marks[0] for marks in fitting if len(marks) == 1]


def plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """Integers or floats, if every cell is spelled as a program would."""
    if re.fullmatch(r"[-+.0-9einfatyEINFATY]*", "".join(cells)):
        for kind in (int, float) if cells else (float,):
            with suppress(ValueError, OverflowError):
                return np.array(list(map(kind, cells)), np.int64 if kind is int else np.float64)
    return None


def numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    """Cells that are each missing, or a number with this decimal mark."""
    values = plain_numbers(["nan" if is_missing(cell) else cell.translate(_PLAIN[mark]) for cell in cells])
    assert values is not None
    return values


def guarded(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would take it for a formula, or a reader for anything but text."""
    return GUARD + text if text and _needs_guard(text) else text


def unguarded(cell: str) -> str:
    """The text that `guarded` was given; of any other cell, the text without its padding."""
    return cell[1:] if cell.startswith(GUARD) and _needs_guard(cell[1:]) else cell.strip()


def _needs_guard(text: str) -> bool:
    text = text.lstrip(GUARD)
    return text != text.strip() or text.startswith(tuple("=+-@#%!/＝＋－＠")) or is_number(text) or is_missing(text)
