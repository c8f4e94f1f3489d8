"""The chain as one would write it with NumPy and segyio: line.sgy to peer.su."""

import numpy as np
import segyio

import flowcore
from line import DT, SAMPLES, TIMES, VELOCITIES

times = DT * np.arange(SAMPLES)
velocity = np.interp(times, TIMES, VELOCITIES)
band = np.sin(np.pi / 2 * np.interp(np.fft.rfftfreq(2304, DT), [5, 10, 60, 80], [0, 1, 1, 0])) ** 2
stack = []
with segyio.open("line.sgy", ignore_geometry=True) as file:
    cdps, offsets = file.attributes(segyio.su.cdp)[:], file.attributes(segyio.su.offset)[:]
    for cdp in np.unique(cdps):
        rows = np.flatnonzero(cdps == cdp)
        gather = np.array([file.trace[row] for row in rows]) * times**2
        gather = np.fft.irfft(np.fft.rfft(gather, 2304) * band)[:, :SAMPLES]
        gather /= np.sqrt(np.mean(gather**2, axis=1, keepdims=True))
        arrivals = np.hypot(times, offsets[rows, None] / velocity)
        gather = np.array([np.interp(t, times, trace, right=0) for t, trace in zip(arrivals, gather, strict=True)])
        gather *= np.logical_or.accumulate(np.gradient(arrivals, DT, axis=1) >= 1 / 1.5, axis=1)
        stack.append(gather.sum(axis=0) / np.maximum((gather != 0).sum(axis=0), 1))
flowcore.write("peer.su", flowcore.Ensemble(stack, dt=DT))
