"""From SEG-Y to stack, as whole processes: beside Seismic Unix, or else NumPy and segyio."""

import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path
from shutil import which
from traceback import walk_stack
from types import FrameType

import numpy as np

import flowcore
from harness import FLOW, Row, alternate, compare, process
from line import TIMES, VELOCITIES, make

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


def survey_share(folder: Path) -> float:
    """The part of the chain's CPU time, start-up aside, that goes into asking what the headers mean and finding NaN."""
    spent, last = Counter[bool](), time.process_time()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        asking = any(f.f_globals.get("__name__", "").startswith("flowcore.survey") for f, _ in walk_stack(frame))
        spent[asking] -= last - (last := time.process_time())

    signal.signal(signal.SIGPROF, sample)
    with chdir(folder):
        flowcore.run("chain.yaml", force=True, workers=1)
        last = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, 0.001, 0.001)
        for _ in range(3):
            flowcore.run("chain.yaml", force=True, workers=1)
        signal.setitimer(signal.ITIMER_PROF, 0)
    return spent[True] / spent.total()


def rows(folder: Path) -> Iterator[Row]:
    if all(map(which, ("segyread", "sugain", "sufilter", "susort", "sunmo", "sustack"))):
        peer, command, allowed, rounds = "SU", SU_CHAIN, 0.02, 7
    else:
        peer, allowed, rounds = "NumPy and segyio (SU is not on PATH)", 0.1, 1  # it interpolates linearly
        command = f"{sys.executable} {Path(__file__).with_name('baseline.py')}"
    times = compare(run_command(folder), command, folder, rounds)
    difference = misfit(folder / "out/chain/stack.sgy", folder / "peer.su")
    assert difference < allowed, f"the stacks differ by {difference:.1%}"
    peaks = f"peak {times.ours.megabytes:.0f} MB against {times.theirs.megabytes:.0f}"
    yield times.row("SEG-Y to stack", peer, f"{peaks}; the stacks differ by {difference:.2%}")

    # In this process, which has started already, and less what the flow takes on one shot.
    make(folder / "one-shot.sgy", 1)
    with chdir(folder):
        run = partial(flowcore.run, "chain.yaml", force=True)
        works = [partial(run, {"input": "one-shot.sgy"}, "out/shot"), partial(run, workers=2), partial(run, workers=1)]
        fixed, *costs = (np.array([cost.seconds for cost in each[1:]]) for each in alternate([*works], folder, 8))
    two, one = np.array(costs) - np.median(fixed)
    yield Row(
        "the same on two workers, start-up aside", np.median(two), "one worker", np.median(one), "", (*one / two,)
    )
    share = survey_share(folder)
    yield Row("of one worker's, the survey checks", share * np.median(one), note=f"{share:.1%}, by sampling")
    copy = process("rm -f copy; cp --reflink=never line.sgy copy", folder)
    (folder / "copy").unlink()
    yield Row("SEG-Y to stack", times.ours.seconds, "a copy of the file", copy.seconds, "the floor")
