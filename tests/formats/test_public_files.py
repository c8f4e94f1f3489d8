"""Field files and other projects' test files, against values that other readers gave."""

import json
from pathlib import Path

import numpy as np
import pytest

import flowcore
from made_files import columns, read
from support import flow, shared

pytestmark = pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")


@pytest.mark.parametrize("folder", ["reflection", "refraction", "rsf", "seg2", "segy-odd", "segy-suite", "subbottom"])
def test_every_file_opens_with_its_expected_values(folder):
    expected = {
        k: v for k, v in json.loads(shared("data/expected.json").read_bytes()).items() if k.startswith(folder + "/")
    }
    assert expected
    for name, facts in expected.items():
        traces = flowcore.read(shared("data") / name)
        found = {"traces": len(traces), "samples": traces.samples, "dt": traces.dt, "t0": traces.t0}
        found["sum_abs"] = np.abs(traces.data).sum(dtype=float)
        for key in found.keys() & facts.keys():
            assert found[key] == pytest.approx(facts[key] or 0, rel=1e-7), (name, key)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("reflection/east_texas.sgy", {}),
        ("reflection/obs_z.segy", {"sample_format": "ibm"}),
        ("segy-suite/f3.sgy", {"sample_format": "int16"}),
        ("segy-suite/f3-lsb.sgy", {"sample_format": "int16", "endian": "little"}),
        ("segy-suite/delay-scalar.sgy", {"sample_format": "ibm"}),
        ("segy-suite/stanzas-unknown-count.sgy", {"sample_format": "ibm"}),
        ("segy-suite/trace-header-extensions.sgy", {"sample_format": "ibm"}),
        ("segy-odd/LINE00__.SGY", {"sample_format": "int16"}),
        ("subbottom/20180312153428.seg", {"sample_format": "int16"}),
    ],
)
def test_a_copy_keeps_every_byte_after_the_file_header(name, options):
    flowcore.write("copy.sgy", flowcore.read(path := shared("data") / name), **options)
    assert Path("copy.sgy").read_bytes()[3600:] == path.read_bytes()[3600:]


def test_a_refraction_line_gets_its_geometry():
    folder = shared("data/refraction")
    shots = read(folder / "Rec_0000[1-3].seg2", t0=-0.2, file_key="fldr")
    shots = flowcore.apply("geometry", shots, sources=folder / "shots.geo", receivers=folder / "receivers.geo")
    assert columns(shots[61], "fldr", "sx", "gx", "offset") == {
        "fldr": [2],
        "sx": [1.92],
        "gx": [0.94],
        "offset": [-0.98],
    }
    assert len(read(folder / "picks.dat", columns=["fldr", "tracf", "time", "_", "_"])) == 1858


def test_gslib_traveltimes():
    names = ["sx", "sz", "gx", "gz", "time", "error"]
    picks = read(shared("data/crosshole/AM13_data.eas"), columns=names, units={"time": "ns", "error": "ns"})
    assert len(picks) == 702
    assert [picks.headers[name][0] for name in names] == pytest.approx([0, 2, 5, 1, 39.9667e-9, 0.8e-9], 1e-12, 0)


def test_a_recorded_madagascar_pipe_goes_through():
    done = flow("pipe", "gain tpow=0", stdin=shared("reference/madagascar_pipe.rsf").read_bytes())
    head, _, samples = done.stdout.partition(b"\f\f\4")
    data = np.frombuffer(samples, "<f4").reshape(10, 100)
    assert {b"n2=5", b"n3=2", b"o1=-0.1", b"d2=25.0", b'label2="Offset"', b'unit3="km"'} <= set(head.split())
    assert np.abs(data).sum() == pytest.approx(13.03769, rel=1e-5)
    assert (data.argmax(axis=1) == 49).all()
    assert not done.stderr


def test_info():
    facts = json.loads(flow("info", shared("data/segy-suite/f3-lsb.sgy"), "--json").stdout)
    assert [facts[key] for key in ("format", "traces", "samples", "dt", "t0")] == ["segy", 414, 75, 0.004, 0.004]
    assert facts["headers"]["iline"] == [111, 133]
    assert "little-endian" in facts["notes"][0]
    assert any("462" in note for note in facts["notes"])
    text = flow("info", shared("data/rsf/seis.rsf")).stdout.decode()
    assert "depth    0.6 to 2.2 km" in text
    assert "n2=357 o2=0 d2=0.025 Lateral km" in text
