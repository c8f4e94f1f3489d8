"""Files that are not loaded, and the objects of other libraries."""

import pickle
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
import segyio
import xarray as xr

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowcore._formats import opened
from support import shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

HEADERS = {
    "fldr": [5, 5, 5, 2, 2, 2],
    "cdp": [1, 2, 3, 2, 3, 4],
    "sx": [0.5] * 3 + [10.25] * 3,
    "offset": 25 * np.arange(6),
}
LINE = Ensemble(np.arange(60).reshape(6, 10), HEADERS, 0.004, -0.02, attrs={"unit": "ft"})


def assert_same(got, right=LINE):
    assert (got.dt, got.t0, got.domain, got.attrs["unit"]) == (right.dt, right.t0, right.domain, "ft")
    assert np.array_equal(got.data, right.data)
    assert {name: list(got.headers[name]) for name in right.headers} == {n: list(c) for n, c in right.headers.items()}


@pytest.fixture
def line():
    flowcore.write("line.sgy", LINE)
    return "line.sgy"


@pytest.mark.parametrize("held", [0, 100])
def test_an_open_file_reads_what_is_asked_for(line, monkeypatch, held):
    monkeypatch.setattr(opened, "HELD_ROWS", held)
    monkeypatch.setattr(opened, "SCAN_ROWS", 4)
    file = pickle.loads(pickle.dumps(flowcore.open(line)))
    assert (len(file), list(file.headers["SourceX"])) == (6, HEADERS["sx"])
    for rows in (-1, slice(1, None, 2), [4, 0], file.headers["cdp"] == 2, []):
        assert_same(file[rows], LINE[rows])
    assert [list(gather.headers["offset"]) for gather in file.gathers("cdp")] == [[0], [25, 75], [50, 100], [125]]
    assert [gather.headers["fldr"][0] for gather in file.gathers("fldr")] == [5, 2]
    assert list(file.to_pandas()["sx"]) == HEADERS["sx"]
    with pytest.raises(IndexError):
        file[6]


def test_numpy_takes_an_open_file(line):
    assert np.array_equal(np.asarray(flowcore.open(line)), LINE.data)


def test_an_open_file_that_is_replaced_is_not_blended(line):
    file = flowcore.open(line)
    flowcore.write(line, LINE[::-1])
    with pytest.raises(FlowError, match="changed or replaced"):
        file[0]


def test_a_list_of_steps_runs_on_a_file(line):
    steps = [{"select": {"where": "cdp > 1"}}, ("sort", {"keys": "cdp"}), "stack"]
    record = flowcore.run([{"read": {"path": line}}, *steps, {"write": {"path": "stack.sgy"}}])
    assert record.status == "done" and not Path("out").exists()
    for got in (flowcore.read("stack.sgy"), flowcore.apply(steps, line), flowcore.apply(steps, flowcore.open(line))):
        assert got.data[:, 0] == pytest.approx([20, 30, 50])
    with pytest.raises(FlowError, match="step 2: gain: unknown parameter"):
        flowcore.run([{"read": {"path": line}}, {"gain": {"tpower": 2}}])


def test_numpy_and_pandas(line):
    assert np.array_equal(np.asarray(LINE), LINE.data) and np.array(LINE).flags.writeable
    for traces in (LINE, flowcore.read(line)):
        for frame in (pd.DataFrame(traces.headers), traces.to_pandas()):
            assert (len(frame), list(frame["sx"])) == (6, HEADERS["sx"])
    assert_same(Ensemble(LINE.data, LINE.to_pandas(), 0.004, -0.02, attrs={"unit": "ft"}))
    with pytest.raises(TypeError, match="with_headers"):
        LINE.headers["cdp"] = 0


def test_a_dataframe_is_a_table():
    frame = pd.DataFrame({"station": [2, 5], "x": pd.array([7, None], "Int64"), "crew": ["A", None]}).set_index(
        "station"
    )
    table = flowcore.read(frame.assign(when=pd.to_datetime(["1970-01-02", "1970-01-01"])))
    assert str({name: c.tolist() for name, c in table.headers.items()}) == str(
        {"station": [2, 5], "x": [7.0, np.nan], "crew": ["A", ""], "when": [86400.0, 0.0]}
    )
    placed = flowcore.apply("geometry", LINE, sources=frame.fillna({"x": 3}).reset_index())
    assert list(placed.headers["sx"]) == [3, 3, 3, 7, 7, 7]
    flowcore.write("a.csv", frame.dropna())
    assert Path("a.csv").read_text() == "station,x,crew\n2,7,A\n"


@pytest.mark.parametrize("domain", ["time", "depth", "frequency"])
def test_xarray_and_back(domain):
    array = (traces := LINE.replace(domain=domain)).to_xarray()
    assert array.dims == ("trace", domain)
    assert_same(flowcore.read(array.T), traces)
    assert_same(Ensemble(array), traces)
    thinned = flowcore.read(array[:, 1::2])
    assert (thinned.dt, thinned.t0) == (0.008, pytest.approx(-0.016))


def test_a_cube_from_xarray():
    coordinates = {"twt": ("twt", [8, 12, 16], {"units": "ms"}), "iline": [1, 2], "xline": [7, 8]}
    traces = flowcore.read(cube := xr.DataArray(np.arange(12).reshape(3, 2, 2), coordinates, list(coordinates)))
    assert (traces.dt, traces.t0, traces.data[1].tolist()) == (0.004, 0.008, [1, 5, 9])
    assert [list(traces.headers[name]) for name in ("iline", "xline")] == [[1, 1, 2, 2], [7, 8, 7, 8]]
    with pytest.warns(FlowWarning, match="states no unit"):
        flowcore.read(cube.assign_coords(twt=[8, 12, 16]))
    with pytest.raises(FlowError, match="even steps"):
        flowcore.read(cube.assign_coords(twt=[8, 12, 20]))


def test_obspy_and_back(line):
    assert_same(flowcore.read(stream := LINE.to_obspy()))
    assert_same(Ensemble(stream))
    trimmed = flowcore.read(stream.trim(obspy.UTCDateTime(0)))
    assert (trimmed.t0, trimmed.data[0, 0]) == (0, 5)
    assert_same(flowcore.read(obspy.read(line, "SEGY")).replace(attrs={"unit": "ft"}))
    traces = flowcore.read(theirs := obspy.read())
    assert (traces.dt, list(traces.headers["component"])) == (0.01, ["Z", "N", "E"])
    assert [(each.id, each.stats.starttime) for each in traces.to_obspy()] == [
        (t.id, t.stats.starttime) for t in theirs
    ]


@pytest.mark.parametrize(("name", "endian"), [("f3.sgy", "big"), ("f3-lsb.sgy", "little"), ("delay-scalar.sgy", "big")])
def test_segyio_as_a_reader(name, endian):
    ours = flowcore.read(path := shared(f"data/segy-suite/{name}"), samples=75 if "f3" in name else 251)
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        for got in (flowcore.read(file), flowcore.read(path, format="segyio", endian=endian)):
            assert (got.dt, got.t0) == (ours.dt, ours.t0) and np.array_equal(got.data, ours.data)
            assert all(np.array_equal(got.headers[name], ours.headers[name]) for name in ("cdpx", "iline", "sx"))


def test_segyios_names_work_for_headers(line):
    traces = flowcore.read(line, fields={"CDP_TRACE": 9}).with_headers(GroupX=3)
    for name in ("CDP_TRACE", "TraceField.CDP_TRACE", segyio.TraceField.CDP_TRACE, "cdpt"):
        assert list(traces.headers[name]) == HEADERS["fldr"]
    assert list(traces.headers["gx"]) == [3] * 6
    assert list(flowcore.apply("sort", traces, keys=["FieldRecord", segyio.TraceField.CDP]).headers["cdp"]) == [
        2,
        3,
        4,
        1,
        2,
        3,
    ]
