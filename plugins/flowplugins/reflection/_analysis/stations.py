"""Which source and receiver each trace has, for effects that depend on them alone."""

from dataclasses import dataclass

import numpy as np

from flowcore import Ensemble, FlowError
from flowcore.survey import Geometry, fit_bins

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Stations:
    """The stations of those traces that have them.

    Attributes:
        rows: those traces, by CMP and station, which does not depend on the order that they came in.
        table: their headers, with `cdp` and `offset` filled in.
        numbers: 2 x traces: the source and the receiver, in one numbering, with the sources first.
        names: the headers that tell sources apart, and those that tell receivers apart.
    """

    rows: np.ndarray
    table: Ensemble
    numbers: np.ndarray
    names: tuple[tuple[str, ...], tuple[str, ...]]

    def listed(self, **values: np.ndarray) -> Ensemble:
        """Sources, then receivers, with their values. A row is empty in the columns that name only the other kind."""
        keys = [{n: self.table.headers[n] for n in group if n in self.table.headers} for group in self.names]
        firsts = [np.unique(np.transpose(list(group.values())), axis=0, return_index=True)[1] for group in keys]
        columns = {
            name: np.concatenate(
                [
                    group[name][at] if name in group else np.full(len(at), np.nan)
                    for group, at in zip(keys, firsts, strict=True)
                ]
            )
            for name in keys[0] | keys[1]
        }
        which = np.concatenate([numbers[at] for numbers, at in zip(self.numbers, firsts, strict=True)])
        return Ensemble(headers=columns | {name: column[which] for name, column in values.items()})


def find_stations(table: Ensemble) -> Stations:
    """From the coordinates or, where there are none, from `fldr`, `cdp` and `offset`."""
    geometry, cdp = Geometry(table), table.column("cdp", 0)
    if not np.isfinite(cdp + geometry.offset)[geometry.placed | ~geometry.placed.any()].all():
        raise FlowError("some offsets or CMP numbers are NaN; `select` the traces that have them")
    rows, table = np.flatnonzero(geometry.placed), table.with_headers(cdp=cdp, offset=geometry.offset)
    source, receiver = geometry.source[rows], geometry.receiver[rows]
    names: tuple[tuple[str, ...], tuple[str, ...]]
    if (source != source[:1]).any() and (receiver != receiver[:1]).any() and (source != receiver).any():
        geometry.question()
        names, table = (("sx", "sy"), ("gx", "gy")), table[rows]
        if not np.ptp(cdp):
            size = geometry.station_spacing / 2
            bins = fit_bins(geometry, (size, size) if geometry.shape == "3d" else size)
            table = table.with_headers(**bins.locate(geometry.midpoint[rows]))
    elif len(table) and np.ptp(table.column("fldr", 0)) and np.ptp(cdp) and geometry.offset.any():
        names, rows, source = (("fldr",), ("fldr", "cdp")), np.arange(len(table)), table.headers["fldr"]
        receiver = _receivers(source, cdp, np.abs(geometry.offset))
    else:
        geometry.require_lengths()
        raise FlowError("it needs several shots, with `sx` and `gx` or else `fldr`, `cdp` and `offset`; see `geometry`")
    shots, phones = (_numbered(places, table.headers["cdp"]) for places in (source, receiver))
    order = np.lexsort([table.column("fldr", 0), phones, shots, table.headers["cdp"]])
    return Stations(rows[order], table[order], np.array([shots, phones + shots.max() + 1])[:, order], names)


def _numbered(places: np.ndarray, cdp: np.ndarray) -> np.ndarray:
    """Stations counted by their mean CMP, an order that stays the same however the map is turned."""
    _, which, fold = np.unique(places, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(np.bincount(which, cdp) / fold, kind="stable"))[which]


def _receivers(fldr: np.ndarray, cdp: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Each receiver's position in CMPs, which mirrors its source's about the midpoint."""
    shots = [np.flatnonzero(fldr == record) for record in np.unique(fldr)]
    sides = np.zeros(len(cdp))
    rise = run = 0.0
    for rows in shots:
        sides[rows] = np.sign(cdp[rows] - cdp[rows[distance[rows].argmin()]])
        for side in (rows[sides[rows] == sign] for sign in (-1, 1)):
            if len(side):
                rise, run = rise + np.ptp(distance[side]), run + np.ptp(cdp[side])
    if not rise or not run:
        raise FlowError("`offset` does not change with `cdp` in a shot, so receivers cannot be placed; see `geometry`")
    source = np.empty(len(cdp))
    for rows in shots:
        known = rows[sides[rows] != 0]
        known, side = (known, sides[known]) if len(known) else (rows, np.sign(sides.sum()))
        source[rows] = np.median(cdp[known] - side * distance[known] * run / rise)
    receiver = 2 * cdp - source
    step = max(np.median(np.concatenate([np.diff(np.unique(receiver[rows])) for rows in shots])), 1)
    phase = np.angle(np.exp(2j * np.pi * receiver / step).sum()) / (2 * np.pi)
    return np.rint(receiver / step - phase)
