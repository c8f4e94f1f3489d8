"""Phase-velocity images of surface waves."""

from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, Positive, concat, module
from flowplugins.surface_waves._curves.arrays import noise_arrays, shot_arrays
from flowplugins.surface_waves._curves.images import FASTEST, SLOWEST, Array, survey_scale

VELOCITIES, FREQUENCIES = 481, 300
POSITIONS = ("cdpx", "cdpy", "sx", "sy", "gx", "gy", "offset")
HEADERS = ("fldr", "velocity", "cdp", *POSITIONS, "nhs", "min_wavelength", "max_wavelength")

Range = tuple[Positive, Positive]


@module("dispersion", scope="gather")
def dispersion(
    traces: Ensemble,
    *,
    band: Range | None = None,
    bounds: Range | None = None,
    source: Literal["shots", "noise"] | None = None,
    context: Context,
) -> Ensemble:
    """Turn shot records, or the correlations of `noise-correlate`, into images of phase velocity against frequency.

    A value is the share of the energy at that frequency which a wave of that velocity explains, from 0 to 1. Shots are
    steered as cylindrical waves. Each side of each source point gives an image, in which repeated blows are averaged;
    their triggers need not agree. Correlations give one image, by fitting J0(2π f r / c) to their real spectra.

    An image has a trace for each trial `velocity`, with samples in frequency. `fldr` numbers the images, and `cdp` the
    spreads, whose middles are `cdpx` and `cdpy`. `nhs` counts the image's receivers or pairs, and `gx`, `gy` and
    `offset` are the receivers' means. The array resolves waves from `min_wavelength`, 1.5 station spacings, to
    `max_wavelength`, the length of a spread or twice a noise array's width. Far traces are left out if the record ends
    before their surface wave has passed.

    Args:
        band: the lowest and the highest frequency, in Hz. By default, those at which the array resolves the waves.
        bounds: the lowest and the highest velocity. By default, a fifth to five times the dominant one.
        source: what the traces are. By default, noise correlations if their times are symmetric about zero.

    Example:
        - model-surface-waves: {layers: [{thickness: 8, vs: 180}, {vs: 400}], offsets: {first: 8, step: 2, count: 24}}
        - dispersion: {band: [5, 60], bounds: [100, 500]}
    """
    if traces.domain != "time" or traces.samples < 8 or traces.times[-1] <= 4 * traces.dt:
        raise FlowError("it needs records in time that go on after time zero; check the input, and `t0` of `read`")
    for name, given in (("band", band), ("bounds", bounds)):
        if given and given[0] >= given[1]:
            raise FlowError("give the lowest, and then the highest", name)
    if band and band[1] > 0.5 / traces.dt:
        raise FlowError(f"{band[1]:g} Hz is above the Nyquist frequency, {0.5 / traces.dt:g} Hz", "band")
    attrs = {name: traces.attrs[name] for name in ("unit",) if name in traces.attrs}
    if not len(traces):
        return Ensemble(np.empty((0, FREQUENCIES)), dict.fromkeys(HEADERS, np.empty(0)), 1, 1, "frequency", attrs)
    two_sided = abs(traces.t0 + traces.times[-1]) < traces.dt / 2
    arrays = (noise_arrays if (source == "noise" if source else two_sided) else shot_arrays)(traces)
    context.needs(3 * traces.data.nbytes + 8 * len(arrays) * VELOCITIES * FREQUENCIES, "the records and their images")
    dominant, coherent = survey_scale(arrays)
    scan = np.linspace(*bounds or (SLOWEST * _round(dominant), FASTEST * _round(dominant)), VELOCITIES)
    first, df, count = _axis(band or _band(arrays, dominant, coherent, traces.dt))

    def image(number: int) -> Ensemble:
        array = arrays[number]
        values = array.image(first + df * np.arange(count), scan, min(scan[0], SLOWEST * dominant))
        headers = {"fldr": number + 1, **array.headers}
        headers["nhs"] = max(len(data) for data, _ in array.records)
        headers |= dict(zip(HEADERS[-2:], np.round(array.wavelengths, 3), strict=True))
        return Ensemble(values.T, {**headers, "velocity": scan.round(6)}, df, first, "frequency", attrs)

    return concat(context.map(image, range(len(arrays))))


def _band(arrays: list[Array], dominant: float, coherent: float, dt: float) -> tuple[float, float]:
    """From where the slowest likely wave is too long for the arrays, to where waves are too short or fade."""
    shortest, longest = min(each.wavelengths[0] for each in arrays), max(each.wavelengths[1] for each in arrays)
    highest = min(1.3 * dominant / shortest, 2 * coherent, 0.45 / dt)
    return min(0.6 * dominant / longest, highest / 8), highest


def _axis(band: tuple[float, float]) -> tuple[float, float, int]:
    df = _round((band[1] - band[0]) / FREQUENCIES)
    first = np.ceil(band[0] / df - 1e-9) * df
    return float(f"{first:.9g}"), df, int((band[1] - first) / df + 1e-9) + 1


def _round(value: float) -> float:
    return float(f"{value:.2g}")
