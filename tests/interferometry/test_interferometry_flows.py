import numpy as np
import pytest
import segyio

import flowcore
from flowcore.survey import coordinates
from flowcore.testing import sample_line
from support import FLOWS, flow, shared

MOHO, LITHOSPHERE = 2 * 35 / 6.2, 2 * 35 / 6.2 + 2 * 45 / 8.2


def peaks(stack, start, end, x0=-np.inf, x1=np.inf):
    """The time of each CMP's largest sample."""
    span, x = (stack.times > start) & (stack.times < end), stack.headers["cdpx"]
    return stack.times[span][np.abs(stack.data[(x >= x0) & (x <= x1)][:, span]).argmax(axis=1)]


def run(name, **values):
    return flow("run", FLOWS / f"{name}.yaml", "--out", "out", *(f"--set={key}={v}" for key, v in values.items()))


@pytest.fixture
def study(bundled):
    return bundled("interferometry-study")


@pytest.fixture
def harm(study):
    table = flowcore.read(study / "table.csv").headers
    return dict(zip(table["case"], table["e"], strict=True))


def test_the_stack_has_the_moho_and_the_base_of_the_lithosphere(bundled):
    path = bundled("interferometry") / "stack.sgy"
    stack = flowcore.read(path)
    assert peaks(stack, 8, 15, 5000, 75000) == pytest.approx(np.full(141, MOHO), abs=0.05)
    assert peaks(stack, 20, 25, 5000, 60000) == pytest.approx(LITHOSPHERE, abs=0.05)
    assert (stack.data[:, stack.times < 2] ** 2).sum() < 0.05 * (stack.data**2).sum()
    with segyio.open(path, ignore_geometry=True) as file:
        assert list(file.attributes(segyio.su.cdp)[:]) == list(range(3, 402))


def test_an_ocean_bottom_gather_gives_the_seafloor():
    water = {"times": 0, "velocities": 1500, "max_offset": 1500, "bin": 25, "gain": 0, "window": "", "max_lag": 4}
    run("interferometry", input=shared("data/reflection/obs_z.segy"), slide_velocity="", **water)
    assert np.median(peaks(flowcore.read("out/stack.sgy"), 1.2, 2.5, -1500, 1500)) == pytest.approx(1.55, abs=0.03)


@pytest.mark.parametrize("offsets", [1, 0])
def test_so_does_a_receiver_gather_in_reduced_time_and_arc_seconds(offsets):
    gather = flowcore.read(shared("data/reflection/obs_z.segy"))
    offset, latitude = gather.headers["offset"], -41.5
    gather = flowcore.apply("window", gather, start=-1, pad=True)
    gather = flowcore.apply("statics", gather, shift="-abs(offset) / 6000")
    east = offset * np.sin(0.5) / (30.92 * np.cos(np.radians(latitude)))
    places = {"sx": 174 * 3600 - east, "sy": latitude * 3600 - offset * np.cos(0.5) / 30.85}
    places |= {"gx": 174 * 3600, "gy": latitude * 3600, "counit": 2, "offset": offsets * offset}
    flowcore.write(
        "obs.sgy",
        gather.with_headers(fldr=1 + np.arange(len(gather)), **{k: np.round(v, 3) for k, v in places.items()}),
    )
    water = {"times": 0, "velocities": 1500, "max_offset": 1500, "bin": 25, "gain": 0, "window": "", "max_lag": 4}
    done = run("interferometry", input="obs.sgy", slide_velocity="", key="gx", reduction=6000, **water)
    stack = flowcore.read("out/stack.sgy")
    station = coordinates(flowcore.apply("project", flowcore.read("obs.sgy")), "receiver")[0]
    near = stack[abs(coordinates(stack, "cmp") - station) < 1500]
    assert np.median(peaks(near, 1.2, 2.5)) == pytest.approx(1.55, abs=0.03)
    assert "warning" not in done.stderr


def test_the_papers_values_on_another_survey_draw_a_warning():
    flowcore.write("my_shots.sgy", sample_line()[:48])
    done = run("interferometry", input="my_shots.sgy", by_shot=True)
    assert "`window` is 60 s, but the traces last 1.604 s" in done.stderr
    assert flowcore.read("out/stack.sgy").headers["nhs"].max() == 2


def test_the_flow_switches_to_finite_differences():
    flow("check", FLOWS / "interferometry.yaml", "--set=modelling=waves")
    assert "model-waves" in flow("check", FLOWS / "interferometry.yaml", "--set=modelling=wave", status=2).stderr


def test_fold_and_reach_are_the_papers(study):
    folds = [flowcore.read(study / f"offsets/{km}000.sgy").headers["nhs"].max() for km in (50, 100, 150, 200)]
    assert folds == [25, 50, 75, 100]
    assert flowcore.read(study / "conventional.sgy").headers["cdpx"].max() == 100_500


def test_harm_grows_as_in_the_paper(harm):
    assert 0 < harm["noise-burst"] < harm["noise-1"] < harm["noise-0.01"] < harm["noise-0.01-twice"]
    assert 0 < harm["missing-2"] < harm["missing-6"]
    assert 0 < harm["static-16ms"] < harm["static-161ms"] < harm["static-161ms-twice"]


@pytest.mark.parametrize("case", ["noise-1", "static-161ms"])
def test_artefacts_spread_from_the_disturbed_station(study, case):
    difference = flowcore.apply("compare", flowcore.read(study / f"cases/{case}.sgy"), reference=study / "stack.sgy")
    touched = difference[np.abs(difference.data).max(axis=1) > 1e-3]
    x = touched.headers["cdpx"]
    assert (x.min(), x.max()) == (8000, 40000)
    onsets = touched.times[(touched.data != 0).argmax(axis=1)]
    assert np.corrcoef(onsets, np.abs(x - 15000))[0, 1] > 0.99


def test_the_cures_work(harm):
    for case in ("missing-2", "missing-6"):
        assert harm[f"{case}-interpolated"] < harm[case] / 3
    for case in ("static-16ms", "static-161ms", "static-161ms-twice"):
        assert harm[f"{case}-corrected"] < harm[case] / 10


def test_several_shots_light_the_whole_line(study):
    assert peaks(flowcore.read(study / "several-shots.sgy"), 8, 15) == pytest.approx(np.full(399, MOHO), abs=0.05)
    assert np.mean(np.abs(peaks(flowcore.read(study / "stack.sgy"), 8, 15, x0=100_000) - MOHO) < 0.05) < 0.1


def test_the_study_runs_on_a_users_shot():
    flowcore.write("my_shot.sgy", sample_line()[:24])
    values = {"times": 0, "velocities": 2000, "max_offset": 300, "bin": 12.5, "window": "", "slide_velocity": ""}
    values |= {"max_lag": 1, "max_offsets": 600, "near": 5, "far": 15, "burst_start": 0.3, "burst_end": 0.5}
    run("interferometry-study", input="my_shot.sgy", **values)
    table = flowcore.read("out/table.csv")
    assert len(table) == 14
    assert (table.headers["e"][:9] > 0).all()
