"""Spectral whitening."""

import numpy as np

from flowcore import Ensemble, FlowError, NonNegative, Positive, module
from flowcore.numerics import band_weights, fast_length
from flowplugins.signal._filters.convolution import direct
from flowplugins.signal._filters.fourier import by_chunks
from flowplugins.signal._samples.axis import require_samples
from flowplugins.signal._samples.levels import nonzero, peak, rms


@module("whiten", changes="samples")
def whiten(
    traces: Ensemble,
    *,
    corners: tuple[NonNegative, NonNegative, NonNegative, Positive],
    smoothing: NonNegative | None = None,
    floor: NonNegative = 0.01,
) -> Ensemble:
    """Flatten each trace's amplitude spectrum within a band, keeping its phase and its rms.

    The spectrum is divided by a smoothed copy of its amplitude. Muted samples stay zero.

    Args:
        corners: the band, in Hz, as for `bandpass`.
        smoothing: the width in Hz over which amplitudes are averaged; by default a tenth of the band. With 0, every
            frequency gets the same amplitude.
        floor: no amplitude is taken to be under this share of the largest, which bounds the gain.

    Example:
        - whiten: {corners: [5, 10, 60, 80]}
    """
    from scipy.fft import irfft, rfft

    require_samples(traces)
    if list(corners) != sorted(corners) or corners[0] == corners[3] or corners[3] > 0.5 / traces.dt * (1 + 1e-9):
        raise FlowError(f"the corners must rise, to Nyquist at most, which is {0.5 / traces.dt:g} Hz", "corners")
    length = fast_length(1.25 * traces.samples)
    band = band_weights(np.fft.rfftfreq(length, traces.dt), corners).astype(np.float32)
    width = (corners[3] - corners[0]) / 10 if smoothing is None else smoothing
    half = min(int(width * length * traces.dt), len(band))
    weights = np.hanning(2 * half + 3)[1:-1]  # whose width at half its height is `width`
    cover = direct(np.ones(len(band)), weights, half, len(band))

    def flatten(rows: np.ndarray) -> np.ndarray:
        spectra = rfft(rows, length)
        level = direct(np.abs(spectra), weights, half, len(band)) / cover
        spectra *= band / nonzero(np.maximum(level, np.float32(floor) * peak(level)))
        flat = irfft(spectra, length)[:, : traces.samples] * (rows != 0)
        return flat * (rms(rows) / nonzero(rms(flat)))

    return traces.replace(data=by_chunks(flatten, traces.data, length, traces.samples))
