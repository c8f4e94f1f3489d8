"""Prediction across traces at each frequency (Canales' method). A plane wave is a complex sinusoid there, so a short
filter predicts a few of them exactly, and random noise not at all."""

import numpy as np

from flowcore.numerics import fast_length, kernel
from flowplugins.signal._filters.lengths import su_length
from flowplugins.signal._samples.axis import in_samples

DAMPING = 0.01  # against the power of a window; it keeps the filter of one plane wave from fitting the noise
SU_TAPER, SU_SHORTEST = 0.1, 0.3  # seconds, which enter the length of sufxdecon's transform


def predicted(data: np.ndarray, dt: float, band: tuple[float, float], width: int, order: int, span: int) -> np.ndarray:
    """The predictable part, from windows of `width` traces and `span` samples that overlap by half.

    Frequencies outside the band pass unchanged.
    """
    from scipy.fft import irfft, rfft

    width, span = min(width, len(data)), min(span, data.shape[1])
    starts, across = _windows(len(data), width)
    out, length = np.zeros_like(data), fast_length(1.25 * span)
    inside = _within(band, length, dt)
    for start, taper in zip(*_windows(data.shape[1], span), strict=True):
        spectra = rfft(data[:, start : start + span] * taper, length)
        series = np.ascontiguousarray(spectra[:, inside].T)
        spectra[:, inside] = _predict(series, starts, np.full(len(starts), width), across, order, False).T
        out[:, start : start + span] += irfft(spectra, length)[:, :span]
    return out


def su_predicted(data: np.ndarray, dt: float, band: tuple[float, float], width: int, order: int) -> np.ndarray:
    """From whole traces in blocks that do not overlap; the last block takes those left over."""
    from scipy.fft import irfft, rfft

    span = max(data.shape[1], int(in_samples(SU_SHORTEST, dt)) + 1)
    length = su_length(2 * (span + (int(in_samples(SU_TAPER, dt)) + 1) // 2))
    spectra, inside = rfft(data, length), _within(band, length, dt)
    series = np.ascontiguousarray(np.pad(spectra[:, inside], ((order, order), (0, 0)), "edge").T)
    starts = width * np.arange(max(len(data) // width, 1))
    widths = np.diff(starts, append=len(data))
    shares = np.ones((len(starts), widths.max()), np.float32)
    spectra[:] = 0
    spectra[:, inside] = _predict(series, starts, widths, shares, order, True)[:, order:-order].T
    return irfft(spectra, length)[:, : data.shape[1]]


def _within(band: tuple[float, float], length: int, dt: float) -> slice:
    return slice(int(np.ceil(band[0] * length * dt - 1e-6)), int(band[1] * length * dt + 1e-6) + 1)


def _windows(size: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each window starts, and its taper. The tapers add up to 1."""
    starts = np.linspace(0, size - width, int(np.ceil(2 * (size - width) / width)) + 1).round().astype(int)
    places, taper = starts[:, None] + np.arange(width), np.hanning(width + 2)[1:-1]
    return starts, (taper / np.bincount(places.ravel(), np.tile(taper, len(starts)))[places]).astype(np.float32)


@kernel(fast=True)
def _predict(
    series: np.ndarray, starts: np.ndarray, widths: np.ndarray, shares: np.ndarray, order: int, like_su: bool
) -> np.ndarray:
    """For each row and window, the mean of the predictions from the left and from the right.

    SU designs on the autocorrelation of the window, and applies the filter `order` places further on.
    """
    out, size = np.zeros(series.shape, np.complex64), series.shape[1]
    normal, weights = np.empty((order + 1, order + 1), np.complex128), np.empty(order, np.complex128)
    for f in range(len(series)):
        row = series[f].astype(np.complex128)
        for w in range(len(starts)):
            _products(row[starts[w] : starts[w] + widths[w]], like_su, normal)
            if not normal[0, 0].real > 0:
                continue
            _solve(normal, 1e-9 if like_su else DAMPING, weights)
            for n in range(widths[w]):
                x = starts[w] + n + like_su * order
                left, right, total = x >= order, x + order < size, 0j
                for k in range(order if left else 0):
                    total += weights[k] * row[x - 1 - k]
                for k in range(order if right else 0):
                    total += weights[k].conjugate() * row[x + 1 + k]
                out[f, x] += total * (shares[w, n] / (2 if left and right else 1))
    return out


@kernel(fast=True)
def _products(values: np.ndarray, zero_outside: bool, normal: np.ndarray) -> None:
    """normal[a, b] = the sum of conj(v[n - a]) v[n - b]: over all n, or where all lags lie inside, both ways."""
    order, size = len(normal) - 1, len(values)
    for lag in range(order + 1):
        total = 0j
        for n in range(lag if zero_outside else order, size):
            total += values[n - lag].conjugate() * values[n]
        for b in range(order + 1 - lag):
            normal[b + lag, b] = total
            if not zero_outside and b + lag < order:  # the next sum along the diagonal is one place earlier
                total += values[order - 1 - b - lag].conjugate() * values[order - 1 - b]
                total -= values[size - 1 - b - lag].conjugate() * values[size - 1 - b]
        for b in range((order + 2 - lag) // 2):  # the backward equations mirror the forward ones
            mirror = order - lag - b
            normal[b + lag, b] = normal[mirror + lag, mirror] = normal[b + lag, b] + normal[mirror + lag, mirror]
        for b in range(order + 1 - lag):
            normal[b, b + lag] = normal[b + lag, b].conjugate()


@kernel(fast=True)
def _solve(normal: np.ndarray, damping: float, weights: np.ndarray) -> None:
    """Solve normal[1:, 1:] weights = normal[1:, 0] by elimination, in place."""
    size, floor = len(normal), damping * normal[0, 0].real
    for a in range(1, size):
        normal[a, a] += floor
    for a in range(1, size):
        for b in range(a + 1, size):
            factor = normal[b, a] * (1 / normal[a, a].real)
            normal[b, 0] -= factor * normal[a, 0]
            for c in range(a + 1, size):
                normal[b, c] -= factor * normal[a, c]
    for a in range(size - 1, 0, -1):
        rest = normal[a, 0]
        for c in range(a + 1, size):
            rest -= normal[a, c] * weights[c - 1]
        weights[a - 1] = rest * (1 / normal[a, a].real)
