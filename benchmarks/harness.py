"""What every benchmark shares: timing, and a row of the table.

yield compare("flow pipe ...", "sunmo ...", folder).row("NMO", "SU")
yield Row("picking", process("flow run ...", folder).seconds, note="no peer")
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

FLOW = str(Path(sys.executable).with_name("flow"))
SHARED = Path(__file__).resolve().parents[2] / "shared"
PATIENCE = 30  # seconds, after which a command by itself is not repeated
ROUNDS = 5
RESOLUTION = 0.01  # seconds, the least that is told from the scatter of start-up

# An installed package has its bytecode, so a checkout may keep its own.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A Python that has Devito and pyGIMLi, which pin their own NumPy.
PEER_PYTHON = os.environ.get("PEER_PYTHON", sys.executable)

# A child's peak memory counts that of its parent, so a small process starts the command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(["bash", "-o", "pipefail", "-c", sys.argv[1]], stdout=sys.stderr, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)
"""


class Row(NamedTuple):
    """One comparison. Without the peer, `theirs` is None and the note says why."""

    task: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    note: str = ""
    ratios: tuple[float, ...] = ()  # theirs over ours, in each pair of runs


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Comparison(NamedTuple):
    """The median cost of each side, and their time over ours in each pair of runs."""

    ours: Cost
    theirs: Cost
    ratios: tuple[float, ...]

    @property
    def ratio(self) -> float:
        return median(self.ratios)

    def row(self, task: str, peer: str, note: str = "") -> Row:
        return Row(task, self.ours.seconds, peer, self.theirs.seconds, note, self.ratios)


Work = str | Callable[[], object]  # a shell command, or a function, whose memory is not measured


def compare(ours: Work, theirs: Work, folder: Path = Path(), rounds: int = ROUNDS) -> Comparison:
    """Run the two in turn, so that a slow spell of the machine costs both. A first run of ours fills the caches."""
    once(ours, folder)
    return paired(*alternate([ours, theirs], folder, rounds))


def paired(mine: Sequence[Cost], others: Sequence[Cost], start: float = 0) -> Comparison:
    """The runs of two sides, with `start` seconds of start-up taken off each of ours."""
    if start:
        mine = [Cost(max(cost.seconds - start, RESOLUTION), cost.megabytes) for cost in mine]
    ratios = tuple(b.seconds / a.seconds for a, b in zip(mine, others, strict=True))
    return Comparison(middle(mine), middle(others), ratios)


def alternate(works: list[Work], folder: Path, rounds: int = ROUNDS) -> list[tuple[Cost, ...]]:
    """For each work, its cost in each round."""
    return list(zip(*([once(work, folder) for work in works] for _ in range(rounds)), strict=True))


def middle(costs: Sequence[Cost]) -> Cost:
    """The median time, and the highest peak of memory."""
    return Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def once(work: Work, folder: Path) -> Cost:
    """The wall time of one run, and the peak resident memory of its largest process."""
    os.sync()  # or a run that flushes its output would wait for what the one before left unwritten
    if callable(work):
        start = time.perf_counter()
        work()
        return Cost(time.perf_counter() - start, 0)
    done = subprocess.run([sys.executable, "-Sc", LAUNCHER, work], cwd=folder, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{work} failed:\n{done.stderr[-2000:].decode(errors='replace')}")
    return Cost(*map(float, done.stdout.split()))


def process(command: Work, folder: Path, repeats: int = 3) -> Cost:
    """The median cost of a command that has no peer."""
    costs = [once(command, folder)]
    while len(costs) < repeats and sum(cost.seconds for cost in costs) < PATIENCE:
        costs.append(once(command, folder))
    return middle(costs)


def call(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of a function, in seconds."""
    return process(work, Path(), repeats).seconds


def peer_has(package: str) -> bool:
    return subprocess.run([PEER_PYTHON, "-c", f"import {package}"], capture_output=True).returncode == 0
