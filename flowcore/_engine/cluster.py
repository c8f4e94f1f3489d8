"""The same tasks on a Dask cluster that shares a file system with the client.

Workers read their own traces and write them straight to their place in an output or a spill file. The client sees
only headers and counts. Every task can be run twice, so a lost worker costs nothing but time.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from flowcore._data.ensemble import Ensemble
from flowcore._engine import worker
from flowcore._engine.calls import Log
from flowcore._engine.job import Pools
from flowcore._engine.threads import Task, Threads
from flowcore._errors import FlowError, StepFailure, listener, warn
from flowcore._language.plan import Plan
from flowcore._version import __version__

CONNECT_SECONDS = 10

Outcome = tuple[list[Ensemble], Log]


@contextmanager
def connect(address: str, plan: Plan) -> Iterator[Pools]:
    """Pools whose tasks run on the scheduler's workers."""
    try:
        from distributed import Client
    except ImportError:
        raise FlowError("--scheduler needs Dask; install the extra, as in `pip install '.[dask]'`") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its faults reach us as exceptions
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        mend = "check that `dask scheduler` runs there, and give the address that it prints, such as tcp://host:8786"
        raise FlowError(f"cannot reach a Dask scheduler at {address}; {mend}") from error
    with client:
        if not client.nthreads():
            warn(f"the scheduler has no workers yet, so the run waits; start some with `dask worker {address}`")
            client.wait_for_workers(1)
        _check_workers(client, plan)
        yield partial(Cluster, client, plan, worker.Code(uuid4().hex, tuple(plan.registry.local.items())))


class Cluster(Threads):
    """The workers of one job on a cluster."""

    remote = True

    def __init__(self, client: Any, plan: Plan, code: worker.Code, workers: int, note: Callable[[Log], None]) -> None:
        super().__init__(workers, note)
        self.client, self.shared_folder = client, plan.out
        self.sent = code

    def code(self) -> list[str]:
        found = self.client.run(worker.loaded, on_error="ignore")
        return sorted({file for files in found.values() for file in files})

    def outcomes(self, tasks: Iterable[Task]) -> Iterator[Outcome]:
        sent = (self.send(task) if task.calls or not isinstance(task.batch, list) else task() for task in tasks)
        return (each if isinstance(each, tuple) else _result(each) for each in self.ahead(sent, self.depth()))

    def drain(self, tasks: Iterable[Task]) -> None:
        for _ in self.held(task for task in tasks if task.calls or not isinstance(task.batch, list)):
            pass

    def scatter(self, tasks: Iterable[Task], reserve: Callable[..., Callable[[Ensemble], None]]) -> int:
        count, depth, writes = 0, self.depth(), deque[Any]()
        for held, shapes in self.held(tasks):
            writes.append(self.send(partial(_store, [reserve(*shape) for shape in shapes]), held))
            count += sum(size for size, _ in shapes)
            while len(writes) > depth:
                _warn_all(_result(writes.popleft()))
        for write in writes:
            _warn_all(_result(write))
        return count

    def held(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, list[tuple[int, Ensemble]]]]:
        """For each task, its result as a future that stays with the worker, and the shapes of its pieces."""
        pairs = ((held := self.send(task), self.send(_shapes, held)) for task in tasks)
        for future, outline in self.ahead(pairs, self.depth()):
            shapes, log = _result(outline)
            self.note(log)
            yield future, shapes

    def send(self, work: Callable[..., Any], *futures: Any) -> Any:
        import cloudpickle

        return self.client.submit(worker.perform, self.sent, cloudpickle.dumps(work), *futures, pure=False)

    def depth(self) -> int:
        return 2 * max(1, sum(self.client.nthreads().values()))


def _shapes(outcome: Outcome) -> tuple[list[tuple[int, Ensemble]], Log]:
    return [(len(traces), traces[[]]) for traces in outcome[0] if len(traces)], outcome[1]


def _store(puts: list[Callable[[Ensemble], None]], outcome: Outcome) -> list[str]:
    warnings: list[str] = []
    token = listener.set(warnings.append)
    try:
        for put, traces in zip(puts, filter(len, outcome[0]), strict=True):
            put(traces)
    finally:
        listener.reset(token)
    return warnings


def _warn_all(messages: list[str]) -> None:
    for message in messages:
        warn(message)


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as error:
        raise StepFailure("one task killed every worker that tried it; give the workers more memory") from error
    except CancelledError as error:
        raise StepFailure("the scheduler was lost; run again, and the finished jobs will be skipped") from error


def _check_workers(client: Any, plan: Plan) -> None:
    """Each must have this flowcore, and see the output folder."""
    assert plan.out
    plan.out.mkdir(parents=True, exist_ok=True)

    def look(folder: str) -> tuple[str | None, bool]:  # nested, so that it travels by value
        from importlib.util import find_spec

        return __import__("flowcore").__version__ if find_spec("flowcore") else None, Path(folder).is_dir()

    for address, seen in client.run(look, str(plan.out.absolute()), on_error="ignore").items():
        if seen[0] != __version__:
            raise FlowError(f"the worker {address} has flowcore {seen[0]}, not {__version__}; install the same one")
        if not seen[1]:
            raise FlowError(f"the worker {address} cannot see {plan.out}; choose an --out on a shared file system")
