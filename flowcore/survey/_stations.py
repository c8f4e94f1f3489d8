"""Where each trace's stations are. Each answer here depends on that trace alone, so it suits any batch."""

from typing import Literal

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.headers import LENGTHS
from flowcore._errors import FlowError, warn
from flowcore.survey._kinds import is_data

# All that this package reads: the `keys` for a step of scope "survey".
HEADERS = (
    *("sx", "sy", "gx", "gy", "cdpx", "cdpy", "counit", "offset", "cdp", "iline", "xline"),
    *("sz", "gz", "selev", "gelev", "sdepth", "trid", "component", "fldr", "tracf"),
)
ANGLES = {2: "arc seconds", 3: "degrees", 4: "degrees, minutes and seconds"}  # by `counit`
METRES = {"m": 1.0, "ft": 0.3048}
UNKNOWN = complex(np.nan, np.nan)
SHORT = 100  # below this, the whole numbers that SEG-Y holds can put an offset out by over half a percent

PREFIXES = {"source": "s", "receiver": "g", "cmp": "cdp"}


def coordinates(traces: Ensemble, of: Literal["source", "receiver", "cmp"]) -> np.ndarray:
    """Map positions as x + iy, just as the headers hold them; 0 where there is no such header."""
    x, y = (numbers(traces, PREFIXES[of] + axis) for axis in "xy")
    points = np.empty(len(traces), complex)
    points.real, points.imag = x, y
    return points


def in_angles(traces: Ensemble) -> np.ndarray:
    """Which traces have longitude and latitude for coordinates."""
    unit = traces.column("counit", 1)
    return (unit >= min(ANGLES)) & (unit <= max(ANGLES))


def cmp_positions(traces: Ensemble) -> np.ndarray:
    """Where each trace images: its bin's centre if it has one, else its midpoint, else NaN."""
    places = coordinates(traces, "cmp")
    if (unset := ~(abs(places) > 0)).any():
        source, receiver = coordinates(traces, "source"), coordinates(traces, "receiver")
        midpoint = np.where((source != 0) | (receiver != 0), (source + receiver) / 2, UNKNOWN)
        places = np.where(unset, midpoint, places)
    return np.where(in_angles(traces), UNKNOWN, places)


def offsets(traces: Ensemble) -> np.ndarray:
    """The header `offset`. The coordinates fill it in where it is unset, and restore what rounding took from it."""
    absent = "offset" not in traces.headers
    if not ("sx" in traces.headers and "gx" in traces.headers):
        return traces.headers["offset"]
    offset = numbers(traces, "offset")
    rows = np.flatnonzero((abs(offset) < SHORT) & (offset % 1 == 0))
    if not len(rows):
        return offset
    near, offset = Ensemble(headers=traces.headers.take(rows, len(rows))), offset.copy()
    source, receiver = coordinates(near, "source"), coordinates(near, "receiver")
    measured, stated = signed_length(receiver - source), offset[rows]
    lost = (source * receiver == 0) & on_a_map(source + receiver)  # one end was never filled in
    known = np.isfinite(measured) & ~lost & ~in_angles(near) & (near.column("nhs", 0) <= 1)  # and it is no stack
    rounded = abs(abs(measured) - abs(stated)) <= 0.5
    unset = known & (stated == 0) & ~rounded
    if (unset & is_data(near)).any() and not absent:
        warn("`offset` is 0 where the stations lie apart, so the coordinates are used; set it with `geometry`")
    offset[rows] = np.where(
        known & (unset | rounded), np.where(stated, np.copysign(measured, stated), measured), stated
    )
    return offset


def on_a_map(points: np.ndarray) -> np.ndarray:
    """Which points are far from the origin in both x and y, as on a national grid. Beside those, (0, 0) means unset."""
    return np.minimum(abs(points.real), abs(points.imag)) > 1e4


def storable(points: np.ndarray) -> np.ndarray:
    """Rounded to four decimals, or to as many as SEG-Y's 32 bits leave for coordinates of their size."""
    size = np.maximum(np.maximum(abs(points.real), abs(points.imag)), 1)
    scale = 10.0 ** np.floor(np.log10(2e9 / size)).clip(0, 4)
    return np.round(points.real * scale) / scale + 1j * (np.round(points.imag * scale) / scale)


def signed_length(step: np.ndarray) -> np.ndarray:
    """The length of each step x + iy, with the sign of its larger part."""
    larger = np.where(abs(step.real) >= abs(step.imag), step.real, step.imag)
    return np.round(np.where(larger < 0, -1, 1) * abs(step), 9)


def depths(traces: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Source and receiver depths, positive down: `sz` and `gz`, or else from the elevations that SEG-Y holds."""
    headers = traces.headers
    sz = headers["sz"] if "sz" in headers else traces.column("sdepth", 0.0) - traces.column("selev", 0.0)
    gz = headers["gz"] if "gz" in headers else 0.0 - traces.column("gelev", 0.0)
    return sz, gz


def elevations(traces: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Source and receiver elevations: `selev - sdepth` and `gelev` or, where those are zero, from `sz` and `gz`."""
    source, receiver = numbers(traces, "selev") - numbers(traces, "sdepth"), numbers(traces, "gelev")
    return np.where(source != 0, source, -numbers(traces, "sz")), np.where(
        receiver != 0, receiver, -numbers(traces, "gz")
    )


def length_ratio(unit: str | None, other: str | None) -> float:
    """How many of the other unit make one of this; 1 if either is unknown."""
    return METRES[unit] / METRES[other] if unit in METRES and other in METRES else 1.0


def stretched(traces: Ensemble, ratio: float, decimals: int = 4) -> dict[str, np.ndarray]:
    """The headers that are lengths, in another unit. SEG-Y can hold four decimals."""
    columns = {}
    for name in (*sorted(LENGTHS), "sdepth", "sdel", "gdel", "swdep", "gwdep"):
        if name in traces.headers:
            values, is_angle = numbers(traces, name), in_angles(traces) & name.endswith(("x", "y"))
            columns[name] = np.where(is_angle, values, np.round(values * ratio, decimals))
    return columns


def numbers(traces: Ensemble, name: str) -> np.ndarray:
    column = traces.column(name, 0.0)
    if column.dtype.kind == "U" and len(column):
        raise FlowError(f"`{name}` holds text, such as '{column[0]}'; give numbers")
    return column.astype(float, copy=False)
