"""Four ways to apply dip moveout to one common-offset section.

With h the half-offset and p = k/ω a slope of the zero-offset section, DMO takes the NMO time tn to A tn, where
A² = 1 + (ph/tn)². All four weight the dips so that a plane reflection keeps its peak amplitude (Black, Schleicher
and Zhang, 1993); Hale's own Jacobian, 1/A, dims it by A²/(2A² - 1).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowcore.numerics import fast_length, interpolate, ramp

Method = Literal["log-stretch", "dip-decomposition", "hale", "integral"]

_PASS, _STOP = 1.2, 1.8  # slopes fade out between these multiples of 2/v, so that a dip of 90° is clear of the taper
_MAX_REACH = 4.0  # of ph/tn; at this point NMO has stretched a wavelet by over 300 %


@dataclass(frozen=True)
class _Grid:
    """The axes of a section that is periodic along the line; `slope` is that of a 90° dip, 2/v."""

    times: np.ndarray
    dt: float
    bin: float
    half_offset: float
    slope: float

    @property
    def lag(self) -> float:
        """ph at 90°, in seconds."""
        return self.slope * self.half_offset

    def padded(self, end: float) -> int:
        """A transform length that reaches the time `end`, with room for what rises above the first sample."""
        rise = min(self.times[0], _STOP * self.lag)
        return fast_length(1.05 * (end - self.times[0] + rise) / self.dt + 32)

    def wavenumbers(self, count: int) -> np.ndarray:
        return 2 * np.pi * np.fft.rfftfreq(count, self.bin)

    def fan(self, slopes: np.ndarray) -> np.ndarray:
        return _fade(slopes, _PASS * self.slope, _STOP * self.slope)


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
    out = np.array(section, np.float32)
    times = t0 + dt * np.arange(out.shape[1])
    first = np.searchsorted(times, dt / 2)
    if not half_offset or len(out) < 2 or len(times) - first < 2 or not out[:, first:].any():
        return out
    grid = _Grid(times[first:], dt, bin, abs(half_offset), 2 / velocity)
    ring = _ring(out[:, first:], fast_length(len(out) + 1.5 * abs(half_offset) / bin + 16))
    if method == "log-stretch":
        out[:, first:] += _log_stretch(ring, grid, len(out))
        return out
    # The operators are real and even in k, so the real and imaginary parts are each a trace.
    spectrum = np.fft.rfft(ring, axis=0)
    pairs, k = np.stack([spectrum.real, spectrum.imag], axis=1), grid.wavenumbers(len(ring))
    if method == "dip-decomposition":
        pairs = _dip_decomposition(pairs, k, grid, dips)
    else:
        pairs = {"hale": _hale, "integral": _integral}[method](pairs, k, grid)
    out[:, first:] = np.fft.irfft(pairs[:, 0] + 1j * pairs[:, 1], len(ring), axis=0)[: len(out)]
    return out


def frequency_below(data: np.ndarray, dt: float, share: float) -> float:
    """The frequency under which lies this share of the traces' energy."""
    spectra = np.abs(np.fft.rfft(data.reshape(-1, data.shape[-1]))).astype(float)
    energy = np.cumsum(np.sum(spectra**2, axis=0))
    return max(int(np.searchsorted(energy, share * energy[-1])), 1) / (dt * data.shape[-1])


def _ring(section: np.ndarray, count: int) -> np.ndarray:
    """The section with its last trace fading into its first: nothing wraps around, and flat events have no end."""
    share = ramp(ramp(np.arange(count - len(section)), -1, count - len(section)), 0, 1).astype(np.float32)
    return np.concatenate([section, section[-1] + share[:, None] * (section[0] - section[-1])])


def _fade(x: np.ndarray, start: float, stop: float) -> np.ndarray:
    """From 1 at `start` smoothly to 0 at `stop`, in the precision of x."""
    left = np.clip((float(stop) - x) / float(stop - start), 0, 1)
    return left * left * (3 - 2 * left)


def _log_stretch(ring: np.ndarray, grid: _Grid, count: int) -> np.ndarray:
    """What DMO adds to the first `count` traces. In log time the ellipse has one shape, so it is an f-k filter.

    A log axis fine enough for late times is far too fine for early ones, so each octave of time gets its own.
    Only the change is interpolated back, which leaves flat events exactly as they were.
    """
    from scipy import fft

    times, dt = grid.times, grid.dt
    change = np.zeros((count, len(times)), np.float32)
    kh = (grid.wavenumbers(len(ring)) * grid.half_offset).astype(np.float32)[:, None]
    base, deeper = times[-1] / 2, np.zeros(len(times))
    while deeper[0] < 1 and base > 2 * dt:
        share = ramp(times, 0.85 * base, base) if base > 1.2 * times[0] else np.ones(len(times))
        weights, base, deeper = (share - deeper).astype(np.float32), base / 2, share
        top, bottom = np.flatnonzero(weights)[[0, -1]]
        piece = ring[:, top : bottom + 1] * weights[top : bottom + 1]
        if not piece.any():
            continue
        reach = min(_PASS * grid.lag / times[top], _MAX_REACH)
        step, end = dt / times[bottom], np.log(times[bottom] + 4 * dt)
        start = np.log(max(times[top] - 4 * dt, dt / 2))
        rise = np.log(np.hypot(1, reach * _STOP / _PASS)) + 24 * step
        size = fast_length((end - start + rise) / step + 24)
        origin = end - step * (size - 24)
        spectrum = fft.rfft(interpolate(piece, (np.exp(origin + step * np.arange(size)) - times[top]) / dt))
        spectrum = fft.fft(spectrum, axis=0, overwrite_x=True)
        response = _log_response(kh, 2 * np.pi * fft.rfftfreq(size, step).astype(np.float32), reach) - 1
        spectrum[: len(kh)] *= response
        spectrum[len(kh) :] *= response[-2:0:-1]
        moved = fft.irfft(fft.ifft(spectrum, axis=0, overwrite_x=True)[:count], size)
        span = slice(*np.searchsorted(times, np.exp([origin, origin + step * (size - 1)])))
        change[:, span] += interpolate(moved, (np.log(times[span]) - origin) / step)
    return change


def _log_response(kh: np.ndarray, omega: np.ndarray, reach: float) -> np.ndarray:
    """The filter whose stationary points trace the exact ellipse (Zhou, Mason and Greenhalgh, 1996)."""
    square = 0.5 + np.sqrt(0.25 + (kh / np.maximum(omega, 1e-6)) ** 2)  # A²
    phase = omega * (0.5 * np.log(square) + 1 - square)
    gain = np.sqrt(2 - 1 / square) * _fade(np.sqrt(square - 1), reach, reach * _STOP / _PASS)
    response = np.empty(square.shape, np.complex64)
    response.real, response.imag = gain * np.cos(phase), gain * np.sin(phase)
    return response


def _hale(pairs: np.ndarray, k: np.ndarray, grid: _Grid) -> np.ndarray:
    """Hale's (1984) integral over NMO time, for every wavenumber and frequency."""
    size = grid.padded(grid.times[-1])
    omega = np.maximum(2 * np.pi * np.fft.rfftfreq(size, grid.dt), 1e-9)
    live = pairs.any(axis=(0, 1))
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


def _dip_decomposition(pairs: np.ndarray, k: np.ndarray, grid: _Grid, dips: int | None) -> np.ndarray:
    """Jakubowicz's (1990) method: stretch time for each slope, and keep that slope's fan of the f-k plane.

    Each fan falls linearly to zero at its neighbours' slopes, so it is at half height half way to them.
    """
    from scipy import fft

    if dips is None:  # neighbouring slopes then move an event by a sixth of a period or less
        earliest = grid.times[pairs.any(axis=(0, 1)).argmax()]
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


def _integral(pairs: np.ndarray, k: np.ndarray, grid: _Grid) -> np.ndarray:
    """The sum along the ellipse (Deregowski and Rocca, 1981), at points y = h tanh(a), where tn = t cosh(a).

    The points lie so close that the operator cannot alias. They fall between CMPs, where the section is
    sinc-interpolated by a shift of phase. The aperture holds the dips, and enough Fresnel zones for flat events.
    """
    times, dt = grid.times, grid.dt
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
