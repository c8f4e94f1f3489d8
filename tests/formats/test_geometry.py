import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError
from flowcore.survey import depths
from made_files import columns, put, quietly, read

SHOTS = Ensemble(np.ones((4, 5)), {"fldr": [11, 11, 12, 12], "tracf": [1, 2, 1, 2]}, dt=0.001)


def placed(**parameters):
    return quietly(flowcore.apply, "geometry", SHOTS, **parameters)


def test_station_tables():
    sources = put("shots.csv", "Easting (ft);Northing (ft);Shot;Elevation;sut;Crew\n3;4;12;101,5;8;B\n0;0;11;100;6;A\n")
    traces = placed(sources=sources, receivers=put("phones.geo", "2 6 8 0\n1 0 0 0\n"))
    assert columns(traces, "sx", "gy", "selev", "sut", "source_crew", "offset") == {
        "sx": [0, 0, 3, 3],
        "gy": [0, 8, 0, 8],
        "selev": [100, 100, 101.5, 101.5],
        "sut": [6, 6, 8, 8],
        "source_crew": ["A", "A", "B", "B"],
        "offset": [0, 10, -5, 5],
    }
    assert traces.attrs["unit"] == "ft"


def test_fixed_and_moving_spreads():
    sources, line = {"first": 100, "step": 50, "count": 2}, {"first": -2.5, "step": 5, "count": 2}
    assert columns(placed(sources=sources, offsets=line, first_source=11))["gx"] == [97.5, 102.5, 147.5, 152.5]
    assert columns(placed(sources=[0, 5], receivers=line, first_source=11))["offset"] == [-2.5, 2.5, -7.5, -2.5]


def test_depths_in_holes_survive_segy():
    holes = {"sources": put("s.txt", "11 0 60\n12 0 61.5\n"), "receivers": put("g.txt", "1 20 70\n2 20 71\n")}
    quietly(flowcore.write, "holes.sgy", placed(**holes, columns=["station", "x", "depth"]))
    assert np.array(depths(read("holes.sgy"))).tolist() == [[60, 60, 61.5, 61.5], [70, 71, 70, 71]]


@pytest.mark.parametrize(("table", "counit"), [("UT_B 3 4\nUT_A 1 2\n", 1), ("Station,Lat,Lon\nUT.A,2,1\nB,4,3\n", 3)])
def test_continuous_records_are_matched_by_station(table, counit):
    records = Ensemble(np.ones((2, 5)), {"network": "UT", "station": ["A", "B"], "counit": 0}, dt=0.01)
    traces = quietly(flowcore.apply, "geometry", records, receivers=put("stations.txt", table))
    assert columns(traces, "gx", "gy", "counit") == {"gx": [1, 3], "gy": [2, 4], "counit": [counit] * 2}


def test_any_header_is_a_key():
    stations = Ensemble(headers={"peg": ["B", "A"], "x": [7.0, 3.0]})
    traces = flowcore.apply("geometry", SHOTS.with_headers(peg=list("ABBA")), receivers=stations, receiver_key="peg")
    assert columns(traces)["gx"] == [3, 7, 7, 3]


@pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("station,x\n11,0\n13,5\n", "no station for fldr 12"),
        ("station,x\n11,0\n12,5\n11,9\n", "rows 1 and 3 of `sources` are both station 11"),
        ("station,x\n11,0\n12,\n", r"station 12 \(row 2 of `sources`\) has no x"),
        ("station,x,z\n11,0,3\n12,5,4\n", "may be elevation or depth"),
        ("11,0,3\n12,5,4\n", "may be y, elevation or depth"),
        ("x,y\n11,0\n12,5\n", "needs a column of station numbers"),
        ("station,a,b\n11,0,3\n12,5,4\n", "has no x, y, elevation or depth"),
        ("station,lat,lon\n11,4530.5,3\n12,5,4\n", "must be decimal degrees"),
    ],
)
def test_faults_of_a_table(table, message):
    with pytest.raises(FlowError, match=message):
        flowcore.apply("geometry", SHOTS, sources=put("shots.csv", table))


def test_a_spread_that_is_numbered_otherwise_is_refused():
    with pytest.raises(FlowError, match=r"no station for fldr 11 .*first_source"):
        placed(sources={"first": 0, "step": 5, "count": 2})
