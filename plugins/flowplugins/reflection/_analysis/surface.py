"""Surface-consistent delays. Times are in samples."""

from collections.abc import Iterator

import numpy as np

from flowcore.numerics import kernel, shift, vertex
from flowplugins.reflection._analysis.conditioning import envelopes, lows
from flowplugins.reflection._analysis.layout import Layout, least_squares
from flowplugins.reflection._analysis.store import Store

REWEIGHTINGS = 4
SETTLED = 0.02  # of a period: the search ends when nearly all delays change by less
OUTLYING = 2.5  # standard deviations, at which a lag's weight is halved


def station_delays(data: Store, layout: Layout, period: float, limit: float, iterations: int) -> np.ndarray:
    """How late each station makes its traces, which are NMO-corrected and balanced.

    A search from zero skips cycles where delays pass half a period. One that starts from the envelopes does not, but
    it needs fair data; the low frequencies bear more noise, if there are any. The start that stacks best is finished.
    """
    zero = np.zeros(layout.visits.shape[1])
    starts = [zero]
    for slow in envelopes, lows:
        halved = data.mapped(lambda some, slow=slow: slow(some, period)[:, ::2])  # type: ignore[misc]
        starts.append(2 * _aligned(halved, layout, zero, 1.25 * period, limit / 2, 5))
        halved.close()
    tried = [_aligned(data, layout, start, period, limit, 2) for start in starts]
    best = max(tried, key=lambda delays: significance(data, layout, delays, period))
    return _fit(data, layout, _aligned(data, layout, best, period, limit, iterations), period, limit)


def significance(data: Store, layout: Layout, delays: np.ndarray, period: float) -> float:
    """The power that stacking gains, in units of what one free delay a station would draw from noise."""
    stacks, energy = _stacked(data, layout, delays)
    gain = np.einsum("ij,ij", stacks, stacks, dtype=float) - energy
    pairs, freedom = np.sum(layout.fold * (layout.fold - 1)), 2 * data.samples / period
    return float(gain / (energy / len(data)) / np.sqrt(2 * pairs * len(delays) / freedom))


def _aligned(data: Store, layout: Layout, delays: np.ndarray, period: float, limit: float, rounds: int) -> np.ndarray:
    for _ in range(rounds):
        before, delays = delays, _fit(data, layout, _sweep(data, layout, delays, period, limit), period, limit)
        if np.percentile(np.abs(delays - before), 95) < SETTLED * period:
            break
    return delays


def _sweep(data: Store, layout: Layout, delays: np.ndarray, period: float, limit: float) -> np.ndarray:
    """Move each station in turn to where the stack has most power.

    All its traces vote together, so it finds the right cycle where single traces are too noisy to.
    """
    delays, reach = delays.copy(), int(2 * limit) + 2
    stacks, lags = _stacked(data, layout, delays)[0], np.arange(-reach, reach + 1)
    usual = max(5 * np.median(np.abs(delays)), period / 2) if delays.any() else limit
    for station, rows in enumerate(np.split(layout.visits.indices, layout.visits.indptr[1:-1])):
        cmps, traces = layout.cmp[rows], data[rows]
        moved = shift(traces, -delays[layout.stations[:, rows]].sum(axis=0))
        _add_rows(stacks, cmps, -moved)
        votes = _correlations(moved, stacks, cmps, reach).sum(axis=0)
        # Of two cycles that match nearly as well, the smaller delay is the likelier.
        size = np.abs(delays[station] + lags) / limit
        peaks = (votes >= np.roll(votes, 1)) & (votes >= np.roll(votes, -1)) & (size <= 1) & (np.abs(lags) < reach)
        # A delay far beyond those of the other stations needs a vote that noise could not cast.
        chance = np.sqrt(period / 2 * np.square(stacks[cmps]).sum())
        peaks &= (size * limit <= usual) | (votes > 4 * chance)
        best = np.argmax(scores := peaks * votes * (1 - 0.2 * size**2))
        if scores[best] > 0:
            delays[station] += lags[best] + vertex(*votes[best - 1 : best + 2])
            moved = shift(traces, -delays[layout.stations[:, rows]].sum(axis=0))
        _add_rows(stacks, cmps, moved)
    return delays


def _fit(data: Store, layout: Layout, delays: np.ndarray, period: float, limit: float) -> np.ndarray:
    """Split each trace's lag into source, receiver, CMP and residual moveout.

    One solution for the whole line finds the long wavelengths, which a sweep only creeps toward.
    """
    from scipy import sparse

    lags, quality = _lags(data, layout, delays, int(period / 3) + 1)
    if not quality.any():
        return delays
    surface, count = sparse.hstack([layout.visits, layout.moveouts], "csr"), len(layout.fold)
    terms, observed = sparse.hstack([surface, layout.members], "csr"), lags + layout.visits @ delays
    sizes = [len(delays), layout.moveouts.shape[1], count]
    # A CMP's term is minus the delay of its pilot, but for a smooth effect of structure. This ties together the sets
    # of stations that share no CMP, as odd and even ones do when there is a shot at every second station.
    ties = layout.steps @ sparse.hstack([layout.mix @ (layout.members.T @ surface), sparse.eye_array(count)], "csr")
    solution = np.append(delays, np.zeros(sum(sizes[1:])))
    system, held = sparse.vstack([terms, ties], "csr"), ties @ solution
    weights, noise, spreads = quality, period / 20, np.array([limit / 3, period / 4, 100 * limit])
    ordinary = np.ones(len(delays))
    for _ in range(REWEIGHTINGS):
        # Each kind of term is damped by its own spread, so moveout drops out where the velocities are right.
        damping = (noise / spreads).repeat(sizes) ** 2
        damping[: len(delays)] *= ordinary
        every = np.append(weights, np.ones(len(held)))
        solution = least_squares(system, np.append(observed, held), every, damping, solution, layout.is_line)
        residuals = observed - terms @ solution
        noise = max(1.5 * np.median(np.abs(residuals[quality > 0])), period / 200)
        weights = quality / (1 + (residuals / (OUTLYING * noise)) ** 2)
        found, moveout, _ = np.split(solution, np.cumsum(sizes[:2]))
        # A few large delays must not tilt the whole line to make themselves smaller.
        ordinary = 1 / np.maximum(np.abs(found) / (3 * np.median(np.abs(found)) + period / 20), 1) ** 2
        spreads[:2] = np.sqrt([np.mean(ordinary * found**2), np.mean(moveout**2)]) + 1e-4 * period
    return np.clip(found, -limit, limit)


def _lags(data: Store, layout: Layout, delays: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's lag behind the rest of its pilot, and a weight that is 0 where they do not match."""
    pilots = layout.mix.astype(np.float32) @ _stacked(data, layout, delays)[0]
    parts = [
        _matched(moved, layout.cmp[rows], pilots, layout.fold, reach) for rows, moved in _moved(data, layout, delays)
    ]
    lags, ratio = np.hstack(parts)
    return lags, np.minimum(ratio / np.median(ratio[ratio > 0] if ratio.any() else 1), 3)


def _matched(moved: np.ndarray, cmp: np.ndarray, pilots: np.ndarray, fold: np.ndarray, reach: int) -> np.ndarray:
    """Two rows: the lags, and the ratio of signal to noise power, which is the inverse of a lag's variance."""
    every, own = np.arange(len(moved)), 0.5 / fold[cmp]  # a trace's share in its pilot, which is taken out again
    crossed, selves = _correlations(moved, pilots, cmp, reach), _correlations(moved, moved, every, reach)
    energy = np.square(pilots[cmp]).sum(axis=1) - 2 * own * crossed[:, reach] + own**2 * selves[:, reach]
    matches = (crossed - own[:, None] * selves) / np.sqrt(np.maximum(energy * selves[:, reach], 1e-3))[:, None]
    best = matches[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (matches[every, best + side] for side in (-1, 0, 1))
    good = (peak > np.maximum(before, after)) & (peak > 0.01) & (fold[cmp] > 1)
    return np.array([best - reach + vertex(before, peak, after), good * peak**2 / np.maximum(1 - peak**2, 0.05)])


def _stacked(data: Store, layout: Layout, delays: np.ndarray) -> tuple[np.ndarray, float]:
    """The sum of each CMP's traces with the delays taken out, and the energy of those traces."""
    stacks, energy = np.zeros((len(layout.fold), data.samples), np.float32), 0.0
    for rows, moved in _moved(data, layout, delays):
        _add_rows(stacks, layout.cmp[rows], moved)
        energy += np.einsum("ij,ij", moved, moved, dtype=float)
    return stacks, energy


def _moved(data: Store, layout: Layout, delays: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    return ((rows, shift(data[rows], -delays[layout.stations[:, rows]].sum(axis=0))) for rows in data.chunks())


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
