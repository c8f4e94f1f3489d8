"""Traces that are not data, amplitude factors, units, angles and elevations."""

from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply, concat
from flowcore.survey import coordinates, offsets
from support import flow, save
from surveys import rolling, shots

LINE = 25.0 * np.arange(30)


def gather(values, **headers):
    return Ensemble(np.repeat(np.array(values, float)[:, None], 4, axis=1), {"cdp": 1, **headers}, dt=0.004)


@pytest.mark.parametrize("trid", [-1, 2, 3, 4, 6, 7, 9, 18, 21])
def test_what_is_not_data_is_not_stacked_and_gives_no_header(trid):
    stack = apply("stack", gather([1000, 1, 3], trid=[trid, 1, 0], tracf=[0, 1, 2]))
    assert (stack.data[0, 0], *(stack.headers[name][0] for name in ("nhs", "trid", "tracf"))) == (2, 2, 1, 1)


def test_sweeps_by_themselves_can_be_stacked():
    assert apply("stack", gather([1, 3], trid=6)).data[0, 0] == 2


@pytest.mark.parametrize(
    ("headers", "used"),
    [({"trid": [13, 12, 14]}, "vertical"), ({"trid": [13, 11, 14]}, "pressure"), ({"component": ["E", "Z", "N"]}, "Z")],
)
def test_components_are_never_mixed(headers, used):
    traces = gather([100, 1, 100], **headers)
    with pytest.warns(FlowWarning, match=f"only the {used} one"):
        assert apply("stack", traces).data[0, 0] == 1
    assert list(apply("stack", traces, key=list(headers)).data[:, 0]) == [100, 1, 100]


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("piped", [False, True])
def test_nan_is_reported_by_number_and_does_not_spread(value, piped):
    source, receiver = rolling(LINE)
    line = shots(source, receiver, offset=abs(receiver - source))
    data = line.data.copy()
    data[40, 20] = value
    with pytest.warns(FlowWarning, match="trace 41 holds NaN"):
        flowcore.write("in.su", line.replace(data=data))
    steps = "dip-filter velocity=900 | sort-cmp bin=12.5 | nmo velocities=2000 | stack | write path=out.rsf"
    said = flow("pipe", f"read path={'-' if piped else 'in.su'} | {steps}", stdin=Path("in.su").read_bytes()).stderr
    assert said.count("trace 41 holds NaN") == 1
    assert flowcore.read("out.rsf").data[:, 75].min() > 0.5


def test_descaling_is_applied_once_before_traces_are_combined():
    blows = gather([1000, 62.5], descaling=[0.001, 0.016])
    for traces in (blows, apply("gain", blows, scale="descaling"), apply("rms-balance", blows)):
        assert apply("stack", traces).data[0, 0] == pytest.approx(1)
    assert apply("stack", blows).headers["descaling"][0] == 1


def test_trwf_is_applied_to_integers_and_questioned_on_floats():
    traces = gather([16, 256], trwf=[4, 8])
    flowcore.write("int.sgy", traces, sample_format="int32")
    flowcore.write("float.sgy", traces)
    stack = apply("stack", flowcore.read("int.sgy"))
    assert stack.data[0, 0] * 2.0 ** -stack.headers["trwf"][0] == 1
    with pytest.warns(FlowWarning, match="gain: {scale: 2.0..-trwf}"):
        apply("stack", flowcore.read("float.sgy"))
    assert apply("stack", apply("gain", flowcore.read("float.sgy"), scale="2.0**-trwf")).data[0, 0] == 1


def test_gain_by_an_expression():
    assert list(apply("gain", gather([1, 1], tracf=[3, 4]), scale="1 - 2 * (tracf == 4)").data[:, 0]) == [1, -1]
    with pytest.raises(FlowError, match="inf on the trace with fldr 1 and tracf 2"):
        apply("gain", gather([1, 1], fldr=1, tracf=[1, 2], offset=[5, 0]), scale="1 / offset")


def test_repeated_blows_keep_their_offsets_and_a_cmp_does_not():
    blows = gather([1, 3, 5, 7], tracf=[1, 1, 2, 2], offset=[2, 2, 4, 4], fldr=9)
    assert list(apply("stack", blows, key="tracf").headers["offset"]) == [2, 4]
    assert list(apply("stack", blows, key="fldr").headers["offset"]) == [0]
    assert list(apply("stack", blows[:2]).headers["offset"]) == [0]


def test_files_in_feet_and_metres_are_read_in_the_first_one_s_unit():
    metres = gather([1], offset=3048.0, gx=304.8, gelev=30.48).replace(attrs={"unit": "m"})
    feet = gather([1], offset=10000.0, gx=1000.0, gelev=100.0).replace(attrs={"unit": "ft"})
    flowcore.write("1.sgy", metres)
    flowcore.write("2.sgy", feet)
    with pytest.warns(FlowWarning, match="2.sgy.*in ft"):
        both = flowcore.read("?.sgy")
    assert all(np.ptp(both.headers[name]) == 0 for name in ("offset", "gx", "gelev")) and both.attrs["unit"] == "m"
    with pytest.warns(FlowWarning, match="ft and m"):
        concat([metres, feet])


def test_nmo_takes_unset_offsets_from_the_coordinates():
    line = shots(*rolling(LINE), offset=0.0)
    with pytest.warns(FlowWarning, match="coordinates are used"):
        assert apply("nmo", line, velocities=2000).data[:, 75].min() > 0.98


def test_offsets_that_a_file_rounded_are_restored():
    source, receiver = rolling(0.3 * np.arange(30))
    assert offsets(shots(source, receiver, offset=-abs(receiver - source).round())[4:12]) == pytest.approx(
        -0.3 * np.arange(5, 13)
    )


@pytest.mark.parametrize(("counit", "lon", "lat"), [(3, 9.0, -45.5), (2, 32400.0, -163800.0), (4, 90000.0, -453000.0)])
def test_project_on_a_central_meridian(counit, lon, lat):
    table = Ensemble(headers={"sx": lon, "sy": 0.0, "gx": [lon, 0], "gy": [lat, 0], "counit": counit, "trid": [1, 2]})
    with pytest.raises(FlowError, match="`project`"):
        apply("sort-cmp", table, bin=10)
    mapped = apply("project", table)
    # UTM's scale times the meridian's arc from the equator to 45.5 degrees on WGS 84, by quadrature.
    phi, e2 = np.radians(np.linspace(0, 45.5, 2001)), 0.00669437999014
    arc = 0.9996 * np.trapezoid(6378137 * (1 - e2) / (1 - e2 * np.sin(phi) ** 2) ** 1.5, phi)
    assert coordinates(mapped, "receiver") == pytest.approx([500_000 + 1j * (1e7 - arc), 0], abs=0.02)
    assert abs(mapped.headers["offset"]) == pytest.approx([arc, 0], abs=0.02) and set(mapped.headers["counit"]) == {1}


def test_project_refuses_or_questions_what_cannot_be_right():
    table = Ensemble(headers={"sx": [9.0], "sy": 45.0, "counit": 3})
    for changes, options, message in [
        ({"counit": 1}, {}, "lengths"),
        ({"sy": 450.0}, {}, "latitude 450"),
        ({}, {"crs": "EPSG:4326"}, "angles itself"),
        ({}, {"crs": "nowhere"}, "no coordinate system"),
    ]:
        with pytest.raises(FlowError, match=message):
            apply("project", table.with_headers(**changes), **options)
    with pytest.warns(FlowWarning, match="EPSG:32632 suits"):
        apply("project", table, crs=32636)


@pytest.mark.parametrize(
    "text", ["x,elevation\n800,680\n0,600\n", "0 600.0\n800 680.0\n", "Distance (m);Z (m)\n0;600,0\n800;680,0\n"]
)
def test_a_profile_gives_elevations(text):
    line = apply("geometry", shots(*rolling(LINE), sdepth=3.0), profile=save("ground.csv", text))
    assert line.headers["gelev"] == pytest.approx(600 + line.headers["gx"] / 10)
    assert line.headers["selev"] == pytest.approx(600 + line.headers["sx"] / 10) and set(line.headers["sdepth"]) == {3}


def test_a_datum_shift_says_when_it_cuts_off_data():
    line = shots(*rolling(LINE), selev=600.0, gelev=600.0)
    apply("statics", line, datum=590, velocity=2000)
    with pytest.warns(FlowWarning, match="cuts off much of the start"):
        apply("statics", line, datum=200, velocity=2000)
    kept = apply("statics", apply("window", line, start=-0.6, pad=True), datum=0, velocity=2000)
    assert (kept.data**2).sum() == pytest.approx((line.data**2).sum(), rel=1e-3)
