"""Velocity analysis and migration beside Seismic Unix and Madagascar.

Ours is timed from Python, file to file and once compiled, so without start-up; the peers as whole processes.
`python benchmarks/imaging.py 60` runs it on 60 CMPs; with fewer, the edges outweigh the agreement of the outputs.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import flowcore
from harness import Row, call, process

FOLD, SAMPLES, DT, BIN = 53, 2001, 0.002, 12.5
TRIALS = {"first": 1500, "step": 50, "count": 50}
VELOCITY, GRADIENT = 2000, 0.3
TIMES = np.linspace(0, 4, 9)
INTERVAL = VELOCITY * np.exp(GRADIENT * TIMES / 2)
RMS = VELOCITY * np.sqrt(np.append(1, np.expm1(GRADIENT * TIMES[1:]) / (GRADIENT * TIMES[1:])))
LEAST_AGREEMENT = 0.8


def rows(folder: Path, cmps: int = 1812) -> Iterator[Row]:
    yield from _semblance(folder, cmps)
    yield from _migration(folder, cmps)


def _semblance(folder: Path, cmps: int) -> Iterator[Row]:
    flat = [{"depth": depth} for depth in range(600, 4000, 400)]
    gather = _model(reflectors=flat, midpoints=[0], offsets={"first": 50, "step": 50, "count": FOLD})
    gather = flowcore.apply("add-noise", gather, snr=2)
    line = gather[np.tile(np.arange(FOLD), cmps)].with_headers(cdp=1 + np.arange(cmps).repeat(FOLD))
    _save(folder / "gathers", line, f"n2={FOLD} o2=50 d2=50 n3={cmps} d3={BIN}")
    del line
    task = f"semblance, {cmps * FOLD:,} traces x {TRIALS['count']} velocities"
    seconds, ours = _scan(folder)
    first = ours[: TRIALS["count"], 500:]
    peers = {
        "suvelan": ("suvelan nv=50 fv=1500 dv=50 dtratio=1 nsmooth=11 < gathers.su > peer.su", "peer.su"),
        "sfvscan": (
            "sfvscan semblance=y half=n nv=50 v0=1500 dv=50 nb=5 weight=n str=0.67 datapath=./ <gathers.rsf >peer.rsf",
            "peer.rsf",
        ),
    }
    for name, (command, output) in peers.items():
        yield _beside(folder, task, seconds, name, command, output, lambda theirs: (first, theirs[: len(first), 500:]))


def _migration(folder: Path, cmps: int) -> Iterator[Row]:
    length = cmps * BIN
    beds = [{"depth": 800}, {"depth": 1800, "dip": 5, "x": length / 2}, {"depth": 2600, "dip": -10, "x": length / 2}]
    points = [{"x": x, "depth": 1200, "reflectivity": 0.3} for x in np.linspace(0, length, 5)[1:-1]]
    section = _model(reflectors=beds, diffractors=points, midpoints={"first": BIN, "step": BIN, "count": cmps})
    _save(folder / "section", section, f"n2={cmps} o2=0 d2={BIN}")
    profile = flowcore.Ensemble([np.interp(section.times, TIMES, INTERVAL)], dt=DT)
    _save(folder / "velocity", profile, "n2=1")
    times, rms, interval = (",".join(f"{value:g}" for value in values) for values in (TIMES, RMS, INTERVAL))
    su, stolt = "< section.su > peer.su", f"sustolt cdpmin=1 cdpmax={cmps} dxcdp={BIN} lstaper=0 lbtaper=0"
    cosine = "sfcosft sign2=1 < section.rsf | {} | sfcosft sign2=-1 datapath=./ > peer.rsf"
    layered = {"times": TIMES.tolist(), "velocities": RMS.tolist()}
    cases = {
        ("Stolt migration, one velocity", "stolt"): {
            "sustolt": f"{stolt} tmig=0 vmig={VELOCITY} {su}",
            "sfstolt": cosine.format(f"sfstolt vel={VELOCITY} pad={2 * SAMPLES}"),
        },
        ("Stolt migration, v(t)", "stolt"): {
            "sustolt": f"{stolt} tmig={times} vmig={rms} smig=0.8 {su}",
        },
        ("phase-shift migration, v(t)", "phase-shift"): {
            "sumigps": f"sumigps dx={BIN} tmig={times} vmig={interval} {su}",
            "sugazmig": f"sugazmig dx={BIN} tmig={times} vmig={interval} {su}",
            "sfgazdag": cosine.format("sfgazdag velocity=velocity.rsf"),
        },
    }
    for (task, method), peers in cases.items():
        seconds, ours = _migrate(folder, method=method, **(layered if "v(t)" in task else {"velocities": VELOCITY}))
        for name, command in peers.items():
            output = "peer.su" if name.startswith("su") else "peer.rsf"
            yield _beside(folder, f"{task}, {cmps:,} CMPs", seconds, name, command, output, lambda t, o=ours: (o, t))


def _model(**layout: object) -> flowcore.Ensemble:
    return flowcore.apply(
        "model-reflectors", velocity=VELOCITY, gradient=GRADIENT, frequency=25, dt=DT, duration=4, bin=BIN, **layout
    )


def _save(stem: Path, traces: flowcore.Ensemble, axes: str) -> None:
    kept = {name: traces.headers[name] for name in ("cdp", "offset") if name in traces.headers}
    flowcore.write(stem.with_suffix(".su"), traces.replace(headers=kept))
    traces.data.tofile(stem.with_suffix(".bin"))
    header = f'n1={SAMPLES} o1=0 d1={DT} {axes} data_format=native_float esize=4 in="{stem.with_suffix(".bin")}"\n'
    stem.with_suffix(".rsf").write_text(header)


def _scan(folder: Path) -> tuple[float, np.ndarray]:
    steps = [
        "read: {path: $here/gathers.su}",
        f"semblance: {{velocities: {TRIALS}, window: 0.02}}",
        "header: {keep: [cdp]}",
        "write: {path: $here/ours.su}",
    ]
    (folder / "scan.yaml").write_text("steps:\n" + "".join(f"  - {step}\n" for step in steps))
    seconds = call(lambda: flowcore.run(folder / "scan.yaml", out=folder / "out", force=True))
    return seconds, flowcore.read(folder / "ours.su").data


def _migrate(folder: Path, **parameters: object) -> tuple[float, np.ndarray]:
    """Not as a flow, whose report would be a third of Stolt's time."""

    def work() -> None:
        section = flowcore.read(folder / "section.su")
        flowcore.write(folder / "ours.su", flowcore.apply("migrate", section, bin=BIN, **parameters))

    return call(work), flowcore.read(folder / "ours.su").data


def _beside(
    folder: Path,
    task: str,
    ours: float,
    peer: str,
    command: str,
    output: str,
    pair: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> Row:
    if not shutil.which(peer):
        return Row(task, ours, peer, note=f"{peer} is not on PATH")
    seconds = process(command, folder, repeats=3 if "stolt" in peer else 1).seconds
    if output.endswith(".su"):
        theirs = flowcore.read(folder / output).data
    else:
        theirs = np.fromfile(folder / f"{output}@", np.float32).reshape(-1, SAMPLES)
    agreement = np.corrcoef(*(each.ravel() for each in pair(theirs)))[0, 1]
    if not agreement > LEAST_AGREEMENT:
        raise RuntimeError(f"{task}: our output and that of {peer} correlate by only {agreement:.2f}")
    return Row(task, ours, peer, seconds, f"outputs correlate {agreement:.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows(Path(scratch), *map(int, sys.argv[1:2])):
            print(row, flush=True)
