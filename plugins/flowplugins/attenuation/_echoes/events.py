"""Finding a trace's dominant frequency and its reflections."""

import numpy as np

from flowcore.numerics import fast_length, ricker_spectrum

MOST_EVENTS = 12


def dominant_period(
    data: np.ndarray, longest: np.ndarray | float = np.inf, shortest: float = 2.5, band: tuple[float, float] = (0, 0.5)
) -> np.ndarray:
    """For each row, the period in samples of the Ricker wavelet that holds most of its power in the band.

    Periods are powers of the cube root of 2, so that like traces share one. White noise favours none of them.
    The band is in cycles a sample.
    """
    length = fast_length(data.shape[1])
    periods = 2 ** (np.arange(4, max(3 * np.log2(length / 2), 5)) / 3)
    f = np.fft.rfftfreq(length)
    bank = ricker_spectrum(f, 1 / periods[:, None]) ** 2
    power = np.abs(np.fft.rfft(data, length)) ** 2 * ((f >= band[0]) & (f <= band[1]))
    scores = np.einsum("nf,pf->np", power, (bank / bank.sum(axis=1, keepdims=True)).astype(power.dtype))
    allowed = (periods <= np.reshape(longest, (-1, 1))) & (periods >= shortest)
    return periods[np.argmax(np.where(allowed, scores, -1), axis=1)]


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

    periods = dominant_period(data, data.shape[1] / 6)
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
