"""Amplitudes as a product of factors: ln rms = source + receiver + offset + CMP."""

from typing import NamedTuple

import numpy as np

from flowplugins.reflection._analysis.layout import indicator, least_squares

KNOTS = 24  # the offset term is linear between so many offsets, with about equally many traces near each
REWEIGHTINGS = 6
OUTLYING = 2.5  # standard deviations, at which a trace's weight is halved
LEAST_NOISE = 0.01  # in ln rms; it keeps the damping alive on data without noise
SPREADS = (1.0, 10.0, 0.3)  # the sizes to expect of a station's term, an offset's and a CMP's


class Terms(NamedTuple):
    """Logarithms of the factors, each kind with a mean of 0 over the traces; and the usual size of what is left."""

    stations: np.ndarray
    knots: np.ndarray
    offsets: np.ndarray
    offset_fold: np.ndarray
    scatter: float


def decompose(levels: np.ndarray, stations: np.ndarray, offset: np.ndarray, cdp: np.ndarray) -> Terms:
    """A robust fit to the logarithm of each trace's rms. `stations` is 2 x traces, in one numbering.

    A trend along the survey fits the stations and the CMPs equally well. Damping shares it out, mostly to the stations.
    """
    from scipy.sparse import hstack

    distance = np.abs(offset)
    knots = np.unique(np.quantile(distance, np.linspace(0, 1, KNOTS), method="nearest"))
    place = np.interp(distance, knots, np.arange(len(knots)))
    between = indicator(np.array([np.floor(place), np.ceil(place)], int), np.array([1 - place % 1, place % 1]))
    blocks = [indicator(stations), between, indicator(np.unique(cdp, return_inverse=True)[1][None])]
    terms, sizes = hstack(blocks, "csr"), [block.shape[1] for block in blocks]
    observed, weights, noise, solution = levels - np.median(levels), np.ones(len(levels)), SPREADS[2], None
    for _ in range(REWEIGHTINGS):
        solution = least_squares(terms, observed, weights, (noise / np.repeat(SPREADS, sizes)) ** 2, solution)
        residuals = observed - terms @ solution
        noise = max(1.4826 * float(np.median(np.abs(residuals))), LEAST_NOISE)
        weights = 1 / (1 + (residuals / (OUTLYING * noise)) ** 2)
    surface, offsets, _ = np.split(np.asarray(solution), np.cumsum(sizes[:2]))
    for kind in stations:
        surface[np.unique(kind)] -= surface[kind].mean()
    fold = np.bincount(np.rint(place).astype(int))
    return Terms(surface, knots, offsets - (between @ offsets).mean(), fold, float(np.median(np.abs(residuals))))
