"""What an inversion gives: the tomogram, and the tables and sections by which to judge it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from flowcore import Ensemble, warn
from flowcore.survey import offsets
from flowplugins._physics.cells import on_the_map
from flowplugins.tomography._inversion.picks import Survey, distinct
from flowplugins.tomography._inversion.problem import Problem, Solution, robust_deviation
from flowplugins.tomography._inversion.rays import Tracer

WILD = 15.0, 0.05  # a residual is wild beyond so many times the median one, and this share of the median time
FAIR, POOR = 3.0, 10.0  # rms residuals, in percent of the times. Published picks of field lines leave 2 to 6.
DEPTH_DOUBT = 0.3  # so that, in layered models, twice the uncertainty covers about nine cells in ten
POOR_CHI2 = 4.0  # between those, a fit is poor if it misses the picks by twice their errors


@dataclass(frozen=True)
class Results:
    """The outputs of one inversion. `shot` numbers the source of each of the survey's picks."""

    picks: Ensemble
    survey: Survey
    shot: np.ndarray
    problem: Problem
    solution: Solution
    common: float  # a delay that was taken from all picks beforehand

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

    def uncertainty(self) -> Ensemble:
        """The standard deviation of each cell's velocity: what the noise leaves open, and under a spread, the depth.

        First arrivals cannot tell a gradient from layers of the same delay time. So there, a cell may as well have the
        velocity that the tomogram puts DEPTH_DOUBT of its depth higher or lower.
        """
        assert self.solution.deviation
        grid, unknowns, surface = self.problem.tracer.grid, self.problem.unknowns, self.survey.surface
        deviation = self.solution.deviation()[unknowns.of_cell]
        if surface is not None and grid.nz > 1:
            depth = (grid.z - np.interp(grid.x, *surface.T)[:, None]).clip(0)
            gradient = np.gradient(np.log(self.velocity), grid.dz, axis=1)
            free = unknowns.block[unknowns.of_cell] == 0
            doubt = DEPTH_DOUBT * depth * abs(gradient)
            unseen = self.coverage().data[:, ::-1].cumsum(axis=1)[:, ::-1] == 0  # under the rays, it is no better
            deviation = np.hypot(deviation, np.where(unseen, np.maximum.accumulate(doubt, axis=1), doubt) * free)
        return self._section(self.velocity * deviation)

    def residuals(self) -> Ensemble:
        """The input's headers with the predictions, which are nan where there was no pick."""
        residual, survey = self.solution.residuals[-1], self.survey
        time = self.picks.headers["time"][survey.rows]
        columns = np.full((3, len(self.picks)), np.nan)
        columns[:, survey.rows] = time - residual, self.solution.delay + self.common, residual
        found = dict(zip(("predicted", "source_delay", "residual"), columns, strict=True))
        if "offset" not in self.picks.headers:
            found["offset"] = offsets(self.picks)
        return Ensemble(headers=self.picks.headers).with_headers(**found)

    def delays(self) -> Ensemble:
        """A row a source."""
        _, first, count = np.unique(self.shot, return_index=True, return_counts=True)
        headers, rows = self.picks.headers, self.survey.rows[first]
        place = {name: headers[name][rows] for name in ("fldr", "sx", "sy") if name in headers}
        rms = np.sqrt(np.bincount(self.shot, self.solution.residuals[-1] ** 2) / count)
        found = {"source_delay": self.solution.delay[first] + self.common, "picks": count, "rms": rms}
        return Ensemble(headers={**place, "sz": self.survey.sources[first, 1], **found})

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
        noise = robust_deviation(self.solution.residuals[-1] / error) * error
        time += noise * np.random.default_rng(0).standard_normal(len(time))
        start = problem.unknowns._replace(velocity=1 / self.solution.slowness)
        found = invert(replace(problem, time=time, unknowns=start)).slowness
        return self._section(100 * (self.solution.slowness / found - 1)[start.of_cell])

    def question(self) -> None:
        """Warn of sources whose picks the model misses by far more than the others', or else of a poor fit."""
        if len(self.solution.residuals) == 1:  # no inversion was asked for
            return
        residual, survey = self.solution.residuals[-1], self.survey
        wild = abs(residual) > max(WILD[0] * np.median(abs(residual)), WILD[1] * np.median(survey.time))
        missed = np.bincount(self.shot, wild) > 0.75 * np.bincount(self.shot)
        last = {name: column[-1] for name, column in self.history().headers.items()}
        chi2 = f", with a chi-squared of {last['chi2']:.3g}" if "chi2" in last else ""
        if missed.any() and self.problem.shot is None:
            row = survey.rows[missed[self.shot]][0] + 1
            warn(f"{missed.sum()} of the sources, the first at row {row}, fit badly; try `source_delays: true`")
        elif last["percent"] > POOR or (last["percent"] > FAIR and last.get("chi2", 0) > POOR_CHI2):
            worst = survey.rows[abs(residual).argmax()] + 1
            fixes = "smaller cells" + ", `source_delays: true`" * (self.problem.shot is None)
            fix = (
                f"{wild.sum()} picks are wild, the worst at row {worst}: find them in `residuals`, and fix or drop them"
                if np.sum(residual[wild] ** 2) > np.sum(residual**2) / 2
                else f"check the picks and the stations' positions, then try {fixes} or more `iterations`"
            )
            warn(f"the fit is poor: the tomogram misses the picks by {last['percent']:.0f} % rms{chi2}; {fix}")

    def _section(self, values: np.ndarray) -> Ensemble:
        """One value a cell, with each column's place on the map and the ground's elevation there."""
        grid, line, surface = self.problem.tracer.grid, self.survey.line, self.survey.surface
        section = grid.model(values, {"unit": self.picks.attrs["unit"]} if "unit" in self.picks.attrs else {})
        section = on_the_map(section, line)
        if surface is not None:
            section = section.with_headers(gelev=0.0 - np.interp(grid.x, *surface.T).round(3))
        return section


def _some_rays(tracer: Tracer, velocity: np.ndarray, count: int) -> list[np.ndarray]:
    """Rays chosen at random, as every nth would all end at a few receivers."""
    return tracer.paths(velocity, np.random.default_rng(0).permutation(len(tracer.order))[:count])
