"""Installed away from the checkout, the package has its flows and runs them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import segyio

from support import FLOWS, ROOT, needs_programs

pytestmark = pytest.mark.xdist_group("install")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def pip(*arguments):
    call(sys.executable, "-m", "pip", *arguments, "--quiet", "--no-deps", "--no-build-isolation", "--no-index")


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@needs_programs("git")
def test_from_a_wheel_and_from_a_git_url():
    for name in ("flowcore", "plugins", "flows"):
        shutil.copytree(ROOT / name, f"clone/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "clone")
    for command in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=test", "commit", "-m", "All"]):
        call("git", *command, cwd="clone")
    pip("wheel", "./clone")
    pip("install", "--no-compile", "--target", "from-wheel", *Path().glob("flowcore-*-py3-none-any.whl"))
    pip("install", "--no-compile", "--target", "from-git", f"git+{Path('clone').absolute().as_uri()}")
    shutil.rmtree("clone")
    for package in ("flowcore", "flowplugins"):
        assert files(f"from-git/{package}") == files(f"from-wheel/{package}")

    # A file in place of each cache folder makes the install, and the home folder, unwritable even for root.
    for package in Path("from-wheel").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    Path("home").touch()
    env = {**os.environ, "PYTHONPATH": "from-wheel", "HOME": "home", "XDG_CACHE_HOME": "home"}
    env.pop("NUMBA_CACHE_DIR", None)
    assert "from-wheel" in call(sys.executable, "-c", "import flowcore; print(flowcore.__file__)", env=env).stdout
    call("from-wheel/bin/flow", "examples", "flows", env=env)
    assert files("flows") == files(FLOWS)
    assert "compiling" in call("from-wheel/bin/flow", "run", "flows/interferometry.yaml", env=env).stderr
    with segyio.open("out/interferometry/stack.sgy", ignore_geometry=True) as stack:
        assert stack.tracecount > 300
