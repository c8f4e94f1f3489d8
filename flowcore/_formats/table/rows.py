"""Finding a table in text: its separator, its row of names, and the titles and comments around it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice
from typing import NamedTuple

from flowcore._errors import FlowError
from flowcore._formats.base import Note
from flowcore._formats.table.numbers import is_missing, is_number
from flowcore._formats.table.units import NUMERIC, is_unit, name_and_unit

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "blanks": " "}
COMMENT = re.compile(r'\s*(#(?![A-Z/0]+[!?]|N/A)|%|!|//|```)+|"# ')  # not a spreadsheet's #N/A or #DIV/0!
WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?)')  # a unit stays with its name
AROUND_UNITS = "()[]-= "
SAMPLED = 200  # rows that weigh in a guess


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in map(str.strip, self.cells) if cell]

    @property
    def reach(self) -> int:
        """How many cells it has, up to the last that is filled."""
        return max((n for n, cell in enumerate(self.cells, 1) if cell.strip()), default=0)

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.filled))


@dataclass
class Grid:
    """The rows of a table, and its columns' titles if it has any."""

    titles: list[str]
    rows: list[Row]
    notes: list[Note]


def find_grid(text: str, separator: str | None, skip: int, width: int | None) -> Grid:
    """`width` is how many columns the user expects, if that is known."""
    lines = list(islice(enumerate(io.StringIO(text, newline=""), 1), skip, None))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0][1], re.I)):  # Excel's
        separator, lines = separator or declared[1], lines[1:]
    if listed := _listed_titles([line.strip() for _, line in lines[:SAMPLED]]):
        rows = list(_rows(lines[2 + len(listed) :], separator or " "))
        return Grid(listed, rows, [Note("a GSLIB table, with its columns' names on lines of their own")])
    notes = []
    if not separator:
        name = max(SEPARATORS, key=lambda name: _merit(lines, SEPARATORS[name], width))
        separator = SEPARATORS[name]
        notes += [Note(f"the separator is: {name}")] * (separator != ",")
    rows = list(_rows(lines, separator))
    head, start = _head(rows[:SAMPLED], separator)
    if passed := [row.line for row in rows[:start] if not head or row.line < head.line]:
        notes.append(Note(f"the text up to line {passed[-1]} is taken as a title"))
    titles = head.cells if head else _commented_titles(lines, rows[start:], separator)
    if not any(row.numbers for row in rows[start:]):
        return Grid(titles, rows[start:], notes)
    body = [row for row in rows[start:] if row.cells != titles]  # joined files repeat their names
    if titles and _are_units(body[0]):
        units = [unit.strip(AROUND_UNITS) for unit in body.pop(0).cells] + [""] * len(titles)
        titles = [f"{title} ({unit})" if unit else title for title, unit in zip(titles, units, strict=False)]
    return Grid(titles, body, notes)


def _rows(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    """All but blank lines and comments."""
    taken: list[tuple[int, str]] = []  # the lines of the row being read, as quoted text may span several

    def content() -> Iterator[str]:
        for number, line in lines:
            if taken or not COMMENT.match(line):
                taken.append((number, line))
                yield line

    if separator == " ":
        split: Iterable[list[str]] = (
            [quoted or bare for quoted, bare in WORD.findall(line.partition(" # ")[0])] for line in content()
        )
    else:
        split = csv.reader(content(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in split:
            if len(taken) > 1 and sum(line.count('"') for _, line in taken) % 2:
                raise csv.Error("a cell runs on into the next lines")
            if "".join(cells).strip():
                yield Row(taken[0][0], cells)
            taken.clear()
    except csv.Error as error:
        raise FlowError(f"line {taken[0][0]}: {error}; look for a quote that is not closed") from None


def _usual(values: Iterable[int]) -> int:
    """The commonest value; of several, the greatest."""
    return max(((count, value) for value, count in Counter(values).items()), default=(0, 0))[1]


def _merit(lines: list[tuple[int, str]], separator: str, expected: int | None) -> tuple[float, ...]:
    """How well a separator suits the text, the weightiest sign first."""
    try:
        rows = list(islice(_rows(lines, separator), SAMPLED))
    except FlowError:
        rows = list(_rows([(n, line.replace('"', "")[:10_000]) for n, line in lines[:SAMPLED]], separator))
    body = [row for row in rows if row.numbers] or rows
    width, reach = _usual(len(row.cells) for row in body), _usual(row.reach for row in body)
    after_titles = list(dropwhile(lambda row: not row.numbers, rows))
    numeric = sum(row.numbers == len(row.filled) for row in after_titles) > len(after_titles) / 2
    widths = [expected] if expected else [row.reach for row in rows if not row.numbers]
    numeric &= width > 1 or not any(" " in cell for row in body for cell in row.filled)  # "12 345" alone is two
    named = any(reach <= each <= width for each in widths) and (width > 1 or numeric)
    steady = sum(len(row.cells) == width for row in rows[-len(after_titles) :]) / max(len(after_titles or rows), 1)
    digits = sum(len(cell) for row in body for cell in row.filled if is_number(cell))
    top = rows[0] if rows else Row(0, [])
    as_we_write = (
        len(top.cells) == width == (expected or width) and steady == 1 and all(map(str.isidentifier, top.cells))
    )
    return (
        as_we_write and (width > 1 or (separator == "," and not _numbers_apart(body))),
        named,
        reach > 1,
        numeric,
        steady,
        width > 1 and separator in "\t;|",
        digits,
        separator == ",",
    )


def _numbers_apart(rows: list[Row]) -> bool:
    """Whether every row is numbers with blanks between them. They may be columns, so they are not one number."""
    return all(len(words := " ".join(row.cells).split()) > 1 and all(map(is_number, words)) for row in rows)


def _head(rows: list[Row], separator: str) -> tuple[Row | None, int]:
    """The row of names if there is one, and where the rows of values start."""
    body = [row for row in rows if row.numbers]
    if not body:
        head = max(rows, key=lambda row: len(row.filled), default=None)
        return head, rows.index(head) + 1 if head else 0
    numbers, filled = _usual(row.numbers for row in body), _usual(len(row.filled) for row in body)
    reaches = {row.reach for row in body[len(body) // 4 :]}

    def surely_values(row: Row) -> bool:
        return (row.numbers >= numbers and len(row.filled) >= filled) or 1 < row.numbers == len(row.filled)

    first = next((n for n, row in enumerate(rows) if surely_values(row)), 0)

    def names_columns(row: Row) -> bool:
        wide = row.reach in reaches if separator == " " else len(row.filled) >= min(filled, 2)
        return wide and not row.numbers and not all(map(is_missing, row.filled))

    def likelihood(n: int) -> tuple[int, bool, bool, int]:
        known = any(name_and_unit(cell)[0] in NUMERIC for cell in rows[n].filled)
        return min(len(rows[n].filled), filled + 1), known, not _are_units(rows[n]), n

    if candidates := [n for n in range(first) if names_columns(rows[n])]:
        units = [n for n in candidates if n - 1 in candidates and _are_units(rows[n])]
        best = max((n for n in candidates if n not in units), key=likelihood)
        return rows[best], best + 1
    # A row that may be values is never passed over as a title: it is read, or refused.
    reach = _usual(row.reach for row in body)
    doubtful = (
        n for n, row in enumerate(rows) if 2 * row.numbers > len(row.filled) or (row.numbers and row.reach == reach)
    )
    return None, min(first, next(doubtful, first))


def _are_units(row: Row) -> bool:
    """Or dashes, for columns that have none or to underline the names."""
    return all(is_unit(unit) for cell in row.filled if (unit := cell.strip(AROUND_UNITS)))


def _commented_titles(lines: list[tuple[int, str]], body: list[Row], separator: str) -> list[str]:
    """Names in a comment above the values, as NumPy and gnuplot put them."""
    comments = [
        (n, line[mark.end() :]) for n, line in lines if body and n < body[0].line and (mark := COMMENT.match(line))
    ]
    rows = [row for comment in comments[-2:] for row in _rows([comment], separator)]
    rows = [row for row in rows if row.reach == body[0].reach and not row.numbers]
    if len(rows) == 2 and _are_units(rows[1]):
        body.insert(0, rows.pop())
    return rows[-1].cells if rows else []


def _listed_titles(lines: list[str]) -> list[str]:
    """GSLIB's: after a title, the count of columns, and then a name a line."""
    count = int(lines[1]) if len(lines) > 1 and re.fullmatch(r"[0-9]{1,3}", lines[1]) else 0
    titles, values = lines[2 : 2 + count], " ".join(lines[2 + count : 3 + count]).split()
    listed = count > 1 and len(values) == count and all(title and not is_number(title.split()[0]) for title in titles)
    return titles if listed else []
