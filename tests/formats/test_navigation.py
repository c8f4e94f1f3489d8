"""SPS and P1/90, and the geometry that they give."""

import json
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError
from support import shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

OLD = """\
SLINE A             10.51E1  12 6.5 10014 0.0 500000.0 6000000.0 101.5175120413
RLINE A              1.01G1                   500030.0 6000040.0  99.0
RLINE A              2.01G1                   500060.0 6000080.0  98.0
RLINE A              2.02G1                   500066.0 6000088.0  98.0
RLINE A              3.01G1                   500090.0 6000120.0  97.0
X12       712LINE A              10.51   1   31LINE A               3.0     1.01
X12       812LINE A              10.51   5   51LINE A               2.0     2.02
"""


def expected(name):
    return json.loads(shared("data/expected-field.json").read_bytes())[name]


def recorded(fldr, tracf, **headers):
    return Ensemble(np.ones((len(tracf), 2)), {"fldr": fldr, "tracf": tracf, **headers}, dt=0.002)


def old(text=OLD):
    Path("old.txt").write_text(text.replace("SLINE A ", "SLINE A  ").replace("RLINE A ", "RLINE A  "))
    return "old.txt"


@pytest.mark.parametrize(
    ("name", "files"), [("sps/l2[srx]all.txt", "l2sall l2rall l2xall"), ("sps/sps.txt", "sps sps sps")]
)
def test_public_sps_files_give_the_known_offsets(name, files):
    sources, receivers, relations = (shared(f"data/sps/{each}.txt") for each in files.split())
    table = flowcore.read(relations)
    x = table[table.headers["record"] == "X"].headers
    channels = [np.arange(a, b + 1) for a, b in zip(x["first_channel"], x["last_channel"], strict=True)]
    traces = recorded(np.repeat(x["fldr"], [*map(len, channels)]), np.concatenate(channels))
    got = flowcore.apply("geometry", traces, sources=sources, receivers=receivers, relations=relations).headers
    offset, right = abs(got["offset"]), expected(name)
    assert len(offset) == right["traces"]
    assert [offset.min(), offset.max()] == pytest.approx([right["offset_min"], right["offset_max"]], abs=0.006)
    sums = [right[f"sum_{name}"] for name in ("offset", "sx", "gx")]
    assert [offset.sum(), got["sx"].sum(), got["gx"].sum()] == pytest.approx(sums, abs=0.06)


def test_the_public_p190_file_gives_the_known_offsets():
    right, table = expected(name := "p190/MGL1407MCS15.TEST.p190"), flowcore.read(path := shared(f"data/{name}"))
    assert (len(table), table.headers["fldr"][-1], table.attrs["unit"]) == (right["receivers"], right["last_shot"], "m")
    traces = recorded(np.repeat(np.arange(91010, 91062), 468), np.tile(np.arange(468, 0, -1), 52))
    for got in (table, flowcore.apply("geometry", traces, relations=path)):
        assert abs(got.headers["offset"]).sum() == pytest.approx(right["sum_offset"], abs=0.06)
    assert (got.headers["gx"][0], got.headers["gy"][0]) == (63760.3, 3600252.9)


def test_reversed_spreads_moved_stations_and_auxiliary_traces():
    got = flowcore.apply("geometry", recorded([7, 7, 7, 8, 8], [1, 2, 3, 5, 9], trid=[1, 1, 1, 1, 6]), relations=old())
    assert list(got.headers["offset"]) == [150, 100, 50, 110, 0]
    assert [got.headers[name][0] for name in ("sstat", "sdepth", "sdel", "sut", "selev", "gelev")] == [
        12,
        6.5,
        100,
        14,
        101.5,
        97,
    ]


@pytest.mark.parametrize(
    ("text", "channel", "message"),
    [
        (OLD, 4, "nothing for fldr 7, tracf 4"),
        (OLD.replace("   3.01G1", "   4.01G1"), 1, "receiver point 3 of line LINE A, which `receivers` lacks"),
        (OLD.replace("2.02G1", "2.01G1"), 1, "receiver point 2 of line LINE A has two positions"),
        (OLD + OLD.splitlines(True)[-2], 1, "channel 1 of record 7 twice"),
        (OLD.replace("500060.0", "5000b0.0"), 1, "line 3 has '5000b0.0' in columns 47-55"),
        (OLD.replace("500090.0", "        "), 1, "receiver point 3 of line LINE A has no x"),
        (OLD[:-4], 1, "is cut off: 6 lines are whole"),
    ],
)
def test_faults_of_sps_files(text, channel, message):
    with pytest.raises(FlowError, match=message):
        flowcore.apply("geometry", recorded([7], [channel]), relations=old(text))


def test_a_rolling_patch_comes_back_from_the_sps_that_we_write():
    shot, line, channel = np.unravel_index(np.arange(4 * 3 * 8), (4, 3, 8))
    receiver = (25 * (channel + 2 * shot) + 200j * line) * (0.6 + 0.8j) + 5e5 + 6e6j
    headers = {
        "sx": 500010.5 + 40 * shot,
        "sy": 6e6,
        "gx": receiver.real,
        "gy": receiver.imag,
        "gelev": line + 0.5,
        "sdepth": 4,
    }
    bare = recorded(shot + 11, 8 * line + channel + 1)
    for name in ("a.s01", "a.r01", "a.x01", "all.sps"):
        flowcore.write(name, bare.with_headers(**headers))
    assert [len(flowcore.read(name)) for name in ("a.s01", "a.r01", "a.x01")] == [4, 3 * 14, 4 * 3]
    assert {len(line) for line in Path("all.sps").read_text().splitlines()} == {80}
    flowcore.write("again.sps", flowcore.read("all.sps"))
    for files in ({"sources": "a.s01", "receivers": "a.r01", "relations": "a.x01"}, {"relations": "again.sps"}):
        got = flowcore.apply("geometry", bare, **files)
        for name, column in headers.items():
            assert got.headers[name] == pytest.approx(column, abs=1e-6)
    flowcore.write("placed.sgy", got)
    assert flowcore.apply("geometry", bare, sources="a.s01").headers["sx"] == pytest.approx(headers["sx"])


def test_streamers_that_each_count_from_one_and_shots_in_degrees():
    shot = "SLINE1          11    101102030.00S0201500.00W 500000.06000000.0 100.0253145210"
    groups = [f"R   1 50010{n}.06000000.0 7.5   2 50020{n}.06000000.0 7.5".ljust(79) + str(n) for n in (1, 2)]
    Path("two.txt").write_text("\n".join([shot, *groups, ""]))
    table = flowcore.read("two.txt").headers
    assert [list(table[name]) for name in ("tracf", "offset", "gelev")] == [
        [1, 2, 3, 4],
        [101, 201, 102, 202],
        [-7.5] * 4,
    ]
    Path("degrees.txt").write_text(shot[:46] + "\n")
    table = flowcore.read("degrees.txt").headers
    assert [table[name][0] for name in ("sx", "sy", "counit")] == pytest.approx([-20.25, -10 - 20.5 / 60, 3])
