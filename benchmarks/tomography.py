"""Traveltime tomography beside pyGIMLi, from a table of picks to a model and its predictions, as whole processes.

Both get the same picks and errors, and cells of like size. `python benchmarks/tomography.py 0.2` uses that part of the
sources.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flowcore
from harness import FLOW, PEER_PYTHON, SHARED, Row, peer_has, process

# pyGIMLi keeps its default of two secondary nodes, and stops at a chi-squared of 1. Its weight for the wedge is the
# one that converged soonest in trials; near its default of 20 it takes many times as long.
PEER = """
import sys
import numpy as np
import pygimli as pg
from pygimli.physics import traveltime

picks = np.loadtxt("picks.csv", delimiter=",", skiprows=1)
places, which = np.unique(np.vstack([picks[:, :2], picks[:, 2:4]]), axis=0, return_inverse=True)
data = traveltime.DataContainerTT()
for x, z in places:
    data.createSensor([x, -z])
data.resize(len(picks))
data["s"], data["g"] = which.reshape(2, -1)
data["t"], data["err"], data["valid"] = picks[:, 4], picks[:, 5], np.ones(len(picks))
manager = traveltime.TravelTimeManager()
if sys.argv[1] == "wedge":
    mesh = pg.createGrid(np.linspace(0, 30, 21), np.linspace(-51, 1, 53))
    settings = dict(mesh=mesh, useGradient=False, startModel=1 / 2000, lam=1000, zWeight=0.5, maxIter=12)
else:
    settings = dict(paraMaxCellSize=2, paraDepth=20, vTop=200, vBottom=4000, lam=20, zWeight=0.2)
np.savetxt("theirs-model.txt", manager.invert(data, secNodes=2, verbose=False, **settings))
np.savetxt("theirs.txt", manager.inv.response)
"""


def wedge() -> np.ndarray:
    """The three-layer wedge's picks, with 0.1 ms of noise."""
    rocks = [
        {"polygon": [[0, -1], [30, -1], [30, 22], [0, 14]], "velocity": 1500},
        {"polygon": [[0, 36], [30, 28], [30, 51], [0, 51]], "velocity": 3500},
    ]
    model = flowcore.apply("model-velocity", extent=[0, 30, -1, 51], cell=0.125, velocity=2500, blocks=rocks)
    hole = np.arange(1, 50)
    picks = flowcore.apply(
        "traveltimes", model, sources=0, source_depth=hole, receivers=30, receiver_depth=hole, noise=1e-4
    )
    return np.column_stack([picks.headers[name] for name in ("sx", "sz", "gx", "gz", "time", "error")])


def refraction(folder: Path) -> np.ndarray:
    """The published picks, with half their bounds as errors. pyGIMLi refuses those at zero offset."""
    shot, receiver, time, low, high = np.loadtxt(folder / "picks.dat").T
    sx = np.loadtxt(folder / "shots.geo")[shot.astype(int) - 1, 1]
    gx = np.loadtxt(folder / "receivers.geo")[receiver.astype(int) - 1, 1]
    return np.column_stack([sx, 0 * sx, gx, 0 * gx, time, (high - low) / 2])[(sx != gx) & (time > 0)]


def rows(folder: Path, size: float = 1.0) -> Iterator[Row]:
    yield compare(folder, "wedge", wedge(), "cell=1.5,1 extent=0,30,-1,51 velocity=2000", size)
    if (line := SHARED / "data/refraction").is_dir():
        yield compare(folder, "refraction", refraction(line), "cell=1", size)


def compare(folder: Path, name: str, picks: np.ndarray, settings: str, size: float) -> Row:
    shot = np.unique(picks[:, :2], axis=0, return_inverse=True)[1]
    picks = picks[shot % round(1 / size) == 0]
    np.savetxt(folder / "picks.csv", picks, "%.9g", ",", header="sx,sz,gx,gz,time,error", comments="")

    def misfit(predicted: np.ndarray) -> float:
        return 1000 * float(np.sqrt(np.mean((predicted - picks[:, 4]) ** 2)))

    # pyGIMLi's last step takes it under a chi-squared of 1. With less smoothing than our default, we fit as closely.
    steps = f"read path=picks.csv | tomography {settings} smoothing=0.3 residuals=ours.csv | write path=ours.sgy"
    seconds = process(f"{FLOW} pipe '{steps}'", folder).seconds
    task = f"Tomography of the {name} picks ({len(picks)})"
    ours = misfit(flowcore.read(folder / "ours.csv").headers["predicted"])
    if not peer_has("pygimli"):
        return Row(task, seconds, "pyGIMLi", None, f"rms misfit {ours:.4f} ms; pyGIMLi is absent")
    (folder / "peer.py").write_text(PEER)
    peer_seconds = process(f"{PEER_PYTHON} peer.py {name}", folder, repeats=1).seconds
    theirs = misfit(np.loadtxt(folder / "theirs.txt"))
    note = f"rms misfit {ours:.4f} ms against {theirs:.4f} ms" + ("; ours fits worse" if ours > theirs else "")
    return Row(task, seconds, "pyGIMLi", peer_seconds, note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(float, sys.argv[1:])), sep="\n")
