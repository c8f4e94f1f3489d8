"""Q from many traces with four events each. Neither Seismic Unix nor Madagascar has a program to set beside it."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flowcore
from harness import FLOW, Row, process

EARTH = [(1500, 1000, 30), (1800, 1500, 40), (2300, 2000, 50), (2600, 2500, 60)]
TARGETS = {"srm": 5, "pfs": 5, "centroid": 5, "waveform": 60}  # seconds for 10,000 traces


def rows(folder: Path, size: int = 10_000) -> Iterator[Row]:
    layers = [{"thickness": 50, "velocity": v, "density": density, "q": q} for v, density, q in EARTH]
    layers.append({"velocity": 3000, "density": 3000})
    clean = flowcore.apply("model-absorption", layers=layers, frequency=50, dt=0.001, duration=1, repeats=size)
    noisy = flowcore.apply("add-noise", clean, snr_db=30)
    flowcore.write(folder / "q.sgy", flowcore.apply("header", noisy, keep=["tracl"]))
    for method, target in TARGETS.items():
        steps = f"read path=q.sgy | q-estimate method={method} events=0.067,0.122,0.166,0.204 | write path=q.csv"
        cost = process(f"{FLOW} pipe '{steps}'", folder)
        found = 1 / np.median(flowcore.read(folder / "q.csv").headers["inverse_q"].reshape(size, 3), axis=0)
        np.testing.assert_allclose(found, [40, 50, 60], rtol=0.02 + 3 / np.sqrt(size))
        note = f"file to table, with 95 % intervals; no peer; the target for 10,000 is {target} s"
        yield Row(f"Q by {method}, {size:,} traces of four events", cost.seconds, note=note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(int, sys.argv[1:])), sep="\n")
