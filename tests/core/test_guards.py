"""What other programs, and other runs, can do to a run."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, module
from flowcore._io.scratch import locked, scratch_folder
from support import flow, on_windows, save

COPY = "steps:\n- read: {path: line.sgy}\n- write: {path: $out/a.su}\n"


def meddler(action):
    """A step that does something once, when the first traces reach it."""
    once = threading.Lock()

    @module("meddle")
    def meddle(traces):
        if len(traces) and once.acquire(blocking=False):
            action()
        return traces

    return meddle


def test_a_second_run_into_one_folder_is_refused_and_leaves_the_record_alone(line):
    flowcore.run(save("f.yaml", COPY))
    record = Path("out/f/run.json").read_bytes()
    with locked(Path("out/f")):
        assert "another run is using" in flow("run", "f.yaml", status=2).stderr
        flowcore.run("f.yaml", out="other")
    assert Path("out/f/run.json").read_bytes() == record
    assert flowcore.run("f.yaml").jobs[0].status == "skipped"
    assert sorted(path.name for path in Path("out/f").iterdir()) == ["a.su", "report.html", "run.json"]


@pytest.mark.parametrize("how", ["renamed", "rewritten", "cut", "removed"])
def test_an_input_that_changes_under_a_job_stops_it(line, how):
    flowcore.write("new.sgy", line.replace(data=-line.data))
    change = {
        "renamed": lambda: Path("new.sgy").replace("line.sgy"),
        "rewritten": lambda: Path("line.sgy").write_bytes(Path("new.sgy").read_bytes()),
        "cut": lambda: os.truncate("line.sgy", 9000),
        "removed": Path("line.sgy").unlink,
    }[how]
    steps = [{"read": {"path": "line.sgy"}}, meddler(change), {"write": {"path": "a.su"}}]
    with pytest.raises(FlowError, match=r"line\.sgy was changed or replaced during the run"):
        flowcore.run(steps, batch=10, workers=1)
    assert not Path("a.su").exists()


def test_a_job_refuses_an_earlier_jobs_output_that_was_replaced_meanwhile(line):
    hook = """
        import shutil, flowcore

        @flowcore.hookimpl
        def flowcore_job_started(job):
            if job.name == "second":
                shutil.copy("line.sgy", "between.sgy")
    """
    save("meddle.py", hook)
    jobs = """
        plugins: meddle.py
        jobs:
          first: [read: {path: line.sgy}, gain: {scale: 2}, write: {path: between.sgy}]
          second: [read: {path: between.sgy}, write: {path: final.sgy}]
    """
    with pytest.raises(FlowError, match=r"between\.sgy was changed"):
        flowcore.run(save("f.yaml", jobs))


def test_an_output_is_on_the_disk_before_it_takes_its_name(line, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda fd: flushed.append((os.fstat(fd).st_size, Path("a.sgy").exists())))
    flowcore.write("a.sgy", line)
    assert flushed[0] == (Path("a.sgy").stat().st_size, False)


def test_a_run_removes_a_killed_runs_scratch_but_not_a_living_ones(line):
    Path("out/f").mkdir(parents=True)
    dying = "from flowcore._io.staging import *; s = Staging(); s.add(Path('out/f/a.su')).touch(); os._exit(9)"
    subprocess.run([sys.executable, "-c", dying])
    assert len(list(Path("out/f").glob(".flowcore-*/a.su"))) == 1
    with scratch_folder(Path("out/f")) as living:
        flowcore.run(save("f.yaml", COPY))
        assert list(Path("out/f").glob(".flowcore-*")) == [living]


@pytest.mark.parametrize(("step", "cause"), [("gian", "unknown module"), ("stack", "not sorted"), ("{", "not valid")])
def test_a_flow_that_fails_its_check_says_so_in_the_report_and_forgets_nothing(line, step, cause):
    flowcore.run(save("f.yaml", COPY))
    with pytest.raises(FlowError):
        flowcore.run(save("f.yaml", f"{COPY}- {step}\n"))
    assert cause in Path("out/f/report.html").read_text("utf-8")
    assert json.loads(Path("out/f/run.json").read_text())["status"] == "failed"
    assert flowcore.run(save("f.yaml", COPY)).jobs[0].status == "skipped"


@on_windows
def test_an_output_that_is_open_elsewhere_is_named(line):
    with save("a.csv", "earlier").open(), pytest.raises(FlowError, match=r"a\.csv is open in another program"):
        flowcore.write("a.csv", line)
    assert Path("a.csv").read_text() == "earlier"


@pytest.mark.parametrize("encoding", ["cp1252", None])
def test_help_prints_in_any_code_page(encoding):
    env = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    env |= {"PYTHONIOENCODING": encoding} if encoding else {}
    assert (b"\\u03c0" if encoding else "π".encode()) in flow("help", "inverse-q", env=env).stdout


@pytest.mark.parametrize(
    ("step", "parameters", "figure"),
    [
        ("window", {"end": 1e9, "pad": True}, r"would need [\d.]+ [TP]B"),
        ("semblance", {"velocities": {"first": 1, "step": 1, "count": 10**12}}, "would need 240 TB"),
    ],
)
def test_an_impossible_size_is_refused_with_the_figure(line, step, parameters, figure):
    with pytest.raises(FlowError, match=figure):
        flowcore.apply(step, line[:0], **parameters)


def test_a_table_parameter_takes_a_dataframe(line):
    table = pytest.importorskip("pandas").DataFrame({"time": [0, 1], "velocity": [1800, 2200]})
    listed = flowcore.apply("nmo", line, times=[0, 1], velocities=[1800, 2200])
    assert np.array_equal(flowcore.apply("nmo", line, table=table).data, listed.data)
    save("f.yaml", "vars: {picks: none.csv}\n" + COPY.replace("- write", "- nmo: {table: $picks}\n- write"))
    for given in (table, Ensemble(headers=table)):
        assert flowcore.run("f.yaml", {"picks": given}).jobs[0].status == "done"
        assert np.array_equal(flowcore.read("out/f/a.su").data, listed.data)


def test_a_program_can_be_the_source(line):
    flowcore.write("line.su", line)
    program = "import sys; assert not sys.stdin.read(); sys.stdout.buffer.write(open('line.su', 'rb').read())"
    assert np.array_equal(flowcore.apply("exec", command=[sys.executable, "-c", program]).data, line.data)
    with pytest.raises(FlowError, match="wrote no traces"):
        flowcore.apply("exec", command=[sys.executable, "-c", "pass"])


def test_a_program_that_talks_while_it_listens_is_never_blocked():
    traces = Ensemble(np.random.default_rng(0).normal(size=(1500, 1000)), {"mine": np.arange(1500)}, 0.004)
    echo = "import shutil, sys; shutil.copyfileobj(sys.stdin.buffer, sys.stdout.buffer)"
    back = flowcore.apply("exec", traces, command=[sys.executable, "-c", echo])
    assert np.array_equal(back.data, traces.data) and np.array_equal(back.headers["mine"], np.arange(1500))
