"""What the models that fit a curve have in common: one profile, its range, and Vs30."""

from typing import NamedTuple

import numpy as np

from flowcore import FlowError
from flowplugins._physics.rayleigh import THICKNESS, VP, VS, phase_velocity
from flowplugins.surface_waves._inversion.sampler import (
    COUNT,
    MAX_LAYERS,
    MISFIT,
    SPEEDS,
    TOPS,
    Prior,
    layers_of,
    sample,
)

Columns = dict[str, np.ndarray | float]

POINTS = 32  # a curve is averaged into at most this many bands of frequency; closer picks share their errors
REACH = 0.5  # a wave tells of the ground down to about this share of its length
POISSON_RATIOS = (0.2, 0.45)  # of soil and rock above the water table
WATER_SPEED = 1500.0  # m/s; Vp under the water table is no less
DEEP_WATER = 30.0  # times the deepest interface; so that about half the models have no water within reach
INTERVAL = (0.025, 0.975)
DEPTHS = 120
PLAINER = 0.005  # in the choice of a typical model, one more layer counts as this relative distance from the median


class Profile(NamedTuple):
    """The columns of the three tables."""

    layers: Columns
    uncertainty: Columns
    fit: Columns


def invert(
    picks: np.ndarray, metre: float, poisson: float | None, water_table: float | None, walkers: int, seed: int
) -> Profile:
    """`picks` has rows of frequency, velocity and error, in a unit of length of which `metre` make a metre."""
    curve, thirty = _banded(picks), 30 * metre
    wavelength = curve[1] / curve[0]
    reach = REACH * (picks[1] / picks[0]).max()
    # Interfaces go on below what the data sees, so that its ignorance widens the interval of Vs30.
    bottom = max(1.5 * reach, 1.2 * thirty)
    tops = np.log([wavelength.min() / 4, bottom])
    water = (tops[0], np.log(DEEP_WATER * bottom)) if water_table is None else (np.log(water_table + 1e-6),) * 2
    prior = Prior(
        (tops[0], tops[1]),
        (np.log(0.5 * curve[1].min()), np.log(4 * curve[1].max())),
        POISSON_RATIOS if poisson is None else (poisson, poisson),
        water,
        WATER_SPEED * metre,
    )
    models, predicted = sample(curve, prior, walkers, seed)
    if not np.isfinite(models[:, MISFIT]).all():
        raise FlowError("no layered model has a fundamental mode like this curve; check its columns and their units")
    depths = np.linspace(0, bottom, DEPTHS + 1)
    vs30 = thirty / _traveltimes(models, np.array([thirty]))[:, 0]
    best = layers_of(models[_typical(models, vs30, np.geomspace(np.exp(tops[0]), bottom, 24))], prior)
    fitted = phase_velocity(best, picks[0])
    top = np.append(0, np.cumsum(best[THICKNESS, :-1]))
    best, top = best[:, top < bottom], top[top < bottom]
    thickness = np.diff(top, append=bottom)
    low, high = np.quantile(_speeds(models, top + thickness / 2), INTERVAL, axis=0)
    layers = {"depth": top, "thickness": thickness, "vs": best[VS], "vs_low": low, "vs_high": high, "vp": best[VP]}
    layers["vs30"] = thirty / np.sum(np.clip(thirty - top, 0, thickness) / best[VS])
    layers |= dict(zip(("vs30_low", "vs30_high"), np.quantile(vs30, INTERVAL), strict=True))
    layers |= {"max_depth": reach, "misfit": np.sqrt(np.nanmean(((fitted - picks[1]) / picks[2]) ** 2))}
    spread = np.quantile(_speeds(models, depths), [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)
    low, high = (np.interp(picks[0], curve[0], each) for each in np.quantile(predicted, INTERVAL, axis=0))
    fit = dict(zip(("frequency", "velocity", "error"), picks, strict=True))
    return Profile(
        layers,
        {"depth": depths, **dict(zip(("vs_low", "vs", "vs_high"), spread, strict=True))},
        fit | {"fitted": fitted, "fitted_low": low, "fitted_high": high},
    )


def _banded(picks: np.ndarray) -> np.ndarray:
    """Frequency, velocity and relative error in each band. The error is a typical pick's, or their scatter."""
    log_f, log_c, error = np.log(picks[0]), np.log(picks[1]), picks[2] / picks[1]
    distinct, band = np.unique(log_f, return_inverse=True)
    if len(distinct) > POINTS:
        band = np.unique(np.rint((log_f - distinct[0]) / np.ptp(distinct) * (POINTS - 1)), return_inverse=True)[1]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(band, values / error**2) / np.bincount(band, error**-2)

    centre = mean(log_c)
    variance = np.maximum(mean(error**2), mean((log_c - centre[band]) ** 2))
    return np.array([np.exp(mean(log_f)), np.exp(centre), np.sqrt(variance)])


def _interfaces(models: np.ndarray) -> np.ndarray:
    """The top of each layer, and the base of the last; infinite past a model's own layers."""
    tops = np.where(np.arange(MAX_LAYERS) < models[:, [COUNT]], np.exp(models[:, TOPS:SPEEDS]), np.inf)
    tops[:, 0] = 0
    return np.pad(tops, ((0, 0), (0, 1)), constant_values=np.inf)


def _speeds(models: np.ndarray, depths: np.ndarray) -> np.ndarray:
    layer = (_interfaces(models)[:, 1:, None] <= depths).sum(axis=1)
    return np.exp(np.take_along_axis(models[:, SPEEDS:], layer, axis=1))


def _traveltimes(models: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Of a vertical shear wave, from the surface to each depth."""
    crossed = np.diff(np.minimum(_interfaces(models)[:, :, None], depths), axis=1)
    return np.einsum("mld,ml->md", crossed, np.exp(-models[:, SPEEDS:]))


def _typical(models: np.ndarray, vs30: np.ndarray, depths: np.ndarray) -> int:
    """Of the better-fitting third of the models, the one nearest their median at all depths, and above all in Vs30."""

    def apart(values: np.ndarray) -> np.ndarray:
        return abs(np.log(values / np.median(values, axis=0)))

    distance = 3 * apart(vs30) + np.mean(apart(_traveltimes(models, depths)) + apart(_speeds(models, depths)), axis=1)
    distance += PLAINER * models[:, COUNT]
    return int(np.where(models[:, MISFIT] <= np.quantile(models[:, MISFIT], 1 / 3), distance, np.inf).argmin())
