"""`flow pipe` between other programs, and other programs inside a flow."""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError
from flowcore._builtin.read import read_pipe
from flowcore._io.pipes import Inflow
from flowcore.testing import sample_line
from made_files import columns, heard, noise, put, quietly, rsf, seg2, segy, traces_bytes
from support import FLOW, flow, misfit, needs_programs, save

DATA = noise(4, 257)
COPY = "import shutil; shutil.copyfileobj(sys.stdin.buffer, sys.stdout.buffer)"


def shell(line):
    line = line.replace("flow pipe", f"{shlex.join(FLOW)} pipe")
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", line], capture_output=True, env=os.environ | {"DATAPATH": "./"}
    )
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.decode().split())


def python(code):
    return [sys.executable, "-c", f"import os, sys, time\n{code}"]


@pytest.mark.parametrize("kind", ["su", "rsf"])
def test_a_pipe_starts_at_once_and_ends_quietly_when_its_reader_leaves(kind):
    if kind == "su":
        first = more = traces_bytes(DATA[:1])
    else:
        first, more = rsf(DATA[:1], "n1=257 d1=0.004 n2=100000").read_bytes(), DATA[:1].tobytes()
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with ThreadPoolExecutor() as pool, subprocess.Popen([*FLOW, "pipe", "gain tpow=0"], 0, **pipes) as child:
        child.stdin.write(first)
        seen = b""
        while not seen.endswith(more[-1028:]):  # SU keeps its byte order
            seen += pool.submit(child.stdout.read, 4096).result(120) or pytest.fail(child.stderr.read().decode())
        child.stdout.close()
        with pytest.raises(BrokenPipeError if os.name == "posix" else OSError):
            while True:
                child.stdin.write(more)
        assert (child.stderr.read(), child.wait()) == (b"", 0)


def through_a_pipe(content, **options):
    def feed():
        with suppress(OSError), os.fdopen(into, "wb") as writer:
            writer.write(content)

    out, into = os.pipe()
    with ThreadPoolExecutor() as pool, os.fdopen(out, "rb"):
        pool.submit(feed)
        return flowcore.concat(read_pipe(Inflow(out, "the pipe"), None, options))


def test_every_format_is_told_apart_in_a_pipe():
    flowcore.write("pair.rsf", Ensemble(DATA, dt=0.004))
    files = [segy(DATA), seg2(DATA), rsf(DATA, "n1=257 n2=4"), Path("pair.rsf")]
    for content in [*(file.read_bytes() for file in files), *(traces_bytes(DATA, order=order) for order in "<>")]:
        assert np.array_equal(through_a_pipe(content).data, DATA)
    assert columns(through_a_pipe(b"x;y\n1;2\n")) == {"x": [1], "y": [2]}


def test_a_cut_off_pipe():
    for content in (traces_bytes(DATA), rsf(DATA, "n1=257 n2=4").read_bytes(), segy(DATA).read_bytes()):
        with pytest.raises(FlowError, match="the pipe is cut off: 3 traces are whole"):
            through_a_pipe(content[:-9])
        assert len(heard(through_a_pipe, content[:-9], partial=True)[0]) == 3
    with pytest.raises(FlowError, match="0 traces are whole"):
        through_a_pipe(rsf(DATA, "n1=200000000 n2=200000000").read_bytes())


@needs_programs("suplane", "surange")
def test_between_su_programs():
    report = shell("suplane | flow pipe 'gain tpow=1 | select where=tracl>2' | surange")
    assert report.startswith("30 traces: tracl 3 32")


@needs_programs("sfspike", "sfattr", "sfstack")
def test_between_madagascar_programs():
    spikes = "sfspike n1=100 n2=5 n3=3 k1=51 mag=2"
    assert "max = 0.4 at 51" in shell(f"{spikes} | flow pipe 'gain tpow=1' | sfattr")
    assert shell(f"{spikes} | flow pipe stack | sfattr") == shell(f"{spikes} | sfstack | sfattr")


@needs_programs("sfsegyread", "sfheaderattr", "sfattr")
def test_madagascar_and_we_read_each_others_files():
    line = sample_line()
    flowcore.write("line.sgy", line)
    flowcore.write("ours/line.rsf", line)
    assert "offset 11 25 @ 0 600 @ 23" in shell("sfheaderattr < ours/line_head.rsf")
    shell("sfsegyread tape=line.sgy tfile=heads.rsf hfile=/dev/null bfile=/dev/null > theirs.rsf")
    assert shell("cd ours; sfattr < line.rsf") == shell("sfattr < theirs.rsf")
    assert columns(flowcore.read("theirs.rsf"), *line.headers) == columns(line)


@needs_programs("sugain", "suwind", "sufilter", "sfpow", "sfwindow")
def test_exec_runs_real_programs_and_keeps_the_headers():
    line = sample_line().with_headers(offset=2.5, iline=7, crew="B")
    for command in (["sugain", "tpow=2"], "sfpow pow1=2"):
        gained = quietly(flowcore.apply, "exec", line, command=command)
        assert misfit(gained.data, line.data * line.times**2) < 0.01
        assert columns(gained, *line.headers) == columns(line)
    shot = flowcore.apply("exec", line.with_headers(mark2=np.arange(144)), command="suwind key=fldr min=2 max=2")
    assert columns(shot)["mark2"] == list(range(24, 48))
    assert "changed the axes" in heard(flowcore.apply, "exec", line, command="sfwindow n2=3")[1]
    spellings = ("sufilter f=5,10,20,30", ["sufilter", "f=5", 10, 20, 30], ["sufilter", "f=5,10,20,30"])
    assert len({flowcore.apply("exec", line, command=each).data.tobytes() for each in spellings}) == 1


@pytest.mark.parametrize("format", ["su", "rsf"])
@pytest.mark.parametrize(
    "code", [COPY, "sys.stderr.write('x' * 2_000_000); sys.stdout.buffer.write(sys.stdin.buffer.read())"]
)
def test_exec_does_not_deadlock_on_large_data(format, code):
    traces = Ensemble(noise(2000, 1000), dt=0.004)
    result, _ = heard(flowcore.apply, "exec", traces, command=python(code), format=format)
    assert np.array_equal(result.data, traces.data)


@pytest.mark.parametrize("format", ["su", "rsf"])
@pytest.mark.parametrize("output", ["", "os.write(1, os.read(0, 700)); "])
def test_exec_gives_the_programs_own_message(format, output):
    with pytest.raises(FlowError, match="failed with status 1: no such velocity"):
        flowcore.apply("exec", sample_line(), command=python(f"{output}sys.exit('no such velocity')"), format=format)


def test_exec_with_a_program_that_stops_reading_lets_earlier_steps_finish():
    flowcore.write("in.su", Ensemble(noise(2000, 1000), dt=0.004))
    head = {"exec": {"command": python("sys.stdout.buffer.write(sys.stdin.buffer.read(4240))")}}
    flowcore.run([{"read": {"path": "in.su"}}, {"write": {"path": "all.su"}}, head, {"write": {"path": "one.su"}}])
    assert (len(flowcore.read("all.su")), len(flowcore.read("one.su"))) == (2000, 1)


def test_exec_uses_no_shell_and_honours_the_byte_order():
    name = "$(touch ran); touch ran"
    tee = python("data = sys.stdin.buffer.read(); open(sys.argv[1], 'wb').write(data); sys.stdout.buffer.write(data)")
    flowcore.apply("exec", sample_line(), command=[*tee, name], endian="big")
    assert not Path("ran").exists()
    assert Path(name).read_bytes()[114:116] == (401).to_bytes(2, "big")
    with pytest.raises(FlowError, match="no program 'sunothing' is on PATH"):
        flowcore.apply("exec", sample_line(), command=["sunothing"])


def test_a_check_does_not_run_the_program():
    flowcore.write("in.su", sample_line())
    steps = [{"read": {"path": "in.su"}}, {"exec": {"command": python("open('ran', 'w')")}}]
    flow("check", save("a.yaml", json.dumps({"steps": steps})))
    assert not Path("ran").exists()


def test_the_program_is_stopped_when_the_flow_fails():
    put("in.su", traces_bytes(noise(2000, 1000), order="="))
    code = "open('pid', 'w').write(str(os.getpid())); os.write(1, sys.stdin.buffer.read(4240)); time.sleep(600)"
    steps = [
        {"read": {"path": "in.su"}},
        {"exec": {"command": [sys.executable, "stall.py"]}},
        {"select": {"where": "absent"}},
    ]
    put("stall.py", python(code)[-1])
    with pytest.raises(FlowError, match="absent"):
        flowcore.run(steps)
    assert not pytest.importorskip("psutil").pid_exists(int(Path("pid").read_text()))
