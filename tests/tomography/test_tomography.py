"""Inversions of modelled and real picks."""

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from support import FLOWS, correlation, flow, save, shared

WEDGE = {"cell": [1.5, 1], "extent": [0, 30, -1, 51], "velocity": 2000}
SQUARE = [[4, 8], [8, 8], [8, 12], [4, 12]]


def table(*columns):
    return Ensemble(headers=dict(zip(("sx", "sz", "gx", "gz", "time", "error"), columns, strict=False)))


def invert(picks, **given):
    """The tomogram, and the columns of its residuals."""
    return apply("tomography", picks, residuals="residuals.csv", **given), flowcore.read("residuals.csv").headers


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def wedge_error(model):
    """Mean |Δv| / v between 1 and 49 m, in percent."""
    x, z = model.headers["cdpx"][:, None], model.times
    true = np.where(z < 14 + 8 * x / 30, 1500, np.where(z > 36 - 8 * x / 30, 3500, 2500))
    return 100 * abs(model.data / true - 1)[:, (z > 1) & (z < 49)].mean()


def changed(picks, name, row, value):
    return picks.with_headers(**{name: np.where(np.arange(1, len(picks) + 1) == row, value, picks.headers[name])})


@pytest.fixture(scope="module")
def wedge():
    return flowcore.read(shared("reference/wedge_picks.csv"))


@pytest.fixture(scope="module")
def small():
    """Ten sources and ten receivers about a slow square, 2000 m/s in 2500."""
    body = {"polygon": SQUARE, "velocity": 2000}
    model = apply("model-velocity", extent=[0, 12, 0, 20], cell=0.5, velocity=2500, blocks=[body])
    hole = np.arange(1, 20, 2)
    picks = apply("traveltimes", model, sources=0, source_depth=hole, receivers=12, receiver_depth=hole)
    return table(*(picks.headers[name] for name in ("sx", "sz", "gx", "gz", "time")))


@pytest.fixture(scope="module")
def line():
    """The published refraction picks, with half their bounds as errors, and each one's shot."""
    shot, receiver, time, low, high = np.loadtxt(shared("data/refraction/picks.dat")).T
    sx = np.loadtxt(shared("data/refraction/shots.geo"))[shot.astype(int) - 1, 1]
    gx = np.loadtxt(shared("data/refraction/receivers.geo"))[receiver.astype(int) - 1, 1]
    return table(sx, 0 * sx, gx, 0 * gx, time, (high - low) / 2).with_headers(fldr=shot.astype(int))


@pytest.mark.parametrize(("given", "most"), [({"method": "sirt"}, 9), ({}, 5), ({"regularization": "blocky"}, 2.5)])
def test_the_wedge_is_recovered(wedge, given, most):
    model = apply("tomography", wedge, **WEDGE, **given)
    assert (model.data.shape, model.domain, model.t0, model.dt) == ((20, 52), "depth", -0.5, 1)
    assert wedge_error(model) <= most


def test_blocks_beat_the_plain_grid_for_the_image_and_for_the_delays(bundled):
    out = bundled("tomography") / "wedge"
    assert wedge_error(flowcore.read(out / "blocks.sgy")) < 0.7 * wedge_error(flowcore.read(out / "grid.sgy"))
    grid, blocks = (flowcore.read(out / f"delays/{name}-corrected.csv").headers for name in ("grid", "blocks"))
    true = 0.002 * np.isin(grid["sz"], [12, 25, 34])
    assert rms(blocks["source_delay"] - true) < rms(grid["source_delay"] - true) < rms(true)


def test_gauss_newton_finds_three_late_shots_and_no_others(wedge):
    late = 0.002 * np.isin(wedge.headers["sz"], [12, 25, 34])
    _, fit = invert(wedge.with_headers(time=wedge.headers["time"] + late), **WEDGE, source_delays=True)
    assert fit["source_delay"] == pytest.approx(late, abs=1e-4)
    assert rms(fit["time"] - fit["predicted"]) < 5e-5


def test_noise_is_estimated_and_outliers_and_gaps_do_no_harm(wedge):
    random, count = np.random.default_rng(1), len(wedge)
    wild, missing = random.random((2, count)) < 0.05
    time = wedge.headers["time"] + random.normal(0, 2e-4, count) + wild * random.uniform(-0.005, 0.01, count)
    model, fit = invert(wedge.with_headers(time=np.where(missing, np.nan, time)), cell=[1.5, 1])
    assert np.array_equal(np.isnan(fit["predicted"]), missing)
    assert rms(fit["residual"][~wild]) == pytest.approx(2e-4, rel=0.1)
    assert wedge_error(model) < 6


@pytest.mark.parametrize("errors", [True, False])
def test_the_refraction_line_is_fitted(line, errors):
    model, fit = invert(line if errors else line.without_headers("error"), cell=1)
    assert rms(fit["time"] - fit["predicted"]) <= 7e-4
    assert model.data[:, 0].max() < 400 and 2000 < np.median(model.data[:, 8]) < 5000 and model.data.max() < 6500


def test_mistimed_shots_are_questioned_and_then_found(line):
    late = 0.065 * np.isin(line.headers["fldr"], [6, 7, 8, 22])
    picks = line.with_headers(time=line.headers["time"] + late)
    with pytest.warns(FlowWarning, match="4 of the sources.*source_delays"):
        apply("tomography", picks, cell=[2, 1])
    assert invert(picks, cell=[2, 1], source_delays=True)[1]["source_delay"] == pytest.approx(late, abs=1e-3)


def test_radar_in_nanoseconds_is_fitted_to_its_error():
    picks = table(*np.loadtxt(shared("data/crosshole/AM13_data.eas"), skiprows=8).T)
    with pytest.warns(FlowWarning, match="nanoseconds"):
        model, fit = invert(picks, cell=0.25)
    assert 0.4 < rms(fit["residual"]) <= 0.8
    assert 0.11 < model.data.min() < model.data.max() < 0.18  # damp sand: a permittivity of 3 to 7


def test_a_spread_over_a_hill_gives_the_gradient_under_it():
    # The hill is a slope, so that the times are those of a flat gradient, turned.
    along, k = np.arange(0.0, 100, 4), 50
    a, b = (each.ravel() for each in np.meshgrid(along[::3], along))
    time = 2 / k * np.arcsinh(k * abs(a - b) / (2 * 600)) + np.random.default_rng(0).normal(0, 2e-4, len(a))
    model = apply("tomography", table(0.96 * a, -300 - 0.28 * a, 0.96 * b, -300 - 0.28 * b, time), cell=[3, 1])
    depth = 0.96 * (model.times + 300) + 0.28 * model.headers["cdpx"][:, None]
    seen = model.attrs["tomogram"]["coverage"].data > 0
    assert depth[seen].min() > -1.5
    assert np.mean(abs(model.data / (600 + k * depth) - 1)[seen]) < 0.06


def test_the_answer_does_not_hang_on_the_units(small):
    metres = apply("tomography", small, cell=2, iterations=3)
    scaled = {name: column * (1e3 if name == "time" else 4) for name, column in small.headers.items()}
    other = apply("tomography", Ensemble(headers=scaled), cell=8, iterations=3, velocity=np.median(metres.data) / 250)
    assert other.data * 250 == pytest.approx(metres.data, rel=0.02)


@pytest.mark.parametrize("method", ["sirt", "gauss-newton"])
def test_blocks_are_one_unknown_or_several_and_may_be_fixed(small, method):
    save("blocks.csv", "block,x,z,velocity,fixed,nx\n" + "".join(f"a,{x},{z},2400,0,2\n" for x, z in SQUARE))
    rock = {"polygon": [[0, 0], [12, 0], [12, 20], [0, 20]], "velocity": 2500, "fixed": True}
    given = {"cell": 1, "extent": [0, 12, 0, 20], "method": method}
    model = apply("tomography", small, blocks=[rock, {"polygon": SQUARE}], iterations=60, **given)
    assert (model.data == 2500).sum() == 240 - 16
    assert model.data[4:8, 8:12] == pytest.approx(2000, rel=0.02)
    assert len(np.unique(apply("tomography", small, blocks="blocks.csv", **given).data[4:8, 8:12])) == 2


@pytest.mark.parametrize("method", ["sirt", "gauss-newton"])
def test_bounds_hold(small, method):
    model = apply("tomography", small, cell=1, bounds=[2350, 2520], method=method)
    assert (model.data.min(), model.data.max()) == pytest.approx((2350, 2520))


def test_the_outputs_agree_with_each_other(small):
    files = {"rays": "rays.csv", "coverage": "coverage.su", "history": "history.csv", "checkerboard": "checks.rsf"}
    model, fit = invert(small, cell=1, checker=[6, 5], **files)
    rays, coverage, history, checks = map(flowcore.read, files.values())
    legs = [np.hypot(np.diff(ray.headers["x"]), np.diff(ray.headers["z"])).sum() for ray in rays.gathers("ray")]
    assert len(legs) == len(small) and sum(legs) == pytest.approx(coverage.data.sum(), rel=1e-4)
    assert (coverage.data / model.data).sum() == pytest.approx(fit["predicted"].sum(), rel=1e-4)
    assert history.headers["rms"][-1] == pytest.approx(rms(fit["residual"]))
    assert correlation(checks.data, (-1) ** (np.arange(12)[:, None] // 6 + np.arange(20) // 5)) > 0.6


@pytest.mark.parametrize("name", ["model.sgy", "model.su", "model.rsf"])
def test_a_written_tomogram_predicts_the_same_times(small, name):
    model, fit = invert(small, cell=[1.5, 0.5], extent=[0, 12, -0.5, 20], iterations=3)
    flowcore.write(name, model)
    assert invert(small, cell=[1.5, 0.5], extent=[0, 12, -0.5, 20], model=name, iterations=0)[1][
        "predicted"
    ] == pytest.approx(fit["predicted"], rel=1e-4)


@pytest.mark.parametrize(
    ("spoil", "given", "message"),
    [
        (lambda p: p.with_headers(time=1000 * p.headers["time"]), {}, r"row \d+: .*milliseconds"),
        (lambda p: p.with_headers(time=1000 * p.headers["time"]), {"velocity": 2000}, r"row \d+: .*milliseconds"),
        (lambda p: changed(p, "time", 7, 5.1), {}, "row 7: .*milliseconds"),
        (lambda p: p.with_headers(sz=-p.headers["sz"], gz=-p.headers["gz"]), {}, "row 1: .*positive down"),
        (lambda p: p.with_headers(gz=-p.headers["gz"]), {"extent": [0, 12, 0, 20]}, "row 1: .*change its sign"),
        (lambda p: changed(p, "gz", 13, -5), {}, "row 13: the receiver's depth is -5"),
        (lambda p: p, {"extent": [0, 12, 0, 18]}, "row 10: the receiver at x 12, depth 19 is outside"),
        (lambda p: changed(p, "sx", 4, np.nan), {}, "row 4: `sx` is nan"),
        (lambda p: changed(p.with_headers(error=1e-4), "error", 9, 0), {}, "row 9: `error` is 0"),
        (lambda p: p.with_headers(error=0.1), {}, "row 1: the `error`.*milliseconds"),
        (lambda p: p.with_headers(time=np.nan), {}, "every `time` is nan"),
        (lambda p: p.with_headers(counit=3), {}, "angles"),
        (lambda p: p, {"blocks": [{"polygon": SQUARE}, {"polygon": SQUARE[:2]}]}, "item 2.*three or more"),
        (lambda p: p, {"blocks": [{"polygon": [[0, 0], [5, 5], [5, 0], [0, 5]]}]}, "item 1.*corners 1 and 3 cross"),
        (lambda p: p, {"blocks": [{"polygon": [[0, 0], [1, 1], [2, 2]]}]}, "no area"),
        (lambda p: p, {"blocks": [{"polygon": [[0, -3], [5, -3], [5, -9]]}]}, "block 1: .*no cell"),
        (lambda p: p, {"blocks": [{"polygon": SQUARE}] * 2}, "block 1 is wholly covered"),
        (lambda p: p, {"blocks": "blocks.csv"}, "row 4 of the blocks, block b: .*three or more"),
    ],
)
def test_bad_input_is_refused_with_its_row(small, spoil, given, message):
    save("blocks.csv", "block,x,z\na,0,0\na,5,0\na,5,5\nb,1,1\nb,2,2\n")
    with pytest.raises(FlowError, match=message):
        apply("tomography", spoil(small), cell=1, **given)


def test_the_site_goes_from_waveforms_to_its_layers(bundled):
    out = bundled("tomography") / "site"
    true, found, image = (flowcore.read(out / f"{name}.sgy") for name in ("model", "grid", "migrated"))
    cells = true.data[8:108, 4:204].reshape(25, 4, 50, 4).mean((1, 3))
    assert np.mean(abs(found.data / cells - 1)) < 0.12
    shallow = image.times < 15  # the weathered layer's base is at 7.75 m midway between the holes
    assert image.times[image.data[len(image) // 2, shallow].argmax()] == pytest.approx(7.75, abs=1)


def test_the_flow_takes_a_users_picks_and_blocks(small, tmp_path):
    flowcore.write("mine.csv", small)
    save("blocks.csv", "block,x,z\n" + "".join(f"1,{x},{z}\n" for x, z in SQUARE))
    flow("run", FLOWS / "tomography.yaml", "--set", "input=mine.csv", "--set", "blocks=blocks.csv")
    assert flowcore.read("out/tomography/site/blocks.sgy").data[4:8, 8:12] == pytest.approx(2000, rel=0.05)
    assert not (tmp_path / "out/tomography/wedge").exists()
