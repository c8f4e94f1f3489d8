"""The everyday modules, against formulas."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from flowcore import Ensemble, FlowError, FlowWarning, apply, module
from flowcore._api import run_steps
from flowcore.numerics import ricker
from flowcore.testing import sample_line

TIMES = 0.004 * np.arange(500)


def test_gain_counts_time_from_the_shot_not_from_the_first_sample():
    traces = Ensemble(np.ones((1, 4)), dt=0.5, t0=-0.5)
    assert np.allclose(apply("gain", traces, tpow=2, epow=1).data, [0, 0, 0.25 * np.exp(0.5), np.e])


def test_agc_keeps_a_quiet_tail_after_a_loud_burst():
    data = np.random.default_rng(1).standard_normal((3, 500)) * np.where(TIMES < 0.3, 1e9, 1e-6)
    rms = [np.sqrt(np.mean(data[:, max(j - 25, 0) : j + 26] ** 2, axis=1)) for j in range(500)]
    assert np.allclose(apply("agc", Ensemble(data, dt=0.004), window=0.2).data, data / np.transpose(rms), rtol=1e-5)


def test_bandpass_has_its_gains_no_phase_and_no_wrap():
    waves = np.sin(2 * np.pi * np.outer([3, 15, 40, 70, 100], TIMES))
    found = apply("bandpass", Ensemble(waves, dt=0.004), corners=[10, 20, 60, 80]).data
    assert np.allclose(found[:, 100:400], np.array([[0], [0.5], [1], [0.5], [0]]) * waves[:, 100:400], atol=3e-3)
    spike = apply("bandpass", Ensemble([TIMES[-1] == TIMES], dt=0.004), corners=[10, 20, 60, 80]).data[0]
    assert np.abs(spike[:50]).max() < 2e-3 * spike[-1]


def test_a_high_pass_runs_to_nyquist():
    waves = np.cos(2 * np.pi * np.outer([2, 120], TIMES))
    found = apply("bandpass", Ensemble(waves, dt=0.004), corners="6,12,null,null").data
    assert np.allclose(found[:, 150:350], [[0], [1]] * waves[:, 150:350], atol=5e-3)


def test_decon_solves_the_normal_equations():
    trace = np.convolve(np.random.default_rng(2).standard_normal(500), [1, 0.6, -0.3, 0.4])[:500]
    lags = np.correlate(trace, trace, "full")[499:]
    weights = solve_toeplitz(np.r_[1.01 * lags[0], lags[1:9]], lags[2:11])
    expected = np.convolve(trace, np.r_[1, 0, -weights])[:500]
    found = apply("decon", Ensemble([trace], dt=0.004), min_lag=0.008, max_lag=0.04, prewhitening=0.01)
    assert np.allclose(found.data[0], expected, atol=1e-4)


def test_mute_follows_its_line_on_both_sides():
    traces = Ensemble(np.ones((3, 500)), {"offset": [-1000, 0, 500]}, dt=0.004)
    assert apply("mute", traces, offsets=[0, 1000], times=[0.2, 1.0]).data.argmax(1).tolist() == [250, 50, 150]
    assert apply("mute", traces, time="abs(offset) / 1000", side="below").data.sum(1).tolist() == [251, 1, 126]


def test_window_keeps_times():
    traces = Ensemble([TIMES], dt=0.004)
    cut = apply("window", traces, start=0.101, end=0.2)
    assert cut.samples == 25 and np.allclose(cut.data[0], cut.times)
    padded = apply("window", traces, start=-0.008, end=0.008, pad=True)
    assert np.allclose(padded.data[0], [0, 0, 0, 0.004, 0.008]) and padded.t0 == -0.008


@pytest.mark.parametrize("t0", [0.0, 0.5, -0.2])
def test_a_hyperbola_flattens(t0):
    offsets = np.arange(-1000, 1001, 100)
    data = ricker(t0 + TIMES - np.hypot(1, offsets / 2000)[:, None], 20)
    flat = apply("nmo", Ensemble(data, {"offset": offsets}, dt=0.004, t0=t0), velocities=2000)
    assert np.allclose(flat.times[flat.data.argmax(1)], 1) and np.allclose(flat.data.max(1), 1, atol=3e-3)


def test_the_stretch_mute_ends_where_the_stretch_is_the_limit():
    flat = apply("nmo", Ensemble(np.ones((1, 500)), {"offset": 2000}, dt=0.004), velocities=2000, max_stretch=25)
    assert TIMES[(flat.data[0] != 0).argmax()] == pytest.approx(4 / 3, abs=0.008)  # t / t0 = 1.25


def test_nmo_has_no_default_velocity():
    with pytest.raises(FlowError, match="no velocity"):
        apply("nmo", sample_line())


@pytest.mark.parametrize("slip", [{"velocities": 2.0}, {"times": [0, 1000], "velocities": [1800, 2200]}])
def test_nmo_questions_units(slip):
    with pytest.warns(FlowWarning, match="km/s|seconds"):
        apply("nmo", sample_line(), **slip)


def test_stack_averages_live_samples_and_counts_live_traces():
    data = [[1, 0, 2], [3, 4, 0], [0, 0, 0], [9, 9, 9], [5, 5, 5]]
    stack = apply("stack", Ensemble(data, {"cdp": [1, 1, 1, 1, 2], "trid": [1, 1, 1, 2, 1]}, dt=1))
    assert stack.data.tolist() == [[2, 4, 2], [5, 5, 5]] and stack.headers["nhs"].tolist() == [2, 1]


def test_stack_aligns_delays():
    @module("delayed", scope="source")
    def delayed():
        return [Ensemble([ricker(t0 + TIMES - 1, 20)], {"cdp": 1}, 0.004, t0) for t0 in (0.2, 0.0)]

    stack = run_steps([(delayed, {}), ("stack", {})])
    assert stack.times[stack.data.argmax()] == pytest.approx(1) and stack.data.max() == pytest.approx(1)


def test_sort_is_stable_and_can_descend():
    table = Ensemble(headers={"a": [2, 1, 2, 1], "name": list("xxyx"), "n": [0, 1, 2, 3]})
    assert apply("sort", table, keys="a").headers["n"].tolist() == [1, 3, 0, 2]
    assert apply("sort", table, keys=["-name", "-a"]).headers["n"].tolist() == [2, 0, 1, 3]


@pytest.mark.parametrize("azimuth", [0, 37, 90, 180, 250])
@pytest.mark.parametrize("start", [0, 1.25])
def test_five_metre_stations_keep_every_cmp_on_any_line(azimuth, start):
    shot, channel = np.divmod(np.arange(10 * 24), 24)
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(shot))
    source, receiver = (
        (start + x) * np.exp(1j * np.radians(azimuth)) + 500_000 + 4_000_000j
        for x in (5.0 * shot, 5.0 * (shot + channel - 8) + jitter)
    )
    headers = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    binned = apply("sort-cmp", Ensemble(headers={**headers, "true": 2 * shot + channel}), bin=2.5).headers
    assert len(set(zip(binned["cdp"], binned["true"], strict=True))) == len(set(binned["cdp"])) == 42
    assert np.allclose(np.abs(binned["offset"]), np.hypot(binned["gx"] - binned["sx"], binned["gy"] - binned["sy"]))
    assert np.abs(binned["cdpx"] - (binned["sx"] + binned["gx"]) / 2).max() < 0.3


def test_header_and_select():
    traces = apply("header", sample_line(), set={"half": "offset / 2", "far": "half > 250"})
    assert set(apply("select", traces, where="far and fldr == 2").headers["offset"]) == {525, 550, 575, 600}
    with pytest.raises(FlowError, match="did you mean 'offset'"):
        apply("select", traces, where="ofset > 0")


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.pdf"])
def test_plot_writes_the_same_picture_for_the_same_data(name, tmp_path):
    for folder in "xy":
        apply("plot", sample_line()[:24], path=f"{folder}/{name}", title="$5 <b> \\x $", style="wiggle")
    assert (tmp_path / "x" / name).read_bytes() == (tmp_path / "y" / name).read_bytes()


def test_plot_has_real_axes(tmp_path):
    apply("plot", sample_line()[:24], path="a.svg", y="gx")
    assert all(label in (tmp_path / "a.svg").read_text() for label in ("Offset (m)", "Time (s)", "Receiver x (m)"))
