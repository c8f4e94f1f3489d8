"""Tables: one row a trace, one column a header."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, repeat, zip_longest
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.headers import Headers, join_headers
from flowcore._errors import FlowError, shown, suggest, warn
from flowcore._formats.base import InMemory, Note
from flowcore._formats.table import numbers as cell
from flowcore._formats.table.rows import SEPARATORS, Grid, find_grid
from flowcore._formats.table.units import NUMERIC, UNITS, converted, is_unit, name_and_unit
from flowcore._io.pipes import open_output
from flowcore._io.text import decode, text_head

LEFT_OUT = "_"  # in `columns`
PROSE = 10  # a line with more words than this to each number is no row of a table
WRITTEN_ROWS = 16_384


def detect(path: Path) -> float:
    lines = [re.split(r'[\s,;|"]+', line) for line in text_head(path).splitlines() if line.strip()]
    rows = sum(PROSE * sum(map(cell.is_number, words)) >= len(words) for words in lines)
    return 0.3 if rows >= max(1, len(lines) / 4) else 0.0


def read(
    path: Path,
    columns: Sequence[str] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    units: Mapping[str, str] | None = None,
    text_columns: Sequence[str] = (),
) -> InMemory:
    text, chosen = decode(path, encoding)
    if "\0" in text[:8] or text.count("\0") > len(text) / 4:
        raise FlowError(f"{shown(path)} is not text; save it from the spreadsheet as CSV, or give `encoding`")
    try:
        grid = find_grid(
            text.replace("\0", ""), SEPARATORS.get(separator or "", separator), skip, len(columns) if columns else None
        )
        names, found_units = _names(grid, columns)
        as_text = [_one_of(names, name, "text_columns") for name in text_columns]
        values = _Cells(grid, names).values(decimal, as_text)
        for name, unit in (units or {}).items():
            if not is_unit(unit):
                raise FlowError(f"unknown unit '{unit}'{suggest(unit, UNITS)}", "units")
            found_units[_one_of(names, name, "units")] = unit
    except FlowError as error:
        raise FlowError(f"{shown(path)}: {error}", error.parameter) from None
    length_unit, notes = converted(values, {name: unit for name, unit in found_units.items() if name in values})
    words = [*values, *(word for column in values.values() if column.dtype.kind == "U" for word in column)]
    if chosen == "cp1252" and (odd := next((word for word in words if not word.isascii()), None)):
        notes.append(Note(f"not UTF-8, so read as cp1252; if '{odd}' is wrong, give `encoding`", True, "encoding"))
    table = Ensemble(headers=values, attrs={"unit": length_unit} if length_unit else {})
    return InMemory([table], [*grid.notes, *notes])


def _one_of(names: Sequence[str], given: str, parameter: str) -> str:
    name = given if given in names else name_and_unit(given)[0]
    if name not in names:
        raise FlowError(f"it has no column '{given}'{suggest(given, names)}", parameter)
    return name


def _names(grid: Grid, given: Sequence[str] | None) -> tuple[list[str], dict[str, str]]:
    """A name for each column, and the units that their titles state."""
    titled = [name_and_unit(cell.unguarded(title)) for title in grid.titles]
    while titled and not titled[-1][0] and all(row.reach < len(titled) for row in grid.rows):
        titled.pop()
    if not titled and not grid.rows:
        raise FlowError("it holds no table, only blank lines and comments")
    width = len(titled) or max(row.reach for row in grid.rows[:3])
    if given and grid.rows and grid.rows[0].reach <= len(given) <= len(grid.rows[0].cells):
        width = len(given)
    if given and len(given) != width:
        fix = f"name each, with {LEFT_OUT} for one to leave out, or check `separator` and `skip`"
        raise FlowError(f"it has {width} columns, but `columns` names {len(given)}; {fix}", "columns")
    if not titled and not given:
        text = f"no row names the {width} columns (line {grid.rows[0].line} holds values); give `columns`"
        grid.notes.append(Note(f"{text}, as in [fldr, tracf, time]", settles="columns", required=True))
    titled = (titled + [("", "")] * width)[:width]
    for n, title in enumerate(given or ()):
        name, unit = (title, "") if title.isidentifier() else name_and_unit(title)
        titled[n] = name or LEFT_OUT, unit or titled[n][1]
    names = [name or f"column{n}" for n, (name, _) in enumerate(titled, 1)]
    if len(set(names) - {LEFT_OUT}) < len(names) - names.count(LEFT_OUT):
        twice = next(name for name in names if name != LEFT_OUT and names.count(name) > 1)
        raise FlowError(f"two columns are named '{twice}'; rename one, or name them all with `columns`", "columns")
    return names, {name: unit for name, (_, unit) in zip(names, titled, strict=True) if unit}


class _Cells:
    """A grid by columns, on its way to numbers and text."""

    def __init__(self, grid: Grid, names: list[str]) -> None:
        self.grid, self.names, width = grid, names, len(names)
        for row in grid.rows:
            if len(row.cells) > width and row.reach > width:
                raise self.misfit(row.line, row.reach)
        by_column = chain(zip_longest(*(row.cells for row in grid.rows), fillvalue=""), repeat(("",) * len(grid.rows)))
        self.raw = {name: column for name, column in zip(names, by_column, strict=False) if name != LEFT_OUT}
        self.cells = {name: list(map(str.strip, column)) for name, column in self.raw.items()}
        self.plain = {name: cell.plain_numbers(cells) for name, cells in self.cells.items()}

    def misfit(self, line: int, count: int) -> FlowError:
        fix = "fix the line, or check `separator` and `skip`"
        return FlowError(f"line {line} has {count} cells, but the table has {len(self.names)} columns; {fix}")

    def values(self, decimal: str | None, as_text: Sequence[str]) -> dict[str, np.ndarray]:
        numeric = [name for name in self.cells if name not in as_text and self.is_numeric(name)]
        needed = max((self.names.index(name) + 1 for name in numeric), default=0)
        if short := next((row for row in self.grid.rows if len(row.cells) < needed), None):
            raise self.misfit(short.line, len(short.cells))
        spelled = (each for name in numeric if self.plain[name] is None for each in self.cells[name])
        commas = "," in cell.marks_shown(spelled)
        self.grid.notes += [Note("the decimal mark is a comma", settles="decimal")] * commas
        return {
            name: self.numbers(name, decimal, commas) if name in numeric else np.array([*map(cell.unguarded, raw)], str)
            for name, raw in self.raw.items()
            if name in numeric or any(raw) or not re.fullmatch(r"column\d+", name)
        }

    def is_numeric(self, name: str) -> bool:
        if self.plain[name] is not None:
            return True
        filled = [each for each in self.cells[name] if not cell.is_missing(each)]
        count = sum(map(cell.is_number, filled))
        return name in NUMERIC or (count > 0 and 2 * count >= len(filled))

    def numbers(self, name: str, decimal: str | None, commas: bool) -> np.ndarray:
        """`commas` says that some column of the table plainly has decimal commas."""
        cells = self.cells[name]
        if decimal != "," and not commas and (plain := self.plain[name]) is not None:
            return plain
        marks = cell.marks_shown(cells)
        mark = decimal or (max(".,", key=marks.count) if marks else "," if commas else ".")
        for row, each in zip(self.grid.rows, cells, strict=True):
            if cell.is_missing(each):
                continue
            place = f"line {row.line}: '{each[:40]}' in the column '{name}'"
            if not cell.SPELLINGS[mark].fullmatch(each):
                if cell.is_number(each):
                    raise FlowError(f"{place} is not a number with `decimal: '{mark}'`; spell all the numbers one way")
                title = ", or `skip` if the line is a title" * (row is self.grid.rows[0])
                raise FlowError(f"{place} is not a number; fix it, or give `text_columns: [{name}]`{title}")
            if not decimal and not marks and ("." if commas else ",") in each:
                raise FlowError(f"{place} may be a fraction or thousands; give `decimal: ','` or `decimal: '.'`")
        if gaps := [row.line for row, each in zip(self.grid.rows, cells, strict=True) if cell.is_missing(each)]:
            text = f"'{name}' has no value on {len(gaps)} of its lines (first on line {gaps[0]}); those are NaN"
            self.grid.notes.append(Note(text, True))
        return cell.numbers(cells, mark)


@contextmanager
def write(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    parts: list[Headers] = []  # which of a file's columns are in use is known only at the end

    def put(traces: Ensemble) -> None:
        if traces.samples:
            warn("a table holds only the headers, not the samples")
        parts.append(traces.headers)

    yield put
    headers = join_headers([part for part in parts if part.size] or parts or [Headers(0, {})])
    used = set(headers.in_use())
    for pair in ({"sx", "gx"}, {"sy", "gy"}):  # a shot at 0 is still somewhere
        used |= pair if pair & used else set()
    columns = {name: headers[name] for name in headers if name in used}
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    blank = cell.GUARD * all(column.dtype.kind == "U" for column in columns.values())  # or a row could be empty
    with open_output(path) as file:
        file.write(f"{separator.join(map(_quoted, columns))}\n".encode())
        for start in range(0, headers.size, WRITTEN_ROWS):
            cells = [_spelled(column[start : start + WRITTEN_ROWS], blank) for column in columns.values()]
            file.write("".join(f"{separator.join(row)}\n" for row in zip(*cells, strict=True)).encode())


def _spelled(column: np.ndarray, blank: str) -> list[str]:
    if column.dtype.kind == "U":
        return [_quoted(text) or blank for text in column.tolist()]
    return list(map(repr, column.tolist()))


def _quoted(text: str) -> str:
    """In quotes if it holds anything that some reader takes for a separator."""
    text = cell.guarded(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s,;|"]', text) else text
