import numpy as np
import pytest

from flowcore import Ensemble, apply
from flowcore.numerics import ricker


@pytest.fixture(scope="session")
def shoot():
    return _shoot


@pytest.fixture(scope="session")
def patch():
    return _patch


def _patch(events, *, static=0.0, noise=0.05, slope=0.0):
    """An orthogonal 3D survey, turned by 31° and in UTM, in 25 m bins. `slope` raises the velocities across it."""
    random, turn = np.random.default_rng(0), np.exp(1j * np.radians(31))
    receivers = (50.0 * np.arange(18) + 150j * np.arange(6)[:, None]).ravel()
    sources = (25 + 150.0 * np.arange(6) + 1j * (25 + 50 * np.arange(15)[:, None])).ravel()
    shot, channel = np.divmod(np.arange(len(sources) * len(receivers)), len(receivers))
    source, receiver, times = sources[shot], receivers[channel], np.arange(0, 1.1, 0.004)
    delays = random.uniform(-static, static, (2, len(receivers)))
    delay, faster = delays[0, shot] + delays[1, channel], 1 + slope * (source + receiver).imag / 2
    arrivals = [(np.hypot(t, abs(receiver - source) / (v * faster)) + delay, a) for t, v, a in events]
    data = sum(a * ricker(times - t[:, None], 25) for t, a in arrivals)
    s, g = (5e5 + 4e6j + turn * end for end in (source, receiver))
    headers = {"fldr": shot + 1, "sx": s.real, "sy": s.imag, "gx": g.real, "gy": g.imag}
    traces = Ensemble(data + noise * random.standard_normal(data.shape), headers, dt=0.004)
    return apply("sort-cmp", traces.with_headers(delay=delay, faster=faster), bin=[25, 25])


def _shoot(events, *, shots=30, channels=48, spacing=40.0, roll=1, split=False, snr=None, static=0.0, **options):
    """Hyperbolas of (time, velocity, amplitude) on a rolling spread; the header `delay` holds each trace's static.

    The noise has the wavelet's spectrum, so no filter helps, and `snr` is of rms over the whole trace.
    """
    frequency, dt, duration = options.get("frequency", 25), options.get("dt", 0.004), options.get("duration", 2.3)
    random = np.random.default_rng(options.get("seed", 0))
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    source = roll * shot + channels
    receiver = source + (channel - channels // 2 + (channel >= channels // 2) if split else channel + 1)
    delays = random.uniform(-static, static, (2, receiver.max() + 1))
    delay, offset = delays[0, source] + delays[1, receiver], spacing * (receiver - source)
    times, dip = np.arange(0, duration, dt), options.get("dip", 0) * spacing * (source + receiver) / 2
    data = sum(a * ricker(times - (np.hypot(t + dip, offset / v) + delay)[:, None], frequency) for t, v, a in events)
    if snr:
        colour = np.abs(np.fft.rfft(ricker(times - duration / 2, frequency)))
        noise = np.fft.irfft(np.fft.rfft(random.standard_normal(data.shape)) * colour, len(times))
        data = data + noise * data.std() / noise.std() / snr
    headers = {"fldr": shot + 1, "cdp": source + receiver, "sx": spacing * source, "gx": spacing * receiver}
    return Ensemble(data, {**headers, "offset": offset, "delay": delay}, dt=dt)
