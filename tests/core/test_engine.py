import gc
import os
import signal
import subprocess
import time
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import pytest
import segyio

import flowcore
from flowcore._engine import pipeline
from support import FLOW, flow, on_posix, save

CHAIN = """
    plugins: [own.py]
    vars: {opaque: false}
    steps:
      - read: {path: line.sgy}
      - gain: {tpow: 2}
      - same: {if: $opaque}
      - bandpass: {corners: [5, 10, 60, 80]}
      - select: {where: tracf != 3}
      - header: {set: {shot: fldr}}
      - sort-cmp: {bin: 12.5}
      - nmo: {velocities: 2000}
      - tee:
          - sort: {keys: [-offset, shot]}
          - write: {path: $out/sorted.su}
      - stack
      - write: {path: $out/stack.sgy}
"""
OWN = """
    import os, time
    from flowcore import Ensemble, module

    @module("same")
    def same(traces):
        return traces

    @module("boom")
    def boom(traces):
        if (traces.headers["tracl"] > 100).any():
            raise ZeroDivisionError("too far")
        return traces

    @module("stall")
    def stall(traces):
        if (traces.headers["tracl"] > 100).any():
            open("stalled", "w").close()
            time.sleep(60)
        return traces

    @module("first", scope="stream")
    def first(batches):
        yield next(batches)

    @module("endless", scope="source")
    def endless(*, count: int):
        for n in range(count):
            yield Ensemble([[n] * 1000] * 100, {"cdp": -n, "tracl": 1}, dt=0.004)
"""


@pytest.fixture(autouse=True)
def _plugin():
    save("own.py", OWN)


def litter():
    return list(Path().rglob(".flowcore-*"))


@pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")
def test_the_same_bytes_for_any_workers_batches_and_way_of_sorting(line):
    outputs = set()
    for opaque in (False, True):
        for settings in ({"workers": 1}, {"workers": 2, "batch": 1}, {"batch": 13}, {"memory": "1MB"}):
            flowcore.run(save("f.yaml", CHAIN), {"opaque": opaque}, force=True, **settings)
            outputs.add((Path("out/f/stack.sgy").read_bytes()[3200:], Path("out/f/sorted.su").read_bytes()))
    assert len(outputs) == 1
    with segyio.open("out/f/stack.sgy", ignore_geometry=True) as file:
        assert file.attributes(segyio.su.cdp)[:].tolist() == [1, 2, *range(4, 45)]
        assert (np.abs(file.trace.raw[:][10:30]).argmax(1) == 300).all()


@pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")
def test_a_file_is_sorted_without_spilling_when_the_steps_allow(line, monkeypatch):
    monkeypatch.setattr(pipeline, "scratch_spill", None)
    steps = (
        flowcore.run(save("f.yaml", CHAIN.replace("- sort: {keys: [-offset, shot]}", "- select: {where: 1}")))
        .jobs[0]
        .steps
    )
    assert [step.traces for step in steps[-2:]] == [43, 43]
    with pytest.raises(TypeError):
        flowcore.run("f.yaml", {"opaque": True})


def test_memory_does_not_grow_with_the_stream():
    save(
        "f.yaml",
        """
        plugins: own.py
        steps:
          - endless: {count: 200}
          - tee: [gain: {scale: 2}, write: {path: copy.su}]
          - sort: {keys: cdp}
          - write: {path: sorted.su}
        """,
    )
    tracemalloc.start()
    flowcore.run("f.yaml", memory="10MB", workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("sorted.su").stat().st_size / 4
    assert flowcore.read("sorted.su").data[::100, 0].tolist() == list(range(199, -1, -1))


def test_an_unsorted_stream_is_refused(line):
    flowcore.write("line.su", line)
    assert (
        "pipe:1: stack: the traces are not sorted"
        in flow("pipe", "stack", stdin=Path("line.su").read_bytes(), status=2).stderr
    )


@pytest.mark.parametrize("step", ["boom", "tee: [same, boom]"])
@pytest.mark.parametrize("workers", [1, 2])
def test_a_plugins_exception_is_one_message_and_spoils_nothing(line, step, workers):
    Path("a.sgy").write_bytes(b"earlier")
    save("f.yaml", f"plugins: own.py\nsteps:\n- read: {{path: line.sgy}}\n- write: {{path: a.sgy}}\n- {step}\n")
    done = flow("run", "f.yaml", "--workers", workers, status=1)
    assert done.stderr == "f.yaml:5: boom: ZeroDivisionError: too far (in own.py:11)\n"
    assert Path("a.sgy").read_bytes() == b"earlier" and not litter()


def test_debug_shows_the_traceback(line):
    assert "Traceback" in flow("pipe", "read path=line.sgy | boom", "--plugin", "own.py", "--debug", status=1).stderr


@on_posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_no_half_file_and_no_spill(line, name):
    stop = getattr(signal, name)
    Path("scratch").mkdir()
    steps = "read path=line.sgy | write path=a.sgy | same | stall | sort keys=cdp | write path=b.sgy"
    command = [*FLOW, "pipe", steps, "--plugin", "own.py", "--memory", "1MB"]
    with subprocess.Popen(
        command,
        env={**os.environ, "TMPDIR": "scratch"},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        while not Path("stalled").exists() and child.poll() is None:
            time.sleep(0.02)
        child.send_signal(stop)
        assert child.wait(30) == (-stop if stop == signal.SIGKILL else 130)
        assert b"Traceback" not in child.stderr.read()
    assert not list(Path().glob("[ab].sgy")) and not list(Path("scratch").iterdir())
    assert stop == signal.SIGKILL or not litter()


@pytest.mark.parametrize("steps", ["gain", "same | sort keys=cdp"])
def test_a_full_disk_leaves_the_earlier_file(line, steps):
    resource = pytest.importorskip("resource")
    Path("a.sgy").write_bytes(b"earlier")
    done = flow(
        *("pipe", f"read path=line.sgy | {steps} | write path=a.sgy", "--plugin", "own.py"),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert "File too large" in done.stderr and len(done.stderr.splitlines()) == 1
    assert Path("a.sgy").read_bytes() == b"earlier" and not litter()


def test_a_step_that_stops_early_does_not_cut_off_a_file_before_it(line):
    flow("pipe", "read path=line.sgy | write path=a.sgy | first", "--plugin", "own.py", "--memory", "1MB")
    assert len(flowcore.read("a.sgy")) == len(line)


def test_a_file_that_a_closed_pipe_cost_is_named(line):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*FLOW, "pipe", "read path=line.sgy | write path=a.sgy | write path=-"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 1 and b"a.sgy was not written" in done.stderr and not Path("a.sgy").exists()


def test_a_flow_may_write_over_its_input(line):
    flow("pipe", "read path=line.sgy | sort keys=-tracl | write path=line.sgy")
    assert np.array_equal(flowcore.read("line.sgy").data, line.data[::-1])


def test_a_flow_that_selects_nothing_says_so_and_writes_a_readable_file(line):
    done = flow("pipe", "read path=line.sgy | select where=cdp<0 | sort-cmp | stack | write path=a.sgy")
    empty = flowcore.read("a.sgy")
    assert "no traces" in done.stderr and (len(empty), empty.samples, empty.dt) == (0, 401, 0.004)


def test_a_call_from_python_lets_go_of_its_input_and_its_result(line):
    gc.disable()
    try:
        given = flowcore.read("line.sgy")
        result = flowcore.apply("sort-cmp", given)
        arrays = [weakref.ref(traces.data.base) for traces in (given, result)]
        del given, result
        assert [array() for array in arrays] == [None, None]
    finally:
        gc.enable()
