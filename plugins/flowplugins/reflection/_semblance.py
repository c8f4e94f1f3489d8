"""Velocity spectra."""

from typing import Annotated

from annotated_types import MinLen

from flowcore import Ensemble, FlowError, NonNegative, Positive, module
from flowcore.survey import Regular, live, positions
from flowplugins._physics.period import dominant_period
from flowplugins.reflection._analysis.scan import hyperbolic_sums, require_gathers, semblance_of


class Scan(Regular):
    """Evenly spaced trial velocities."""

    first: Positive
    step: Positive


Trials = Annotated[list[Positive], MinLen(1)] | Scan
SCANS = {"m": Scan(first=1000, step=50, count=101), "ft": Scan(first=3000, step=150, count=101)}


@module("semblance", scope="gather", keys=["cdp"])
def semblance(
    gather: Ensemble,
    *,
    velocities: Trials | None = None,
    window: Positive | None = None,
    max_stretch: NonNegative | None = 50.0,
) -> Ensemble:
    """Turn each CMP gather into a velocity spectrum: one trace a trial velocity.

    Semblance is the share of the energy along a hyperbola that stacks, from 0 to 1 (Neidell and Taner, 1971). Muted
    samples and dead traces do not count. The traces must be sorted by `cdp`; those that come out have the headers
    `cdp` and `velocity`.

    Args:
        velocities: the trials, as a list or as {first, step, count}. By default 1000 to 6000 m/s in steps of 50,
            or 3000 to 18000 ft/s in steps of 150 if the file says that it is in feet.
        window: the length of time that is summed, in seconds; by default the gather's dominant period.
        max_stretch: leave out samples that NMO would lengthen by more than this percentage; null to keep all.

    Example:
        - sort-cmp
        - semblance: {velocities: {first: 1500, step: 100, count: 11}}
    """
    require_gathers(gather)
    trials = positions(velocities or SCANS["ft" if gather.attrs.get("unit") == "ft" else "m"])
    used = gather[live(gather)]
    if len(used) > 2 and not used.headers["offset"].any():
        raise FlowError("`offset` is 0 on every trace of a gather; set it with `sort-cmp: {bin: ...}` or `header`")
    sums = hyperbolic_sums(used.data, used.headers["offset"], gather.dt, gather.t0, trials, max_stretch)
    headers = {name: gather.headers[name][:1].repeat(len(trials)) for name in ("cdp",) if name in gather.headers}
    count = len(trials) if len(gather) else 0
    panel = semblance_of(sums, round((window / gather.dt if window else dominant_period(used.data)) / 2))
    return gather.replace(data=panel[:count], headers={**headers, "velocity": trials[:count]})
