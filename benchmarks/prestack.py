"""Multiple removal and prestack time migration beside Seismic Unix, as whole processes, with the quality of each.

The last row finds refraction statics from modelled records, and gives their error.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import flowcore
from flowcore.numerics import ricker
from harness import FLOW, SHARED, Row, compare, once, process

DT, ROUNDS = 0.004, 3
GULF = SHARED / "data/cmp-gathers/gom_cdp_nmo.su"
VELOCITY, GRADIENT, BIN, CMPS = 2000, 0.6, 12.5, 240
POINTS = [(900, 500), (1500, 900), (2100, 1300)]


def rows(folder: Path, scale: float = 1.0) -> Iterator[Row]:
    yield _modelled_multiples(folder, round(200 * scale))
    if GULF.exists():
        yield _gulf(folder, round(48 * scale))
    yield _migration(folder, round(8 * scale))
    yield _statics(folder)


def _modelled_multiples(folder: Path, count: int) -> Row:
    offsets, times = np.delete(np.arange(100, 3050, 50.0), slice(16, 27)), DT * np.arange(751)

    def events(*listed: tuple[float, float, float]) -> np.ndarray:
        return sum(a * ricker(times - t - q * (offsets[:, None] / 3000) ** 2, 25) for t, q, a in listed)

    primaries = events((0.6, 0, 1), (1.0, 0, -0.8), (1.5, 0, 0.7), (2.1, 0, 0.6))
    multiples = events((0.6, 0.12, 0.8), (0.99, 0.2, -0.7), (1.48, 0.3, 0.9), (2.09, 0.16, -0.6))
    gather = flowcore.Ensemble(primaries + multiples, {"offset": offsets}, DT)

    def quality(left: np.ndarray) -> str:
        return f"{20 * np.log10(np.linalg.norm(multiples) / np.linalg.norm(left - primaries)):.0f} dB"

    return _radon(folder, "modelled gathers", gather, count, (-0.1, 0.5), "multiples down by", quality)


def _gulf(folder: Path, count: int) -> Row:
    gather = flowcore.read(GULF)
    deep, shallow = gather.times > 3.8, gather.times < 3.6

    def quality(left: np.ndarray) -> str:
        parts = ((left, deep), (gather.data - left, shallow))
        return " and ".join(f"{(d[:, at] ** 2).sum() / (gather.data[:, at] ** 2).sum():.0%}" for d, at in parts)

    measure = "energy left below 3.8 s and lost above 3.6 s"
    return _radon(folder, "Gulf of Mexico gathers", gather, count, (-0.9, 1.2), measure, quality)


def _radon(
    folder: Path,
    name: str,
    gather: flowcore.Ensemble,
    count: int,
    moveout: tuple[float, float],
    measure: str,
    quality: Callable[[np.ndarray], str],
) -> Row:
    fold, (low, high) = len(gather), moveout
    line = gather[np.tile(np.arange(fold), count)].with_headers(cdp=1 + np.arange(count).repeat(fold))
    flowcore.write(folder / "in.su", line)
    far = abs(gather.headers["offset"]).max()
    ours = f"radon moveout={low},{high} cut=0.05"
    theirs = f"suradon choose=1 offref={far} pmin={1000 * low} pmax={1000 * high} dp=12 pmula=50 pmulb=50"
    task = f"Radon, {count} {name} of {fold} x {gather.samples}"
    return _beside(folder, task, ours, f"{theirs} < in.su > peer.su", "suradon", measure, lambda d: quality(d[:fold]))


def _migration(folder: Path, count: int) -> Row:
    traces = flowcore.apply(
        "model-reflectors",
        velocity=VELOCITY,
        gradient=GRADIENT,
        diffractors=[{"x": x, "depth": z} for x, z in POINTS],
        midpoints={"first": BIN, "step": BIN, "count": CMPS},
        offsets={"first": 100, "step": 100, "count": count},
        frequency=20,
        dt=DT,
        duration=2,
    )
    flowcore.write(folder / "in.su", traces.without_headers("cdpx"))
    times = traces.times.clip(1e-6)
    rms = VELOCITY * np.sqrt(np.expm1(GRADIENT * times) / (GRADIENT * times))
    np.tile(rms, CMPS).astype(np.float32).tofile(folder / "rms.bin")
    flowcore.write(folder / "rms.csv", flowcore.Ensemble(headers={"time": times[::10], "velocity": rms[::10]}))
    x = BIN * (1 + np.arange(CMPS))[:, None]
    near = sum(
        (abs(x - at) <= 4 * BIN) & (abs(times - 2 / GRADIENT * np.log1p(GRADIENT * z / VELOCITY)) <= 0.04)
        for at, z in POINTS
    )

    def quality(gathers: np.ndarray) -> str:
        stack = gathers.reshape(CMPS, count, -1).sum(1)
        return f"{(near * stack**2).sum() / (stack**2).sum():.0%}"

    section = f"suwind key=fldr min=$n max=$n < in.su | sufrac phasefac=.25 | suktmig2d vfile=rms.bin dx={BIN}"
    theirs = f"for n in $(seq {count}); do {section} dcdp=1 angmax=65; done > sections.su"
    theirs += "; susort cdp offset < sections.su > peer.su"
    task = f"prestack time migration, {count} offsets x {CMPS} CMPs x {traces.samples}"
    ours = "migrate-prestack table=rms.csv"
    return _beside(folder, task, ours, theirs, "suktmig2d", "energy at the foci", quality)


def _statics(folder: Path) -> Row:
    """A layer of 700 m/s, 13 to 37 m thick, on rock of 2200 m/s. The wavelet begins at the shot's time zero."""
    x = np.arange(-60, 1561, 10.0)
    base = 25 + 12 * np.sin(2 * np.pi * x / 1000)
    layer = {"polygon": [[x[-1], -1], [x[0], -1], *np.column_stack([x, base]).tolist()], "velocity": 700}
    records = flowcore.apply(
        "model-waves",
        layers=[{"velocity": 2200}],
        blocks=[layer],
        extent=[-60, 1560, 0, 90],
        sources={"first": 0, "step": 60, "count": 26},
        receivers={"first": 0, "step": 15, "count": 101},
        source_type="force",
        component="velocity",
        frequency=35,
        delay=0.75 / 35,
        dt=0.001,
        duration=0.4,
    )
    records = flowcore.apply("select", records, where="abs(offset) <= 450")
    flowcore.write(folder / "records.sgy", flowcore.apply("add-noise", records, snr=200, rule="peak"))
    steps = "pick | tomography cell=15,3 | refraction-statics datum=0 velocity=2200"
    cost = once(f"{FLOW} pipe 'read path=records.sgy | {steps} | write path=statics.csv'", folder)
    found = flowcore.read(folder / "statics.csv").headers
    true = np.interp(found["x"], x, base) * (1 / 2200 - 1 / 700)
    error = 1000 * (found["shift"] - true)
    note = f"error {np.sqrt(np.mean(error**2)):.1f} ms rms, {error.std():.1f} about its mean"
    return Row("first breaks to statics, 26 shots", cost.seconds, note=f"{note}; they vary by {1000 * true.std():.1f}")


def _beside(
    folder: Path, task: str, step: str, theirs: str, peer: str, measure: str, quality: Callable[[np.ndarray], str]
) -> Row:
    ours = f"{FLOW} pipe 'read path=in.su | {step} | write path=ours.su'"
    if not shutil.which(peer):
        return Row(task, process(ours, folder).seconds, peer, note=f"{peer} is not on PATH")
    timed = compare(ours, theirs, folder, ROUNDS)
    mine, other = (quality(flowcore.read(folder / name).data) for name in ("ours.su", "peer.su"))
    return timed.row(task, peer, f"{measure}: {mine}, against {other}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows(Path(scratch), *map(float, sys.argv[1:2])):
            print(row, flush=True)
