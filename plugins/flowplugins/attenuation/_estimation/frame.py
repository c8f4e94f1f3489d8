"""The stretch of a trace that holds its events. Times are in dominant periods, frequencies x in their inverse."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from flowcore.numerics import constant_q, fast_length, ramp, ricker_spectrum
from flowplugins.attenuation._estimation.fitting import Model

HIGHEST = 3.6  # a Ricker spectrum has fallen to 1e-4 of its peak here
LEAD = 3.0  # from the frame's start to the first event
RINGING = 5.0  # more at each end, for a source that is no Ricker wavelet
TAIL = 3.5  # from the last event to the frame's end
LENGTHENING = 0.2  # of the span of the events, added to the tail, as deep pulses are longer
PER_OCTAVE = 4  # frame lengths; there are few, so that many traces share one

USUAL_PEAK = 1.1  # of a Ricker wavelet, since `trace_periods` gives its period a tenth long
BUMP_SPACING = 0.085  # in ln(1 + 2x): bumps are narrowest at low frequencies, where filters are steepest
BUMP_WIDTH = 1.3  # in spacings, so that neighbours overlap into a smooth curve


@dataclass(frozen=True)
class Known:
    """What the user has said, in samples and cycles a sample."""

    band: tuple[float, float] | None = None
    source_peak: float | None = None
    wavelet: np.ndarray | None = None
    dispersion: bool | None = None
    window: float | None = None
    pooled: bool = False


class Stage(Enum):
    """How hard the fit tries."""

    GIVEN = "from the given times"
    SEARCHED = "from a search, with the reflections nearby"
    FREE = "the same, with a source of any shape"


def frame_length(span: np.ndarray, period: np.ndarray, known: Known, stage: Stage) -> np.ndarray:
    """Samples that hold the events, in coarse steps."""
    periods = LEAD + (1 + LENGTHENING) * span / period + TAIL + 2 * _ringing(known, stage)
    return np.ceil(period * 2 ** (np.ceil(PER_OCTAVE * np.log2(periods)) / PER_OCTAVE))


class Frame:
    """The stretch of some traces that holds their events, as spectra of unit energy.

    The first `listed` events are the user's; any others are fitted only to be taken away.

    Attributes:
        times: of the events, from the frame's start.
        room: from each event to the nearest other.
        bins, x: the frequencies that are used: their places in the transform, and their values.
        places: for each sample of the frame, its place in the trace padded by a zero at each end.
        spectra, scale: the transform of the tapered frame at those frequencies is their product.
        coarse: how many samples suffice for that band.
    """

    def __init__(
        self, data: np.ndarray, events: np.ndarray, listed: int, period: float, length: int, known: Known, stage: Stage
    ) -> None:
        self.data, self.events, self.listed, self.known, self.stage = data, events, listed, known, stage
        self.period, self.length = period, fast_length(length)
        start = np.round(events.min(axis=1, keepdims=True) - (LEAD + _ringing(known, stage)) * period).astype(int)
        self.times = (events - start) / period
        gaps = np.abs(self.times[:, None] - self.times[..., None])
        self.room = np.where(gaps > 0, gaps, np.inf).min(axis=2)
        low, high = np.array(known.band or (0, 0.5)) * period
        x = np.fft.rfftfreq(self.length) * period
        self.bins = np.flatnonzero((x > 0) & (x >= low) & (x < min(high, HIGHEST, period / 2)))
        self.x = x[self.bins]
        ticks = np.arange(self.length)
        self.places = np.clip(start + ticks, -1, data.shape[1]) + 1
        self.taper = ramp(np.minimum(ticks, ticks[::-1]), 0, period)
        cut = np.take_along_axis(np.pad(data, ((0, 0), (1, 1))), self.places, axis=1) * self.taper
        spectra = np.ascontiguousarray(np.fft.rfft(cut)[:, self.bins])
        self.scale = np.sqrt(power(spectra).sum(axis=1, keepdims=True)) + 1e-300
        self.spectra = spectra / self.scale
        self.coarse = fast_length(2 * self.bins.max(initial=0) + 16)

    def of(self, rows: np.ndarray) -> "Frame":
        """The same frame for some of the traces."""
        return Frame(self.data[rows], self.events[rows], self.listed, self.period, self.length, self.known, self.stage)

    def to_time(self, spectra: np.ndarray, length: int) -> np.ndarray:
        """Spectra as so many samples over the frame."""
        full = np.zeros((*spectra.shape[:-1], length // 2 + 1), complex)
        full[..., self.bins] = spectra
        return np.fft.irfft(full, length)

    def windowed(self, spectra: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """The spectra of what lies in each window."""
        return np.ascontiguousarray(np.fft.rfft(self.to_time(spectra, self.coarse) * windows)[..., self.bins])

    def model(self, dispersion: bool) -> Model:
        """The terms of the formula in `fitting`: the source, the ways in which it may change, and the absorption."""
        x, known, base = self.x, self.known, self._source()
        # exp(c (1 - x²)) turns one Ricker spectrum into another, with its peak moved.
        shapes, bumps = [1 - x**2] if known.wavelet is None and not known.source_peak else [], np.empty((0, len(x)))
        if self.stage is Stage.FREE:
            # Any smooth phase: a rotation, that of a minimum-phase slope, and two powers. A delay is the events' own.
            shapes = [1 - x**2, 1j + 0 * x, 1j * np.log(x), 1j * (x - 1) ** 2, 1j * (x - 1) ** 3]
            place = np.log(1 + 2 * x) / BUMP_SPACING
            centres = np.arange(place[0], place[-1] + 0.5)
            bumps = np.exp(-(((place - centres[:, None]) / BUMP_WIDTH) ** 2) + 1j * np.angle(base))
        # Measured from x = 1, an event's loss and its size are nearly independent.
        decay = constant_q(x, 1.0 if dispersion else None) + np.pi
        changes = np.array(shapes, complex).reshape(-1, len(x))
        return Model(x, base / np.abs(base).max() + 0j, bumps.astype(complex), changes, decay)

    def _source(self) -> np.ndarray:
        """The spectrum of the given wavelet, or of a Ricker wavelet."""
        wavelet, peak = self.known.wavelet, self.known.source_peak
        if wavelet is None:
            return ricker_spectrum(self.x, peak * self.period if peak else USUAL_PEAK)
        lags = (np.arange(len(wavelet)) - len(wavelet) // 2) / self.period
        return np.einsum("ft,t->f", np.exp(-2j * np.pi * self.x[:, None] * lags), wavelet)


def power(spectra: np.ndarray) -> np.ndarray:
    """The squared modulus."""
    return spectra.real**2 + spectra.imag**2


def _ringing(known: Known, stage: Stage) -> float:
    return RINGING if stage is Stage.FREE or known.wavelet is not None else 0.0
