"""Finding a trace's reflections."""

import numpy as np

from flowcore.numerics import fast_length
from flowplugins._physics.period import trace_periods

MOST_EVENTS = 12


def analytic(data: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The analytic signal of each row in a broad band about its dominant period, which keeps the pulses short."""
    length = fast_length(1.25 * data.shape[1])
    x = np.fft.rfftfreq(length) * periods[:, None]
    passed = np.fft.rfft(data, length) * (x**2 / (0.1 + x**2) * np.exp(-((x / 2.2) ** 4))).astype(np.float32)
    return 2 * np.fft.ifft(passed, length)[:, : data.shape[1]]


def find_events(data: np.ndarray) -> np.ndarray:
    """Sample numbers of each row's strongest reflections, in order, padded with NaN.

    A reflection is a peak of the envelope that tops all within 0.7 periods, and exceeds five times the noise,
    a twentieth of what lies within three periods (or it may be ringing), and a three-hundredth of the strongest.
    """
    from scipy.ndimage import maximum_filter1d

    periods = trace_periods(data, data.shape[1] / 6)
    strength, found = np.abs(analytic(data, periods)), np.full((len(data), MOST_EVENTS), np.nan)
    for row, trace, height, period in zip(found, data, strength, periods, strict=True):
        # Noise has a Rayleigh envelope, whose lower quartile is 0.76 of its rms. Mutes do not count.
        noise = np.quantile(height[trace != 0], 0.25) / 0.76 if np.count_nonzero(trace) > 12 * period else 0
        tallest, nearby = (maximum_filter1d(height, 2 * round(reach * period) + 1) for reach in (0.7, 3))
        peaks = np.flatnonzero(
            (height == tallest) & (height > np.maximum(nearby / 20, max(5 * noise, height.max() / 300)))
        )
        peaks = peaks[(peaks > period) & (peaks < len(trace) - period)]
        chosen = np.sort(peaks[np.argsort(-height[peaks], kind="stable")[:MOST_EVENTS]])
        row[: len(chosen)] = chosen
    return found
