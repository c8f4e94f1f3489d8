"""Tasks run on a pool of threads, a bounded number at a time, and their results keep their order."""

import ctypes
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from flowcore._data.ensemble import Ensemble
from flowcore._engine.calls import Call, Load, Log
from flowcore._errors import StepFailure

T = TypeVar("T")


@dataclass(frozen=True)
class Task:
    """A batch, or a way to get one, and the steps to run on it while it is in the cache."""

    batch: list[Ensemble] | Callable[[Log], list[Ensemble]]
    calls: tuple[Call, ...] = ()

    def then(self, call: Call) -> "Task":
        return Task(self.batch, (*self.calls, call))

    def __call__(self) -> tuple[list[Any], Log]:
        return self.run(log := Log()), log

    def run(self, log: Log) -> list[Any]:
        pieces = self.batch if isinstance(self.batch, list) else self.batch(log)
        for call in self.calls:
            pieces = call(pieces, log)
        return pieces


class Channel(Generic[T]):
    """A short queue between two threads, which either may close."""

    def __init__(self, depth: int) -> None:
        self.items: deque[T] = deque()
        self.depth, self.changed = depth, threading.Condition()
        self.closed = False
        self.error: BaseException | None = None

    def put(self, item: T) -> bool:
        """Wait for room. False if the channel is closed."""
        with self.changed:
            self.changed.wait_for(lambda: self.closed or len(self.items) < self.depth)
            if not self.closed:
                self.items.append(item)
                self.changed.notify_all()
            return not self.closed

    def close(self, error: BaseException | None = None) -> None:
        """End the items; the reader then meets `error`, if there is one."""
        with self.changed:
            if not self.closed:
                self.closed, self.error = True, error
                self.changed.notify_all()

    def __iter__(self) -> Iterator[T]:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.closed or self.items)
                if not self.items:
                    break
                item = self.items.popleft()
                self.changed.notify_all()
            yield item
        if self.error:
            raise self.error


class Threads:
    """The workers of one job on this machine. `note` hears each task's log, and `learners` the loads of their steps.

    `steady` says that the next task never has to be waited for, as it may from a pipe.
    """

    remote = steady = False
    shared_folder: Path | None = None

    def __init__(self, workers: int, note: Callable[[Log], None]) -> None:
        keep_freed_memory()
        self.workers, self._note = workers, note
        self.learners: dict[int, Callable[[Load], None]] = {}
        self.executor = ThreadPoolExecutor(workers, "flowcore")
        self.sidelines: list[tuple[threading.Thread, Channel[Any]]] = []

    def note(self, log: Log) -> None:
        for number, load in log.loads.items():
            self.learners[number](load)
        self._note(log)

    def code(self) -> list[str]:
        """The source files that other processes have loaded for the job."""
        return []

    def results(self, tasks: Iterable[Task]) -> Iterator[list[Any]]:
        """What each task gives, in order."""
        for pieces, log in self.outcomes(tasks):
            self.note(log)
            yield pieces

    def outcomes(self, tasks: Iterable[Task]) -> Iterator[tuple[list[Any], Log]]:
        if self.workers == 1:
            return (task() for task in tasks)
        queued = _windowed if self.steady else self.ahead  # each further thread contends for the interpreter
        return (future.result() for future in queued(map(self._submit, tasks), 2 * self.workers))

    def batches(self, tasks: Iterable[Task]) -> Iterator[Ensemble]:
        """The ensembles that the tasks give, none of them empty."""
        return (piece for pieces in self.results(tasks) for piece in pieces if len(piece))

    def drain(self, tasks: Iterable[Task]) -> None:
        """Run the tasks for what they do, not for what they give."""
        for _ in self.results(tasks):
            pass

    def scatter(self, tasks: Iterable[Task], reserve: Callable[..., Callable[[Ensemble], None]]) -> int:
        """Store each ensemble in the place that `reserve(count, empty)` makes for it. Returns how many traces."""
        count = 0
        for traces in self.batches(tasks):
            reserve(len(traces), traces[:0])(traces)
            count += len(traces)
        return count

    def ahead(self, items: Iterable[T], depth: int) -> Iterator[T]:
        """The items, fetched by another thread, so that waiting for the next never holds up the last."""
        channel = Channel[T](depth)
        self.sideline(lambda: all(map(channel.put, items)), channel)
        try:
            yield from channel
        finally:
            channel.close()

    def sideline(self, work: Callable[[], object], channel: Channel[Any]) -> threading.Thread:
        """Work in a thread of its own, which closes the channel when it ends, with its error if it fails."""

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                channel.close(error)
                channel.error = channel.error or error
            channel.close()

        thread = threading.Thread(target=copy_context().run, args=[guarded], daemon=True)
        self.sidelines.append((thread, channel))
        thread.start()
        return thread

    def close(self) -> None:
        """Stop whatever still runs. A thread that waits on standard input is left behind."""
        self.executor.shutdown(wait=False, cancel_futures=True)
        for _, channel in self.sidelines:
            channel.close(StepFailure("the job was stopped"))
        for thread, _ in self.sidelines:
            thread.join(0.5)

    def _submit(self, task: Task) -> Future[tuple[list[Any], Log]]:
        if task.calls or not isinstance(task.batch, list):
            return self.executor.submit(copy_context().run, task)
        done = Future[tuple[list[Any], Log]]()
        done.set_result(task())
        return done


@cache
def keep_freed_memory() -> None:
    """At first glibc hands each freed batch back to the system, and faulting it in again doubles a run's time.

    These are the limits that it would reach by itself, once the process had freed a large array.
    """
    trim_threshold, mmap_threshold = -1, -3
    with suppress(OSError, AttributeError, TypeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 64 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)


def _windowed(futures: Iterable[Future[T]], depth: int) -> Iterator[Future[T]]:
    """The futures, with up to `depth` more already started."""
    started: deque[Future[T]] = deque()
    for future in futures:
        started.append(future)
        while started and (len(started) > depth or started[0].done()):
            yield started.popleft()
    while started:
        yield started.popleft()
