"""What a command costs before it does any work."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from chain import run_command
from harness import FLOW, Row, compare, process


def rows(folder: Path) -> Iterator[Row]:
    process(f"{FLOW} pipe 'read path=line.sgy | select where=tracl<=60' > small.su", folder, repeats=1)
    python = f"{sys.executable} -c 'import numpy'"
    for task in ("--help", "pipe 'gain tpow=2'", "pipe 'bandpass corners=5,10,60,80 | nmo velocities=2000 | stack'"):
        times = compare(f"{FLOW} {task} < small.su > /dev/null", python, folder, rounds=11)
        note = "60 traces; " * ("pipe" in task) + f"{1 / times.ratio:.1f} times as long"
        yield times.row(f"`flow {task}`".replace("|", "\\|"), "importing NumPy", note)
    with tempfile.TemporaryDirectory() as cache:
        command = f"NUMBA_CACHE_DIR={cache} {run_command(folder)}"
        first, second = (process(command, folder, repeats=1).seconds for _ in range(2))
    yield Row("SEG-Y to stack, first run", first, "second run", second, "it compiles its kernels")
