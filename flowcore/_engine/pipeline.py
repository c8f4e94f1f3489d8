"""Joins the steps of a job into a lazy stream of tasks, by their scopes alone."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._engine.batching import Batching, Pace, declare_gather
from flowcore._engine.calls import Call, Log, joined, report_non_finite
from flowcore._engine.check import Rehearsal
from flowcore._engine.index import Index
from flowcore._engine.spill import scratch_spill
from flowcore._engine.threads import Channel, Task, Threads
from flowcore._errors import StepFailure
from flowcore._formats.base import Piped, Reader
from flowcore._language.plan import Step, Tee, flatten
from flowcore._plugin.module import Context

Stream = Index | Iterator[Task]


class Batches(Iterator[Ensemble]):
    """The input of a stream step. If no trace comes, it gives `empty` once, so that a writer knows the axis."""

    def __init__(self, pool: Threads, tasks: Iterator[Task], empty: Ensemble | None, number: int) -> None:
        self.waited, self.empty, self.batches = 0.0, empty, pool.batches(tasks)
        self.attrs: Mapping[str, Any] = {}
        self.scatter = partial(self._scatter, pool, tasks, number) if pool.remote else None

    def _scatter(self, pool: Threads, tasks: Iterator[Task], number: int, reserve: Callable[..., Any]) -> int:
        """Have the workers store the traces, which then never pass through the step, and so are counted here."""
        log, start = Log(), time.perf_counter()
        log.traces[number] = count = pool.scatter(tasks, reserve)
        self.waited += time.perf_counter() - start
        pool.note(log)
        return count

    def __next__(self) -> Ensemble:
        start = time.perf_counter()
        traces = next(self.batches, None)
        self.waited += time.perf_counter() - start
        traces, self.empty = self.empty if traces is None else traces, None
        if traces is None:
            raise StopIteration
        self.attrs = traces.attrs
        return traces


@dataclass
class Pipeline:
    """Runs one job. `bind` makes a step's call, given how many traces will reach it, if that is known."""

    pool: Threads
    batching: Batching
    bind: Callable[[Step, int | None], Call]
    rehearsal: Rehearsal
    cleanup: ExitStack
    total: int | None = None

    def run(self, steps: Sequence[Step | Tee]) -> None:
        source, *rest = steps
        assert isinstance(source, Step)
        if source.module.scope == "source":
            self.drain(self.extend(self.source(self.bind(source, None)), rest, self.total))
        else:  # a program that is given no traces
            self.drain(self.extend(iter(()), steps, None))

    def source(self, call: Call) -> Stream:
        log = Log()
        with call.running(log):
            given = call.function(**call.arguments)
        self.pool.note(log)
        if isinstance(given, Reader):
            self.total, self.pool.steady = len(given), True
            return Index(call, given, np.arange(len(given)), scans=self.rehearsal.scans)
        self.total = given.count if isinstance(given, Piped) else None
        return self.batching.of_results(self.pulled(call, [given] if isinstance(given, Ensemble) else given))

    def extend(self, stream: Stream, steps: Sequence[Step | Tee], count: int | None) -> Stream:
        """The stream after the steps. `count` holds for as long as the traces are the source's, in order."""
        for step in steps:
            if isinstance(step, Tee):
                stream = self.tee(stream, step, count)
                continue
            call = self.bind(step, count)
            if call.scope == "traces":
                stream = self.traces(stream, call)
            elif call.scope == "survey":
                stream = self.logged(self.indexed(stream, call).surveyed, call)
            elif call.scope == "stream":
                stream = self.stream(stream, call, step, last=step is steps[-1])
            else:
                stream = self.gathers(stream, replace(call, joins=not self.sums_after(step)))
            count = count if call.changes in ("samples", "nothing") else None
        return stream

    def sums_after(self, step: Step) -> bool:
        """Whether a later stream step may count on each batch holding the result of one gather."""
        later = self.rehearsal.steps[self.rehearsal.steps.index(step) + 1 :]
        return any(each.module.scope == "stream" and each.module.changes != "nothing" for each in later)

    def traces(self, stream: Stream, call: Call) -> Stream:
        if isinstance(stream, Index) and Index.allows(call):
            return stream.then(call)
        return (task.then(call) for task in self.tasks(stream))

    def gathers(self, stream: Stream, call: Call) -> Stream:
        pace = Pace(self.batching)
        self.pool.learners[call.number] = pace.learn
        if isinstance(stream, Index) or self.pool.remote:
            tasks = pace.of_index(*self.logged(self.indexed(stream, call).gathered, call))
        else:
            tasks = pace.of_batches(self.pool.batches(stream), call)
        tasks = (task.then(call) for task in self.weighed(tasks, call))
        if self.pool.remote:
            return (Task(partial(_in_place, task)) for task in tasks)
        # A gather's result may be large, so it is shared out again.
        return self.batching.of_results(chain.from_iterable(self.pool.results(tasks)))

    def weighed(self, tasks: Iterator[Task], call: Call) -> Iterator[Task]:
        """The tasks, with a warning of a gather beyond the limit that the check could not foresee."""
        context = Context(_limit=self.rehearsal.settings.limit)
        foreseen = any(number == call.number for number, _ in self.rehearsal.needs.warnings)
        for task in tasks:
            if context._limit and not foreseen and not self.batching.traces and isinstance(task.batch, list | Index):
                batch = task.batch
                count, like = (
                    (len(batch), batch.reader.empty) if isinstance(batch, Index) else (sum(map(len, batch)), batch[0])
                )
                with call.running(log := Log()):
                    declare_gather(context, count, like)
                if log.warnings:
                    self.pool.note(log)
            yield task

    def stream(self, stream: Stream, call: Call, step: Step, last: bool) -> Stream:
        self.pool.steady &= call.changes == "nothing"  # any other may wait on a program
        # On a cluster, a step that only looks at the traces is a branch, so that they stay with the workers.
        aside = self.pool.remote and call.changes == "nothing"
        if aside and not last:
            stream = self.indexed(stream, call)
        batches = Batches(self.pool, self.tasks(stream), self.rehearsal.probes.get(step), call.number)
        if self.pool.steady and not self.batching.traces and not self.sums_after(step):  # nothing waits for them
            batches.batches = joined(batches.batches, self.batching.size / 4)
        running = _lazily(call, batches)
        self.cleanup.callback(_abandon, running)
        results = self.batching.of_results(self.pulled(call, running, batches))
        if not aside:
            return results
        self.drain(results)
        return replace(stream, recounted=call.number) if isinstance(stream, Index) and not last else iter(())

    def tee(self, stream: Stream, tee: Tee, count: int | None) -> Stream:
        first = next(flatten(tee.steps), None)
        if first is None:
            return stream
        cheap = isinstance(stream, Index) and (first.module.changes == "headers" or not stream.chain)
        if not cheap and not self.pool.remote:
            return self.fork(stream, tee, count)
        call = self.bind(first, count)
        index = self.indexed(stream, call)
        # The branch reads what it needs for itself.
        self.drain(self.extend(replace(index, recounted=max(index.recounted, call.number - 1)), tee.steps, count))
        return index

    def fork(self, stream: Stream, tee: Tee, count: int | None) -> Iterator[Task]:
        """Pass the traces on, while a thread runs the branch on them."""
        channel = Channel[Ensemble](4)
        copies = (Task([traces]) for traces in channel)
        branch = self.pool.sideline(lambda: self.drain(self.extend(copies, tee.steps, count)), channel)
        for traces in self.pool.batches(self.tasks(stream)):
            if not channel.put(traces) and channel.error:
                break
            yield Task([traces])
        channel.close()
        branch.join()
        if channel.error:
            raise channel.error

    def indexed(self, stream: Stream, call: Call) -> Index:
        """The stream as an index, by way of a spill file if it is not one."""
        if isinstance(stream, Index):
            return stream
        try:
            spill = self.cleanup.enter_context(scratch_spill(self.pool.shared_folder))
            self.pool.scatter(stream, spill.reserve)
        except BrokenPipeError:
            raise
        except OSError as error:
            mend = "set TMPDIR to a folder with room for all the traces"
            raise StepFailure(f"{call.places[None]}: cannot spill to disk: {error.strerror}; {mend}") from error
        return Index(call, spill, np.arange(len(spill)), recounted=call.number)

    def tasks(self, stream: Stream) -> Iterator[Task]:
        if not isinstance(stream, Index):
            return stream
        return self.batching.of_index(self.logged(stream.with_columns, ()))

    def drain(self, stream: Stream) -> None:
        self.pool.drain(self.tasks(stream))

    def logged(self, work: Callable[[Any, Log], Any], argument: Any) -> Any:
        result = work(argument, log := Log())
        self.pool.note(log)
        return result

    def pulled(self, call: Call, results: Iterable[Any], batches: Batches | None = None) -> Iterator[Any]:
        """What a source or stream yields, with its own time counted and its errors placed."""
        copies = call.changes != "nothing" and not isinstance(results, Piped | list)
        with call.running(Log()):
            iterator = iter(results)
        count = 0
        while True:
            log, waited = Log(), batches.waited if batches else 0.0
            with call.running(log):
                result = next(iterator, log)
                if result is not log:
                    result = call.accept(result, batches.attrs if batches else {}, deferred=batches is None)
                if isinstance(result, Ensemble) and batches is None:
                    report_non_finite([result], np.arange(count, count := count + len(result)))
                if isinstance(result, Ensemble) and copies:  # it may refill its array while this one waits
                    result = result[np.arange(len(result))]
            log.seconds[call.number] -= batches.waited - waited if batches else 0.0
            log.traces[call.number] += len(result) if isinstance(result, Ensemble) else 0
            self.pool.note(log)
            if result is log:
                return
            yield result


def _lazily(call: Call, batches: Batches) -> Generator[Any, None, None]:
    results = call.function(batches, **call.arguments)
    if results is None or isinstance(results, Ensemble):
        raise TypeError("a stream module must yield its ensembles")
    yield from results
    for _ in batches:  # it may stop early, but a `write` before it must not
        pass


def _abandon(running: Generator[Any, None, None]) -> None:
    """Have a step that a later one's failure left waiting close its files, as Windows cannot remove an open one."""
    with suppress(Exception):  # the first failure is the one to tell
        running.close()


def _in_place(task: Task, log: Log) -> list[Ensemble]:
    """Run a gather's task and, on the same worker, the work that it defers."""
    results = task.run(log)
    return [traces for each in results for traces in ([each] if isinstance(each, Ensemble) else each(log))]
