"""Noise correlation, against NumPy's sums, known delays and the published arrivals."""

import warnings

import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowcore._api import run_steps
from flowcore._engine.settings import Settings
from flowplugins.interferometry._noise import schedule
from support import FLOWS, correlation, save, shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

DT, START, SAMPLES = 0.1, 1_600_000_000.0 // 86400 * 86400, 24_000
SHORT = {"window": 100, "max_lag": 5}


def array(delays=(0, 1.2, -2.0), noise=0.5):
    """One wave that reaches each station after its delay."""
    random, f = np.random.default_rng(0), np.fft.rfftfreq(SAMPLES, DT)
    wave = np.fft.rfft(random.standard_normal(SAMPLES)) * np.exp(-2j * np.pi * np.outer(delays, f))
    data = np.fft.irfft(wave) + noise * random.standard_normal((len(delays), SAMPLES))
    names = list("ABCDEF"[: len(delays)])
    headers = {"station": names, "start": START, "ns": SAMPLES, "dt": DT * 1e6, "gx": 100.0 * np.arange(len(names))}
    return Ensemble(data, headers, DT)


def in_pieces(records, size):
    firsts = range(0, SAMPLES, size)
    parts = [records.replace(data=records.data[:, n : n + size]).with_headers(start=START + n * DT) for n in firsts]
    return flowcore.concat(part.with_headers(ns=part.samples) for part in parts)


def correlate(records, **options):
    return flowcore.apply("noise-correlate", records, **SHORT | options)


def peaks(pairs):
    return pairs.times[pairs.data.argmax(axis=1)]


def test_a_plain_correlation_is_numpys():
    records = array()
    pairs = correlate(records, method="correlation")
    a, b = records.data[:2].reshape(2, -1, 1000)
    theirs = np.mean([np.correlate(y, x, "full")[949:1050] for x, y in zip(a, b, strict=True)], axis=0) / 1000
    np.testing.assert_allclose(pairs.data[0], theirs, atol=0.03)  # ours are tapered
    assert (pairs.t0, pairs.samples) == (-5, 101) and pairs.headers["nhs"].tolist() == [24] * 3
    assert pairs.headers["source_station"].tolist() == list("AAB") and pairs.headers["station"].tolist() == list("BCC")
    assert pairs.headers["offset"].tolist() == [100, 200, 100]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "deconvolution"},
        {"method": "correlation", "normalise": "one-bit", "whiten": 0.2},
        {"method": "correlation", "normalise": "running-mean", "corners": [0.2, 0.5, 3, 4]},
        {"stack": "phase-weighted", "overlap": 0.5},
    ],
)
def test_waves_that_leave_the_earlier_station_have_positive_lags(options):
    np.testing.assert_allclose(peaks(correlate(array(), **options)), [1.2, -2, -3.2])


def test_one_bit_noise_follows_the_arcsine_law():
    pairs = correlate(array(noise=1), method="correlation", normalise="one-bit")
    np.testing.assert_allclose(pairs.data.max(axis=1), 2 / np.pi * np.arcsin(0.5), atol=0.03)


def test_phase_weighting_lowers_the_noise():
    linear, weighted = (correlate(array(noise=2), stack=kind).data[0] for kind in ("linear", "phase-weighted"))
    assert weighted[:50].std() / weighted.max() < 0.3 * linear[:50].std() / linear.max()


def test_stations_are_aligned_to_a_fraction_of_a_sample():
    # The second starts 30.04 s later, and so holds the wave that much sooner.
    records = array((0, 1.2 - 30.04), noise=0).with_headers(start=START + np.array([0, 30.04]))
    trace = correlate(records).data[0]
    assert trace.argmax() == 62 and abs(trace[61] - trace[63]) < 0.02 * trace[62]


def test_gaps_nan_and_transients_are_skipped():
    records = in_pieces(array(), 2000)
    data = records.data.copy()
    data[1, 100:400], data[4, 7], data[7, 1500] = 0, np.nan, 500  # all of station B
    with pytest.warns(FlowWarning, match="holds NaN"):
        pairs = correlate(records.replace(data=data)[np.arange(len(data)) != 10])
    assert pairs.headers["nhs"].tolist() == [19, 24, 19]
    np.testing.assert_allclose(peaks(pairs), [1.2, -2, -3.2])


def test_a_dead_station_is_named():
    records = array()
    with pytest.warns(FlowWarning, match="2 of 3 pairs, first A and C"):
        assert len(correlate(records.replace(data=records.data * [[1], [1], [0]]))) == 1


def test_pieces_in_many_blocks_give_the_same_stack_and_the_same_bits_on_any_workers(monkeypatch):
    whole = correlate(array(), window=30, overlap=0.5)
    monkeypatch.setattr(schedule, "BLOCK_SAMPLES", 1)
    pieces = in_pieces(array(), 1100)
    pieces = pieces[np.append(np.arange(3), 3 + np.random.default_rng(0).permutation(len(pieces) - 3))]
    step = [("noise-correlate", SHORT | {"window": 30, "overlap": 0.5})]
    one, three = (run_steps(step, pieces, each) for each in (Settings(1, batch=1), Settings(3)))
    assert one.data.tobytes() == three.data.tobytes() and one.headers["nhs"].tolist() == [159] * 3
    np.testing.assert_allclose(one.data, whole.data, atol=1e-5)


def test_a_cluster_gives_the_same_bytes(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(schedule, "BLOCK_SAMPLES", 1)
    flowcore.write("noise.mseed", array().without_headers("gx"))
    steps = "[read: {path: noise.mseed, piece: 2000}, noise-correlate: {window: 40}, write: {path: $out/pairs.npy}]"
    path = save("flow.yaml", f"steps: {steps}")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*header")  # which .npy does not hold
        flowcore.run(path, out="far", scheduler=cluster.scheduler_address)
        flowcore.run(path, out="near")
    assert np.load("far/pairs.npy").tobytes() == np.load("near/pairs.npy").tobytes()
    assert np.load("far/pairs.npy").shape == (3, 401)


def test_the_stacks_of_periods_follow_the_clock_and_add_up():
    records = array().with_headers(start=START + 3000)
    hours, whole = correlate(records, period="hour"), correlate(records)
    assert (hours.headers["start"] - START).tolist() == [0] * 3 + [3600] * 3
    assert hours.headers["nhs"].tolist() == [6] * 3 + [18] * 3
    np.testing.assert_allclose(0.25 * hours.data[:3] + 0.75 * hours.data[3:], whole.data, atol=1e-6)


def test_bare_arrays_need_no_headers():
    np.testing.assert_allclose(peaks(correlate(Ensemble(array().data, dt=DT))), [1.2, -2, -3.2])


def test_virtual_shots_have_the_geometry_that_other_steps_need():
    shots = correlate(array(), output="shots")
    assert shots.headers["fldr"].tolist() == [1, 1, 2, 2, 3, 3]
    np.testing.assert_array_equal(shots.headers["offset"], shots.headers["gx"] - shots.headers["sx"])
    np.testing.assert_allclose(peaks(shots), [1.2, 2, 1.2, 3.2, 2, 3.2])
    assert len(np.unique(flowcore.apply("sort-cmp", shots, bin=50).headers["cdp"])) == 3


def test_degrees_give_metres_on_the_ellipsoid():
    records = array().with_headers(gx=[179.5, -179.5, 179.5], gy=[0, 0, 1], counit=3)
    np.testing.assert_allclose(correlate(records).headers["offset"][:2], [111_319.5, 110_574.4], atol=0.1)


def test_stations_with_no_common_time_or_other_sampling_are_refused():
    with pytest.raises(FlowError, match=r"no two stations have a time in common \(A has 2020-09-13 00:00:00 to"):
        correlate(array()[:2].with_headers(start=START + np.array([0, 86400])))
    for name, dt in (("A", 0.1), ("B", 0.05)):
        flowcore.write(f"{name}.mseed", Ensemble(array().data[:1], {"station": name, "start": START}, dt))
    with pytest.raises(FlowError, match="`resample`"):
        run_steps([("read", {"path": "*.mseed"}), ("noise-correlate", SHORT)])
    steps = [("read", {"path": "*.mseed"}), ("resample", {"dt": 0.1}), ("noise-correlate", SHORT)]
    assert run_steps(steps).headers["nhs"].tolist() == [12]


def test_the_tokyo_pair_gives_its_arrivals():
    flowcore.run(FLOWS / "ambient-noise.yaml", {"input": shared("data/noise-pair/*.sac")}, "out")
    pair = flowcore.read("out/correlations.rsf")
    lag, *references = np.loadtxt(shared("data/noise-pair/reference.csv"), delimiter=",", skiprows=1).T
    for band, arrival, reference in zip([(0.2, 0.5), (0.5, 1)], [17, 25.75], references, strict=True):
        trace = sosfiltfilt(butter(4, band, "band", fs=4, output="sos"), pair.data[0])
        assert pair.times[abs(hilbert(trace)).argmax()] == pytest.approx(arrival, abs=1)
        assert correlation(trace, np.interp(pair.times, lag, reference)) > 0.9


def test_the_wellington_array_gives_the_published_curve():
    folder = shared("data/noise-array")
    values = {"input": folder / "*.miniseed", "stations": folder / "nz_wghs_c50.txt", "dispersion": True}
    flowcore.run(FLOWS / "ambient-noise.yaml", values, "out")
    curve = flowcore.read("out/dispersion.csv").headers
    f, *references = np.loadtxt(folder / "reference_dispersion.csv", delimiter=",", skiprows=2).T
    assert curve["frequency"][0] < 4 and curve["frequency"][-1] > 9
    for reference in references:
        np.testing.assert_allclose(np.interp(f, curve["frequency"], curve["velocity"]), reference, 0.08)


def test_the_bundled_flow_finds_its_model(bundled):
    profile = flowcore.read(bundled("ambient-noise") / "profile.csv").headers
    assert profile["vs30_low"][0] < 30 / (4 / 160 + 12 / 260 + 14 / 480) < profile["vs30_high"][0]
