import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply, concat
from flowcore.numerics import band_weights, ramp
from support import save, shared

METHODS = ["waveform", "srm", "pfs", "centroid"]
MODELS = [(30, 40, 50, 60), (70, 60, 50, 40), (100, 90, 20, 80)]
SURVEYS = {
    "thesis": {},
    "deep": {
        "times": (0.4, 0.7, 1.1),
        "q": (80, 50, 120),
        "sizes": (-1, 0.5, -0.4),
        "peak": 25,
        "dt": 0.004,
        "samples": 376,
    },
    "boomer": {"times": (0.04, 0.052, 0.06), "q": (6e4, 25, 60), "sizes": (3e4, -2e4, 1e4), "peak": 400, "dt": 1e-4},
    "tuned": {"times": (0.1, 0.12, 0.137), "q": (50, 20, 30), "sizes": (1e-9, -8e-10, 7e-10), "samples": 300},
}


def column(table, name):
    """Traces x layers."""
    return table.headers[name].reshape(-1, table.headers["layer"].max() - 1)


def coverage(table, q):
    return np.mean((column(table, "q_low") <= q) & (q <= column(table, "q_high")), axis=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("law", ["none", "futterman", "kjartansson"])
def test_without_noise_overlapping_events_give_the_true_q(textbook, method, law):
    errors = []
    for q in MODELS:
        model = textbook(q, law=law)
        table = apply("q-estimate", model.clean, method=method, events=model.times)
        errors += list(np.abs(table.headers["q"] / model.q - 1))
        assert not any(table.headers["flag"])
    assert np.mean(errors) < (0.01 if law == "kjartansson" else 0.001)


@pytest.mark.parametrize("survey", SURVEYS)
@pytest.mark.parametrize("law", ["none", "futterman"])
def test_the_waveform_fit_meets_the_bound_and_its_intervals_hold(textbook, survey, law):
    model = textbook(**SURVEYS[survey], law=law)
    off = np.resize([0.2, -0.15, 0.1], len(model.times)) / SURVEYS[survey].get("peak", 50)
    table = apply("q-estimate", model.noisy(300), events=model.times + off)
    estimates = 1 / column(table, "q")
    assert (estimates.std(axis=0) < 1.3 * model.bound(30)).all()
    assert (np.abs(estimates.mean(axis=0) - 1 / model.q) < 0.3 * model.bound(30)).all()
    assert (coverage(table, model.q) >= 0.9).all() and (coverage(table, model.q) <= 0.99).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("band", [None, (10, 90), (30, 150)])
def test_intervals_hold_in_white_and_band_limited_noise(textbook, method, band):
    model = textbook(law="futterman")
    held = coverage(apply("q-estimate", model.noisy(200, 24, band), method=method, events=model.times), model.q)
    assert held.min() >= 0.88 and held.mean() < 0.99


@pytest.mark.parametrize("band", [(1, 8), (110, 300)])
def test_loud_noise_beside_the_signal_is_left_out(textbook, band):
    model = textbook()
    table = apply("q-estimate", model.noisy(30, 5, band), events=model.times)
    assert np.median(np.abs(column(table, "q") / model.q - 1)) < 0.03
    assert np.mean(table.headers["flag"] == "") > 0.95


@pytest.mark.parametrize("method", METHODS)
def test_a_given_band_shuts_out_what_lies_beyond_it(textbook, method):
    model = textbook()
    # Only the third event has lost its high frequencies, as under a notch.
    notch = textbook(sizes=(0, 0, 0.15, 0), colour=lambda f: ramp(f, 65, 95)).clean.data
    spoilt = model.clean.replace(data=model.clean.data - notch)
    within, whole = (apply("q-estimate", spoilt, method=method, events=model.times, band=b) for b in ([15, 65], None))
    assert within.headers["q"] == pytest.approx(model.q, rel=0.01)
    assert whole.headers["q"] != pytest.approx(model.q, rel=0.1)


@pytest.mark.parametrize(
    "colour",
    [lambda f: 1j, lambda f: band_weights(f, [5, 15, 100, 150]) * np.exp(0.6j), lambda f: 1 / (1 + 1j * f / 40) ** 2],
)
def test_a_source_that_is_no_ricker_wavelet_is_fitted_or_given(textbook, colour):
    model = textbook(times=(0.2, 0.3, 0.42, 0.5), law="futterman", colour=colour)
    fitted = apply("q-estimate", model.clean, events=model.times)
    assert fitted.headers["q"] == pytest.approx(model.q, rel=0.02)
    assert set(fitted.headers["source"]) == {"fitted"}
    wavelet = textbook([1e9], [0.4], [1], samples=801, colour=colour).clean
    given = apply("q-estimate", model.clean, events=model.times, wavelet=wavelet)
    assert given.headers["q"] == pytest.approx(model.q, rel=0.005)
    assert set(given.headers["source"]) == {"measured"}


def test_equation_34_is_exact_under_one_q(textbook):
    even, uneven = textbook((40, 40, 25, 60)), textbook((15, 40, 25, 60))
    even_q, uneven_q = (
        apply("q-estimate", m.clean, method="pfs", events=m.times, source_peak="shift").headers["q"]
        for m in (even, uneven)
    )
    assert even_q == pytest.approx(even.q, rel=0.002)
    assert uneven_q[0] != pytest.approx(40, rel=0.03)


@pytest.mark.parametrize("method", ["waveform", "pfs"])
def test_the_offset_correction_allows_for_slant_paths(method):
    layers = [
        {"thickness": 300, "velocity": 2000, "density": 2, "q": 20},
        {"thickness": 200, "velocity": 2000, "density": 3, "q": 80},
    ]
    shot = apply(
        "model-absorption",
        layers=[*layers, {"velocity": 2000, "density": 4}],
        frequency=30,
        dt=0.002,
        duration=1,
        offsets=500,
    )
    corrected = apply("q-estimate", shot, method=method, events=[0.3, 0.5], velocities=2000)
    plain = apply("q-estimate", shot, method=method, events=["time1", "time2"])
    assert corrected.headers["q"] == pytest.approx([80], rel=0.01)
    assert plain.headers["q"][0] > 120


def test_events_are_found_or_come_from_headers_or_horizons(textbook):
    models = [textbook(times=np.array([0.1, 0.2, 0.3, 0.4]) + delay) for delay in (0, 0.03, 0.06)]
    line = concat(model.noisy(1, 60) for model in models).with_headers(cdp=[10, 20, 30], first=[0.1, 0.13, 0.16])
    horizons = save("h.csv", "cdp,a,b,c,d\n30,0.16,0.26,0.36,0.46\n20,,,0.33,\n10,0.1,0.2,0.3,0.4\n")
    for given in {}, {"events": ["first", "first + 0.1", "first + 0.2", "first + 0.3"]}, {"table": horizons}:
        table = apply("q-estimate", line, **given)
        assert column(table, "q") == pytest.approx(np.tile(models[0].q, (3, 1)), rel=0.01)
        assert column(table, "top")[:, 0] == pytest.approx([0.1, 0.13, 0.16], abs=0.003)


def test_an_absent_event_joins_its_two_layers(textbook):
    model = textbook((30, 20, 60, 50), (0.1, 0.2, 0.3, 0.4), (1, 0, 1, 1))
    table = apply("q-estimate", model.clean.with_headers(gone=np.nan), events=[0.1, "gone", 0.3, 0.4])
    assert list(table.headers["flag"]) == ["no event", "", ""]
    assert (table.headers["top"][1], table.headers["q"][1]) == pytest.approx((0.1, 30), rel=0.002)


def test_events_that_are_not_listed_and_a_delay_do_no_harm(textbook):
    model = textbook(times=(0.3, 0.37, 0.45, 0.52), sizes=(1, 0.2, 0.2, 1))
    late = apply("window", model.noisy(40, 40), start=0.2)
    table = apply("q-estimate", late, events=[0.37, 0.45])
    assert np.median(table.headers["q"]) == pytest.approx(50, rel=0.02)
    assert coverage(table, 50) > 0.85 and not any(table.headers["flag"])


def test_a_group_gives_one_narrower_estimate(textbook):
    model = textbook(law="futterman")
    traces = model.noisy(600, 24).with_headers(cdp=np.arange(600) // 10)
    single, pooled = (apply("q-estimate", traces, events=model.times, key=key) for key in (None, "cdp"))
    assert len(pooled) == 180 and set(pooled.headers["nhs"]) == {10}
    assert (column(pooled, "inverse_q").std(axis=0) < 0.4 * column(single, "inverse_q").std(axis=0)).all()
    assert 0.9 < coverage(pooled, model.q).mean() < 0.995


@pytest.mark.parametrize("method", METHODS)
def test_what_cannot_be_trusted_is_flagged(textbook, method):
    good = textbook((30, 40), (0.2, 0.4), (1, 1))
    pulse = good.clean.data[0]
    doubled = pulse + 0.6 * np.roll(pulse, 24) * (good.clean.times > 0.3)
    rows = {
        "": pulse,
        "dead": 0 * pulse,
        "envelope": np.abs(pulse),
        "negative": textbook((30, -80), (0.2, 0.4), (1, 1)).clean.data[0],
        "misfit": doubled,
        "unresolved": textbook((30, 40), (0.2, 0.4), (1, 0)).noisy(1).data[0],
    }
    table = apply("q-estimate", Ensemble([*rows.values(), pulse * np.nan], dt=0.001), method=method, events=good.times)
    assert list(table.headers["flag"]) == [*rows, "dead"]
    assert list(table.headers["tracl"]) == [1, 2, 3, 4, 5, 6, 7]
    assert np.isnan(table.headers["q"][[1, 2, 6]]).all()
    assert (table.headers["q_low"][5], table.headers["q_high"][5]) == (0, np.inf)


def test_noise_alone_gives_no_q():
    noise = Ensemble(np.random.default_rng(0).standard_normal((200, 500)), dt=0.002)
    for events in [0.3, 0.5, 0.7], None:
        with pytest.warns(FlowWarning, match="Q is poor here.*noise hides"):
            assert np.mean(apply("q-estimate", noise, events=events).headers["flag"] == "") < 0.01


@pytest.mark.parametrize("events", [None, [1.3, 1.66], [1.3, 1.66, 2.04, 2.61]])
def test_crowded_marine_reflections_give_no_false_q(events):
    traces = Ensemble(np.load(shared("data/mobil-marine/mobil.npy")), dt=0.004)
    with pytest.warns(FlowWarning, match="not absorbed copies of one pulse"):
        rows = apply("q-estimate", traces, events=events).headers
    assert np.mean((rows["flag"] == "") & (rows["q"] < 20)) < (0.01 if events is None else 0.05)


@pytest.mark.parametrize("noise", [0.002, 0.03])
def test_pooled_intervals_hold_when_traces_share_their_thin_beds(textbook, noise):
    model, random = textbook((60, 60), (0.25, 0.55), (1, -0.8), samples=800), np.random.default_rng(0)
    pulse = np.abs(np.fft.rfft(textbook([60], [0.4], [1], samples=800).clean.data[0]))
    sites = model.clean.data + np.fft.irfft(pulse * np.fft.rfft(0.015 * random.standard_normal((40, 800))))
    data = sites.repeat(12, axis=0) / np.abs(sites).max() + noise * random.standard_normal((480, 800))
    line = Ensemble(data, {"cdp": np.arange(480) // 12}, dt=0.001)
    assert coverage(apply("q-estimate", line, events=model.times, key="cdp"), 60) >= 0.85


def test_horizons_with_positions_outlive_a_new_numbering(textbook):
    model = textbook()
    line = model.noisy(3, 60).with_headers(cdp=[501, 502, 503], cdpx=[100.0, 150, 200], cdpy=0.0)
    horizons = save("h.csv", "cdp,cdpx,cdpy,a,b\n1,100,0,0.066,0.122\n3,200,0,0.068,0.122\n")
    assert apply("q-estimate", line, table=horizons).headers["top"] == pytest.approx([0.066, 0.067, 0.068])


def test_a_band_that_misses_the_signal_is_reported(textbook):
    model = textbook()
    with pytest.warns(FlowWarning, match="too few frequencies"):
        table = apply("q-estimate", model.clean, events=model.times, band=[50, 52])
    assert set(table.headers["flag"]) == {"no signal"}


def test_the_spectra_show_the_peaks_and_the_line_that_the_methods_use(textbook):
    model = textbook()
    events = list(apply("q-estimate", model.clean, events=model.times, output="spectra").gathers("event"))
    losses = np.cumsum(np.diff(model.times, prepend=0) / [30, 40, 50, 60])
    equation_32 = 50**2 * (np.hypot(np.pi * losses / 4, 1 / 50) - np.pi * losses / 4)
    assert [each.headers["peak_frequency"][0] for each in events] == pytest.approx(equation_32, rel=1e-3)
    line = events[1][np.isfinite(events[1].headers["line"])].headers
    assert np.polyfit(line["frequency"], line["line"], 1)[0] == pytest.approx(-np.pi * np.diff(losses)[0], rel=1e-3)


def test_the_table_survives_a_file(textbook):
    model = textbook()
    table = apply("q-estimate", model.noisy(20, 5), events=model.times)
    flowcore.write("q.csv", table)
    again = flowcore.read("q.csv")
    assert np.isinf(table.headers["q_high"]).any()
    assert all(np.array_equal(again.headers[name], table.headers[name]) for name in ("q", "q_high", "flag"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"events": [67, 122]}, "outside the record"),
        ({"events": [0.2, 0.1]}, "do not rise"),
        ({"events": [0.1]}, "at least 2"),
        ({"events": ["nowhere", 0.2]}, "no header 'nowhere'"),
        ({"band": [80, 20]}, "lowest frequency first"),
        ({"band": [20, 800]}, "above Nyquist"),
        ({"source_peak": "shift"}, "method: pfs"),
        ({"key": "cdp"}, "give `events`"),
        ({"events": [0.1, 0.2], "key": "cdp"}, "no header 'cdp'"),
        ({"events": [0.1, 0.2], "velocities": [1, 2, 3]}, "a velocity for each"),
        ({"events": [0.1, 0.2], "velocities": 1500}, "no header 'offset'"),
        ({"wavelet": Ensemble([[0, 1, 0]], dt=0.004)}, "resample"),
    ],
)
def test_bad_parameters_are_refused_with_the_mend(textbook, given, words):
    with pytest.raises(FlowError, match=words):
        apply("q-estimate", textbook().clean, **given)
