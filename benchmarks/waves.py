"""Finite differences beside Devito: the same equations, grid, order, time steps and threads.

    python benchmarks/waves.py [CELLS ALONG]

Both get the grid with its edges, but only ours does the work of absorbing in them.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowcore import Context
from flowcore.numerics import ricker
from flowplugins._physics.layers import Layer
from flowplugins._physics.waves.medium import Medium
from flowplugins._physics.waves.shots import Recording
from flowplugins._physics.waves.stepping import Simulation, propagate
from harness import PEER_PYTHON, Row, call, peer_has

CELL = 10.0

DEVITO = """
import json, time
import numpy as np
from devito import Eq, Function, Grid, NODE, Operator, SparseTimeFunction, TimeFunction

given = np.load("given.npz")
shape, steps = given["modulus"].shape, len(given["signal"])
grid = Grid(shape, extent=[n - 1 for n in shape])
x, z = grid.dimensions

def known(name, values, staggered):
    function = Function(name=name, grid=grid, space_order=8, staggered=staggered)
    function.data[:] = values
    return function

# Devito's staggered nodes lie after its centres, and ours before.
modulus = known("k", given["modulus"], NODE)
bx, bz = known("bx", np.roll(given["bx"], -1, 0), x), known("bz", np.roll(given["bz"], -1, 1), z)
p, vx, vz = (
    TimeFunction(name=name, grid=grid, space_order=8, time_order=1, staggered=place)
    for name, place in (("p", NODE), ("vx", x), ("vz", z))
)
source, receiver = (
    SparseTimeFunction(name=name, grid=grid, npoint=1, nt=steps, coordinates=given[name][None])
    for name in ("source", "receiver")
)
source.data[:, 0] = given["signal"]
operator = Operator([
    Eq(vx.forward, vx - bx * p.dx),
    Eq(vz.forward, vz - bz * p.dy),
    Eq(p.forward, p - modulus * (vx.forward.dx + vz.forward.dy)),
    source.inject(p.forward, source),
    receiver.interpolate(p.forward),
])
seconds = []
for _ in range(4):
    for field in (p, vx, vz):
        field.data[:] = 0
    start = time.perf_counter()
    operator.apply(time_M=steps - 1)
    seconds.append(time.perf_counter() - start)
print(json.dumps({"seconds": min(seconds), "trace": receiver.data[:, 0].tolist()}))
"""


def rows(folder: Path, columns: int = 3200) -> Iterator[Row]:
    """By default the grid has the size of the interferometry paper's model at ten cells a wavelength."""
    width, depth, workers = columns * CELL, columns * CELL / 4, os.cpu_count() or 1
    layers = [Layer(thickness=depth / 2 + 150, velocity=2000, density=2000), Layer(velocity=2700, density=2400)]
    recording = Recording(frequency=20, dt=0.004, duration=min(1.6, depth / 2700))
    simulation = Simulation(Medium.of_layers(layers), (0, width, 0, depth), CELL, recording, free_surface=False)
    grid = simulation.grid
    signal = ricker(simulation.step * np.arange(simulation.steps) - recording.lead, 20).astype(np.float32)
    nodes = np.array(grid.modulus.shape) // 2 + [[0, 0], [25, 0]]
    source, receiver = (simulation.taps(*(simulation.corner + CELL * (node + 0.5))[:, None], half=1) for node in nodes)
    traces = []
    ours = call(lambda: traces.append(propagate(grid, source, signal, receiver, Context(workers=workers))[0]), 4)
    updates = grid.modulus.size * len(signal) / 1e6
    task = f"Acoustic finite differences, order 8, {columns} x {columns // 4} cells, {len(signal)} steps"
    note = f"{updates / ours:.0f} million cell updates a second"
    if not peer_has("devito"):
        yield Row(task, ours, "Devito", None, f"{note}; Devito is not installed")
        return
    arrays = {"modulus": grid.modulus, "bx": grid.x_buoyancy, "bz": grid.z_buoyancy, "signal": signal}
    np.savez(folder / "given.npz", source=1.0 * nodes[0], receiver=1.0 * nodes[1], **arrays)
    settings = {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR", "OMP_NUM_THREADS": str(workers)}
    done = subprocess.run(
        [PEER_PYTHON, "-c", DEVITO], cwd=folder, env=os.environ | settings, stdout=subprocess.PIPE, check=True
    )
    theirs = json.loads(done.stdout.splitlines()[-1])
    misfit = np.linalg.norm(traces[0] - theirs["trace"]) / np.linalg.norm(theirs["trace"])
    assert misfit < 0.01, f"the traces differ by {misfit:.2g}"
    yield Row(task, ours, "Devito", theirs["seconds"], f"{note}; Devito {updates / theirs['seconds']:.0f} million")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(int, sys.argv[1:])), sep="\n")
