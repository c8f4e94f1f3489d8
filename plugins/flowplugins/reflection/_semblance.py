"""Velocity spectra."""

from typing import Annotated

import numpy as np
from annotated_types import MinLen

from flowcore import Context, Count, Ensemble, NonNegative, Positive, module
from flowcore.survey import Regular, cmp_positions, positions
from flowplugins._physics.period import EARLY, dominant_period
from flowplugins._physics.velocities import velocity_field
from flowplugins.reflection._analysis.places import centre_of
from flowplugins.reflection._analysis.scan import hyperbolic_sums, require_time, semblance_of, with_moveout
from flowplugins.reflection._classic_scan import classic_panel


class Scan(Regular):
    """Evenly spaced trial velocities."""

    first: Positive
    step: Positive


Trials = Annotated[list[Positive], MinLen(1)] | Scan
SCANS = {"m": Scan(first=1000, step=50, count=101), "ft": Scan(first=3000, step=150, count=101)}
AROUND = (0.6, 1.4)  # the range about the picks of a table, as shares of the lowest and the highest
PLACE = ("cdp", "iline", "xline")
BYTES = 32  # for each trial and sample: three sums, and what is made of them


@module("semblance", scope="gather", keys=["cdp"])
def semblance(
    gather: Ensemble,
    *,
    velocities: Trials | None = None,
    window: Positive | None = None,
    max_stretch: NonNegative | None = 50.0,
    table: Ensemble | None = None,
    classic: tuple[Count, Count] | None = None,
    context: Context,
) -> Ensemble:
    """Turn each CMP gather into a velocity spectrum: one trace a trial velocity.

    Semblance is the share of the energy along a hyperbola that stacks, from 0 to 1. Muted
    samples and dead traces do not count. The traces must be sorted by `cdp`; those that come out have the headers
    `cdp` and `velocity`, the position `cdpx` and `cdpy` if it is known, and in 3D `iline` and `xline`.

    Args:
        velocities: the trials, as a list or as {first, step, count}. By default 1000 to 6000 m/s in steps of 50,
            or 3000 to 18000 ft/s in steps of 150 if the file says that it is in feet.
        window: the length of time that is summed, in seconds; by default the gather's dominant period.
        max_stretch: leave out samples that NMO would lengthen by more than this percentage; null to keep all.
        table: picks, as from `pick-velocities`. Without `velocities`, 101 trials span theirs, with room to spare.
        classic: [every, span], in samples: the textbook scan of Seismic Unix's suvelan instead, with linear
            interpolation, one value for each `every` samples, sums over `span`, and the headers of the last trace.

    Example:
        - sort-cmp
        - semblance: {velocities: {first: 1500, step: 100, count: 11}}
    """
    require_time(gather)
    trials = _trials(velocities, table, gather.attrs.get("unit"))
    context.needs(BYTES * len(trials) * gather.samples, f"a spectrum of {len(trials)} velocities", "velocities")
    if classic:
        return classic_panel(gather, trials, max_stretch, *classic)
    used = with_moveout(gather)
    sums = hyperbolic_sums(used.data, used.headers["offset"], gather.dt, gather.t0, trials, max_stretch)
    panel = semblance_of(sums, round((window / gather.dt if window else dominant_period(used.data, EARLY)) / 2))
    place, points = {name: gather.headers[name][:1] for name in PLACE if name in gather.headers}, cmp_positions(gather)
    if {"cdpx", "sx", "gx"} & gather.headers.keys():  # as in SEG-Y, 0 stands for no position
        centre = centre_of(points)
        place |= {"cdpx": np.nan_to_num([centre.real]), "cdpy": np.nan_to_num([centre.imag])}
    count = len(trials) if len(gather) else 0
    headers = {name: value.repeat(count) for name, value in place.items()}
    return gather.replace(data=panel[:count], headers={**headers, "velocity": trials[:count]})


def _trials(velocities: Trials | None, table: Ensemble | None, unit: str | None) -> np.ndarray:
    if velocities or table is None:
        return positions(velocities or SCANS["ft" if unit == "ft" else "m"])
    picked = np.concatenate([picks for _, picks in velocity_field(None, None, table).picks])
    return np.linspace(AROUND[0] * picked.min(), AROUND[1] * picked.max(), SCANS["m"].count)
