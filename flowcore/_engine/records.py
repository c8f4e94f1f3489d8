"""run.json: the record of a run, as it is stored."""

import json
from dataclasses import asdict
from pathlib import Path

from flowcore._io.staging import staged
from flowcore._plugin.records import JobRecord, RunRecord, StepRecord

VERSION = 1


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
