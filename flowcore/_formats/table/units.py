"""Column titles such as "Time (ms)": a name, and a unit that is turned into seconds and metres or feet."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from flowcore._data.headers import LENGTHS
from flowcore._data.names import SCALED, header_name
from flowcore._formats.base import Note

# Columns that steps compute with, so that a word in one is a slip.
NUMERIC = LENGTHS | {"time", "error", "velocity", "x", "y", "z", "tracl", "fldr", "tracf", "cdp"}

# Each unit's spellings, the unit that it is turned into, and the power of ten between them.
UNITS = {
    spelling: (base, power)
    for spellings, base, power in (
        ("s sec secs second seconds", "s", 0),
        ("ms msec msecs millisecond milliseconds", "s", -3),
        ("us μs usec μsec microsecond microseconds", "s", -6),
        ("ns nsec nanosecond nanoseconds", "s", -9),
        ("m meter meters metre metres", "m", 0),
        ("km", "m", 3),
        ("cm", "m", -2),
        ("mm", "m", -3),
        ("ft feet foot", "ft", 0),
        ("m/s m/sec", "m/s", 0),
        ("km/s km/sec m/ms", "m/s", 3),
        ("m/ns", "m/s", 9),
        ("ft/s ft/sec", "ft/s", 0),
        ("hz", "hz", 0),
        ("khz", "hz", 3),
    )
    for spelling in spellings.split()
}
FOOT = 0.3048


def is_unit(text: str) -> bool:
    return _folded(text) in UNITS


def name_and_unit(title: str) -> tuple[str, str]:
    """In lower case, with underscores for blanks, and ours for segyio's. An unknown unit stays in the name."""
    if not title.islower() and title.strip().isidentifier() and (ours := header_name(title.strip())) != title.strip():
        return ours, ""
    title = _folded(title)
    found = re.fullmatch(r"(.*?\w)[ _]?[(\[]([^()\[\]]*)[)\]]|(.+?)(?: in | ?/ ?|, ?| )(\S+)", title[:200])
    name, unit = (found[1] or found[3], (found[2] or found[4] or "").strip()) if found else (title, "")
    if unit not in UNITS:
        name, unit = title.replace("%", "percent"), ""
    return name if name.isidentifier() else re.sub(r"\W+", "_", name).strip("_"), unit


def converted(columns: dict[str, np.ndarray], units: Mapping[str, str]) -> tuple[str | None, list[Note]]:
    """Turn the columns, in place, into the units of flows. Returns the unit of length, and what was done."""
    known = {name: UNITS[_folded(unit)] for name, unit in units.items() if columns[name].dtype.kind != "U"}
    lengths = {base.removesuffix("/s") for base, _ in known.values()} & {"m", "ft"}
    notes = []
    for name, (base, power) in known.items():
        if base == "s" and name in SCALED["sctrh"]:  # SEG-Y's statics and mutes
            base, power = "ms", power + 3
        if power:
            columns[name] = columns[name] * 10.0**power if power > 0 else columns[name] / 10.0**-power
        if mixed := len(lengths) > 1 and base.startswith("ft"):
            columns[name], base = columns[name] * FOOT, base.replace("ft", "m")
        if power or mixed:
            notes.append(Note(f"'{name}' was turned from {units[name]} into {base}", base.startswith("m"), "units"))
    return max(lengths, default=None), notes


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("\u200b", "").replace("\ufeff", "").split())
