"""Building, smoothing and converting velocity models, and moving between time and depth."""

import itertools

import numpy as np
import pytest

from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
from support import misfit

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

V0, K = 1600.0, 0.8  # v = V0 + K z, which is V0 exp(K t / 2) in two-way time


def in_gradient(kind, t):
    rise = np.maximum(K * t / 2, 1e-9)
    mean = {"interval": np.exp(rise), "average": np.expm1(rise) / rise, "rms": np.sqrt(np.expm1(2 * rise) / (2 * rise))}
    return V0 * mean[kind]


def time_at(z):
    return 2 / K * np.log1p(K * z / V0)


def test_curved_layers_with_their_own_gradients():
    layers = [
        {"base": [[0, 100], [500, 300], [1000, 100]], "velocity": 1500},
        {"thickness": 100, "velocity": 2000, "gradient": 1, "lateral_gradient": 0.5, "at": [505, 305]},
        {"velocity": 3000},
    ]
    lines, spline = (
        apply("model-velocity", extent=[0, 1000, 0, 500], cell=10, layers=layers, curve=curve, lateral_gradient=0.1)
        for curve in ("linear", "spline")
    )
    np.testing.assert_allclose(lines.data[50, [29, 30, 39, 40]] - 50.5, [1500, 2000, 2090, 3000])
    assert lines.data[25, 20] == pytest.approx(2000 - 100 - 125 + 25.5)
    # A quarter of the way along, a natural spline has fallen 11/16 of the way.
    assert [(each.data[25] < 1600).sum() for each in (lines, spline)] == [20, 24]
    with pytest.raises(FlowError, match="x must rise"):
        apply(
            "model-velocity", extent=[0, 9, 0, 9], cell=1, layers=[{"base": [[5, 1], [2, 2]], "velocity": 1}, layers[2]]
        )


@pytest.mark.parametrize("domain", ["time", "depth"])
@pytest.mark.parametrize(("given", "to"), list(itertools.permutations(["rms", "interval", "average"], 2)))
def test_sections_convert_as_the_formulas_say(domain, given, to):
    step = 0.004 if domain == "time" else 4.0
    t = step * np.arange(500) if domain == "time" else time_at(step * np.arange(500))
    section = Ensemble(in_gradient(given, t)[None], dt=step, domain=domain)
    np.testing.assert_allclose(apply("convert-velocity", section, kind=given, to=to).data[0], in_gradient(to, t), 2e-3)


def test_picks_give_layers_and_their_depths_in_any_order():
    rms = [2000, np.sqrt((2000**2 + 3000**2) / 2), 1500]
    picks = Ensemble(headers={"cdp": [1, 1, 9], "time": [1.0, 2, 1], "velocity": rms})[[1, 2, 0]]
    layers = apply("convert-velocity", picks, kind="rms", to="interval")
    np.testing.assert_allclose(layers.headers["velocity"], [3000, 1500, 2000])
    np.testing.assert_allclose(layers.headers["depth"], [2500, 750, 1000])
    back = apply("convert-velocity", layers.without_headers("time"), kind="interval", to="rms")
    np.testing.assert_allclose([back.headers["velocity"], back.headers["time"]], [picks.headers["velocity"], [2, 1, 1]])
    echo = Ensemble(ricker(0.004 * np.arange(600) - 1.5, 20)[None], {"cdp": [1]}, 0.004)
    deep = apply("time-to-depth", echo, table=layers, kind="interval", dz=1)
    assert deep.times[deep.data.argmax()] == 1750
    with pytest.warns(FlowWarning, match="faster than layers allow"):
        apply("convert-velocity", picks.with_headers(velocity=[1000, 1500, 2000]), kind="rms", to="interval")


@pytest.mark.parametrize("source", ["rms", "interval", "average", "depths", "model"])
def test_events_go_to_their_depths_and_come_back(source):
    t, depths = 0.004 * np.arange(500), np.array([400, 1500])
    traces = Ensemble(sum(ricker(t - time_at(z), 25) for z in depths) * np.ones((2, 1)), {"cdp": [1, 2]}, 0.004)
    if source == "depths":
        given = {"depths": [0, 5000], "velocities": [V0, V0 + 5000 * K]}
    elif source == "model":
        given = {"model": apply("model-velocity", extent=[0, 20, 0, 3000], cell=10, velocity=V0, gradient=K)}
    else:
        given = {"times": t[::5].tolist(), "velocities": in_gradient(source, t[::5]).tolist(), "kind": source}
    deep = apply("time-to-depth", traces, **given)
    assert (deep.domain, deep.dt) == ("depth", 2.5)
    assert misfit(deep.data[0], sum(ricker(time_at(deep.times) - time_at(z), 25) for z in depths)) < 0.01
    assert misfit(apply("depth-to-time", deep, dt=0.004, duration=t[-1], **given).data, traces.data) < 0.01
    model = apply("time-to-depth", traces, output="velocities", **given)
    np.testing.assert_allclose(model.data[0, :700], V0 + K * model.times[:700], rtol=0.01)


def test_velocities_in_time_must_say_their_kind():
    with pytest.raises(FlowError, match="what `kind`"):
        apply("time-to-depth", Ensemble(np.ones((1, 9)), dt=0.004), times=[0, 1], velocities=[1500, 2000])


def test_smoothing_is_gaussian_and_keeps_traveltimes_and_the_air():
    from scipy.ndimage import gaussian_filter

    body = {"polygon": [[400, 300], [600, 300], [500, 450]], "velocity": 4500}
    model = apply("model-velocity", extent=[0, 1000, 0, 800], cell=[10, 5], velocity=2000, blocks=[body])
    smooth = apply("smooth-model", model, length=[40, 30])
    np.testing.assert_allclose(1 / smooth.data, gaussian_filter(1 / model.data, [4, 6], mode="nearest"), rtol=1e-5)
    hill = model.replace(data=2000.0 * (model.times > 0.2 * model.headers["cdpx"][:, None]))
    np.testing.assert_allclose(apply("smooth-model", hill).data, hill.data, rtol=1e-6)


def test_uneven_columns_are_put_on_a_new_grid():
    x = np.array([0.0, 20, 40, 100, 120])
    model = Ensemble(1000 + x[:, None] + 2 * 10.0 * np.arange(7), {"cdpx": x}, 10, domain="depth")[::-1]
    new = apply("smooth-model", model, cell=[15, 4], slowness=False)
    np.testing.assert_array_equal(new.headers["cdpx"], 15 * np.arange(9))
    np.testing.assert_allclose(new.data, 1000 + new.headers["cdpx"][:, None] + 2 * 4.0 * np.arange(16))


@pytest.mark.parametrize("component", ["pressure", "velocity"])
def test_a_snapshot_is_the_wavelet_on_a_circle(component):
    shot = {"sources": 500, "source_depth": 500, "frequency": 20, "dt": 0.004, "duration": 0.3, "component": component}
    grid = {"layers": [{"velocity": 2000}], "extent": [0, 1000, 0, 1000], "free_surface": False}
    frames = apply("model-waves", snapshots=[0.1, 0.2013], **grid, **shot)
    assert (frames.domain, frames.headers["snapshot"][[0, -1]].tolist()) == ("depth", [0.1, 0.2013])
    r = np.hypot(frames.headers["cdpx"][100:, None] - 500, frames.times - 500)
    wanted = (
        ricker(0.2013 - r / 2000, 20) / np.sqrt(r) * (1 if component == "pressure" else (frames.times - 500) / r / 2000)
    )
    assert misfit(frames.data[100:], wanted) < 0.04
