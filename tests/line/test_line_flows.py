import numpy as np
import pytest

import flowcore
from flowcore import apply
from support import FLOWS, correlation, shared

LOW_CUT = {"corners": [6, 12, None, None]}


def rms_velocity(time):
    """Of the modelled line, 1800 + 0.6 z."""
    return 1800 * np.sqrt(np.expm1(0.6 * time) / (0.6 * time))


def vertical_time(depth):
    return 2 / 0.6 * np.log1p(0.6 * depth / 1800)


def power(path):
    return np.square(apply("window", flowcore.read(path), start=0.5).data, dtype=float).sum()


def continuity(path):
    """The correlation of traces two CMPs apart, which share their stations but no recording."""
    data = apply("window", flowcore.read(path), start=0.5).data[8:-8]
    return correlation(data[2:], data[:-2])


def test_the_brute_stack_has_the_flat_reflector_in_place(bundled):
    stack = apply("select", flowcore.read(bundled("brute-stack") / "stack.sgy"), where="50 < cdp < 120")
    deep = apply("window", stack, start=1.1, end=1.3)
    assert np.abs(deep.times[deep.data.argmax(axis=1)] - vertical_time(1250)).max() <= 0.004


def test_the_line_flow_images_the_model(bundled):
    out = bundled("line")
    assert power(out / "statics-stack.sgy") > 2 * power(out / "brute-stack.sgy")
    picks = flowcore.read(out / "velocities.csv").headers
    errors = np.abs(picks["velocity"] / rms_velocity(picks["time"]) - 1)
    assert np.median(errors) < 0.02
    image = apply("window", flowcore.read(out / "migrated.sgy"), start=0.75, end=1.05)
    x = image.headers["cdpx"]
    row, column = np.unravel_index(np.abs(image.data * (x < 1100)[:, None]).argmax(), image.data.shape)
    assert abs(x[row] - 700) <= 12.5 and abs(image.times[column] - vertical_time(900)) < 0.016
    bed = (x > 1400) & (x < 1800)
    depths = 1800 / 0.6 * np.expm1(0.3 * image.times[image.data[bed].argmax(axis=1)])
    assert np.degrees(np.arctan(np.polyfit(x[bed], depths, 1)[0])) == pytest.approx(24.8, abs=1)
    assert len(list(out.glob("*.png"))) == 7


def test_a_shear_wave_line_matches_its_published_picks(tmp_path):
    given = {"input": shared("data/loma-blanca/loma_blanca_sh.sgy"), "bin": 0.5}
    flowcore.run(FLOWS / "line.yaml", given, tmp_path)
    midpoint, time, velocity = np.loadtxt(shared("data/loma-blanca/published_picks.csv"), delimiter=",", skiprows=1).T
    places = [place.headers for place in flowcore.read("velocities.csv").gathers("cdp")]
    assert all((np.diff(p["velocity"] ** 2 * p["time"]) > 0).all() for p in places)
    ours = [
        np.interp(x, [p["cdpx"][0] for p in places], [np.interp(t, p["time"], p["velocity"]) for p in places])
        for x, t in zip(midpoint, time, strict=True)
    ]
    shallow = (time > 0.05) & (time < 0.25)
    assert shallow.sum() == 12 and (np.abs(ours / velocity - 1) < 0.1)[shallow].sum() >= 10
    image = apply("select", flowcore.read("migrated.sgy"), where="15 < cdpx < 45")
    flat = np.abs(image.data.mean(axis=0))
    for start, end, reflection in (0.11, 0.22, 0.15), (0.24, 0.38, 0.31):
        assert abs(image.times[(flat * (image.times > start) * (image.times < end)).argmax()] - reflection) < 0.02


def test_high_ground_loses_no_data_and_a_datum_moves_the_stack(shoot, tmp_path):
    line = shoot([(0.4, 2000, 1)], shots=16, channels=24, spacing=20, duration=0.8, snr=5).without_headers("delay")
    flowcore.write("high.sgy", line.with_headers(selev=600, gelev=600))
    given = {"input": "high.sgy", "replacement": 2000, "times": [0], "velocities": [2000], "tpow": 0}
    for datum, expected in (None, 0.4), (700, 0.5):
        flowcore.run(FLOWS / "brute-stack.yaml", given | {"datum": datum}, tmp_path / str(datum))
        stack = flowcore.read(f"{datum}/stack.sgy")
        assert stack.times[stack.data.mean(axis=0).argmax()] == pytest.approx(expected, abs=0.005)


def test_east_texas_stacks_with_no_other_setting(tmp_path):
    flowcore.run(FLOWS / "brute-stack.yaml", {"input": shared("data/reflection/east_texas.sgy")}, tmp_path)
    assert continuity("stack.sgy") > 0.7


@pytest.mark.filterwarnings("ignore:.*no place for the header")
def test_given_velocities_replace_the_picks(tmp_path):
    given = {"input": shared("data/reflection/cdp601to610"), "times": [0, 4], "velocities": [1500, 2400]}
    flowcore.run(FLOWS / "brute-stack.yaml", given, tmp_path)
    assert len(flowcore.read("stack.sgy")) == 10 and not (tmp_path / "velocities.csv").exists()


def test_residual_statics_raise_the_stack_power_of_east_texas(tmp_path):
    flowcore.run(FLOWS / "line.yaml", {"input": shared("data/reflection/east_texas.sgy")}, tmp_path)
    # The statics alone, with the velocities that were picked without them.
    gathers = flowcore.read(shared("data/reflection/east_texas.sgy"))
    for name, parameters in {"gain": {"tpow": 2}, "bandpass": LOW_CUT, "agc": {"window": 0.5}, "sort-cmp": {}}.items():
        gathers = apply(name, gathers, **parameters)
    for name, traces in {"without.su": gathers, "with.su": apply("statics", gathers, table="statics-1.csv")}.items():
        flowcore.write(name, apply("stack", apply("nmo", traces, table="velocities-1.csv")))
    assert power("with.su") > 1.1 * power("without.su")
    assert power("statics-stack.sgy") > 1.1 * power("brute-stack.sgy")
    assert continuity("statics-stack.sgy") > continuity("brute-stack.sgy")
    assert continuity("migrated.sgy") > 0.7
