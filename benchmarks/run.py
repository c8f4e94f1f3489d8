"""Run the benchmarks and print their table: `python benchmarks/run.py [NAME ...]`.

A benchmark is a file of this folder with a function `rows(folder)`. Data is made in a temporary folder, or kept in
$BENCHMARK_FOLDER. `scaling` needs 10 GB there.
"""

import os
import re
import sys
import tempfile
import traceback
from importlib import import_module
from pathlib import Path
from statistics import median

import line
from harness import Row

SOURCES = {file.stem: file.read_text("utf-8") for file in sorted(Path(__file__).parent.glob("*.py"))}
NAMES = [name for name, source in SOURCES.items() if re.search(r"^def rows\(", source, re.M)]


def cells(row: Row) -> list[str]:
    """The ratio is the peer's time over ours: the median of the pairs of runs, with their range."""
    ratios = row.ratios or ([row.theirs / row.ours] if row.theirs else [])
    ratio = f"{median(ratios):.3g}" if ratios else ""
    spread = f" ({min(ratios):.3g} to {max(ratios):.3g})" if len(ratios) > 1 else ""
    return [row.task, f"{row.ours:.3g}", row.peer, f"{row.theirs:.3g}" if row.theirs else "", ratio + spread, row.note]


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    print("| Task | flowcore, s | Beside | s | Ratio | Note |\n|---|--:|---|--:|--:|---|")
    failed = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("BENCHMARK_FOLDER", scratch)).absolute()
        folder.mkdir(exist_ok=True)
        for name in names or NAMES:
            try:
                if "line.sgy" in SOURCES[name]:
                    line.make(folder / "line.sgy")
                for row in import_module(name).rows(folder):
                    print(f"| {' | '.join(cells(row))} |", flush=True)
            except Exception:
                traceback.print_exc()
                failed.append(name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
