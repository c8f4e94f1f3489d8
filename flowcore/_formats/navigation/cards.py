"""Lines of 80 fixed columns, read a field at a time."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flowcore._errors import FlowError, shown
from flowcore._formats.base import Note
from flowcore._io.text import read_text

WIDTH = 80
Span = tuple[int, int]  # the first and the last column, counted from 1


@dataclass(frozen=True)
class Cards:
    """A row of characters for each line of a file, and that line's number."""

    name: str
    rows: np.ndarray
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Cards":
        return Cards(self.name, self.rows[chosen], self.lines[chosen])

    def of(self, kinds: str) -> "Cards":
        """Those that start with one of these letters."""
        return self[np.isin(self.rows[:, 0], list(kinds.encode()))]

    def cells(self, span: Span) -> np.ndarray:
        block = np.ascontiguousarray(self.rows[:, span[0] - 1 : span[1]])
        return np.strings.strip(block.view(f"S{block.shape[1]}")[:, 0])

    def text(self, span: Span) -> np.ndarray:
        return self.cells(span).astype(str)

    def numbers(self, span: Span, name: str, blank: float | None = np.nan) -> np.ndarray:
        """`blank` stands for a field that is empty; with None, such a field is refused."""
        cells = self.cells(span)
        empty = cells == b""
        try:
            values = np.where(empty, b"0", cells).astype(float)
        except ValueError:
            values = np.array([_number(cell or b"0") for cell in cells.tolist()])
        if (bad := ~(abs(values) < 1e10) | (empty & (blank is None))).any():
            raise FlowError(
                f"{self.name}: line {self.lines[bad][0]} has '{cells[bad][0].decode()}' in columns "
                f"{span[0]}-{span[1]}, where a number for `{name}` belongs; fix the line, and keep its columns"
            )
        return np.where(empty, blank or 0.0, values)

    def hints(self, span: Span) -> np.ndarray:
        """Numbers that no position depends on, such as the date, so that a slip in one is just NaN."""
        try:
            return self.numbers(span, "")
        except FlowError:
            return np.array([_number(cell) for cell in self.cells(span).tolist()])


def read_cards(path: Path, kinds: str, partial: bool) -> tuple[Cards, str, list[Note]]:
    """The records that start with one of `kinds`, the text of the H records, and what was passed over."""
    text = read_text(path)[0].encode("ascii", "replace").replace(b"\0", b" ").decode()
    unbroken = "\n" not in text.strip() and len(text) >= 2 * WIDTH  # as it was on tape
    lines = re.findall(f".{{1,{WIDTH}}}", text) if unbroken else text.split("\n")
    notes = []
    before = next((line for line in reversed(lines[:-1]) if line[:1] == lines[-1][:1]), "")
    if lines[-1][:1] in [*kinds] and len(lines[-1]) < len(before.rstrip()):
        cut = f"is cut off: {len(lines) - 1} lines are whole, and the next is not"
        if not partial:
            raise FlowError(f"{shown(path)} {cut}; get it again, or read just those with `partial: true`")
        notes, lines = [Note(f"it {cut}", True)], lines[:-1]
    kept = [n for n, line in enumerate(lines) if line[:1] in [*kinds] and line.strip() != "EOF"]
    others = set(range(len(lines))).difference(kept)
    if odd := [n + 1 for n in sorted(others) if lines[n].strip() not in ("", "EOF") and lines[n][0] not in "HC#"]:
        notes.append(Note(f"{len(odd)} lines are of no known kind, and are left out (first line {odd[0]})", True))
    if tabbed := next((n + 1 for n in kept if "\t" in lines[n].rstrip()), None):
        raise FlowError(f"{shown(path)}: line {tabbed} has a tab, which hides its columns; replace tabs with blanks")
    rows = np.frombuffer("".join(lines[n][:WIDTH].ljust(WIDTH) for n in kept).encode(), np.uint8).reshape(-1, WIDTH)
    head = "\n".join(line.rstrip() for line in lines if line.startswith("H"))
    return Cards(shown(path), rows, np.array(kept, int) + 1), head, notes


def described(head: str, code: str) -> dict[str, str]:
    """The `attrs` of a file, whose H record of this code names the unit of its grid."""
    stated = next((line[len(code) :].upper() for line in head.splitlines() if line.startswith(code)), "")
    unit = "ft" if re.search(r"FEET|FOOT|\bFT\b", stated) else "m" if re.search("METRE|METER", stated) else ""
    return {name: value for name, value in (("text", head), ("unit", unit)) if value}


def whole(values: np.ndarray) -> np.ndarray:
    """As integers, if they all are."""
    return values.astype(int) if np.isfinite(values).all() and (values % 1 == 0).all() else values


def _number(cell: bytes) -> float:
    try:
        return value if abs(value := float(cell)) < 1e10 else np.nan
    except ValueError:
        return np.nan
