"""Continuous records of ambient Rayleigh waves."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, MinLen

from flowcore import Context, Ensemble, Positive, module
from flowcore.numerics import band_weights, fast_length
from flowplugins._physics.elastic import ElasticLayers, wavenumbers

WAVES = 3  # at each frequency; neighbouring frequencies come from other directions, so a window holds many
BAND = (0.002, 0.01, 0.35, 0.45)  # as shares of the sampling rate
START = 1_577_836_800.0  # 1 January 2020


@module("model-noise", scope="source")
def model_noise(
    *,
    layers: ElasticLayers,
    stations: Annotated[list[tuple[float, float]], MinLen(1)],
    dt: Positive = 0.02,
    duration: Positive = 600.0,
    seed: Annotated[int, Ge(0)] = 0,
    unit: Literal["m", "ft"] = "m",
    context: Context,
) -> Ensemble:
    """Model ambient noise: plane Rayleigh waves from all directions, over flat elastic layers.

    Each station gets one vertical record, with its number in `station`, and its `start` in seconds since
    1970. Its position is in `gx` and `gy`.

    Args:
        layers: as for `model-surface-waves`.
        stations: the x and y of each.
        dt: sample interval, in seconds.
        duration: record length, in seconds.
        seed: another seed draws other noise.
        unit: of length.

    Example:
        - model-noise: {layers: [{thickness: 8, vs: 180}, {vs: 400}], stations: [[0, 0], [30, 0], [0, 20]]}
    """
    samples, (x, y) = max(round(duration / dt), 2), np.transpose(stations)
    context.needs((12.0 * len(x) + 200) * samples, "the records", "duration")
    number = np.arange(len(x)) + 1
    headers = {"tracl": number, "station": number, "start": START, "gx": x, "gy": y}
    table = Ensemble(headers=headers | {"ns": samples, "dt": dt * 1e6}, dt=dt, attrs={"unit": unit})
    if context.checking:
        return table[:0].replace(data=np.empty((0, samples)))
    random, size = np.random.default_rng(seed), fast_length(samples)
    cycles = np.fft.rfftfreq(size)[1:]
    k = wavenumbers(layers, cycles / dt) * np.exp(2j * np.pi * random.random((WAVES, len(cycles))))
    amplitude = random.standard_normal((*k.shape, 2)).view(complex)[..., 0] * band_weights(cycles, BAND)
    data = np.empty((len(x), samples), np.float32)
    for trace, east, north in zip(data, x - x[0], y - y[0], strict=True):
        spectrum = np.sum(amplitude * np.exp(-1j * (k.real * east + k.imag * north)), axis=0)
        trace[:] = np.fft.irfft(np.append(0, spectrum), norm="ortho")[:samples]
    return table.replace(data=data)
