"""DMO of the benchmark line, file to file, beside Seismic Unix's sudmofk.

Run it by itself as `python benchmarks/dmo.py [SHOTS]`.
"""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import FLOW, Row, process

import flowcore
import line

BIN = 12.5
MIX = 4  # each offset falls on every fourth CMP


def rows(folder: Path, shots: int = line.SHOTS) -> Iterator[Row]:
    times, velocities = (",".join(map(str, values)) for values in (line.TIMES, line.VELOCITIES))
    source, lowest = line.make(folder / f"line-{shots}.sgy", shots), min(line.VELOCITIES)
    # Both start from the order that sudmofk needs.
    prepare = f"read path={source} | nmo times={times} velocities={velocities} | sort keys=offset,cdp"
    process(f"{FLOW} pipe '{prepare} | write path=nmo.su'", folder, repeats=1)
    task = f"DMO of {shots * line.CHANNELS:,} x {line.SAMPLES} samples"
    ours = process(f"{FLOW} pipe 'read path=nmo.su | dmo bin={BIN} velocity={lowest} | write path=ours.su'", folder)
    if not shutil.which("sudmofk"):
        yield Row(task, ours.seconds, "sudmofk", note="sudmofk is not on PATH")
        return
    options = f"cdpmin=1 cdpmax={MIX * (shots - 1) + line.CHANNELS} dxcdp={BIN} noffmix={MIX} vdmo={lowest}"
    theirs = process(f"sudmofk {options} < nmo.su > theirs.su", folder, repeats=1)
    likeness = np.corrcoef([_stack(folder, name).ravel() for name in ("ours", "theirs")])[0, 1]
    if not likeness > 0.95:
        raise RuntimeError(f"the two stacks differ: their correlation is {likeness:.3f}")
    note = f"the stacks correlate {likeness:.3f}; ours includes the sort to CMP order"
    yield Row(task, ours.seconds, "sudmofk", theirs.seconds, note)


def _stack(folder: Path, name: str) -> np.ndarray:
    """The stack of the middle of the line, where the fold is full."""
    process(f"{FLOW} pipe 'read path={name}.su | sort-cmp | stack | write path=stack.su'", folder, repeats=1)
    data = flowcore.read(folder / "stack.su").data
    return data[len(data) * 2 // 5 : len(data) * 3 // 5]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(int, sys.argv[1:])), sep="\n")
