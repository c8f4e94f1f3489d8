"""Reading UKOOA P1/90: a row for each receiver of each shot or, in a file with no receivers, for each shot."""

from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, shown
from flowcore._formats.base import InMemory, Note
from flowcore._formats.navigation.cards import Cards, described, read_cards, whole

POINTS = "SECQGAVTZ"  # the centre of the source, and then what best stands for it in a file without that
GROUP = 26  # columns for each of the three receivers of an R record
CLOCK = {"day": (71, 73), "hour": (74, 75), "minute": (76, 77), "sec": (78, 79)}
DEGREES = 3  # SEG-Y's `counit`


def read(path: Path, partial: bool = False) -> InMemory:
    cards, head, notes = read_cards(path, POINTS + "R", partial)
    if not (kind := next((kind for kind in POINTS if len(cards.of(kind))), None)):
        raise FlowError(f"{shown(path)} has no record of a shot point, so it is not P1/90; check `format`")
    if kind != "S":
        notes.append(Note(f"it has no S records, so the sources' positions are those of its {kind} records", True))
    shots, groups = cards.of(kind), cards.of("R")
    table = _shots(shots)
    if len(groups):
        if groups.lines[0] < shots.lines[0]:
            raise FlowError(
                f"{shown(path)}: line {groups.lines[0]} gives receivers before any shot; is the start lost?"
            )
        if table["counit"][0] == DEGREES:
            raise FlowError(f"{shown(path)}: line {shots.lines[0]} has no easting, as its receivers have; fill it in")
        shot, receivers = _receivers(groups, shots.lines)
        table = {name: column[shot] for name, column in table.items()} | receivers
        table["offset"] = np.round(np.hypot(table["gx"] - table["sx"], table["gy"] - table["sy"]), 9)
        if np.ptp(counts := np.bincount(shot, minlength=len(shots))):
            notes.append(Note(f"its shots have from {counts.min()} to {counts.max()} receivers"))
    return InMemory([Ensemble(headers=table, attrs=described(head, "H2000"))], notes)


def _shots(cards: Cards) -> dict[str, np.ndarray]:
    point = whole(cards.numbers((20, 25), "shot point", None))
    if on_grid := bool((cards.cells((47, 64)) != b"").any()):
        x, y = cards.numbers((47, 55), "easting", None), cards.numbers((56, 64), "northing", None)
    else:
        x, y = _degrees(cards, 36, 46, "longitude"), _degrees(cards, 26, 35, "latitude")
    return {
        "line": cards.text((2, 13)),
        "fldr": point,
        "ep": point,
        "sx": x,
        "sy": y,
        "counit": np.full(len(cards), 1 if on_grid else DEGREES),
        "swdep": np.nan_to_num(cards.hints((65, 70))),
        **{name: whole(np.nan_to_num(cards.hints(span))) for name, span in CLOCK.items()},
    }


def _degrees(cards: Cards, first: int, last: int, name: str) -> np.ndarray:
    """From degrees, minutes, seconds and the hemisphere's letter."""
    spans = ((first, last - 8), (last - 7, last - 6), (last - 5, last - 1))
    degrees, minutes, seconds = (cards.numbers(span, name, None) for span in spans)
    return np.where(np.isin(cards.text((last, last)), ["S", "W"]), -1, 1) * (degrees + minutes / 60 + seconds / 3600)


def _receivers(cards: Cards, shot_lines: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each receiver's shot, and its columns, in the order of shots and channels."""
    parts = []
    for at in range(0, 3 * GROUP, GROUP):
        some = cards[cards.cells((at + 2, at + 23)) != b""]
        named = {"group": (2, 5), "easting": (6, 14), "northing": (15, 23)}
        numbers = [some.numbers((at + a, at + b), name, None) for name, (a, b) in named.items()]
        depth = some.numbers((at + 24, at + 27), "depth", 0.0)
        parts.append([np.searchsorted(shot_lines, some.lines) - 1, some.text((80, 80)), *numbers, depth])
    shot, streamer, group, x, y, depth = (np.concatenate(column) for column in zip(*parts, strict=True))
    names, cable = np.unique(streamer, return_inverse=True)
    channel, ranges = group, [(group[cable == n].min(), group[cable == n].max()) for n in range(len(names))]
    if any(low <= high for (_, high), (low, _) in zip(sorted(ranges), sorted(ranges)[1:], strict=False)):
        channel = group + np.cumsum([0, *(high for _, high in ranges)])[cable]  # each streamer counts from 1
    columns = {"tracf": whole(channel), "streamer": streamer, "gx": x, "gy": y, "gelev": 0.0 - depth}
    order = np.lexsort((channel, shot))
    return shot[order], {name: column[order] for name, column in columns.items()}
