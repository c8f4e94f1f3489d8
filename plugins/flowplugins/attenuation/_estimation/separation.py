"""Taking a trace apart into its events and its noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowplugins.attenuation._estimation.fitting import Fit, fit
from flowplugins.attenuation._estimation.frame import USUAL_PEAK, Frame, Stage, power
from flowplugins.attenuation._estimation.noise import noise_spectrum

HALF_WINDOW = 1.3  # of an event's own periods, which holds all of a Ricker wavelet
TOWARD_NEIGHBOUR = 0.65  # but a window reaches no farther than this share of the way to the next event
TAPERED = 0.4  # of each half of a window
MOVE = 0.45  # of the way to the next event: the most that the fit may move one, so that two cannot swap
DOUBTFUL, NEGLIGIBLE = 4, 0.01  # a richer model is tried above this `excess`, unless the `misfit` is below this
CORE, USUAL = 0.4, 0.3  # the usual noise is this quantile (USUAL) of this share of the bins, those nearest the peak
COLOURED = 10  # noise with this many times the usual power in some bin is weighted down, to twice the usual
OVERWHELMING = 300  # standard errors; no weighting is needed where all events are as strong as this
SHARPENING = 30  # the power of the spectrum whose centroid stands for its peak


@dataclass(frozen=True)
class Parts:
    """Traces as fitted events and noise. Axes run over traces, events and frequencies."""

    source: np.ndarray  # the logarithm of its amplitude spectrum
    events: np.ndarray
    residual: np.ndarray
    times: np.ndarray
    losses: np.ndarray  # t*
    loss_variance: np.ndarray
    steps: np.ndarray  # the t* between events
    step_variance: np.ndarray
    noise: np.ndarray
    weights: np.ndarray  # less than 1 where the noise is loud
    freedom: np.ndarray


class Separation:
    """Each event by itself: its fitted wavelet, plus whatever the fit left unexplained in its window.

    Neighbours are thus gone from an event's spectrum and its own tails are whole, while its shape is the data's.
    """

    def __init__(self, frame: Frame, parts: Parts) -> None:
        self.frame, self.parts = frame, parts
        self.power = power(parts.events) + 1e-200
        self.trusted = self.power * parts.weights[:, None] ** 2
        self.weighted_noise = (parts.noise * parts.weights**2)[:, None]

    @cached_property
    def windows(self) -> np.ndarray:
        """A flat top with smooth edges about each event."""
        frame = self.frame
        periods = self.power.sum(axis=2) / (self.power * frame.x).sum(axis=2)
        half = np.minimum(HALF_WINDOW * periods, TOWARD_NEIGHBOUR * frame.room[:, : frame.listed])
        if frame.known.window:
            half = np.full_like(half, frame.known.window / 2 / frame.period)
        ticks = np.arange(frame.coarse) * frame.length / frame.coarse / frame.period
        rise = np.clip((1 - np.abs(ticks - self.parts.times[..., None]) / half[..., None]) / TAPERED, 0, 1)
        return rise**2 * (3 - 2 * rise)

    @cached_property
    def leftover(self) -> np.ndarray:
        """The spectrum of the residual in each window."""
        return self.frame.windowed((self.parts.residual * self.parts.weights)[:, None], self.windows)

    @cached_property
    def spectra(self) -> np.ndarray:
        return self.parts.events + self.leftover

    @cached_property
    def noise(self) -> np.ndarray:
        """The power of the noise in each event's window."""
        return self.parts.noise[:, None] * (self.windows**2).mean(axis=2, keepdims=True) + 1e-200

    @cached_property
    def strength(self) -> np.ndarray:
        """Each event's amplitude, in standard errors."""
        return self.trusted.sum(axis=2) / np.sqrt((self.trusted * self.weighted_noise).sum(axis=2) / 2)

    @cached_property
    def misfit(self) -> np.ndarray:
        """The rms of what is left in each window, over the event's."""
        return np.sqrt(power(self.leftover).sum(axis=2) / self.power.sum(axis=2))

    @cached_property
    def excess(self) -> np.ndarray:
        """The power that is left in each window over that of noise alone, in the event's own band."""
        band, share = np.sqrt(self.trusted), (self.windows**2).mean(axis=2) + 1e-200
        return (band * power(self.leftover)).sum(axis=2) / (band * self.weighted_noise).sum(axis=2) / share

    @property
    def doubtful(self) -> np.ndarray:
        """The traces that a richer model might fit better."""
        return np.count_nonzero((self.excess > DOUBTFUL) & (self.misfit > NEGLIGIBLE), axis=1) > 0


def separate(frame: Frame) -> Iterator[tuple[np.ndarray, Separation]]:
    """All rows, separated as if in white noise; then again those whose noise is far from it, with it weighted down."""
    found = Separation(frame, _fit_parts(frame, np.ones(frame.spectra.shape)))
    yield np.arange(len(frame.data)), found

    noise = found.parts.noise
    middle = np.argsort(np.abs(frame.x - USUAL_PEAK), kind="stable")[: max(4, int(CORE * len(frame.x)))]
    usual = np.quantile(noise[:, middle], USUAL, axis=1, keepdims=True)
    rows = np.flatnonzero((noise > COLOURED * usual).any(axis=1) & (found.strength.min(axis=1) < OVERWHELMING))
    if len(rows):
        some = frame.of(rows)
        yield rows, Separation(some, _fit_parts(some, np.sqrt(np.minimum(2 * usual / noise, 1))[rows]))


def _fit_parts(frame: Frame, weights: np.ndarray) -> Parts:
    """Fit with and without dispersion, and weigh the two by their likelihood, so that doubt widens the error.

    A law's odds are exp(-residual energy / noise). The variance of t* is Σ |influence|² noise / 2 within a law,
    plus the spread between the two.
    """
    laws = [False, True] if frame.known.dispersion is None else [frame.known.dispersion]
    afresh = frame.stage is not Stage.GIVEN
    fits = [fit(frame.spectra, weights, frame.model(law), frame.times, MOVE * frame.room, afresh) for law in laws]
    times, losses, sources, events, influence = Fit(*map(np.stack, zip(*fits, strict=True)))
    residuals = frame.spectra - events.sum(axis=2)
    energy = power(residuals * weights).sum(axis=2)
    best = np.argmin(energy, axis=0), np.arange(len(weights))
    noise, freedom = noise_spectrum(frame, residuals[best], events[best])
    odds = np.exp((energy[best] - energy) / _level(events[best], noise, weights))
    shares = (odds / odds.sum(axis=0))[..., None]

    def blend(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = (shares * values).sum(axis=0)
        variance = (power(errors) * noise[:, None]).sum(axis=3) / 2
        return mean, (shares * (variance + (values - mean) ** 2)).sum(axis=0)

    times, losses, events, influence = (each[:, :, : frame.listed] for each in (times, losses, events, influence))
    source = np.log(np.abs(sources[best]) + 1e-100)
    # Under dispersion a time belongs to one frequency: the source's peak.
    delay = np.array(laws)[best[0], None] * losses[best] * np.log(_peak(source, frame.x))[:, None] / np.pi
    absolute, between = blend(losses, influence), blend(np.diff(losses), np.diff(influence, axis=2))
    return Parts(
        source, events[best], residuals[best], times[best] - delay, *absolute, *between, noise, weights, freedom
    )


def _peak(source: np.ndarray, x: np.ndarray) -> np.ndarray:
    top = np.exp(SHARPENING * (source - source.max(axis=1, keepdims=True)))
    return (top * x).sum(axis=1) / top.sum(axis=1)


def _level(events: np.ndarray, noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The power of the weighted noise where the events have theirs."""
    signal = power(events).sum(axis=1) * weights**2 + 1e-200
    return (signal * noise * weights**2).sum(axis=1) / signal.sum(axis=1)
