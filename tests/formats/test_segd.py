"""SEG-D: public field files, and files made here that Seismic Unix's segdread must read the same."""

import json
import subprocess

import numpy as np
import obspy
import pytest

import flowcore
from flowcore import FlowError, FlowWarning
from flowcore.survey import is_data
from made_files import put, segd
from support import needs_programs, shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning", "ignore:.*(holds NaN|rounded to float32)")

DATA = np.arange(48, dtype=">f4").reshape(6, 8)
SETS = [(2, 0, DATA[:1].view("u1")), (1, 2, DATA[1:4].view("u1")), (1, 3, DATA[4:].view("u1"))]
NODE = "453005513.2.2021.05.08.20.06.00.000.E.segd"


def read(content, **options):
    return flowcore.read(put("record", content), **options)


def lists(traces, *names):
    return [traces.headers[name].tolist() for name in names]


@pytest.mark.parametrize("name", ["3ch.fcnt", "3stomp_test.segd", NODE, "one_channel_many_traces.fcnt", "sercel.segd"])
def test_public_files(name):
    right = json.loads(shared("data/expected-field.json").read_bytes())[f"segd/{name}"]
    traces = flowcore.read(shared(f"data/segd/{name}"))
    assert (*traces.data.shape, traces.dt) == (right["traces"], right["samples"], right["dt"])
    assert np.nansum(abs(traces.data), dtype=float) == pytest.approx(right["sum_abs"], rel=1e-9)
    assert is_data(traces).sum() == sum(each["channels"] for each in right["channel_sets"] if each["type"] == 1)


def test_node_files_have_times_stations_and_components():
    ours, theirs = flowcore.read(path := shared("data/segd/3ch.fcnt")), obspy.read(path, "RG16", details=True)
    assert lists(ours, "start")[0] == [each.stats.starttime.timestamp for each in theirs]
    assert lists(ours, "station")[0] == [f"{each.stats.network}-{each.stats.station}" for each in theirs]
    assert lists(ours, "gx")[0] == [each.stats.rg16.trace_headers.receiver_point_final_x for each in theirs]
    assert sorted(lists(ours, "trid")[0]) == [12, 12, 13, 13, 14, 14]
    node = flowcore.read(shared(f"data/segd/{NODE}"))  # its name gives the serial number, the time and the component
    assert lists(node[0], "station", "component") == [["453005513"], ["E"]]
    lags = node.headers["start"] - obspy.UTCDateTime("2021-05-08T20:06").timestamp
    assert lags == pytest.approx(node.samples * node.dt * np.arange(359), abs=1e-6)


@needs_programs("segdread")
@pytest.mark.parametrize("code", ["8015", "8022", "8024", "8036", "8038", "8042", "8044", "8048", "8058"])
def test_each_sample_format_and_its_descaling_agree_with_segdread(code):
    stored = np.random.default_rng(0).integers(0, 256, (5, 240), np.uint8)
    if code in ("8048", "8058"):
        stored[:, ::4] = stored[:, ::4] & 0x83 | 0x40
    ours = read(segd([(2, 0, stored[:1]), (1, 2, stored[1:])], code, revision=1))
    for gain, factor in ((0, 1), (1, ours.headers["descaling"][:, None])):
        command = ["segdread", "tape=record", "use_stdio=1", "aux=1", f"gain={gain}"]
        theirs = flowcore.read(put("out.su", subprocess.run(command, capture_output=True, check=True).stdout))
        assert np.array_equal(ours.data * factor, theirs.data)
        assert (ours.dt, ours.t0, lists(ours, "trid", "fldr")) == (theirs.dt, theirs.t0, lists(theirs, "trid", "fldr"))


@pytest.mark.parametrize("revision", [1, 2, 3])
def test_records_follow_each_other_after_a_label(revision):
    records = (segd(SETS, number=n, revision=revision, trailer=n % 2, external=120) for n in (9999, 10_000))
    traces = read(b"   1SD2.0RECORD".ljust(128) + b"".join(records) + bytes(100))
    assert np.array_equal(traces.data, np.r_[DATA, DATA]) and (traces.dt, traces.t0) == (0.002, 0.004)
    assert lists(traces[5:7], "fldr", "tracl") == [[9999, 10_000], [6, 7]]
    assert lists(traces[:6], "tracf", "trid", "descaling") == [
        [1, 1, 2, 3, 4, 5],
        [4, 12, 12, 12, 14, 14],
        [0.5, 0.25, 0.25, 0.25, 0.125, 0.125],
    ]
    names = ("source_line", "ep", "receiver_line", "receiver_station", "year", "day", "sec")
    assert np.ravel(lists(traces[2], *names)).tolist() == [12, 101.5, 5, 202.25, 2021, 128, 30]
    assert np.array_equal(flowcore.open("record")[[10, 0, 3]].data, DATA[[4, 0, 3]])


@pytest.mark.parametrize("shorter", [False, True])
def test_without_extensions_the_end_time_may_have_a_sample_or_not(shorter):
    content = bytearray(segd(SETS[1:2], revision=0, extensions=0))
    content[37] += shorter
    assert np.array_equal(read(bytes(content)).data, DATA[1:4])


def test_little_endian_samples():
    assert np.array_equal(read(segd([(1, 0, DATA.astype("<f4").view("u1"))], "9058", revision=3)).data, DATA)


@pytest.mark.parametrize("lost", [1, 84, 94])
def test_a_cut_file_says_how_much_is_whole(lost):
    whole = 6 - -(-lost // 84)
    with pytest.raises(FlowError, match=f"is cut off: {whole} traces are whole"):
        read(content := segd(SETS)[:-lost])
    with pytest.warns(FlowWarning, match="cut off"):
        assert np.array_equal(read(content, partial=True).data, DATA[:whole])


def test_damage_and_multiplexed_data_are_named():
    content = segd([(1, 0, DATA.view("u1"))])
    with pytest.raises(FlowError, match="trace 4 of record has a damaged header"):
        read(content[:-252] + b"\7" * 20 + content[-232:])
    with pytest.raises(FlowError, match=r"multiplexed \(format 0015\)"):
        read(content[:2] + b"\0\x15" + content[4:])
