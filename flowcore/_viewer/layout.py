"""A file's stations and bins, numbered so that a click on the map can name a gather."""

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError
from flowcore.survey import Geometry, coordinates, fit_bins

# Keys that are no headers. They have spaces, which no header's name has.
SOURCE, RECEIVER, BIN = "source point", "receiver point", "midpoint bin"


class Layout:
    """For each of the three keys, every trace's `numbers` and `points`. A trace that has no position has NaN."""

    def __init__(self, table: Ensemble) -> None:
        geometry = Geometry(table)
        geometry.require_lengths()
        if not geometry.used.any():
            raise FlowError("the traces have no coordinates, so there is no map; set them with the `geometry` step")
        self.table, self.shape, self.doubts = table, geometry.shape, geometry.doubts
        self.points = {SOURCE: geometry.source, RECEIVER: geometry.receiver}
        self.numbers = {
            name: np.where(np.isfinite(points), np.unique(points, return_inverse=True)[1] + 1, np.nan)
            for name, points in self.points.items()
        }
        self.binned = bool(np.ptp(table.column("cdp", 0)))
        cdp, centre = table.column("cdp", 0) * 1.0, coordinates(table, "cmp")
        if not self.binned:
            cdp[geometry.used] = fit_bins(geometry).locate(geometry.midpoint[geometry.used])["cdp"]
        self.numbers[BIN] = np.where(geometry.used, cdp, np.nan)
        self.points[BIN] = centre if self.binned and centre.any() else geometry.midpoint
        centres = self.places(BIN)[2]
        self.bin_spacing = float(np.median(abs(np.diff(centres)))) if len(centres) > 1 else 1.0

    def places(self, name: str) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
        """The key that names each gather, its values, the gathers' positions, and their folds."""
        rows = np.isfinite(self.numbers[name])
        values, first, which, fold = np.unique(
            self.numbers[name][rows], return_index=True, return_inverse=True, return_counts=True
        )
        points = self.points[name][rows]
        mean = (np.bincount(which, points.real) + 1j * np.bincount(which, points.imag)) / fold
        fldr, nhs = self.table.column("fldr", 0)[rows], self.table.column("nhs", 0)[rows]
        if name == SOURCE and len(np.unique(fldr)) == len(values) and (fldr == fldr[first][which]).all():
            return "fldr", fldr[first], mean, fold
        stacked = name == BIN and len(values) == rows.sum() and nhs.any()
        return "cdp" if name == BIN and self.binned else name, values, mean, nhs[first] if stacked else fold
