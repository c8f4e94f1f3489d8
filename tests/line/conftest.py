import numpy as np
import pytest

from flowcore import Ensemble
from flowcore.numerics import ricker


@pytest.fixture(scope="session")
def shoot():
    return _shoot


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
