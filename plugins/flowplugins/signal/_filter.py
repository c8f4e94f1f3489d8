"""Filters of any shape."""

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, Positive, module
from flowplugins._physics.gains import check_gains
from flowplugins.signal._filters.fourier import Phase, free_filter, su_filter
from flowplugins.signal._samples.axis import Value, on_axis, require_samples


@module("filter", changes="samples")
def filter_(
    traces: Ensemble,
    *,
    frequencies: list[Value] | None = None,
    gains: list[NonNegative] | None = None,
    notch: list[Positive] | None = None,
    width: Positive = 4.0,
    phase: Phase = "zero",
    like_su: bool = False,
) -> Ensemble:
    """Filter by any gain against frequency, or cut notches, as for the hum of a power line.

    Args:
        frequencies: rising, in Hz; each may be a formula such as `0.5 * nyquist`. The gain is sine-squared from one
            to the next, and level beyond the first and the last.
        gains: one for each frequency. By default 0 at both ends and 1 between.
        notch: instead, the frequencies to remove, such as [50, 150].
        width: of each notch in Hz, from full gain to full gain. The middle quarter is removed wholly.
        phase: zero keeps each peak at its time; minimum puts nothing before an onset.
        like_su: give the numbers of Seismic Unix's sufilter, which moves the frequencies to the bins of its
            transform and lets one end of a trace wrap into the other.

    Example:
        - filter: {frequencies: [5, 10, 40, 60, 80], gains: [0, 0.5, 1, 1, 0]}
        - filter: {notch: 50}
    """
    require_samples(traces)
    if (notch is None) == (frequencies is None) or (notch and gains):
        raise FlowError("give either `frequencies`, perhaps with `gains`, or `notch`")
    if notch is not None:
        points, gains = _notches(sorted(notch), width, 0.5 / traces.dt), [1, 0, 0, 1] * len(notch)
    else:
        points = tuple(on_axis(each, traces, "frequencies") for each in frequencies or ())
    shape = (traces.samples, traces.dt, points, check_gains(points, gains))
    if like_su and phase != "zero":
        raise FlowError("sufilter has zero phase; leave out `phase` or `like_su`", "phase")
    return traces.replace(data=(su_filter(*shape) if like_su else free_filter(*shape, phase))(traces.data))


def _notches(centres: list[float], width: float, nyquist: float) -> tuple[float, ...]:
    if not centres or centres[-1] > nyquist:
        raise FlowError(f"give notches below Nyquist, which is {nyquist:g} Hz", "notch")
    if np.diff([-centres[0], *centres]).min() < width:
        raise FlowError(f"notches {width:g} Hz wide run into each other, or below 0 Hz; narrow them", "width")
    return tuple(centre + share * width for centre in centres for share in (-1 / 2, -1 / 8, 1 / 8, 1 / 2))
