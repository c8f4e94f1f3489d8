"""The stretch of a trace that holds its events. Times are in dominant periods, frequencies x in their inverse."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from flowcore.numerics import constant_q, fast_length, ramp, ricker_spectrum
from flowplugins.attenuation._estimation.fitting import Model

HIGHEST = 3.6  # a Ricker spectrum has fallen to 1e-4 of its peak here
LEAD = 3.0  # from the frame's start to the first event
RINGING = 5.0  # more at each end, for a source that is no Ricker wavelet
NEARBY = 25.0  # noise is measured this far before and after the events


@dataclass(frozen=True)
class Known:
    """What the user has said, in samples and cycles a sample."""

    band: tuple[float, float] | None = None
    source_peak: float | None = None
    wavelet: np.ndarray | None = None
    dispersion: bool | None = None
    window: float | None = None


class Stage(Enum):
    """How hard the fit tries."""

    GIVEN = "from the given times"
    SEARCHED = "from a search, with the reflections nearby"
    FREE = "the same, with a source of any shape"


def frame_length(span: np.ndarray, period: np.ndarray, known: Known, stage: Stage) -> np.ndarray:
    """Samples that hold the events, in coarse steps. The tail grows with the span, as deep pulses are longer."""
    periods = 1.2 * span / period + LEAD + 3.5 + 2 * _ringing(known, stage)
    return np.ceil(period * 2 ** (np.ceil(4 * np.log2(periods)) / 4))


class Frame:
    """The stretch of some traces that holds their events, as spectra of unit energy.

    The first `listed` events are the user's; any others are fitted only to be taken away.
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
        self.places = np.clip(start + ticks, -1, data.shape[1]) + 1  # in traces padded by a zero at each end
        self.taper = ramp(np.minimum(ticks, ticks[::-1]), 0, period)
        cut = np.take_along_axis(np.pad(data, ((0, 0), (1, 1))), self.places, axis=1) * self.taper
        spectra = np.ascontiguousarray(np.fft.rfft(cut)[:, self.bins])
        self.scale = np.sqrt(power(spectra).sum(axis=1, keepdims=True)) + 1e-300
        self.spectra = spectra / self.scale
        self.coarse = fast_length(2 * self.bins.max(initial=0) + 16)  # samples that suffice for the band

    def of(self, rows: np.ndarray) -> "Frame":
        return Frame(self.data[rows], self.events[rows], self.listed, self.period, self.length, self.known, self.stage)

    def to_time(self, spectra: np.ndarray, length: int) -> np.ndarray:
        full = np.zeros((*spectra.shape[:-1], length // 2 + 1), complex)
        full[..., self.bins] = spectra
        return np.fft.irfft(full, length)

    def windowed(self, spectra: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """The spectra of what lies in each window."""
        return np.ascontiguousarray(np.fft.rfft(self.to_time(spectra, self.coarse) * windows)[..., self.bins])

    def model(self, dispersion: bool) -> Model:
        """What is fitted: the source as given, or a Ricker wavelet; if free, with any smooth amplitude and phase."""
        x, known, free = self.x, self.known, self.stage is Stage.FREE
        if known.wavelet is not None:
            lags = (np.arange(len(known.wavelet)) - len(known.wavelet) // 2) / self.period
            base = np.einsum("ft,t->f", np.exp(-2j * np.pi * x[:, None] * lags), known.wavelet)
        else:
            base = ricker_spectrum(x, known.source_peak * self.period if known.source_peak else 1.1)
        shapes = [1 - x**2] if free or (known.wavelet is None and not known.source_peak) else []
        shapes += [1j + 0 * x, 1j * np.log(x), 1j * (x - 1) ** 2, 1j * (x - 1) ** 3] if free else []
        place = np.log(1 + 2 * x) / 0.085  # bumps are narrowest at low frequencies, where filters are steepest
        centres = np.arange(place[0], place[-1] + 0.5) if free else np.empty(0)
        bumps = np.exp(-(((place - centres[:, None]) / 1.3) ** 2) + 1j * np.angle(base))
        # Measured from x = 1, an event's loss and its size are nearly independent.
        decay = constant_q(x, 1.0 if dispersion else None) + np.pi
        return Model(x, base / np.abs(base).max() + 0j, bumps, np.array(shapes, complex).reshape(-1, len(x)), decay)

    def noise(self, residual: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The power of the noise in each bin, by Welch's method on the traces less their events; and its freedom.

        Segments that are muted, far from the events, or loud with other reflections are left out.
        """
        rest = np.pad(self.data.astype(float), ((0, 0), (1, 1)))
        kept = np.take_along_axis(rest, self.places, axis=1) * (1 - self.taper)
        np.put_along_axis(rest, self.places, kept + self.to_time(residual, self.length) * self.scale, axis=1)
        size = min(fast_length(4 * self.period), self.data.shape[1] // 2 * 2)
        segments, originals = (
            np.lib.stride_tricks.sliding_window_view(each, size, axis=1)[:, :: size // 2]
            for each in (rest[:, 1:-1], self.data)
        )
        window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 1.5
        place = self.x / self.period * size
        powers = power(np.fft.rfft(segments * window)[..., : int(place[-1]) + 2])
        centres = size / 2 * (1 + np.arange(segments.shape[1]))
        distance = np.maximum(self.places[:, :1] - centres, centres - self.places[:, -1:])
        used = (distance < NEARBY * self.period) & ((originals[..., 0] != 0) | (originals[..., -1] != 0))
        used |= ~used.any(axis=1, keepdims=True)
        loudness = powers[..., 1:].sum(axis=2)
        ranked = np.sort(np.where(used, loudness, np.inf), axis=1)
        used &= loudness <= 5 * np.take_along_axis(ranked, used.sum(axis=1, keepdims=True) // 2, axis=1)
        total = (powers * used[..., None]).sum(axis=1)
        below = np.minimum(place.astype(int), total.shape[1] - 2)
        total = np.ascontiguousarray(total[:, below] + (place - below) * (total[:, below + 1] - total[:, below]))
        # Each event's three parameters have taken up the noise of a bin and a half, spread over its band.
        spread = power(events) ** 0.25 + 1e-100
        taken = 1.5 * (spread / spread.sum(axis=2, keepdims=True)).sum(axis=1) * self.length / (size / 2)
        count = used.sum(axis=1, keepdims=True)
        count = np.maximum(count - taken, count / 3)
        noise = total / count * self.length / (window**2).sum() / self.scale**2
        return np.maximum(noise, 1e-11), np.maximum(1.5 * count.mean(axis=1) * size / self.period, 3)


def power(spectra: np.ndarray) -> np.ndarray:
    """The squared modulus."""
    return spectra.real**2 + spectra.imag**2


def _ringing(known: Known, stage: Stage) -> float:
    return RINGING if stage is Stage.FREE or known.wavelet is not None else 0.0
