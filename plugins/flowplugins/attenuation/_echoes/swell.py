"""Splitting a series of seafloor picks into the bed and the heave of the waves."""

from typing import Any

import numpy as np

WILD = 6.0  # a pick is wild, or a step is a scarp, at this many times the usual departure
USUAL = 0.7  # the quantile that counts as usual; picks in whole samples often have a median step of 0
SPOILT = 5.0  # times the median: a larger quantile is itself among the wild picks
ROUNDS = 3  # each takes the worst of neighbouring spikes
FEW, RUN = 7, 25  # picks whose median shows a single wild one, and a run of them
TUNING, DAMPING = 1.2, 0.18  # the resonator's frequency and half-width, over the frequency of the longest swell
LEAKAGE = 0.2  # a little cost on heave of any frequency, so that none is free
STIFF_ENDS, END_LENGTH = 1000, 3  # the bed is so much stiffer at its free ends, fading over so many periods


def wild_picks(picks: np.ndarray, period: float) -> np.ndarray:
    """Which picks stand far from the median of a few neighbours, or from that of a whole period. NaN is not wild."""
    from scipy.ndimage import median_filter

    wild = np.zeros(len(picks), bool)
    for size in sorted({FEW, min(RUN, longest := max(FEW, int(period) | 1)), longest}):
        rows = np.flatnonzero(np.isfinite(picks) & ~wild)
        if len(rows) > FEW:
            departure = np.abs(picks[rows] - median_filter(picks[rows], size, mode="mirror"))
            usual = max(_usual(departure), _usual(np.diff(picks[rows])))
            wild[rows] = departure > WILD * usual
    return wild


def heave(picks: np.ndarray, period: float) -> np.ndarray:
    """The part of a series of picks that is swell of about `period` picks, or faster.

    It minimises |resonator(heave)|² + λ |third difference of the bed|², where bed = picks - heave - jumps. Each scarp,
    and each wild or missing pick, has a jump of any size. Knowing that swell oscillates carries it to the line's ends
    and across gaps, where a plain smoother would follow the waves.
    """
    good = np.flatnonzero(np.isfinite(picks) & ~wild_picks(picks, period))
    if len(good) < 5:
        return np.zeros(len(picks))
    # A wild pick that hides among high waves shows as a spike on the heave.
    first = _split(picks, good, period)[good]
    return _split(picks, good[_without_spikes(good, first)], period)


def _usual(values: np.ndarray) -> float:
    median, usual = np.quantile(np.abs(values), [0.5, USUAL])
    return float(min(usual, SPOILT * median) if median > 1e-9 else usual)


def _without_spikes(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Those of the values that a cubic through two neighbours on either side predicts."""
    kept = np.arange(len(places))
    for _ in range(ROUNDS):
        if len(kept) < 3 * FEW:
            break
        near = np.lib.stride_tricks.sliding_window_view(kept, 5)
        # The fourth divided difference, with weights of unit length, so that noise gives the same at any spacing.
        weights = 1 / (places[near][:, :, None] - places[near][:, None] + np.eye(5)).prod(axis=2)
        error = np.pad(np.abs((weights * values[near]).sum(axis=1)) / np.linalg.norm(weights, axis=1), 2)
        worst = error == np.lib.stride_tricks.sliding_window_view(np.pad(error, 2), 5).max(axis=1)
        kept = kept[~(worst & (error > WILD * np.median(error) + 1e-12))]
    return kept


def _scarps(picks: np.ndarray, good: np.ndarray) -> np.ndarray:
    """The first pick after each step that is far larger than usual, and that lasts."""
    steps = np.diff(picks[good])
    least = WILD * _usual(steps) * np.sqrt(np.diff(good)) + 1e-12
    around = np.lib.stride_tricks.sliding_window_view(np.pad(picks[good], 2, "edge"), 6)
    lasting = np.median(around[:, 3:], axis=1) - np.median(around[:, :3], axis=1)
    return good[1:][(np.abs(steps) > least) & (lasting * np.sign(steps) > least)]


def _split(picks: np.ndarray, good: np.ndarray, period: float) -> np.ndarray:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    size, scarps = len(picks), _scarps(picks, good)
    filled = np.interp(np.arange(size), good, picks[good])
    # The third difference is the second difference of the first, in which a scarp is one spike.
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 3, size - 1)).tocsc()
    third = (second @ sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))).tocsc()
    terms = sparse.hstack([third, third[:, np.setdiff1d(np.arange(size), good)], second[:, scarps - 1]])
    cost, stiffness = _costs(size, period)
    # Written with the bed's roughness as unknowns too, the equations keep their precision for long periods.
    prior = sparse.block_diag([cost, 1e-9 * cost.diagonal()[0] * sparse.eye_array(terms.shape[1] - size)])
    system = sparse.block_array([[prior, terms.T], [terms, sparse.diags_array(-1 / stiffness)]], format="csc")
    return spsolve(system, np.append(np.zeros(terms.shape[1]), third @ filled))[:size]


def _costs(size: int, period: float) -> tuple[Any, np.ndarray]:
    """The matrix of the heave's cost, and λ for each third difference of the bed."""
    from scipy.sparse import coo_array, diags_array, eye_array

    omega = 2 * np.pi / period
    radius = np.exp(-DAMPING * omega)
    taps = [radius**2, -2 * radius * np.cos(TUNING * omega), 1.0]
    resonator = diags_array(taps, offsets=[0, 1, 2], shape=(size - 2, size))
    # With this term for the first two picks, the heave is a stationary process rather than a dying ring.
    level, lag = 1 - taps[0] ** 2, taps[1] * (1 - taps[0])
    opening = coo_array(([level, lag, lag, level], ([0, 0, 1, 1], [0, 1, 0, 1])), shape=(size, size))
    # At twice the period, a wave is shared equally between the heave and the bed.
    weight = np.abs(np.polyval(taps, np.exp(0.5j * omega))) ** 2 / (2 * np.sin(omega / 4)) ** 6
    inward = np.minimum(np.arange(size - 3), np.arange(size - 3)[::-1]) / (END_LENGTH * period)
    cost = resonator.T @ resonator + opening + LEAKAGE * omega**4 * eye_array(size)
    return cost, weight * STIFF_ENDS ** np.sqrt(np.maximum(1 - inward, 0))
