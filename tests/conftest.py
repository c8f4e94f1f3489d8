import os
import sys

import pytest
from filelock import FileLock
from hypothesis import settings

from support import FLOWS, flow

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    # A job is never skipped in a process that holds code written after it started.
    for name, loaded in list(sys.modules.items()):
        if str(getattr(loaded, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture(scope="session")
def bundled(tmp_path_factory):
    """`bundled("dmo")` is the output folder of flows/dmo.yaml, run as it ships, once for all tests."""
    base = tmp_path_factory.getbasetemp()
    home = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def run(name):
        with FileLock(home / f"{name}.lock"):
            if not (home / f"{name}.done").exists():
                flow("run", FLOWS / f"{name}.yaml", cwd=home)
                (home / f"{name}.done").touch()
        return home / "out" / name

    return run
