import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from support import FLOW, FLOWS, flow, on_posix, save

HEAVY = {"numba", "scipy", "matplotlib", "jinja2", "distributed", "bottle"}


def imported(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *FLOW[1:], *arguments], capture_output=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}


def test_a_command_imports_only_what_it_uses(line):
    assert not imported("--help") & {"numpy", "pydantic", *HEAVY}
    modules = imported("pipe", "read path=line.sgy | gain tpow=2")
    assert "numpy" in modules and not modules & {"flowplugins.reflection._nmo", *HEAVY}


def test_a_small_job_does_not_start_numba(line):
    steps = "select where=fldr==1 | bandpass corners=5,10,60,80 | sort-cmp | nmo velocities=2000 | stack"
    assert not imported("pipe", f"read path=line.sgy | {steps} | write path=a.su") & HEAVY


def test_modules_lists_each_family():
    listing = flow("modules").stdout.decode()
    assert "reflection" in listing.splitlines() and "  rms-balance " in listing


def test_examples_never_overwrite_the_users_changes():
    assert "brute-stack.yaml" in flow("examples").stdout.decode()
    save("mine/brute-stack.yaml", "mine")
    assert f"kept your {Path('mine/brute-stack.yaml')}" in flow("examples", "mine").stderr
    assert Path("mine/brute-stack.yaml").read_text() == "mine"
    assert Path("mine/line.yaml").read_bytes() == (FLOWS / "line.yaml").read_bytes()


def test_a_run_ends_with_each_steps_traces_and_keeps_standard_output_clean(line):
    done = flow("run", save("f.yaml", "steps: [read: {path: line.sgy}, sort-cmp, stack]"))
    assert ["f", "stack", "44"] in [row.split()[:3] for row in done.stderr.splitlines()] and not done.stdout


def test_a_step_that_runs_in_parts_counts_its_traces_once(line):
    rows = [
        row.split() for row in flow("run", save("f.yaml", "steps: [read: {path: line.sgy}, pick]")).stderr.splitlines()
    ]
    counts = {row[1]: row[2] for row in rows if row[:1] == ["f"]}
    assert counts["pick"] == counts["read"]


def test_a_newcomers_slips_are_answered(line):
    assert b"Commands:" in flow("help").stdout and b"--workers" in flow("help", "run").stdout
    assert "  radon: " in flow("help", "multiples", status=2).stderr
    assert "pattern in quotes" in flow("info", "line.sgy", "other.sgy", status=2).stderr
    assert "--set NAME=VALUE" in flow("run", "f.yaml", "input=line.sgy", status=2).stderr
    assert "nothing comes on standard input" in flow("info", "-", status=2).stderr
    assert b"C39" not in flow("info", "line.sgy").stdout


@on_posix
def test_a_terminal_gets_a_progress_bar(line):
    save("f.yaml", "jobs: {'[red]job': [read: {path: line.sgy}]}")
    ours, theirs = os.openpty()
    shown = b""
    with subprocess.Popen([*FLOW, "run", "f.yaml"], stderr=theirs, env={**os.environ, "TERM": "xterm"}):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert "━" in shown.decode() and b"[red]job " in shown


def test_bad_options_are_bad_input(line):
    save("f.yaml", "steps: [read: {path: line.sgy}]")
    for options, message in [(["--memory", "lots"], "200MB"), (["--workers", "0"], "1 or more"), (["--set", "a"], "=")]:
        assert message in flow("run", "f.yaml", *options, status=2).stderr
    assert "no flow file g.yaml" in flow("run", "g.yaml", status=2).stderr
