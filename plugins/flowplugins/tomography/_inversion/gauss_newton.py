"""Gauss-Newton inversion for log slowness and source delays, which finds its own weight of regularization."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowplugins.tomography._inversion.least_squares import Jacobian, Links
from flowplugins.tomography._inversion.problem import Problem, Solution, robust_deviation
from flowplugins.tomography._inversion.rays import Rays

HUBER = 2.0  # standard deviations, beyond which a residual counts by its size and not its square
COOLING = 5.0  # the most that the weight falls in one iteration
CAUTION = 2.0  # on the most probable weight, as the errors of picks are never quite independent
CLOSE_FIT = 0.6  # the weight rises as chi-squared falls to this; a closer fit shows only that errors are generous
LONGEST_STEP = 0.7  # in log slowness: a factor of two
LEAST_NOISE = 0.005, 0.0003  # of the first residuals, and of a traveltime: cells and rays are not true to less
OWN = 0.4  # the least share of a stated error that is left as noise, once delays take up what a shot's picks share
TRENDS = 20.0  # jittering delays are held this much harder than their variance says, to leave trends to the ground
LEAST_GAIN = 0.02  # of the cost, for an iteration to be worth another
LOOSEST = 0.5  # in log slowness: the deviation of a cell that nothing else constrains
GROSS = 8.0, 0.05  # a residual is a blunder beyond so many deviations, and this share of a traveltime
DRAWS = 24  # random models, whose spread gives the uncertainty


def gauss_newton(
    problem: Problem, iterations: int = 20, blocky: bool = False, smoothing: float = 1.0, layering: float = 2.0
) -> Solution:
    """Minimise the picks' robust misfit plus a weight times the roughness of log slowness.

    Roughness sums the squared jumps between cells of the change from the start, or if `blocky` the sizes of the model's
    own jumps (total variation). The weight starts high and ends near `smoothing` times the one that the picks make most
    probable: the noise's variance, times the number of unknowns resolved, over the roughness (MacKay's evidence rule).
    """
    inversion = _Inversion(problem, blocky, smoothing, layering)
    residuals = [inversion.residual(inversion.now)]
    if problem.shot is not None and iterations:
        inversion.now = inversion.now._replace(delay=_gross_delays(residuals[0], problem.shot))
    while len(residuals) <= iterations and inversion.advance():
        residuals.append(inversion.residual(inversion.now))
    model, delay, rays = inversion.now
    return Solution(np.exp(model), delay[inversion.shot], rays, residuals, inversion.deviation)


class _Estimate(NamedTuple):
    model: np.ndarray  # log slowness
    delay: np.ndarray  # of each shot
    rays: Rays


class _Inversion:
    """The state between iterations. Misfit and noise are in units of `error`."""

    def __init__(self, problem: Problem, blocky: bool, smoothing: float, layering: float) -> None:
        self.problem, self.blocky, self.smoothing, count = problem, blocky, smoothing, len(problem.time)
        self.typical = float(np.median(problem.time[problem.time > 0]))
        self.error = np.full(count, self.typical) if problem.error is None else problem.error
        self.shot = np.zeros(count, np.int64) if problem.shot is None else problem.shot
        self.neighbours = self.links = _neighbours(problem, layering, blocky)
        self.reference = np.log(problem.bounded(1 / problem.unknowns.velocity))
        self.now = _Estimate(self.reference, np.zeros(self.shot.max() + 1), problem.rays(np.exp(self.reference)))
        scales = robust_deviation(self.residual(self.now)), self.typical
        least = max(np.multiply(LEAST_NOISE, scales)) / np.median(self.error)
        self.least_noise = least if problem.error is None else max(least, 1.0 if problem.shot is None else OWN)
        self.steps, self.weight, self.resolved, self.gain = 0, 0.0, 0.0, 1.0
        self.probe = np.random.default_rng(0).choice([-1.0, 1.0], count)
        self.echo = np.zeros(len(self.reference) + len(self.now.delay))

    def residual(self, estimate: _Estimate) -> np.ndarray:
        return self.problem.time - estimate.rays.time - estimate.delay[self.shot]

    def advance(self) -> bool:
        """Take a step, unless the inversion has converged."""
        (model, delay, _), size = self.now, len(self.reference)
        sharpen = self.blocky and self.steps > 1
        if sharpen:  # the rays have found their depths, and a starting gradient may now break into layers
            self.reference = np.zeros(size)
        misfit, trust, variance, jacobian = self._linearised()
        last, self.weight = self.weight, self._next_weight(jacobian, misfit, variance)
        if self.gain < LEAST_GAIN and 2 / 3 < self.weight / last < 3 / 2:
            return False

        pull = jacobian.back(np.sqrt(trust) * misfit)
        free, step = self._free(pull[:size]), np.zeros(len(pull))
        for _ in range(3 if sharpen or self.problem.shot is not None else 1):  # these penalties depend on the answer
            if sharpen:
                self.links = _sharpened(self.neighbours, model + step[:size] - self.reference)
            links = self.links._replace(strength=self.weight * self.links.strength)
            hold = self._hold(delay + step[size:], jacobian.scale**2, variance)
            damping = np.append(np.full(size, variance / LOOSEST**2), hold)  # what no ray constrains stays where it is
            right = pull - np.append(links.tension(model - self.reference), hold * delay)
            step = jacobian.solve(right, links, damping, free, step, 0.01)
        promised = float(right @ step)
        # The trace of the matrix that takes picks to predictions, from one random vector (Hutchinson's estimate).
        right = jacobian.back(self.probe)
        self.echo = jacobian.solve(right, links, damping, free, self.echo, 0.03)
        self.resolved = float(right @ self.echo)

        def cost(each: _Estimate) -> float:
            unexplained = jacobian.scale * self.residual(each)
            return float(
                unexplained @ unexplained + links.roughness(each.model - self.reference) + hold @ each.delay**2
            )

        return self._search(step, cost, promised)

    def deviation(self) -> np.ndarray:
        """The standard deviation of each log slowness, with the rays held where they are.

        The covariance is variance x H⁻¹, where H = J'J + weight x D'D + damping and D takes the jumps between cells.
        A draw from it solves H x = J'a + (weight^½ D)'b + damping^½ c, for white noises a, b and c of that variance.
        """
        (misfit, _, variance, jacobian), size = self._linearised(), len(self.reference)
        weight = (self.weight or self._next_weight(jacobian, misfit, variance)) / CAUTION
        links = self.links._replace(strength=weight * self.links.strength)
        hold = self._hold(self.now.delay, jacobian.scale**2, variance)
        damping = np.append(np.full(size, variance / LOOSEST**2), hold)
        free = np.append(self.problem.unknowns.free, np.full(len(hold), self.problem.shot is not None))
        noise, total = np.random.default_rng(0).standard_normal, np.zeros(len(free))
        for _ in range(DRAWS):
            jumps = np.sqrt(links.strength) * noise(len(links.a))
            right = jacobian.back(noise(len(misfit))) + np.sqrt(damping) * noise(len(free))
            right += np.bincount(links.a, jumps, len(free)) - np.bincount(links.b, jumps, len(free))
            total += jacobian.solve(right, links, damping, free, 0 * total, 0.01) ** 2
        a, b, total = np.append(links.a, links.b), np.append(links.b, links.a), total[:size]
        for _ in range(2):  # a mean with the neighbours takes out most of the speckle that so few draws leave
            total = np.exp(
                (np.log(total + 1e-30) + np.bincount(a, np.log(total[b] + 1e-30), size))
                / (1 + np.bincount(a, None, size))
            )
        return np.sqrt(variance * total / DRAWS).round(12)

    def _linearised(self) -> tuple[np.ndarray, np.ndarray, float, Jacobian]:
        """At the present model: each pick's misfit and weight, the noise's variance, and the Jacobian."""
        misfit = self.residual(self.now) / self.error
        trust = self._trust(misfit)
        variance = max(trust @ misfit**2 / max(len(misfit) - self.resolved, 0.05 * len(misfit)), self.least_noise**2)
        jacobian = Jacobian(self.now.rays, np.exp(self.now.model), self.shot, np.sqrt(trust) / self.error)
        return misfit, trust, variance, jacobian

    def _search(self, step: np.ndarray, cost: Callable[[_Estimate], float], promised: float) -> bool:
        """Shorten a step until it gains a fair part of what was `promised` if the rays had kept their paths."""
        last, size = self.now, len(self.reference)
        for length in (1.0, 0.4, 0.15):
            change = length * step[:size].clip(-LONGEST_STEP, LONGEST_STEP)
            slowness = self.problem.bounded(np.exp(last.model + change))
            trial = _Estimate(np.log(slowness), last.delay + length * step[size:], self.problem.rays(slowness))
            self.now = min(self.now, trial, key=cost)
            gained = cost(last) - cost(self.now)
            if gained > 0 and (gained > length * promised / 3 or promised < 2 * LEAST_GAIN * cost(last)):
                break
        self.gain, self.steps = gained / cost(last) if gained else 0.0, self.steps + 1
        return gained > 0

    def _trust(self, misfit: np.ndarray) -> np.ndarray:
        """Huber's weights, which fall faster still for a residual that is also a fair part of a traveltime."""
        spread = max(robust_deviation(misfit), self.least_noise)
        gross = np.maximum(GROSS[0] * spread, GROSS[1] * self.typical / self.error)
        return HUBER * spread / np.maximum(abs(misfit), HUBER * spread) / (1 + (misfit / gross) ** 2)

    def _next_weight(self, jacobian: Jacobian, misfit: np.ndarray, variance: float) -> float:
        if not self.steps:  # stiff enough to leave only features of a fair part of a ray's length
            seen = jacobian.diagonal[: len(self.reference)]
            return float(np.median(seen[seen > 0])) * (len(jacobian.values) / len(misfit)) ** 2 / 30 * self.smoothing
        if self.steps < 3:  # a stiff model cannot yet show whether there are small features
            return self.weight / COOLING
        roughness = max(self.links.roughness(self.now.model - self.reference), 1e-12)
        probable = self.smoothing * variance * max(self.resolved, 1) / roughness
        if self.problem.error is not None and variance <= self.least_noise**2:  # the stated errors are the noise
            weight = CAUTION * probable / np.clip(np.mean(misfit**2) / variance, CLOSE_FIT, 1)
        else:
            # Stiffness raises the residuals, and so the noise that they show. A factor on every rise would compound.
            weight = np.clip(self.weight, probable, CAUTION * probable)
        return float(np.clip(weight, self.weight / COOLING, 2 * self.weight))

    def _hold(self, delay: np.ndarray, emphasis: np.ndarray, variance: float) -> np.ndarray:
        """How firmly each delay is held at zero.

        Slow ground by a source looks much like a delay. So a delay is held as firmly as its picks pull, until it stands
        clear of the noise, or unless the delays jitter from each source to the next, as ground does not.
        """
        pull = np.bincount(self.shot, emphasis)
        if len(delay) < 2:
            return pull
        noise = variance * np.bincount(self.shot) / pull  # of one pick, in seconds squared
        unheld = self.now.delay + np.bincount(self.shot, emphasis * self.residual(self.now)) / pull
        jitter = max(robust_deviation(np.diff(unheld)) ** 2 / 2 - np.median(variance / pull), 0) if self.steps else 0
        clear = np.maximum(delay**2, unheld**2) / (9 * (noise + jitter))
        return 1 / ((1 / pull + jitter / (TRENDS * variance)) * (1 + clear) ** 2)

    def _free(self, pull: np.ndarray) -> np.ndarray:
        """The unknowns that may move: not fixed, nor pressed against a bound."""
        slowest, fastest = -np.log(self.problem.bounds)
        pressed = np.where(pull > 0, slowest - self.now.model, self.now.model - fastest) < 1e-9
        delays = np.full(len(self.now.delay), self.problem.shot is not None)
        return np.append(self.problem.unknowns.free & ~pressed, delays)


def _gross_delays(residual: np.ndarray, shot: np.ndarray) -> np.ndarray:
    """The median residual of each source that stands far out from the other sources; 0 for the rest."""
    groups = np.split(residual[np.argsort(shot, kind="stable")], np.cumsum(np.bincount(shot))[:-1])
    late = np.array([np.median(group) for group in groups])
    late -= np.median(late)
    return np.where(abs(late) > 4 * robust_deviation(late), late, 0.0)


def _neighbours(problem: Problem, layering: float, blocky: bool) -> Links:
    """The sides that cells of different unknowns share. Nothing is smoothed across the edge of a block."""
    grid, (of_cell, _, _, block) = problem.tracer.grid, problem.unknowns
    a = np.concatenate([of_cell[:-1].ravel(), of_cell[:, :-1].ravel()])
    b = np.concatenate([of_cell[1:].ravel(), of_cell[:, 1:].ravel()])
    sideways = (layering * grid.dz / grid.dx) ** (0.5 if blocky else 1)
    strength = np.where(np.arange(len(a)) < of_cell[1:].size, sideways, 1 / sideways)
    tied = (a != b) & (block[a] == block[b])
    return Links(a[tied].astype(np.uint32), b[tied].astype(np.uint32), strength[tied])


def _sharpened(links: Links, model: np.ndarray) -> Links:
    """Links whose roughness, near this model, goes as the jumps' sizes and not their squares."""
    jumps = abs(model[links.a] - model[links.b])
    usual = max(jumps.sum() / max(len(jumps), 1), 1e-6)
    return links._replace(strength=links.strength * usual / np.hypot(jumps, 0.1 * usual))
