"""What the picks say of the ground before any inversion: the cells, the start, and corrections to the times."""

from dataclasses import replace

import numpy as np

from flowcore import FlowError, warn
from flowplugins._physics.cells import Grid
from flowplugins.tomography._inversion.picks import Survey
from flowplugins.tomography._inversion.problem import robust_deviation

Values = np.ndarray | float

COLUMNS = 50, 8  # the fewest that a default grid has under a spread, and between holes
MOST_CELLS = 40_000  # in a default grid
ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])  # the leading digits of a default cell
OUT_OF_PLANE = 0.05  # a ray's length in the section may differ by this share from its true one without a word
SLOWER = 1.3  # the direct wave is at least this much slower than the far arrivals
NEAR = 3.0  # station spacings: within this, noise or a late trigger can make a time negative


def default_cell(survey: Survey) -> tuple[float, float]:
    """The stations' spacing, or half of it on a short line. Under a spread, cells are half as tall as wide."""
    spread = survey.surface is not None
    x0, x1, z0, z1 = default_extent(survey, (survey.spacing, survey.spacing))
    width = survey.spacing / (2 if x1 - x0 < COLUMNS[not spread] * survey.spacing else 1)
    width = min(width, (x1 - x0) / COLUMNS[1])
    width = max(width, np.sqrt((x1 - x0) * (z1 - z0) * (1 + spread) / MOST_CELLS))
    power = 10 ** np.floor(np.log10(width))
    width = float(f"{power * ROUND[abs(np.log(ROUND * power / width)).argmin()]:.2g}")
    return width, width / (1 + spread)


def default_extent(survey: Survey, cell: tuple[float, float]) -> tuple[float, float, float, float]:
    """Room for the stations and their rays: a third of the longest offset under a spread, else one more row."""
    (x0, z0), (x1, z1), (dx, dz) = survey.stations.min(0), survey.stations.max(0), cell
    above, below = (dz, dz) if survey.surface is None else (0.0, max(survey.distance.max() / 3, 2 * dz))
    return x0, max(x1, x0 + 2 * dx), z0 - above, z1 + below


def start_model(survey: Survey, grid: Grid, outline: np.ndarray | None, velocity: list[float] | None) -> np.ndarray:
    """The starting velocity of each cell. Under a spread it rises with depth, or no ray would dive."""
    top = np.full(grid.nx, grid.z0) if outline is None else np.interp(grid.x, *outline.T).clip(grid.z0)
    depth = (grid.z - top[:, None]).clip(0)
    if velocity and len(velocity) == 2:
        return np.interp(depth, [0, depth.max()], velocity)
    if survey.surface is None:
        return np.full(grid.shape, velocity[0] if velocity else survey.apparent_velocity)
    speed, gradient = _gradient_fit(survey, velocity[0] if velocity else None)
    # The gradient levels off near the far offsets' velocity, with just enough rise left for rays to turn.
    return np.minimum(speed + gradient * depth, max(speed, _far_velocity(survey)) * (0.8 + 0.25 * depth / depth.max()))


def without_blanks(survey: Survey, delayed: bool) -> Survey:
    """Less the times that other programs write for no pick: 0, or if triggers are on time, anything negative."""
    zero = (survey.time == 0) & (survey.distance > survey.spacing / 4)
    blank = zero | ((survey.time < 0) & (survey.distance > NEAR * survey.spacing) & (not delayed))
    if blank.all():
        raise FlowError("no pick has a positive `time`; pick the traces first")
    return survey.without(blank, "a `time` of 0 or less away from the shot", "for no pick, write nan")


def common_delay(survey: Survey) -> float:
    """The time at zero distance, where the nearest picks of a spread show it clearly; otherwise 0.

    Picks at the shots give it directly. Failing those, the three nearest ranges of distance must lie on a straight
    line that is slower than the far arrivals, as the direct wave does. A head wave has an intercept too.
    """
    if survey.surface is None:
        return 0.0
    steps = survey.distance / survey.spacing
    rings = [(steps > n + 0.1) & (steps <= n + 1.1) for n in range(3)]
    if (at_shot := steps <= 0.1).sum() > 2:
        slowness = np.median((survey.time / np.maximum(survey.distance, 1e-30))[rings[0]]) if rings[0].any() else 0.0
        nearest, delay = at_shot, float(np.median((survey.time - slowness * survey.distance)[at_shot]))
    elif all(ring.sum() > 2 for ring in rings) and np.median(steps[rings[0]]) < 0.75:
        x, time = np.transpose([(np.median(survey.distance[ring]), np.median(survey.time[ring])) for ring in rings])
        (slope, delay), curved = np.polyfit(x, time, 1), np.polyfit(x, time, 2)[2]
        if abs(curved - delay) > abs(delay) / 4 or slope * _far_velocity(survey) < SLOWER:
            return 0.0
        nearest = rings[0]
    else:
        return 0.0
    scatter = robust_deviation(survey.time[nearest] - np.median(survey.time[nearest]))
    error = 0.0 if survey.error is None else np.median(survey.error[nearest])
    clear = max(4 * scatter / np.sqrt(nearest.sum()), 2 * error, 0.03 * np.median(survey.time))
    return float(delay) if abs(delay) > clear else 0.0


def flattened(survey: Survey) -> Survey:
    """The times as they would be in the section's plane, where the line bends or stations stand beside it.

    Each gains T(distance in the section) - T(true distance), where T is the survey's mean traveltime curve.
    """
    if np.allclose(survey.apart, survey.distance, rtol=1e-4, atol=1e-4 * survey.spacing):
        return survey
    warn_out_of_plane(survey, "their times are corrected for that, but they cross ground beside the section")
    if survey.surface is None:
        change = (survey.distance - survey.apart) / survey.apparent_velocity
    else:
        fit = _gradient_fit(survey)
        change = _gradient_time(survey.distance, 0, 0, *fit) - _gradient_time(survey.apart, 0, 0, *fit)
    return replace(survey, time=survey.time + change)


def warn_out_of_plane(survey: Survey, effect: str) -> None:
    """Warn if rays are much longer or shorter in the section than on the ground."""
    share = abs(survey.distance - survey.apart) / np.maximum(survey.apart, NEAR * survey.spacing)
    if (count := np.sum(share > OUT_OF_PLANE)) > 0.02 * len(share):
        warn(
            f"the stations leave the section's plane, as on a line that bends or lies at another azimuth, so {count} "
            f"rays are up to {100 * share.max():.0f} % off their true length; {effect}; `select` one straight part"
        )


def _far_velocity(survey: Survey) -> float:
    """How fast the arrivals cross the far half of a spread; inf if they do not get later there."""
    outer = np.array_split(np.argsort(survey.distance, kind="stable")[len(survey.time) // 2 - 1 :], 2)
    run, wait = (np.median(each[outer[-1]]) - np.median(each[outer[0]]) for each in (survey.distance, survey.time))
    return max(float(run / wait), survey.apparent_velocity) if wait > 0 else np.inf


def _gradient_time(distance: np.ndarray, a: Values, b: Values, v: Values, k: Values) -> np.ndarray:
    """Between depths a and b where velocity is v + k z: t = (2/k) asinh(k d / (2 sqrt(v(a) v(b))))."""
    return 2 / k * np.arcsinh(k * distance / (2 * np.sqrt((v + k * a) * (v + k * b))))


def _gradient_fit(survey: Survey, top: float | None = None) -> tuple[float, float]:
    """The surface velocity (or `top`) and the gradient that fit a spread best, from a table of trials."""
    assert survey.surface is not None
    some = np.lexsort([survey.time, survey.apart.round(6)])[:: len(survey.time) // 300 + 1]
    a, b = (
        (z - np.interp(x, *survey.surface.T)).clip(0) for x, z in (survey.sources[some].T, survey.receivers[some].T)
    )
    v = np.array([top] if top else survey.apparent_velocity * np.geomspace(0.05, 1.5, 30))[:, None, None]
    k = v / survey.distance.max() * np.geomspace(0.5, 300, 30)[:, None]
    misfit = abs(_gradient_time(survey.apart[some], a, b, v, k) - survey.time[some]).sum(-1)
    i, j = np.unravel_index(misfit.argmin(), misfit.shape)
    return float(v[i, 0, 0]), float(k[i, j, 0])
