"""A file's stations and bins, numbered so that a click on the map can name a gather."""

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError
from flowcore.survey import Geometry, coordinates, fit_bins

# Keys that are no headers. They have spaces, which no header's name has.
SOURCE, RECEIVER, BIN = "source point", "receiver point", "midpoint bin"
USUAL_KEYS = {SOURCE: "fldr", BIN: "cdp"}  # these take their place, where they name the same gathers


class Layout:
    """For each of the three keys, every trace's `numbers` and `points`. A trace that has no position has NaN."""

    def __init__(self, table: Ensemble) -> None:
        geometry = Geometry(table)
        geometry.require_lengths()
        centre, used = coordinates(table, "cmp"), geometry.used
        if not used.any() and not centre.any():
            raise FlowError("the traces have no coordinates, so there is no map; set them with the `geometry` step")
        self.table, self.doubts = table, geometry.doubts
        self.points = {SOURCE: geometry.source, RECEIVER: geometry.receiver}
        self.numbers = {name: _numbered(points, np.isfinite(points)) for name, points in self.points.items()}
        iline, xline, cdp = (table.column(name, 0) * 1.0 for name in ("iline", "xline", "cdp"))
        self.gridded = bool(np.ptp(iline) and np.ptp(xline))
        self.shape, binned = "3d" if self.gridded else geometry.shape, self.gridded or np.ptp(cdp)
        if self.gridded:  # `cdp` may then count along each inline, or be unset
            cdp = _numbered(iline + 1j * xline, True)
        elif not binned and used.any():
            cdp[used] = fit_bins(geometry).locate(geometry.midpoint[used])["cdp"]
        self.numbers[BIN] = np.where(used if used.any() else centre != 0, cdp, np.nan)
        self.points[BIN] = centre if (binned and centre.any()) or not used.any() else geometry.midpoint
        bins = self.numbers[BIN][np.isfinite(self.numbers[BIN])]
        self.stacked = len(np.unique(bins)) == len(bins) and (self.gridded or not table.column("offset", 0).any())
        centres = self.places(BIN)[2]
        self.bin_spacing = float(np.median(abs(np.diff(centres)))) if len(centres) > 1 else 1.0

    def places(self, name: str) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
        """The key that names each gather, its values, the gathers' positions, and their folds.

        A stack has no stations, and the gather of a cube's bin is its inline.
        """
        rows = np.isfinite(self.numbers[name]) & (name == BIN or not self.stacked)
        values, first, which, fold = np.unique(
            self.numbers[name][rows], return_index=True, return_inverse=True, return_counts=True
        )
        points = self.points[name][rows]
        mean = (np.bincount(which, points.real) + 1j * np.bincount(which, points.imag)) / fold
        if self.stacked and (nhs := self.table.column("nhs", 0)[rows]).any():
            fold = nhs[first]
        if name == BIN and self.stacked and self.gridded:
            return "iline", self.table.headers["iline"][rows][first], mean, fold
        if header := USUAL_KEYS.get(name):
            column = self.table.column(header, 0)[rows]
            if column.any() and len(np.unique(column)) == len(values) and (column == column[first][which]).all():
                return header, column[first], mean, fold
        return name, values, mean, fold


def _numbered(points: np.ndarray, known: np.ndarray | bool) -> np.ndarray:
    return np.where(known, np.unique(points, return_inverse=True)[1] + 1, np.nan)
