"""DMO of the benchmark line, file to file, beside Seismic Unix's sudmofk.

Run it by itself as `python benchmarks/dmo.py [SHOTS]`.
"""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flowcore
import line
from harness import FLOW, Row, process

BIN = 12.5
MIX = 4  # each offset falls on every fourth CMP


def rows(folder: Path, shots: int = line.SHOTS) -> Iterator[Row]:
    """Two rows, as the cost of sudmofk hangs on the time of the first live sample."""
    source = line.make(folder / ("line.sgy" if shots == line.SHOTS else f"line-{shots}.sgy"), shots)
    task = f"DMO of {shots * line.CHANNELS:,} x {line.SAMPLES} samples"
    yield from _row(f"{task}, no mute", "null", source, folder, shots)
    yield from _row(f"{task}, 50 % stretch mute", "50", source, folder, shots)


def _row(task: str, stretch: str, source: Path, folder: Path, shots: int) -> Iterator[Row]:
    times, velocities = (",".join(map(str, values)) for values in (line.TIMES, line.VELOCITIES))
    nmo, lowest = f"nmo times={times} velocities={velocities} max_stretch={stretch}", min(line.VELOCITIES)
    # Both start from the order that sudmofk needs.
    process(f"{FLOW} pipe 'read path={source} | {nmo} | sort keys=offset,cdp | write path=nmo.su'", folder, repeats=1)
    ours = process(f"{FLOW} pipe 'read path=nmo.su | dmo bin={BIN} velocity={lowest} | write path=ours.su'", folder)
    if not shutil.which("sudmofk"):
        yield Row(task, ours.seconds, "sudmofk", note="sudmofk is not on PATH")
        return
    options = f"cdpmin=1 cdpmax={MIX * (shots - 1) + line.CHANNELS} dxcdp={BIN} noffmix={MIX} vdmo={lowest}"
    theirs = process(f"sudmofk {options} < nmo.su > theirs.su", folder, repeats=1)
    likeness = np.corrcoef([_stack(folder, name, shots).ravel() for name in ("ours", "theirs")])[0, 1]
    if not likeness > 0.95:
        raise RuntimeError(f"the two stacks differ: their correlation is {likeness:.3f}")
    note = f"from 1 s down the stacks correlate {likeness:.3f}; ours includes the sort to CMP order"
    yield Row(task, ours.seconds, "sudmofk", theirs.seconds, note)


def _stack(folder: Path, name: str, shots: int) -> np.ndarray:
    """The stack from 1 s down, mid-line: the two treat a line's ends, and extreme NMO stretch, differently."""
    inside = f"offset < {25 * shots} and cdp > {2 * shots} and cdp < {3 * shots}"
    steps = f'read path={name}.su | select where="{inside}" | window start=1 | sort-cmp | stack | write path=stack.su'
    process(f"{FLOW} pipe '{steps}'", folder, repeats=1)
    return flowcore.read(folder / "stack.su").data


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(int, sys.argv[1:])), sep="\n")
