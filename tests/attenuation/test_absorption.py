"""The ray-traced source and the inverse filter."""

import numpy as np
import pytest

from flowcore import Ensemble, FlowError, apply
from flowplugins.modelling._rays.layers import trace_rays
from support import misfit

H, V, RHO, Q = (
    np.full(4, 50.0),
    np.array([1500.0, 1800, 2300, 2600, 3000]),
    np.arange(2, 7) / 2,
    np.arange(30.0, 80, 10),
)
LAYERS = [
    {"thickness": h, "velocity": v, "density": d, "q": q} for h, v, d, q in zip([*H, None], V, RHO, Q, strict=True)
]


def model(**given):
    return apply("model-absorption", **{"layers": LAYERS, "frequency": 50, "dt": 0.001, "duration": 1} | given)


def peak_frequency(trace, time, half=0.08):
    pulse = trace.data[0] * (np.abs(trace.times - time) < half)
    return np.fft.rfftfreq(1 << 15, trace.dt)[np.abs(np.fft.rfft(pulse, 1 << 15)).argmax()]


@pytest.mark.parametrize("off", [None, "spreading", "transmission", "absorption", "dispersion"])
def test_at_zero_offset_each_effect_is_the_textbook_s(textbook, off):
    spans, reflection = 2 * H / V[:4], np.diff(V * RHO) / (V[1:] * RHO[1:] + V[:-1] * RHO[:-1])
    sizes = reflection * 2 / np.sqrt(np.pi)
    if off != "transmission":
        sizes *= np.cumprod(np.r_[1, 1 - reflection[:-1] ** 2])
    if off != "spreading":
        sizes /= np.cumsum(spans * V[:4] ** 2) / V[0]
    q = Q[:4] * (1e12 if off == "absorption" else 1)
    expected = textbook(q, np.cumsum(spans), sizes, law="none" if off == "dispersion" else "futterman")
    ours = model(**{off: False} if off else {})
    assert misfit(ours.data, expected.clean.data) < 1e-5
    if off != "absorption":
        bounds = [ours.headers[f"bound{n}"][0] * ours.headers["rms"][0] for n in (2, 3, 4)]
        assert bounds == pytest.approx(expected.bound(0), rel=0.02)


def test_rays_obey_snell_s_law_and_spread_with_their_tube():
    def shoot(angle):
        angles = np.arcsin(np.sin(angle) * V[:4] / V[0])
        return 2 * np.sum(H * np.tan(angles)), 2 * H / V[:4] / np.cos(angles), angles

    offset, spans, angles = shoot(0.4)
    rays = trace_rays(H, V, RHO, Q, offset)
    assert (rays.times[3], rays.losses[3]) == pytest.approx((spans.sum(), (spans / Q[:4]).sum()))
    area = offset * (shoot(0.4 + 1e-6)[0] - offset) * np.cos(0.4)
    assert rays.spreading[3] == pytest.approx(np.sqrt(area / (np.sin(0.4) * 1e-6)), rel=1e-4)
    upper, lower = V[3] * RHO[3] / np.cos(angles[3]), V[4] * RHO[4] / np.sqrt(1 - (np.sin(0.4) * V[4] / V[0]) ** 2)
    assert rays.reflection[3] == pytest.approx((lower - upper) / (lower + upper))


def test_beyond_the_critical_angle_all_is_reflected():
    assert abs(trace_rays(H, V, RHO, Q, 400).reflection[0]) == pytest.approx(1)
    assert np.isfinite(model(offsets=[400, -2000]).data).all()


def test_an_aliased_wavelet_is_refused():
    with pytest.raises(FlowError, match="aliased"):
        model(dt=0.008)


@pytest.mark.parametrize("law", ["none", "futterman"])
def test_inverse_q_restores_the_peak_frequency_and_the_pulse(textbook, law):
    layout = {"times": (0.2, 0.45, 0.7), "sizes": (1, -1, 1), "law": law}
    absorbed, whole = textbook((60, 40, 80), **layout).clean, textbook((1e12,) * 3, **layout).clean
    given = {"q": [60, 40, 80], "times": [0, 0.2, 0.45], "frequency": None if law == "none" else 50}
    restored = apply("inverse-q", absorbed, **given, max_gain=60)
    assert peak_frequency(absorbed, 0.7) < 33
    assert [peak_frequency(restored, time) for time in layout["times"]] == pytest.approx([50] * 3, rel=0.03)
    assert misfit(restored.data, whole.data) < 0.05
    assert peak_frequency(apply("inverse-q", absorbed, **given), 0.7) == pytest.approx(50, rel=0.03)


def test_inverse_q_uses_the_q_that_was_found(textbook):
    traces = textbook((1e9, 40, 80), (0.2, 0.45, 0.7), (1, 1, 1), law="futterman").noisy(1, 60)
    restored = apply("inverse-q", traces, table=apply("q-estimate", traces), frequency=50)
    assert [peak_frequency(restored, time) for time in (0.2, 0.45, 0.7)] == pytest.approx([50] * 3, rel=0.03)


def test_the_gain_stops_at_its_limit():
    tone = Ensemble([np.sin(2 * np.pi * 100 * 0.001 * np.arange(1001))], dt=0.001)
    gained = apply("inverse-q", tone, q=20, max_gain=20).data[0]
    assert gained[100:900].max() <= 10.05
    assert np.sqrt(2) * gained[700:800].std() == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "give `q`"),
        ({"q": [40, 80]}, "the time at which each begins"),
        ({"q": [40, 80], "times": [0.5, 0.1]}, "rise"),
        ({"table": Ensemble(headers={"q": [40]})}, "no column"),
        ({"table": Ensemble(headers={"tracl": 1, "layer": 2, "top": 0, "q": 9, "flag": "misfit"})}, "flagged"),
    ],
)
def test_inverse_q_refuses_what_it_cannot_use(given, words):
    with pytest.raises(FlowError, match=words):
        apply("inverse-q", model(), **given)
