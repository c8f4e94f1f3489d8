"""The `crosswell-statics` step."""

from typing import Literal

import numpy as np

import flowcore
from flowcore import Context, Count, Ensemble, FlowError, NonNegative, OutputFile, Positive, module, warn
from flowplugins.tomography._crosswell.fits import Crosswell, Fit, curve_fit, geology_in, joint_fit
from flowplugins.tomography._crosswell.layers import LAYERS
from flowplugins.tomography._crosswell.stations import numbered
from flowplugins.tomography._inversion.picks import Survey

COPIES = 4  # of the normal equations and of the rays' lengths in each layer, that a fit holds at once


@module("crosswell-statics", scope="gather")
def crosswell_statics(
    picks: Ensemble,
    *,
    method: Literal["joint", "curve-fit"] = "joint",
    bounds: tuple[Positive, Positive] | None = None,
    max_shift: Positive | None = None,
    iterations: Count | None = None,
    tolerance: NonNegative = 0.01,
    history: OutputFile | None = None,
    context: Context,
) -> Ensemble:
    """Find a delay for each source and each receiver of a crosswell survey, and take them out of the picks.

    It takes the source's position and depth (`sx`, `sy`, `sz`), the receiver's (`gx`, `gy`, `gz`), `time` and, if
    there is one, `error`; a time of nan is no pick. It corrects `time`, and puts the delays in `source_static` and
    `receiver_static`. The ground is taken to be flat layers, as few as the picks need; where those fit, the delays'
    mean is zero in each hole. Picks that do not fit them, such as a tunnel's, have no say in the delays and keep
    their own. Measured depths that differ by a small part of the stations' spacing are one station, but shots with
    different record numbers (`fldr`) are different sources.

    Args:
        method: joint fits all delays and the layers at once, robustly. curve-fit is Lee's (2011): fit a hyperbola
            and a delay to each gather, drop the picks beyond one standard deviation, fit again, and repeat.
        bounds: for curve-fit, the lowest and highest mean velocity. By default it is free.
        max_shift: for curve-fit, the most that one iteration adds to a delay, in seconds. By default there is no limit.
        iterations: the most that are made: by default 7 for curve-fit, and for joint 12 with each set of layers.
        tolerance: curve-fit stops once an iteration changes the delays by less than this share of their rms.
        history: a table to write, a row for each `iteration` and station: `hole` (source or receiver), `depth` and
            `static`, with that iteration's `increment` as a share of the delays, and its mean `velocity`.

    Example:
        - header: {set: {sx: 0, sz: 4 * fldr, gx: 20, gz: tracf, time: sqrt(400 + (sz - gz) ** 2) / 5000}}
        - header: {set: {time: time + 1e-5 * (fldr % 2)}}
        - crosswell-statics
    """
    if bounds and bounds[0] >= bounds[1]:
        raise FlowError("give the lowest velocity, then the highest", "bounds")
    given = Survey.of(picks)
    if context.checking or not len(picks):
        return picks.with_headers(source_static=0.0, receiver_static=0.0)
    _check(given, picks, bounds)
    if (early := given.rows[given.time <= 0]).size:
        warn(f"row {early[0] + 1}: a `time` of 0 or less is left out of the fit; if it marks a missing pick, write nan")
        given = Survey.of(picks.with_headers(time=np.where(picks.headers["time"] > 0, picks.headers["time"], np.nan)))
    survey, stations = numbered(given, picks)
    count = survey.holes[1].stop
    context.needs(
        COPIES * 8 * (count**2 + len(survey.time) * (LAYERS + count)), f"the rays of {len(survey.time)} picks"
    )
    if np.ptp(survey.sz - survey.gz) < np.median(survey.span) / 2:
        warn("the rays are all nearly level, so a change of velocity with depth may be taken for delays")
    if method == "joint":
        fit = joint_fit(survey, iterations or 12)
        if max_shift:
            warn("joint needs no limit on the delays, so `max_shift` is not used")
    else:
        limits = (bounds or (0.0, np.inf), max_shift or np.inf, iterations or 7, tolerance)
        fit = curve_fit(survey, joint_fit(survey).curve, *limits)
        if bounds and fit.velocities[-1] in bounds:
            warn(f"the velocity is held at its bound of {fit.velocities[-1]:g}, which bends the delays; widen `bounds`")
        if max_shift and _increments(fit)[-1] > max(tolerance, 0.05):
            warn("the delays were still growing at the last iteration; raise `iterations` or `max_shift`")
    geology = geology_in(survey, fit.statics[-1], fit.curve)
    if geology.any():
        warn(
            "flat layers do not explain these picks, so only the delays' changes from station to station, and those "
            "too large for rock, are removed; for the rest, use `tomography` with `source_delays`"
        )
    if history:
        flowcore.write(history, _history(survey, fit, geology).replace(attrs=picks.attrs))
    source, receiver = np.append(fit.statics[-1] - geology, 0.0)[stations]
    time = picks.headers["time"] - source - receiver
    return picks.with_headers(time=time, source_static=source, receiver_static=receiver)


def _check(given: Survey, picks: Ensemble, bounds: tuple[float, float] | None) -> None:
    if not len(given.rows):
        raise FlowError("every `time` is nan, so there is nothing to fit; pick the traces first")
    if given.surface is not None:
        raise FlowError("the stations lie along a line, not down two holes; give their depths in `sz` and `gz`")
    for n in np.flatnonzero(np.isclose(given.apart, abs(given.sources - given.receivers)[:, 1]))[:1]:
        raise FlowError(f"row {given.rows[n] + 1}: `sx` equals `gx`; give each hole's x, or drop single-hole picks")
    try:
        given.check_unit(float(np.mean(bounds)) if bounds else None)
        if {"sz", "gz"} & set(picks.headers) and not picks.column("gelev", 0.0).any():
            given.check_signs()
    except FlowError as error:  # its fixes name the parameters of `tomography`
        raise FlowError(str(error).replace("`velocity`", "`bounds`").replace("give `extent`", "lower it")) from None


def _increments(fit: Fit) -> np.ndarray:
    steps = np.diff(fit.statics, axis=0, prepend=0)
    return np.linalg.norm(steps, axis=1) / np.maximum(np.linalg.norm(fit.statics, axis=1), 1e-300)


def _history(survey: Crosswell, fit: Fit, geology: np.ndarray) -> Ensemble:
    iteration, station = np.indices(np.shape(fit.statics)).reshape(2, -1)
    depth = np.zeros(len(geology))
    depth[survey.stations] = survey.sz, survey.gz
    columns = {
        "iteration": iteration + 1,
        "hole": np.where(station < survey.holes[1].start, "source", "receiver"),
        "depth": depth[station],
        "static": (fit.statics - geology).ravel(),
        "increment": _increments(fit)[iteration],
        "velocity": np.array(fit.velocities)[iteration],
    }
    return Ensemble(headers=columns)
