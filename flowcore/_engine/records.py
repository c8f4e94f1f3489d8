"""run.json: the record of a run, as it is stored."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from flowcore._io.staging import staged
from flowcore._plugin.records import JobRecord, RunRecord, StepRecord

VERSION = 1


def save(run: RunRecord, earlier: Sequence[JobRecord] = ()) -> None:
    """`earlier` keeps the jobs of the last real run through one that failed its check, so that they still skip."""
    kept = {"earlier": [asdict(job) for job in earlier]} if earlier else {}
    if run.out is not None:
        with staged(Path(run.out, "run.json")) as path:
            path.write_text(json.dumps({"version": VERSION, **asdict(run), **kept}, indent=1) + "\n", "utf-8")


def earlier_jobs(out: Path) -> list[JobRecord]:
    """The jobs in the folder's run.json. One that cannot be read only means that everything runs again."""
    try:
        run = json.loads((out / "run.json").read_text("utf-8"))
        jobs = run.get("earlier", run["jobs"]) if run["version"] == VERSION else []
        return [JobRecord(**{**job, "steps": [StepRecord(**step) for step in job["steps"]]}) for job in jobs]
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return []
