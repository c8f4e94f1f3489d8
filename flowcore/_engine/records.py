"""The record of a run, as hooks see it and as run.json stores it."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from flowcore._formats.staging import staged

VERSION = 1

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


def save(run: RunRecord) -> None:
    if run.out is not None:
        with staged(Path(run.out, "run.json")) as path:
            path.write_text(json.dumps({"version": VERSION, **asdict(run)}, indent=1) + "\n", "utf-8")


def earlier_jobs(out: Path) -> list[JobRecord]:
    """The jobs in the folder's run.json. One that cannot be read only means that everything runs again."""
    try:
        run = json.loads((out / "run.json").read_text("utf-8"))
        jobs = run["jobs"] if run["version"] == VERSION else []
        return [JobRecord(**{**job, "steps": [StepRecord(**step) for step in job["steps"]]}) for job in jobs]
    except (OSError, ValueError, TypeError, KeyError):
        return []
