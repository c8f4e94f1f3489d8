"""Runs the page's steps in a process of their own, so that a slow one can be stopped."""

import multiprocessing
import signal
import warnings
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Lock
from typing import Any

from flowcore._api import run_steps
from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, FlowWarning, StepFailure, warn
from flowcore._formats.opening import current_registry, using
from flowcore._plugin.registry import Registry
from flowcore._viewer.steps import permitted


class StepRunner:
    """One piece of work at a time. The last result is kept, as several panels ask for it."""

    def __init__(self) -> None:
        self._turn, self._starting = Lock(), Lock()
        self._worker: tuple[Any, Connection] | None = None
        self._last: tuple[object, Ensemble, list[str]] | None = None
        self._round = 0  # work that was asked for before a `cancel` does not start after it

    def run(self, text: str, traces: Ensemble, source: object) -> Ensemble:
        """The traces after the steps. `source` says which traces they are."""
        uses, asked = permitted(text), self._round
        with self._turn:
            if self._last is None or self._last[0] != (text, source):
                try:
                    if asked != self._round:
                        raise EOFError
                    connection = self.start()
                    connection.send((uses, traces))
                    result, said = connection.recv()
                except (EOFError, OSError):
                    cause = "were cancelled" if asked != self._round else "crashed, or ran out of memory"
                    self._stop()
                    raise FlowError(f"the steps {cause}") from None
                if isinstance(result, str):
                    raise FlowError(result)
                self._last = (text, source), result, said
            _, result, said = self._last
        for message in said:
            warn(message)
        return result

    def start(self) -> Connection:
        with self._starting:
            if self._worker is None:
                spawning = multiprocessing.get_context("spawn")
                ours, theirs = spawning.Pipe()
                process = spawning.Process(target=_serve, args=(theirs, current_registry().local), daemon=True)
                process.start()
                theirs.close()
                self._worker = process, ours
            assert self._worker
            return self._worker[1]

    def cancel(self) -> None:
        self._round += 1
        self._stop()

    def _stop(self) -> None:
        with self._starting:
            if self._worker:
                self._worker[0].kill()
                self._worker[0].join()
            self._worker = None


def _serve(connection: Connection, plugins: dict[Path, bytes]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the viewer too, which ends this process
    registry = Registry()
    for path, source in plugins.items():
        registry.add_source(path, source)
    with using(registry):
        while True:
            try:
                uses, traces = connection.recv()
            except EOFError:
                return
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", FlowWarning)
                try:
                    result: Ensemble | str = run_steps(uses, traces)
                except (FlowError, StepFailure) as error:
                    result = str(error)
            connection.send((result, [str(each.message) for each in caught if each.category is FlowWarning]))
