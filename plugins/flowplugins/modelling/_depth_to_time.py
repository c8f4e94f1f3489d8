"""From depth to two-way time."""

from flowcore import Context, Ensemble, NonNegative, Positive, module
from flowplugins.modelling._velocity.kinds import Kind
from flowplugins.modelling._velocity.stretch import Interpolation, stretch_of


@module("depth-to-time", changes="samples")
def depth_to_time(
    traces: Ensemble,
    *,
    velocities: list[Positive] | None = None,
    times: list[NonNegative] | None = None,
    depths: list[NonNegative] | None = None,
    table: Ensemble | None = None,
    model: Ensemble | None = None,
    kind: Kind | None = None,
    dt: Positive | None = None,
    duration: Positive | None = None,
    interpolation: Interpolation = "sinc",
    context: Context,
) -> Ensemble:
    """Stretch traces from depth to two-way time, straight down. With the same velocities it undoes `time-to-depth`.

    Args:
        velocities: one, or one for each of `times` or `depths`.
        times: of the velocities, in seconds.
        depths: or their depths.
        table: picks instead, with columns `velocity`, `time` or `depth`, and perhaps `cdp`.
        model: or a file of velocities in time or depth, matched to the traces by `cdpx` and `cdpy`, or by `cdp`.
        kind: of the velocities: rms (as for `nmo`), interval or average. Those given in depth are interval by default.
        dt: the sample interval, in seconds. By default a round one that keeps every wavelength; a larger one may alias.
        duration: the time of the last sample; by default the latest that the traces reach.
        interpolation: sinc for waveforms; linear for smooth values (velocities), which it continues past the ends.

    Example:
        - time-to-depth: {velocities: 2000}
        - depth-to-time: {depths: [0, 2000], velocities: [1800, 2600], dt: 0.004}
    """
    stretch = stretch_of(velocities, times, depths, table, model, kind)
    return stretch.moved(traces, "time", dt, duration, interpolation, context)
