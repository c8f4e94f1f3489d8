"""Four ways to apply dip moveout to one common-offset section.

With h the half-offset and p = k/ω a slope of the zero-offset section, DMO takes the NMO time tn to A tn, where
A² = 1 + (ph/tn)². All four weight the dips so that a plane reflection keeps its peak amplitude (Black, Schleicher
and Zhang, 1993); Hale's own Jacobian, 1/A, dims it by A²/(2A² - 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from flowcore.numerics import fast_length, interpolate, kernel, ramp

Method = Literal["log-stretch", "dip-decomposition", "hale", "integral"]

_PASS, _STOP = 1.15, 1.6  # slopes fade out between these multiples of 2/v, so that a dip of 90° is clear of the taper
_MAX_REACH = 4.0  # of ph/tn; at this point NMO has stretched a wavelet by over 300 %
_MARGIN = 32  # samples at each end of a log axis, for the tails of wavelets
_ROWS = 32  # wavenumbers that go on a log axis at once, so as to stay in cache


@dataclass(frozen=True)
class _Grid:
    """A section's axes. `live` marks the times with data; `slope` is 2/v, that of 90°."""

    k: np.ndarray
    times: np.ndarray
    live: np.ndarray
    dt: float
    half_offset: float
    slope: float
    dips: int | None

    @property
    def lag(self) -> float:
        """ph at 90°, in seconds."""
        return self.slope * self.half_offset

    def padded(self, end: float) -> int:
        """A transform length that reaches the time `end`, with room for what rises above the first sample."""
        rise = min(self.times[0], _STOP * self.lag)
        return fast_length(1.05 * (end - self.times[0] + rise) / self.dt + 32)

    def fan(self, slopes: np.ndarray) -> np.ndarray:
        return 1 - ramp(slopes, _PASS * self.slope, _STOP * self.slope)


def dip_moveout(
    section: np.ndarray,
    dt: float,
    bin: float,
    half_offset: float,
    velocity: float,
    method: Method = "log-stretch",
    dips: int | None = None,
    t0: float = 0.0,
) -> np.ndarray:
    """The zero-offset section for an NMO-corrected common-offset section, CMPs x samples, with no gaps.

    `velocity` is the lowest, and `dips` the number of slopes for dip decomposition. Samples up to time 0 stay.
    """
    from scipy import fft

    section = np.asarray(section, np.float32)
    times = t0 + dt * np.arange(section.shape[1])
    first = np.searchsorted(times, dt / 2)
    live = (section[:, first:] != 0).any(axis=0)
    if not half_offset or len(section) < 2 or len(live) < 2 or not live.any():
        return section.copy()
    count = fast_length(len(section) + 1.25 * abs(half_offset) / bin + 16)
    k = 2 * np.pi * fft.rfftfreq(count, bin)
    grid = _Grid(k, times[first:], live, dt, abs(half_offset), 2 / velocity, dips)
    # The operators are real and even in k, so the real and imaginary parts at each k are a pair of traces.
    spectrum = fft.rfft(_ring(section[:, first:], count), axis=0)
    pairs = spectrum.view(np.float32).reshape(len(k), -1, 2).transpose(0, 2, 1)
    pairs[:] = _METHODS[method](pairs, grid)
    out = fft.irfft(spectrum, count, axis=0)[: len(section)]
    return np.hstack([section[:, :first], out]) if first else out


def frequency_below(data: np.ndarray, dt: float, share: float) -> float:
    """The frequency under which lies this share of the traces' energy."""
    spectra = np.abs(np.fft.rfft(data.reshape(-1, data.shape[-1]))).astype(float)
    energy = np.cumsum(np.sum(spectra**2, axis=0))
    return max(int(np.searchsorted(energy, share * energy[-1])), 1) / (dt * data.shape[-1])


def _ring(section: np.ndarray, count: int) -> np.ndarray:
    """The section with its last trace fading into its first: nothing wraps around, and flat events have no end."""
    share = ramp(ramp(np.arange(count - len(section)), -1, count - len(section)), 0, 1).astype(np.float32)
    return np.concatenate([section, section[-1] + share[:, None] * (section[0] - section[-1])])


def _log_stretch(pairs: np.ndarray, grid: _Grid) -> np.ndarray:
    """In log time the ellipse has one shape, so DMO is a filter.

    A log axis fine enough for late times is far too fine for early ones, so each octave of time gets its own.
    Only the change is interpolated back, which leaves flat events exactly as they were.
    """
    from scipy import fft

    octaves = list(_octaves(grid))
    kh = (grid.k * grid.half_offset).astype(np.float32)[:, None]
    for start in range(0, len(pairs), _ROWS):
        rows = slice(start, start + _ROWS)
        traces = pairs[rows].reshape(-1, len(grid.times))
        pieces = [traces[:, octave.taken] * octave.weights for octave in octaves]
        for octave, piece in zip(octaves, pieces, strict=True):
            spectrum = fft.rfft(interpolate(piece, octave.stretch)).reshape(-1, 2, len(octave.omega))
            _filter(spectrum, *_log_response(kh[rows], octave.omega), np.float32(octave.reach))
            traces[:, octave.reached] += interpolate(fft.irfft(spectrum).reshape(len(traces), -1), octave.unstretch)
        pairs[rows, 0], pairs[rows, 1] = traces[0::2], traces[1::2]
    return pairs


class _Octave(NamedTuple):
    """Which samples go on one log axis, how much of each, and which get a share of the result."""

    taken: slice
    weights: np.ndarray
    stretch: np.ndarray
    omega: np.ndarray
    reach: float
    reached: slice
    unstretch: np.ndarray


def _octaves(grid: _Grid) -> Iterator[_Octave]:
    """Overlapping spans of time, from the last live sample up, whose weights sum to one."""
    times, live, dt = grid.times, grid.live, grid.dt
    earliest, base = times[live][[0, -1]]
    deeper = np.zeros(len(times))
    while deeper[live.argmax()] < 1 and base > 2 * dt:
        base /= 2
        share = ramp(times, 0.9 * base, base) if base > 1.3 * earliest else np.ones(len(times))
        weights, deeper = ((share - deeper) * live).astype(np.float32), share
        if not weights.any():
            continue
        top, bottom = np.flatnonzero(weights)[[0, -1]]
        gone = np.sqrt((1.02 * times[bottom] / times[0]) ** 2 - 1)  # any more lifts a sample out of the section
        reach = min(_PASS * grid.lag / times[top], gone, _MAX_REACH)
        step, rise = dt / times[bottom], np.log(np.hypot(1, reach * _STOP / _PASS))
        size = fast_length((np.log(times[bottom] / times[top]) + rise) / step + 2 * _MARGIN)
        logs = np.log(times[bottom]) + step * (np.arange(size) - size + _MARGIN)
        taken, reached = slice(top, bottom + 1), slice(*np.searchsorted(times, np.exp(logs[[0, -1]])))
        omega = np.maximum(2 * np.pi * np.fft.rfftfreq(size, step), 1e-6).astype(np.float32)
        stretch, unstretch = (np.exp(logs) - times[top]) / dt, (np.log(times[reached]) - logs[0]) / step
        yield _Octave(taken, weights[taken], stretch, omega, reach, reached, unstretch)


def _log_response(kh: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A², and the cosine and sine of the phase that traces the exact ellipse."""
    square = 0.5 + np.sqrt(0.25 + kh**2 * omega**-2)
    phase = omega * (0.5 * np.log(square) + 1 - square)
    return square, np.cos(phase), np.sin(phase)


@kernel(fast=True)
def _filter(spectrum: np.ndarray, square: np.ndarray, cosine: np.ndarray, sine: np.ndarray, reach: np.float32) -> None:
    """Turn each pair of spectra into what DMO adds to them."""
    one, two, three = np.float32(1), np.float32(2), np.float32(3)
    stop, width = np.float32(reach * _STOP / _PASS), np.float32(reach * (_STOP / _PASS - 1))
    for i in range(len(spectrum)):
        for j in range(spectrum.shape[2]):
            left = min(max((stop - np.sqrt(square[i, j] - one)) / width, one - one), one)
            gain = np.sqrt(two - one / square[i, j]) * left * left * (three - two * left)
            change = np.complex64(complex(gain * cosine[i, j] - one, gain * sine[i, j]))
            spectrum[i, 0, j] *= change
            spectrum[i, 1, j] *= change


def _hale(pairs: np.ndarray, grid: _Grid) -> np.ndarray:
    """Hale's (1984) integral over NMO time, for every wavenumber and frequency."""
    k, size = grid.k, grid.padded(grid.times[-1])
    omega = np.maximum(2 * np.pi * np.fft.rfftfreq(size, grid.dt), 1e-9)
    live = grid.live
    flat = np.outer(grid.times[live], omega).astype(np.float32)  # the phase without dip, ω tn
    spectrum = np.zeros((len(k), 2, len(omega)), np.complex64)
    for row, pair in enumerate(pairs[..., live]):
        fan = grid.fan(k[row] / omega)
        band = slice(np.count_nonzero(fan == 0), None)
        phase = np.sqrt(flat[:, band] ** 2 + np.float32(k[row] * grid.half_offset) ** 2)
        ratio = flat[:, band] / phase  # 1/A
        jacobian = ratio * (2 - ratio * ratio)
        spectrum[row, :, band] = fan[band] * (
            pair @ (jacobian * np.cos(phase)) - 1j * (pair @ (jacobian * np.sin(phase)))
        )
    return np.fft.irfft(spectrum * np.exp(1j * omega * grid.times[0]), size)[..., : len(grid.times)]


def _dip_decomposition(pairs: np.ndarray, grid: _Grid) -> np.ndarray:
    """Jakubowicz's (1990) method: stretch time for each slope, and keep that slope's fan of the f-k plane.

    Each fan falls linearly to zero at its neighbours' slopes, so it is at half height half way to them.
    """
    from scipy import fft

    pairs, k, dips = np.ascontiguousarray(pairs), grid.k, grid.dips
    if dips is None:  # neighbouring slopes then move an event by a sixth of a period or less
        earliest = grid.times[grid.live.argmax()]
        moveout = grid.lag**2 / np.hypot(earliest, grid.lag)
        dips = 8 + int(6 * moveout * frequency_below(pairs, grid.dt, 0.99))
    step = grid.slope / (dips - 1)
    size = grid.padded(np.hypot(grid.times[-1], _STOP * grid.lag))
    times, omega = grid.times[0] + grid.dt * np.arange(size), 2 * np.pi * fft.rfftfreq(size, grid.dt)
    slopes = k[:, None, None] / np.maximum(omega, 1e-9)
    places = (slopes / step).astype(np.float32)
    spectrum = np.zeros((len(k), 2, len(omega)), np.complex64)
    for number in range(int(_STOP * grid.slope / step) + 2):
        rows = np.searchsorted(k, (number + 1) * step * omega[-1])
        before = np.sqrt(np.maximum(times**2 - (number * step * grid.half_offset) ** 2, 0))
        ratio = before / times  # 1/A
        weights = (2 - ratio**2) * ramp(ratio, 0.5 / _MAX_REACH, 1 / _MAX_REACH)
        stretched = interpolate(pairs[:rows].reshape(2 * rows, -1), (before - times[0]) / grid.dt)
        stretched *= weights.astype(np.float32)
        spectrum[:rows] += fft.rfft(stretched).reshape(rows, 2, -1) * np.maximum(1 - np.abs(places[:rows] - number), 0)
    return fft.irfft(spectrum * grid.fan(slopes), size)[..., : len(grid.times)]


def _integral(pairs: np.ndarray, grid: _Grid) -> np.ndarray:
    """The sum along the ellipse (Deregowski and Rocca, 1981), at points y = h tanh(a), where tn = t cosh(a).

    The points lie so close that the operator cannot alias. They fall between CMPs, where the section is
    sinc-interpolated by a shift of phase. The aperture holds the dips, and enough Fresnel zones for flat events.
    """
    k, times, dt = grid.k, grid.times, grid.dt
    period, highest = 1 / frequency_below(pairs, dt, 0.02), frequency_below(pairs, dt, 0.9999)
    size = 2 * fast_length(len(times))
    half_derivative = np.sqrt(-1j * np.fft.rfftfreq(size, dt)).astype(np.complex64)
    traces = np.fft.irfft(np.fft.rfft(pairs, size) * half_derivative, size)[..., : len(times)].reshape(2 * len(k), -1)
    steepest = times * (np.sqrt(0.5 + np.sqrt(0.25 + (grid.lag / times) ** 2)) - 1)  # tn - t at 90°
    full = np.minimum(_PASS * steepest + period / 2, _MAX_REACH * times)
    last = _PASS * full + np.minimum(2.5 * period, 2 * times)
    angles = np.arccosh(1 + last / times)
    step = 1 / (highest * np.max(times * np.sinh(angles)) + k[-1] * grid.half_offset / (2 * np.pi))
    out = np.zeros(traces.shape, np.float32)
    for angle in np.arange(step / 2, angles.max(), step):
        before = times * np.cosh(angle)
        stop = np.count_nonzero((angle < angles) & (before < times[-1] + dt))
        weights = 2 * step * np.sqrt(before) * (1 + np.tanh(angle) ** 2) * ramp(times - before, -last, -full)
        both_sides = np.cos(k * grid.half_offset * np.tanh(angle)).repeat(2).astype(np.float32)
        moved = interpolate(traces, (before[:stop] - times[0]) / dt)
        out[:, :stop] += moved * both_sides[:, None] * weights[:stop].astype(np.float32)
    return out.reshape(pairs.shape)


_METHODS = {"log-stretch": _log_stretch, "dip-decomposition": _dip_decomposition, "hale": _hale, "integral": _integral}
