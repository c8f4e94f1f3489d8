"""Depth migration of Marmousi, as whole processes: Kirchhoff beside rayt2d with sukdmig2d, and RTM beside Devito.

    python benchmarks/depth.py [PICTURE.png]

Devito models the shots. Every migration gets the same muted traces and the same smoothed model. An image's quality is
its correlation with the model's reflectivity, among the faults and at the deep anticline.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.signal import hilbert

import flowcore
from flowcore import Ensemble
from flowcore.numerics import interpolate, ramp, ricker
from flowplugins._physics.waves.scalar import CELLS
from flowplugins.reflection._depth.reverse_time import SNAPSHOTS
from harness import FLOW, PEER_PYTHON, SHARED, Row, compare, peer_has

PEAK, TOP, DT, DURATION, LEAD = 10.0, 26.0, 0.004, 3.0, 0.16  # Hz and seconds
CELL, DEPTH = 12.0, 12.0  # of the images, and of the stations
SOURCES = np.arange(2400.0, 8900, 144)
CHANNELS, GROUP = 201, 24.0  # a split spread, which stops at the model's end
FEWER = 3  # reverse time is timed on every third shot
ZONES = {"faults": (4000, 7000, 300, 1800), "anticline": (5500, 7800, 2150, 2750)}  # x0, x1, z0, z1

DEVITO = (
    f"DEVITO_LANGUAGE=openmp DEVITO_LOGGING=ERROR OMP_NUM_THREADS={os.cpu_count()} "
    f"{PEER_PYTHON} {Path(__file__).resolve().with_name('depth_devito.py')}"
)
# SU's tables have cells of 48 m, as our blocks do, and stand 96 m apart.
SU = (
    "rayt2d vfile=smooth.bin tfile=times.bin nx=767 nz=243 dx=12 dz=12 nxo=192 nzo=61 dxo=48 dzo=48 fxs=0 nxs=96 "
    "dxs=96 dt=0.008 nt=376 fa=-80 na=81 da=2 aperx=4800 && "
    "sukdmig2d infile=shots.su outfile=su.su ttfile=times.bin fzt=0 nzt=61 dzt=48 fxt=0 nxt=192 dxt=48 fs=0 "
    f"ns=96 ds=96 dxm=12 dxo=12 nxo=765 dzo=12 nzo=241 fmax={2 * TOP} v0=1500 dvz=0.9"
)


def prepare(folder: Path) -> tuple[Ensemble, Ensemble, Ensemble]:
    """The true model, the smoothed one and the shots, which are also written for the migrations."""
    true = flowcore.apply("smooth-model", flowcore.read(SHARED / "data/models/marmousi.rsf"), cell=CELL)
    smooth = flowcore.apply("smooth-model", true, length=48)
    end, step = true.headers["cdpx"][-1], DT / 4
    gx = np.minimum(SOURCES + GROUP * (CHANNELS // 2), end - 72)[:, None] - GROUP * np.arange(CHANNELS)[::-1]
    if not (folder / "records.npy").exists():
        # A wave is half integrated as it spreads from a point, so this source gives Ricker wavelets.
        wavelet = filtered(ricker(np.arange(0, DURATION + LEAD, step) - LEAD, PEAK), step, lambda w: np.sqrt(1j * w))
        grid = {"velocity": true.data, "cell": CELL, "step": step, "stride": 4}
        np.savez(folder / "records.npz", wavelet=wavelet, sx=SOURCES, gx=gx, depth=DEPTH, **grid)
        subprocess.run(f"{DEVITO} shots records", shell=True, cwd=folder, check=True)
    data = np.load(folder / "records.npy").reshape(gx.size, -1)[:, round(LEAD / DT) :]
    sx, gx, shot = np.repeat(SOURCES, CHANNELS), gx.ravel(), np.repeat(np.arange(len(SOURCES)), CHANNELS)
    headers = {"fldr": shot + 1, "sx": sx, "gx": gx, "offset": gx - sx, "sdepth": DEPTH, "gelev": -DEPTH}
    shots = flowcore.apply("mute", Ensemble(data, headers, DT), time="abs(offset) / 1650 + 0.12", taper=0.08)
    flowcore.write(folder / "smooth.rsf", smooth)
    smooth.data.tofile(folder / "smooth.bin")
    flowcore.write(folder / "shots.su", shots)
    flowcore.write(folder / "fewer.su", shots[shot % FEWER == 0])
    return true, smooth, shots


def filtered(data: np.ndarray, dt: float, response) -> np.ndarray:
    size = 2 * data.shape[-1]
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt).clip(0.1)
    return np.fft.irfft(np.fft.rfft(data, size) * response(omega), size)[..., : data.shape[-1]]


def devito_job(folder: Path, smooth: Ensemble, shots: Ensemble) -> float:
    """Give Devito our cells and our rate of snapshots, and traces already filtered and resampled. Returns the cell."""
    cell = float(smooth.data.min() / (CELLS * TOP))
    step = 0.54 * cell / float(smooth.data.max())  # the limit of its stencil is 0.555
    times = np.arange(-LEAD, DURATION, step)
    x, z = (np.arange(0, n - 1, cell / CELL) for n in smooth.data.shape)
    # With the Laplacian, this filter leaves the traces' spectrum and phase in the image, as ours does.
    data = filtered(shots.data, DT, lambda w: -ramp(w / (2 * np.pi), 0.5, 2) / np.sqrt(-1j * w))
    count = len(shots) // CHANNELS
    np.savez(
        folder / "devito.npz",
        velocity=map_coordinates(smooth.data, np.meshgrid(x, z, indexing="ij"), order=1),
        cell=cell,
        step=step,
        stride=int(1 / (SNAPSHOTS * TOP * step)),
        wavelet=np.sinc(2 * TOP * times) * ramp(-abs(times), -LEAD, 0),
        sx=shots.headers["sx"][::CHANNELS],
        gx=shots.headers["gx"].reshape(count, -1),
        depth=DEPTH,
        data=interpolate(data, times / DT).reshape(count, CHANNELS, -1),
    )
    return cell


def reflectivity(model: Ensemble) -> np.ndarray:
    """Each column's reflection coefficients at normal incidence, under the wavelet."""
    velocity = model.data.astype(float)
    time = 2 * np.cumsum(CELL / velocity, axis=1)
    contrast = np.gradient(np.log(velocity), axis=1) / 2
    return np.array([ricker(t[:, None] - t, PEAK) @ r for t, r in zip(time, contrast, strict=True)])


def level(image: np.ndarray) -> np.ndarray:
    """With its amplitudes evened out, as the migrations weight depths differently."""
    power = gaussian_filter(image.astype(float) ** 2, 300 / CELL)
    return image / np.sqrt(power + 1e-4 * np.median(power[power > 0]))


def likeness(image: np.ndarray, truth: np.ndarray) -> str:
    """In each zone, the correlation at the best constant phase, which also differs between migrations."""
    image, truth, found = hilbert(level(image)), hilbert(level(truth)), []
    for name, edges in ZONES.items():
        x0, x1, z0, z1 = (round(edge / CELL) for edge in edges)
        a, b = image[x0:x1, z0:z1], truth[x0:x1, z0:z1]
        found.append(f"{name} {abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b):.2f}")
    return ", ".join(found)


def migration(shots: str, method: str) -> str:
    steps = f"read path={shots}.su | migrate-depth model=smooth.rsf method={method} | write path={method}.rsf"
    return f"{FLOW} pipe '{steps}'"


def rows(folder: Path) -> Iterator[Row]:
    if not (peer_has("devito") and SHARED.is_dir()):
        print("depth: left out, as it needs ../shared and Devito, which models its shots", file=sys.stderr)
        return
    true, smooth, shots = prepare(folder)
    truth, size = reflectivity(true), "{} x {} cells".format(*true.data.shape)

    def note(method: str, theirs: np.ndarray) -> str:
        ours = likeness(flowcore.read(folder / f"{method}.rsf").data, truth)
        return f"correlation with the model: {ours}; theirs {likeness(theirs, truth)}"

    if shutil.which("rayt2d") and shutil.which("sukdmig2d"):
        timed = compare(migration("shots", "kirchhoff"), SU, folder, rounds=3)
        task = f"Kirchhoff depth migration of Marmousi, {len(shots)} traces, {size}"
        yield timed.row(task, "rayt2d, sukdmig2d", note("kirchhoff", flowcore.read(folder / "su.su").data))
    fewer = flowcore.read(folder / "fewer.su")
    cell = devito_job(folder, smooth, fewer)
    subprocess.run(f"{DEVITO} migrate devito", shell=True, cwd=folder, check=True)  # so that it has compiled
    timed = compare(migration("fewer", "rtm"), f"{DEVITO} migrate devito", folder, rounds=3)
    x, z = (np.arange(n) * CELL / cell for n in true.data.shape)
    theirs = interpolate(interpolate(np.load(folder / "devito.npy"), z).T, x).T
    task = f"Reverse-time migration of Marmousi, {len(fewer) // CHANNELS} shots, {size}"
    yield timed.row(task, "Devito", note("rtm", theirs))


def picture(folder: Path, path: str) -> None:
    """The model, and three images of all the shots."""
    import matplotlib.pyplot as plt

    true = prepare(folder)[0]
    for command in (migration("shots", "kirchhoff"), migration("shots", "rtm"), SU):
        subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    figure, axes = plt.subplots(2, 2, figsize=(12, 5.6), sharex=True, sharey=True, layout="constrained")
    titles = {
        "rtm.rsf": "migrate-depth, rtm",
        "kirchhoff.rsf": "migrate-depth, kirchhoff",
        "su.su": "rayt2d, sukdmig2d",
    }
    panels = [("Marmousi", true.data, {})]
    for name, title in titles.items():
        image = flowcore.read(folder / name).data
        panels.append((title, level(image), {"cmap": "gray", "vmin": -3, "vmax": 3}))
        print(title, likeness(image, reflectivity(true)))
    for axis, (title, data, look) in zip(axes.flat, panels, strict=True):
        axis.imshow(data.T, extent=np.array([-0.5, len(data) - 0.5, data.shape[1] - 0.5, -0.5]) * CELL, **look)
        axis.set(title=title, xlim=(2000, 9000), ylim=(2880, 0), xlabel="x (m)", ylabel="Depth (m)")
        axis.label_outer()
        for x0, x1, z0, z1 in ZONES.values():
            axis.plot([x0, x1, x1, x0, x0], [z0, z0, z1, z1, z0], color="tab:red", linewidth=0.6)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(os.environ.get("BENCHMARK_FOLDER", scratch))
        if sys.argv[1:]:
            picture(home, sys.argv[1])
        else:
            print(*rows(home), sep="\n")
