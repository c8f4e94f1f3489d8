"""Shots over flat layers, by the wavenumber (reflectivity) method."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module
from flowcore.survey import Positions, survey_table
from flowplugins._physics.layers import Layers
from flowplugins._physics.waves.shots import TOP, Component, Recording, SourceType
from flowplugins.modelling._wavenumber.reflectivity import layered_shot

MAX_TERMS = 2e9  # frequencies times wavenumbers; this many take minutes


@module("model-layers", scope="source")
def model_layers(
    *,
    layers: Layers,
    frequency: Positive,
    dt: Positive,
    duration: Positive,
    sources: Positions = 0.0,
    receivers: Positions | None = None,
    offsets: Positions | None = None,
    source_depth: Positions = 0.0,
    receiver_depth: Positions = 0.0,
    source_type: SourceType = "explosion",
    component: Component = "pressure",
    free_surface: bool = True,
    delay: NonNegative = 0.0,
    unit: Literal["m", "ft"] = "m",
    context: Context,
) -> Iterator[Ensemble]:
    """Model shots over flat acoustic layers, with all multiples and head waves.

    Plane waves are summed over wavenumber at complex frequencies, so there is no grid and no dispersion. The source
    is a line, as in `model-waves`: amplitudes fall as 1 / sqrt(distance), and each arrival is a Ricker wavelet
    centred on its traveltime. A receiver within a twentieth of a wavelength of the source is modelled at that distance.

    Args:
        layers: from depth 0 down, each `{thickness, velocity, density, q}`; the last has no thickness. Q is constant
            with frequency, and `velocity` holds at the wavelet's peak.
        frequency: peak of the Ricker wavelet, in Hz.
        dt: sample interval, in seconds.
        duration: record length, in seconds.
        sources: x of each shot: a number, a list, or `{first, step, count}`, as for all positions.
        receivers: x of each receiver, the same for every shot.
        offsets: or their distances from each shot, negative behind it.
        source_depth: one for all shots, or one each.
        receiver_depth: one for all receivers, or one each.
        source_type: an explosion, or a downward force such as a hammer's.
        component: pressure, or vertical particle velocity (positive down).
        free_surface: whether depth 0 reflects. If not, the first layer goes on upward.
        delay: time of the wavelet's peak, in seconds.
        unit: of length, for the headers.

    Example:
        - model-layers:
            layers: [{thickness: 300, velocity: 1500, density: 1000}, {velocity: 2200, density: 2000}]
            offsets: {first: 50, step: 50, count: 12}
            source_depth: 8
            receiver_depth: 10
            frequency: 20
            dt: 0.004
            duration: 1
    """
    recording = Recording(frequency, dt, duration, delay, source_type, component)
    survey = survey_table(sources, source_depth, receivers, offsets, receiver_depth, unit)
    if free_surface:
        recording.check_surface(survey, 0.0)
    speeds = [layer.velocity for layer in layers]
    reach = np.abs(survey.headers["offset"]).max() + max(speeds) * duration
    if (TOP * frequency) ** 2 * duration * reach / min(speeds) > MAX_TERMS:
        raise FlowError("this would take hours; lower `frequency` or `duration`, and check the velocities' unit")
    # Over flat layers, traces with the same depths and distance are the same.
    places = np.column_stack([survey.headers["sz"], survey.headers["gz"], np.abs(survey.headers["offset"])])
    places, which = np.unique(places, axis=0, return_inverse=True)
    context.needs(
        12.0 * len(places) * recording.samples, f"{len(places)} traces of {recording.samples} samples", "duration"
    )
    if context.checking:
        yield survey[:0].replace(data=np.empty((0, recording.samples)), dt=dt)
        return
    depths, starts = np.unique(places[:, :2], axis=0, return_index=True)
    data = np.concatenate(
        [
            layered_shot(layers, distances, sz, gz, recording, free_surface, context)
            for (sz, gz), distances in zip(depths, np.split(places[:, 2], starts[1:]), strict=True)
        ]
    )
    for shot in survey.gathers("fldr"):
        yield shot.replace(data=data[which.ravel()[shot.headers["tracl"] - 1]], dt=dt)
