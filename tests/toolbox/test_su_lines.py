"""SU's command lines against SU's own output: the recorded lines, and more with the programs on PATH."""

import re
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

import flowcore
from flowcore import FlowError, FlowWarning
from flowcore._engine.runner import run_plan
from flowcore._engine.settings import Settings
from flowcore._formats.traces.layout import FIELDS
from flowcore._language.pipeline import pipe_as_flow, plan_pipe
from flowcore._plugin.registry import Registry
from flowcore.testing import sample_line
from flowplugins.su._commands.twins import NO_TWIN, OTHER_STEPS, RUN_AS_TYPED
from support import FLOWS, ROOT, flow, misfit, needs_programs, shared

SOURCES = ("suplane", "suspike", "sunull", "suop2")
INTERPOLATING = ("sunmo", "suresamp", "sustolt", "sustatic", "suvelan")  # with other weights or rounding than SU's

MORE = [
    "subfilt fpasshi=20 zerophase=0",
    "subfilt npoleslo=3 f3dblo=8 fpasshi=20.0 fstophi=25.0",
    "susort fldr -tracf | sustack key=fldr normpow=1.0 verbose=1",
    "sushw key=ep b=1 j=3 | suchw key1=ep key2=ep d=2 | sustack key=ep",
    "sukill min=1 count=3 | sustack key=dt",
    "sugain panel=1 pbal=1 | sugain pclip=1. nclip=0. scale=-1 norm=3",
    "sugain tpow=2 vred=3000 epow=0.1 etpow=0.5 trap=1000 bias=3 maxbal=1",
    "sumute xmute=264,3439 tmute=0.3,2.6 | sugain gagc=1 wagc=.3 qbal=1",
    "sumute xmute=500,3000 tmute=2.5,3 mode=1 ntaper=10 | sugain agc=1 wagc=0.1",
    "sumute xmute=0,4000 tmute=0.1,2.1 | sumute xmute=0,3000 tmute=2.1,4.5 mode=1",
    "suwind nt=333 | suspecfx",
    "sufilter | sufilter f=10,20,90 amps=1.0,0.5,0.0",
    "supef maxlag=.16 minlag=.05 mix=1,2,1 pnoise=0.0005 maxcorr=2.5",
    "suwind tmin=0.5 tmax=1.5 key=offset abs=1 max=1000 accept=3439",
    "suwind itmin=2 nt=600 key=tracf reject=7,120 | sumute xmute=1000,3000 tmute=1.5,2.5 | suacor ntout=601",
    "sushw key=dt,delrt a=4000,100 | suchw key1=sx,gstat key2=delrt,tracf key3=cdp,cdp e=1,1.3 d=1,2",
    "sushw key=scalco,sx a=-10,1001 b=0,3 | suchw key1=gx key2=sx d=7 | suwind key=sx min=1010 | sushw key=scalco a=10",
    "sunmo cdp=600,603 tnmo=0,2 vnmo=1500,2000 tnmo=0,1,3 vnmo=1700,1900,2600 | sunmo vnmo=2000 invert=1",
    "suresamp tmin=0.2 nt=100 dt=.002",
    "suop op=diff | suop op=sum | suop op=avg | suop op=norm",
    "suop op=inv | suop op=db | suop op=mean nw=5 | suop op=spike",
    "suattributes mode=phase",
    "suattributes mode=freq",
    "sumix | sureduce rv=1.5 | sufxdecon ntrw=12",
    "suplane liner=1 taper=1 | sudipfilt dt=1.0 dx=1.0 slopes=.2,.3,.7,.8 amps=0,1,1,0 bias=0.5 | suspecfx",
    "sushw key=cdp,offset a=1,0 b=1,0 | sustolt cdpmin=1 cdpmax=30 dxcdp=25 tmig=0,1,2.5 vmig=1500,2000,3160 lstaper=4",
    "sushw key=selev,gelev,sdepth,sut,sdel a=100,90,10,7,80 b=1,2,0,0,0 | sustatic v0=600 v1=2000",
    "sushw key=sstat,gstat a=10,-4 b=3,0 | sustatic hdrs=1 sign=-1",
    "sustatic hdrs=3 sou_file=floats rec_file=floats | sushw key=cdp,sx infile=floats",
]


def records(path):
    """Header bytes and samples, with none of our own readers."""
    raw = np.fromfile(path, np.uint8)
    rows = raw.reshape(-1, 240 + 4 * int(raw[114:116].view("<u2")[0]))
    return rows[:, :240], rows[:, 240:].copy().view("<f4")


def run(line, source="reference/su-lines/input.su"):
    start = "" if line.startswith(SOURCES) else f"read path={shared(source)} | "
    record = run_plan(plan_pipe(f"{start}{line} | write path=ours.su"), Settings(workers=1, batch=7))
    assert not record.jobs[0].warnings
    return "ours.su"


def real(line):
    with shared("reference/su-lines/input.su").open("rb") as given:
        Path("real.su").write_bytes(subprocess.run(line, shell=True, stdin=given, capture_output=True).stdout)
    return "real.su"


def assert_alike(line, ours, theirs):
    (head, data), (their_head, their_data) = records(ours), records(theirs)
    assert data.shape == their_data.shape
    assert [name for name, f in FIELDS["su"].items() if (head != their_head)[:, f.start : f.stop].any()] == []
    allowed = 0.02 if any(name in line for name in INTERPOLATING) else 1e-4
    assert misfit(data, their_data) < allowed if their_data.any() else not data.any()


@pytest.mark.parametrize("number", range(1, 40))
def test_the_recorded_lines(number):
    line = shared("reference/su-lines/lines.txt").read_text().splitlines()[number - 1]
    assert_alike(line, run(line), shared(f"reference/su-lines/{number:02}.su"))


@needs_programs("sugain")
@pytest.mark.parametrize("line", MORE)
def test_other_options_against_the_real_programs(line):
    np.float32(np.arange(400) % 7 * 3.3 - 5).tofile("floats")
    assert_alike(line, run(line), real(line))


@needs_programs("suaddnoise")
def test_noise_has_the_level_of_the_real_one_in_any_band():
    clean = records(shared("reference/su-lines/input.su"))[1]
    level = np.std(records(real("suaddnoise sn=4 seed=1"))[1] - clean)
    for options in ("", "noise=flat", "f=5,10,20,30"):
        noise = records(run(f"suaddnoise sn=4 {options}"))[1] - clean
        assert np.std(noise) == pytest.approx(level, rel=0.03)
    power = np.mean(abs(np.fft.rfft(noise)) ** 2, axis=0)
    assert power[124:].sum() < 0.01 * power.sum()  # above 31 Hz


@needs_programs("segyread")
def test_segy_goes_to_the_real_reader_and_back():
    run_plan(plan_pipe("suplane | sugain tpow=1 | segyhdrs | segywrite tape=a.sgy"), Settings())
    run_plan(plan_pipe("segyread tape=a.sgy trmax=9 hfile=text bfile=binary > ours"), Settings())
    assert_alike("", "ours", real("segyread tape=a.sgy trmax=9 hfile=their-text bfile=their-binary"))
    assert Path("binary").read_bytes()[:60] == Path("their-binary").read_bytes()[:60]  # all that SU knows of it
    assert Path("text").read_text().split() == Path("their-text").read_text().split()


@needs_programs("segywrite")
def test_segywrite_writes_the_traces_that_the_real_one_does():
    run_plan(plan_pipe("suplane | sugain tpow=1 | suwind j=2 | segywrite tape=ours.sgy"), Settings())
    real("suplane | sugain tpow=1 | suwind j=2 | segyhdrs | segywrite tape=real.sgy")
    ours, theirs = (np.fromfile(name, np.uint8)[3600:].reshape(16, -1) for name in ("ours.sgy", "real.sgy"))
    assert np.array_equal(ours[:, :240], theirs[:, :240])
    assert misfit(flowcore.read("ours.sgy").data, flowcore.read("real.sgy").data) < 1e-5


def test_sushw_can_call_the_samples_depths():
    traces = flowcore.read(run("suplane | sushw key=trid,d1,f1,dt a=130,5,100,0"))
    assert (traces.domain, traces.dt, traces.t0) == ("depth", 5, 100)
    with pytest.raises(FlowError, match="set their interval, `d1`"):
        plan_pipe("sushw key=trid a=130")


def test_redirections_and_parameter_files():
    shutil.copy(shared("reference/su-lines/input.su"), "data")
    Path("picks").write_text("# velocities\ntnmo=0,2,4 \\\nvnmo=1500,1800,2400 smute=9\n")
    run_plan(plan_pipe("sunmo <data par=picks smute=1.5 | sustack > stack"), Settings())
    assert_alike("sunmo", "stack", shared("reference/su-lines/22.su"))


@pytest.mark.parametrize(
    ("line", "named"),
    [("sugain tpow=2 mark=1", "'mark'"), ("suop op=saf", "op=saf"), ("sumute xmute=1,2 tmute=1,2 mode=3", "'mode'")],
)
def test_an_option_that_we_lack_is_refused_with_the_exec_line(line, named):
    with pytest.raises(FlowError, match=f"(?s){named}.*exec command='{line}'"):
        plan_pipe(line)


@needs_programs("suop")
def test_the_exec_line_that_is_offered_runs():
    with pytest.raises(FlowError) as refusal:
        plan_pipe("sumute xmute=0,4000 tmute=1,2 mode=3 linvel=1500")
    offered = str(refusal.value).partition("program: ")[2]
    assert np.array_equal(records(run(offered))[1], records(real(offered.split("'")[1]))[1])


def test_an_option_that_su_ignores_draws_a_warning():
    with pytest.warns(FlowWarning, match="`f1` does nothing"):
        plan_pipe("suaddnoise sn=50 f1=4.0")


def test_help_maps_the_parameters_or_says_that_there_is_no_twin():
    assert b"nmo `max_stretch`" in flow("help", "sunmo").stdout
    assert b"has no twin. Run SU's own program: exec" in flow("help", "suea2df").stdout
    with pytest.raises(FlowError, match=r"Use `correlate`.*exec command='suxcor sufile=a'"):
        plan_pipe("suxcor sufile=a")


def test_a_pipe_as_a_flow_has_our_own_steps_and_the_same_result():
    line = "sugain tpow=2 | sufilter f=5,10,60,80 | susort cdp | sunmo cdp=1,40 " + 2 * "tnmo=0,1 vnmo=1900,2100 "
    line += "| sumute xmute=0,600 tmute=0.1,0.3 ntaper=5 | sustack | agc window=0.5 | header set.ep=trace"
    flowcore.write("input.su", sample_line())
    Path("ours.yaml").write_text(text := pipe_as_flow(line))
    names = {step if isinstance(step, str) else next(iter(step)) for step in yaml.safe_load(text)["steps"]}
    assert {"gain", "filter", "nmo", "stack"} <= names and not names & set(RUN_AS_TYPED)
    flowcore.run("ours.yaml", out="out")
    run_plan(plan_pipe(f"read path=input.su | {line} | write path=piped.su"), Settings())
    assert Path("out/output.su").read_bytes() == Path("piped.su").read_bytes()


def test_a_pipe_as_a_flow_has_lists_as_lists():
    text = pipe_as_flow("bandpass corners=5,10,60,80 | sort keys=cdp,-offset | gain scale=min(cdp,2)")
    assert "corners: [5, 10, 60, 80]" in text and "keys: [cdp, -offset]" in text and "min(cdp,2)" in text


def test_the_table_of_twins_is_true_and_covers_most_uses():
    registry = Registry()
    assert set(RUN_AS_TYPED) == {name for name in registry.names() if "su" in registry.providers(name)}
    for program, advice in OTHER_STEPS.items():
        assert advice.split("`")[1] in (*registry.names(), "flow info", "table"), program
    rows = [line.split("\t") for line in shared("su-usage.tsv").read_text().splitlines()[1:]]
    uses = {program: int(count) for program, count, *_ in rows}
    assert uses.keys() <= {*RUN_AS_TYPED, *OTHER_STEPS, *NO_TWIN}
    assert sum(count for program, count in uses.items() if program not in NO_TWIN) >= 0.85 * sum(uses.values())


SWEEP = "suvibro sweep={} | suspecfx"
DEMOS = {
    "slope-filter": {
        "filtered": ("suplane dip1=-4 | sudipfilt dt=1 dx=1 slopes=1.5,1.75,2.25,2.5 amps=1,0,0,1 bias=2", 1e-4)
    },
    "events": {
        "events": (
            "sunull nt=500 ntr=100 | sushw key=offset a=-1000 b=20 | suaddevent v=1000 t0=0.05 type=lmo "
            "| suaddevent v=1800 t0=0.8 | sufilter f=8,12,75,90",
            0.02,
        )
    },
    "mute": {"muted": ("suplane | sumute key=tracl xmute=1,16,32 tmute=0.04,0.1,0.16", 1e-4)},
    "sweeps": {
        "linear-spectrum": (SWEEP.format("1 f1=8 f2=72 t1=0.5 t2=1.5"), 0.02),
        "segments-spectrum": (SWEEP.format("2 tseg=0,0.5,2,4,6.5,8,10 fseg=8,15,25,40,50,64,72"), 0.02),
        "octave-spectrum": (SWEEP.format("3 f1=72 f2=8 swconst=6"), 0.02),
        "hertz-spectrum": (SWEEP.format("4 f1=8 f2=72 swconst=0.22"), 0.02),
    },
}


@needs_programs("suplane")
@pytest.mark.parametrize("name", DEMOS)
def test_the_demos_draw_what_su_draws(name):
    assert not [job.warnings for job in flowcore.run(FLOWS / f"su-demos/{name}.yaml", out="out").jobs if job.warnings]
    for output, (line, allowed) in DEMOS[name].items():
        assert misfit(records(f"out/{output}.su")[1], records(real(line))[1]) < allowed, output


@needs_programs("supickamp")
def test_the_picking_demo_finds_the_peaks_that_su_finds():
    assert not any(job.warnings for job in flowcore.run(FLOWS / "su-demos/peaks.yaml", out="out").jobs)
    picker = "supickamp format=binary d2=1 x2beg=0 dt_resamp=0.001 arg1=i2 arg2=tmax outpar=notes"
    theirs = np.fromfile(real(f"suplane dip2=3 | sufilter f=10,20,40,50 | {picker}"), np.float32).reshape(-1, 2)[:, 0]
    ours = flowcore.read("out/peaks.csv").headers
    assert len(ours["tracl"]) == 25 and np.allclose(ours["time"], theirs[ours["tracl"] - 1], atol=0.001)


def test_the_manual_has_the_table_of_twins_and_a_task_for_each_module():
    made = runpy.run_path(str(ROOT / "docs/reference.py"))
    assert made["su_page"]() == (ROOT / "docs/su.md").read_text("utf-8"), "run python docs/reference.py"
    listed = re.findall(r"^### (\S+)", made["reference"](), re.M)
    assert sorted([*listed, *RUN_AS_TYPED]) == sorted(Registry().names())
