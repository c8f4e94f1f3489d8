import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker, vertex

TIMES = 0.002 * np.arange(400)


def hilly_line():
    """Ground that rises from 680 to 720 m, with bumps, 400 m over a flat reflector, in 2000 m/s."""
    sx, offset = (each.ravel() for each in np.meshgrid(20.0 * np.arange(100), 20.0 * np.arange(-25, 26)))
    selev, gelev = (680 + x / 50 + 4 * np.sin(x / 15) for x in (sx, sx + offset))
    data = ricker(TIMES - np.hypot(offset, selev + gelev - 600)[:, None] / 2000, 30)
    return apply(
        "sort-cmp", Ensemble(data, {"sx": sx, "gx": sx + offset, "selev": selev, "gelev": gelev}, 0.002), bin=10
    )


def peaks(traces):
    at, rows = traces.data[:, 1:-1].argmax(axis=1) + 1, np.arange(len(traces))
    return traces.times[at] + traces.dt * vertex(*(traces.data[rows, at + n] for n in (-1, 0, 1)))


def moveout_velocity(traces):
    gather = traces[traces.headers["cdp"] == 100]
    return np.polyfit(gather.headers["offset"] ** 2, peaks(gather) ** 2, 1)[0] ** -0.5


def test_a_floating_datum_keeps_the_velocity_that_a_flat_one_biases():
    line = hilly_line()
    floating = apply("statics", apply("floating-datum", line), datum="floating", velocity=2000)
    assert moveout_velocity(floating) == pytest.approx(2000, rel=0.01)
    assert moveout_velocity(apply("statics", line, datum=600, velocity=2000)) > 2200


@pytest.mark.parametrize("step", ["nmo", "migrate-prestack"])
def test_the_image_goes_on_from_the_floating_datum_to_a_flat_one(step):
    floating = apply("statics", apply("floating-datum", hilly_line()), datum="floating", velocity=2000)
    flowcore.write("stack.sgy", apply("stack", apply(step, floating, velocities=2000)))
    flat = apply("statics", flowcore.read("stack.sgy"), from_datum="floating", datum=650, velocity=2000)
    assert peaks(flat[40:-40]) == pytest.approx(0.35, abs=0.001)


def test_the_floating_datum_of_an_area_follows_a_tilt():
    x, y = (each.ravel() for each in np.meshgrid(20.0 * np.arange(40), 20.0 * np.arange(40)))
    ground = 100 + 0.03 * x - 0.02 * y
    rough = ground + np.random.default_rng(0).normal(0, 2, len(x))
    table = Ensemble(headers={"sx": x - 10, "sy": y, "gx": x + 10, "gy": y, "selev": rough, "gelev": rough})
    inner = (abs(x - 390) < 250) & (abs(y - 390) < 250)
    assert apply("floating-datum", table, length=250).headers["gdel"][inner] == pytest.approx(ground[inner], abs=0.8)


def test_a_floating_datum_must_be_made_first():
    with pytest.raises(FlowError, match="put `floating-datum` before"):
        apply("statics", hilly_line(), datum="floating", velocity=2000)


@pytest.mark.parametrize("base", ["sharp", "gradual"])
def test_a_known_layer_under_a_hill_gives_the_textbook_static(base):
    layers = [{"thickness": 20, "velocity": 600}, {"velocity": 2400}]
    model = apply("model-velocity", extent=[0, 500, 0, 60], cell=[25, 2], layers=layers)
    model = model.replace(t0=model.t0 - 300).with_headers(gelev=(ground := np.linspace(299, 287, 20)))
    table = apply("refraction-statics", model, datum=250, velocity=2000, base=base)
    assert table.headers["shift"] == pytest.approx(-(ground - 280) / 600 - 30 / 2000, abs=2e-5)
    with pytest.warns(FlowWarning, match="about 2400 under"):
        apply("refraction-statics", model, datum=250, velocity=7000)


def test_a_true_gradient_is_not_sharpened():
    model = apply("model-velocity", extent=[0, 100, 0, 80], cell=[25, 1], velocity=500, gradient=50)
    table = apply("refraction-statics", model.replace(data=model.data.clip(max=2000)), datum=0, velocity=2000)
    assert table.headers["shift"] == pytest.approx(30 / 2000 - np.log(4) / 50, abs=3e-4)
