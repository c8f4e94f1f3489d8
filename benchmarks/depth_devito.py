"""Devito's part in depth.py. It runs in PEER_PYTHON, on arrays in JOB.npz, and writes JOB.npy.

    python depth_devito.py shots|migrate JOB

The waves are of constant density and eighth order, inside a sponge. The migration is Devito at its best: it keeps
only the snapshots that the band needs, all in memory, and builds each operator once.
"""

import sys

import numpy as np
from devito import ConditionalDimension, Eq, Function, Grid, Inc, Operator, SparseTimeFunction, TimeFunction

EDGE = 28  # cells of sponge

task, job = sys.argv[1:]
given = dict(np.load(f"{job}.npz"))
cell, step, wavelet = float(given["cell"]), float(given["step"]), given["wavelet"]
courant = np.pad(given["velocity"], EDGE, "edge") * step / cell
grid = Grid(courant.shape, extent=[n - 1 for n in courant.shape], origin=(-EDGE, -EDGE))  # lengths are in cells
square, decay = (Function(name=name, grid=grid, space_order=8) for name in ("square", "decay"))
along, down = (np.clip(np.maximum(EDGE - np.arange(n), np.arange(n) + EDGE + 1 - n), 0, None) for n in courant.shape)
square.data[:] = courant**2
decay.data[:] = np.exp(-5.25 / EDGE**3 * courant * (along[:, None] ** 2 + down**2))

steps = len(wavelet)
source = SparseTimeFunction(name="source", grid=grid, npoint=1, nt=steps)
receivers = SparseTimeFunction(name="receivers", grid=grid, npoint=given["gx"].shape[1], nt=steps)
source.data[:, 0] = wavelet
u, v = (TimeFunction(name=name, grid=grid, space_order=8, time_order=2) for name in "uv")


def wave(p, new, old):
    laplacian = p.laplace.subs(grid.spacing_map)
    return Eq(new, decay * (2 * p + square * laplacian - decay * old))


def each_shot():
    for n, sx in enumerate(given["sx"]):
        source.coordinates.data[:] = [sx / cell, given["depth"] / cell]
        receivers.coordinates.data[:, 0], receivers.coordinates.data[:, 1] = (
            given["gx"][n] / cell,
            given["depth"] / cell,
        )
        u.data[:] = v.data[:] = 0
        yield n


shoot = [wave(u, u.forward, u.backward), source.inject(u.forward, source * square)]
if task == "shots":
    operator, records = Operator([*shoot, receivers.interpolate(u)]), []
    for _ in each_shot():
        operator.apply(time_m=0, time_M=steps - 1)
        records.append(receivers.data[:: int(given["stride"])].T.copy())
    np.save(job, records)
else:
    stride = int(given["stride"])
    sometimes = ConditionalDimension("sometimes", parent=grid.time_dim, factor=stride)
    kept = TimeFunction(
        name="kept", grid=grid, space_order=0, time_order=0, save=steps // stride + 1, time_dim=sometimes
    )
    image = Function(name="image", grid=grid, space_order=0)
    forward = Operator([*shoot, Eq(kept, u)])
    backward = Operator(
        [wave(v, v.backward, v.forward), receivers.inject(v.backward, receivers * square), Inc(image, kept * v)]
    )
    for n in each_shot():
        receivers.data[:] = given["data"][n].T
        forward.apply(time_m=0, time_M=steps - 1)
        backward.apply(time_m=0, time_M=steps - 1)
    kx, kz = np.fft.fftfreq(grid.shape[0])[:, None], np.fft.rfftfreq(grid.shape[1])
    sharp = np.fft.irfft2(np.fft.rfft2(image.data) * (kx**2 + kz**2), grid.shape)
    np.save(job, sharp[EDGE:-EDGE, EDGE:-EDGE])
