"""The benchmark line: 400 shots x 240 channels x 2001 samples at 2 ms, as IBM SEG-Y of 790 MB."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flowcore
from flowcore.numerics import ricker

SHOTS, CHANNELS, SAMPLES, DT = 400, 240, 2001, 0.002
TIMES, VELOCITIES = (0, 1, 2, 4), (1500, 1900, 2300, 3000)


def shots(count: int) -> Iterator[flowcore.Ensemble]:
    """Flat reflectors and noise; shots 50 m apart into channels 25 m apart."""
    channel, times = np.arange(CHANNELS), DT * np.arange(SAMPLES)
    offset = 25.0 * (channel + 1)
    arrivals = [np.hypot(t0, offset / np.interp(t0, TIMES, VELOCITIES)) for t0 in np.arange(0.4, 3.8, 0.3)]
    signal = sum(ricker(times - arrival[:, None], 30) / arrival[:, None] ** 2 for arrival in arrivals)
    noise = 0.02 * np.random.default_rng(0).standard_normal((CHANNELS + 101, SAMPLES))
    for shot in range(count):
        headers = {"fldr": shot + 1, "tracf": channel + 1, "cdp": 4 * shot + channel + 1, "offset": offset}
        headers |= {"sx": 50.0 * shot, "gx": 50.0 * shot + offset}
        yield flowcore.Ensemble(signal + noise[shot % 101 :][:CHANNELS], headers, DT)


def make(path: Path, count: int = SHOTS) -> Path:
    """Write the line, unless it is there."""
    if not path.exists():
        flow = path.with_name("make.yaml")
        source = f"plugins: {__file__}\nsteps:\n- benchmark-line: {{count: {count}}}\n"
        flow.write_text(f"{source}- write: {{path: '{path}', sample_format: ibm}}\n")
        with warnings.catch_warnings(action="ignore"):
            flowcore.run(flow, out=path.with_name("made"))
    return path


@flowcore.module("benchmark-line", scope="source")
def benchmark_line(*, count: int) -> Iterator[flowcore.Ensemble]:
    """The line's shots."""
    return shots(count)
