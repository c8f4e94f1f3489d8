"""Kirchhoff time migration: each trace is spread over the image points that could have scattered it.

An image point at the vertical time 2T is reached from a station at the distance x in the time

    t² = T² + u (1 + a u) / (1 + 2 a u),    u = x² / v²,    a = (S - 1) / 4T²,

where v is the rms velocity above it and S = mean(v⁴) / mean(v²)² says how much rays bend. That is the series of a
layered earth to x⁴, and within a fifth of the x⁶ term of a linear gradient. With the times ts and tg of the two legs,
stationary phase gives the filters and weights that keep the wavelet and amplitude of a plane reflection:

    2D:  √(-iω)  T (ts² + tg²) / (v √(2π (ts + tg)) (ts tg)^1.5)    for each length of line
    3D:    -iω   T (ts² + tg²) / (2π v² (ts tg)²)                   for each area

Where the curve is so steep that it would alias, it reads a copy of the trace with less bandwidth.
All times here are in samples, and positions are x + iy in the frame of the bins.
"""

from dataclasses import dataclass

import numpy as np

from flowcore.numerics import fast_length, kernel, ramp

NODE = 4  # samples from one exact time and weight to the next
BANDS = 4  # copies of a trace in each octave
ROLL_OFF = 1.6  # a copy fades out by this multiple of the frequency at which the curve aliases; flat events fold at 2
OVERSAMPLING = 4  # of each copy, so that it can be interpolated linearly
SLOPES = 8  # entries of the table of copies, for each sample a trace of slope
DIP_TAPER = 15.0  # degrees beyond the steepest dip, over which the weight fades
RIM = 0.25  # the share of the aperture that is tapered
MOST_BENDING = 0.4  # of S - 1; more comes from rough picks, and not from the earth
BLOCK = 8  # traces that are filtered at once


@dataclass(frozen=True)
class Operator:
    """What is the same for every trace of a migration.

    Attributes:
        start: the time of the first sample.
        samples: how many a trace has.
        areal: whether the traces cover an area.
        max_dip: in degrees.
        aperture: the farthest that a trace is moved.
    """

    start: float
    samples: int
    areal: bool
    max_dip: float
    aperture: float = np.inf

    @property
    def nodes(self) -> np.ndarray:
        """The vertical times at which velocities are needed: the image's, and before them those back to zero."""
        return self.start + NODE * np.arange(-max(int(self.start // NODE), 0), -(-self.samples // NODE) + 1)

    def reach(self, fastest: float) -> float:
        """How far a trace can move, at a velocity in lengths a sample."""
        return min(self.aperture, fastest * (self.start + self.samples) / 2)

    def medium(self, velocity: np.ndarray, curved: bool = True) -> np.ndarray:
        """1 / v and a at the image's nodes, from a row of rms velocities at `nodes` for each place."""
        times, bending = self.nodes.clip(1e-3), np.zeros(velocity.shape)
        if curved:
            steps = np.diff(times, prepend=0)
            interval = np.diff(velocity**2 * times, prepend=0).clip(0) / np.maximum(steps, 1e-9)  # squared, by Dix
            second, fourth = (np.cumsum(interval**power * steps, axis=1) for power in (1, 2))
            bending = (fourth * times / second**2 - 1).clip(0, MOST_BENDING) / times**2
        imaged = slice(max(int(self.start // NODE), 0), None)
        return np.stack([1 / velocity[:, imaged], bending[:, imaged]], axis=1, dtype=np.float32)

    def migrate(
        self,
        data: np.ndarray,
        sources: np.ndarray,
        receivers: np.ndarray,
        spacing: complex,
        places: np.ndarray,
        medium: np.ndarray,
        first: np.ndarray | None = None,
    ) -> np.ndarray:
        """The image at `places` of traces that are scaled by the length or area that each stands for.

        `spacing` is the traces' along x and y, and `first` the sample at which each place's mute ends.
        """
        steepest = 2 * float(medium[:, 0].max()) * max(spacing.real, spacing.imag)
        copies = _Copies(self.samples, min(steepest, self.samples / 4), self.areal)
        image = np.zeros((len(places), NODE * medium.shape[2]), np.float32)
        dips = np.cos(np.radians([self.max_dip, min(self.max_dip + DIP_TAPER, 90)])) ** 2
        limits = np.array([self.start, self.samples, *dips, self.aperture, spacing.real, spacing.imag])
        tops = np.zeros(len(places), int) if first is None else first // NODE
        for low in range(0, len(data), BLOCK):
            rows = slice(low, low + BLOCK)
            ends = np.column_stack([sources[rows], receivers[rows]]).astype(complex)
            _spread(copies.of(data[rows]), *copies.table, ends, places, medium, tops, limits, self.areal, image)
        image = image[:, : self.samples]
        return image if first is None else image * (np.arange(self.samples) >= first[:, None])


class _Copies:
    """Filtered copies of traces, end to end, for curves with slopes up to `steepest` samples a trace.

    `table` gives, for each slope in steps of 1 / SLOPES, where its copy begins and how finely it is sampled.
    """

    def __init__(self, samples: int, steepest: float, areal: bool) -> None:
        self.length = fast_length(1.1 * samples + 8 * NODE)
        slopes = np.maximum((np.arange(int(steepest * SLOPES) + 2) + 0.5) / SLOPES, 1)
        band = np.rint(BANDS * np.log2(slopes)).astype(int)
        tops = 0.5 * 2.0 ** (-np.arange(band[-1] + 1) / BANDS)
        self.sizes = np.array([fast_length(max(2 * OVERSAMPLING * top * self.length, 32)) for top in tops])
        self.filters = []
        for top, size in zip(tops, self.sizes, strict=True):
            f = np.arange(int(min(ROLL_OFF * top, 0.5) * self.length) + 1) / self.length
            rate = size / self.length
            # Linear interpolation dims by sinc², which is made up for here.
            gain = np.sqrt(rate) * (1 - ramp(f, top, ROLL_OFF * top)) / np.sinc(f / rate) ** 2
            self.filters.append((gain * (-2j * np.pi * f) ** (1 if areal else 0.5)).astype(np.complex64))
        starts = np.cumsum(self.sizes) - self.sizes
        self.table = starts[band].astype(np.uint32), (self.sizes / self.length)[band].astype(np.float32)

    def of(self, data: np.ndarray) -> np.ndarray:
        spectra = np.fft.rfft(np.asarray(data, np.float32), self.length, norm="ortho")
        pairs = zip(self.filters, self.sizes, strict=True)
        return np.concatenate(
            [np.fft.irfft(spectra[:, : len(gain)] * gain, size, norm="ortho") for gain, size in pairs], axis=1
        )


@kernel(fast=True)
def _spread(
    copies: np.ndarray,
    starts: np.ndarray,
    rates: np.ndarray,
    ends: np.ndarray,
    places: np.ndarray,
    medium: np.ndarray,
    tops: np.ndarray,
    limits: np.ndarray,
    areal: bool,
    image: np.ndarray,
) -> None:
    count, aperture, last = medium.shape[2], limits[4], limits[0] + limits[1]
    time, weight, slope = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    for place in range(len(places)):
        top, least = tops[place], np.inf
        slowness, bending, out = medium[place, 0, top:], medium[place, 1, top:], image[place, NODE * top :]
        for each in slowness:
            least = min(least, each)
        for i in range(len(ends)):
            s, g = ends[i, 0] - places[place], ends[i, 1] - places[place]
            square = ((s + g).real ** 2 + (s + g).imag ** 2) / 4
            room = last * last - 4 * square * least * least  # nothing that is deeper than its root was recorded
            if room <= 0 or square >= aperture * aperture:
                continue
            n = max(min(int((np.sqrt(room) - limits[0]) / NODE) + 2 - top, len(slowness)), 0)
            rim = min((1 - np.sqrt(square) / aperture) / RIM, 1.0)
            scale = rim * rim * (3 - 2 * rim)
            _curve(s, g, slowness[:n], bending, top, limits, areal, scale, time, weight, slope)
            _add(copies[i], starts, rates, time[:n], weight, slope, out)


@kernel(fast=True)
def _curve(
    source: complex,
    receiver: complex,
    slowness: np.ndarray,
    bending: np.ndarray,
    top: int,
    limits: np.ndarray,
    areal: bool,
    scale: float,
    time: np.ndarray,
    weight: np.ndarray,
    slope: np.ndarray,
) -> None:
    """At each node from `top` on: the sample to read, its weight, and the slope in samples a trace."""
    f = np.float32
    sx, sy, gx, gy = f(source.real), f(source.imag), f(receiver.real), f(receiver.imag)
    start, samples, dx, dy = f(limits[0]), f(limits[1]), f(limits[5]), f(limits[6])
    none, fade = f(limits[3]), f(1 / max(limits[2] - limits[3], 1e-6))
    factor = f(scale / (2 * np.pi) if areal else scale / np.sqrt(2 * np.pi))
    for k in range(len(slowness)):
        half = max(f(0.5) * (start + f(NODE) * f(np.int32(top + k))), f(1e-3))
        w, a = slowness[k], bending[k]
        us, ug = (sx * sx + sy * sy) * w * w, (gx * gx + gy * gy) * w * w
        ts = np.sqrt(half * half + us * (f(1) + a * us) / (f(1) + f(2) * a * us))
        tg = np.sqrt(half * half + ug * (f(1) + a * ug) / (f(1) + f(2) * a * ug))
        t, inverse = ts + tg, f(1) / (ts * tg)
        # The sum of the two rays' unit vectors is normal to the reflector that they would see.
        px, py, pz = (sx * tg + gx * ts) * w * inverse, (sy * tg + gy * ts) * w * inverse, half * t * inverse
        kept = min(max((pz * pz / (px * px + py * py + pz * pz) - none) * fade, f(0)), f(1))
        spreading = w * inverse if areal else np.sqrt(inverse / t)
        amplitude = factor * kept * kept * (f(3) - f(2) * kept) * half * (ts * ts + tg * tg) * inverse * w * spreading
        weight[k] = amplitude if (t - start < samples) & (half > f(0.5)) else f(0)
        time[k] = min(max(t - start, f(0)), samples + f(2 * NODE))
        slope[k] = f(SLOPES) * w * max(abs(px) * dx, abs(py) * dy)


@kernel(fast=True)
def _add(
    copies: np.ndarray,
    starts: np.ndarray,
    rates: np.ndarray,
    time: np.ndarray,
    weight: np.ndarray,
    slope: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add one trace to one image trace, with times and weights linear between the nodes."""
    f, u = np.float32, np.uint64
    steepest = f(len(starts) - 1)
    for node in range(len(time) - 1):
        k, after = u(node), u(node + 1)
        if weight[k] + weight[after] == 0:
            continue
        which = np.uint32(min(slope[k], steepest))
        rate, start = rates[which], u(starts[which])
        x, w = time[k] * rate, weight[k]
        dx, dw = (time[after] * rate - x) * f(1 / NODE), (weight[after] - w) * f(1 / NODE)
        for j in range(NODE):
            whole = np.uint32(x)
            left, right = copies[start + whole], copies[start + whole + u(1)]
            out[u(NODE) * k + u(j)] += w * (left + (x - np.floor(x)) * (right - left))
            x, w = x + dx, w + dw
