"""Writing SPS 2.1, from a table of its records or from the coordinates in traces' headers."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.headers import Headers, join_headers
from flowcore._errors import FlowError, warn
from flowcore._formats.navigation.cards import WIDTH
from flowcore._formats.navigation.sps import LINES, POINTS, RELATIONS, TEXTS
from flowcore._io.pipes import open_output
from flowcore.survey import coordinates, depths
from flowcore.survey._kinds import auxiliary
from flowcore.survey._stations import in_angles

Table = dict[str, np.ndarray]

KINDS = {".s01": "S", ".r01": "R", ".rps": "R", ".x01": "X", ".xps": "X"}  # a file of any other name gets all three
DECIMALS = dict.fromkeys((*LINES, "point", "first_receiver", "last_receiver"), 2)
DECIMALS |= dict.fromkeys(("depth", "water_depth", "x", "y", "elevation"), 1)
FROM_HEADERS = {"static": "{}stat", "uphole": "{}ut", "datum": "{}del", "water_depth": "{}wdep"}
USED: tuple[str, ...] = (
    "fldr",
    "tracf",
    "trid",
    "counit",
    "sx",
    "sy",
    "gx",
    "gy",
    "selev",
    "gelev",
    "sdepth",
    "sz",
    "gz",
)
USED += tuple(name.format(letter) for name in FROM_HEADERS.values() for letter in "sg")
NEIGHBOURS = 2.5  # channels up to this many usual steps apart are on one line, so that it survives a missing station


@contextmanager
def write(path: Path) -> Iterator[Callable[[Ensemble], None]]:
    parts: list[Headers] = []
    attrs: dict[str, str] = {}

    def put(traces: Ensemble) -> None:
        names = traces.headers if "record" in traces.headers else [name for name in USED if name in traces.headers]
        parts.append(Headers(len(traces), {name: traces.headers[name] for name in names}))
        attrs.update(traces.attrs)

    yield put
    given = Ensemble(headers=join_headers(parts or [Headers(0, {})]))
    if "record" in given.headers:
        tables = {kind: dict(given[given.headers["record"] == kind].headers) for kind in "SRX"}
    else:
        tables = _from_traces(given[~auxiliary(given)]) if (~auxiliary(given)).any() else {}
    lines = [f"{'H00 SPS format version number':32}SPS 2.1"]
    if attrs.get("format") == "sps":
        lines += [line for line in attrs.get("text", "").splitlines() if not line.startswith("H00")]
    elif unit := {"m": "METRES", "ft": "FEET"}.get(attrs.get("unit", "")):
        lines.append(f"{'H20 Description of grid units':32}{unit}")
    for kind in KINDS.get(path.suffix.lower(), "SRX") if tables else "":
        lines += _records(kind, tables[kind], RELATIONS if kind == "X" else POINTS)
    with open_output(path) as file:
        file.writelines(f"{line:{WIDTH}}\n".encode("ascii", "replace") for line in lines)


def _records(kind: str, table: Table, fields: Mapping[str, tuple[int, ...]]) -> list[str]:
    lines = [kind] * len(table["point"])
    for name, (first, last, *_) in fields.items():
        for n, value in enumerate(table[name].tolist() if name in table else ()):
            cell = _spelled(name, value)
            if len(cell) > last - first + 1 and name in DECIMALS:
                cell = cell.rstrip("0").rstrip(".")
            if len(cell) > last - first + 1:
                raise FlowError(f"SPS has {last - first + 1} columns for `{name}`, too few for {cell}; use `header`")
            lines[n] = lines[n].ljust(first - 1) + cell.rjust(last - first + 1)
    return lines


def _spelled(name: str, value: str | float) -> str:
    if not isinstance(value, str):
        return (
            f"{value:{'02' * (name in ('hour', 'minute', 'sec'))}.{DECIMALS.get(name, 0)}f}" if value == value else ""
        )
    if name not in TEXTS and value:
        raise FlowError(f"SPS 2.1 holds `{name}` as a number, not as '{value}'; set it with `header`")
    return value


def _from_traces(traces: Ensemble) -> dict[str, Table]:
    """A source for each field record, a receiver for each position, and a relation for each run of channels."""
    traces = traces[np.lexsort((traces.headers["tracf"], traces.headers["fldr"]))]
    fldr, channel = traces.headers["fldr"], traces.headers["tracf"]
    source, receiver = coordinates(traces, "source"), coordinates(traces, "receiver")
    if in_angles(traces).any() or not np.isfinite(source + receiver).all() or not (source.any() or receiver.any()):
        raise FlowError("SPS needs map coordinates on every trace; set them with `geometry` or `project`")
    same_shot = np.diff(fldr) == 0
    if (clash := same_shot & ((np.diff(channel) == 0) | (np.diff(source) != 0))).any():
        raise FlowError(
            f"fldr {fldr[1:][clash][0]} has two sources, or a `tracf` twice; number the traces with `header`"
        )
    shots, stations = np.flatnonzero(np.append(True, ~same_shot)), np.unique(receiver, True, True)
    line, point, step = _along_lines(stations[0], stations[2], same_shot)
    points = np.concatenate([source, receiver])
    if abs(points - np.round(points, 1)).max() > step / 100:
        warn("SPS holds positions to a tenth of the unit of length, so they were rounded")
    order, (sz, gz) = np.lexsort((point, line)), depths(traces)
    ground = traces.column("selev", 0.0)
    sources = {
        "line": np.ones(len(shots)),
        "point": fldr[shots],
        "elevation": ground[shots],
        "depth": (sz + ground)[shots],
    }
    receivers = {"line": line[order], "point": point[order], "elevation": 0.0 - gz[rows := stations[1][order]]}
    line, point = line[stations[2]], point[stations[2]]
    goes_on = same_shot & (np.diff(channel) == 1) & (np.diff(line) == 0) & (np.diff(point) == 1)
    firsts, lasts = np.flatnonzero(np.append(True, ~goes_on)), np.flatnonzero(np.append(~goes_on, True))
    relations = {name: np.ones(len(firsts)) for name in ("line", "index", "channel_step", "receiver_index")}
    relations |= {"fldr": fldr[firsts], "point": fldr[firsts], "receiver_line": line[firsts]}
    for end, at in (("first", firsts), ("last", lasts)):
        relations |= {f"{end}_channel": channel[at], f"{end}_receiver": point[at]}
    return {
        "S": sources | _points(traces[shots], "s", source[shots]),
        "R": receivers | _points(traces[rows], "g", receiver[rows]),
        "X": relations,
    }


def _points(traces: Ensemble, letter: str, places: np.ndarray) -> Table:
    others = {name: traces.column(header.format(letter), 0.0) for name, header in FROM_HEADERS.items()}
    return {"index": np.ones(len(places)), "x": places.real, "y": places.imag, **others}


def _along_lines(places: np.ndarray, which: np.ndarray, same_shot: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """A line and a point for each place, by following the channels; and the usual step between two."""
    pairs = np.unique(np.c_[which[:-1], which[1:]][same_shot & (np.diff(which) != 0)], axis=0)
    steps = abs(places[pairs[:, 1]] - places[pairs[:, 0]])
    usual = float(np.median(steps)) if len(steps) else np.inf
    nearest_last = np.argsort(-steps, kind="stable")
    following = dict(pairs[nearest_last][steps[nearest_last] <= NEIGHBOURS * usual].tolist())
    line, point, count = np.zeros(len(places), int), np.zeros(len(places), int), 0
    for at in [*sorted(set(range(len(places))) - set(following.values())), *range(len(places))]:
        count, number = count + (not line[at]), 0
        while not line[at]:
            line[at], point[at] = count, (number := number + 1)
            at = following.get(at, at)
    return line, point, usual
