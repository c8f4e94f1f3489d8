"""SEG-D's trace headers as columns: 20 bytes, then extensions of 32, of which only the first is standard."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowcore._data.stations import CLOCK, TRIDS, clock_columns
from flowcore._formats.segd.header import BLOCK, FAIRFIELD, SMARTSOLO
from flowcore._formats.segd.walk import TRACE_HEADER, Run

SEISMIC = 1
DEAD, OTHER = 2, -1
ZEROED = (1, 2)  # values of the trace edit
# SEG-Y's `trid` by type of channel: unused, time break, uphole, water break, timing, and two kinds of signature.
CHANNEL_TRIDS = {0: 3, 2: 4, 3: 5, 4: 8, 5: 7, 8: 9, 9: 9}
# By type of sensor: a hydrophone; then vertical, inline and crossline geophones; and the same for accelerometers.
SENSORS = {1: "H", 2: "Z", 3: "1", 4: "2", 6: "Z", 7: "1", 8: "2"}
COMPONENT_TRIDS = TRIDS | {"H": 11}
TIMESTAMP = 0x42  # revision 3's type of extension

GPS_EPOCH = 315_964_800  # in seconds since 1970
LEAPS = (1_136_073_600, 1_230_768_000, 1_341_100_800, 1_435_708_800, 1_483_228_800)  # from 2006 to 2017
LEAPS_BEFORE = 13


@dataclass(frozen=True)
class Fields:
    """The header bytes of some traces. Extension 0 is the header itself; one that they lack reads as zeros."""

    packed: np.ndarray

    def stored(self, extension: int, first: int, last: int) -> np.ndarray:
        start = TRACE_HEADER + BLOCK * (extension - 1) if extension else 0
        if start >= self.packed.shape[1]:
            return np.zeros((len(self.packed), last - first + 1), np.int64)
        return self.packed[:, start + first - 1 : start + last].astype(np.int64)

    def binary(self, extension: int, first: int, last: int, signed: bool = False) -> np.ndarray:
        stored = self.stored(extension, first, last)
        if signed:
            stored[:, 0] = stored[:, 0].astype(np.int8)
        return stored @ 256 ** np.arange(last - first, -1, -1)

    def decimal(self, first: int, last: int, otherwise: np.ndarray) -> np.ndarray:
        high, low = np.divmod(self.stored(0, first, last), 16)
        value = (10 * high + low) @ 100 ** np.arange(last - first, -1, -1)
        return np.where(((high < 10) & (low < 10)).all(1), value, otherwise)

    def station(self, first: int, extended: int) -> np.ndarray:
        """A receiver's line or point. All F sends to a field with a fraction."""
        plain = self.binary(1, first, first + 2, True)
        return np.where(plain == -1, np.round(self.binary(1, extended, extended + 4, True) / 65536, 2), plain)


@dataclass(frozen=True)
class Style:
    """What holds for a whole file. A `node` records one place, and its traces each have their own time."""

    node: bool
    several_sensors: bool
    letter: str  # of the component, where only the file's name gives it


def named_component(name: str) -> str:
    found = re.search(r"\.([ENZXY])\.[^.]*$", name, re.I)
    return found[1].upper() if found else ""


def columns_of(run: Run, packed: np.ndarray, places: np.ndarray, style: Style) -> dict[str, Any]:
    """`places` are the traces' numbers in their set, from 1."""
    fields, record, own = Fields(packed), run.record, run.set
    number = fields.decimal(5, 6, places)
    if own.kind == SEISMIC and not style.node:  # channels count on through the seismic sets, as SPS does
        sets = record.sets[: record.sets.index(own)]
        earlier = sum(max(each.channels, 0) for each in sets if each.kind == SEISMIC and each.scan == own.scan)
        number = np.where(number == places, number + earlier, number)
    letters = np.array([SENSORS.get(n, style.letter) for n in range(10)])[np.minimum(fields.binary(1, 21, 21), 9)]
    trid = np.full(len(packed), 1 if own.kind == SEISMIC else CHANNEL_TRIDS.get(own.kind, OTHER))
    if own.kind == SEISMIC:
        for letter in set(letters.tolist()) if style.node or style.several_sensors else ():
            trid[letters == letter] = COMPONENT_TRIDS.get(letter, 1)
        trid[np.isin(packed[:, 11], ZEROED)] = DEAD
    columns: dict[str, Any] = {
        "fldr": record.number,
        "tracf": number,
        "trid": trid,
        "channel_set": own.number,
        "source_line": record.source[0],
        "ep": record.source[1],
        "receiver_line": fields.station(1, 11),
        "receiver_station": fields.station(4, 16),
        "descaling": own.descaling,
        "nvs": own.stack,
        **dict(zip(CLOCK, record.clock, strict=True)),
    }
    return columns | (_of_nodes(run, fields, columns, letters) if style.node else {})


def has_own_times(run: Run, packed: np.ndarray) -> bool:
    """Whether these are a node's traces."""
    if run.record.revision[0] == 3:
        return len(set(_stamps(Fields(packed)).tolist())) > 1
    return run.header >= TRACE_HEADER + BLOCK * {FAIRFIELD: 5, SMARTSOLO: 6}.get(run.record.maker, 256)


def _of_nodes(run: Run, fields: Fields, standard: dict, letters: np.ndarray) -> dict:
    lines, points = standard["receiver_line"], standard["receiver_station"]
    names = np.array(
        [f"{line:.10g}-{point:.10g}" for line, point in zip(lines.tolist(), points.tolist(), strict=True)], str
    )
    columns = {}
    if run.record.revision[0] == 3:
        start = _from_gps(np.where(stamps := _stamps(fields), stamps, run.record.time_zero))
    elif run.record.maker == FAIRFIELD:  # positions are in tenths
        start = fields.binary(3, 1, 8, True) / 1e6
        places = {"sx": (2, 18), "sy": (2, 22), "gx": (5, 18), "gy": (5, 22)}
        columns = {name: fields.binary(n, at, at + 3, True) / 10 for name, (n, at) in places.items()}
        shot = (columns["sx"] != 0) | (columns["sy"] != 0)  # in continuous data these fields hold other things
        columns |= {"source_line": shot * 1.0 * fields.binary(2, 1, 4), "ep": shot * 1.0 * fields.binary(2, 5, 8)}
    else:  # positions are in hundredths; a node that was given no station is line 1, point 1, and goes by its serial
        start, serial = _from_gps(fields.binary(2, 1, 8, True)), fields.binary(6, 2, 5)
        columns = {name: fields.binary(3, at, at + 3, True) / 100 for name, at in (("gx", 1), ("gy", 5), ("gelev", 9))}
        names = np.where((lines <= 1) & (points <= 1) & (serial > 0), serial.astype(str), names)
    start = start.clip(-9e9, 9e9)
    axis = {"start": start, "ns": run.samples, "dt": round(1e6 * run.set.dt, 9)}
    return columns | {"station": names, "component": letters, **axis, **clock_columns(start)}


def _stamps(fields: Fields) -> np.ndarray:
    stamps = np.zeros(len(fields.packed), np.int64)
    for n in range(2, 1 + (fields.packed.shape[1] - TRACE_HEADER) // BLOCK):
        stamps = np.where((stamps == 0) & (fields.binary(n, 32, 32) == TIMESTAMP), fields.binary(n, 1, 8, True), stamps)
    return stamps


def _from_gps(microseconds: np.ndarray) -> np.ndarray:
    """GPS time has no leap seconds, so it runs ahead of UTC."""
    seconds = microseconds / 1e6 + GPS_EPOCH - LEAPS_BEFORE
    return seconds - np.searchsorted(np.array(LEAPS) + np.arange(len(LEAPS)), seconds, "right")
