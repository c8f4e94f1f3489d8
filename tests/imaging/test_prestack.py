import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, apply
from flowcore._api import run_steps
from flowcore._engine.settings import Settings
from flowcore.numerics import ricker, vertex
from support import correlation, flow, misfit

V0, DT = 2000, 0.004


def rms(gradient):
    times = np.linspace(0.001, 2.4, 49)
    squares = np.expm1(gradient * times) / (gradient * times) if gradient else np.ones(49)
    return {"times": times.tolist(), "velocities": (V0 * np.sqrt(squares)).tolist()}


def vertical(depth, gradient):
    return 2 / gradient * np.log1p(gradient * depth / V0) if gradient else 2 * depth / V0


def depth_at(time, gradient):
    return V0 / gradient * np.expm1(gradient * time / 2) if gradient else V0 * time / 2


def leg(distance, depth, gradient):
    """The exact time under a linear gradient."""
    return np.arccosh(1 + gradient**2 * (distance**2 + depth**2) / (2 * V0 * (V0 + gradient * depth))) / gradient


def peaks(traces):
    at, rows = traces.data[:, 1:-1].argmax(axis=1) + 1, np.arange(len(traces))
    return traces.times[at] + traces.dt * vertex(*(traces.data[rows, at + n] for n in (-1, 0, 1)))


def model(**given):
    return apply("model-reflectors", **{"velocity": V0, "frequency": 20, "dt": DT, "duration": 1.6, **given})


def line(offsets=(100, 500, 900), count=240, **given):
    return model(midpoints={"first": 0, "step": 10, "count": count}, offsets=list(offsets), **given)


def shots(**given):
    spread = {"sources": {"first": 0, "step": 50, "count": 40}, "offsets": {"first": 25, "step": 25, "count": 24}}
    return model(**spread, duration=1, **given)


def test_diffractors_under_a_gradient_focus_at_their_places():
    points, gradient = [(800, 500), (1200, 900), (1700, 1300)], 0.6
    midpoint, offset = (each.ravel() for each in np.meshgrid(10.0 * np.arange(250), [100.0, 500, 900]))
    sx, gx, times = midpoint - offset / 2, midpoint + offset / 2, DT * np.arange(500)
    data = sum(ricker(times - (leg(sx - x, z, gradient) + leg(gx - x, z, gradient))[:, None], 20) for x, z in points)
    traces = Ensemble(data, {"sx": sx, "gx": gx}, DT)
    image = apply("stack", apply("migrate-prestack", traces, bin=10, **rms(gradient)))
    energy, found = image.data**2, 0
    for x, z in points:
        near = (abs(image.headers["cdpx"] - x) <= 50)[:, None] & (abs(times - vertical(z, gradient)) <= 0.04)
        row, sample = np.unravel_index((energy * near).argmax(), energy.shape)
        assert image.headers["cdpx"][row] == x and abs(times[sample] - vertical(z, gradient)) <= 2 * DT
        found += energy[near].sum()
    assert found > 0.9 * energy.sum()


def test_gathers_are_flat_and_keep_the_wavelet_to_twice_the_depth():
    traces = line(range(0, 2001, 400), gradient=0.8, reflectors=[{"depth": 1000}])
    gathers = apply("migrate-prestack", traces, max_stretch=None, **rms(0.8))
    gather = gathers[gathers.headers["cdp"] == 120]
    assert gather.headers["offset"].tolist() == [0, 400, 800, 1200, 1600, 2000]
    assert abs(peaks(gather) - vertical(1000, 0.8)).max() < DT / 4
    assert gather.data.max(axis=1) == pytest.approx(1, abs=0.08)
    assert misfit(gather.data[0], ricker(gather.times - vertical(1000, 0.8), 20)) < 0.05
    straight = apply("migrate-prestack", traces, rays="straight", max_stretch=None, **rms(0.8))
    assert peaks(straight[straight.headers["cdp"] == 120])[-1] < vertical(1000, 0.8) - DT


@pytest.mark.parametrize(("dip", "gradient"), [(20, 0), (60, 0), (45, 0.5), (60, 0.5)])
def test_planes_get_their_dip_place_and_amplitude(dip, gradient):
    traces = line((100, 500), 320, gradient=gradient, duration=2.4, reflectors=[{"depth": 500, "x": 600, "dip": dip}])
    image = apply("stack", apply("migrate-prestack", traces, **rms(gradient)))
    true = 500 + (image.headers["cdpx"] - 600) * np.tan(np.radians(dip))
    image, true = image[rows := (true > 400) & (true < 750)], true[rows]
    found = depth_at(peaks(image), gradient)
    got = np.degrees(np.arctan(np.polyfit(image.headers["cdpx"], found, 1)[0]))
    assert got == pytest.approx(dip, abs=0.5)
    assert abs(found - true).max() < 8
    assert image.data.max(axis=1).mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("dip", [0, 60])
def test_planes_in_3d(dip):
    x, y = (each.ravel() for each in np.meshgrid(15.0 * np.arange(64), 20.0 * np.arange(40)))
    layout = Ensemble(headers={"sx": x - 30, "sy": y + 40, "gx": x + 30, "gy": y - 40})
    plane = {"depth": 250, "x": 250, "dip": dip, "azimuth": 65}
    traces = model(layout=layout, reflectors=[plane], frequency=18, duration=0.8)
    image = apply("migrate-prestack", traces, velocities=V0, bin=[15, 20])
    place = image.headers["cdpx"] + 1j * image.headers["cdpy"]
    image, place = image[rows := abs(place - (200 + 200j if dip else 450 + 400j)) < 50], place[rows]
    fit = np.linalg.lstsq(np.column_stack([place.real, place.imag, place.real**0]), peaks(image) * V0 / 2)[0]
    assert np.degrees(np.arctan(np.hypot(*fit[:2]))) == pytest.approx(dip, abs=1)
    assert fit[2] == pytest.approx(250 - 250 * np.tan(np.radians(dip)), abs=10)
    if dip:
        assert np.degrees(np.arctan2(*fit[:2])) == pytest.approx(65, abs=1.5)
    else:
        assert misfit(image.data[0], ricker(image.times - 0.25, 18)) < 0.15


def test_velocities_that_vary_along_the_line():
    def diffraction(x, velocity):
        return line((200,), velocity=velocity, diffractors=[{"x": x, "depth": 0.4 * velocity}])

    slow, fast = diffraction(600, 1800), diffraction(1800, 2400)
    table = Ensemble(headers={"cdp": [60, 180], "time": 0.0, "velocity": [1800, 2400]})
    image = apply("migrate-prestack", slow.replace(data=slow.data + fast.data), table=table)
    near = (abs(abs(image.headers["cdpx"] - 1200) - 600) <= 50)[:, None] & (abs(image.times - 0.8) <= 0.04)
    assert (image.data[near] ** 2).sum() > 0.8 * (image.data**2).sum()


def test_missing_shots_leave_the_amplitude_even():
    traces = shots(reflectors=[{"depth": 600}])
    traces = traces[~np.isin(traces.headers["fldr"], [14, 22])]
    gathers = apply("migrate-prestack", traces, velocities=V0)
    assert len(np.unique(gathers.headers["offset"])) == 6
    image = apply("stack", gathers)
    middle = image.data[abs(image.headers["cdpx"] - 1100) < 400]
    assert middle[:, 150] == pytest.approx(1, abs=0.06)
    assert abs(middle[:, :130]).max() < 0.06


def test_coarse_traces_do_not_alias():
    traces = model(midpoints={"first": 0, "step": 40, "count": 60}, reflectors=[{"depth": 900}], frequency=30)
    trace = apply("migrate-prestack", traces, velocities=V0).data[30]
    assert abs(trace[:200]).max() < 0.05 * trace.max()  # 0.4 with the full band at all slopes


def test_the_aperture_limits_an_impulse():
    traces = line((0,), reflectors=[{"depth": 900}])
    impulse = traces.replace(data=traces.data * (traces.headers["cdp"] == 120)[:, None])
    image = apply("migrate-prestack", impulse, velocities=V0, aperture=400)
    strength, away = abs(image.data).max(axis=1), abs(image.headers["cdpx"] - 1200)
    assert not strength[away >= 400].any() and 0 < strength[away == 390].max() < 0.05 * strength.max()


def test_order_workers_delay_and_bare_headers_change_nothing():
    traces, given = shots(diffractors=[{"x": 1000, "depth": 500}]), rms(0.3)
    image = apply("migrate-prestack", traces, **given)
    shuffled = traces[np.random.default_rng(0).permutation(len(traces))]
    assert (
        run_steps([("migrate-prestack", given)], shuffled, Settings(2, batch=7)).data.tobytes() == image.data.tobytes()
    )
    late = apply("migrate-prestack", apply("window", traces, start=0.2), **given)
    assert misfit(late.data, image.data[:, 50:]) < 0.03
    bare = apply("migrate-prestack", traces.without_headers("sx", "gx", "cdpx"), bin=12.5, **given)
    assert correlation(bare.data, image.data) > 0.9999
    assert np.array_equal(bare.headers["cdp"], image.headers["cdp"])


def test_refusals(tmp_path):
    traces = shots(reflectors=[{"depth": 600}])
    with pytest.raises(FlowError, match="give the CMP spacing"):
        apply("migrate-prestack", traces.without_headers("sx", "gx", "cdpx"), velocities=V0)
    with pytest.raises(FlowError, match="less than a bin"):
        apply("migrate-prestack", traces, velocities=V0, aperture=2)
    flowcore.write(tmp_path / "shots.sgy", traces)
    steps = "steps:\n- read: {path: $here/shots.sgy}\n- migrate-prestack: {velocities: 2000, bin: 0.00001}\n"
    (tmp_path / "flow.yaml").write_text(steps)
    assert "an image of" in flow("check", tmp_path / "flow.yaml", status=2).stderr


def test_trimmed_gathers_update_velocities_that_are_too_low():
    spread = {"sources": {"first": 0, "step": 50, "count": 40}, "offsets": {"first": 50, "step": 50, "count": 20}}
    traces = apply("add-noise", model(**spread, duration=1.2, reflectors=[{"depth": 600, "dip": 20}]), snr=1)
    gathers = apply("migrate-prestack", traces, velocities=1900, trim=True)
    assert not gathers.data[(gathers.headers["cdpx"] < 400) & (gathers.headers["offset"] > 900)].any()
    picks = apply("pick-velocities", apply("nmo", gathers, velocities=1900, inverse=True))
    assert np.median(picks.headers["velocity"]) == pytest.approx(V0, rel=0.02)  # stacking would need 2128
