"""Profiles from the curves of known sites. benchmarks/masw.py does the same on 100."""

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowplugins._physics.rayleigh import phase_velocity

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

SITES = {
    "rising": ([3, 7, 14], [140, 220, 330, 560], 300),
    "soft layer": ([4, 6, 12], [260, 170, 340, 600], 300),
    "wet": ([3, 10, 15], [150, 200, 300, 450], 1500),
    "over rock": ([12], [200, 900], 300),
}


def curve(name="rising", lowest=3.5):
    thickness, vs, least = SITES[name]
    vp = np.maximum(1.9 * np.array(vs), [0] + [least] * len(thickness))
    f = np.geomspace(lowest, 60, 28)
    velocity = phase_velocity(np.array([[*thickness, 0], vs, vp, np.linspace(1.8, 2.1, len(vs))]), f)
    velocity *= 1 + 0.02 * np.random.default_rng(0).standard_normal(len(f))
    return Ensemble(headers={"frequency": f, "velocity": velocity, "error": 0.02 * velocity})


def vs30(thickness, vs):
    return 30 / np.sum(np.diff(np.minimum(np.cumsum([0, *thickness]), 30), append=30) / vs)


def invert(table, **options):
    return flowcore.apply("invert-dispersion", table, **options).headers


@pytest.mark.parametrize("name", SITES)
def test_vs30_is_found_within_its_interval(name):
    found, truth = invert(curve(name), uncertainty="uncertainty.csv"), vs30(*SITES[name][:2])
    assert found["vs30"][0] == pytest.approx(vs30(found["thickness"][:-1], found["vs"]), 1e-4)
    assert 0.8 * truth < found["vs30_low"][0] < truth < found["vs30_high"][0] < 1.25 * truth
    assert found["vs30"][0] == pytest.approx(truth, 0.1) and found["misfit"][0] < 1.2
    if name == "soft layer":
        uncertainty = flowcore.read("uncertainty.csv").headers
        crust, soft = np.interp([1, 7], uncertainty["depth"], uncertainty["vs"])
        assert soft < 0.9 * crust and np.interp(7, uncertainty["depth"], uncertainty["vs_low"]) < 170


def test_a_shallow_curve_says_so_and_has_a_wide_interval():
    with pytest.warns(FlowWarning, match=r"does not reach 30 m, but only about 5\.\d+ m"):
        found = invert(curve(lowest=15))
    assert found["vs30_low"][0] < vs30(*SITES["rising"][:2]) < found["vs30_high"][0]
    assert found["vs30_high"][0] > 1.4 * found["vs30_low"][0]


def test_the_seed_alone_decides_the_result_in_any_order_and_unit():
    table = curve()
    first, again, other = (invert(t, walkers=24, seed=s) for t, s in ((table, 1), (table[::-1], 1), (table, 2)))
    assert first["vs"].tolist() == again["vs"].tolist() != other["vs"].tolist()
    feet = table.with_headers(unit="ft", **{name: table.headers[name] / 0.3048 for name in ("velocity", "error")})
    assert invert(feet, walkers=24, seed=1)["vs30"][0] * 0.3048 == pytest.approx(first["vs30"][0], 0.03)


def test_a_jump_to_a_higher_mode_is_questioned():
    table = curve()
    jumped = table.headers["velocity"] * np.where(table.headers["frequency"] > 25, 1.7, 1)
    with pytest.warns(FlowWarning, match="misses the picks"):
        invert(table.with_headers(velocity=jumped), walkers=24)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (curve()[:3], "4 frequencies or more"),
        (curve().without_headers("frequency"), "needs a table of `frequency` and `velocity`"),
        (curve().with_headers(velocity=-999.0), "row 1 has the velocity -999"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(FlowError, match=message):
        invert(table)
