"""The simultaneous iterative reconstruction technique."""

import numpy as np

from flowplugins.tomography._inversion.problem import Problem, Solution


def sirt(problem: Problem, iterations: int = 20, delays_from: int = 10) -> Solution:
    """Each unknown's slowness gains the mean, over its rays, of residual / ray length (Dines and Lytle, 1979).

    After iteration `delays_from`, a source's delay is the mean residual of its rays. These are equations 3 and 6 of
    Cho, Lee and Suh; with errors, the means are weighted.
    """
    slowness, delay = problem.bounded(1 / problem.unknowns.velocity), np.zeros(len(problem.time))
    weight = np.ones(len(delay)) if problem.error is None else problem.error**-2.0
    shortest = problem.tracer.grid.dx  # or the error of a pick beside its shot would swamp a cell
    rays = problem.rays(slowness)
    residuals = [problem.time - rays.time]
    for iteration in range(1, iterations + 1):
        ray = rays.owners
        change = residuals[-1][ray] / np.bincount(ray, rays.lengths)[ray].clip(shortest)
        change = _means(rays.cells, change, weight[ray], len(slowness))
        slowness = problem.bounded(slowness + change.clip(-slowness / 2, slowness))
        rays = problem.rays(slowness)
        if problem.shot is not None and iteration >= delays_from:
            delay = _means(problem.shot, problem.time - rays.time, weight, 0)[problem.shot]
        residuals.append(problem.time - rays.time - delay)
    return Solution(slowness, delay, rays, residuals)


def _means(groups: np.ndarray, values: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    total = np.bincount(groups, weights, size)
    return np.bincount(groups, weights * values, size) / np.where(total > 0, total, 1)
