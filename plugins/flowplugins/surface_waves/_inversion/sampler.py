"""Draws layered models in proportion to how well they fit a dispersion curve.

Each of a population of models takes a Metropolis walk, in which layers also come and go. The weight of the data rises
by steps from 0 to 1, and at each step the better models replace the worse, so that few stay in a poor local minimum.
They do so only within their own island of the population. Each island starts with another water table, so that unlike
explanations of one curve all live on.

A model is a row of numbers: the places named below, then the log depth of each layer's top, then each one's log Vs.
"""

from typing import NamedTuple

import numpy as np

from flowcore.numerics import kernel
from flowplugins._physics.rayleigh import DENSITY, THICKNESS, VP, VS, WORK_ROWS, solve

MAX_LAYERS = 10
COUNT, POISSON, WATER, MISFIT, TOPS = range(5)
SPEEDS = TOPS + MAX_LAYERS
WIDTH = SPEEDS + MAX_LAYERS

# Before the data is seen, a change of log Vs at an interface is less likely by 1/e for each such rise, or drop.
RISE, DROP = 0.7, 0.25
BIRTH = 0.25  # the spread of a new layer's log Vs about that of the layer that it is cut from
DENSITY_POWER = 0.1  # density rises by a quarter from soft soil to rock ten times as fast
TAILS = 10.0  # degrees of freedom of Student's t for the residuals, so that one bad pick does not steer the fit
TOLERANCE = 0.01  # a root in so narrow a bracket is interpolated to about 1e-4
ISLANDS = 12
STRANDED = 5.0  # a walker whose log likelihood stays this far under that of the better ones is in a local minimum
SURVIVING = 0.8  # the effective share of the population that is left by each step of the data's weight
SETTLING, SAMPLING, DRAWS = 24, 40, 12  # moves after each such step; moves between draws; draws from each walker


class Prior(NamedTuple):
    """The limits of a model. Each is a pair; depths and velocities are logarithms."""

    tops: tuple[float, float]
    speeds: tuple[float, float]
    poisson: tuple[float, float]
    water: tuple[float, float]
    saturated: float  # Vp under the water table


def sample(curve: np.ndarray, prior: Prior, walkers: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Models, and the phase velocities of each, for a curve whose rows are frequency, velocity and relative error."""
    random, each = np.random.default_rng(seed), -(-walkers // ISLANDS)
    models, predicted = _first_models(curve, prior, each * ISLANDS, random), np.tile(curve[1], (each * ISLANDS, 1))

    def walk(moves: int, weight: float) -> None:
        uniform, normal = random.random((len(models), moves, 5)), random.standard_normal((len(models), moves, 3))
        _walk(models, predicted, curve, prior, weight, uniform, normal)

    weight = 0.0
    walk(SETTLING, weight)
    while weight < 1:
        misfit = np.minimum(models[:, MISFIT], 1e9).reshape(ISLANDS, each)
        steps = np.geomspace(1e-3, 1, 60) * max(1 - weight, 0.1)
        shares = np.exp(-steps[:, None, None] * (misfit - misfit.min(axis=1, keepdims=True)))
        shares /= shares.sum(axis=2, keepdims=True)
        effective = np.mean(1 / np.sum(shares**2, axis=2), axis=1)
        best = max(int(np.sum(effective >= SURVIVING * each)) - 1, 0)
        # Each island's shares add up to 1, so evenly spaced marks refill it from its own models.
        chosen = np.searchsorted(np.cumsum(shares[best]), (random.uniform(0.01, 0.99) + np.arange(len(models))) / each)
        models, predicted, weight = models[chosen], predicted[chosen], min(weight + steps[best], 1.0)
        walk(SETTLING, weight)
    walk(4 * SAMPLING, 1.0)
    draws = np.empty((DRAWS, len(models), WIDTH + curve.shape[1]))
    for draw in draws:
        walk(SAMPLING, 1.0)
        draw[:] = np.hstack([models, predicted])
    usual = np.median(draws[..., MISFIT], axis=0)
    kept = draws[:, usual <= np.quantile(usual, 0.2, method="lower") + STRANDED].reshape(-1, draws.shape[2])
    return kept[:, :WIDTH], kept[:, WIDTH:]


def layers_of(row: np.ndarray, prior: Prior) -> np.ndarray:
    """A model as thickness, Vs, Vp and relative density. The water table may cut one layer in two."""
    layers = np.zeros((4, MAX_LAYERS + 1))
    return layers[:, : _fill(row, prior.saturated, layers)]


def _first_models(curve: np.ndarray, prior: Prior, walkers: int, random: np.random.Generator) -> np.ndarray:
    """Scattered about the rule of thumb that a wave feels the ground at a third of its length."""
    depth = np.log(curve[1] / curve[0] / 3)
    order = np.argsort(depth)
    models = np.zeros((walkers, WIDTH))
    models[:, POISSON] = random.uniform(*prior.poisson, walkers)
    models[:, WATER] = np.sort(random.uniform(*prior.water, walkers))
    models[:, MISFIT] = np.inf
    for row in models:
        row[COUNT] = count = random.integers(2, 8)
        tops = np.append(prior.tops[0] - 1, np.sort(random.uniform(*prior.tops, count - 1)))
        speeds = np.interp(tops + 0.5, depth[order], np.log(curve[1, order])) + random.normal(0.15, 0.2, count)
        speeds[-1] = max(speeds.max(), np.log(1.1 * curve[1].max()))
        row[TOPS : TOPS + count], row[SPEEDS : SPEEDS + count] = tops, speeds.clip(*prior.speeds)
    return models


@kernel
def _walk(
    models: np.ndarray,
    predicted: np.ndarray,
    curve: np.ndarray,
    prior: Prior,
    weight: float,
    uniform: np.ndarray,
    normal: np.ndarray,
) -> None:
    size = curve.shape[1]
    trial, velocity = np.empty(WIDTH), np.empty(size)
    layers, work = np.empty((4, MAX_LAYERS + 1)), np.empty((WORK_ROWS, size))
    for walker in range(len(models)):
        row = models[walker]
        for move in range(uniform.shape[1]):
            _copy(row, trial)
            odds = _propose(trial, prior, uniform[walker, move], normal[walker, move])
            odds += _log_prior(trial, prior) - _log_prior(row, prior) - np.log(uniform[walker, move, 4])
            if not odds > -np.inf or odds + weight * row[MISFIT] < 0:  # even a perfect fit would not be taken
                continue
            _copy(predicted[walker], velocity)
            solve(layers, _fill(trial, prior.saturated, layers), curve[0], velocity, TOLERANCE, work)
            trial[MISFIT] = _misfit(velocity, curve)
            if trial[MISFIT] < np.inf and (row[MISFIT] == np.inf or odds > weight * (trial[MISFIT] - row[MISFIT])):
                _copy(trial, row)
                _copy(velocity, predicted[walker])


@kernel
def _propose(row: np.ndarray, prior: Prior, uniform: np.ndarray, normal: np.ndarray) -> float:
    """Change a model. It returns the log of the odds that make up for a change in the number of layers."""
    count, kind = int(row[COUNT]), uniform[0]
    layer, lower = int(uniform[1] * count), 1 + int(uniform[1] * (count - 1))
    size = 0.02 * 25 ** uniform[2]  # steps of every scale, as some layers are known to 2 % and others hardly at all
    if kind < 0.2:
        row[SPEEDS + layer] += size * normal[0]
    elif kind < 0.6 and count > 1:
        # An interface trades off against the velocities beside it.
        row[TOPS + lower] += size * normal[0]
        row[SPEEDS + lower] += size * normal[1] * uniform[3]
        row[SPEEDS + lower - 1] += size * normal[2] * uniform[3] / 2
    elif kind < 0.7:
        shift = normal[0] * size * (prior.poisson[1] - prior.poisson[0])
        row[POISSON] += shift
        row[WATER] += normal[1] * size * (prior.water[1] - prior.water[0])
        for each in range(count):  # which keeps the Rayleigh velocity of each layer
            row[SPEEDS + each] -= 0.2 * shift - 0.02 * size * normal[2]
    elif kind < 0.85:
        if count == MAX_LAYERS:
            return -np.inf
        top, new = prior.tops[0] + uniform[1] * (prior.tops[1] - prior.tops[0]), count
        while row[TOPS + new - 1] > top:
            row[TOPS + new], row[SPEEDS + new] = row[TOPS + new - 1], row[SPEEDS + new - 1]
            new -= 1
        row[COUNT], row[TOPS + new], row[SPEEDS + new] = count + 1, top, row[SPEEDS + new - 1]
        row[SPEEDS + new - (uniform[3] < 0.5)] += BIRTH * normal[0]
        return _birth_odds(normal[0])
    else:
        if count == 1:
            return -np.inf
        jump = (row[SPEEDS + lower] - row[SPEEDS + lower - 1]) / BIRTH
        if uniform[3] < 0.5:
            row[SPEEDS + lower - 1] = row[SPEEDS + lower]
        for each in range(lower, count - 1):
            row[TOPS + each], row[SPEEDS + each] = row[TOPS + each + 1], row[SPEEDS + each + 1]
        row[COUNT] = count - 1
        return -_birth_odds(jump)
    return 0.0


@kernel(inline=True)
def _birth_odds(jump: float) -> float:
    """Minus the log density of a new layer's log Vs, which lies `jump` deviations from the old one."""
    return 0.5 * jump**2 + np.log(BIRTH * np.sqrt(2 * np.pi))


@kernel
def _log_prior(row: np.ndarray, prior: Prior) -> float:
    inside = prior.poisson[0] <= row[POISSON] <= prior.poisson[1] and prior.water[0] <= row[WATER] <= prior.water[1]
    total = 0.0
    for layer in range(int(row[COUNT])):
        inside = inside and prior.speeds[0] <= row[SPEEDS + layer] <= prior.speeds[1]
        if layer:
            inside = inside and max(prior.tops[0], row[TOPS + layer - 1]) <= row[TOPS + layer] <= prior.tops[1]
            jump = row[SPEEDS + layer] - row[SPEEDS + layer - 1]
            total -= max(jump / RISE, -jump / DROP) + np.log(RISE + DROP)
    return total if inside else -np.inf


@kernel
def _fill(row: np.ndarray, saturated: float, layers: np.ndarray) -> int:
    count, water, ratio = int(row[COUNT]), np.exp(row[WATER]), np.sqrt((2 - 2 * row[POISSON]) / (1 - 2 * row[POISSON]))
    top, filled, layer = 0.0, 0, 0
    while layer < count:
        vs, base = np.exp(row[SPEEDS + layer]), np.exp(row[TOPS + layer + 1]) if layer + 1 < count else np.inf
        if top < water < base and ratio * vs < saturated:
            base = water
        else:
            layer += 1
        layers[THICKNESS, filled], layers[VS, filled], layers[DENSITY, filled] = base - top, vs, vs**DENSITY_POWER
        layers[VP, filled] = max(ratio * vs, saturated if top >= water else 0.0)
        top, filled = base, filled + 1
    return filled


@kernel
def _misfit(velocity: np.ndarray, curve: np.ndarray) -> float:
    """Minus the log likelihood. Where the residuals exceed the errors, it is as if the errors were scaled to match."""
    size, total = len(velocity), 0.0
    for i in range(size):
        total += (TAILS + 1) * np.log1p(((velocity[i] / curve[1, i] - 1) / curve[2, i]) ** 2 / TAILS)
    if total != total:
        return np.inf
    if total <= 1.1 * size:
        return total / 2
    # The scale at which a typical residual would be one error.
    excess = np.expm1(total / size / (TAILS + 1)) / np.expm1(1.1 / (TAILS + 1))
    return 0.55 * size * (1 + np.log(excess))


@kernel(inline=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
