"""From SEG-Y to stack, as whole processes: beside Seismic Unix, or else NumPy and segyio."""

import sys
from collections.abc import Iterator
from pathlib import Path
from shutil import which

import numpy as np

import flowcore
from harness import FLOW, Row, process
from line import TIMES, VELOCITIES

CHAIN = f"""
vars: {{input: line.sgy}}
steps:
  - read: {{path: $input}}
  - gain: {{tpow: 2}}
  - bandpass: {{corners: [5, 10, 60, 80]}}
  - rms-balance
  - sort-cmp
  - nmo: {{times: {list(TIMES)}, velocities: {list(VELOCITIES)}}}
  - stack
  - write: {{path: $out/stack.sgy}}
"""
SUNMO = f"sunmo tnmo={','.join(map(str, TIMES))} vnmo={','.join(map(str, VELOCITIES))} smute=1.5 lmute=1 sscale=0"
# susort needs a file on one side, and is quicker with it as its input.
SU_CHAIN = (
    "segyread tape=line.sgy | sugain tpow=2 | sufilter f=5,10,60,80 | sugain pbal=1 > unsorted.su && "
    f"susort cdp offset < unsorted.su | {SUNMO} | sustack > peer.su && rm unsorted.su"
)


def run_command(folder: Path, options: str = "") -> str:
    (folder / "chain.yaml").write_text(CHAIN)
    return f"{FLOW} run chain.yaml --force {options}"


def misfit(ours: Path, theirs: Path) -> float:
    a, b = flowcore.read(ours).data, flowcore.read(theirs).data
    return float(np.linalg.norm(a - b) / np.linalg.norm(b))


def rows(folder: Path) -> Iterator[Row]:
    ours = process(run_command(folder), folder, repeats=5)
    if all(map(which, ("segyread", "sugain", "sufilter", "susort", "sunmo", "sustack"))):
        peer, theirs, allowed = "SU", process(SU_CHAIN, folder, repeats=5), 0.02
    else:
        peer, allowed = "NumPy and segyio (SU is not on PATH)", 0.1  # it interpolates linearly
        theirs = process(f"{sys.executable} {Path(__file__).with_name('baseline.py')}", folder, repeats=1)
    difference = misfit(folder / "out/chain/stack.sgy", folder / "peer.su")
    assert difference < allowed, f"the stacks differ by {difference:.1%}"
    note = f"peak {ours.megabytes:.0f} MB against {theirs.megabytes:.0f}; the stacks differ by {difference:.2%}"
    yield Row("SEG-Y to stack", ours.seconds, peer, theirs.seconds, note)
    one = process(run_command(folder, "--workers 1"), folder)
    yield Row("the same, one worker", one.seconds, peer, theirs.seconds)
    copy = process("rm -f copy; cp --reflink=never line.sgy copy", folder)
    (folder / "copy").unlink()
    yield Row("the same, all workers", ours.seconds, "a copy of the file", copy.seconds, "the floor")
