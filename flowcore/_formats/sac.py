"""SAC: one trace to a file, after a header of 70 floats, 40 integers and 192 characters."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.headers import Headers
from flowcore._data.stations import CLOCK, CODES, clock_columns, clock_seconds, recordings, station_columns
from flowcore._errors import FlowError, shown, warn
from flowcore._formats.base import Note, Reader
from flowcore._formats.signatures import sac_order
from flowcore._formats.traces.file import ENDIANS, ORDERS
from flowcore._io.pipes import open_output
from flowcore._io.records import read_records

SIZE = 632
UNSET = -12345
TIME_SERIES, SPECTRA = 1, (2, 3)  # values of `iftype`
DEGREES = 3  # SEG-Y's `counit`
LONGEST = 1 << 24  # samples in a trace, as for miniSEED

# Each field's place among its kind.
FLOATS = {"delta": 0, "depmin": 1, "depmax": 2, "b": 5, "e": 6, "depmen": 56}
INTEGERS = dict(zip(CLOCK, range(5), strict=True)) | {"msec": 5, "nvhdr": 6, "npts": 9, "iftype": 15, "leven": 35}
TEXTS = {"station": 0, "location": 24, "channel": 160, "network": 168}
COLUMNS = {
    "gy": 31,
    "gx": 32,
    "gelev": 33,
    "sy": 35,
    "sx": 36,
    "selev": 37,
    "sensor_azimuth": 57,
    "sensor_incidence": 58,
}
ANGLES = ("gx", "gy", "sx", "sy")
DISTANCE = 50  # in km
# Version 7 repeats some floats after the samples, as doubles.
DOUBLES = {"delta": 0, "b": 1, "sx": 16, "sy": 17, "gx": 18, "gy": 19}
FOOTER = 22 * 8


class SacFile(Reader):
    """`piece` is the most samples that a trace may have; a longer record is cut into traces that follow each other."""

    def __init__(self, path: Path, piece: int = LONGEST, partial: bool = False) -> None:
        self.path = path.absolute()
        self.notes: list[Note] = []
        with path.open("rb") as file:
            head = file.read(SIZE)
            if len(head) < SIZE or not (order := sac_order(head)):
                raise FlowError(f"{shown(path)} does not start with a whole binary SAC header; check `format`")
            floats, words = _numbers(head, order)
            self.order, self.total = order, self._count(words, partial)
            file.seek(SIZE + 4 * self.total)
            if words["nvhdr"] == 7 and self.total == words["npts"] and len(footer := file.read(FOOTER)) == FOOTER:
                doubles = np.frombuffer(footer, f"{order}f8").tolist()
                floats |= {name: doubles[n] for name, n in DOUBLES.items() if name in floats and abs(doubles[n]) < 1e11}
        self.dt = _interval(floats.get("delta", 0.0))
        if not self.dt:
            self.notes.append(
                Note("the header gives no sample interval; steps that need one ask for `dt`", False, "dt")
            )
        words["year"] += 1900 * (0 <= words["year"] < 100)
        reference = float(clock_seconds(*(words[name] for name in CLOCK))) if min(words[n] for n in CLOCK) >= 0 else 0.0
        begin = floats.get("b", 0.0) + max(words["msec"], 0) / 1e3
        self.firsts = np.arange(0, self.total, piece)
        self.counts = np.minimum(piece, self.total - self.firsts)
        starts = np.clip(reference + begin + self.dt * self.firsts, -9e9, 9e9)
        codes = [[_text(head, name) for name in CODES]] * len(starts)
        columns = station_columns(codes, starts, self.counts, np.full(len(starts), self.dt))
        self.columns = Headers(len(starts), {}) | columns | _positions(floats)
        longest, attrs = np.empty((0, min(piece, self.total))), {"endian": ENDIANS[order], "sample_format": "ieee"}
        self.empty = Ensemble(longest, self.headers(np.arange(0)), self.dt, attrs=attrs)

    def __len__(self) -> int:
        return len(self.firsts)

    def headers(self, rows: np.ndarray) -> Headers:
        return self.columns.take(rows, len(rows))

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        found = []
        for alike in np.split(rows, np.flatnonzero(np.diff(self.counts[rows])) + 1) if len(rows) else ():
            stored = read_records(self.path, SIZE + 4 * self.firsts[alike], 4 * int(self.counts[alike[0]]))
            found.append(self.empty.replace(data=stored.view(f"{self.order}f4"), headers=self.headers(alike)))
        return found

    def _count(self, words: dict[str, int], partial: bool) -> int:
        name, claimed, room = shown(self.path), words["npts"], (self.path.stat().st_size - SIZE) // 4
        if words["iftype"] in SPECTRA or not words["leven"]:
            raise FlowError(
                f"{name} holds a spectrum or uneven samples; make it a time series in SAC (ifft, interpolate)"
            )
        if claimed < 0:
            raise FlowError(f"the header of {name} counts {claimed} samples, so it is damaged; copy it again")
        if claimed > room:
            text = f"is cut off: {room} samples are whole, of the {claimed} that it counts"
            if not partial:
                raise FlowError(f"{name} {text}; get it again, or read just those with `partial: true`")
            self.notes.append(Note(f"it {text}", True))
        elif room > claimed + FOOTER // 4:
            self.notes.append(
                Note(f"{4 * (room - claimed)} bytes beyond the samples that it counts are left out", True)
            )
        return min(claimed, room)


def _numbers(head: bytes, order: str) -> tuple[dict[str, float], dict[str, int]]:
    """The floats that are set, in their shortest spelling, and the integers."""
    floats, words = np.frombuffer(head, f"{order}f4", 70), np.frombuffer(head, f"{order}i4", 40, 280)
    spelled = {name: float(str(floats[n])) for name, n in (FLOATS | COLUMNS | {"distance": DISTANCE}).items()}
    known = {name: value for name, value in spelled.items() if value != UNSET and abs(value) < 1e11}
    return known, {name: int(words[n]) for name, n in INTEGERS.items()}


def _interval(delta: float) -> float:
    """A float32 is 1e-7 off, which in a day is a sample; so take the round interval or rate that it stands for."""
    if not 1e-12 < delta < 1e9:
        return 0.0
    guesses = (float(f"{delta:.5g}"), 1 / float(f"{1 / delta:.5g}"))
    return next((guess for guess in guesses if abs(guess / delta - 1) < 1.5e-7), delta)


def _text(head: bytes, name: str) -> str:
    text = head[440 + TEXTS[name] :][:8].partition(b"\0")[0].decode("latin-1").strip()
    return "" if text == str(UNSET) or not text.isprintable() else text


def _positions(floats: dict[str, float]) -> dict[str, float]:
    columns = {name: floats[name] for name in COLUMNS if name in floats}
    columns |= {"offset": round(1e3 * floats["distance"], 6)} if "distance" in floats else {}
    counit = DEGREES * any(name in columns for name in ANGLES)
    return {"gx": 0.0, "gy": 0.0, "gelev": 0.0, **columns, "counit": counit}


@contextmanager
def write(path: Path, endian: str = "little") -> Iterator[Callable[[Ensemble], None]]:
    """One trace, or pieces of one channel that follow each other."""
    head, order, ends = bytearray(), ORDERS[endian], list[tuple[tuple[str, ...], float]]()
    parts: list[np.ndarray] = []

    def put(traces: Ensemble) -> None:
        for row, each in enumerate(recordings(traces, 0, "SAC")):
            if not head:
                head.extend(_header(traces[row], each.codes, each.start, order))
            elif each.codes != ends[-1][0] or abs(each.start - ends[-1][1]) > traces.dt / 2:
                raise FlowError("a SAC file holds one unbroken trace; `select` one, or write miniSEED")
            ends.append((each.codes, each.start + traces.dt * len(each.samples)))
            parts.append(each.samples)

    yield put
    with open_output(path) as file:
        if parts:
            samples = np.concatenate(parts, dtype=f"{order}f4")
            floats, words = np.frombuffer(head, f"{order}f4", 70), np.frombuffer(head, f"{order}i4", 40, 280)
            words[INTEGERS["npts"]] = len(samples)
            end = float(floats[FLOATS["b"]]) + float(floats[FLOATS["delta"]]) * (len(samples) - 1)
            with np.errstate(all="ignore"):
                summary = {"e": end, "depmin": samples.min(), "depmax": samples.max(), "depmen": samples.mean()}
            floats[[FLOATS[name] for name in summary]] = list(summary.values())
            file.writelines([head, samples.data])


def _header(trace: Ensemble, codes: tuple[str, ...], start: float, order: str) -> bytes:
    """The reference time is the trace's time zero, to SAC's millisecond."""
    floats, words = np.full(70, UNSET, f"{order}f4"), np.full(40, UNSET, f"{order}i4")
    seconds, msec = divmod(round((start - trace.t0) * 1e3), 1000)
    floats[[FLOATS["delta"], FLOATS["b"]]] = trace.dt, round(start - seconds - msec / 1e3, 6)
    clock = {name: column[0] for name, column in clock_columns(np.array([seconds])).items() if name in CLOCK}
    words[35:] = 0  # the logical fields
    for name, value in (clock | {"msec": msec, "nvhdr": 6, "iftype": TIME_SERIES, "leven": 1}).items():
        words[INTEGERS[name]] = value
    values = {name: trace.headers[name][0] for name in (*COLUMNS, "offset") if name in trace.headers}
    in_degrees = trace.column("counit", 0)[0] == DEGREES
    if not in_degrees and any([values.pop(name, 0) for name in ANGLES]):  # noqa: C419 (each must be taken out)
        warn("SAC holds positions only in degrees, so these are left out; write a .csv too, to keep them")
    for name, value in values.items():
        if not isinstance(value, str) and (value or name.startswith("sensor")) and np.isfinite(value):
            floats[COLUMNS.get(name, DISTANCE)] = abs(value) / 1e3 if name == "offset" else value
    texts = bytearray(b"-12345  " * 24)
    texts[16:24] = b" " * 8  # the event's name takes two places
    for name, code in zip(CODES, codes, strict=True):
        if len(code) > 8 or not code.isascii():
            raise FlowError(f"SAC holds up to 8 ASCII characters for the {name}, not '{code}'; set it with `header`")
        texts[TEXTS[name] : TEXTS[name] + 8] = (code or str(UNSET)).ljust(8).encode()
    return floats.tobytes() + words.tobytes() + texts
