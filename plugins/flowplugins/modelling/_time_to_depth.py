"""From two-way time to depth."""

from typing import Literal

from flowcore import Context, Ensemble, NonNegative, Positive, module
from flowplugins.modelling._velocity.kinds import Kind
from flowplugins.modelling._velocity.stretch import Interpolation, stretch_of


@module("time-to-depth", changes="samples")
def time_to_depth(
    traces: Ensemble,
    *,
    velocities: list[Positive] | None = None,
    times: list[NonNegative] | None = None,
    depths: list[NonNegative] | None = None,
    table: Ensemble | None = None,
    model: Ensemble | None = None,
    kind: Kind | None = None,
    dz: Positive | None = None,
    depth: Positive | None = None,
    interpolation: Interpolation = "sinc",
    output: Literal["traces", "velocities"] = "traces",
    context: Context,
) -> Ensemble:
    """Stretch traces from two-way time to depth, straight down. Time 0 becomes depth 0.

    Velocities are linear between picks and between places, and level beyond. An interval velocity in a table, though,
    holds from the row above, as `convert-velocity` gives it.

    Args:
        velocities: one, or one for each of `times` or `depths`.
        times: of the velocities, in seconds.
        depths: or their depths.
        table: picks instead, with columns `velocity`, `time` or `depth`, and perhaps `cdp`.
        model: or a file of velocities in time or depth, matched to the traces by `cdpx` and `cdpy`, or by `cdp`.
        kind: of the velocities: rms (as for `nmo`), interval or average. Those given in depth are interval by default.
        dz: the depth interval. By default a round one that keeps every frequency; a larger one may alias.
        depth: of the last sample; by default the deepest that the traces reach.
        interpolation: sinc for waveforms; linear for smooth values (velocities), which it continues past the ends.
        output: velocities gives the interval velocity at each sample in its place: a model for `migrate-depth`.

    Example:
        - time-to-depth: {times: [0, 1.5], velocities: [1800, 2300], kind: rms, dz: 4}
    """
    stretch = stretch_of(velocities, times, depths, table, model, kind)
    return stretch.moved(traces, "depth", dz, depth, interpolation if output == "traces" else output, context)
