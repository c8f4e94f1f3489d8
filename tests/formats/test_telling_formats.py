"""What a file is, what is wrong with it, and what the files that we write say of themselves."""

import gzip
import io
import json
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import segyio

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowcore._data.names import FIELDS
from flowcore._data.reference import entries, header_help, markdown
from made_files import noise, put, segd, segy, traces_bytes
from support import ROOT, flow, save, shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

DATA = noise(5, 40)
JUNK = np.random.default_rng(3).integers(-40, 40, 60_000, "<i2").tobytes()


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, JUNK)
    return content.getvalue()


@pytest.mark.parametrize("name", ["a.sgy", "a.su", "a.dat"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89HDF\r\n\x1a\n" + JUNK, "HDF5"),
        (b"CDF\x01" + JUNK, "netCDF"),
        (gzip.compress(JUNK), "gzip"),
        (zipped("line.sgy"), "zip archive"),
        (zipped("[Content_Types].xml"), "Excel"),
        (JUNK, "no format that is known|is not SU|SEG-Y does not define"),
        (bytes(114) + b"\x09\0" + JUNK, "no format that is known|is not SU|SEG-Y does not define"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_file_is_named_and_never_called_cut_off(name, content, message):
    for options in ({}, {"partial": True}):
        with pytest.raises(FlowError, match=message) as caught:
            flowcore.read(put(name, content), **options)
        assert "cut off" not in str(caught.value)


def test_a_file_of_another_format_than_was_said_is_named():
    with pytest.raises(FlowError, match="in the format segd, not segy"):
        flowcore.read(put("a.sgy", segd([(1, 0, DATA.astype(">f4").view("u1"))] * 9)), format="segy")


@pytest.mark.parametrize("name", ["a.mseed", "a.sac", "a.npy", "a.txt", "a.segd"])
def test_a_pipe_is_told_by_its_content(name):
    if name == "a.segd":
        put(name, segd([(1, 0, DATA[:1].astype(">f4").view("u1"))]))
    else:
        flowcore.write(name, Ensemble(DATA[:1], dt=0.002))
    assert (
        flow("pipe", "write path=- format=raw", stdin=Path(name).read_bytes()).stdout == DATA[0].astype("<f4").tobytes()
    )


@pytest.mark.parametrize("count", [1, 3])
def test_a_count_of_samples_that_wrapped_round_is_found(count):
    head = segy(DATA, binary={3221: ("H", 4464)}).read_bytes()[:3600]
    trace = bytearray(240)
    struct.pack_into(">2H", trace, 114, 4464, struct.unpack_from(">H", head, 3216)[0])
    data = noise(count, 70_000)
    assert np.array_equal(
        flowcore.read(put("b.sgy", head + b"".join(trace + row.astype(">f4").tobytes() for row in data))).data, data
    )


def test_a_wrong_format_code_is_not_called_cut_off():
    with pytest.raises(FlowError, match=r"2 bytes to a sample; give `sample_format`"):
        flowcore.read(segy(np.rint(9 * DATA), code=3, binary={3225: ("H", 5)}), partial=True)


@pytest.mark.parametrize("whole", [1, 3])
def test_a_file_that_is_cut_off_is_still_called_so(whole):
    for content in (segy(DATA).read_bytes(), traces_bytes(DATA, {}, "<")):
        with pytest.raises(FlowError, match=f"cut off: {whole} traces are whole"):
            flowcore.read(put("cut", content[: len(content) - 400 * (5 - whole) + 300]))


def test_the_binary_header_describes_the_order_of_the_traces():
    def claims(traces):
        flowcore.write("out.sgy", traces)
        with segyio.open("out.sgy", ignore_geometry=True) as file:
            return [file.bin[field] for field in (segyio.su.ntrpr, segyio.su.nart, segyio.su.fold, segyio.su.tsort)]

    shot, channel = np.divmod(np.arange(50), 5)
    headers = {"fldr": shot + 1, "tracf": channel + 1, "cdp": shot + channel + 1, "offset": 10 * channel}
    assert claims(Ensemble(noise(50, 4), headers | {"trid": np.where(channel, 1, 4)}, 0.004)) == [4, 1, 4, 5]
    with segyio.open("out.sgy", "r+", ignore_geometry=True) as file:
        file.bin.update(tsort=1, fold=24)
    shots = flowcore.read("out.sgy")
    assert claims(shots) == [4, 1, 24, 1]
    assert claims(gathers := flowcore.apply("sort", shots.with_headers(trid=1), keys="cdp")) == [5, 0, 5, 2]
    assert claims(flowcore.apply("stack", gathers)) == [1, 0, 1, 4]


def test_text_that_the_header_cannot_hold_draws_a_warning():
    with pytest.warns(FlowWarning, match="no code for the characters 동 해"):
        flowcore.write("a.sgy", Ensemble(DATA, dt=0.004, attrs={"text": "Área 동해"}))
    assert flowcore.read("a.sgy").attrs["text"].startswith("Área ??")


def test_bare_samples_in_and_out():
    flowcore.write("a.bin", Ensemble(whole := np.rint(99 * DATA), dt=0.004), sample_format="int16", endian="big")
    assert np.array_equal(np.fromfile("a.bin", ">i2"), whole.ravel())
    put("b.dat", b"abc" + Path("a.bin").read_bytes())
    options = {"format": "raw", "sample_format": "int16", "endian": "big", "skip": 3, "dt": 0.004}
    assert np.array_equal(flowcore.read("b.dat", samples=40, **options).data, whole)
    with pytest.raises(FlowError, match="4 whole traces of 41 int16 samples, and 72 bytes more"):
        flowcore.read("b.dat", samples=41, **options)
    DATA.astype(">f4").tofile("c.bin")
    with pytest.warns(FlowWarning, match="check `endian`"):
        flowcore.read("c.bin", samples=40)


@pytest.mark.parametrize("array", [DATA, np.asfortranarray(DATA), DATA.astype(">f8").reshape(1, 5, 40)])
def test_numpy_files_in_and_out(array):
    np.save("a.npy", array)
    flowcore.write("b.npy", flowcore.read("a.npy"))
    assert np.array_equal(np.load("b.npy"), DATA)


@pytest.mark.parametrize("domain", ["time", "depth"])
def test_text_with_a_column_for_each_trace(domain):
    flowcore.write("a.txt", traces := Ensemble(DATA, dt=0.00025, t0=-0.001, domain=domain))
    assert np.loadtxt("a.txt") == pytest.approx(np.c_[traces.times, DATA.T])
    back = flowcore.read("a.txt")
    assert (back.dt, back.t0, back.domain, back.data.tolist()) == (0.00025, -0.001, domain, DATA.tolist())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time (ms);Z;N\n0;1,5;4\n2;2;5\n4;3;6\n", {}),
        ("0 1.5 4\n0.002 2 5\n0.004 3 6\n", {}),
        ("1.5 4\n2 5\n3 6\n", {"dt": 0.002}),
    ],
)
def test_text_from_a_recorder(text, options):
    traces = flowcore.read(put("a.txt", text), format="text", **options)
    assert (traces.dt, traces.data.tolist()) == (0.002, [[1.5, 2, 3], [4, 5, 6]])


def test_a_plugins_format_adds_parameters_and_is_blamed_at_its_own_line():
    plugin = """
        from flowcore import Ensemble, Format, hookimpl
        def read(path, level: float = 1.0):
            return Ensemble([[1 / level]], dt=0.001)
        @hookimpl
        def flowcore_formats():
            return [Format("mine", [".mine"], read)]
    """
    save("mine.py", plugin), put("a.mine", "x")

    def run(word, status):
        return flow("pipe", f"read path=a.mine {word} | write path=- format=raw", "--plugin", "mine.py", status=status)

    assert run("level=4", 0).stdout == struct.pack("<f", 0.25)
    assert "unknown parameter 'levle'; did you mean 'level'?" in run("levle=4", 2).stderr
    assert re.search(r"ZeroDivisionError.*mine\.py:3", run("level=0", 1).stderr)


def test_info_gives_a_cube_and_what_segyio_would_make_of_it():
    facts = json.loads(flow("info", shared("data/segy-suite/Format7msb.sgy"), "--json").stdout)
    assert facts["cube"]["inlines"] == {"first": 111, "last": 133, "step": 1, "count": 23}
    assert (facts["cube"]["bins"], facts["cube"]["sorting"]) == (414, "inline")
    assert [note for note in facts["notes"] if "segyio" in note] == ["segyio decodes the samples to other values"]


def test_the_header_reference_is_whole_and_the_manual_has_it():
    assert {*FIELDS["segy"], *FIELDS["su"]} - entries().keys() == {"shortpad", *(f"unass{n}" for n in range(1, 15))}
    assert all(
        getattr(segyio.su, name, field.start + 1) == field.start + 1
        for name, field in FIELDS["segy"].items()
        if name != "stype"
    )
    assert header_help("fldr") == header_help("FieldRecord") and "9-12" in header_help("fldr")
    assert header_help("nmo") is None
    assert (ROOT / "docs/headers.md").read_text("utf-8").endswith(markdown())


@pytest.mark.parametrize("name", ["a.su", "a.sgy"])
def test_a_small_copy_imports_no_other_reader(name):
    flowcore.write(name, Ensemble(DATA, {"fldr": 1, "sx": 2.5}, dt=0.004))
    code = f"import sys, flowcore; flowcore.write('b{name}', flowcore.read('{name}')); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not re.findall(
        r"\b(?:segyio|pymseed|pandas|scipy|numpy\.ma |\S+\.(?:segd|sac|seg2|navigation|raw))\b", imported
    )
