"""Spectra, and depths that start anywhere, through each format."""

import struct
import subprocess

import numpy as np
import pytest
import segyio

import flowcore
from flowcore import Ensemble
from support import needs_programs

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

DATA = np.arange(60.0).reshape(3, 20)


def back(path, traces, **options):
    flowcore.write(path, traces, **options)
    return flowcore.read(path)


@pytest.mark.parametrize("name", ["a.su", "a.sgy", "a.rsf"])
@pytest.mark.parametrize("step", [0.25, 125 / 35, 50.0, 0.0004])
def test_a_spectrum_comes_back(tmp_path, name, step):
    got = back(tmp_path / name, Ensemble(DATA, {"trid": 119, "fldr": 7}, step, 2.5, "frequency"))
    assert (got.domain, got.t0, list(got.headers["trid"])) == ("frequency", 2.5, [119] * 3)
    assert got.dt == pytest.approx(step, rel=1e-7)


@pytest.mark.parametrize("name", ["a.su", "a.sgy", "a.rsf"])
def test_an_fk_spectrum_keeps_its_wavenumbers(tmp_path, name):
    k = -0.02 + 0.01 * np.arange(3)
    headers = {"trid": 122, "tracl": [1, 2, 3], "d2": 0.01, "f2": -0.02, "wavenumber": k}
    got = back(tmp_path / name, Ensemble(DATA, headers, 0.5, domain="frequency"))
    assert got.headers["wavenumber"] == pytest.approx(k, abs=1e-8)
    assert back(tmp_path / "again.su", got).headers["wavenumber"] == pytest.approx(k, abs=1e-8)


def test_rsf_keeps_the_velocities_of_a_dispersion_image(tmp_path):
    got = back(tmp_path / "a.rsf", Ensemble(DATA, {"velocity": [100, 102.5, 105], "fldr": 4}, 0.5, 5, "frequency"))
    assert list(got.headers["velocity"]) == [100, 102.5, 105]


def test_rsf_keeps_any_numbers_in_the_headers(tmp_path):
    headers = {"velocity": [100, 102.5, 100], "fldr": [4, 4, 5], "mode": [0, 1, 1], "longest": [0.1, 1e-9, 7]}
    got = back(tmp_path / "b.rsf", back(tmp_path / "a.rsf", Ensemble(DATA, headers, 0.5, 5, "frequency")))
    assert {name: got.headers[name].tolist() for name in headers} == headers
    assert got.headers["mode"].dtype == int


@pytest.mark.parametrize("origin", [0, 5e5 + 6e6j])
def test_a_line_at_any_azimuth_is_written_without_a_warning(tmp_path, origin):
    receiver = origin + (offset := 12.5 * np.arange(1, 4)) * np.exp(0.7j)
    headers = {"sx": origin.real, "sy": origin.imag, "gx": receiver.real, "gy": receiver.imag, "offset": offset}
    assert back(tmp_path / "a.sgy", Ensemble(DATA, headers, 0.004)).headers["gx"] == pytest.approx(
        receiver.real, abs=0.005
    )
    with pytest.warns(flowcore.FlowWarning, match="'gx' was rounded"):
        back(tmp_path / "a.sgy", Ensemble(DATA, {"gx": 174.123456, "counit": 3}, 0.004))


@needs_programs("suplane", "suspecfx", "suspecfk", "sufft", "suamp")
@pytest.mark.parametrize("line", ["suspecfx", "suspecfk dx=10", "sufft", "sufft | suamp mode=phase"])
def test_spectra_from_su_end_at_nyquist_and_are_copied_exactly(tmp_path, line):
    subprocess.run(f"suplane nt=60 dt=0.004 | {line} > a.su", shell=True, cwd=tmp_path, check=True)
    got = flowcore.read(tmp_path / "a.su")
    assert got.domain == "frequency"
    assert got.times[-2 if line == "sufft" else -1] == pytest.approx(125, rel=1e-5)
    flowcore.write(tmp_path / "b.su", got, endian=got.attrs["endian"])
    assert (tmp_path / "b.su").read_bytes() == (tmp_path / "a.su").read_bytes()


@pytest.mark.parametrize(("top", "nearest"), [(-606.453, -606.5), (-3512.37, -3512), (1 / 3, 0.3333), (-40.5, -40.5)])
@pytest.mark.parametrize("step", [0.5, 1 / 3])
def test_any_depth_origin_comes_back_from_segy(tmp_path, top, nearest, step):
    got = back(tmp_path / "a.sgy", Ensemble(DATA, dt=step, t0=top, domain="depth"))
    assert (got.t0, got.dt) == (top, step)
    assert back(tmp_path / "b.sgy", got).t0 == top
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as other:
        assert other.samples[:2] == pytest.approx([nearest, nearest + step], abs=1e-3)


def test_a_delay_that_another_program_changed_wins_over_the_exact_one(tmp_path):
    flowcore.write(tmp_path / "a.sgy", Ensemble(DATA[:1], dt=1, t0=-606.453, domain="depth"))
    with segyio.open(tmp_path / "a.sgy", "r+", ignore_geometry=True) as other:
        other.header[0] = {segyio.su.delrt: 100}
    assert flowcore.read(tmp_path / "a.sgy").t0 == 10


@pytest.mark.parametrize(("dt", "domain", "word"), [(0.04, "time", 40000), (50, "depth", 50)])
def test_an_interval_beyond_a_signed_word_is_written_as_revision_2(tmp_path, dt, domain, word):
    assert back(tmp_path / "a.sgy", Ensemble(DATA, dt=dt, domain=domain)).dt == dt
    head = (tmp_path / "a.sgy").read_bytes()
    assert (head[3500], *struct.unpack_from(">H", head, 3216)) == (2, word)
