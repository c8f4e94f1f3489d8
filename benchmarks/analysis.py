"""Velocities, statics and amplitudes of a land line, with the memory that each takes."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import FLOW, Row, process

MEMORY = "64M"
MODEL = (
    "model-reflectors velocity=2000 reflectors='[{{depth: 500}}, {{depth: 1100}}, {{depth: 1800}}]' "
    "sources='{{first: 0, step: 50, count: {shots}}}' offsets='{{first: 25, step: 25, count: 48}}' "
    "frequency=25 dt=0.001 duration=3 | statics shift='0.008 * (sin(sx) + sin(gx))' | add-noise snr=5 "
    "| sort-cmp | write path=land.sgy"
)
STEPS = {
    "pick-velocities": "pick-velocities | write path=velocities.csv",
    "residual-statics": "nmo velocities=2000 | residual-statics | write path=statics.csv",
    "surface-amplitudes": "surface-amplitudes | write path=even.sgy",
}


def rows(folder: Path, shots: int = 400) -> Iterator[Row]:
    process(f'{FLOW} pipe "{MODEL.format(shots=shots)}"', folder)
    size = (folder / "land.sgy").stat().st_size / 1e6
    for name, steps in STEPS.items():
        cost = process(f"{FLOW} pipe 'read path=land.sgy | {steps}' --memory {MEMORY}", folder)
        note = f"no peer; {cost.megabytes:.0f} MB at the most, with --memory {MEMORY}"
        yield Row(f"`{name}`, {48 * shots:,} traces, {size:.0f} MB", cost.seconds, note=note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(int, sys.argv[1:])), sep="\n")
