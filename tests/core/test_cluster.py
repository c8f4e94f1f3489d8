"""A real scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import flowcore
from flowcore import FlowError
from flowcore._engine import cluster
from support import FLOWS, flow, save

distributed = pytest.importorskip("distributed")

pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")]

CHAIN = """
    plugins: own.py
    vars: {kill: false}
    foreach: {opaque: [false, true]}
    steps:
      - read: {path: line.sgy}
      - gain: {tpow: 2}
      - bandpass: {corners: [5, 10, 60, 80]}
      - rms-balance
      - witness: {kill: $kill, if: $opaque}
      - sort-cmp
      - nmo: {times: [0, 2], velocities: [1900, 2100]}
      - write: {path: $out/nmo-$opaque.su}
      - tee: [select: {where: cdp == 20}, write: {path: $out/gather-$opaque.csv}]
      - stack
      - write: {path: $out/stack-$opaque.sgy}
"""
OWN = """
    import os
    from pathlib import Path
    from flowcore import module

    @module("witness")
    def witness(traces, *, kill: bool):
        here = Path(__file__).parent
        if len(traces):
            (here / f"pid-{os.getpid()}").touch()
        if kill and 70 in traces.headers["tracl"] and not (here / "killed").exists():
            (here / "killed").touch()
            os._exit(9)
        return traces
"""


class Dask:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at.json")
        while not ((folder / "at.json").exists() and (folder / "at.json").read_text().endswith("}")):
            assert self.processes[0].poll() is None
            time.sleep(0.1)
        self.address = json.loads((folder / "at.json").read_text())["address"]

    def start(self, role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard", *arguments]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))

    def workers(self):
        """Bring them up to two, and give their process numbers."""
        while len(alive := [each for each in self.processes[1:] if each.poll() is None]) < 2:
            self.start("worker", self.address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0")
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        return alive


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    running = Dask(tmp_path_factory.mktemp("dask"))
    yield running
    for process in running.processes:
        process.kill()
        process.wait()


def results(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.stem not in ("run", "report")}


@pytest.mark.parametrize("kill", [False, True])
def test_the_chain_gives_the_same_bytes(line, dask, kill):
    save("own.py", OWN)
    Path("killed").touch()
    flowcore.run(save("f.yaml", CHAIN), {"kill": kill}, "local")
    for path in [Path("killed"), *Path().glob("pid-*")]:
        path.unlink()
    workers = dask.workers()
    run = flowcore.run("f.yaml", {"kill": kill}, "remote", scheduler=dask.address, batch=8)
    assert [job.steps[-1].traces for job in run.jobs] == [len(flowcore.read("local/stack-True.sgy"))] * 2
    assert results("remote") == results("local") and len(results("local")) == 6
    assert {path.name for path in Path().glob("pid-*")} == {f"pid-{worker.pid}" for worker in workers}
    assert sum(worker.poll() is not None for worker in workers) == kill


def test_no_samples_pass_through_the_client(line, dask, monkeypatch):
    dask.workers()
    monkeypatch.setattr(cluster.Cluster, "outcomes", lambda _, tasks: (pytest.fail("fetched") for _ in tasks))
    monkeypatch.setattr("flowcore._formats.traces.samples.decode", lambda *_: pytest.fail("read"))
    save("own.py", OWN)
    flowcore.run(save("f.yaml", CHAIN.replace(".csv", ".su")), scheduler=dask.address, batch=40)
    assert len(results("out/f")) == 6


def test_the_interferometry_flow_gives_the_same_bytes_though_a_worker_dies(dask, bundled):
    local, victim = bundled("interferometry"), dask.workers()[0]
    command = [sys.executable, "-m", "flowcore", "run", FLOWS / "interferometry.yaml", "--scheduler", dask.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as run:
        while not list(Path().glob("out/interferometry/.flowcore-*/spill")) and run.poll() is None:
            time.sleep(0.02)
        assert run.poll() is None, run.stderr.read()
        victim.kill()
        assert run.wait(300) == 0, run.stderr.read()
    assert results("out/interferometry") == results(local)


def test_a_worker_takes_up_an_edited_helper_or_else_refuses(line, dask):
    dask.workers()
    plugin = """
        import sys
        from flowcore import module
        sys.path.append({!r})
        import {} as helper

        @module("scale")
        def scale(traces):
            return traces.replace(data=traces.data * helper.FACTOR)
    """
    save("f.yaml", "plugins: own.py\nsteps: [read: {path: line.sgy}, scale, write: {path: a.su}]")
    save("own.py", plugin.format("", "beside"))
    for factor in (2, 4):
        save("beside.py", f"FACTOR = {factor}")
        flowcore.run("f.yaml", scheduler=dask.address, batch=8)
        assert (flowcore.read("a.su").data == factor * line.data).all()

    save("own.py", plugin.format(str(Path("library").absolute()), "far"))
    save("library/far.py", "FACTOR = 2")
    flowcore.run("f.yaml", scheduler=dask.address, batch=8)
    save("library/far.py", "FACTOR = 4")
    with pytest.raises(FlowError, match=r"far\.py as it was before an edit; restart the workers"):
        flowcore.run("f.yaml", scheduler=dask.address)
    for worker in dask.workers():
        worker.kill()
        worker.wait()


def test_a_workers_error_keeps_its_place(line, dask):
    dask.workers()
    save("f.yaml", "steps:\n- read: {path: line.sgy}\n- header: {set: {nhs: 99999}}\n- write: {path: a.sgy}")
    assert "f.yaml:4: write: the header 'nhs'" in flow("run", "f.yaml", "--scheduler", dask.address, status=2).stderr
    assert not Path("a.sgy").exists()


def test_an_unreachable_scheduler_is_a_clear_error(line, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound but not listening, so that it refuses
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(FlowError, match=r"cannot reach a Dask scheduler at tcp://127\.0\.0\.1"):
            flowcore.run(
                save("f.yaml", "steps: [read: {path: line.sgy}]"), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"
            )
