"""A shear-velocity profile from a dispersion curve."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le, Lt

import flowcore
from flowcore import Context, Ensemble, FlowError, NonNegative, OutputFile, concat, module, warn
from flowcore.survey import length_ratio
from flowplugins.surface_waves._curves.tables import PLACE, picks_of, rounded
from flowplugins.surface_waves._inversion.profile import Columns, invert

FEWEST = 4  # frequencies
POOR = 2.0  # a misfit, in errors
LAYERS = ("depth", "thickness", "vs", "vs_low", "vs_high", "vp", "vs30", "vs30_low", "vs30_high", "max_depth", "misfit")


@module("invert-dispersion", scope="gather")
def invert_dispersion(
    curves: Ensemble,
    *,
    poisson: Annotated[float, Ge(0), Lt(0.5)] | None = None,
    water_table: NonNegative | None = None,
    unit: Literal["m", "ft"] | None = None,
    walkers: Annotated[int, Ge(20), Le(10_000)] = 120,
    seed: Annotated[int, Ge(0)] = 0,
    uncertainty: OutputFile | None = None,
    fit: OutputFile | None = None,
    context: Context,
) -> Ensemble:
    """Find the layered shear-velocity profiles that fit a Rayleigh-wave dispersion curve, and their Vs30.

    It takes a table of the fundamental mode's `frequency`, `velocity` and `error` (one standard deviation; without it,
    2 %). Rows of several curves may be mixed. Each value of `cdp`, which numbers the spreads, gets its own profile.

    Models of 1 to 10 layers are drawn in proportion to how well they fit, soft layers under stiff ones too. The result
    is the most typical of them, a row for each layer from the top: `depth` of its top, `thickness`, `vs` and `vp`. The
    last layer goes on downward. 95 % of the models lie between `vs_low` and `vs_high` at the layer's middle. Every row
    also has `vs30`, which is 30 m over the vertical traveltime to that depth, with its 95 % interval `vs30_low` to
    `vs30_high`; `max_depth`, half the longest wavelength, below which the data says little; and `misfit`, in errors.

    Args:
        poisson: Poisson's ratio above the water table. By default it is unknown, from 0.2 to 0.45.
        water_table: the depth below which Vp is at least 1500 m/s. By default it is unknown.
        unit: of length, where the table does not say; by default metres.
        walkers: how many models search at once. More give steadier intervals, and take longer.
        seed: another seed draws other models.
        uncertainty: a table of `depth`, with the models' median `vs` and their 95 % range, `vs_low` to `vs_high`.
        fit: a table of the picks, with the profile's velocity `fitted`, and the range `fitted_low` to `fitted_high`.

    Example:
        - model-surface-waves: {layers: [{thickness: 8, vs: 180}, {vs: 400}], offsets: {first: 8, step: 2, count: 24}}
        - dispersion
        - pick-dispersion
        - invert-dispersion: {poisson: 0.3, walkers: 20}
    """
    unit = unit or ("ft" if "ft" in (curves.attrs.get("unit"), *curves.column("unit", 0)[:1]) else "m")
    metre = length_ratio("m", unit)
    picks = picks_of(curves)
    place = [name for name in PLACE if name in curves.headers]
    if not len(curves):
        return Ensemble(headers=dict.fromkeys([*LAYERS, *place], np.empty(0)), attrs={"unit": unit})
    spread = np.where(np.isfinite(picks[1]), np.nan_to_num(curves.column("cdp", 0)), np.nan)
    groups = [np.flatnonzero(spread == each) for each in np.unique(spread[np.isfinite(spread)])]
    groups = [rows[np.lexsort(picks[::-1, rows])] for rows in groups]
    enough = [rows for rows in groups if len(np.unique(picks[0, rows])) >= FEWEST]
    if not enough:
        raise FlowError(f"a curve needs picks at {FEWEST} frequencies or more; look at the dispersion image")
    if len(enough) < len(groups):
        warn(f"{len(groups) - len(enough)} of {len(groups)} spreads have under {FEWEST} picks, and get no profile")
    profiles = context.map(lambda rows: invert(picks[:, rows], metre, poisson, water_table, walkers, seed), enough)

    def joined(parts: list[Columns]) -> Ensemble:
        places = [{name: curves.headers[name][rows[0]] for name in place} for rows in enough]
        tables = [Ensemble(headers=rounded(part) | where) for part, where in zip(parts, places, strict=True)]
        return concat(tables).replace(attrs={"unit": unit})

    for path, parts in ((uncertainty, [each.uncertainty for each in profiles]), (fit, [each.fit for each in profiles])):
        if path:
            flowcore.write(path, joined(parts))
    layers = joined([each.layers for each in profiles])
    layers = layers.with_headers(unit=unit) if unit != "m" else layers  # which a CSV file would not keep
    _question(layers[layers.headers["depth"] == 0], metre, unit)
    return layers


def _question(tops: Ensemble, metre: float, unit: str) -> None:
    def under(which: np.ndarray) -> str:
        return f" under {which.sum()} of {len(tops)} spreads" if len(tops) > 1 else ""

    reach, misfit = tops.headers["max_depth"], tops.headers["misfit"]
    if (short := reach < 30 * metre).any():
        warn(
            f"the data does not reach 30 m{under(short)}, but only about {reach.min():.3g} {unit}, so Vs30 is "
            "extrapolated; add lower frequencies, from a longer spread or from ambient noise"
        )
    if (poor := misfit > POOR).any():
        warn(
            f"the profile misses the picks by {misfit.max():.2g} times their `error`{under(poor)}; check that they are "
            "all of the fundamental mode"
        )
