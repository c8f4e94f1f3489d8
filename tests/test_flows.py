"""Every bundled flow runs as it ships, and has nothing to warn of in the data that it models."""

import json

import pytest

from support import FLOWS


@pytest.mark.parametrize("name", sorted(path.stem for path in FLOWS.glob("*.yaml")))
def test_no_warning(bundled, name):
    run = json.loads((bundled(name) / "run.json").read_text("utf-8"))
    assert run["status"] == "done" and "input" in run["vars"]
    warnings = [warning for job in run["jobs"] for warning in job["warnings"]]
    # As its paper does, the tomography flow leaves three late shots uncorrected on purpose.
    assert not [text for text in warnings if not (name == "tomography" and "try `source_delays: true`" in text)]
