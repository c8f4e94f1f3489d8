"""Surface-consistent delays. Times are in samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flowcore.numerics import kernel, shift, vertex
from flowplugins.reflection._analysis.conditioning import envelopes, lows

REWEIGHTINGS = 4


@dataclass(frozen=True)
class Layout:
    """For each trace: its two stations (2 x traces, in one numbering), its CMP, counted from 0, and its offset."""

    stations: np.ndarray
    cmp: np.ndarray
    offset: np.ndarray

    @cached_property
    def visits(self) -> Any:
        """Traces x stations: 1 for the source and the receiver."""
        return _matrix(self.stations, np.ones(self.stations.shape)).tocsc()

    @cached_property
    def members(self) -> Any:
        """Traces x CMPs."""
        return _matrix(self.cmp[None], np.ones((1, len(self.cmp)), np.float32))

    @cached_property
    def fold(self) -> np.ndarray:
        return np.bincount(self.cmp)

    @cached_property
    def pilots(self) -> Any:
        """CMPs x traces: the mean of a CMP, mixed 1-2-1 with those beside it."""
        from scipy.sparse import diags_array

        size = len(self.fold)
        mix = diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(size, size)) if size > 1 else np.eye(1)
        return (diags_array(1 / np.maximum(self.fold, 1)) @ mix).T @ self.members.T

    @cached_property
    def moveouts(self) -> Any:
        """Traces x knots: a parabola in offset, linear along the line between knots about a spread apart."""
        spread = np.bincount(self.stations[0]).max()
        place = self.cmp / max(self.cmp.max(), 1) * round(self.cmp.max() / spread) * (1 - 1e-9)
        left, share = np.divmod(place, 1)
        parabola = (self.offset / (np.abs(self.offset).max() or 1)) ** 2
        return _matrix(np.array([left, left + 1], int), np.array([1 - share, share]) * parabola)


def station_delays(data: np.ndarray, layout: Layout, period: float, limit: float, iterations: int) -> np.ndarray:
    """How late each station makes its traces, which are NMO-corrected and balanced.

    A search from zero skips cycles where delays pass half a period. One that starts from the envelopes does not, but
    it needs fair data; the low frequencies bear more noise, if there are any. The start that stacks best is finished.
    """
    zero = np.zeros(layout.visits.shape[1])
    starts = [zero] + [
        2 * _aligned(np.ascontiguousarray(slow(data, period)[:, ::2]), layout, zero, 1.25 * period, limit / 2, 5)
        for slow in (envelopes, lows)
    ]
    tried = [_aligned(data, layout, start, period, limit, 2) for start in starts]
    best = max(tried, key=lambda delays: significance(data, layout, delays, period))
    return _fit(data, layout, _aligned(data, layout, best, period, limit, iterations), period, limit)


def significance(data: np.ndarray, layout: Layout, delays: np.ndarray, period: float) -> float:
    """The power that stacking gains, in units of what one free delay a station would draw from noise."""
    moved = _moved(data, layout, delays)
    energy = np.einsum("ij,ij", moved, moved, dtype=float)
    gain = np.square(layout.members.T @ moved, dtype=float).sum() - energy
    pairs, freedom = np.sum(layout.fold * (layout.fold - 1)), 2 * data.shape[1] / period
    return float(gain / (energy / len(data)) / np.sqrt(2 * pairs * len(delays) / freedom))


def _aligned(
    data: np.ndarray, layout: Layout, delays: np.ndarray, period: float, limit: float, rounds: int
) -> np.ndarray:
    for _ in range(rounds):
        before, delays = delays, _fit(data, layout, _sweep(data, layout, delays, period, limit), period, limit)
        if np.percentile(np.abs(delays - before), 95) < period / 50:
            break
    return delays


def _sweep(data: np.ndarray, layout: Layout, delays: np.ndarray, period: float, limit: float) -> np.ndarray:
    """Move each station in turn to where the stack has most power (Ronen and Claerbout, 1985).

    All its traces vote together, so it finds the right cycle where single traces are too noisy to.
    """
    delays, moved, reach = delays.copy(), _moved(data, layout, delays), int(2 * limit) + 2
    stacks, lags = layout.members.T @ moved, np.arange(-reach, reach + 1)
    usual = max(5 * np.median(np.abs(delays)), period / 2) if delays.any() else limit
    for station, rows in enumerate(np.split(layout.visits.indices, layout.visits.indptr[1:-1])):
        cmps = layout.cmp[rows]
        _add_rows(stacks, cmps, -moved[rows])
        votes = _correlations(moved[rows], stacks, cmps, reach).sum(axis=0)
        # Of two cycles that match nearly as well, the smaller delay is the likelier.
        size = np.abs(delays[station] + lags) / limit
        peaks = (votes >= np.roll(votes, 1)) & (votes >= np.roll(votes, -1)) & (size <= 1) & (np.abs(lags) < reach)
        # A delay far beyond those of the other stations needs a vote that noise could not cast.
        chance = np.sqrt(period / 2 * np.square(stacks[cmps]).sum())
        peaks &= (size * limit <= usual) | (votes > 4 * chance)
        best = np.argmax(scores := peaks * votes * (1 - 0.2 * size**2))
        if scores[best] > 0:
            delays[station] += lags[best] + vertex(*votes[best - 1 : best + 2])
            moved[rows] = shift(data[rows], -delays[layout.stations[:, rows]].sum(axis=0))
        _add_rows(stacks, cmps, moved[rows])
    return delays


def _fit(data: np.ndarray, layout: Layout, delays: np.ndarray, period: float, limit: float) -> np.ndarray:
    """Split each trace's lag into source, receiver, CMP and residual moveout (Taner, Koehler and Alhilali, 1974).

    One solution for the whole line finds the long wavelengths, which a sweep only creeps toward.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    lags, quality = _lags(_moved(data, layout, delays), layout, int(period / 3) + 1)
    if not quality.any():
        return delays
    visits, moveouts, count = layout.visits, layout.moveouts, len(layout.fold)
    terms, observed = sparse.hstack([visits, moveouts, layout.members], "csr"), lags + visits @ delays
    # A CMP's term is minus the delay of its pilot, but for a smooth effect of structure. This ties together the sets
    # of stations that share no CMP, as odd and even ones do when there is a shot at every second station.
    inner = np.flatnonzero(np.convolve(layout.fold > 0, np.ones(4))[2 : count + 1] == 4)
    pilots = sparse.csr_array(layout.pilots)
    ties = sparse.hstack([pilots @ visits, pilots @ moveouts, sparse.eye_array(count)], "csr")
    ties = ties[inner + 1] - ties[inner]
    tied, pull = ties.T @ ties, ties.T @ (ties[:, : len(delays)] @ delays)
    sizes = [len(delays), moveouts.shape[1], count]
    weights, noise, spreads = quality, period / 20, np.array([limit / 3, period / 4, 100 * limit])
    ordinary = np.ones(len(delays))
    for _ in range(REWEIGHTINGS):
        # Each kind of term is damped by its own spread, so moveout drops out where the velocities are right.
        damping = (noise / spreads).repeat(sizes) ** 2
        damping[: len(delays)] *= ordinary
        normal = terms.T @ sparse.diags_array(weights) @ terms + sparse.diags_array(damping)
        solution = spsolve((normal + tied).tocsc(), terms.T @ (weights * observed) + pull, "MMD_AT_PLUS_A")
        residuals = observed - terms @ solution
        noise = max(1.5 * np.median(np.abs(residuals[quality > 0])), period / 200)
        weights = quality / (1 + (residuals / (2.5 * noise)) ** 2)
        found, moveout, _ = np.split(solution, np.cumsum(sizes[:2]))
        # A few large delays must not tilt the whole line to make themselves smaller.
        ordinary = 1 / np.maximum(np.abs(found) / (3 * np.median(np.abs(found)) + period / 20), 1) ** 2
        spreads[:2] = np.sqrt([np.mean(ordinary * found**2), np.mean(moveout**2)]) + 1e-4 * period
    return np.clip(found, -limit, limit)


def _lags(moved: np.ndarray, layout: Layout, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's lag behind the rest of its pilot, and a weight that is 0 where they do not match."""
    pilots, own = (layout.pilots @ moved).astype(np.float32), 0.5 / layout.fold[layout.cmp]
    every = np.arange(len(moved))
    crossed, selves = _correlations(moved, pilots, layout.cmp, reach), _correlations(moved, moved, every, reach)
    energy = np.square(pilots).sum(axis=1)[layout.cmp] - 2 * own * crossed[:, reach] + own**2 * selves[:, reach]
    matches = (crossed - own[:, None] * selves) / np.sqrt(np.maximum(energy * selves[:, reach], 1e-3))[:, None]
    best = matches[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (matches[every, best + side] for side in (-1, 0, 1))
    good = (peak > np.maximum(before, after)) & (peak > 0.01) & (layout.fold[layout.cmp] > 1)
    # The variance of a lag goes as the ratio of noise to signal power.
    ratio = good * peak**2 / np.maximum(1 - peak**2, 0.05)
    return best - reach + vertex(before, peak, after), np.minimum(
        ratio / np.median(ratio[good] if good.any() else 1), 3
    )


def _moved(data: np.ndarray, layout: Layout, delays: np.ndarray) -> np.ndarray:
    return shift(data, -delays[layout.stations].sum(axis=0))


def _matrix(columns: np.ndarray, values: np.ndarray) -> Any:
    from scipy.sparse import csr_array

    return csr_array((values.ravel(), (np.indices(columns.shape)[1].ravel(), columns.ravel())))


@kernel
def _add_rows(stacks: np.ndarray, which: np.ndarray, traces: np.ndarray) -> None:
    for i in range(len(traces)):
        stack, trace = stacks[which[i]], traces[i]
        for j in range(len(trace)):
            stack[j] += trace[j]


@kernel(fast=True)
def _correlations(traces: np.ndarray, pilots: np.ndarray, which: np.ndarray, reach: int) -> np.ndarray:
    """Each trace with its pilot, at lags from -reach to reach; a late trace peaks at a positive one."""
    out = np.zeros((len(traces), 2 * reach + 1))
    for i in range(len(traces)):
        for lag in range(-reach, reach + 1):
            trace, pilot, total = traces[i, max(lag, 0) :], pilots[which[i], max(-lag, 0) :], np.float32(0)
            for j in range(min(len(trace), len(pilot))):
                total += trace[j] * pilot[j]
            out[i, lag + reach] = total
    return out
