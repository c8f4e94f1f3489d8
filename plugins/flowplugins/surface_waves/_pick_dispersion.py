"""The fundamental mode's dispersion curve."""

import numpy as np

from flowcore import Ensemble, FlowError, Positive, concat, module, warn
from flowcore.survey import length_ratio
from flowplugins.surface_waves._curves.picking import pick_spread
from flowplugins.surface_waves._curves.ridges import is_sound
from flowplugins.surface_waves._curves.tables import PLACE, picks_of, rounded

COLUMNS = ("frequency", "velocity", "error")
DISAGREE = 3.0  # errors


@module("pick-dispersion", scope="gather")
def pick_dispersion(
    images: Ensemble, *, wavelengths: tuple[Positive, Positive] | None = None, combine: Ensemble | None = None
) -> Ensemble:
    """Pick the fundamental mode on the images of `dispersion`, as a table of `frequency`, `velocity` and `error`.

    The images of one spread (one `cdp`) are averaged, and give one curve. It follows the slowest ridge, and leaves a
    gap where only a higher mode, the air wave or noise is seen. `error` is a standard deviation. It holds the scatter
    between the source points, the noise, and a part that grows as the wavelength nears the length of the array.

    Args:
        wavelengths: the shortest and the longest to pick; by default those that the array resolves.
        combine: a table of more picks from the same site, such as those from ambient noise. They are added to each
            spread's curve.

    Example:
        - model-surface-waves: {layers: [{thickness: 8, vs: 180}, {vs: 400}], offsets: {first: 8, step: 2, count: 24}}
        - dispersion
        - pick-dispersion
    """
    if images.domain != "frequency" or not {"velocity", "nhs", "max_wavelength"} <= images.headers.keys():
        raise FlowError("it needs phase-velocity images, with their headers; put `dispersion` before it")
    if wavelengths and wavelengths[0] >= wavelengths[1]:
        raise FlowError("give the shortest, and then the longest", "wavelengths")
    more = np.empty((3, 0)) if combine is None else picks_of(combine, "combine")
    more = more[:, np.isfinite(more[1])]
    unit = images.attrs.get("unit") or "m"
    metre = length_ratio("m", unit)
    tables = [Ensemble(headers=dict.fromkeys([*COLUMNS, "wavelength", *PLACE], np.empty(0)))]
    if not len(images):
        return tables[0]
    spreads = list(images[np.lexsort([images.headers[key] for key in ("velocity", "fldr", "cdp")])].gathers("cdp"))
    for spread in spreads:
        each = list(spread.gathers("fldr"))
        if any(not np.array_equal(image.headers["velocity"], each[0].headers["velocity"]) for image in each):
            raise FlowError("the images of a spread differ in their velocities; pick each alone, and use `combine`")
        picks = pick_spread(each, wavelengths, metre)
        if picks.size:
            if is_sound(np.log(picks[1]), metre):
                warn("a curve is level at the speed of sound; if it is the air wave, `mute` that before `dispersion`")
            _compare(picks, more)
            picks = np.hstack([picks, more])
            picks = picks[:, np.argsort(picks[0], kind="stable")]
            columns = rounded({**dict(zip(COLUMNS, picks, strict=True)), "wavelength": picks[1] / picks[0]})
            tables.append(Ensemble(headers=columns | {name: spread.headers[name][0] for name in PLACE}))
    if len(tables) == 1:
        raise FlowError(
            "the images show no clear surface wave that the array resolves; check the geometry, and the `band` "
            "and `bounds` of `dispersion`"
        )
    if len(tables) <= len(spreads):
        warn(f"{len(spreads) + 1 - len(tables)} of {len(spreads)} spreads show no clear surface wave, and get no curve")
    table = concat(tables)
    # A CSV file does not keep the unit, and Vs30 depends on it.
    return table.with_headers(unit=unit) if unit != "m" else table


def _compare(picks: np.ndarray, more: np.ndarray) -> None:
    both = more[:, (more[0] >= picks[0, 0]) & (more[0] <= picks[0, -1])]
    velocity, error = (np.interp(both[0], picks[0], row) for row in picks[1:])
    if both.size and np.median(abs(both[1] - velocity) / np.hypot(both[2], error)) > DISAGREE:
        warn(
            f"the picks of `combine` differ from these by about {np.median(abs(both[1] / velocity - 1)):.0%} where "
            "they overlap; check that both are of the fundamental mode, at one site and in one unit"
        )
