"""Shots of Rayleigh waves over flat layers."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, module
from flowcore.numerics import fast_length
from flowcore.survey import Positions, survey_table
from flowplugins._physics.elastic import ElasticLayers, wavenumbers


@module("model-surface-waves", scope="source")
def model_surface_waves(
    *,
    layers: ElasticLayers,
    sources: Positions = 0.0,
    receivers: Positions | None = None,
    offsets: Positions | None = None,
    frequency: Positive = 20.0,
    dt: Positive = 0.002,
    duration: Positive = 1.0,
    q: Positive = 25.0,
    unit: Literal["m", "ft"] = "m",
    context: Context,
) -> Iterator[Ensemble]:
    """Model the fundamental Rayleigh mode of blows on flat elastic layers.

    Each frequency spreads as a cylindrical wave, H0(k r), at the mode's phase velocity. There are no higher modes and
    no body waves. A receiver at the source is left dead.

    Args:
        layers: from the top, each `{thickness, vs, vp, density}`; the last has no thickness. By default `vp` is twice
            `vs`.
        sources: x of each shot: a number, a list, or `{first, step, count}`, as for all positions.
        receivers: x of each receiver, the same for every shot.
        offsets: or their distances from each shot, negative behind it.
        frequency: the peak of the blow's spectrum, in Hz.
        dt: sample interval, in seconds.
        duration: record length, in seconds.
        q: the wave's quality factor; its amplitude falls by exp(-k r / 2q).
        unit: of length.

    Example:
        - model-surface-waves: {layers: [{thickness: 8, vs: 180}, {vs: 400}], offsets: {first: 8, step: 2, count: 24}}
    """
    from scipy.special import hankel2

    if frequency > 0.125 / dt:
        raise FlowError(f"it needs 8 samples a period; give a `dt` of {0.125 / frequency:.2g} s or less", "frequency")
    table, samples = survey_table(sources, 0.0, receivers, offsets, 0.0, unit), round(duration / dt) + 1
    # Long enough that the slowest waves do not wrap round into the record.
    span = max(duration, 3 * abs(table.headers["offset"]).max() / min(layer.vs for layer in layers)) + 4 / frequency
    context.needs(64.0 * np.diff(table.bounds("fldr")).max() * span / dt, "the spectra of a shot", "duration")
    if context.checking:
        yield table[:0].replace(data=np.empty((0, samples)), dt=dt)
        return
    size = fast_length(span / dt)
    frequencies = np.fft.rfftfreq(size, dt)[1:]
    k = wavenumbers(layers, frequencies)
    blow = (1j * frequencies / frequency) ** 2 / (1 + 0.5j * frequencies / frequency) ** 10  # causal, and smooth
    for shot in table.gathers("fldr"):
        kr = abs(shot.headers["offset"])[:, None] * k
        spectra = np.where(kr > 0, hankel2(0, kr + (kr == 0)), 0) * np.exp(-kr / (2 * q)) * blow
        yield shot.replace(data=np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))))[:, :samples] / dt, dt=dt)
