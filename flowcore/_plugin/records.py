"""The record of a run, as hooks see it."""

from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["pending", "running", "done", "skipped", "failed"]


@dataclass
class StepRecord:
    """A step. `branch` numbers the tees that it lies in; `seconds` is summed over the workers."""

    name: str
    place: str
    parameters: dict[str, Any]
    branch: list[int] = field(default_factory=list)
    traces: int = 0
    seconds: float = 0.0


@dataclass
class JobRecord:
    """A job, or one case of a foreach. `inputs`, `outputs` and `code` give each file's fingerprint."""

    name: str
    title: str
    case: dict[str, Any]
    steps: list[StepRecord]
    status: Status = "pending"
    total: int | None = None
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    key: str | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)


@dataclass
class RunRecord:
    """A run. `out` is its output folder; a pipe has none."""

    flow: str
    description: str
    vars: dict[str, Any]
    out: str | None
    started: str
    versions: dict[str, str]
    jobs: list[JobRecord]
    status: Status = "running"
    seconds: float = 0.0
    error: str | None = None
