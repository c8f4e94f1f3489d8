"""Bins along lines and over areas, and tables that are matched to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.survey import Places, coordinates
from support import save
from surveys import UTM, orthogonal, placed, road, rolling, shots, streamer

LINE = 25.0 * np.arange(60)


def midpoints(traces):
    return (coordinates(traces, "source") + coordinates(traces, "receiver")) / 2


def stacked(gathers, **velocities):
    return apply("stack", apply("nmo", gathers, max_stretch=None, **(velocities or {"velocities": 2000})))


@given(st.floats(0, 360))
def test_a_straight_line_counts_its_bins_from_abreast_of_the_origin(azimuth):
    source, receiver = (placed(end, azimuth) for end in rolling(LINE))
    binned = apply("sort-cmp", shots(source, receiver, False), bin=12.5)
    along = (midpoints(binned) / (direction := placed(1, azimuth, 0))).real
    assert abs(abs(binned.headers["cdp"]) * 12.5 - abs(along)).max() <= 6.251, direction
    assert abs(coordinates(binned, "cmp") - midpoints(binned)).max() < 0.01


@pytest.mark.parametrize("azimuth", [90, 0, 37, 135, 200])
@pytest.mark.parametrize(("spacing", "jitter"), [((25, 25), 0), ((20, 40), 0), ((25, 25), 1.0)])
def test_a_turned_3d_survey_stacks_to_one_full_trace_for_each_true_bin(azimuth, spacing, jitter):
    source, receiver = orthogonal(spacing)
    stations, which = np.unique(np.append(source, receiver), return_inverse=True)
    moved = placed(stations + jitter * np.random.default_rng(0).normal(size=(len(stations), 2)) @ [1, 1j], azimuth)
    gathers = apply("sort-cmp", shots(*np.split(moved.round(1)[which], 2)), bin=[spacing[0] / 2, spacing[1] / 2])
    stack, (true, fold) = stacked(gathers), np.unique((source + receiver) / 2, return_counts=True)
    distances = abs(coordinates(stack, "cmp")[:, None] - placed(true, azimuth))
    assert len(stack) == len(true) and distances.min(axis=1).max() < 0.1 + 2 * jitter
    assert np.array_equal(stack.headers["nhs"], fold[distances.argmin(axis=1)])
    assert stack.data[:, 75].min() > 0.98
    along_one_iline = coordinates(stack[stack.headers["iline"] == 5], "cmp") / placed(1, azimuth, 0)
    assert np.ptp(along_one_iline.imag) < 1 + jitter


def test_automatic_bins_fit_the_stations_or_keep_sound_numbers():
    for ends in (rolling(LINE), orthogonal((25, 60)), streamer(cables=3), (LINE + 0j, LINE + 5 + 0j)):
        table = shots(*(placed(end, 33).round(2) for end in ends), False)
        binned = apply("sort-cmp", table.with_headers(cdp=table.headers["tracf"]), bin="auto")
        assert len(set(binned.headers["cdp"])) == len(np.unique(sum(ends)))
        assert abs(coordinates(binned, "cmp") - midpoints(binned)).max() < 0.1
    coarse = apply("sort-cmp", shots(*rolling(LINE), False), bin=25)
    assert np.array_equal(apply("sort-cmp", coarse, bin="auto").headers["cdp"], coarse.headers["cdp"])


def test_one_bin_size_on_3d_data_makes_squares_and_says_so():
    with pytest.warns(FlowWarning, match="3D.*12.5 by 12.5"):
        binned = apply("sort-cmp", shots(*orthogonal(), False), bin=12.5)
    assert abs(coordinates(binned, "cmp") - midpoints(binned)).max() < 1e-3


def test_coarse_3d_bins_hold_equal_shares_and_an_azimuth_turns_them():
    table = shots(*(placed(end, 20).round(1) for end in orthogonal()), False)
    fine, coarse = (apply("sort-cmp", table, bin=[size, size]) for size in (12.5, 25))
    assert abs(coordinates(coarse, "cmp") - midpoints(coarse)) == pytest.approx(np.hypot(6.25, 6.25), abs=0.2)
    turned = apply("sort-cmp", table, bin=[12.5, 12.5], azimuth=110)
    assert np.ptp(turned.headers["iline"]) == np.ptp(fine.headers["xline"]) != np.ptp(fine.headers["iline"])


@pytest.mark.parametrize("split", [False, True])
def test_on_a_winding_road_bins_follow_the_midpoints(split):
    gathers = apply("sort-cmp", shots(*(placed(end, 160) for end in rolling(road(), 16, split))), bin=12.5)
    stack, away = stacked(gathers), abs(coordinates(gathers, "cmp") - midpoints(gathers))
    assert np.median(away) < 15 and away.max() < 55  # the midpoints of one bin lie up to 65 m apart
    assert abs(np.diff(coordinates(stack, "cmp"))) / np.diff(stack.headers["cdp"]) == pytest.approx(12.5, abs=0.1)
    assert stack.headers["cdp"][0] == 1 and stack.data[:, 75].min() > 0.98
    assert (gathers.headers["offset"] < 0).mean() in ([0.5] if split else [0, 1])


def test_a_drawn_line_sets_the_bins():
    save("line.csv", "x,y\n0,100\n500,100\n500,5000\n")
    binned = apply("sort-cmp", shots(*rolling(np.arange(0, 400, 25.0)), False), bin=12.5, line="line.csv")
    assert np.array_equal(binned.headers["cdp"], midpoints(binned).real / 12.5 + 1)
    assert set(binned.headers["cdpy"]) == {100}


@pytest.mark.parametrize(
    ("ends", "size"), [(rolling(LINE + 3j * np.sin(LINE)), 12.5), (rolling(road()), 12.5), (orthogonal(), [12.5, 12.5])]
)
@pytest.mark.parametrize("grid", ["grid.csv", "stack.rsf"])
def test_a_saved_grid_keeps_the_numbers_when_shots_are_dropped(ends, size, grid):
    line = shots(*(placed(end, 70).round(2) for end in ends), tracl=np.arange(len(ends[0])))
    whole = apply("sort-cmp", line, bin=size, save="grid.csv")
    flowcore.write(
        "stack.rsf",
        apply(
            "header", stacked(whole), keep=[n for n in ("cdp", "cdpx", "cdpy", "iline", "xline") if n in whole.headers]
        ),
    )
    less = apply("sort-cmp", line[line.headers["fldr"] > 13], grid=grid)
    before = whole[np.argsort(whole.headers["tracl"])][less.headers["tracl"]]
    same = before.headers["cdp"] == less.headers["cdp"]
    assert same.mean() > 0.97 and abs(before.headers["cdp"] - less.headers["cdp"]).max() <= 1  # some lie on an edge
    assert abs(coordinates(before, "cmp") - coordinates(less, "cmp"))[same].max() < 0.5


def test_traces_outside_a_saved_area_are_left_out_with_a_warning():
    table = shots(*orthogonal(), False)
    apply("sort-cmp", table[table.headers["fldr"] < 13], bin=[12.5, 12.5], save="grid.csv")
    with pytest.warns(FlowWarning, match="outside the `grid`"):
        assert 0 < len(apply("sort-cmp", table, grid="grid.csv")) < len(table)


@pytest.mark.parametrize("position", [0, np.nan, UTM.real, 10 * UTM])
def test_a_trace_without_a_position_does_not_turn_the_line(position):
    source, receiver = (placed(end, 45) for end in rolling(LINE))
    clean = apply("sort-cmp", shots(source, receiver, False), bin=12.5)
    receiver[40] = position
    dead = apply("sort-cmp", shots(source, receiver, False, trid=1 + (np.arange(len(source)) == 40)), bin=12.5)
    with pytest.warns(FlowWarning) as said:
        alive = apply("sort-cmp", shots(source, receiver, False), bin=12.5)
    assert "fldr 4 and tracf 5" in str(said[0].message)
    assert set(dead.headers["cdp"]) == set(alive.headers["cdp"]) == set(clean.headers["cdp"])


def test_velocities_are_matched_by_position_whatever_the_numbers():
    source, receiver = rolling(road())
    gathers = apply("sort-cmp", shots(placed(source), placed(receiver)), bin=12.5)
    picks = stacked(gathers)[::25].headers
    table = Ensemble(
        headers={name: picks[name] for name in ("cdp", "cdpx", "cdpy")}
        | {"time": 0.3, "velocity": 1800.0 + picks["cdp"]}
    )
    renumbered = gathers.with_headers(cdp=5000 - gathers.headers["cdp"])
    moved = apply("nmo", gathers, table=table).data
    assert np.array_equal(apply("nmo", renumbered, table=table).data, moved)
    assert abs(apply("nmo", gathers, table=table.without_headers("cdpx", "cdpy")).data - moved).max() < 0.02
    with pytest.warns(FlowWarning, match="numbering has changed"):
        apply("nmo", renumbered, table=table.without_headers("cdpx", "cdpy"))


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("count", [(2, 2), (4, 3), (9, 2)])
def test_over_an_area_a_linear_trend_is_kept_and_is_level_beyond(numbered, count):
    local = (200 * np.arange(count[0]) + 300j * np.arange(count[1])[:, None]).ravel()
    points = placed(local, 25)
    places = Places(
        Ensemble(headers={"cdp": numbered * np.arange(len(local)), "cdpx": points.real, "cdpy": points.imag})
    )
    values = np.empty(len(local))
    values[places.which] = local.real + 2 * local.imag
    asked = placed(np.array([50 + 70j, 190 + 280j, -100 + 100j]), 25)
    which, weights = places.weights(Ensemble(headers={"cdpx": asked.real, "cdpy": asked.imag}))
    assert (values[which] * weights).sum(axis=1) == pytest.approx([190, 750, 200], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"line": "crooked"}, "give `bin` too"),
        ({"bin": [1, 2], "origin": 0}, "for a 2D line"),
        ({"save": "g.csv"}, "no bins"),
    ],
)
def test_parameters_that_do_not_go_together(options, message):
    with pytest.raises(FlowError, match=message):
        apply("sort-cmp", shots(*rolling(LINE), False, cdp=1), **options)
