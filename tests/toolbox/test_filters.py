"""Gains, filters and transforms, against formulas and SciPy."""

import numpy as np
import pytest
from scipy import signal

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
from support import correlation, misfit

DT = 0.004
TIMES = DT * np.arange(500)
NOISE = Ensemble(np.random.default_rng(0).standard_normal((40, 500)), dt=DT)
SPIKE = Ensemble([np.arange(500) == 100], dt=DT)


def gains(step, frequencies, /, **parameters):
    waves = np.sin(2 * np.pi * np.outer(frequencies, DT * np.arange(2000)))
    return apply(step, Ensemble(waves, dt=DT), **parameters).data[:, 750:1250].std(axis=1) * np.sqrt(2)


def test_gain_by_a_power_with_clips_and_by_quantile():
    traces = Ensemble([[-9, -4, 1, 16]], dt=DT)
    assert apply("gain", traces, power=0.5, clip=[-2.5, None]).data.tolist() == [[-2.5, -2, 1, 4]]
    assert apply("gain", traces, quantile=0.5, normalise="peak").data.tolist() == [[-1, -1, 0.25, 1]]
    assert apply("gain", traces, normalise="peak", design=[0, DT]).data[0, 0] == -1


@pytest.mark.parametrize("step", [("gain", {"normalise": "rms"}), ("math", {"formula": "x / nonzero(peak(x))"})])
def test_normalised_traces_lose_their_amplitude_factors(step):
    traces = Ensemble([[1, -1], [5, -5]], {"cdp": 1, "descaling": [1, 0.2]}, dt=DT)
    assert np.allclose(apply("stack", apply(step[0], traces, **step[1])).data, [[1, -1]])


def test_gaussian_agc_levels_a_decaying_wave_to_its_ends():
    wave = np.sin(2 * np.pi * 31 * TIMES) * np.exp(-2 * TIMES) * 1e-12
    level = apply("agc", Ensemble([wave], dt=DT), window=0.6, shape="gaussian").data[0]
    assert np.allclose(level.reshape(10, 50).std(axis=1), 1, atol=0.06)


def test_free_form_notch_and_rejecting_filters_have_their_gains():
    found = gains("filter", [5, 20, 30, 60], frequencies=[10, 30, "0.4 * nyquist"], gains=[0, 2, 0.5])
    assert np.allclose(found, [0, 1, 2, 0.5], atol=0.01)
    assert np.allclose(gains("filter", [47, 49.8, 50, 53, 100], notch=[50, 100]), [1, 0, 0, 1, 0], atol=0.01)
    assert np.allclose(gains("bandpass", [5, 30, 70], corners=[10, 20, 40, 60], reject=True), [1, 0, 1], atol=0.01)


def test_minimum_phase_has_the_same_gain_and_nothing_before_the_onset():
    zero, minimum = (apply("bandpass", SPIKE, corners=[5, 15, 50, 80], phase=p).data[0] for p in ("zero", "minimum"))
    assert abs(minimum[:100]).max() < 1e-6 and misfit(abs(np.fft.rfft(minimum)), abs(np.fft.rfft(zero))) < 0.01
    assert np.sum(minimum[100:115] ** 2) > 0.9 * np.sum(minimum**2)


def test_a_time_varying_filter_changes_its_band():
    wave = Ensemble([np.sin(2 * np.pi * 50 * TIMES)], dt=DT)
    found = apply("bandpass", wave, times=[0.5, 1.5], corners=[[5, 10, 60, 80], [5, 10, 20, 30]]).data[0]
    assert np.allclose(found[50:450], (wave.data[0] * np.interp(TIMES, [0.5, 1.5], [1, 0]))[50:450], atol=0.01)


def test_butterworth_is_scipys():
    low, high = (signal.butter(5, f, kind, fs=1 / DT, output="sos") for f, kind in ((8, "highpass"), (40, "lowpass")))
    found = apply("butterworth", NOISE, low=8, high=40, poles=5, phase="minimum").data
    assert misfit(found, signal.sosfilt(np.vstack([low, high]), NOISE.data)) < 1e-5
    passed, stopped = gains("butterworth", [30, 45], high=[30, 45])
    assert passed >= 0.95 and stopped <= 0.05


@pytest.mark.parametrize("length", [5, 301])
def test_convolution_keeps_the_wavelets_times(length):
    wavelet = Ensemble(NOISE.data[:1, :length], dt=DT, t0=-DT * (length // 2))
    same, full = (apply("convolve", NOISE, wavelet=wavelet, full=full) for full in (False, True))
    assert misfit(same.data, signal.convolve(NOISE.data, wavelet.data, "same")) < 1e-5
    assert misfit(full.data, signal.convolve(NOISE.data, wavelet.data)) < 1e-5 and full.t0 == wavelet.t0


@pytest.mark.parametrize("lags", [20, 400])
def test_autocorrelation(lags):
    found = apply("correlate", NOISE[:1], start=-lags * DT, end=lags * DT, normalise=False)
    assert misfit(found.data[0], np.correlate(NOISE.data[0], NOISE.data[0], "full")[499 - lags : 500 + lags]) < 1e-5


def test_a_vibroseis_record_correlates_back_to_its_reflectivity():
    sweep = apply("model-sweep", frequencies=[8, 80], duration=6, dt=DT)
    earth = apply("blank", samples=500, dt=DT, offsets=[0, 300])
    for time, size in ((0.4, 1), (0.9, -0.5), (1.5, 0.25)):
        earth = apply("add-event", earth, time=f"{time} + offset / 3000", amplitude=size)
    found = apply("correlate", apply("convolve", earth, wavelet=sweep, full=True), pilot=sweep)
    klauder = np.correlate(sweep.data[0], sweep.data[0], "full") / np.sum(sweep.data**2)
    assert misfit(found.data[:, :500], signal.convolve(earth.data, [klauder], "same")) < 1e-4
    assert np.allclose(found.data[0, [100, 225, 375]], [1, -0.5, 0.25], atol=0.005) and found.t0 == 0


def test_each_record_gets_its_own_pilot():
    pilots = Ensemble(NOISE.data[:2, :200], {"fldr": [8, 7]}, dt=DT)
    records = Ensemble(np.pad(pilots.data[[1, 1, 0]], ((0, 0), (30, 70))), {"fldr": [7, 7, 8]}, dt=DT)
    found = apply("correlate", records, pilot=pilots, key="fldr")
    assert found.samples == 101 and np.allclose(found.data[:, 30], 1)


def test_shaping_turns_a_causal_wavelet_into_a_ricker_at_the_events_time():
    wavelet = Ensemble([[1, -0.9, 0.5, -0.2, 0.1]], dt=DT, t0=2 * DT)
    shaped = apply("shape-wavelet", apply("convolve", SPIKE, wavelet=wavelet), wavelet=wavelet, frequency=25)
    assert misfit(shaped.data[0], ricker(TIMES - 0.4, 25)) < 0.02


def test_whitening_flattens_the_band_and_keeps_the_rms():
    red = apply("filter", NOISE, frequencies=[0, 100], gains=[1, 0.02])
    white = apply("whiten", red, corners=[5, 10, 70, 80]).data
    levels = abs(np.fft.rfft(white))[:, 20:140].reshape(40, 6, 20).mean(axis=(0, 2))
    assert np.ptp(levels) < 0.08 * levels.mean() and np.allclose(white.std(axis=1), red.data.std(axis=1), rtol=0.02)


@pytest.mark.parametrize("name", ["a.su", "a.sgy", "a.rsf"])
def test_a_spectrum_has_its_frequencies_through_any_format(name):
    wave = Ensemble([np.cos(2 * np.pi * 20 * (TIMES + 0.1) + 0.5)], dt=DT, t0=0.1)
    flowcore.write(name, apply("spectrum", wave))
    found = flowcore.read(name)
    assert (found.domain, found.times[found.data.argmax()], found.data.max()) == ("frequency", 20, pytest.approx(250))
    assert apply("spectrum", wave, output="phase").data[0, 40] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("jitter", [0, 2])
def test_a_plane_wave_lies_at_its_wavenumber(jitter):
    offset = 10.0 * np.arange(48) + np.random.default_rng(0).uniform(-jitter, jitter, 48)
    found = apply(
        "fk-spectrum", Ensemble(np.cos(2 * np.pi * 25 * (TIMES - offset[:, None] / 1000)), {"offset": offset}, DT)
    )
    row, column = np.unravel_index(found.data.argmax(), found.data.shape)
    assert found.times[column] == 25 and found.headers["wavenumber"][row] == pytest.approx(0.025, abs=0.001)


def test_attributes_of_a_modulated_wave():
    envelope, phase = np.exp(-(((TIMES - 1) / 0.3) ** 2)), 2 * np.pi * 30 * TIMES
    wave, middle = Ensemble([envelope * np.cos(phase)], dt=DT), slice(150, 350)
    assert misfit(apply("attribute", wave).data[0], envelope) < 1e-3
    assert np.allclose(apply("attribute", wave, name="frequency").data[0, middle], 30, atol=0.01)
    assert np.allclose(np.sin(apply("attribute", wave, name="phase").data[0] - phase)[middle], 0, atol=1e-3)
    assert (
        misfit(apply("attribute", wave, name="rotated", angle=30).data[0], envelope * np.cos(phase + np.pi / 6)) < 1e-3
    )


def test_an_ormsby_wavelet_has_its_trapezium():
    found = apply("spectrum", apply("model-wavelet", shape="ormsby", corners=[5, 15, 40, 60], dt=DT), step=0.5)
    assert correlation(found.data, np.interp(found.times, [5, 15, 40, 60], [0, 1, 1, 0])) > 0.999


@pytest.mark.parametrize(
    ("step", "parameters", "message"),
    [
        ("filter", {"frequencies": [10, 5, 60]}, "rising"),
        ("filter", {"notch": 500}, "Nyquist"),
        ("butterworth", {"low": 50, "high": 20}, "below"),
        ("window", {"end": "20 * dtt"}, "may use dt"),
        ("convolve", {"wavelet": Ensemble([[1, 2]], dt=0.001)}, "resample"),
        ("math", {"formula": "log(x)"}, "NaN or infinity on trace 1"),
    ],
)
def test_slips_are_named(step, parameters, message):
    with pytest.raises(FlowError, match=message):
        apply(step, NOISE, **parameters)


def test_an_agc_window_in_milliseconds_is_questioned():
    with pytest.warns(FlowWarning, match="times are in seconds"):
        apply("agc", Ensemble(np.ones((1, 400)), dt=0.004), window=500)
