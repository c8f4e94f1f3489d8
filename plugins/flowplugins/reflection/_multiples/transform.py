"""The Radon transform d(x, t) = Σ m(q, t - q g(x)), and its sparse inverse.

g is (x / largest x)² for parabolas and x / largest x for lines, so q is the moveout at the largest offset. The sum L is
taken frequency by frequency, which is exact for any offsets. The panel m minimises

    |live (L m - d)|² + Σ penalty |m|²,    penalty ∝ envelope(m)^-SPARSENESS,

by conjugate gradients, with the penalty renewed every few steps. It acts in time as well as in moveout, so that
many events at different times do not blur each other. Every FFT is orthonormal, which NumPy takes in single precision.
"""

import numpy as np
from numpy import fft

from flowcore.numerics import fast_length, kernel

KEPT = 0.999  # the share of the energy that sets the band
MARGIN = 1.1  # the band reaches this much higher
ROUNDS, STEPS = 6, 4  # penalties, and conjugate-gradient steps with each
SPARSENESS = 1.6  # 1 would be the L1 norm; more shrinks strong events less, and noise more
FIRST, LAST = 1e-2, 2e-4  # the penalty on the strongest event, which eases to let weaker ones in
FLOOR = 1e-3  # of the envelope, against its peak, so that a weak event can still grow
NOISE = 0.15  # the penalty stays above this share of the typical misfit, so that noise is not taken for multiples
BALANCE = 0.25  # low frequencies cannot tell moveouts apart; they are held back by this power of their resolution
UNROLLED = 4  # moveouts that the kernels take at once
STRIP = 64  # frequencies that they keep in the first-level cache


def top_frequency(data: np.ndarray) -> float:
    """The top of the traces' band, in cycles a sample."""
    length = fast_length(data.shape[1])
    energy = np.cumsum((np.abs(fft.rfft(data, length, norm="ortho")) ** 2).sum(axis=0), dtype=float)
    return min(MARGIN * (int(np.searchsorted(energy, KEPT * energy[-1])) + 1) / length, 0.5)


class Radon:
    """The transform of one gather. Its panels are analytic traces, on a time axis just fine enough for the band.

    Args:
        shape: g of each trace.
        moveouts: evenly spaced values of q, in samples; a multiple of UNROLLED of them.
        live: which samples of each trace were recorded, and are not muted.
        top: the highest frequency, in cycles a sample.
    """

    def __init__(self, shape: np.ndarray, moveouts: np.ndarray, live: np.ndarray, top: float) -> None:
        self.samples, self.count = live.shape[1], len(moveouts)
        self.length = fast_length(max(self.samples + np.abs(moveouts).max() * np.abs(shape).max(), 8))
        self.band = min(fast_length(top * self.length), self.length // 2)
        omega = 2 * np.pi / self.length * np.arange(self.band)
        delay = shape[:, None] * omega
        resolved = np.clip(omega * np.ptp(moveouts) * np.ptp(shape) / (2 * np.pi), 1, len(shape))
        self.gain = ((resolved / resolved[-1]) ** BALANCE).astype(np.float32)
        self.first, self.turn = _unit(delay * moveouts[0]) * self.gain, _unit(delay * (moveouts[1] - moveouts[0]))
        nearest = np.rint(np.arange(2 * self.band) * self.length / (2 * self.band)).astype(int)
        known = live[:, nearest.clip(max=self.samples - 1)] & (nearest < self.samples)
        self.live = known.astype(np.float32)

    def invert(self, data: np.ndarray) -> np.ndarray:
        """The sparse panel that explains the traces."""
        unexplained = self._gathered(fft.rfft(data, self.length, norm="ortho")[:, : self.band])  # L* (d - L m)
        diagonal = np.float32(len(data) * np.mean(self.gain**2))  # of L* L
        peak = np.abs(unexplained).max()
        envelope = np.abs(unexplained) ** 2 / (peak * diagonal)
        panel, direction = np.zeros((2, *unexplained.shape), np.complex64)
        flat = _floats(direction), _floats(unexplained), _floats(panel)
        for number, share in enumerate(np.geomspace(FIRST, LAST, ROUNDS)):
            envelope = 2 * envelope + np.roll(envelope, 1, 1) + np.roll(envelope, -1, 1)
            largest = envelope.max()
            least = max(share * peak, NOISE * np.median(np.abs(unexplained[::3, ::7])))
            penalty = np.float32(4 * least / largest) * (envelope / largest + FLOOR) ** -(SPARSENESS if number else 1)
            size = np.inf
            for _ in range(STEPS):
                size = _turn(*flat, penalty.ravel(), diagonal, size)
                effect = self._gathered(self._spectra(direction))
                _advance(*flat, _floats(effect), penalty.ravel(), size)
            envelope = np.abs(panel)
        return panel

    @property
    def times(self) -> np.ndarray:
        """Of a panel's samples, in the gather's."""
        return np.arange(self.band) * self.length / self.band

    def traces(self, panel: np.ndarray) -> np.ndarray:
        """The gather that a panel makes."""
        return fft.irfft(self._spectra(panel), self.length, norm="ortho")[:, : self.samples]

    def section(self, panel: np.ndarray) -> np.ndarray:
        """A panel as real traces, on the gather's time axis and scale."""
        return fft.irfft(fft.fft(panel, norm="ortho") * self.gain, self.length, norm="ortho")[:, : self.samples]

    def _spectra(self, panel: np.ndarray) -> np.ndarray:
        return _spread(fft.fft(panel, norm="ortho"), self.turn, self.first)

    def _gathered(self, spectra: np.ndarray) -> np.ndarray:
        """The adjoint of `_spectra`, of the live samples alone."""
        spectra = fft.rfft(fft.irfft(spectra, 2 * self.band, norm="ortho") * self.live, norm="ortho")
        return fft.ifft(_collect(spectra, self.turn, self.first, self.count), norm="ortho")


def _floats(panel: np.ndarray) -> np.ndarray:
    return panel.view(np.float32).ravel()


def _unit(phase: np.ndarray) -> np.ndarray:
    """exp(-i phase), as real parts and imaginary parts."""
    phase = phase.astype(np.float32)
    return np.array([np.cos(phase), -np.sin(phase)])


@kernel(fast=True)
def _turn(
    direction: np.ndarray, rest: np.ndarray, panel: np.ndarray, penalty: np.ndarray, diagonal: np.float32, before: float
) -> float:
    """Make the next conjugate direction, with Jacobi's preconditioner. Returns the gradient's squared size."""
    size = np.float32(0)
    for i in range(len(penalty)):
        re, im = rest[2 * i] - penalty[i] * panel[2 * i], rest[2 * i + 1] - penalty[i] * panel[2 * i + 1]
        size += (re * re + im * im) / (penalty[i] + diagonal)
    kept = np.float32(size / before if before else 0)
    for i in range(len(penalty)):
        weight = np.float32(1) / (penalty[i] + diagonal)
        for j in range(2 * i, 2 * i + 2):
            direction[j] = weight * (rest[j] - penalty[i] * panel[j]) + kept * direction[j]
    return float(size)


@kernel(fast=True)
def _advance(
    direction: np.ndarray, rest: np.ndarray, panel: np.ndarray, effect: np.ndarray, penalty: np.ndarray, size: float
) -> None:
    """Move to the least cost along the direction; `effect` is L* L of it."""
    curvature = np.float32(0)
    for i in range(len(penalty)):
        re, im = direction[2 * i], direction[2 * i + 1]
        curvature += re * effect[2 * i] + im * effect[2 * i + 1] + penalty[i] * (re * re + im * im)
    step = np.float32(size / curvature if curvature > 0 else 0)
    for j in range(len(panel)):
        panel[j] += step * direction[j]
        rest[j] -= step * effect[j]


@kernel(fast=True)
def _spread(panel: np.ndarray, turn: np.ndarray, first: np.ndarray) -> np.ndarray:
    """first Σ panel[k] turn^k for each trace and frequency, by Horner's rule.

    Two traces go through UNROLLED moveouts at once, so that the processor multiplies more often than it loads.
    """
    count, band = panel.shape
    out = np.empty((turn.shape[1], band), np.complex64)
    terms, work = np.zeros((count // UNROLLED, 2 * UNROLLED * STRIP), np.float32), np.zeros(8 * STRIP, np.float32)
    for low in range(0, band, STRIP):
        width = min(STRIP, band - low)
        for k in range(count):
            parts, row = terms[k // UNROLLED, 2 * (k % UNROLLED) * STRIP :], panel[count - 1 - k, low:]
            for w in range(width):
                parts[w], parts[STRIP + w] = row[w].real, row[w].imag
        for pair in range(0, len(out), 2):
            work.fill(0)
            _load(turn, pair, low, width, work)
            for group in range(len(terms)):
                for w in range(STRIP):
                    a, b, c, s = work[w], work[STRIP + w], work[2 * STRIP + w], work[3 * STRIP + w]
                    a2, b2, c2, s2 = work[4 * STRIP + w], work[5 * STRIP + w], work[6 * STRIP + w], work[7 * STRIP + w]
                    for n in range(UNROLLED):
                        re, im = terms[group, 2 * n * STRIP + w], terms[group, (2 * n + 1) * STRIP + w]
                        a, b = a * c + (re - b * s), a * s + (im + b * c)
                        a2, b2 = a2 * c2 + (re - b2 * s2), a2 * s2 + (im + b2 * c2)
                    work[w], work[STRIP + w], work[4 * STRIP + w], work[5 * STRIP + w] = a, b, a2, b2
            for x in range(pair, min(pair + 2, len(out))):
                cosines, sines, row = first[0, x, low:], first[1, x, low:], out[x, low:]
                own = work[4 * STRIP * (x - pair) :]
                for w in range(width):
                    a, b = own[w], own[STRIP + w]
                    row[w] = complex(a * cosines[w] - b * sines[w], a * sines[w] + b * cosines[w])
    return out


@kernel(fast=True)
def _collect(spectra: np.ndarray, turn: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """The adjoint of `_spread`."""
    band = turn.shape[2]
    out = np.empty((count, band), np.complex64)
    sums, work = np.empty((count // UNROLLED, 2 * UNROLLED * STRIP), np.float32), np.empty(8 * STRIP, np.float32)
    for low in range(0, band, STRIP):
        width = min(STRIP, band - low)
        sums.fill(0)
        for pair in range(0, len(spectra), 2):
            work.fill(0)
            _load(turn, pair, low, width, work)
            for x in range(pair, min(pair + 2, len(spectra))):
                cosines, sines, row = first[0, x, low:], first[1, x, low:], spectra[x, low:]
                own = work[4 * STRIP * (x - pair) :]
                for w in range(width):
                    own[w] = row[w].real * cosines[w] + row[w].imag * sines[w]
                    own[STRIP + w] = row[w].imag * cosines[w] - row[w].real * sines[w]
            for group in range(len(sums)):
                for w in range(STRIP):
                    a, b, c, s = work[w], work[STRIP + w], work[2 * STRIP + w], work[3 * STRIP + w]
                    a2, b2, c2, s2 = work[4 * STRIP + w], work[5 * STRIP + w], work[6 * STRIP + w], work[7 * STRIP + w]
                    for n in range(UNROLLED):
                        sums[group, 2 * n * STRIP + w] += a + a2
                        sums[group, (2 * n + 1) * STRIP + w] += b + b2
                        a, b = a * c + b * s, b * c - a * s
                        a2, b2 = a2 * c2 + b2 * s2, b2 * c2 - a2 * s2
                    work[w], work[STRIP + w], work[4 * STRIP + w], work[5 * STRIP + w] = a, b, a2, b2
        for k in range(count):
            parts, row = sums[k // UNROLLED, 2 * (k % UNROLLED) * STRIP :], out[k, low:]
            for w in range(width):
                row[w] = complex(parts[w], parts[STRIP + w])
    return out


@kernel(inline=True)
def _load(turn: np.ndarray, pair: int, low: int, width: int, work: np.ndarray) -> None:
    """`work` has four strips for each of two traces: a complex number, then the cosine and sine that turn it."""
    for x in range(pair, min(pair + 2, turn.shape[1])):
        cosines, sines, own = turn[0, x, low:], turn[1, x, low:], work[4 * STRIP * (x - pair) :]
        for w in range(width):
            own[2 * STRIP + w], own[3 * STRIP + w] = cosines[w], sines[w]
