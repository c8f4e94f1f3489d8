"""Four ways to measure the t* between neighbouring events. Each gives it with its variance."""

import numpy as np

from flowplugins.attenuation._estimation.separation import Separation

Estimate = tuple[np.ndarray, np.ndarray]


def waveform(found: Separation) -> Estimate:
    """The fit of all events together."""
    return found.parts.steps, found.parts.step_variance


def spectral_ratio(found: Separation) -> Estimate:
    """The slope of the logarithm of the ratio of two spectra (equations 25 and 26)."""
    x, weights = found.frame.x, _ratio_weights(found)
    lever = x - _mean(x, weights)
    gain = -weights * lever / (np.pi * (weights * lever**2).sum(axis=2, keepdims=True) + 1e-300)
    return (gain * np.diff(log_amplitudes(found), axis=1)).sum(axis=2), _variance(found, gain, gain)


def peak_shift(found: Separation, from_shift: np.ndarray | None = None) -> Estimate:
    """The fall of the spectrum's peak (equations 29 to 42).

    At an event's peak, π t* is the slope of the source's log spectrum; for a Ricker source that is equation 37.
    Given the times of the first two events as `from_shift`, the source's peak comes from equation 34.
    """
    x, (peak, fitter) = found.frame.x, peaks(found)
    gain = fitter[:, :, 1] + 2 * peak[..., None] * fitter[:, :, 2]
    alpha = 2 / peak + (gain * (found.parts.source - 2 * np.log(x))[:, None]).sum(axis=2)
    if from_shift is not None:
        (t1, t2), (f1, f2) = from_shift.T, peak.T[:2]
        inverse_square = (t2 * f2 - t1 * f1) / (f1 * f2 * (t2 * f1 - t1 * f2))
        alpha = 2 / peak - 2 * peak * inverse_square[:, None]
    return np.diff(alpha) / np.pi, _variance(found, gain[:, :-1] / np.pi, gain[:, 1:] / np.pi)


def centroid_shift(found: Separation) -> Estimate:
    """The fall of the spectrum's centroid, over its variance.

    The variance is the geometric mean of the two spectra's, which is exact for Gaussian and for gamma shapes.
    """
    x, band, amplitudes = found.frame.x, shared_band(found), np.abs(found.spectra)
    pair = np.stack([amplitudes[:, :-1], amplitudes[:, 1:]]) * band + 1e-200
    centroids = _mean(x, pair)
    scale = np.pi * np.sqrt(_mean((x - centroids) ** 2, pair).prod(axis=0)) + 1e-100
    gains = pair * (x - centroids) / pair.sum(axis=3, keepdims=True) / scale
    return ((centroids[0] - centroids[1]) / scale)[..., 0], _variance(found, *gains)


METHODS = {"waveform": waveform, "srm": spectral_ratio, "pfs": peak_shift, "centroid": centroid_shift}


def log_amplitudes(found: Separation) -> np.ndarray:
    """The logarithm of each event's amplitude spectrum."""
    return np.log(np.abs(found.spectra) + 1e-100)


def shared_band(found: Separation) -> np.ndarray:
    """Where both events of a pair have twice the power of the noise, and a twentieth of their peak amplitude."""
    if found.frame.known.band:
        return np.ones_like(found.power[:, 1:], bool)
    ratio = found.power / found.noise
    clear = ratio > np.minimum(2, ratio.max(axis=2, keepdims=True) / 4)
    clear &= found.power > found.power.max(axis=2, keepdims=True) / 400
    return clear[:, :-1] & clear[:, 1:]


def _ratio_weights(found: Separation) -> np.ndarray:
    """The inverse variance of a log ratio. It is the fit's, so that noise cannot favour itself."""
    return shared_band(found) / (1 / found.trusted[:, :-1] + 1 / found.trusted[:, 1:]) + 1e-200


def ratio_line(found: Separation) -> np.ndarray:
    """The line that `spectral_ratio` fits."""
    x, weights = found.frame.x, _ratio_weights(found)
    slope = -np.pi * spectral_ratio(found)[0][..., None]
    return _mean(np.diff(log_amplitudes(found), axis=1), weights) + slope * (x - _mean(x, weights))


def peaks(found: Separation) -> tuple[np.ndarray, np.ndarray]:
    """Each spectrum's peak, from a curve x² exp(a + bx + cx²) through its top; and the weights that give a, b, c."""
    x = found.frame.x
    weights = (found.power / found.power.max(axis=2, keepdims=True)) ** 2 * found.parts.weights[:, None] ** 2
    terms = x ** np.arange(3)[:, None]
    weighted = weights[:, :, None] * terms
    inverse = np.linalg.inv(np.einsum("nkif,jf->nkij", weighted, terms) + 1e-12 * np.eye(3))
    fitter = np.einsum("nkij,nkjf->nkif", inverse, weighted)
    _, b, c = np.einsum("nkif,nkf->ink", fitter, log_amplitudes(found) - 2 * np.log(x))
    peak = 4 / np.maximum(np.sqrt(np.maximum(b**2 - 16 * c, 0)) - b, 1e-9)
    return np.clip(peak, 0.05, 4), fitter


def _variance(found: Separation, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """The variance of Σ lower ln|deeper spectrum| - Σ upper ln|shallower one|, from the noise in their windows."""
    turned = found.parts.events / found.power
    pulls = found.frame.windowed(lower * turned[:, 1:], found.windows[:, 1:])
    pulls -= found.frame.windowed(upper * turned[:, :-1], found.windows[:, :-1])
    variance = (np.abs(pulls) ** 2 * found.weighted_noise).sum(axis=2) / 2
    # Where wavelets overlap, parting them adds error that the windows do not see; the fit's variance holds it.
    return np.maximum(variance, found.parts.step_variance)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (values * weights).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
