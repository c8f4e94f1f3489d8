"""Every bundled flow runs as it ships, and has nothing to warn of in the data that it models."""

import json

import pytest

from support import FLOWS


@pytest.mark.parametrize("name", sorted(path.stem for path in FLOWS.glob("*.yaml")))
def test_no_warning(bundled, name):
    run = json.loads((bundled(name) / "run.json").read_text("utf-8"))
    assert run["status"] == "done" and "input" in run["vars"]
    assert not [warning for job in run["jobs"] for warning in job["warnings"]]
