"""What every benchmark shares: timing a process, and a row of the table."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

FLOW = str(Path(sys.executable).with_name("flow"))
SHARED = Path(__file__).resolve().parents[2] / "shared"
PATIENCE = 30  # seconds, after which a command is not repeated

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


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def process(command: str, folder: Path, repeats: int = 3) -> Cost:
    """The best wall time of a shell command, and the peak resident memory of its largest process."""
    costs = []
    for _ in range(repeats):
        done = subprocess.run([sys.executable, "-Sc", LAUNCHER, command], cwd=folder, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:].decode(errors='replace')}")
        costs.append(Cost(*map(float, done.stdout.split())))
        if sum(cost.seconds for cost in costs) > PATIENCE:
            break
    return min(costs)


def call(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall time of a function, in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def peer_has(package: str) -> bool:
    return subprocess.run([PEER_PYTHON, "-c", f"import {package}"], capture_output=True).returncode == 0
