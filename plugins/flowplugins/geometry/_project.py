"""Longitude and latitude to map coordinates."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np

from flowcore import Ensemble, FlowError, module, warn
from flowcore.survey import coordinates, in_angles, is_data, signed_length, trace_name

ARC_SECONDS, SEXAGESIMAL = 2, 4  # values of `counit`
End = Literal["source", "receiver", "cmp"]
PAIRS: dict[End, tuple[str, str]] = {"source": ("sx", "sy"), "receiver": ("gx", "gy"), "cmp": ("cdpx", "cdpy")}
BEYOND = 3.0  # degrees outside a projection's area at which its lengths are off by about a percent


@module(
    "project",
    scope="survey",
    keys=("sx", "sy", "gx", "gy", "cdpx", "cdpy", "counit", "offset", "trid", "fldr", "tracf"),
)
def project(table: Ensemble, *, crs: str | None = None, optional: bool = False) -> Ensemble:
    """Turn longitude and latitude into map coordinates.

    `counit` says what the angles are: 2 for arc seconds, 3 for degrees, 4 for DDDMMSS.ss. It becomes 1. They are taken
    to be on the datum of `crs`. A position of (0, 0) is unset, and stays so. An `offset` of 0 is filled in.

    Args:
        crs: a projected system that pyproj knows, such as EPSG:32631. By default, the UTM zone of the survey's middle,
            in metres on WGS 84.
        optional: pass on traces whose coordinates are lengths already, for a flow that takes both kinds.

    Example:
        - header: {set: {sx: 10 + sx / 70000, gx: 10 + gx / 70000, sy: 50, gy: 50, counit: 3}}
        - project: {crs: "EPSG:32632"}
    """
    if crs:
        _projection(crs)
    angles = in_angles(table)
    if not angles.any():
        if len(table) and not optional:
            fix = "if they are angles, first set `counit` with `header`: 2 for arc seconds, 3 for degrees"
            raise FlowError(f"`counit` says that the coordinates are lengths; {fix}")
        return table
    places = {of: _degrees(table, of, angles) for of, (x, _) in PAIRS.items() if x in table.headers}
    known = np.concatenate([np.empty(0), *(each[np.isfinite(each)] for each in places.values())])
    if not len(known):
        return table
    to_map, area = _projection(crs or _utm_zone(known))
    if crs and area and not _within(area, known):
        warn(f"the survey lies outside the area of {crs}, so lengths are distorted; {_utm_zone(known)} suits it")
    for of, degrees in places.items():
        x, y = to_map.transform(degrees.real, degrees.imag)
        point = np.where(np.isfinite(degrees), np.round(x, 2) + 1j * np.round(y, 2), coordinates(table, of))
        table = table.with_headers(**dict(zip(PAIRS[of], (point.real, point.imag), strict=True)))
    if {"source", "receiver"} <= places.keys() and not table.column("offset", 0.0).any():
        step = coordinates(table, "receiver") - coordinates(table, "source")
        placed = np.isfinite(places["source"] + places["receiver"])
        table = table.with_headers(offset=np.where(placed, signed_length(step), 0.0))
    return table.with_headers(counit=np.where(angles, 1, table.headers["counit"]))


def _degrees(table: Ensemble, of: End, angles: np.ndarray) -> np.ndarray:
    """Longitude + i latitude; NaN where it is unset, or no angle."""
    given, unit = coordinates(table, of), table.headers["counit"]
    parts = np.array([given.real, given.imag])
    whole, seconds = np.divmod(abs(parts), 100)
    sexagesimal = np.sign(parts) * (whole // 100 + whole % 100 / 60 + seconds / 3600)
    longitude, latitude = np.select([unit == ARC_SECONDS, unit == SEXAGESIMAL], [parts / 3600, sexagesimal], parts)
    impossible = angles & ((abs(longitude) > 360) | (abs(latitude) > 90))
    if (bad := impossible & is_data(table)).any():
        row = int(bad.argmax())
        raise FlowError(
            f"{trace_name(table, row)} has its {of} at longitude {longitude[row]:.6g}, latitude {latitude[row]:.6g}; "
            "check `counit` and the coordinate scalar `scalco`, and that x is the longitude"
        )
    return np.where(angles & (given != 0) & ~impossible, longitude + 1j * latitude, np.nan)


def _utm_zone(degrees: np.ndarray) -> str:
    longitude = np.angle(np.exp(1j * np.radians(degrees.real)).mean(), deg=True)
    return f"EPSG:{(32601 if degrees.imag.mean() >= 0 else 32701) + int((longitude + 180) // 6) % 60}"


@lru_cache(4)
def _projection(crs: str) -> tuple[Any, Any]:
    """The transformer from angles, and the area that the system is made for."""
    import pyproj

    try:
        target = pyproj.CRS.from_user_input(int(crs) if crs.isdigit() else crs)
    except pyproj.exceptions.CRSError:
        raise FlowError(
            f"'{crs}' is no coordinate system that is known; give a code such as EPSG:32631", "crs"
        ) from None
    if not target.is_projected:
        raise FlowError(f"{target.name} is in angles itself; give a projected system, such as a UTM zone", "crs")
    return pyproj.Transformer.from_crs(target.geodetic_crs, target, always_xy=True), target.area_of_use


def _within(area: Any, degrees: np.ndarray) -> bool:
    east, width = (degrees.real - area.west + BEYOND) % 360, (area.east - area.west) % 360 or 360
    return bool(
        np.all(
            (east <= width + 2 * BEYOND) & (degrees.imag >= area.south - BEYOND) & (degrees.imag <= area.north + BEYOND)
        )
    )
