import numpy as np
import pytest

import flowcore
from flowcore import FlowError
from made_files import columns, heard, noise, put, read, seg2

DATA = np.rint(1000 * noise())
DT = "SAMPLE_INTERVAL 0.00025"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_sample_formats(order, code):
    traces = read(seg2(DATA, [DT, "DESCALING_FACTOR 0.5"], order=order, code=code, name="1.dat"))
    assert (traces.dt, traces.data.tolist(), traces.headers["descaling"][0]) == (0.00025, DATA.tolist(), 0.5)


def test_twenty_bit_samples():
    assert read(seg2([[0xF210, 3, 3, 0xFFFC, 0x7FFF]], [DT], code=3)).data.tolist() == [[3, 6, -12, 32767 * 2**15]]


def test_keywords_become_headers():
    keywords = ["SAMPLE_INTERVAL 0,001", "CHANNEL_NUMBER 1{}", "SHOT_SEQUENCE_NUMBER 7", "SOURCE_STATION_NUMBER 101"]
    keywords += ["SOURCE_LOCATION 5.5 4 100", "RECEIVER_LOCATION {}.5 0 98", "RECEIVER_STATION_NUMBER 20{}"]
    traces = read(seg2(DATA, keywords, ["UNITS FEET", "OBSERVER"]))
    expected = {"fldr": 7, "tracf": 11, "ep": 101, "receiver_station": 201, "sx": 5.5, "gx": 1.5, "gelev": 98}
    assert {name: traces.headers[name][0] for name in expected} == expected
    assert (traces.headers["offset"][0], traces.dt, traces.attrs["unit"]) == (pytest.approx(-(32**0.5)), 0.001, "ft")


def test_records_with_no_number_take_their_files():
    for number in (10, 9):
        seg2(DATA[:2], [DT], name=f"{number}.dat")
    assert columns(read("*.dat"), "fldr", "tracf") == {"fldr": [9, 9, 10, 10], "tracf": [1, 2, 1, 2]}


def test_a_cut_off_record():
    path = put("cut.seg2", seg2(DATA, [DT]).read_bytes()[:-5])
    with pytest.raises(FlowError, match=r"2 traces are whole.*partial"):
        flowcore.read(path)
    assert np.array_equal(heard(flowcore.read, path, partial=True)[0].data, DATA[:2])


def test_pointers_cannot_multiply_a_trace():
    content = seg2([np.ones(500), [1], [1]], [DT]).read_bytes()
    with pytest.raises(FlowError, match="overlap"):
        flowcore.read(put("made.seg2", content[:32] + 3 * content[32:36] + content[44:]))
