"""Cuts traces into tasks: cache-sized batches, or whole gathers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flowcore._data.ensemble import Ensemble, run_bounds
from flowcore._engine.calls import Call, Deferred, Log
from flowcore._engine.index import GatherOrder, Index
from flowcore._engine.threads import Task


@dataclass(frozen=True)
class Batching:
    """A batch has about `size` bytes, or exactly `traces` traces if that is given."""

    size: int
    traces: int | None = None

    def rows(self, like: Ensemble) -> int:
        return self.traces or max(1, self.size // (240 + 4 * like.samples))

    def of_index(self, index: Index, bounds: np.ndarray | None = None) -> Iterator[Task]:
        """Batches of an index, cut only at `bounds` if they are given."""
        cuts = np.append(np.arange(0, len(index), self.rows(index.reader.empty)), len(index))
        if bounds is not None:
            cuts = np.unique(bounds[np.searchsorted(bounds, cuts)])
        return (Task(index[start:stop]) for start, stop in pairwise(cuts))

    def of_results(self, results: Iterable[Ensemble | Deferred]) -> Iterator[Task]:
        """Batches of what a step gave. Small ensembles are not held back to fill one."""
        for result in results:
            if isinstance(result, Deferred):
                yield Task(result)
            elif len(result) <= (rows := self.rows(result)):
                yield Task([result])
            else:
                yield from (Task([result[start : start + rows]]) for start in range(0, len(result), rows))


def whole_gathers(batches: Iterable[Ensemble], call: Call) -> Iterator[Task]:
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
        with call.running(Log()):
            order.check(keys, starts, count)
        count += len(traces)
        if len(starts) and (pending or starts[-1]):
            yield Task([*pending, traces[: starts[-1]]])
            pending, traces = [], traces[starts[-1] :]
        pending.append(traces)
    if pending:
        yield Task(pending)
