"""The two promises: what was written against a release keeps working, and what it stored still opens."""

import base64
import json
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore._engine.records import earlier_jobs
from released import record
from support import flow

SURFACE = json.loads((record.HERE / "surface.json").read_text("utf-8"))
FILES = json.loads((record.HERE / "files.json").read_text("utf-8"))
FLOWS = record.HERE / "flows"

# Defaults that gave wrong results on field data, and now come from the data. A value that a flow gives still holds.
FROM_THE_DATA = set()

# The studies, on fewer cases.
SMALLER = {
    "q-estimate": ["records=22"],
    "interferometry-study": ["max_offset=5000", "max_offsets=5000,", "max_lag=15"],
    "dmo": ["offsets=0,1200", "methods=log-stretch,"],
}


def broken_calls(old, new):
    """How a call that fitted the old signature could fail or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][2] != default:
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_the_guard_notices_each_kind_of_break():
    old = record.signature(lambda a, b=1, *, c=2: 0)
    assert not list(broken_calls(old, record.signature(lambda a, b=1, d=0, *, e=3, c=2: 0)))
    for changed in (lambda a, b=1: 0, lambda a, *, b=1, c=2: 0, lambda a, b=1, *, c=3: 0, lambda a, b=1, *, c=2, d: 0):
        assert list(broken_calls(old, record.signature(changed)))


def test_python_names_and_signatures():
    now = record.python_names()
    assert not SURFACE["python"].keys() - now.keys()
    broken = {name: list(broken_calls(old, now[name])) for name, old in SURFACE["python"].items() if old}
    assert not {name: why for name, why in broken.items() if why}


def test_steps_and_their_parameters():
    now = record.steps()
    for step, parameters in SURFACE["steps"].items():
        for name, (kind, default) in parameters.items():
            new_kind, new_default = now[step][name]
            words = set(new_kind.translate(str.maketrans("", "", "{}[],")).split())
            lost = set(kind.translate(str.maketrans("", "", "{}[],")).split()) - words
            assert not lost, f"{step}: {name} took {kind}, and now {new_kind}"
            assert default in ("required", new_default) or (step, name) in FROM_THE_DATA, f"{step}: {name}"
        assert not [
            name for name, (_, default) in now[step].items() if default == "required" and name not in parameters
        ]


def test_commands_and_flags():
    now = record.commands()
    for command, flags in SURFACE["commands"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("name", sorted(path.stem for path in FLOWS.glob("*.yaml")))
def test_flows_run(name):
    settings = [word for each in SMALLER.get(name, []) for word in ("--set", each)]
    flow("run", FLOWS / f"{name}.yaml", "--out", "out", *settings)
    run = json.loads(Path("out/run.json").read_text("utf-8"))
    outputs = [Path(path) for job in run["jobs"] for path in job["outputs"]]
    assert run["status"] == "done" and outputs and all(path.stat().st_size for path in outputs)


@pytest.fixture
def stored():
    for name, text in FILES["bytes"].items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(zlib.decompress(base64.b64decode(text)))


@pytest.mark.filterwarnings("error::flowcore.FlowWarning")
@pytest.mark.parametrize("name", FILES["contents"])
def test_stored_files_open_whole(stored, name):
    then, now = FILES["contents"][name], record.contents(name)
    assert now["axis"] == then["axis"]
    np.testing.assert_array_equal(now["data"], then["data"])
    assert {key: now["headers"].get(key) for key in then["headers"]} == then["headers"]


def test_a_stored_run_record_opens_and_its_flow_gives_the_same_stack(stored):
    (then,), (now,) = json.loads(Path("out/run.json").read_text("utf-8"))["jobs"], earlier_jobs(Path("out"))
    assert all(asdict(now)[key] == value for key, value in then.items() if key != "steps")
    assert [step.parameters for step in now.steps] == [step["parameters"] for step in then["steps"]]
    assert flowcore.run("stack.yaml", out="out").status == "done"
    np.testing.assert_allclose(flowcore.read("out/stack.su").data, FILES["contents"]["out/stack.su"]["data"], 1e-6)
