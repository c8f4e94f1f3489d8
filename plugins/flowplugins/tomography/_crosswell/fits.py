"""Splitting crosswell times into the rock's share and a delay for each source and each receiver.

Statics are one array, the sources' and then the receivers', with a mean of zero in each hole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowplugins.tomography._crosswell.layers import Layering
from flowplugins.tomography._picking.onsets import smooth_picks

Pair = tuple[float, float]
Sizes = tuple[float, float, float]

NODES = (1, 2, 3, 5, 9, 17, 33, 65, 129)  # ever finer velocity profiles; each can copy the one before
PRECISION = 1e-6  # of the times: residuals below this are rounding
NONE, WEAK = (1e-12,) * 3, (0.3, 0.1, 0.02)  # anisotropy: how large the factors of `steepness` are expected to be
SIGMA = 1.48  # a standard deviation, over the median residual
CAUCHY = 3.5  # times the median residual: the width of weights that keep 95 % efficiency in Gaussian noise
ROCK = 3.5  # rock moves a static by at most so many times what it does to most others, or to its own picks' scatter
BLUNDER = 7.5  # times the median residual, or five standard deviations


@dataclass(frozen=True)
class Crosswell:
    """Picks between two holes. `source` and `receiver` number the stations of each hole from 0, downward."""

    source: np.ndarray
    receiver: np.ndarray
    span: np.ndarray  # horizontal
    sz: np.ndarray
    gz: np.ndarray
    time: np.ndarray
    error: np.ndarray  # only their ratios count

    @cached_property
    def holes(self) -> tuple[slice, slice]:
        """Where the sources and the receivers lie among the statics."""
        sources = self.source.max() + 1
        return slice(0, sources), slice(sources, sources + self.receiver.max() + 1)

    @cached_property
    def stations(self) -> np.ndarray:
        """2 x picks: the places of each pick's two statics."""
        return np.array([self.source, self.holes[1].start + self.receiver])

    @cached_property
    def distance(self) -> np.ndarray:
        return np.hypot(self.span, self.sz - self.gz)

    @cached_property
    def steepness(self) -> np.ndarray:
        """Picks x 3: sin², sin⁴ and tan² of the line's dip."""
        sine, tangent = (self.sz - self.gz) / self.distance, (self.sz - self.gz) / self.span
        return np.column_stack([sine**2, sine**4, tangent**2])

    def slowing(self, factors: np.ndarray) -> np.ndarray:
        """What anisotropy multiplies each time by: sqrt(1 + steepness . factors). For an ellipse, sin² is exact."""
        return np.sqrt(np.maximum(1 + self.steepness @ factors, 0.1))

    @cached_property
    def precision(self) -> float:
        return PRECISION * float(np.median(self.time))

    def centred(self, statics: np.ndarray) -> np.ndarray:
        """A delay common to a hole cannot be told from one in the other, so the means stay in the picks."""
        return np.concatenate([statics[hole] - statics[hole].mean() for hole in self.holes])


@dataclass(frozen=True)
class Fit:
    """The statics and mean velocity after each iteration, and the times through the rock alone at the last."""

    statics: list[np.ndarray]
    velocities: list[float]
    curve: np.ndarray


@dataclass(frozen=True)
class _State:
    velocity: np.ndarray  # of each layer
    terms: np.ndarray  # a delay common to all picks, then the factors of `Crosswell.steepness`
    statics: np.ndarray
    curve: np.ndarray

    def residual(self, survey: Crosswell) -> np.ndarray:
        return survey.time - self.curve - self.terms[0] - self.statics[survey.stations].sum(axis=0)


def joint_fit(survey: Crosswell, iterations: int = 12) -> Fit:
    """Fit all statics and a profile of velocity with depth at once, with Cauchy weights.

    Ever finer profiles are tried, without anisotropy and with it, and the one with the best evidence is kept: a
    needless degree of freedom takes part of the statics, and a missing one puts geology into them. `iterations` is
    the most that each profile gets.
    """
    layering = Layering(survey.span, survey.sz, survey.gz)
    trials = (trial for anisotropy in (NONE, WEAK) for trial in _trials(survey, layering, anisotropy, iterations))
    states = min(trials, key=lambda trial: trial[0])[1]
    velocities = [float(np.mean(survey.distance / state.curve)) for state in states]
    return Fit([survey.centred(state.statics) for state in states], velocities, states[-1].curve)


def _trials(
    survey: Crosswell, layering: Layering, anisotropy: Sizes, iterations: int
) -> Iterator[tuple[float, list[_State]]]:
    """For each profile, while finer ones still help: its cost, and the states that led to it."""
    velocity = np.full(len(layering.depths), np.median(survey.distance / survey.time))
    states = [_State(velocity, np.zeros(1 + len(anisotropy)), np.zeros(survey.holes[1].stop), survey.time)]
    close_enough = 10 * survey.precision  # any closer, and the nodes would fit the steps between the thin layers
    costs = []
    for nodes in NODES:
        states += _refine(survey, layering, states[-1], nodes, anisotropy, iterations)
        residual = states[-1].residual(survey) / survey.error
        typical = max(np.median(np.abs(residual)), close_enough)
        # The negative log likelihood of Cauchy residuals and Gaussian statics, and a price for each unknown.
        misfit = np.log(typical + residual**2 / typical).sum()
        size = np.log(_spreads(survey, states[-1].statics, typical)).sum()
        costs.append(misfit + size + (nodes + len(WEAK) * (anisotropy != NONE)) * np.log(len(residual)))
        yield costs[-1], states[1:]
        if nodes > 1 and (len(costs) - np.argmin(costs) > 3 or 20 * nodes > len(residual) or typical == close_enough):
            break


def _refine(
    survey: Crosswell, layering: Layering, state: _State, nodes: int, anisotropy: Sizes, iterations: int
) -> list[_State]:
    """The state after each reweighted Gauss-Newton step, for a profile of so many nodes."""
    basis, jumps, steepness = layering.basis(nodes), np.diff(np.eye(nodes), axis=0), survey.steepness
    profile, paths = np.linalg.lstsq(basis, state.velocity)[0], layering.paths(state.velocity)
    state = replace(state, curve=layering.times(state.velocity, paths) * survey.slowing(state.terms[1:]))
    states: list[_State] = []
    for _ in range(iterations):
        residual = state.residual(survey)
        typical = max(np.median(np.abs(residual / survey.error)), survey.precision)
        weights = (CAUCHY / SIGMA) ** 2 / ((CAUCHY * typical * survey.error) ** 2 + residual**2)
        slowing = survey.slowing(state.terms[1:])[:, None]
        by_node = -slowing * (paths @ (basis / state.velocity[:, None] ** 2))
        rock = np.column_stack([by_node, np.ones(len(residual)), state.curve[:, None] * steepness / (2 * slowing**2)])

        # What the picks leave open is settled by a profile with few jumps, and by statics of their own typical
        # size, which the first step does not know yet.
        slack, speed = 0.0 if states else 1.0, profile.mean()
        spreads = _spreads(survey, state.statics, typical) + slack * np.abs(residual).max()
        prior = np.diag(np.concatenate([np.full(nodes, np.inf), [np.median(survey.time), *anisotropy], spreads]) ** -2)
        prior[:nodes, :nodes] = jumps.T @ (jumps / (0.01 * speed * (np.abs(jumps @ profile) + 1e-3 * speed))[:, None])

        unknowns = np.concatenate([profile, state.terms, state.statics])
        step = _solve(survey, rock, residual, weights, prior, unknowns)
        step /= max(1, np.abs(step[:nodes] / profile).max() / 0.25)
        profile, terms, statics = np.split(unknowns + step, [nodes, rock.shape[1]])
        paths = layering.paths(velocity := basis @ profile)
        state = _State(velocity, terms, statics, layering.times(velocity, paths) * survey.slowing(terms[1:]))
        # The step's error of second order is much the same in all picks, and must not be taken for their noise.
        terms[0] += np.median(state.residual(survey))
        states.append(state)
        if len(states) > 1 and np.std(state.residual(survey) - residual) < 0.02 * typical:
            break
    return states


def _solve(
    survey: Crosswell, rock: np.ndarray, residual: np.ndarray, weights: np.ndarray, prior: np.ndarray, now: np.ndarray
) -> np.ndarray:
    """The least-squares step for the columns of `rock` and then the statics, from the unknowns' values `now`."""
    from scipy.sparse import csr_array

    count = len(residual)
    incidence = csr_array((np.ones(2 * count), (survey.stations.ravel(), np.tile(np.arange(count), 2))))
    weighted = rock * weights[:, None]
    mixed, among = incidence @ weighted, ((incidence * weights) @ incidence.T).toarray()
    normal = np.block([[rock.T @ weighted, mixed.T], [mixed, among]]) + prior
    right = np.concatenate([residual @ weighted, incidence @ (weights * residual)]) - prior @ now
    size = np.sqrt(np.diag(normal))
    return np.linalg.solve(normal / size / size[:, None] + 1e-12 * np.eye(len(size)), right / size) / size


def _spreads(survey: Crosswell, statics: np.ndarray, typical: float) -> np.ndarray:
    """For each station, the rms static of its hole; never less than noise alone would give."""
    noise = SIGMA * typical * np.sqrt(len(statics) / len(survey.time))
    return np.concatenate([np.full(len(statics[hole]), max(statics[hole].std(), noise)) for hole in survey.holes])


def geology_in(survey: Crosswell, statics: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The part of the statics that is likelier to be rock near the holes; zero where flat layers explain the picks.

    Dipping or broken ground leaves residuals that neighbouring rays share, and statics that are smooth along the
    hole. Then only their changes from station to station can be trusted, and what is too large for rock: a body
    that delays a station so much more than the others would also delay its rays unequally.
    """
    from scipy.ndimage import median

    residual = survey.time - curve - statics[survey.stations].sum(axis=0)
    residual -= np.median(residual)
    steps = np.diff(residual[np.lexsort([survey.receiver, survey.source])])
    typical, geology = np.median(np.abs(residual)), np.zeros(len(statics))
    if typical <= max(0.01 * statics.std(), 10 * survey.precision) or np.median(np.abs(steps)) >= typical:
        return geology
    unequal = np.asarray(median(np.tile(np.abs(residual), 2), survey.stations.ravel(), np.arange(len(statics))))
    for hole in survey.holes:
        # Second differences of independent delays have six times their variance.
        rough = max(SIGMA * np.median(np.abs(np.diff(statics[hole], 2))) / np.sqrt(6), survey.precision)
        if statics[hole].std() > 1.5 * rough:
            smooth = smooth_picks(statics[hole], np.full(len(statics[hole]), rough), 20 * rough)
            swing = smooth - np.median(smooth)
            limit = ROCK * np.maximum(np.quantile(np.abs(swing), 0.75), 2 * unequal[hole]) + survey.precision
            geology[hole] = np.median(smooth) + swing / (1 + (swing / limit) ** 8)  # all, fading out at the limit
    return geology


def curve_fit(
    survey: Crosswell,
    curve: np.ndarray,
    bounds: Pair = (0.0, np.inf),
    max_shift: float = np.inf,
    iterations: int = 12,
    tolerance: float = 0.01,
) -> Fit:
    """Lee's (2011) fit of T = distance / a + b to each source's gather, then each receiver's, in two stages.

    The gathers share `a`: with its own, each gather trades velocity for delay, and the iteration diverges.

    Args:
        survey: the picks.
        curve: times through the rock, which `a` rescales. In uniform rock they are the paper's hyperbola.
        bounds: on `a`, the mean of distance over the curve's time.
        max_shift: the bound on `b`, which is one iteration's increment.
        iterations: the most that are made.
        tolerance: stop once the increments' rms is under this share of the statics'.
    """
    velocity = float(np.mean(survey.distance / curve))
    shape, statics = curve * velocity, np.zeros(survey.holes[1].stop)
    history: list[np.ndarray] = []
    velocities = []
    for _ in range(iterations):
        before = statics.copy()
        for hole, gather in zip(survey.holes, (survey.source, survey.receiver), strict=True):
            time = survey.time - statics[survey.stations].sum(axis=0)
            usable = kept = ~_blunders(time - shape / velocity, gather)
            for _stage in range(2):
                x, y = (each - _means(each, gather, kept)[gather] for each in (shape, time))
                if (x * y)[kept].sum() > 1e-9 * (shape * time).sum():  # level rays alone say nothing of velocity
                    velocity = float(np.clip((x * x)[kept].sum() / (x * y)[kept].sum(), *bounds))
                shift, residual = _means(time - shape / velocity, gather, kept), y - x / velocity
                kept = usable & (residual**2 <= _means(residual**2, gather, kept)[gather] * (1 + 1e-9))
            statics[hole] += np.clip(shift - np.median(shift), -max_shift, max_shift)
        statics = survey.centred(statics)
        history.append(statics.copy())
        velocities.append(velocity)
        if np.linalg.norm(statics - before) <= tolerance * np.linalg.norm(statics):
            break
    return Fit(history, velocities, shape / velocity)


def _means(values: np.ndarray, gather: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.bincount(gather, values * kept) / np.maximum(np.bincount(gather, kept), 1)


def _blunders(residual: np.ndarray, gather: np.ndarray) -> np.ndarray:
    """Picks so far from the rest of their gather that they would inflate its standard deviation, and hide others."""
    from scipy.ndimage import median

    gathers = np.arange(gather.max() + 1)
    distance = np.abs(residual - np.asarray(median(residual, gather, gathers))[gather])
    return distance > BLUNDER * np.asarray(median(distance, gather, gathers))[gather]
