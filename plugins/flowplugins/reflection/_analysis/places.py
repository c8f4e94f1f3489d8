"""Where velocities are analysed: patches of neighbouring bins, spread over a line or an area."""

import numpy as np

from flowcore import Ensemble
from flowcore.survey import Geometry, cmp_positions, fit_bins

ANALYSES = 20  # on a line
ACROSS = 5  # each way, over an area
SUPERGATHER = 24  # traces that give a usable spectrum
PATCH = 3 * SUPERGATHER  # traces that an analysis should have
WIDTHS = {1: (5, 11), 2: (3, 7)}  # the fewest and most bins along a patch's side, on a line and over an area
OF_SPREAD = 1 / 12  # moveout averages over the spread, so a patch of this share of it loses no detail
FULL = 0.8  # of the usual fold; the edges of a survey have less, and their few offsets say little


def bin_grid(table: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's row and column among the bins that are in use, from 0. A line is one row, in the order of `cdp`."""
    geometry, row, column = Geometry(table), np.zeros(len(table)), table.column("cdp", 0)
    if geometry.shape == "3d":
        if all(np.ptp(table.column(name, 0)) for name in ("iline", "xline")):
            row, column = table.headers["iline"], table.headers["xline"]
        elif geometry.used.all() and np.ptp(column):  # bins with numbers, whose rows must be found
            _, which, fold = np.unique(column, return_inverse=True, return_counts=True)
            points = cmp_positions(table)
            centres = (np.bincount(which, points.real) + 1j * np.bincount(which, points.imag)) / fold
            if size := float(np.median(np.abs(np.diff(centres)))):
                found = fit_bins(geometry, (size, size)).locate(centres)
                row, column = found["iline"][which], found["xline"][which]
    return np.unique(row, return_inverse=True)[1], np.unique(column, return_inverse=True)[1]


def patches(
    row: np.ndarray, column: np.ndarray, cmps: int | None, stride: int | None, spread: float
) -> list[tuple[int, np.ndarray]]:
    """For each analysis, a trace of the bin at its centre, and all its traces.

    A patch has `cmps` bins, and the next is `stride` bins on. Either may be left to the data. `spread` is the
    largest offset in CMPs along a line, or 0 if that is not known.
    """
    fold = np.zeros((row.max() + 1, column.max() + 1), int)
    np.add.at(fold, (row, column), 1)
    usual, axes = np.median(fold[row, column]), 1 if len(fold) == 1 else 2
    wanted = max((PATCH / usual) ** (1 / axes), min(spread * OF_SPREAD, WIDTHS[1][1] - 2))
    side = int(np.ceil(cmps ** (1 / axes))) if cmps else int(np.clip(wanted, *WIDTHS[axes])) | 1
    height, width = np.minimum(side, fold.shape)
    held = np.lib.stride_tricks.sliding_window_view(fold, (height, width)).sum(axis=(2, 3))
    full = held >= min(FULL * height * width * usual, len(row) / 2, held.max())
    count = ANALYSES if axes == 1 else ACROSS
    tops, lefts = (_spaced(np.flatnonzero(full.any(axis=axis)), stride, side, count) for axis in (1, 0))
    corners = [(top, left) for top in tops for left in lefts if full[top, left]] or np.argwhere(full)[:1].tolist()
    found = {}
    for top, left in corners:
        rows = np.flatnonzero((row >= top) & (row < top + height) & (column >= left) & (column < left + width))
        off_centre = np.hypot(row[rows] - top - height // 2, column[rows] - left - width // 2)
        found[int(rows[off_centre.argmin()])] = rows
    return sorted(found.items())


def centre_of(points: np.ndarray) -> complex:
    """The position of a CMP, from those of its traces; NaN if they have none."""
    known = points[np.isfinite(points)]
    return complex(np.median(known.real), np.median(known.imag)) if len(known) else complex(np.nan, np.nan)


def supergathers(cdp: np.ndarray) -> list[np.ndarray]:
    """Rows of as few CMPs as give a usable fold, since dip smears the sum of many."""
    numbers, which = np.unique(cdp, return_inverse=True)
    count = int(np.clip(len(cdp) // SUPERGATHER, 1, len(numbers)))
    return [np.flatnonzero(which * count // len(numbers) == n) for n in range(count)]


def _spaced(candidates: np.ndarray, stride: int | None, side: int, count: int) -> np.ndarray:
    """Evenly spaced candidates, as far from one end as from the other."""
    stride = stride or int(np.ceil(max(side, len(candidates) / count)))
    return candidates[(len(candidates) - 1) % stride // 2 :: stride]
