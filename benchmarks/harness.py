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
        with (folder / "log").open("w") as log:
            start = time.perf_counter()
            child = subprocess.Popen(["bash", "-o", "pipefail", "-c", command], cwd=folder, stdout=log, stderr=log)
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = status
        if status:
            raise RuntimeError(f"{command} failed:\n{(folder / 'log').read_text()[-2000:]}")
        costs.append(Cost(time.perf_counter() - start, usage.ru_maxrss / 1000))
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
