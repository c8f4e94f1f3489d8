import inspect
import os
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, module
from flowcore._plugin import hooks
from flowcore.testing import check_module
from support import ROOT, flow, save

CLIP = '''
    from flowcore import Ensemble, module

    @module("clip")
    def clip(traces: Ensemble, *, level: float) -> Ensemble:
        """Limit amplitudes to plus or minus level."""
        print("a stray print")
        return traces.replace(data=traces.data.clip(-level, level))
'''


def install(name, source):
    """Lay a distribution out as pip would, and give the environment that sees it."""
    save(f"site/{name}.py", source)
    save(f"site/{name}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    save(f"site/{name}-1.dist-info/entry_points.txt", f"[flowcore]\n{name} = {name}\n")
    return {**os.environ, "PYTHONPATH": "site"}


@pytest.mark.parametrize("installed", [False, True])
def test_clip_has_help_and_checks_and_runs(line, installed):
    extra, env = ([], install("clipper", CLIP)) if installed else (["--plugin", save("clip.py", CLIP)], None)
    Path("a.su").write_bytes(flow("pipe", "read path=line.sgy | clip level=0.5", *extra, env=env).stdout)
    assert np.array_equal(flowcore.read("a.su").data, line.data.clip(-0.5, 0.5))
    text = flow("help", "clip", *extra, env=env).stdout.decode()
    assert "Limit amplitudes" in text and "level: number; required" in text
    assert "did you mean 'level'" in flow("pipe", "clip levl=1", *extra, env=env, status=2).stderr


def test_check_runs_local_plugins_only_when_asked(line):
    save("clip.py", CLIP + "    open('ran', 'w').close()\n")
    save("f.yaml", "plugins: [clip.py]\nsteps: [read: {path: line.sgy}, clip: {level: high}]")
    assert "were not run" in flow("check", "f.yaml").stderr and not Path("ran").exists()
    assert "'level' should be a number" in flow("check", "f.yaml", "--plugins", status=2).stderr


def test_a_broken_plugin_or_a_clash_stops_only_the_flows_that_use_it(line):
    install("broken", "import a_package_that_is_missing")
    env = install("rival", CLIP.replace('"clip"', '"agc"'))
    done = flow("pipe", "read path=line.sgy | gain | rival/agc level=1", env=env)
    assert "the plugin 'broken' is left out" in done.stderr and done.stdout
    clash = flow("pipe", "read path=line.sgy | agc window=1", env=env, status=2).stderr
    assert "'signal/agc'" in clash and "'rival/agc'" in clash


def test_a_local_plugin_that_does_not_load_names_its_line():
    save("bad.py", "x = 1\ny = z\n")
    assert "NameError: name 'z' is not defined (line 2)" in flow("modules", "--plugin", "bad.py", status=2).stderr


def test_each_flow_gets_the_files_beside_its_own_plugin(line):
    plugin = """
        from factors import FACTOR
        from flowcore import module
        from flowcore.numerics import kernel
        from flowplugins.signal._gain import gain

        @kernel
        def times(value): return value * FACTOR

        @module("scaled")
        def scaled(traces): return gain(traces, scale=times(1.0))
    """
    for folder in "ab":
        save(f"{folder}/own.py", plugin)
        save(f"{folder}/f.yaml", "plugins: own.py\nsteps: [read: {path: line.sgy}, gain, scaled, write: {path: x.su}]")
    for folder, factor in [("a", 2), ("b", 30), ("a", 400)]:
        save(f"{folder}/factors.py", f"FACTOR = {factor}")
        flowcore.run(f"{folder}/f.yaml")
        assert np.allclose(flowcore.read("x.su").data, factor * line.data)


def test_a_source_may_reuse_its_array():
    @module("counter", scope="source")
    def counter():
        buffer = np.empty((1, 3), np.float32)
        for n in range(50):
            buffer[:] = n
            yield Ensemble(buffer)

    assert flowcore.apply(counter).data[:, 0].tolist() == list(range(50))


def test_a_gather_module_may_refuse_small_gathers_but_needs_its_key(line):
    @module("pairs", scope="gather", keys=["fldr"])
    def pairs(gather):
        if len(gather) < 2:
            raise FlowError("too few traces")
        return gather[:2]

    assert len(flowcore.apply(pairs, line)) == 12
    with pytest.raises(FlowError, match="no header 'fldr'"):
        flowcore.apply(pairs, line.without_headers("fldr"))


WATCHER = """
    from contextlib import contextmanager
    import numpy as np
    from flowcore import Ensemble, Format, hookimpl, module, warn

    def log(event):
        with open("events", "a") as file:
            print(event, file=file)

    @module("grumble")
    def _grumble(traces):
        warn("hm")
        return traces

    @contextmanager
    def write(path):
        with open(path, "w") as file:
            yield lambda traces: np.savetxt(file, traces.data)

    @hookimpl
    def flowcore_modules(): return {"grumble": _grumble}
    @hookimpl
    def flowcore_formats(): return [Format("rows", [".rows"], lambda path: Ensemble(np.loadtxt(path)), write)]
    @hookimpl
    def flowcore_run_started(run): log(f"run {run.flow}")
    @hookimpl
    def flowcore_job_started(job): log(f"job {job.name}")
    @hookimpl
    def flowcore_progress(job): log(f"{job.steps[0].traces} of {job.total}")
    @hookimpl
    def flowcore_warning(message): log(message)
    @hookimpl
    def flowcore_job_finished(job): log(f"job {job.status}")
    @hookimpl
    def flowcore_run_finished(run): log(f"run {run.status}")
"""


def test_every_hook_is_called_and_documented(line):
    save("watch.py", WATCHER)
    save(
        "f.yaml",
        """
        plugins: watch.py
        jobs:
          a: [read: {path: line.sgy}, grumble, write: {path: a.rows}]
          b: [read: {path: a.rows, dt: 0.004}, write: {path: b.sgy}]
        """,
    )
    flow("run", "f.yaml", "--memory", "1MB")
    events = Path("events").read_text().splitlines()
    assert events[:2] == ["run f", "job a"] and events[-2:] == ["job done", "run done"]
    assert "144 of 144" in events and events.count("f.yaml:3: grumble: hm") == 1
    assert np.array_equal(flowcore.read("b.sgy").data, line.data)
    manual = (ROOT / "docs/plugins.md").read_text("utf-8")
    for name, _ in inspect.getmembers(hooks, lambda member: hasattr(member, "flowcore_spec")):
        assert name in WATCHER and name in manual


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        (lambda t: t.replace(data=t.data - t.data.mean(0)), "the result changes"),
        (lambda t: t.with_headers(cdp=0), "changes the header 'cdp'"),
        (lambda t: Ensemble(t.data, dt=t.dt), "drops headers"),
        (lambda t: t.replace(data=t.data / np.abs(t.data).max(1, keepdims=True)), "NaN"),
        (lambda t: t.replace(data=t.data + 0 * t.data.max()), "fails on no traces"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_contract_catches_a_bad_module(body, fault):
    @module("bad")
    def bad(traces):
        """It is bad."""
        return body(traces)

    with pytest.raises(AssertionError, match=fault):
        check_module(bad)
