"""pyGIMLi's traveltime files: a block of sensors, then a block of picks that name them from 1."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble, concat
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.base import InMemory, Note
from flowcore._formats.table.numbers import plain_numbers
from flowcore._formats.table.units import converted, name_and_unit
from flowcore._io.pipes import open_output
from flowcore._io.text import read_text, text_head
from flowcore.survey import depths

OURS = {"t": "time", "err": "error"}
HELD = ("sx", "sy", "sz", "gx", "gy", "gz", "time", "error")
HIGHEST = 30_000  # no ground is higher, in metres or in feet
STEEP = 0.27  # 15 degrees
START = re.compile(r"(?:[ \t]*(?:#.*)?\n)*[ \t]*\d+[ \t]*(?:#.*)?\n\s*#[ \t]*x[ \t]+[yz]\s", re.I)


def detect(path: Path) -> float:
    return 0.6 if START.match(re.sub("\r\n?", "\n", text_head(path))) else 0.0


def read(path: Path, encoding: str | None = None) -> InMemory:
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path, encoding)[0].split("\n"), 1) if line.strip()]
    try:
        sensors, _, lines = _block(lines, "sensors", ["x", "y", "z"], {"x"})
        picks, numbers, lines = _block(lines, "picks", ["s", "g", "t", "err"], {"s", "g", "t"})
        rest = [(n, words) for n, line in lines if (words := line.partition("#")[0].split())]
        if rest and len(rest[0][1]) > 1:  # a count alone starts a block of topography
            raise FlowError(f"line {rest[0][0]} follows the {len(numbers)} picks that it counts; fix the count")
        columns: dict[str, np.ndarray] = {}
        places, notes = _positions(sensors)
        for end in "sg":
            number = picks.pop(end)
            if (absent := ~np.isin(number, 1 + np.arange(len(sensors["x"])))).any():
                row = int(absent.argmax())
                raise FlowError(
                    f"line {numbers[row]}: pick {row + 1} names sensor {number[row]:g}, "
                    f"but the sensors run from 1 to {len(sensors['x'])}; fix or remove the row"
                )
            columns |= {end + axis: values[number.astype(int) - 1] for axis, values in places.items()}
    except FlowError as error:
        raise FlowError(f"{shown(path)}: {error}") from None
    valid = picks.pop("valid", np.ones(len(numbers))) != 0
    columns |= {ours: picks.pop(theirs) for theirs, ours in OURS.items() if theirs in picks}
    notes += [Note(f"{(~valid).sum()} picks are marked as not valid, and are left out", True)] * (not valid.all())
    return InMemory([Ensemble(headers=columns | picks)[valid]], notes)


def _positions(sensors: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[Note]]:
    """A profile has its elevations in y, or in z; only a survey on a map uses both, or a y that is no ground's."""
    x, y, z = (sensors.get(axis, np.zeros(len(sensors["x"]))) for axis in "xyz")
    if y.any() and (z.any() or (abs(y) > HIGHEST).any()):
        return {"x": x, "y": y, "z": 0.0 - z}, []
    steep = False
    if "z" in sensors and y.any() and len(x) > 2 and (abs(x) < 1e15).all() and np.ptp(x) and np.isfinite(y).all():
        slope = (y[x.argmax()] - y[x.argmin()]) / np.ptp(x)
        steep = abs(slope) > STEEP and np.ptp(y - slope * x) < np.ptp(y) / 10
    text = (
        "y is taken as the elevation, though the line then slopes steeply; if it is a northing, give z any value but 0"
    )
    return {"x": x, "z": 0.0 - y - z}, [Note(text, True)] * bool(steep)


def _block(
    lines: list[tuple[int, str]], what: str, usual: list[str], needed: set[str]
) -> tuple[dict[str, np.ndarray], list[int], list[tuple[int, str]]]:
    """A count, a comment that names the columns, and the rows. Returns the columns, their lines, and what follows."""
    content = [n for n, (_, line) in enumerate(lines) if not line.startswith("#")]
    count = re.fullmatch(r"([0-9]{1,12})\s*(#.*)?", lines[content[0]][1]) if content else None
    if not count:
        raise FlowError(f"{f'line {lines[content[0]][0]}' if content else 'its end'} is not the count of {what}")
    chosen = content[1 : 1 + int(count[1])]
    if len(chosen) < int(count[1]):
        raise FlowError(f"it counts {count[1]} {what}, but only {len(chosen)} lines follow; is it cut off?")
    rows = [(lines[n][0], lines[n][1].partition("#")[0].split()) for n in chosen]
    comments = [line[1:].split() for _, line in lines[content[0] + 1 : (content[1:] or [len(lines)])[0]]]
    named = [list(map(name_and_unit, words)) for words in comments]
    bare = [(name, "") for name in usual[: len(rows[0][1]) if rows else None]]
    titles = next((each for each in named if needed <= dict(each).keys()), bare)
    values = np.empty((len(rows), len(titles)))
    for n, (number, words) in enumerate(rows):
        row = plain_numbers([word.replace(",", ".") for word in words])
        if row is None or len(row) != len(titles) or len(row) < len(needed):
            wanted = " ".join(dict(titles) if len(titles) >= len(needed) else usual)
            raise FlowError(f"line {number} should hold a number for each of: {wanted}; fix it, or the count of {what}")
        values[n] = row
    columns = {name: column for (name, _), column in zip(titles, values.T, strict=True)}
    converted(columns, {name: unit for name, unit in titles if unit})
    return columns, [number for number, _ in rows], lines[(chosen or content)[-1 if chosen else 0] + 1 :]


@contextmanager
def write(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    parts: list[Ensemble] = []
    yield lambda traces: parts.append(Ensemble(headers=traces.headers))
    picks = concat(parts)
    if not (picked := np.isfinite(picks.headers["time"])).all():
        warn(f"{(~picked).sum()} rows have no time, and are left out")
    if others := [name for name in picks.headers.in_use() if name not in HELD]:
        warn(f"a .sgt file has no place for {', '.join(others)}; write a .csv too, to keep them")
    picks = picks[picked]
    x, y = (
        np.append(picks.headers["sx"], picks.headers["gx"]),
        np.append(picks.column("sy", 0), picks.column("gy", 0)),
    )
    z = np.append(*depths(picks))
    if not np.isfinite([x, y, z]).all():
        raise FlowError("some picks have no position; `select` those that have")
    if y.any() and not z.any():
        warn("every sensor has the elevation 0, so y will be read back as the elevation; set `sz` and `gz`")
    axes = {"x": x, "y": y, "z": 0.0 - z} if y.any() else {"x": x, "y": 0.0 - z}
    sensors, index = np.unique(np.column_stack(list(axes.values())), axis=0, return_inverse=True)
    rows = dict(zip("sg", index.reshape(2, -1) + 1, strict=True))
    rows |= {theirs: picks.headers[ours] for theirs, ours in OURS.items() if ours in picks.headers}
    with open_output(path) as file:
        for block in (dict(zip(axes, sensors.T, strict=True)), rows):
            lines = ["\t".join(map(repr, row)) for row in zip(*(c.tolist() for c in block.values()), strict=True)]
            file.write("\n".join([str(len(lines)), f"# {' '.join(block)}", *lines, ""]).encode())
