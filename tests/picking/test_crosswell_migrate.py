"""Reflections timed by mirror images migrate to their reflector."""

import numpy as np
import pytest
from scipy.signal import hilbert

import flowcore
from flowcore import Ensemble, FlowError
from flowcore.numerics import ricker

TIMES = -0.002 + 0.0001 * np.arange(330)
SZ, GZ = (each.ravel() for each in np.meshgrid(np.arange(1.0, 40, 4), np.arange(1.0, 40), indexing="ij"))


@pytest.fixture(autouse=True)
def _model(_work_in_a_scratch_folder):
    flowcore.write("model.sgy", flowcore.apply("model-velocity", None, extent=[0, 20, 0, 40], cell=2, velocity=2500))


def records(dip=0.0, frequency=800):
    """A direct wave, and a tenth as strong, both sides' reflections from a plane through x 10, depth 20."""
    source, receiver, along = 1j * SZ - 10 - 20j, 1j * GZ + 10 - 20j, np.exp(1j * np.radians(dip))
    source, receiver = source / along, receiver / along
    coefficient = -0.1 * np.sign(source.imag) * (source.imag * receiver.imag > 0)
    direct, reflected = (np.abs(each - receiver)[:, None] / 2500 for each in (source, source.conj()))
    data = ricker(TIMES - direct, frequency) + coefficient[:, None] * ricker(TIMES - reflected, frequency)
    return Ensemble(data, {"sx": 0.0, "sz": SZ, "gx": 20.0, "gz": GZ}, dt=0.0001, t0=TIMES[0])


def migrated(traces, **options):
    return flowcore.apply("crosswell-migrate", traces, model="model.sgy", **{"cell": [1, 0.2], **options})


@pytest.mark.parametrize("wavefield", ["both", "up", "down"])
@pytest.mark.parametrize("dip", [0, 15])
def test_a_reflector_is_a_peak_in_its_true_place_from_either_side(wavefield, dip):
    image = migrated(records(dip)[np.random.default_rng(0).permutation(len(SZ))], wavefield=wavefield)[7:13]
    true = 20 + (image.headers["gx"] - 10) * np.tan(np.radians(dip))
    np.testing.assert_allclose(image.times[np.abs(image.data).argmax(axis=1)], true, atol=0.2)
    assert (image.data.max(axis=1) > -1.5 * image.data.min(axis=1)).all()


def test_the_wavelet_keeps_its_phase_and_the_direct_wave_leaves_nothing():
    image = migrated(records(), wavefield="up")
    phase = np.angle(hilbert(image.data[10])[99:101].sum(), deg=True)
    assert abs(phase) < 20  # summing alone turns it by 45 degrees
    assert np.abs(image.data[:, np.abs(image.times - 20) > 6]).max() < 0.1 * image.data.max()


def test_max_dip_leaves_out_what_is_steeper():
    traces = records(25, frequency=1600)  # the Fresnel zone blurs dips, so it must be narrow
    assert migrated(traces, max_dip=10).data[7:13].max() < 0.35 * migrated(traces).data[7:13].max()


@pytest.mark.parametrize(
    ("traces", "options", "message"),
    [
        (records().with_headers(gz=-GZ), {}, "row 1: the receiver .* positive down"),
        (records(), {"extent": [0, 20, 0, 30]}, "row 31: the receiver .* outside"),
        (records().with_headers(sz=0.0, gz=0.0), {}, "depth 0"),
        (records().replace(data=None), {}, "records in time"),
        (records().replace(dt=1e-7, t0=0), {}, "check its units"),
        (records(), {"cell": 0.001}, "larger"),
    ],
)
def test_bad_input_is_refused(traces, options, message):
    with pytest.raises(FlowError, match=message):
        migrated(traces, **options)
