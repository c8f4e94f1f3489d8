"""Seeded property tests."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import flowcore
from flowcore import Ensemble
from made_files import heard, read, segy

WHOLE = st.integers(-(2**31), 2**31 - 1)
CENTIMETRES = st.integers(-(10**9), 10**9).map(lambda n: n / 100)
HEADERS = {"fldr": WHOLE, "cdp": WHOLE, "offset": WHOLE, "sx": CENTIMETRES, "gy": CENTIMETRES, "gelev": CENTIMETRES}


@st.composite
def ensembles(draw):
    data = draw(arrays(np.float32, array_shapes(min_dims=2, max_dims=2, max_side=9)))
    headers = {name: draw(st.lists(each, min_size=len(data), max_size=len(data))) for name, each in HEADERS.items()}
    return Ensemble(data, headers, draw(st.integers(1, 65_535)) / 1e6, draw(st.integers(-32_768, 32_767)) / 1e3)


@pytest.mark.parametrize("name", ["a.sgy", "a.su", "a.rsf"])
@pytest.mark.parametrize("byte", b"\x1a\n\r")
def test_no_byte_is_taken_for_text(name, byte):
    data = np.frombuffer(bytes([byte]) * 8, np.float32)[None]
    flowcore.write(name, Ensemble(data, dt=0.004))
    assert np.array_equal(flowcore.read(name).data, data)


@given(ensembles(), st.permutations(["a.sgy", "a.su", "a.rsf"]))
def test_traces_pass_through_every_format(traces, names):
    copy = traces
    for name in names:
        quiet_but_for_nan(traces, flowcore.write, name, copy)
        copy = quiet_but_for_nan(traces, flowcore.read, name)
        assert (copy.data.tobytes(), copy.dt, copy.t0) == (traces.data.tobytes(), traces.dt, traces.t0)
    assert "not the samples" in heard(flowcore.write, "a.csv", copy)[1]
    table = read("a.csv")
    for name in HEADERS:
        assert np.array_equal(table.column(name, 0), traces.headers[name])


def quiet_but_for_nan(traces, function, *arguments):
    result, said = heard(function, *arguments)
    named = [re.search(r"trace (\d+) holds NaN", line)[1] for line in said.splitlines()]
    assert named == [str(row + 1) for row in np.flatnonzero(~np.isfinite(traces.data).all(axis=1))]
    return result


@pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")
@pytest.mark.parametrize(("code", "sample_format"), [(1, "ibm"), (5, "ieee"), (3, "int16")])
@given(seed=st.integers(0, 2**32), endian=st.sampled_from(["big", "little"]))
def test_segy_keeps_every_byte_of_every_trace(code, sample_format, seed, endian):
    """Whatever the headers hold, but for the fields that set the sample axis."""
    random = np.random.default_rng(seed)
    words = random.integers(0, 2**32, (4, 20), np.uint32)
    normalised = words & 0x80FFFFFF | 0x100000 | random.integers(40, 90, words.shape, np.uint32) << 24
    data = {1: normalised, 5: words.view(np.float32), 3: words.astype(np.int16)}[code]
    delay = {109: ("h", random.integers(-9000, 9000)), 215: ("h", random.choice([0, 1, -10, -1000, 10, 77]))}

    def fields(_):
        return {1: ("114s", random.bytes(114)), 119: ("122s", random.bytes(122)), 29: ("h", 1)} | delay

    path = segy(data, fields, order="><"[endian == "little"], code=code)
    flowcore.write("copy.sgy", flowcore.read(path), sample_format=sample_format, endian=endian)
    assert Path("copy.sgy").read_bytes()[3600:] == path.read_bytes()[3600:]


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.text("=+-@'\"#,;|\t\r\n .01eNA")
ROWS = st.lists(st.tuples(st.floats(), st.integers(-(2**63), 2**63 - 1), TEXT, TEXT), min_size=1, max_size=5)


@given(ROWS, st.permutations(range(4)), st.integers(1, 4), st.sampled_from(["a.csv", "a.tsv"]))
def test_tables_come_back_exactly(rows, order, width, name):
    table = Ensemble(headers={"abcd"[n]: [row[n] for row in rows] for n in order[:width]})
    flowcore.write(name, table)
    back = read(name)
    assert list(back.headers) == list(table.headers)
    for key, column in table.headers.items():
        assert list(map(repr, back.headers[key].tolist())) == list(map(repr, column.tolist()))
