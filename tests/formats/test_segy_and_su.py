import os
import struct
from pathlib import Path

import numpy as np
import pytest
import segyio

import flowcore
from flowcore import Ensemble, FlowError
from made_files import block, columns, heard, noise, put, quietly, read, segy, traces_bytes
from support import save

DATA = noise()
REVISION_2 = {3501: ("B", 2)}


def copied(source, target, **options):
    """Through a flow, in which each trace keeps its own axis."""
    steps = [{"read": {"path": str(source)}}, {"write": {"path": target, **options}}]
    _, said = heard(flowcore.run, save("copy.yaml", f"steps: {steps}"), force=True)
    return Path(target).read_bytes(), said


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("sample_format", ["ibm", "ieee", "float64", "int8", "int16", "int32", "int64", "uint16"])
def test_segyio_reads_what_we_write(sample_format, endian):
    data = np.abs(np.rint(20 * DATA))
    traces = Ensemble(data, {"cdp": [5, 6, 7], "sx": [0.25, 1.5, 500_000.75]}, dt=0.002, t0=0.1)
    quietly(flowcore.write, "out.sgy", traces, sample_format=sample_format, endian=endian)
    with segyio.open("out.sgy", ignore_geometry=True, endian=endian) as file:
        assert np.array_equal(file.trace.raw[:], data)
        assert file.samples[:2].tolist() == [100, 102]
        assert [file.header[2][byte] for byte in (21, 71, 73)] == [7, -100, 50_000_075]


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("sample_format", ["int24", "uint24", "uint8", "uint32", "uint64"])
def test_rare_sample_formats_round_trip(sample_format, endian):
    data = np.array([[0, 1, 200, -70_000 * (sample_format == "int24")]])
    flowcore.write("out.sgy", Ensemble(data, dt=0.001), sample_format=sample_format, endian=endian)
    assert np.array_equal(read("out.sgy").data, data)


def test_rounding_and_overflow_of_samples_are_told():
    traces = Ensemble([[0.1, 40_000.0]], dt=0.001)
    assert "rounded to IBM" in heard(flowcore.write, "out.sgy", traces, sample_format="ibm")[1]
    assert "rounded to whole" in heard(flowcore.write, "out.sgy", traces, sample_format="int32")[1]
    with pytest.raises(FlowError, match="-32768 to 32767"):
        flowcore.write("out.sgy", traces, sample_format="int16")
    assert "rounded to float32" in heard(flowcore.read, segy([[2**24 + 1]], code=2))[1]


@pytest.mark.parametrize(
    ("samples", "dt", "revision"), [(32_767, 0.001, 1), (32_768, 0.001, 2), (70_000, 0.001, 2), (10, 31.25e-6, 2)]
)
def test_the_writer_moves_to_revision_2_where_it_must(samples, dt, revision):
    flowcore.write("out.sgy", Ensemble(data := noise(2, samples), dt=dt))
    content, back = Path("out.sgy").read_bytes(), read("out.sgy")
    assert (content[3500], back.dt, back.data.tobytes()) == (revision, dt, data.tobytes())
    assert revision == 1 or struct.unpack_from(">id", content, 3268) == (samples, dt * 1e6)


def test_the_text_header_is_kept_and_records_the_flow():
    save("gain.yaml", f"steps: [read: {{path: {segy(DATA)}}}, gain: {{tpow: 2}}, write: {{path: out.sgy}}]")
    flowcore.run("gain.yaml")
    text = Path("out.sgy").read_bytes()[:3200].decode("cp037")
    assert text.startswith("C 1 A LINE MADE FOR A TEST")
    assert "gain tpow=2" in text


@pytest.mark.parametrize("count", [2, -1])
def test_extended_text_headers(count):
    texts = b"((SEG: Location))".ljust(3200) + b"((SEG: EndText))".ljust(3200)
    path = segy(DATA, binary={3501: ("B", 1), 3505: ("h", count)}, between=texts)
    assert np.array_equal(read(path).data, DATA)
    assert copied(path, "out.sgy")[0][3600:] == path.read_bytes()[3600:]


@pytest.mark.parametrize("extra", [{3507: ("i", 1)}, {3502: ("B", 1), 3507: ("h", 1)}])
def test_an_extension_header_overrides_the_standard_one(extra):
    extension = block(240, {97: ("d", 500_000.123456), 233: ("8s", b"SEG00001")})
    path = segy(DATA, {73: ("i", 500_000)}, REVISION_2 | extra, extra=extension)
    assert read(path).headers["sx"].tolist() == [500_000.123456] * 3
    assert copied(path, "out.sgy")[0][3600:] == path.read_bytes()[3600:]
    assert "extra trace headers are left out" in copied(path, "out.su")[1]


@pytest.mark.parametrize("binary", [{3529: ("i", 2)}, {3529: ("i", -1), 3513: ("Q", 3)}])
@pytest.mark.parametrize("lengths", [(50, 50, 50), (50, 20, 35)])
def test_trailers(binary, lengths):
    rows = [row[:length] for row, length in zip(DATA, lengths, strict=True)]
    path = segy(rows, binary=REVISION_2 | binary, after=b"((SEG: User Data))".ljust(6400))
    assert np.array_equal(read(path).data, DATA * (np.arange(50) < np.c_[list(lengths)]))
    assert "trailer records are left out" in copied(path, "out.sgy")[1]


@pytest.mark.parametrize("lengths", [(50, 20, 35), (30, 20, 40), (20, 50)])
@pytest.mark.parametrize("suffix", ["sgy", "su"])
def test_varying_lengths_and_delays_are_kept(lengths, suffix):
    rows = [row[:length] for row, length in zip(DATA, lengths, strict=False)]
    content = traces_bytes(rows, delays := lambda n: {109: ("h", 8 * n)})
    path = segy(rows, delays) if suffix == "sgy" else put("made.su", content)
    aligned = read(path).data
    for n, row in enumerate(rows):
        assert np.array_equal(aligned[n, 2 * n :][: len(row)], row)
    assert copied(path, f"out.{suffix}", endian="big")[0].endswith(content)
    with pytest.raises(FlowError, match="RSF has one sample axis"):
        copied(path, "out.rsf")


def test_two_odd_lengths_that_cancel_among_many_are_not_misread_in_silence():
    rows = [np.ones({302: 40, 303: 60}.get(n, 50)) for n in range(1000)]
    assert "trace 303 says that it has 40 samples" in heard(flowcore.read, segy(rows))[1]
    with pytest.raises(FlowError, match="trace 303 says that it has 40 samples"):
        flowcore.read(put("made.su", traces_bytes(rows)))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [257, 514, 1028, 256, 1])
@pytest.mark.parametrize("bare", [False, True])
def test_su_byte_order_is_found_from_content(order, samples, bare):
    data = noise(4, samples)
    content = traces_bytes(data, {1: ("i", 0)} if bare else {}, order, dt=0 if bare else 2056)  # 2056 is 0x0808
    assert np.array_equal(read(put("made.su", content)).data, data)


def test_su_that_reads_alike_in_both_orders_asks():
    path = put("made.su", traces_bytes(np.zeros((2, 257)), {1: ("i", 0)}, dt=257))
    with pytest.raises(FlowError, match="endian: big"):
        flowcore.read(path)
    assert read(path, endian="big").samples == 257


def test_bytes_181_to_240_belong_to_each_format():
    su = read(put("made.su", traces_bytes(DATA, {189: ("f", 12.5), 205: ("i", 3)})))
    assert columns(su[0], "d2", "ntr") == {"d2": [12.5], "ntr": [3]}
    assert "'d2'" in heard(flowcore.write, "out.sgy", su)[1]
    assert not read("out.sgy").headers["iline"].any()
    assert "'iline'" in heard(flowcore.write, "out.su", read(segy(DATA, {189: ("i", 1200)})))[1]
    assert not read("out.su").headers["d2"].any()


@pytest.mark.parametrize("name", ["model.su", "model.sgy", "model.rsf"])
def test_a_depth_axis_survives(name):
    flowcore.write(name, Ensemble(DATA, dt=0.25, t0=60.5, domain="depth"))
    assert (read(name).domain, read(name).dt, read(name).t0) == ("depth", 0.25, 60.5)


def test_what_a_header_cannot_hold_is_refused_or_told():
    traces = Ensemble(DATA, dt=0.004)
    assert "'offset' as a whole number" in heard(flowcore.write, "out.su", traces.with_headers(offset=2.5))[1]
    assert "no place for the header 'sz'" in heard(flowcore.write, "out.sgy", traces.with_headers(sz=2.5))[1]
    quietly(flowcore.write, "out.sgy", traces.with_headers(sz=2.5, sdepth=2.5, gz=4, gelev=-4))
    for column, cause in (({"nhs": 40_000}, "-32768 to 32767"), ({"sx": np.nan}, "NaN"), ({"sx": 1e15}, "too large")):
        with pytest.raises(FlowError, match=cause):
            flowcore.write("out.sgy", traces.with_headers(**column))


@pytest.mark.parametrize("name", ["line.sgy", "line.su", "line.rsf"])
@pytest.mark.parametrize(("lost", "whole"), [(1, 4), (199, 4), (300, None), (700, None)])
def test_a_cut_off_file_is_refused_and_can_be_read_in_part(name, lost, whole):
    flowcore.write(name, Ensemble(data := noise(5), dt=0.004))
    cut = Path(name + "@" * name.endswith("rsf"))
    put(cut, cut.read_bytes()[:-lost])
    whole = whole or 5 + -lost // (200 if name.endswith("rsf") else 440)
    with pytest.raises(FlowError, match=f"{whole} traces are whole.*partial: true"):
        flowcore.read(name)
    traces, said = heard(flowcore.read, name, partial=True)
    assert (traces.data.tolist(), "cut off" in said) == (data[:whole].tolist(), True)


@pytest.mark.parametrize("partial", [False, True])
def test_a_header_that_claims_huge_traces_allocates_nothing(partial):
    path = segy(DATA, {115: ("H", 0)}, REVISION_2 | {3221: ("H", 0), 3269: ("i", 2**31 - 1), 3513: ("Q", 2**63)})
    if partial:
        assert len(heard(flowcore.read, path, partial=True)[0]) == 0
    else:
        with pytest.raises(FlowError, match="0 traces are whole"):
            flowcore.read(path)


def test_a_glob_is_read_in_the_order_of_its_numbers():
    for number in (10, 2, 1):
        flowcore.write(f"shot{number}.su", Ensemble(DATA[:1], {"ep": number}, dt=0.004))
    assert columns(read("shot*.su", file_key="fldr"), "ep", "fldr") == {"ep": [1, 2, 10], "fldr": [1, 2, 3]}


@pytest.mark.parametrize("written", [0, 100, 5000])
def test_files_are_the_same_where_vectored_calls_are_absent_or_fall_short(monkeypatch, written):
    traces = flowcore.Ensemble(np.random.default_rng(0).random((1500, 7)), {"cdp": np.arange(1500) % 9}, 0.004)
    flowcore.write("a.su", traces)
    gathers = flowcore.apply("sort", flowcore.read("a.su"), keys="cdp")

    def part_way(fd, parts):
        return os.write(fd, np.hstack(parts).tobytes()[:written])

    monkeypatch.setattr("flowcore._io.vectored.AVAILABLE", False)
    monkeypatch.setattr("flowcore._io.records.write_parts", part_way)
    flowcore.write("b.su", traces)
    assert Path("a.su").read_bytes() == Path("b.su").read_bytes()
    flowcore.run(save("f.yaml", "steps: [read: {path: b.su}, sort: {keys: cdp}, write: {path: c.su}]"))
    assert np.array_equal(flowcore.read("c.su").data, gathers.data)
    assert np.array_equal(gathers.data, traces.data[np.argsort(traces.headers["cdp"], kind="stable")])
