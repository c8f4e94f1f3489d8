"""How much of the machine a run may use. None of it changes a result."""

import os
import re
from dataclasses import dataclass

from flowcore._engine.batching import Batching
from flowcore._errors import FlowError

BATCH_BYTES = 8_000_000  # measured: smaller pays more for Python, larger falls out of the cache
REMOTE_BATCH_BYTES = 32_000_000  # a task costs a scheduler some milliseconds
TASK_SECONDS, REMOTE_TASK_SECONDS = 0.1, 1.0  # a hundred times what handing out a task costs
BATCHES_A_WORKER = 32  # queued between stages, and as the temporaries of a step


@dataclass(frozen=True)
class Settings:
    workers: int | None = None
    memory: int | str | None = None
    batch: int | None = None
    scheduler: str | None = None
    force: bool = False

    def __post_init__(self) -> None:
        for name in ("workers", "batch"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise FlowError(f"{name} must be 1 or more, not {value}")
        self.batching()

    @property
    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or cores or 1

    @property
    def limit(self) -> int | None:
        """`memory` in bytes."""
        return None if self.memory is None else _bytes(self.memory)

    def batching(self) -> Batching:
        size = REMOTE_BATCH_BYTES if self.scheduler else BATCH_BYTES
        if self.limit is not None:
            size = min(size, self.limit // (BATCHES_A_WORKER * self.threads))
        return Batching(size, self.batch, REMOTE_TASK_SECONDS if self.scheduler else TASK_SECONDS)


def _bytes(size: int | str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*) *(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not match or not float(match[1]):
        raise FlowError(f"cannot read the memory size '{size}'; write it as 200MB or 4GB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))
