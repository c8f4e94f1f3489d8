"""The manual's commands and examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flowcore
from flowcore.testing import sample_line
from support import FLOWS, ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Where a page has the reader download public data: the name that it gives the folder, and our copy of it.
PUBLIC = {"field-tutorial.md": ("Example", "data/refraction")}

# Commands that install, serve or time, which have tests of their own.
TYPED = r"flow pipe '(?![^']*exec)[^']*'"  # SU's names here need no SU
ELSEWHERE = re.compile(r"\b(make|pip|dask|pytest|git|venv)\b|flow view|--scheduler|benchmarks/|completion|\bmy_|fuzz")


def blocks(page):
    return re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {**os.environ, "PATH": path, "DATAPATH": "./"}
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], env=env, capture_output=True, input=b"")
    assert done.returncode == 0, f"{script}\n{done.stderr.decode()}"
    return done.stderr.decode()


@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "modules.md"], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")
def test_the_examples_run(page, monkeypatch):
    """In order, in one folder. A block whose first line is `# NAME.py` or `# NAME.yaml` is saved under that name."""
    shutil.copytree(FLOWS, "checkout/flows")
    Path("shared").symlink_to(ROOT.parent / "shared")
    monkeypatch.chdir("checkout")
    flowcore.write("line.sgy", sample_line())
    if page.name in PUBLIC:
        Path(PUBLIC[page.name][0]).symlink_to(shared(PUBLIC[page.name][1]))
    for language, code in blocks(page):
        if named := re.match(r"# (\S+\.(py|yaml))\n", code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "python":
            Path("example.py").write_text(code, "utf-8")
            shell("python example.py")
        elif language == "yaml" and re.search("^(steps|jobs):", code, re.M) and "my_" not in code:
            Path("example.yaml").write_text(code, "utf-8")
            flowcore.run("example.yaml")
        elif language == "sh":
            for command in re.split(r"(?<![\\|])\n(?!\s)", code):
                programs = re.findall(r"(?:^|[|&=] *)(s[uf][a-z]+|segy[a-z]+)\b", re.sub(TYPED, "", command))
                absent = "../shared" in command and not Path("../shared").exists()
                if not (ELSEWHERE.search(command) or absent) and all(map(shutil.which, programs)):
                    # The bundled flows are run whole by their own tests.
                    said = shell(command.replace("flow run flows/", "flow check flows/"))
                    assert "tutorial" not in page.name or "warning" not in said, said


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_variables_exist(page):
    text = page.read_text("utf-8")
    assert not re.findall(r"@[A-Z]+@", text), "a figure has still to be put in"
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for name, options in re.findall(r"flow run flows/(\S+)((?:.*\\\n)*.*)", text):
        for variable in re.findall(r"--set ['\"]?(\w+)=", options):
            assert re.search(rf"^  {variable}:", (FLOWS / name).read_text("utf-8"), re.M), (name, variable)
