"""miniSEED and SAC, against ObsPy."""

import pickle
from pathlib import Path

import numpy as np
import obspy
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowcore._formats.opening import open_files
from support import shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

START = obspy.UTCDateTime("2020-12-31T23:59:58.123456")


def stream(*runs, kind=np.int32):
    """Each run is a channel, a lag in seconds and a count of samples."""
    random = np.random.default_rng(1)
    stats = {"network": "XX", "station": "AB1", "sampling_rate": 100}
    return obspy.Stream(
        obspy.Trace(random.normal(0, 900, count).astype(kind), stats | {"channel": channel, "starttime": START + lag})
        for channel, lag, count in runs
    )


def assert_same(traces, theirs):
    assert len(traces) == len(theirs)
    for row, other in enumerate(theirs):
        headers = {name: column[row] for name, column in traces.headers.items()}
        assert ".".join(headers[code] for code in ("network", "station", "location", "channel")) == other.id
        assert headers["start"] + traces.t0 == pytest.approx(other.stats.starttime.timestamp, abs=1e-6)
        assert (headers["ns"], traces.dt) == (len(other), pytest.approx(other.stats.delta))
        assert np.array_equal(traces.data[row, : len(other)], other.data)


@pytest.mark.parametrize(("encoding", "kind"), [("STEIM1", "i4"), ("STEIM2", "i4"), ("INT16", "i2"), ("FLOAT32", "f4")])
@pytest.mark.parametrize("order", "<>")
def test_a_gap_starts_a_new_trace(encoding, kind, order):
    theirs = stream(("HHE", 0, 3000), ("HHZ", 0, 1000), ("HHZ", 12.5, 1750), kind=kind)
    theirs.write("a.dat", "MSEED", encoding=encoding, byteorder=order, reclen=512)
    assert_same(traces := flowcore.read("a.dat"), theirs)
    assert list(traces.headers["component"]) == ["E", "Z", "Z"]
    assert [list(traces.headers[name]) for name in ("year", "day")] == [[2020, 2020, 2021], [366, 366, 1]]
    assert "gaps: 1, of 2.5 s" in open_files(Path("a.dat")).notes[0].text


def test_a_run_is_joined_across_blocks_and_cut_where_asked():
    (theirs := stream(("HHN", 0, 700_000), ("HHZ", 0, 700_000))).write("a.mseed", "MSEED", reclen=512)
    records = np.fromfile("a.mseed", "V512")
    np.random.default_rng(0).permutation(records[:50]).tofile("mixed.mseed")
    assert_same(flowcore.read("a.mseed"), theirs)
    assert len(flowcore.read("mixed.mseed")) == 1
    pieces = flowcore.read("a.mseed", piece=300_000)
    assert list(pieces.headers["ns"]) == [300_000, 300_000, 100_000] * 2
    assert pieces.headers["start"][:3] - START.timestamp == pytest.approx([0, 3000, 6000], abs=1e-6)
    assert np.array_equal(pieces.data[3:].ravel()[:700_000], theirs[1].data)
    assert len(pickle.loads(pickle.dumps(open_files(Path("a.mseed"))))) == 2


def test_a_channel_may_change_its_encoding_and_record_length():
    stream(("HHZ", 0, 1000)).write("a", "MSEED", reclen=512)
    stream(("HHZ", 10, 1000), kind="f4").write("b", "MSEED", reclen=4096)
    Path("c").write_bytes(Path("a").read_bytes() + bytes(512) + Path("b").read_bytes())
    Path("d").write_bytes(Path("a").read_bytes() + Path("b").read_bytes())
    for name in "cd":
        assert np.array_equal(flowcore.read(name).data[0], np.concatenate([obspy.read(n)[0].data for n in "ab"]))


@pytest.mark.parametrize("kind", ["i4", "f4"])
def test_obspy_reads_the_miniseed_that_we_write(kind):
    (theirs := stream(("HHE", 0, 3000), ("HHZ", 0, 1000), ("HHZ", 12.5, 1750), kind=kind)).write("a.mseed", "MSEED")
    for name in ("b.mseed", "b.mseed3"):
        flowcore.write(name, flowcore.read("a.mseed"))
        assert_same(flowcore.read(name), theirs)
    assert_same(flowcore.read("a.mseed"), obspy.read("b.mseed"))
    assert Path("b.mseed3").read_bytes().startswith(b"MS\x03")


def test_traces_with_no_station_keep_their_order_and_delay():
    flowcore.write(
        "a.mseed", Ensemble(data := np.arange(120).reshape(12, 10) / 2, {"year": 2001, "day": 32}, 0.00025, -0.1)
    )
    theirs = obspy.read("a.mseed")
    assert np.array_equal([each.data for each in theirs], data)
    assert (theirs[0].stats.delta, str(theirs[0].stats.starttime)) == (0.00025, "2001-01-31T23:59:59.900000Z")
    assert np.array_equal(flowcore.read("a.mseed").data, data)


@pytest.mark.parametrize("name", ["a.mseed", "a.sac"])
def test_a_cut_file_says_how_much_is_whole(name):
    (theirs := stream(("HHZ", 0, 9000))).write(name, name[2:].upper())
    Path(name).write_bytes(Path(name).read_bytes()[:-100])
    with pytest.raises(FlowError, match=r"is cut off: .*\d{4} samples"):
        flowcore.read(name)
    with pytest.warns(FlowWarning, match="cut off"):
        (got,) = flowcore.read(name, partial=True).data
    assert len(got) > 7000 and np.array_equal(got, theirs[0].data[: len(got)])


@pytest.mark.parametrize("endian", ["big", "little"])
def test_obspy_reads_the_sac_that_we_write(endian):
    (theirs := stream(("HHZ", 0, 1000))).write("a.mseed", "MSEED")
    traces = flowcore.read("a.mseed", piece=300).with_headers(gx=174.75, gy=-41.25, gelev=12.5, counit=3)
    flowcore.write("a.sac", traces, endian=endian)
    assert_same(back := flowcore.read("a.sac"), theirs)
    assert_same(back, other := obspy.read("a.sac"))
    assert [other[0].stats.sac[name] for name in ("stlo", "stla", "stel")] == [174.75, -41.25, 12.5]
    assert [back.headers[name][0] for name in ("gx", "gy", "gelev", "counit")] == [174.75, -41.25, 12.5, 3]


def test_what_a_station_format_cannot_hold_is_refused():
    with pytest.raises(FlowError, match="one unbroken trace"):
        flowcore.write("a.sac", Ensemble(np.ones((2, 5)), dt=0.01))
    with pytest.raises(FlowError, match=r"5 letters.*mseed3"):
        flowcore.write("a.mseed", Ensemble(np.ones((1, 5)), {"station": "TOOLONG"}, dt=0.01))


@pytest.mark.parametrize("name", ["seism.sac", "test.sac", "test.sac.swap", "testdata-3channel-signal.mseed2"])
def test_public_files(name):
    assert_same(flowcore.read(path := shared(f"data/mseed-sac/{name}")), obspy.read(path))


@pytest.mark.parametrize("blockette", [b"008", b"010", b"011"])
def test_a_full_seed_volume_is_recognised(blockette):
    (theirs := stream(("HHZ", 0, 1000))).write("a", "MSEED", reclen=512)
    Path("volume").write_bytes((b"000001V " + blockette + b"0073 2.309").ljust(512) + Path("a").read_bytes())
    assert_same(flowcore.read("volume"), theirs)
