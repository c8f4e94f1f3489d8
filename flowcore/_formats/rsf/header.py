"""Madagascar's header of `key=value` words, its axes, and the columns that they stand for."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flowcore._data.names import FIELDS
from flowcore._errors import FlowError

END = b"\x0c\x0c\x04"  # then the samples follow in the same stream
MAX_HEADER = 1 << 24
MAX_SAMPLES = 1 << 28  # of one trace
BINARY = re.compile(rb"[\x00-\x08]")

# Set when the axes give their columns more exactly than the integers of `head` do.
EXACT_AXES = "flowcore_exact_axes"
# Names a second file of trace headers, with those that `head` has no place for; there, WHOLE lists the integers.
COLUMNS, WHOLE = "flowcore_columns", "flowcore_whole"
# The unit of length, where no axis gives it.
UNIT = "flowcore_unit"
# The keys that describe the samples; any other is passed on as it came.
OWN_KEYS = re.compile(rf"(?:[nod]|label|unit)[1-9]|key[0-9]+|in|head|esize|data_format|{EXACT_AXES}|{COLUMNS}|{UNIT}")

# By what an axis's label holds, the first that fits: its column, and the factor on its values.
LABELS = (
    (r"half.?offset", "offset", 2),
    (r"offset", "offset", 1),
    (r"shot|source", "sx", 1),
    (r"receiver", "gx", 1),
    (r"^in.?line", "iline", 1),
    (r"^(cross|x).?line", "xline", 1),
    (r"mid.?point|cmp|cdp|lateral|position|distance|^x?$", "cdpx", 1),
)


class RsfAxis(NamedTuple):
    n: int
    o: float = 0.0
    d: float = 1.0
    label: str = ""
    unit: str = ""


def header_size(start: bytes | bytearray) -> int | None:
    """How many of the bytes are a header's text, or None if more are needed to tell."""
    found = BINARY.search(start)
    return found.end() if found else None


def parse(header: bytes | bytearray) -> dict[str, str]:
    """The last value of each key. Empty if it is not an RSF header."""
    if BINARY.search(header := header.removesuffix(END)):
        return {}
    words = re.findall(r'(?:"[^"\n]*"|\S)+', header.decode("utf-8", "surrogateescape"), re.A)
    pairs = (word.partition("=") for word in words)
    keys = {key: value.removeprefix('"').removesuffix('"') for key, equals, value in pairs if equals}
    return keys if "in" in keys and "n1" in keys else {}


def spell(keys: Mapping[str, object], history: str) -> bytes:
    """A header. The history loses its equals signs and quotes, so that nothing in it is taken for a key."""
    lines = [re.sub(r'["\x00-\x1f]', "", line.replace("=", ": "))[:200] for line in history.splitlines()]
    for key, value in keys.items():
        text = str(value)
        if re.search(r'["\x00-\x1f]', text):
            raise FlowError(f"an RSF header cannot hold quotes or line ends, as in {key}={text!r}; rename it")
        bare = not isinstance(value, str) or re.fullmatch(
            r"[-+.,0-9e]+|[yn]", text
        )  # Madagascar reads no quoted number
        lines.append(f"\t{key}={text}" if bare else f'\t{key}="{text}"')
    return "\n".join([*lines, "", ""]).encode("utf-8", "surrogateescape")


def axes_of(keys: Mapping[str, str]) -> list[RsfAxis]:
    """The sample axis, and at least one more. With no `d1`, the first has the step 0."""

    def number(key: str, default: float) -> float:
        try:
            value = float(keys.get(key, default))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30 or (key[0] == "n" and (value < 0 or value % 1)):
            raise FlowError(f"{key}={keys[key][:40]} is not {'a count' if key[0] == 'n' else 'a number'}; fix it")
        return value

    def axis(k: int) -> RsfAxis:
        words = (keys.get(f"{name}{k}", "").encode("utf-8", "replace").decode() for name in ("label", "unit"))
        return RsfAxis(int(number(f"n{k}", 1)), number(f"o{k}", 0), number(f"d{k}", k > 1), *words)

    axes = [axis(k) for k in range(1, 1 + max(k for k in range(2, 10) if k == 2 or f"n{k}" in keys))]
    if axes[0].n > MAX_SAMPLES or math.prod(max(each.n, 1) for each in axes) >= 1 << 56:
        raise FlowError(f"its header claims {' x '.join(str(each.n) for each in axes)} samples, which cannot be right")
    if not axes[0].n and count_of(axes[1:]):
        raise FlowError("n1=0 leaves its traces no samples; fix it")
    return axes


def keys_of(axes: Sequence[RsfAxis]) -> dict[str, object]:
    return {
        f"{name}{k}": value
        for k, axis in enumerate(axes, 1)
        for name, value in axis._asdict().items()
        if value != "" and (value or name != "d")
    }


def count_of(axes: Sequence[RsfAxis]) -> int:
    return math.prod(axis.n for axis in axes)


def meanings(axes: Sequence[RsfAxis]) -> list[tuple[str, int]]:
    """For each axis after the samples', its column and the factor on its values.

    In a cube the first is offset unless its label says otherwise, as Madagascar's programs take it to be.
    """
    found: dict[str, int] = {}
    for k, axis in enumerate(axes, 2):
        label = axis.label.lower()
        if k == 2 and label in ("", "distance") and count_of(axes[1:]) > 1:
            label = "offset"
        fitting = ((name, factor) for pattern, name, factor in LABELS if re.search(pattern, label))
        own = re.sub(r"\W+", "_", label).strip("_")
        own = own if own.isidentifier() and own not in (*found, *FIELDS["segy"]) else f"axis{k}"
        name, factor = next((each for each in fitting if each[0] not in found), (own, 1))
        found[name] = factor
    return list(found.items())


def positions(axes: Sequence[RsfAxis], rows: np.ndarray) -> dict[str, np.ndarray]:
    """Where each trace lies on the axes. One of a single point, or that only counts traces, gives no column."""
    columns, stride = {}, 1
    for axis, (name, factor) in zip(axes, meanings(axes), strict=True):
        if name == "offset" or ((axis.n != 1 or axis.o) and axis.label.lower() != "trace"):
            columns[name] = factor * np.round(axis.o + axis.d * (rows // stride % max(axis.n, 1)), 12)
        stride *= max(axis.n, 1)
    return columns


def columns_of(axes: Sequence[RsfAxis], rows: np.ndarray) -> dict[str, np.ndarray]:
    """The positions, and numbers for the traces and for the gathers along the first axis."""
    columns, names = {"tracl": rows + 1} | positions(axes, rows), [name for name, _ in meanings(axes)]
    gather, member = np.divmod(rows, max(axes[0].n, 1))
    if "sx" in names[1:]:
        columns |= {"fldr": gather + 1, "tracf": member + 1}
    else:
        columns["cdp"] = 1 + (gather if names[0] == "offset" or count_of(axes[1:]) > 1 else rows)
    if {"sx", "gx"} <= columns.keys():
        columns.setdefault("offset", columns["gx"] - columns["sx"])
    elif {"sx", "offset"} <= columns.keys():
        columns["gx"] = columns["sx"] + columns["offset"]
    return columns


def fitted(axes: Sequence[RsfAxis], columns: Mapping[str, np.ndarray], count: int) -> list[RsfAxis] | None:
    """The axes, cut down to the regular grid that the columns now form, if they form one."""
    if not count:
        return None
    rows, kept = np.arange(count), list[RsfAxis]()
    if count_of(axes) == count and agree(positions(axes, rows), columns):
        return list(axes)
    for axis, (name, factor) in zip(axes, meanings(axes), strict=True):
        if name not in columns or columns[name].dtype.kind == "U":
            continue
        values = columns[name][:: count_of(kept)] / factor
        if (n := 1 + int(np.argmax(np.append(values[1:] == values[0], True)))) > 1:
            label = axis.label or {"offset": "Offset", "cdpx": "Midpoint"}.get(name, "")
            step = float(f"{(values[n - 1] - values[0]) / (n - 1):.12g}")
            kept.append(RsfAxis(n, float(values[0]), step, label, axis.unit))
    return kept if kept and count_of(kept) == count and agree(positions(kept, rows), columns) else None


def agree(expected: Mapping[str, np.ndarray], columns: Mapping[str, np.ndarray]) -> bool:
    """Whether the columns include the expected ones, but for rounding."""
    return all(
        name in columns and columns[name].dtype.kind != "U" and np.allclose(columns[name], values, 1e-11, 1e-9)
        for name, values in expected.items()
    )
