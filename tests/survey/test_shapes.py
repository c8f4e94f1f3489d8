"""What kind of survey a set of headers is, and what is doubted."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.survey import Geometry, Line
from support import flow, save, shared
from surveys import UTM, orthogonal, placed, road, rolling, shots, streamer

LINE = 25.0 * np.arange(60)
JITTER = np.random.default_rng(0).normal(size=(2, 4000)).T @ [1, 1j]
ARC = 300 * np.exp(1j * np.linspace(0, 4, 60))


def every_pair(sources, receivers):
    return np.repeat(sources, len(receivers)) + 0j, np.tile(receivers, len(sources)) + 0j


SHAPES = {
    "end-on": ("straight", rolling(LINE)),
    "split": ("straight", rolling(LINE, split=True)),
    "pegs out by metres": ("straight", rolling(LINE + 2 * JITTER[:60])),
    "shots beside the line": ("straight", every_pair(LINE[::4] + 40j, LINE)),
    "one shot": ("straight", every_pair(LINE[:1], LINE)),
    "one receiver": ("straight", every_pair(LINE + 3 * JITTER[:60], LINE[30:31] + 200j)),
    "feathered streamer": ("straight", streamer(feather=8)),
    "road": ("crooked", rolling(road())),
    "road, long split spread": ("crooked", rolling(road(), 48, split=True)),
    "road, shots skidded": ("crooked", np.add(rolling(road()), [[20j], [0]])),
    "corner": ("crooked", rolling(np.where(LINE < 700, LINE, 700 + 1j * (LINE - 700)))),
    "horseshoe": ("crooked", rolling(ARC)),
    "single channel on a bend": ("crooked", (road(), road())),
    "orthogonal": ("3d", orthogonal()),
    "one shot of it": ("3d", np.array(orthogonal())[:, :48]),
    "cross-spread": ("3d", every_pair(700 + 1j * (LINE - 710), LINE)),
    "swath": ("3d", every_pair(LINE[::4] + 50j, np.append(LINE, LINE + 100j))),
    "three streamers": ("3d", streamer(cables=3)),
    "parallel lines": ("3d", np.concatenate([np.array(rolling(LINE)) + 200j * n for n in range(4)], axis=1)),
    "scattered nodes": ("3d", every_pair(300 * JITTER[:10], 300 * JITTER[10:90])),
    "stacked cube": ("3d", 2 * [np.unique(sum(orthogonal())) / 2]),
}


@pytest.mark.parametrize("azimuth", [90, 0, 217])
@pytest.mark.parametrize("name", SHAPES)
def test_shapes(name, azimuth):
    shape, ends = SHAPES[name]
    table = shots(*(placed(end, azimuth).round(2) for end in ends), samples=False)
    geometry = Geometry(table[np.random.default_rng(0).permutation(len(table))])
    assert (geometry.shape, geometry.doubts) == (shape, [])


def test_holes_are_told_from_shot_holes_and_hills():
    sz, gz = (each.real for each in every_pair(np.arange(20.0), np.arange(20.0)))
    assert Geometry(Ensemble(headers={"sx": 0.0, "gx": 30 + gz / 20, "sz": sz, "gz": gz})).shape == "boreholes"
    assert Geometry(Ensemble(headers={"sx": 5 * sz, "gx": 0.0, "gelev": -10 * gz})).shape == "boreholes"
    source, receiver = rolling(LINE / 10)
    hill = shots(source, receiver, False, selev=600 + source.real / 2, gelev=600 + receiver.real / 2, sdepth=12.0)
    assert Geometry(hill).shape == "straight"


@given(st.floats(-400, 1900), st.floats(-30, 30))
def test_distance_along_an_arc_is_radius_times_angle(along, left):
    line, inside = Line(UTM + 500 * np.exp(1j * np.linspace(0, 3, 600))), np.clip(along, 0, 1500)
    point = UTM + (500 - left + 1j * (along - inside)) * np.exp(1j * inside / 500)
    assert np.concatenate(line.locate(np.array([point]))) == pytest.approx([along, left], abs=1.1)


def test_an_unsigned_offset_takes_its_sign_from_the_coordinates():
    source, receiver = rolling(LINE, split=True)
    table = shots(placed(source, 60), placed(receiver, 60), False, offset=abs(receiver - source))
    assert np.array_equal(Geometry(table).offset, (receiver - source).real)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(3.2808, "`offset` seems to be in feet"), (0.3048, "coordinates in feet"), (100, "scalco"), (30.9, "angles")],
)
def test_offsets_that_contradict_the_coordinates_are_explained(factor, cause):
    source, receiver = rolling(LINE)
    table = shots(source, receiver, False, offset=factor * abs(receiver - source), cdp=(source + receiver).real // 25)
    for options in ({}, {"bin": 12.5}):
        with pytest.warns(FlowWarning, match=cause):
            apply("sort-cmp", table, **options)


def test_whole_number_offsets_on_a_short_spread_are_no_contradiction():
    source, receiver = rolling(0.25 * np.arange(60))
    assert not Geometry(shots(source, receiver, False, offset=abs(receiver - source).round())).doubts


@pytest.mark.parametrize("origin", [0, UTM])
def test_a_section_may_have_its_places_as_sources_alone(origin):
    geometry = Geometry(shots(origin + LINE + 0j, 0j * LINE, False, cdp=np.arange(60)))
    assert (geometry.cmp_spacing, geometry.doubts) == (25, [])


def test_shots_whose_receivers_were_never_placed_are_not_binned():
    source, receiver = rolling(LINE)
    with pytest.raises(FlowError, match="the receivers have no coordinates"):
        apply("sort-cmp", shots(UTM + source, 0 * receiver, False), bin=12.5)


def test_a_far_shot_is_kept_if_its_offset_confirms_it():
    source, receiver = every_pair(np.array([-5000.0, 0, 20]), np.arange(24.0))
    assert Geometry(shots(source, receiver, False, offset=(receiver - source).real)).placed.all()


@pytest.mark.parametrize(
    ("step", "options"),
    [("dmo", {"velocity": 2000, "bin": 12.5}), ("dip-filter", {"velocity": 900}), ("xcorr", {})],
)
def test_a_2d_step_refuses_3d_data(step, options):
    source, receiver = orthogonal()
    with pytest.raises(FlowError, match="3D"):
        apply(step, shots(source, receiver, offset=abs(receiver - source)), **options)


def test_info_and_check_tell_the_survey_and_its_faults():
    source, receiver = (placed(end, 30).round(2) for end in rolling(LINE))
    receiver[7] = 0
    flowcore.write(
        "line.sgy",
        shots(source, receiver, trid=np.where(np.arange(len(source)) == 0, 6, 1)).replace(attrs={"unit": "m"}),
    )
    text = flow("info", "line.sgy").stdout.decode()
    for part in ("a straight 2D line, 1450 m long, at azimuth 30.0°", "1 auxiliary trace", "fldr 1 and tracf 8"):
        assert part in text
    save("f.yaml", "steps: [read: {path: line.sgy}, sort-cmp: {bin: 12.5}]")
    assert "fldr 1 and tracf 8" in flow("check", "f.yaml").stderr


def test_info_doubts_nothing_in_a_sound_field_line():
    survey = json.loads(flow("info", "--json", shared("data/reflection/obs_z.segy")).stdout)["survey"]
    assert survey == {"shape": "unknown", "facts": [], "doubts": []}
