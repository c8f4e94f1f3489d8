"""Times and rays, against formulas and against shortest paths found without this project."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowError, apply
from flowplugins._physics.cells import Grid
from flowplugins._physics.eikonal import traveltime_fields
from flowplugins.tomography._inversion.rays import Tracer
from support import shared

HOLES = {"sources": [0.3, 1.1, 2.6], "source_depth": [1.2, 20.7, 48.1], "receivers": 29.8}
HOLES |= {"receiver_depth": {"first": 0.4, "step": 2.3, "count": 21}}


def model(**given):
    return apply("model-velocity", **{"extent": [0, 30, -1, 51], **given})


def ends(picks):
    sx, sz, gx, gz = (picks.headers[name] for name in ("sx", "sz", "gx", "gz"))
    return np.hypot(sx - gx, sz - gz), sz, gz


def in_gradient(distance, za, zb, v0=1500, k=40):
    return np.arccosh(1 + (k * distance) ** 2 / (2 * (v0 + k * za) * (v0 + k * zb))) / k


def test_a_uniform_medium_is_exact_even_in_large_cells():
    uniform = model(cell=[3, 2], velocity=2000)
    picks = apply("traveltimes", uniform, **HOLES)
    assert picks.headers["time"] == pytest.approx(ends(picks)[0] / 2000, rel=1e-9)
    (field,) = traveltime_fields(uniform, [7.7], [12.1])
    assert field == pytest.approx(np.hypot(uniform.headers["cdpx"][:, None] - 7.7, uniform.times - 12.1) / 2000, 1e-5)


def test_a_gradient_is_within_a_thousandth():
    picks = apply("traveltimes", model(cell=0.25, velocity=1500, gradient=40), **HOLES)
    assert picks.headers["time"] == pytest.approx(in_gradient(*ends(picks)), rel=1e-3)


def test_a_field_in_a_gradient_is_within_a_thousandth_away_from_its_station():
    ground = model(cell=0.08, velocity=1500, gradient=40, extent=[0, 30, 0, 40])  # half a cell is a step of 0.08 %
    distance = np.hypot(ground.headers["cdpx"][:, None] - 3.3, ground.times - 10.1)
    far = (distance > 5) & (ground.times < 35)
    (field,) = traveltime_fields(ground, [3.3], [10.1])
    assert field[far] == pytest.approx(in_gradient(distance, 10.1, ground.times)[far], rel=1e-3)


def test_the_wedge_is_within_half_a_percent_of_the_reference(bundled):
    ours = flowcore.read(bundled("tomography") / "wedge/picks.csv")
    reference = flowcore.read(shared("reference/wedge_picks.csv"))
    assert np.array_equal(ends(ours), ends(reference))
    assert ours.headers["time"] == pytest.approx(reference.headers["time"], rel=5e-3)


def test_a_head_wave_overtakes_the_direct_wave():
    layers = [{"thickness": 4, "velocity": 300}, {"velocity": 4000}]
    x = np.arange(1.0, 60)
    picks = apply("traveltimes", model(extent=[0, 60, 0, 10], cell=0.5, layers=layers), sources=0, receivers=x)
    head = x / 4000 + 8 * np.sqrt(300.0**-2 - 4000.0**-2)
    assert picks.headers["time"] == pytest.approx(np.minimum(x / 300, head), rel=1e-3)


def test_rays_go_round_a_void():
    void = {"polygon": [[8.75, 79], [10.75, 79], [10.75, 81], [8.75, 81]], "velocity": 0}
    reference = flowcore.read(shared("reference/tunnel_picks.csv"))[20 * 41 : 21 * 41]
    rock = model(extent=[0, 19.5, 59, 101], cell=0.25, velocity=5000, blocks=[void])
    assert apply("traveltimes", rock, geometry=reference).headers["time"] == pytest.approx(
        reference.headers["time"], rel=1e-3
    )


def test_rays_follow_a_valley_and_do_not_cross_its_air():
    valley = np.array([[0.0, 0], [20, 10], [40, 0]])
    tracer = Tracer(Grid(0, 0, 0.25, 0.25, 160, 60), valley[:1], valley[2:], valley)
    assert tracer(np.ones((160, 60))).time == pytest.approx(2 * np.hypot(20, 10), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_rays_stay_inside_and_arrive_whatever_the_contrasts(seed):
    random, grid = np.random.default_rng(seed), Grid(-3, 2, 1.5, 1, 12, 15)
    velocity = 10 ** random.uniform(1.5, 4, grid.shape)
    sources, receivers = random.uniform([-5, 0], [17, 19], (2, 40, 2)).clip([-3, 2], [15, 17])
    tracer = Tracer(grid, sources, receivers)
    time, back = tracer(velocity).time, Tracer(grid, receivers, sources)(velocity).time
    for path, source, receiver in zip(tracer.paths(velocity, np.arange(40)), sources, receivers, strict=True):
        assert ((path >= [-3, 2]) & (path <= [15, 17])).all()
        assert np.allclose(path[[0, -1]], [source, receiver])
    assert (time >= np.hypot(*(sources - receivers).T) / velocity.max()).all()
    assert np.median(abs(time - back) / (time + 1e-12)) < 0.01


def test_a_station_outside_the_model_or_cut_off_is_refused():
    with pytest.raises(FlowError, match=r"row 2: the receiver at x 31, depth 0 is outside"):
        apply("traveltimes", model(cell=1, velocity=1), sources=0, receivers=[5, 31])
    wall = {"polygon": [[10, -2], [12, -2], [12, 52], [10, 52]], "velocity": 0}
    with pytest.raises(FlowError, match=r"row 2: cells of velocity 0 cut"):
        apply("traveltimes", model(cell=1, velocity=1, blocks=[wall]), sources=0, receivers=[5, 20])
