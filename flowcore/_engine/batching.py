"""Cuts traces into tasks: cache-sized batches, or whole gathers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from flowcore._data.ensemble import Ensemble, run_bounds
from flowcore._engine.calls import Call, Deferred, Load, Log
from flowcore._engine.index import GatherOrder, Index
from flowcore._engine.threads import Task
from flowcore._plugin.module import Context

GROWTH = 8  # how far a task may outgrow the one that it is judged by


@dataclass(frozen=True)
class Batching:
    """A batch has about `size` bytes, or exactly `traces` traces if that is given.

    A task of several gathers should last no more than `seconds`.
    """

    size: int
    traces: int | None = None
    seconds: float = 0.1

    def rows(self, like: Ensemble) -> int:
        return self.traces or max(1, self.size // (240 + 4 * like.samples))

    def of_index(self, index: Index) -> Iterator[Task]:
        rows = self.rows(index.reader.empty)
        return (Task(index[start : start + rows]) for start in range(0, len(index), rows))

    def of_results(self, results: Iterable[Ensemble | Deferred]) -> Iterator[Task]:
        """Batches of what a step gave. Small ensembles are not held back to fill one."""
        for result in results:
            if isinstance(result, Deferred):
                yield Task(result)
            elif len(result) <= (rows := self.rows(result)):
                yield Task([result])
            else:
                yield from (Task([result[start : start + rows]]) for start in range(0, len(result), rows))


def declare_gather(context: Context, count: int, like: Ensemble) -> None:
    """A gather is held whole, whatever the limit. A step that has declared its own need has said so already."""
    if not context._declared:
        context.needs(int(count) * (240 + 4 * like.samples), f"holding a gather of {count:,} traces")


class Pace:
    """Cuts the input of a gather step into tasks. It starts with a gather each, and learns from those that are done.

    Quick gathers go many to a task, to spare the engine's cost. One that is slow, or that gives far more than it
    takes, goes alone, so that a few shots still fill all the workers and their images fit in memory.
    """

    def __init__(self, batching: Batching) -> None:
        self.batching, self.rows = batching, 1

    def learn(self, load: Load) -> None:
        room = min(self.batching.seconds / max(load.seconds, 1e-9), self.batching.size / max(load.size, 1), GROWTH)
        self.rows = max(1, int(load.rows * room))

    def cuts(self, bounds: np.ndarray, like: Ensemble) -> Iterator[tuple[int, int]]:
        """Spans from the first bound to the last, each of whole gathers."""
        start = bounds[0]
        while start < bounds[-1]:
            rows = self.batching.traces or min(self.rows, self.batching.rows(like))
            stop = bounds[min(np.searchsorted(bounds, start + rows), len(bounds) - 1)]
            yield start, stop
            start = stop

    def of_index(self, index: Index, bounds: np.ndarray) -> Iterator[Task]:
        return (Task(index[start:stop]) for start, stop in self.cuts(bounds, index.reader.empty))

    def of_batches(self, batches: Iterable[Ensemble], call: Call) -> Iterator[Task]:
        """Tasks that end where a gather ends, each as soon as that is known."""
        order, count = GatherOrder(), 0
        pending: list[Ensemble] = []
        for traces in batches:
            with call.running(Log()):
                keys = {key: traces.headers[key] for key in call.keys_in(traces)}
                if pending:
                    joined = [np.append(pending[-1].headers[key][-1], column) for key, column in keys.items()]
                    starts = run_bounds(joined, len(traces) + 1)[1:-1] - 1
                else:
                    starts = run_bounds(keys.values(), len(traces))[:-1]
                order.check(keys, starts, count)
            count += len(traces)
            if len(starts):
                held = sum(map(len, pending))  # they count as rows before 0
                for start, stop in self.cuts(np.append(-held, starts), traces):
                    yield Task([*pending, traces[max(start, 0) : stop]])
                    pending = []
                traces = traces[starts[-1] :]
            pending.append(traces)
        if pending:
            yield Task(pending)
