"""A job is skipped only when nothing that it depends on has changed."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore._engine import freshness
from support import flow, save

FLOW = """
    plugins: own.py
    vars: {power: 1}
    jobs:
      first:
        - read: {path: "line*.sgy"}
        - include: part.yaml
        - nmo: {table: v.csv}
        - scaled: {factor_file: factor.txt}
        - write: {path: $out/a.sgy}
      second:
        - read: {path: $out/a.sgy}
        - write: {path: $out/b.sgy}
"""
OWN = """
    import helper
    from flowcore import module

    @module("scaled")
    def scaled(traces, *, factor_file: str):
        return traces.replace(data=traces.data * 1 * helper.FACTOR * float(open(factor_file).read()))
"""


@pytest.fixture(autouse=True)
def _files(line):
    files = {"f.yaml": FLOW, "own.py": OWN, "helper.py": "FACTOR = 1", "factor.txt": "1"}
    files |= {"part.yaml": "steps: [gain: {tpow: $power, scale: 1}]", "v.csv": "time,velocity\n0,2001\n"}
    for name, text in files.items():
        save(name, text)


def statuses(*arguments, status=0):
    flow("run", "f.yaml", *arguments, status=status)
    return [job["status"] for job in json.loads(Path("out/f/run.json").read_text())["jobs"]]


def edit(name, old, new):
    """As an editor that keeps the file's size and time would. On Windows nothing else tells, so there it moves on."""
    path, stat = Path(name), Path(name).stat()
    content = path.read_bytes()
    path.write_bytes(content.replace(old, new) if old else content[:-4] + new)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns + (os.name == "nt") * 10**9))


def test_each_kind_of_change_runs_just_the_jobs_that_it_touches():
    assert statuses() == ["done", "done"]
    assert statuses("--workers", "1") == ["skipped", "skipped"]
    edit("f.yaml", b"jobs:", b"# a comment\njobs:")
    assert "first: skipped" in flow("run", "f.yaml").stderr
    for change in [
        lambda: edit("f.yaml", b"power: 1", b"power: 2"),
        lambda: edit("part.yaml", b"scale: 1", b"scale: 2"),
        lambda: edit("v.csv", b"2001", b"2002"),
        lambda: edit("factor.txt", b"1", b"2"),
        lambda: edit("own.py", b"* 1 *", b"* 2 *"),
        lambda: edit("helper.py", b"1", b"2"),
        lambda: edit("line.sgy", b"", b"\x40\0\0\0"),
        lambda: Path("line2.sgy").write_bytes(Path("line.sgy").read_bytes()),
    ]:
        before = Path("out/f/b.sgy").read_bytes()
        change()
        assert statuses() == ["done", "done"] and Path("out/f/b.sgy").read_bytes() != before
    Path("out/f/a.sgy").unlink()
    assert statuses() == ["done", "skipped"]
    edit("out/f/b.sgy", b"", b"oops")
    assert statuses() == ["skipped", "done"]
    assert statuses("--force") == ["done", "done"]


def test_a_run_resumes_after_a_failure():
    save("f.yaml", FLOW + "      third: [read: {path: $out/b.sgy}, stack, write: {path: $out/c.sgy}]\n")
    assert statuses(status=2) == ["done", "done", "failed"]
    edit("f.yaml", b"stack", b"sort-cmp, stack")
    assert statuses() == ["skipped", "skipped", "done"]


def test_a_large_files_fingerprint_sees_an_edit_that_keeps_its_size_and_time(monkeypatch):
    monkeypatch.setattr(freshness, "HASHED_BYTES", 0)
    before = freshness.fingerprint(Path("line.sgy"))
    edit("line.sgy", b"", b"\x40\0\0\0")
    assert freshness.fingerprint(Path("line.sgy")) != before


def test_a_damaged_record_only_means_running_again(line):
    save("out/g/run.json", '{"version": 1, "jobs": [3]}')
    flowcore.run(save("g.yaml", "steps: [read: {path: line.sgy}, write: {path: c.su}]"))
    assert np.array_equal(flowcore.read("c.su").data, line.data)
