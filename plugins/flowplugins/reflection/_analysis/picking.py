"""The velocity function of one place, from its gathers."""

import numpy as np

from flowcore import Ensemble
from flowplugins._physics.period import dominant_period
from flowplugins.reflection._analysis.chains import hidden_seafloor, primaries
from flowplugins.reflection._analysis.conditioning import conditioned, envelopes, equalised, levelled, thinning
from flowplugins.reflection._analysis.events import Events, find_events
from flowplugins.reflection._analysis.places import supergathers
from flowplugins.reflection._analysis.scan import hyperbolic_sums

STEP = 0.01  # between trial velocities, as a ratio
GROUND = {"m": (40.0, 8000.0), "ft": (130.0, 26000.0), None: (40.0, 26000.0)}  # shear in peat, to P in the mantle
SEEN = 12  # an event that the stretch mute leaves on fewer offsets may be missed
BLURRED = 0.3  # with no better semblance, statics may have spoilt the waveforms, but not their envelopes


def pick_place(traces: Ensemble, bounds: tuple[float, float] | None, max_stretch: float | None) -> Events:
    """The primaries of live traces with `cdp` and positive `offset`."""
    data = equalised(traces.data)
    period = dominant_period(data)
    data, stride = conditioned(data, period), thinning(period)
    thinned, seconds = traces.replace(data=levelled(data, period / stride), dt=stride * traces.dt), period * traces.dt
    low, high = bounds or velocity_range(traces, seconds)
    trials = low * np.exp(STEP * np.arange(-1, np.log(high / low) / STEP + 1))
    reach = traces.headers["offset"].max()
    events = _events(thinned, trials, seconds, max_stretch)
    if max_stretch:
        fewest = np.unique(traces.headers["offset"])[:SEEN].max()
        events = hidden_seafloor(events, seconds, fewest / np.sqrt((1 + max_stretch / 100) ** 2 - 1))
    found = primaries(events, seconds, reach)
    if found.semblance.max(initial=0) < BLURRED:
        slow = thinned.replace(data=envelopes(data, period / stride)[:, ::2], dt=2 * thinned.dt)
        rough = primaries(_events(slow, trials, 2 * seconds, max_stretch, troughs=False), 2 * seconds, reach)
        if rough.weight.sum() > 2 * found.weight.sum():
            return rough
    return found


def velocity_range(traces: Ensemble, period: float) -> tuple[float, float]:
    """The velocities that these offsets and this record can measure, and that the ground can have.

    A wave slower than the lowest does not reach half the usual offset before the record ends. One faster than the
    highest crosses the whole spread within a period, and so has no moveout.
    """
    offset = traces.headers["offset"]
    low, high = np.median(offset[offset > 0]) / 2 / max(traces.times[-1], period), offset.max() / period
    least, most = GROUND.get(traces.attrs.get("unit"), GROUND[None])
    if low < most and high > least:  # or else it is radar, or the units are not what they seem
        low, high = max(low, least), min(high, most)
    return low, max(high, 2 * low)


def _events(
    traces: Ensemble, trials: np.ndarray, period: float, max_stretch: float | None, troughs: bool = True
) -> Events:
    scans = [
        hyperbolic_sums(traces.data[rows], traces.headers["offset"][rows], traces.dt, traces.t0, trials, max_stretch)
        for rows in supergathers(traces.headers["cdp"])
    ]
    if not troughs:
        scans = [scan._replace(stack=np.maximum(scan.stack, 0)) for scan in scans]
    return find_events(scans, traces.times, trials, period)
