"""Every step that takes traces, on its docstring's example, at one size and at ten times that.

Time may grow 12 times. Memory may grow by `--memory`, unless the step declares more.
`python benchmarks/growth.py [STEP ...]` prints every step's figures.
"""

import multiprocessing
import pickle
import resource
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowcore import Ensemble, FlowError, concat
from flowcore._api import run_steps
from flowcore._engine.settings import Settings
from flowcore._engine.spill import Spill
from flowcore._formats.opened import File
from flowcore._formats.opening import current_registry
from flowcore.numerics._compile import Lazy
from flowcore.testing import sample_line
from flowcore.testing._contract import example, is_source
from harness import Row

COPIES = 14  # of the sample line: 2,016 traces, then 20,160, which are 37 MB
SMALL_SECONDS = 0.25  # a slow step gets fewer copies
MEMORY = 20_000_000
MOST_GROWTH = 12
PATIENCE = 40  # CPU seconds for one step

# Steps whose method costs more than in proportion, with the growth that it allows.
STEEPER = {"crosswell-statics": (32, "picks times layers, with a layer at every station: picks^1.5")}


class Growth(NamedTuple):
    small: float
    large: float
    megabytes: float  # what the peak rose by
    declared: bool

    def faults(self, name: str) -> list[str]:
        slow = self.large > STEEPER.get(name, (MOST_GROWTH, ""))[0] * self.small
        return ["time"] * slow + ["memory"] * (self.megabytes > MEMORY / 1e6 and not self.declared)

    def __str__(self) -> str:
        memory = f"{self.megabytes:.0f} MB more{', declared' * self.declared}"
        return f"{self.large / self.small:.1f} times the time; {memory}"


def repeated(traces: Ensemble, copies: int) -> Iterator[Ensemble]:
    """A longer line: each copy carries on where the last one ended."""
    positions = next((traces.headers[n] for n in ("sx", "cdpx", "gx") if np.ptp(traces.column(n, 0))), np.zeros(1))
    stations = np.unique(positions)
    length = np.ptp(stations) + (np.diff(stations).min() if len(stations) > 1 else 100)
    steps = dict.fromkeys(["sx", "gx", "cdpx", "x"], length)
    steps |= {name: np.ptp(traces.column(name, 0)) + 1 for name in ("tracl", "fldr", "cdp")}
    if np.ptp(traces.column("sx", 0)) and np.ptp(traces.column("cdp", 0)):
        midpoints = (traces.headers["sx"] + traces.headers["gx"]) / 2
        steps["cdp"] = round(length * np.ptp(traces.headers["cdp"]) / np.ptp(midpoints))
    for n in range(copies):
        yield traces.with_headers(
            **{k: traces.headers[k] + n * step for k, step in steps.items() if k in traces.headers}
        )


def prepare(name: str) -> None:
    """Store the step's input at both sizes, each in a folder with any files that its example makes."""
    *before, use = example(current_registry()[name])
    modelled = bool(before) and is_source(before[0])

    def made(copies: int, moved: bool) -> Ensemble:
        one = run_steps(before) if modelled else sample_line()
        traces = concat(repeated(one, copies) if moved else [one] * copies)
        return traces if modelled else run_steps(before, traces)

    def cost(copies: int, moved: bool) -> float:
        traces, start = made(copies, moved), time.process_time()
        run_steps([use], traces, Settings(workers=1), collect=False)
        return time.process_time() - start

    try:
        cost(2, moved := True)
    except FlowError:  # its example has room for one spread, so that is shot again
        cost(2, moved := False)
    copies = 1 if modelled else int(np.clip(SMALL_SECONDS / cost(1, moved), 1, COPIES))
    for size in (1, 10):
        Path(str(size)).mkdir()
        with chdir(str(size)):
            traces = made(size * copies, moved)
            Path("traces").touch()
            (spill := Spill(Path("traces").absolute())).reserve(len(traces), traces[:0])(traces)
            Path("reader").write_bytes(pickle.dumps(spill))


def measure(name: str) -> Growth:
    use = example(current_registry()[name])[-1]

    def run(size: int) -> tuple[float, float]:
        with chdir(str(size)):
            traces, start = File(pickle.loads(Path("reader").read_bytes())), time.process_time()
            run_steps([use], traces, Settings(workers=1, memory=MEMORY), collect=False)
        return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6

    run(1)  # it loads the kernels
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    (small, before), (again, _) = run(1), run(1)
    with warnings.catch_warnings(record=True, action="always") as told:
        large, after = run(10)
    declared = any("more than --memory" in str(each.message) for each in told)
    return Growth((small + again) / 2, large, after - before, declared)


def apart(work: Callable[[str], Any], name: str) -> Any:
    """In a process of its own, whose peak memory is then the work's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), warnings.simplefilter, ["ignore"]) as pool:
        return pool.submit(work, name).result()


def results(names: list[str]) -> Iterator[tuple[str, Growth | str]]:
    import numba  # noqa: F401  (once, for all the processes)

    Lazy.plain_samples = 0  # both sizes use the same code
    for name in names or current_registry().names():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            try:
                if not is_source(example(current_registry()[name])[-1]):
                    apart(prepare, name)
                    yield name, apart(measure, name)
            except Exception as error:
                yield name, f"not measured: {str(error)[:160]}"


def rows(folder: Path) -> Iterator[Row]:
    found = dict(results([]))
    plain = {n: g for n, g in found.items() if isinstance(g, Growth) and not g.faults(n) and n not in STEEPER}
    worst = max(plain, key=lambda name: plain[name].large / plain[name].small)
    declared = ", ".join(name for name, growth in plain.items() if growth.declared)
    note = f"steepest is {worst}, {plain[worst]}; these declare their memory: {declared}"
    small, large = (sum(growth[n] for growth in plain.values()) for n in (0, 1))
    yield Row(f"{len(plain)} of {len(found)} steps, on ten times the data", large, "the data once", small, note)
    for name, growth in found.items():
        if isinstance(growth, str):
            yield Row(f"`{name}`", 0, note=growth)
        elif name not in plain:
            why = f"TOO MUCH {' and '.join(faults)}" if (faults := growth.faults(name)) else STEEPER[name][1]
            yield Row(f"`{name}`, on ten times the data", growth.large, "once", growth.small, f"{growth}; {why}")


if __name__ == "__main__":
    for name, growth in results(sys.argv[1:]):
        more = "" if isinstance(growth, str) else f" ({growth.large:.2f} s) {' '.join(growth.faults(name)).upper()}"
        print(f"{name}: {growth}{more}", flush=True)
