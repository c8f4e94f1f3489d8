"""The faults that users of other readers report, each on a small file made here."""

import numpy as np
import pytest
import segyio

import flowcore
from flowcore import Ensemble, FlowError
from flowcore._formats.opening import open_files
from made_files import columns, heard, noise, put, quietly, read, seg2, segy, traces_bytes

DATA = noise()


def test_counts_and_intervals_are_unsigned():
    traces = read(segy(data := noise(2, 40_000), dt=50_000))
    assert (traces.dt, traces.data.tolist()) == (0.05, data.tolist())


@pytest.mark.parametrize("revision", [0, 1, 2])
@pytest.mark.parametrize(
    "junk",
    [
        {3269: ("i", 808464432)},
        {3269: ("i", 7)},
        {3273: ("8s", b"Profile ")},
        {3273: ("8s", b"ABCDEFGH"), 3269: ("4s", b"WXYZ")},
        {3273: ("8s", 8 * " ".encode("cp037"))},
        {3505: ("h", 8224)},
        {3505: ("h", -1)},
        {3507: ("i", 1)},
        {3513: ("Q", 1 << 60), 3521: ("Q", 1 << 50), 3529: ("i", 1 << 30)},
        {3521: ("Q", 4000)},
    ],
)
def test_junk_in_revision_2_fields_is_not_trusted(junk, revision):
    traces, _ = heard(flowcore.read, segy(DATA, binary=junk | {3501: ("B", revision)}))
    assert (traces.dt, traces.data.tolist()) == (0.004, DATA.tolist())


@pytest.mark.parametrize(
    ("fields", "binary", "said"),
    [
        ({115: ("H", 70)}, {}, "not the 70 of the trace headers"),
        ({}, {3221: ("H", 70)}, "not the 70 of the binary header"),
        ({}, {3221: ("H", 270)}, "not the 270 of the binary header"),  # one such trace would fill the file too
        ({115: ("H", 0)}, {}, "not the 0 of the trace headers"),
        ({}, {3221: ("H", 0)}, "not the 0 of the binary header"),
        ({117: ("H", 0)}, {}, "only the binary header"),
        ({}, {3217: ("H", 0)}, "only the trace headers"),
        ({117: ("H", 2000)}, {}, "4000 in the binary header and 2000 in the trace headers"),
    ],
)
def test_headers_that_disagree(fields, binary, said):
    traces, _ = heard(flowcore.read, path := segy(DATA, fields, binary))
    assert (traces.dt, traces.data.tolist()) == (0.004, DATA.tolist())
    assert any(said in note.text for note in open_files(path).notes)


def test_with_no_dt_the_file_opens_and_a_step_asks():
    traces = read(path := segy(DATA, dt=0))
    with pytest.raises(FlowError, match="dt: "):
        flowcore.apply("gain", traces, tpow=2)
    assert read(path, dt=0.001).dt == 0.001


@pytest.mark.parametrize(
    ("delay", "scalar", "t0"), [(10000, -10, 1), (1000, 0, 1), (100, 1000, 100), (-125, -100, -0.00125)]
)
def test_a_delay_is_scaled_and_survives_writing(delay, scalar, t0):
    traces = read(segy(DATA, {109: ("h", delay), 215: ("h", scalar)}))
    for name in ("out.sgy", "out.rsf"):
        flowcore.write(name, traces)
        assert read(name).t0 == traces.t0 == t0


def test_an_ascii_text_header():
    assert read(segy(DATA, text=b"C 1 CLIENT: THE QUARRY".ljust(3200))).attrs["text"].startswith("C 1 CLIENT: THE")


@pytest.mark.parametrize("data", [DATA, 1e4 * DATA, np.sin(np.arange(300, dtype="f4") / 5).reshape(3, 100)])
def test_ieee_samples_labelled_ibm(data):
    path = segy(data, binary={3225: ("H", 1)})
    assert "sample_format: ieee" in heard(flowcore.read, path)[1]
    assert np.array_equal(read(path, sample_format="ieee").data, data)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("count", [1, 40])
def test_su_named_sgy(order, count):
    traces = read(put("line.sgy", traces_bytes(data := noise(count), order=order)))
    assert (traces.attrs["format"], traces.data.tolist()) == ("su", data.tolist())


def test_many_traces_overflow_no_field():
    flowcore.write("many.sgy", Ensemble(np.ones((70_000, 1)), dt=0.004))
    with segyio.open("many.sgy", ignore_geometry=True) as file:
        assert (file.tracecount, file.header[-1][1]) == (70_000, 70_000)
        assert min(file.bin.values()) >= 0


@pytest.mark.parametrize("date", ["12/31/2020", "//2020", "", "00/XYZ/00", "31/DEC/2020"])
def test_odd_dates_never_block_the_data(date):
    traces = read(seg2(DATA, ["SAMPLE_INTERVAL 0.001"], [f"ACQUISITION_DATE {date}", "ACQUISITION_TIME 7"]))
    assert np.array_equal(traces.data, DATA)
    assert traces.column("day", 0)[0] == (366 if "31" in date else 0)
    assert np.array_equal(read(segy(DATA, {157: ("h", 20), 159: ("h", 999), 161: ("h", 77)})).data, DATA)


def test_seg2_delay_is_applied():
    assert read(seg2(DATA, ["SAMPLE_INTERVAL 0.001", "DELAY -0.01"])).t0 == -0.01
    traces, said = heard(flowcore.read, path := seg2(DATA, ["SAMPLE_INTERVAL 0.001", "DELAY 0.2"]))
    assert (traces.t0, "t0: -0.2" in said, read(path, t0=-0.2).t0) == (0.2, True, -0.2)


def test_fields_at_unusual_bytes():
    path = segy(DATA, lambda n: {221: ("i", 100 + n), 225: ("I", 0xC276A000), 71: ("h", -10), 233: ("i", 125)})
    traces = read(path, fields={"iline": 221, "depth": {"byte": 225, "type": "ibm"}, "sx": "233:int32"})
    assert columns(traces, "iline", "depth", "sx") == {
        "iline": [100, 101, 102],
        "depth": [-118.625] * 3,
        "sx": [12.5] * 3,
    }
    assert "is it 189?" in heard(flowcore.read, path, fields={"iline": 188})[1]
    with pytest.raises(FlowError, match="beyond the 240 bytes"):
        flowcore.read(path, fields={"iline": 239})


@pytest.mark.parametrize(("scalar", "sx"), [(-100, 12.34), (0, 1234), (1, 1234), (10, 12340), (-4, 308.5)])
def test_coordinate_scalars(scalar, sx):
    assert read(segy(DATA, {71: ("h", scalar), 73: ("i", 1234)})).headers["sx"][0] == sx


@pytest.mark.parametrize(("step", "given"), [("agc", {"window": 0.05}), ("rms-balance", {}), ("stack", {})])
def test_dead_traces_give_no_nan(step, given):
    """The contract test does this for every module, in memory."""
    assert not flowcore.apply(step, read(segy(0 * DATA, code=1)), **given).data.any()


@pytest.mark.parametrize(("dt", "t0"), [(0.004, 100.0), (0.3e-6, 0.0), (31.25e-6, 0.0), (0.1, 0.0), (0.001, 0.0005)])
def test_an_axis_is_exact_or_refused_with_a_format_that_holds_it(dt, t0):
    traces = Ensemble(DATA, dt=dt, t0=t0)
    for name in ("out.sgy", "out.rsf"):
        quietly(flowcore.write, name, traces)
        assert (read(name).dt, read(name).t0) == (pytest.approx(dt, rel=1e-15, abs=0), t0)
    with pytest.raises(FlowError, match="SEG-Y or RSF"):
        flowcore.write("out.su", traces)


def test_a_delay_that_delrt_cannot_hold():
    traces = Ensemble(DATA, {"fldr": 7}, dt=0.001, t0=100.001)
    with pytest.warns(flowcore.FlowWarning, match="other programs will put the first sample at 100 s"):
        flowcore.write("out.sgy", traces)
    assert read("out.sgy").t0 == 100.001
    flowcore.write("out.rsf", traces)
    assert read("out.rsf").t0 == 100.001


def test_half_metre_midpoints_keep_every_cmp():
    path = segy(noise(12), lambda n: {73: ("i", 5 * (n // 6)), 81: ("i", 5 * (n % 6))})
    flowcore.write("cmp.sgy", flowcore.apply("sort-cmp", read(path), bin=2.5))
    assert np.unique(read("cmp.sgy").headers["cdpx"]).tolist() == [2.5 * n for n in range(7)]


@pytest.mark.parametrize("sensor", ["0", "3", "1.5"])
def test_a_pick_that_names_no_sensor(sensor):
    with pytest.raises(FlowError, match=f"line 8: pick 2 names sensor {sensor}, but the sensors run from 1 to 2"):
        flowcore.read(put("picks.sgt", f"2\n#x y\n0 0\n1 0\n2\n#s g t\n1 2 0.1\n1 {sensor} 0.2\n"))


def test_a_depth_step_that_may_count_whole_units_is_questioned():
    traces, said = heard(flowcore.read, segy(DATA, {29: ("h", 25)}, dt=5))
    assert traces.dt == 0.005 and "if it counts whole units, give `dt`" in said


def test_a_copy_of_su_depths_keeps_the_dt_that_su_left():
    flowcore.write("a.su", Ensemble(DATA, dt=3, domain="depth"), endian="little")
    rows = np.fromfile("a.su", np.uint8).reshape(len(DATA), -1)
    rows[:, 116:118].view("<u2")[:] = 4000
    flowcore.write("b.su", read(put("a.su", rows.tobytes())), endian="little")
    assert np.array_equal(np.fromfile("b.su", np.uint8), rows.ravel())


def test_a_doubt_that_the_files_of_a_glob_share_is_told_once():
    for number in range(3):
        seg2(DATA, ["SAMPLE_INTERVAL 0.001", "DELAY 0.1"], name=f"{number}.seg2")
    said = heard(flowcore.read, "*.seg2")[1]
    assert said.count("DELAY") == 1 and "0.seg2 and 2 more files" in said
