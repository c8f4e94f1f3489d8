"""How often the true velocity lies within one and two of the standard deviations that `tomography` gives.

The picks come from models on a grid four times finer than the tomogram's, with Gaussian noise. Only cells that rays
cross are counted. `python benchmarks/uncertainty.py` prints the table of docs/tomography.md.
"""

import tempfile
from pathlib import Path

import numpy as np

import flowcore

SPREAD = {"sources": {"first": 1, "step": 8, "count": 12}, "receivers": {"first": 0, "step": 2, "count": 48}}
DEPTHS = {"first": 1, "step": 2, "count": 20}
HOLES = {"sources": 0, "source_depth": DEPTHS, "receivers": 20, "receiver_depth": DEPTHS}
UNDER, BETWEEN = (0, 96, 0, 32), (0, 20, 0, 40)


def cases():
    """Name, stations, extent, cell, noise in seconds, and the velocity at (x, z)."""
    yield (
        "Spread, smooth",
        SPREAD,
        UNDER,
        (2, 1),
        5e-4,
        lambda x, z: (500 + 90 * z) * (1 + 0.15 * np.sin(x / 9 + z / 6)),
    )
    yield (
        "Spread, two layers",
        SPREAD,
        UNDER,
        (2, 1),
        5e-4,
        lambda x, z: np.where(z < 7 + 2 * np.sin(x / 12), 700, 2200),
    )
    yield (
        "Spread, three layers",
        SPREAD,
        UNDER,
        (2, 1),
        5e-4,
        lambda x, z: np.select([z < 4, z < 10 + x / 20], [500, 1500], 3200),
    )
    yield "Holes, smooth", HOLES, BETWEEN, (2, 2), 5e-5, lambda x, z: 2500 + 250 * np.sin(z / 4 + x / 10)
    yield "Holes, sharp wedge", HOLES, BETWEEN, (2, 2), 5e-5, lambda x, z: np.where(z < 15 + x / 3, 2000, 2800)


def coverage(folder, stations, extent, cell, noise, velocity, seed=0):
    """Each crossed cell's error over its standard deviation, and that deviation over its velocity."""
    fine = flowcore.apply("model-velocity", extent=extent, cell=[size / 4 for size in cell], velocity=1)
    fine = fine.replace(data=velocity(fine.headers["gx"][:, None], fine.times))
    picks = flowcore.apply("traveltimes", fine, **stations, noise=noise, seed=seed)
    model = flowcore.apply("tomography", picks, cell=cell, extent=extent, uncertainty=folder / "deviation.rsf")
    true = 1 / (1 / fine.data).reshape(len(model), 4, model.samples, 4).mean((1, 3))
    deviation, seen = flowcore.read(folder / "deviation.rsf").data, model.attrs["tomogram"]["coverage"].data > 0
    return (abs(model.data - true) / deviation)[seen], (deviation / model.data)[seen]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, *case in cases():
            miss, size = np.hstack([coverage(Path(scratch), *case, seed) for seed in range(3)])
            print(f"| {name} | {100 * np.median(size):.1f} % | {np.mean(miss < 1):.0%} | {np.mean(miss < 2):.0%} |")
