"""What an inversion gives: the tomogram, and the tables and sections by which to judge it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from flowcore import Ensemble, warn
from flowplugins.tomography._inversion.picks import Survey, distinct
from flowplugins.tomography._inversion.problem import Problem, Solution
from flowplugins.tomography._inversion.rays import Tracer


@dataclass(frozen=True)
class Results:
    """The outputs of one inversion. `shot` numbers the source of each of the survey's picks."""

    picks: Ensemble
    survey: Survey
    shot: np.ndarray
    problem: Problem
    solution: Solution

    @cached_property
    def velocity(self) -> np.ndarray:
        """Of each cell."""
        return 1 / self.solution.slowness[self.problem.unknowns.of_cell]

    def model(self, surface: np.ndarray | None, outlines: Sequence[Sequence[tuple[float, float]]]) -> Ensemble:
        """The tomogram. Its `attrs["tomogram"]` holds what `plot-tomogram` draws over it."""
        overlay = {
            "coverage": self.coverage(),
            "rays": partial(_some_rays, self.problem.tracer, self.velocity),
            "sources": distinct(self.survey.sources)[0],
            "receivers": distinct(self.survey.receivers)[0],
            "surface": surface,
            "outlines": outlines,
        }
        section = self._section(self.velocity)
        return section.replace(attrs={**section.attrs, "tomogram": overlay})

    def coverage(self) -> Ensemble:
        """The length of rays in each cell."""
        rays = self.problem.tracer(self.velocity) if self.problem.unknowns.block.any() else self.solution.rays
        return self._section(np.bincount(rays.cells, rays.lengths, self.velocity.size))

    def residuals(self) -> Ensemble:
        """The input's headers with the predictions, which are nan where there was no pick."""
        residual, survey = self.solution.residuals[-1], self.survey
        columns = np.full((3, len(self.picks)), np.nan)
        columns[:, survey.rows] = survey.time - residual, self.solution.delay, residual
        found = dict(zip(("predicted", "source_delay", "residual"), columns, strict=True))
        return Ensemble(headers=self.picks.headers).with_headers(**found)

    def delays(self) -> Ensemble:
        """A row a source."""
        _, first, count = np.unique(self.shot, return_index=True, return_counts=True)
        record = {"fldr": self.picks.headers["fldr"][self.survey.rows[first]]} if "fldr" in self.picks.headers else {}
        sx, sz = self.survey.sources[first].T
        rms = np.sqrt(np.bincount(self.shot, self.solution.residuals[-1] ** 2) / count)
        found = {"source_delay": self.solution.delay[first], "picks": count, "rms": rms}
        return Ensemble(headers={**record, "sx": sx, "sz": sz, **found})

    def history(self) -> Ensemble:
        """A row an iteration, from 0 for the start."""
        residuals = np.array(self.solution.residuals)
        rms = np.sqrt(np.mean(residuals**2, axis=1))
        percent = 100 * rms / np.sqrt(np.mean(self.survey.time**2))
        chi2 = {} if self.survey.error is None else {"chi2": np.mean((residuals / self.survey.error) ** 2, axis=1)}
        return Ensemble(headers={"iteration": np.arange(len(rms)), "rms": rms, "percent": percent, **chi2})

    def rays(self) -> Ensemble:
        """A row a corner of a ray."""
        paths = self.problem.tracer.paths(self.velocity, np.arange(len(self.shot)))
        x, z = np.vstack(paths).round(6).T
        return Ensemble(headers={"ray": np.repeat(self.survey.rows + 1, [len(p) for p in paths]), "x": x, "z": z})

    def checkerboard(
        self, invert: Callable[[Problem], Solution], square: tuple[float, float], contrast: float
    ) -> Ensemble:
        """The percentage change that `invert`, starting from the tomogram, recovers of a checkerboard laid over it."""
        problem, grid = self.problem, self.problem.tracer.grid
        signs = (-1) ** ((grid.x[:, None] - grid.x0) // square[0] + (grid.z - grid.z0) // square[1])
        time = problem.tracer(self.velocity * (1 + contrast / 100 * signs)).time
        error = np.ones(len(time)) if problem.error is None else problem.error
        noise = 1.4826 * np.median(abs(self.solution.residuals[-1] / error)) * error
        time += noise * np.random.default_rng(0).standard_normal(len(time))
        start = problem.unknowns._replace(velocity=1 / self.solution.slowness)
        found = invert(replace(problem, time=time, unknowns=start)).slowness
        return self._section(100 * (self.solution.slowness / found - 1)[start.of_cell])

    def question(self) -> None:
        """Warn of sources whose picks the model misses by far more than the others'."""
        residual = self.solution.residuals[-1]
        limit = max(15 * np.median(abs(residual)), 0.05 * np.median(self.survey.time))
        missed = np.bincount(self.shot, abs(residual) > limit) > 0.75 * np.bincount(self.shot)
        if missed.any() and self.problem.shot is None and len(self.solution.residuals) > 1:
            row = self.survey.rows[missed[self.shot]][0] + 1
            warn(f"{missed.sum()} of the sources, the first at row {row}, fit badly; try `source_delays: true`")

    def _section(self, values: np.ndarray) -> Ensemble:
        unit = {"unit": self.picks.attrs["unit"]} if "unit" in self.picks.attrs else {}
        return self.problem.tracer.grid.model(values, unit)


def _some_rays(tracer: Tracer, velocity: np.ndarray, count: int) -> list[np.ndarray]:
    """Rays chosen at random, as every nth would all end at a few receivers."""
    return tracer.paths(velocity, np.random.default_rng(0).permutation(len(tracer.order))[:count])
