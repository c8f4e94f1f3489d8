"""The dip, or f-k, filter."""

from collections.abc import Sequence

import numpy as np

from flowcore import Context, Ensemble, Expression, FlowError, Positive, module, warn
from flowcore.numerics import band_weights
from flowcore.survey import amplitude_factors, usable
from flowplugins.signal._filters.fk import Weight, dip_filtered, positions_along, su_dip_filtered
from flowplugins.signal._samples.axis import per_trace, require_samples

RAMP = 0.2  # half the width of the ramp at `velocity`, as a share of its slope


@module(
    "dip-filter",
    scope="gather",
    changes="samples",
    keys=lambda given: "fldr?" if given["key"] is None else given["key"],
)
def dip_filter(
    gather: Ensemble,
    *,
    velocity: Positive | None = None,
    slopes: list[float] | None = None,
    gains: list[float] | None = None,
    reject: bool = False,
    along: str = "offset",
    spacing: float | Expression | None = None,
    bias: float = 0.0,
    key: list[str] | None = None,
    like_su: bool = False,
    context: Context,
) -> Ensemble:
    """Keep or reject a fan of slopes in each gather, in the f-k domain.

    Within a gather the traces may come in any order, unevenly spaced and with gaps. Dead and auxiliary traces, and
    other components, stay as they are. An `offset` that has no sign takes it from the coordinates.
    An event is aliased above the frequency velocity / (2 spacing), and the filter then sees it at a false slope.

    Args:
        velocity: the fan holds what crosses the gather faster than this, either way. Its ramps run from 0.8 to 1.2
            times the slope 1 / velocity.
        slopes: instead, the fan's four corners, rising, in seconds per unit of `along`. A slope is positive where
            time grows with position. The ramps are sine-squared.
        gains: one for each of any number of `slopes`; linear between them, and level beyond.
        reject: remove the fan rather than keep it.
        along: the header that gives each trace's position, such as `gx`, `gz` or `cdpx`.
        spacing: instead of `along`: the traces lie in order, this far apart. It may be a header, such as `d2`.
        bias: a slope that is made flat before the transform, so that events near it are not aliased.
        key: the header, or headers, that a gather shares; by default `fldr`, or [] for a whole section.
        like_su: give the numbers of Seismic Unix's sudipfilt, which takes every trace, needs `spacing`, and lets
            events wrap around the edges.

    Example:
        - dip-filter: {velocity: 1200}
    """
    weight = _weight(velocity, slopes, gains, reject)
    require_samples(gather)
    context.needs(12.0 * gather.data.nbytes, f"the transform of a gather of {len(gather)} traces", "key")
    if like_su:
        if spacing is None:
            raise FlowError("give the distance from one trace to the next", "spacing")
        if not len(gather):
            return gather
        return gather.replace(data=su_dip_filtered(gather.data, gather.dt, _step(gather, spacing), weight, bias))
    alive, dt = usable(gather), gather.dt
    if spacing is None:
        positions = positions_along(gather[alive], along)
    else:
        positions = np.flatnonzero(alive) * (_step(gather, spacing) if len(gather) else 0)
    if len(np.unique(positions)) < 3:
        if len(positions):
            warn("gathers of under three live traces show no slope, and pass unchanged; check `key` and the sort")
        return gather
    data, factors = gather.data.copy(), amplitude_factors(gather)[alive]
    data[alive] = dip_filtered(data[alive] * factors, dt, positions, weight, bias) / factors
    return gather.replace(data=data)


def _step(gather: Ensemble, spacing: float | Expression) -> float:
    step = float(per_trace(spacing, gather[:1].with_headers(dt=gather.dt), "spacing")[0])
    if not 0 < abs(step) < np.inf:
        raise FlowError(f"the distance between traces, '{spacing}', is {step:g}; give it as a number", "spacing")
    return step


def _weight(velocity: float | None, slopes: Sequence[float] | None, gains: list[float] | None, reject: bool) -> Weight:
    if bool(velocity) == bool(slopes):
        raise FlowError("give either `velocity` or `slopes`")
    corners = slopes or list(np.array([-1 - RAMP, -1 + RAMP, 1 - RAMP, 1 + RAMP]) / (velocity or 1))
    if len(corners) != (len(gains) if gains else 4):
        raise FlowError("give four `slopes`, or any number with as many `gains`", "slopes")
    if list(corners) != sorted(corners) or (corners[0] == corners[-1] and not gains):
        raise FlowError("the slopes must rise, as in [-0.0006, -0.0004, 0.0004, 0.0006]", "slopes")

    def weight(slope: np.ndarray) -> np.ndarray:
        kept = np.interp(slope, corners, gains) if gains else band_weights(slope, corners)
        return 1 - kept if reject else kept

    return weight
