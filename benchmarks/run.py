"""Run the benchmarks and print their table: `python benchmarks/run.py [NAME ...]`.

Data is made in a temporary folder, or kept in $BENCHMARK_FOLDER. `scaling` needs 10 GB there.
"""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import line

NAMES = (
    "chain",
    "twins",
    "reading",
    "startup",
    "scaling",
    "imaging",
    "dmo",
    "waves",
    "attenuation",
    "tomography",
    "viewer",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    print("| Task | flowcore, s | Beside | s | Ratio | Note |\n|---|--:|---|--:|--:|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("BENCHMARK_FOLDER", scratch)).absolute()
        folder.mkdir(exist_ok=True)
        line.make(folder / "line.sgy")
        for name in names or NAMES:
            for row in import_module(name).rows(folder):
                theirs = f"{row.theirs:.3g} | {row.theirs / row.ours:.1f}" if row.theirs else " | "
                print(f"| {row.task} | {row.ours:.3g} | {row.peer} | {theirs} | {row.note} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
