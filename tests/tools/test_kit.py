"""new-plugin, completion and the generated reference."""

import os
import runpy
import site
import subprocess
import sysconfig
import tomllib
import venv
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import FlowError
from flowcore._cli.new_plugin import make_plugin
from flowcore._plugin.registry import Registry
from flowcore.testing import sample_line
from support import ROOT, flow, save


def test_a_new_plugin_installs_passes_its_test_and_runs_in_a_flow():
    flow("new-plugin", "soft-clip")
    # A clean environment that can see this one, and so needs no network.
    venv.create("env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": Path("env").absolute(), "platbase": Path("env").absolute()})
    save(
        Path(paths["purelib"], "outer.pth"),
        "".join(f"import site; site.addsitedir({p!r})\n" for p in site.getsitepackages()),
    )

    def python(*arguments, cwd=None):
        done = subprocess.run(
            [Path(paths["scripts"], "python"), "-m", *arguments], cwd=cwd, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    python("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "./soft-clip")
    assert "3 passed" in python("pytest", cwd="soft-clip")
    flowcore.write("in.su", sample_line())
    python(
        "flowcore", "run", save("f.yaml", "steps: [read: {path: in.su}, soft-clip: {power: 3}, write: {path: out.su}]")
    )
    np.testing.assert_allclose(flowcore.read("out.su").data, sample_line().data ** 3, rtol=1e-5)
    assert "soft-clip" not in Registry().names()


def test_a_new_plugin_never_asks_an_index_for_flowcore():
    make_plugin(Path("tools/My_Gain"))
    settings = tomllib.loads(Path("tools/My_Gain/pyproject.toml").read_text())
    project = settings["project"]
    assert project["entry-points"] == {"flowcore": {"my-gain": "my_gain"}}
    assert "flowcore" not in str([settings["build-system"], project["dependencies"], project["optional-dependencies"]])


@pytest.mark.parametrize("name", ["2d", "a b", 'a"b', "agc", "signal", "numpy", "class", "flowcore", "tee", "taken"])
def test_a_name_that_would_not_work_is_refused(name):
    save("taken/notes.txt", "mine")
    with pytest.raises(FlowError):
        make_plugin(Path(name))
    assert sorted(map(str, Path().rglob("*"))) == ["taken", str(Path("taken/notes.txt"))]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("flow new", "new-plugin"), ("flow help band", "bandpass"), ("flow run f.yaml --set in", "input=")],
)
def test_the_shell_completes(typed, offered):
    save("f.yaml", "vars: {input: a, other: b}")
    words = {"_FLOW_COMPLETE": "complete_bash", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    assert flow(env=os.environ | words).stdout.decode().split() == [offered]


def test_help_imports_nothing_heavy():
    imports = flow("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imports
    assert not [name for name in ("numpy", "pydantic", "jinja2", "bottle", "yaml") if name in imports]


def test_the_module_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs/reference.py"))
    page = script["reference"]()
    assert all(f"\n### {name}\n" in page for name in ("read", "nmo", "plot"))
    assert script["PAGE"].read_text("utf-8") == page, "run `python docs/reference.py`"
