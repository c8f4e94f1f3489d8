"""Rotating horizontal components."""

import numpy as np

from flowcore import Ensemble, FlowError, module, survey, warn
from flowplugins.signal._samples.axis import Value, per_trace, require_samples

FIRST, SECOND = ("inline", "N", "n", "1", "X", "x"), ("crossline", "E", "e", "2", "Y", "y")
STATION = ("station", "gx", "gy", "gz", "gelev")  # what the components of one receiver share
RADIAL, TRANSVERSE = 17, 16  # their `trid`


@module("rotate", scope="gather", keys=lambda given: "fldr?" if given["key"] is None else given["key"])
def rotate(
    gather: Ensemble,
    *,
    azimuth: Value | None = None,
    to: Value | None = None,
    clockwise: bool = True,
    key: list[str] | None = None,
) -> Ensemble:
    """Rotate each receiver's two horizontal components into radial and transverse.

    The first component is the inline one (`trid` 14, or `component` N, 1 or X) and the second the crossline one
    (`trid` 13, or E, 2 or Y). They become radial (17, R), which points away from the source, and transverse (16, T),
    90° clockwise from it. Other traces stay as they are. Angles are in degrees, clockwise from north, which is +y.

    Args:
        azimuth: where the first component points; a number, or an expression of headers. Not needed for N.
        to: where the new first component is to point, in place of the direction from the source.
        clockwise: whether the second component is 90° clockwise from the first, as east is from north.
        key: the header, or headers, that a record shares; by default `fldr`.

    Example:
        - header: {set: {trid: 13 + tracf % 2, gx: sx + 50 * ((tracf + 1) // 2)}}
        - rotate: {azimuth: 60}
    """
    require_samples(gather, gather.domain)
    names = np.where(survey.is_data(gather), survey.components(gather), "")
    first, second = np.flatnonzero(np.isin(names, FIRST)), np.flatnonzero(np.isin(names, SECOND))
    if azimuth is None and not np.isin(names[first], ("N", "n")).all():
        raise FlowError("say where the first horizontal component points, in degrees from north", "azimuth")
    partners = _partners(gather, first, second)
    if len(gather) and (2 * np.sum(partners >= 0) < len(first) + len(second) or not len(first)):
        warn("some receivers lack a horizontal component, and are not rotated; they are known by `trid` or `component`")
    first, second = first[partners >= 0], second[partners[partners >= 0]]
    angle = _target(gather, first, to) - per_trace(azimuth or 0.0, gather[first], "azimuth")
    if (unknown := ~np.isfinite(angle)).any():
        warn("some receivers have no direction from the source, and are not rotated; set their coordinates, or `to`")
    first, second, angle = first[~unknown], second[~unknown], np.radians(angle[~unknown])[:, None].astype(np.float32)
    gather = survey.comparable(gather)
    a, b, data = gather.data[first], gather.data[second] * (1 if clockwise else -1), gather.data.copy()
    data[first], data[second] = a * np.cos(angle) + b * np.sin(angle), b * np.cos(angle) - a * np.sin(angle)
    columns = {"trid": gather.column("trid", 1).copy()}
    columns["trid"][first], columns["trid"][second] = RADIAL, TRANSVERSE
    if "component" in gather.headers and gather.headers["component"].dtype.kind == "U":
        columns["component"] = gather.headers["component"].copy()
        columns["component"][first], columns["component"][second] = "R", "T"
    return gather.replace(data=data).with_headers(**columns)


def _partners(gather: Ensemble, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each first component, which of the second is at its receiver, or -1."""
    shared = [name for name in STATION if name in gather.headers]
    table = Ensemble(headers={name: gather.headers[name] for name in shared} or {"gx": np.zeros(len(gather))})
    try:
        survey.matching_rows(table[second], table[first], list(table.headers))
        return survey.matching_rows(table[first], table[second], list(table.headers))
    except FlowError:
        fix = "set `gx` and `gy` with `geometry`, or add what tells records apart to `key`"
        raise FlowError(f"two traces of a record have the same component and the same receiver; {fix}") from None


def _target(gather: Ensemble, rows: np.ndarray, to: Value | None) -> np.ndarray:
    if to is not None:
        return per_trace(to, gather[rows], "to")
    geometry = survey.Geometry(gather)
    step = (geometry.receiver - geometry.source)[rows]
    return np.where(step == 0, np.nan, 90 - np.degrees(np.angle(step)))
