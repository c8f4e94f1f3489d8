import numpy as np
import pytest

import flowcore
from flowcore import apply
from support import FLOWS, correlation, shared


def vertical(depth, velocity, gradient):
    return 2 / gradient * np.log1p(gradient * depth / velocity)


def around(traces, time, half=0.03):
    return apply("window", traces, start=time - half, end=time + half)


def test_the_marine_flow_removes_the_multiples_and_images_the_model(bundled):
    out, sea = bundled("marine"), vertical(420, 1500, 0.8)
    before, after = (flowcore.read(out / f"{name}.sgy") for name in ("deconvolved", "primaries"))
    near = [apply("select", each, where="60 < cdp < 160 and offset > -300") for each in (before, after)]
    assert around(near[1], 2 * sea).data.std() < 0.4 * around(near[0], 2 * sea).data.std()
    assert around(near[1], sea).data.std() == pytest.approx(around(near[0], sea).data.std(), rel=0.1)
    picks = flowcore.read(out / "velocities.csv").headers
    true = 1500 * np.sqrt(np.expm1(0.8 * picks["time"]) / (0.8 * picks["time"]))
    assert np.median(abs(picks["velocity"] / true - 1)) < 0.01
    image = apply("window", flowcore.read(out / "migrated.sgy"), start=1.2, end=1.58)
    x = image.headers["cdpx"]
    row, column = np.unravel_index(abs(image.data * (x < 1300)[:, None]).argmax(), image.data.shape)
    assert abs(x[row] - 800) <= 12.5 and abs(image.times[column] - vertical(1400, 1500, 0.8)) < 0.012
    bed = (x > 1600) & (x < 2100)
    depths = 1500 / 0.8 * np.expm1(0.4 * image.times[image.data[bed].argmax(axis=1)])
    assert np.degrees(np.arctan(np.polyfit(x[bed], depths, 1)[0])) == pytest.approx(29.7, abs=1)
    assert len(list(out.glob("*.png"))) == 8


def test_the_land_flow_images_the_model_below_the_flat_datum(bundled):
    out = bundled("land-3d")
    cube = flowcore.read(out / "migrated.sgy")
    assert (np.ptp(cube.headers["iline"]), np.ptp(cube.headers["xline"])) == (39, 53)
    place = (cube.headers["cdpx"] + 1j * cube.headers["cdpy"] - (5e5 + 4.2e6j)) / (0.96 + 0.28j)
    inner = (abs(place.real - 580) < 350) & (abs(place.imag - 400) < 250)
    flat = around(cube[inner], vertical(280, 2000, 0.6))
    assert flat.times[flat.data.argmax(axis=1)] == pytest.approx(vertical(280, 2000, 0.6), abs=0.005)
    bed = around(cube[inner], 0.65, 0.09)
    depths = 2000 / 0.6 * np.expm1(0.3 * bed.times[bed.data.argmax(axis=1)])
    assert np.degrees(np.arctan(np.polyfit(place.imag[inner], depths, 1)[0])) == pytest.approx(12, abs=1)
    point = around(cube, vertical(880, 2000, 0.6))
    assert abs(place[abs(point.data).max(axis=1).argmax()] - (570 + 390j)) <= 30
    assert len(list(out.glob("*.png"))) == 7


def test_east_texas_is_as_continuous_after_prestack_migration_as_after_the_line_flow(tmp_path):
    def continuity(section):
        data = apply("window", section, start=0.5).data[8:-8]
        return correlation(data[2:], data[:-2])

    flowcore.run(FLOWS / "line.yaml", {"input": shared("data/reflection/east_texas.sgy")}, tmp_path)
    traces = apply("gain", flowcore.read(shared("data/reflection/east_texas.sgy")), tpow=2)
    traces = apply("agc", apply("bandpass", traces, corners=[6, 12, None, None]), window=0.5)
    for table in sorted(tmp_path.glob("statics-*.csv")):
        traces = apply("statics", traces, table=table)
    image = apply("stack", apply("migrate-prestack", traces, table="velocities.csv"))
    assert continuity(image) >= continuity(flowcore.read("migrated.sgy"))
