"""Surface spreads as they come from the field, in ground whose traveltimes have a formula."""

from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.testing import check_field_conditions
from support import shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")


def spread(place=lambda along: along + 0j, hole=0.0, first=1.0):
    """Eight shots and 24 geophones at places on the map, over 600 m/s + 60 /s x depth."""
    s, g = (place(each.ravel()) for each in np.meshgrid(first + 6.0 * np.arange(8), 2.0 * np.arange(24), indexing="ij"))
    time = np.arccosh(1 + 60**2 * (abs(s - g) ** 2 + hole**2) / (2 * 600 * (600 + 60 * hole))) / 60
    time += np.random.default_rng(0).normal(0, 5e-5, len(time))
    return Ensemble(
        headers={"sx": s.real, "sy": s.imag, "sz": hole, "gx": g.real, "gy": g.imag, "gz": 0.0, "time": time}
    )


def error(model):
    """The 90th percentile of the velocity's relative error, where there are rays."""
    return np.quantile(
        abs(model.data / (600 + 60 * model.times) - 1)[model.attrs["tomogram"]["coverage"].data > 0], 0.9
    )


def test_a_line_on_the_map_keeps_its_place_through_a_file():
    picks = spread(lambda along: 512_000 + 5_432_000j + along * (0.6 + 0.8j))
    model = apply("tomography", picks, residuals="fit.csv")
    assert error(model) < 0.05 and (model.dt, *model.headers["gx"][:2]) == pytest.approx((0.5, 0.5, 1.5))
    assert (model.headers["cdpx"][0], model.headers["cdpy"][0]) == pytest.approx((512_000.3, 5_432_000.4), abs=0.01)
    flowcore.write("model.sgy", model)
    far = picks.headers["gx"] > 512_010
    again = apply("traveltimes", flowcore.read("model.sgy"), geometry=picks[far & (picks.headers["sx"] > 512_010)])
    predicted = flowcore.read("fit.csv").headers["predicted"][far & (picks.headers["sx"] > 512_010)]
    assert again.headers["time"] == pytest.approx(predicted, abs=5e-5)


def test_a_dogleg_is_corrected_and_reported():
    with pytest.warns(FlowWarning, match="line that bends"):
        model = apply("tomography", spread(lambda u: np.where(u < 32, u, 32 + (u - 32) * np.exp(1j))), cell=[2, 1])
    assert error(model) < 0.06


def test_an_area_is_refused():
    picks = spread()
    lines = [picks.with_headers(gy=y, sx=23.0, sy=picks.headers["sx"]) for y in (0.0, 15.0, 30.0, 45.0)]
    with pytest.raises(FlowError, match="3D"):
        apply("tomography", flowcore.concat(lines))


@pytest.mark.parametrize(("hole", "most"), [(8.0, 0.05), (12.0, 0.1)])
def test_deep_shot_holes_are_not_a_crosswell_survey(hole, most):
    model = apply("tomography", spread(hole=hole), cell=[2, 1])
    assert error(model) < most and model.times[-1] > 18


@pytest.mark.parametrize("blank", [0, -1])
def test_marks_for_no_pick_are_left_out(blank):
    picks = spread()
    far = abs(picks.headers["gx"] - picks.headers["sx"]) > 26
    with pytest.warns(FlowWarning, match=f"0 or less.*{far.sum()} in all"):
        model = apply("tomography", picks.with_headers(time=np.where(far, blank, picks.headers["time"])), cell=[2, 1])
    assert error(model) < 0.06


@pytest.mark.parametrize(("first", "delay"), [(0.0, 0.004), (1.0, 0.004), (1.0, -0.001), (1.0, 0.0)])
def test_a_delay_that_all_shots_share_is_found(first, delay):
    picks = spread(first=first)
    picks = picks.with_headers(time=picks.headers["time"] + delay)
    model = apply("tomography", picks, cell=[2, 1], source_delays=True, delays="delays.csv")
    assert flowcore.read("delays.csv").headers["source_delay"] == pytest.approx(delay, abs=3e-4)
    assert error(model) < 0.07
    if delay:
        with pytest.warns(FlowWarning, match="trigger error.*source_delays"):
            apply("tomography", picks, iterations=0)


def test_wild_picks_get_a_verdict_with_their_row():
    picks = spread()
    time = picks.headers["time"] + 0.05 * (np.arange(len(picks)) % 19 == 5) + 0.05 * (np.arange(len(picks)) == 43)
    with pytest.warns(FlowWarning, match="the fit is poor.* picks are wild, the worst at row 44"):
        assert error(apply("tomography", picks.with_headers(time=time), cell=[2, 1])) < 0.06


def test_field_conditions():
    check_field_conditions("tomography", spread(), {"cell": [2, 1]})


@pytest.mark.parametrize("holes", [False, True])
def test_twice_the_uncertainty_covers_the_truth(holes):
    fine = apply("model-velocity", extent=[0, 40, 0, 16], cell=0.25, velocity=1)
    fine = fine.replace(data=np.where(fine.times < 4 + fine.headers["gx"][:, None] / 20, 1500 if holes else 800, 2000))
    x, z = np.arange(0, 41, 2), np.arange(1, 16)
    stations = {"sources": 0, "source_depth": z, "receivers": 40, "receiver_depth": z}
    picks = apply("traveltimes", fine, **(stations if holes else {"sources": x[::2], "receivers": x}), noise=1e-4)
    model = apply("tomography", picks, cell=[2, 1], extent=[0, 40, 0, 16], uncertainty="deviation.rsf")
    true, deviation = 1 / (1 / fine.data).reshape(20, 8, 16, 4).mean((1, 3)), flowcore.read("deviation.rsf").data
    miss = (abs(model.data - true) / deviation)[model.attrs["tomogram"]["coverage"].data > 0]
    assert np.mean(miss < 2) > 0.85 and np.median(miss) > 0.2


def test_published_picks_with_topography_need_no_cell_size():
    model = apply(
        "tomography", flowcore.read(shared("data/gimli-picks/koenigsee.sgt")), source_delays=True, residuals="fit.csv"
    )
    fit = flowcore.read("fit.csv")
    assert np.sqrt(np.mean(fit.headers["residual"] ** 2)) < 0.00073  # what pyGIMLi leaves
    flowcore.write("model.sgy", model)
    apply("plot-tomogram", flowcore.read("model.sgy"), path="model.svg")
    apply("plot-traveltimes", fit, path="fit.svg")
    for name, words in (("model.svg", "Elevation"), ("fit.svg", "714 picks, rms difference 0.5")):
        assert words in Path(name).read_text("utf-8")


def test_few_picks_over_sharp_layers_are_not_smoothed_away():
    apply("tomography", flowcore.read(shared("data/refrapy-01") / "*.sgt"), source_delays=True, history="history.csv")
    assert flowcore.read("history.csv").headers["rms"][-1] < 0.0012  # a plain gradient leaves 1.8 ms
