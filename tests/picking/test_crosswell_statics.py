"""Delays that were added to exact traveltimes are found again."""

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowcore.testing import check_field_conditions
from flowplugins.tomography._crosswell.layers import Layering
from support import FLOWS, flow, shared

METHODS = pytest.mark.parametrize(("method", "allowed"), [("curve-fit", 0.10), ("joint", 0.02)])


def holes(span=25.0, velocity=3000.0, gradient=0.0):
    """Exact times in a velocity that is linear in depth, between 24 sources and 31 receivers."""
    sz, gz = (each.ravel() for each in np.meshgrid(10 + 1.25 * np.arange(24), 10.0 + np.arange(31), indexing="ij"))
    distance, product = np.hypot(span, sz - gz), (velocity + gradient * sz) * (velocity + gradient * gz)
    time = (
        np.arccosh(1 + (gradient * distance) ** 2 / (2 * product)) / abs(gradient) if gradient else distance / velocity
    )
    return Ensemble(headers={"sx": 0.0, "sz": sz, "gx": span, "gz": gz, "time": time})


def delayed(picks, size, seed=0):
    """The picks with random delays, which are kept in `true_source` and `true_receiver`."""
    rng, delays = np.random.default_rng(seed), []
    for name in ("sz", "gz"):
        station = np.unique(picks.headers[name], return_inverse=True)[1]
        delay = rng.normal(0, size, station.max() + 1)
        delays.append((delay - delay.mean())[station])
    return picks.with_headers(time=picks.headers["time"] + sum(delays), true_source=delays[0], true_receiver=delays[1])


def left(result):
    """The rms of the delays that remain, over that of those added."""
    true = result.headers["true_source"] + result.headers["true_receiver"]
    return np.std(result.headers["source_static"] + result.headers["receiver_static"] - true) / np.std(true)


def slowest_cell(model):
    i, j = np.unravel_index(model.data.argmin(), model.data.shape)
    return model.headers["gx"][i], model.times[j]


@METHODS
def test_the_tunnels_noise_goes_and_its_delay_stays(method, allowed):
    clean = flowcore.read(shared("reference/tunnel_picks.csv"))
    for seed in range(20):
        result = flowcore.apply("crosswell-statics", delayed(clean, 1e-5, seed), method=method)
        assert left(result) < allowed
        assert np.abs(result.headers["time"] - clean.headers["time"]).max() < 1e-6  # the tunnel's delay is 33e-6


@pytest.mark.parametrize("method", ["curve-fit", "joint"])
def test_the_corrected_tomograms_slowest_cell_is_in_the_tunnel(method):
    noisy = delayed(flowcore.read(shared("reference/tunnel_picks.csv")), 1e-5)
    corrected = flowcore.apply("crosswell-statics", noisy, method=method)
    x, z = slowest_cell(flowcore.apply("tomography", corrected, cell=1, method="sirt", iterations=10))
    assert abs(x - 9.75) < 1 and abs(z - 80) < 1


@METHODS
@pytest.mark.parametrize(
    ("span", "velocity", "gradient", "size"), [(8, 900, 0, 1e-3), (25, 1500, 25, 1e-4), (60, 5500, -12, 1e-5)]
)
def test_other_ground_with_gaps_and_blunders_in_any_order(method, allowed, span, velocity, gradient, size):
    picks, rng = delayed(holes(span, velocity, gradient), size), np.random.default_rng(1)
    luck = rng.random(len(picks))
    time = picks.headers["time"] + (luck < 0.05) * rng.uniform(0, 30 * size, len(picks))
    picks = picks.with_headers(time=np.where(luck > 0.9, np.nan, time))[rng.permutation(len(picks))[100:]]
    result = flowcore.apply("crosswell-statics", picks, method=method)
    assert left(result) < allowed
    restored = result.headers["time"] + result.headers["source_static"] + result.headers["receiver_static"]
    np.testing.assert_allclose(restored, picks.headers["time"], rtol=1e-12)


@pytest.mark.parametrize("method", ["curve-fit", "joint"])
def test_random_errors_leave_little_more_than_averaging_must(method):
    picks = delayed(holes(), 5e-5)
    picks = picks.with_headers(time=picks.headers["time"] + np.random.default_rng(2).normal(0, 1e-5, len(picks)))
    least = 1e-5 / 5e-5 / np.sqrt(27)
    assert left(flowcore.apply("crosswell-statics", picks, method=method)) < 2.5 * least


def test_layers_give_the_textbook_head_wave_and_the_direct_ray():
    layering = Layering(np.full(3, 40.0), np.array([0.0, 8.0, 10.0]), np.array([0.0, 7.0, 30.0]))
    velocity = np.where(layering.depths < 10, 1500.0, 3000.0)
    head = 40 / 3000 + (2 + 3) * np.sqrt(1 / 1500**2 - 1 / 3000**2)
    head_from_the_top = 40 / 3000 + 20 * np.sqrt(1 / 1500**2 - 1 / 3000**2)
    np.testing.assert_allclose(
        layering.paths(velocity) @ (1 / velocity), [head_from_the_top, head, np.hypot(40, 20) / 3000]
    )


def test_dipping_layers_are_not_taken_for_delays():
    picks = flowcore.read(shared("reference/wedge_picks.csv"))
    picks = picks[(picks.headers["sz"] % 2 == 1) & (picks.headers["gz"] % 2 == 1)]
    with pytest.warns(FlowWarning, match="flat layers do not explain"):
        assert left(flowcore.apply("crosswell-statics", delayed(picks, 1e-4))) < 1


def test_measured_depths_that_jitter_are_one_station_in_holes_at_any_azimuth():
    picks, rng = holes(), np.random.default_rng(3)
    jitter = rng.uniform(-0.04, 0.04, (2, len(picks)))
    sz, gz = picks.headers["sz"] + jitter[0], picks.headers["gz"] + jitter[1]
    picks = delayed(picks.with_headers(time=np.hypot(25, sz - gz) / 3000), 1e-5)
    picks = picks.with_headers(sz=sz, gz=gz, sx=5e5, sy=6e6, gx=5e5 - 7, gy=6e6 + 24)
    assert left(flowcore.apply("crosswell-statics", picks)) < 0.02


@pytest.mark.parametrize(("across", "seed"), [(3300, 4), (3600, 0), (2700, 1)])
def test_elliptical_anisotropy_is_not_taken_for_delays(across, seed):
    picks = holes()
    time = np.hypot(25 / across, (picks.headers["sz"] - picks.headers["gz"]) / 3000)
    assert left(flowcore.apply("crosswell-statics", delayed(picks.with_headers(time=time), 1e-5, seed))) < 0.02


def test_field_conditions():
    check_field_conditions("crosswell-statics", delayed(holes()[::2], 1e-4), {})


def test_a_repeated_shot_has_its_own_delay():
    picks = holes()
    picks = picks.with_headers(fldr=np.arange(len(picks)) // 31)
    again = picks[:31].with_headers(fldr=99, time=picks.headers["time"][:31] + 0.002)
    static = flowcore.apply("crosswell-statics", flowcore.concat([picks, again])).headers["source_static"]
    assert static[-1] - static[0] == pytest.approx(0.002, rel=1e-3)


def test_the_history_shows_bounded_steps_and_stops_at_the_tolerance():
    options = {"max_shift": 2e-5, "iterations": 30, "tolerance": 0.01, "history": "history.csv"}
    result = flowcore.apply("crosswell-statics", delayed(holes(), 5e-5), method="curve-fit", **options)
    history = flowcore.read("history.csv").headers
    statics, increments = history["static"].reshape(-1, 24 + 31), history["increment"][:: 24 + 31]
    assert np.ptp(statics[0, :24]) == pytest.approx(2 * 2e-5)
    assert increments[-1] <= 0.01 < increments[-2]
    np.testing.assert_allclose(statics[-1, :24], result.headers["source_static"][::31])


def test_zeros_for_missing_picks_are_reported_and_left_out():
    picks = delayed(holes(), 1e-4)
    missing = (picks.headers["sz"] == 10) & (picks.headers["gz"] > 15)
    with pytest.warns(FlowWarning, match="row 7: .*write nan"):
        assert (
            left(flowcore.apply("crosswell-statics", picks.with_headers(time=picks.headers["time"] * ~missing))) < 0.02
        )


def test_level_rays_are_reported():
    picks = holes(gradient=10)
    with pytest.warns(FlowWarning, match="nearly level"):
        flowcore.apply("crosswell-statics", picks[(picks.headers["sz"] < 13) & (picks.headers["gz"] < 13)])


def test_a_velocity_held_at_its_bound_is_reported():
    with pytest.warns(FlowWarning) as caught:
        flowcore.apply("crosswell-statics", delayed(holes(), 1e-5), method="curve-fit", bounds=[4500, 5500])
    assert "held at its bound of 4500" in str(caught[0].message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h, row: {"time": 1000 * h["time"]}, r"row \d+: .*milliseconds"),
        (lambda h, row: {"time": np.where(row == 6, 1000, 1) * h["time"]}, "row 7: .*milliseconds"),
        (lambda h, row: {"gz": -h["gz"]}, "row 1: .*positive down"),
        (lambda h, row: {"sz": np.where(row == 40, -1, 1) * h["sz"]}, "row 41: .*positive down"),
        (lambda h, row: {"time": np.where(row == 2, -1, h["time"])}, "row 3: .*write nan"),
        (lambda h, row: {"gz": np.where(row == 4, np.nan, h["gz"])}, "row 5: `gz` is nan"),
        (lambda h, row: {"gx": 0.0}, "row 1: `sx` equals `gx`"),
        (lambda h, row: {"sx": h["sz"], "gx": h["gz"], "sz": 0.0, "gz": 0.0}, "not down two holes"),
        (lambda h, row: {"sz": 10.0 + (h["sz"] > 20)}, "2 sources"),
        (lambda h, row: {"time": np.nan}, "every `time` is nan"),
    ],
)
def test_bad_picks_are_refused(change, message):
    picks = holes()
    with pytest.raises(FlowError, match=message):
        flowcore.apply("crosswell-statics", picks.with_headers(**change(picks.headers, np.arange(len(picks)))))


def test_the_flow_finds_the_tunnel_only_once_the_statics_are_out(bundled):
    out = bundled("crosswell-statics")
    for name in ("source-noise", "receiver-noise", "both", "corrected", "clean"):
        x, z = slowest_cell(flowcore.read(out / f"{name}.sgy"))
        assert (abs(x - 9.75) < 1 and abs(z - 80) < 1) == (name in ("corrected", "clean")), name
    picks = flowcore.read(out / "corrected.csv").headers
    assert np.std(picks["time"] - picks["clean"]) < 0.1 * np.std(picks["source_noise"] + picks["receiver_noise"])


def test_the_flow_takes_a_users_picks():
    flowcore.write("mine.csv", delayed(holes(), 1e-4))
    flow("run", FLOWS / "crosswell-statics.yaml", "--set", "input=mine.csv", "--set", "cell=4", "--out", "out")
    assert left(flowcore.read("out/corrected.csv")) < 0.1
    assert np.abs(flowcore.read("out/corrected.sgy").data - 3000).max() < 30
