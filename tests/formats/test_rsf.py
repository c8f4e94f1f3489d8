import shutil
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError
from made_files import columns, heard, noise, put, quietly, read, rsf
from support import save

CUBE = 'n1=50 d1=0.004 n2=3 o2=0.05 d2=0.025 label2="Offset" unit2=km n3=2 o3=1 d3=0.5 label3="Line km" title="a b"'
DATA = noise(6)


def words(name):
    return set(Path(name).read_bytes().partition(b"\f")[0].decode().replace("\t", "").splitlines())


@pytest.mark.parametrize(
    ("data_format", "dtype"),
    [
        ("native_float", "=f4"),
        ("xdr_float", ">f4"),
        ("native_double", "=f8"),
        ("xdr_int", ">i4"),
        ("native_short", "=i2"),
    ],
)
def test_sample_types_and_the_last_value_wins(data_format, dtype):
    data = np.arange(6).reshape(2, 3).astype(dtype)
    traces = read(
        rsf(data, f'n1=9 n2=2 d1=2 o1=-10 unit1=ms\nsfput user@host\n n1=3 x="n2=7" data_format={data_format}')
    )
    assert (traces.data.tolist(), traces.dt, traces.t0) == (data.tolist(), 0.002, -0.01)


def test_samples_as_text():
    put("values.asc", "1 2.5\n3 4e1\n")
    assert read(put("a.rsf", "n1=2 n2=2 d1=1 data_format=ascii_float in=values.asc")).data.tolist() == [
        [1, 2.5],
        [3, 40],
    ]


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        ("n2=2 d2=5 n3=2 d3=9", {"offset": [0, 5, 0, 5], "cdp": [1, 1, 2, 2], "cdpx": [0, 0, 9, 9]}),
        ("n2=4 d2=5 label2=Half-Offset", {"offset": [0, 10, 20, 30], "cdp": [1] * 4}),
        ("n2=4 d2=5 label2=Distance", {"cdpx": [0, 5, 10, 15], "cdp": [1, 2, 3, 4]}),
        ("n2=2 d2=5 label2=Receiver n3=2 d3=9 label3=Shot", {"offset": [0, 5, -9, -4], "fldr": [1, 1, 2, 2]}),
        ("n2=2 o2=1.5 label2=Velocity n3=2", {"velocity": [1.5, 2.5, 1.5, 2.5], "cdp": [1, 1, 2, 2]}),
    ],
)
def test_axes_become_columns(axes, expected):
    assert columns(read(rsf(DATA[:4], f"n1=50 d1=1 {axes}")), *expected) == expected


@pytest.mark.parametrize("single_file", [False, True])
def test_axes_labels_and_units_are_kept(single_file):
    quietly(flowcore.write, "sub/out.rsf", read(rsf(DATA, CUBE + " label1=Zeit")), single_file=single_file)
    kept = {'label1="Zeit"', "n2=3", "o2=0.05", "d2=0.025", 'unit2="km"', "n3=2", 'label3="Line km"', 'title="a b"'}
    assert kept <= words("sub/out.rsf")
    assert sorted(file.name for file in Path("sub").iterdir()) == ["out.rsf", "out.rsf@"][: 2 - single_file]
    assert single_file or f'in="{Path("sub/out.rsf@").absolute()}"' in words("sub/out.rsf")
    assert np.array_equal(read("sub/out.rsf").data, DATA)


def test_axes_follow_what_steps_did():
    cube = read(rsf(DATA, CUBE))
    flowcore.write("stack.rsf", flowcore.apply("stack", cube))
    assert {"n2=2", "o2=1.0", "d2=0.5", 'label2="Line km"'} <= words("stack.rsf")
    assert columns(read("stack.rsf"), "nhs") == {"nhs": [3, 3]}
    quietly(flowcore.write, "far.rsf", flowcore.apply("select", cube, where="offset > 0.06"))
    assert columns(read("far.rsf"), "offset", "tracl") == {"offset": [0.075, 0.1] * 2, "tracl": [2, 3, 5, 6]}
    assert "offset was rounded" in heard(flowcore.write, "odd.rsf", cube[[0, 2, 4]])[1]
    assert 'label2="Trace"' in words("odd.rsf")


def test_trace_headers_go_through_head():
    traces = Ensemble(DATA, {"fldr": 7, "offset": [1, 5, 6, 9, 3, 2], "sx": 12.25, "iline": 3}, dt=0.004)
    quietly(flowcore.write, "out.rsf", traces)
    table = np.fromfile("out_head.rsf@", np.int32).reshape(6, 91)
    assert table[1, [2, 11, 20, 21, 73]].tolist() == [7, 5, -100, 1225, 3]
    assert columns(read("out.rsf"), *traces.headers) == columns(traces)
    assert "no place for the headers fldr" in heard(flowcore.write, "one.rsf", traces, single_file=True)[1]
    put("out.rsf", Path("out.rsf").read_text() + "n2=2 n1=150")
    assert "6 rows for 2 traces" in heard(flowcore.read, "out.rsf")[1]


def test_a_head_with_keys_of_the_user():
    table = np.zeros((6, 92), np.int32)
    table[:, 9], table[:, 91] = 70_000, range(6)
    rsf(table, 'n1=92 n2=6 data_format=native_int key92="pick"', "head.rsf")
    traces = read(rsf(DATA, "n1=50 n2=6 head=head.rsf"))
    assert columns(traces[2], "nhs", "pick") == {"nhs": [70_000], "pick": [2]}


def test_a_moved_folder_still_opens():
    flowcore.write("here/a.rsf", Ensemble(DATA, {"fldr": 7}, dt=0.004))
    shutil.move("here", "there")
    assert columns(read("there/a.rsf"), "fldr") == {"fldr": [7] * 6}


def test_a_changed_binary_makes_a_job_run_again():
    flowcore.write("a.rsf", Ensemble(DATA, dt=0.004))
    flow = save("copy.yaml", "steps: [read: {path: a.rsf}, write: {path: b.su}]")
    flowcore.run(flow)
    put("a.rsf@", (2 * DATA).tobytes())
    flowcore.run(flow)
    assert np.array_equal(read("b.su").data, 2 * DATA)


def test_no_traces():
    heard(flowcore.write, "none.rsf", Ensemble(DATA[:0], dt=0.004))
    assert read("none.rsf").data.shape == (0, 50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n1=50 n2=1000000000 n3=1000000000", "cannot be right"),
        ("n1=2000000000", "cannot be right"),
        ("n1=50 n2=2000000000", "6 traces are whole"),
        ("n1=-5", "n1=-5 is not a count"),
        ("n1=50 d1=fast", "d1=fast is not a number"),
        ("n1=25 n2=6 data_format=native_complex", "sfreal"),
    ],
)
def test_bad_headers(text, message):
    with pytest.raises(FlowError, match=message):
        flowcore.read(rsf(DATA, text))


def test_missing_or_spare_samples():
    with pytest.raises(FlowError, match=r"gone.rsf@, which is missing"):
        flowcore.read(put("a.rsf", "n1=5 in=gone.rsf@"))
    assert "200 bytes beyond" in heard(flowcore.read, rsf(DATA, "n1=50 n2=5"))[1]


def test_the_unit_of_length_is_kept_where_no_axis_gives_it():
    flowcore.write("a.rsf", Ensemble(DATA, {"sx": [0, 0, 0, 7, 7, 9]}, 0.004, attrs={"unit": "ft"}))
    assert flowcore.read("a.rsf").attrs["unit"] == "ft"
