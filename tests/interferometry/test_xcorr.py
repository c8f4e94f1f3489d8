import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcore import Ensemble, FlowError, FlowWarning, apply, concat
from flowcore.numerics import ricker
from support import misfit

DT = 0.01


def noise(count, samples=120, t0=0.0, **headers):
    return Ensemble(np.random.default_rng(count).standard_normal((count, samples)), headers, DT, t0)


def lagged(near, far, lags):
    return np.correlate(far, near, "full")[len(near) - 1 :][:lags]


def pairs(virtual):
    return list(zip(virtual.headers["sx"].tolist(), virtual.headers["gx"].tolist(), strict=True))


@given(st.lists(st.integers(-40, 40), min_size=3, max_size=9, unique=True), st.booleans())
def test_each_receiver_meets_those_beyond_it_on_its_side(offsets, coordinates):
    x = 10.0 * np.array(offsets) + 700 * coordinates
    shot = noise(len(x), t0=0.5, **({"sx": 700, "gx": x} if coordinates else {"offset": x}))
    virtual = apply("xcorr", shot)
    wanted = {
        (x[i], x[j]): (i, j)
        for i, a in enumerate(offsets)
        for j, b in enumerate(offsets)
        if a * b >= 0 and abs(b) > abs(a)
    }
    assert sorted(pairs(virtual)) == sorted(wanted)
    assert (virtual.t0, virtual.samples) == (0, 120)
    for trace, pair in zip(virtual.data, pairs(virtual), strict=True):
        assert misfit(trace, lagged(*shot.data[list(wanted[pair])], 120)) < 1e-5
    assert np.array_equal(virtual.headers["offset"], virtual.headers["gx"] - virtual.headers["sx"])
    assert np.array_equal(virtual.headers["fldr"] - 1, np.unique(virtual.headers["sx"], return_inverse=True)[1])


def test_dead_traces_and_far_pairs_are_left_out():
    shot = apply("kill", noise(5, offset=[10, 20, 30, 40, 70]), where="offset == 20")
    assert pairs(apply("xcorr", shot, max_offset=30)) == [(10, 30), (10, 40), (30, 40), (40, 70)]


def test_shots_stay_apart_in_any_order():
    shots = concat([noise(3, fldr=7, sx=0, gx=[10, 20, 30]), noise(3, fldr=9, sx=40, gx=[10, 20, 30])])
    virtual = apply("xcorr", shots[[0, 3, 1, 4, 2, 5]])
    assert pairs(virtual) == [(10, 20), (10, 30), (20, 30), (20, 10), (30, 10), (30, 20)]
    assert list(virtual.headers["ep"]) == [7, 7, 7, 9, 9, 9]
    assert list(virtual.headers["fldr"]) == [1, 1, 2, 3, 4, 4]


def test_an_oblique_line_keeps_its_coordinates_and_elevations():
    along = np.array([-10.0, -5, 5, 15])
    shot = noise(4, sx=5e5, sy=4e6, gx=5e5 + 0.6 * along, gy=4e6 + 0.8 * along, gelev=[1, 2, 3, 4], selev=9)
    headers = apply("xcorr", shot).headers
    assert headers["offset"] == pytest.approx([-5, 10])
    assert [list(headers[name]) for name in ("sy", "selev", "gelev")] == [[4e6 - 4, 4e6 + 4], [2, 3], [1, 4]]


def test_a_receiver_gather_needs_its_key_and_then_works_by_reciprocity():
    gather = noise(3, fldr=[1, 2, 3], sx=[110, 120, 150], gx=100)
    with pytest.raises(FlowError, match="`key`"):
        apply("xcorr", gather)
    assert pairs(apply("xcorr", gather, key="gx")) == [(110, 120), (110, 150), (120, 150)]


def test_offsets_place_a_source_that_has_no_coordinates():
    shot = noise(4, sx=0, gx=[5000, 5010, 5030, 5040], offset=[-20, -10, 10, 20])
    assert pairs(apply("xcorr", shot)) == [(5010, 5000), (5030, 5040)]


@pytest.mark.parametrize("max_lag", [0.3, 2.5])
def test_the_window_slides_and_lags_stay_true_times(max_lag):
    shot = noise(3, 600, offset=[100, 300, 2100])
    since = shot.times - shot.headers["offset"][:, None] / 1000
    inside = shot.data * ((since > 0) & (since < 1))
    shot = shot.replace(data=inside + shot.data * (np.abs(since - 0.5) > 0.55))
    virtual = apply("xcorr", shot, window=1, slide_velocity=1000, max_lag=max_lag)
    wanted = [lagged(inside[a], inside[b], virtual.samples) for a, b in [(0, 1), (0, 2), (1, 2)]]
    assert misfit(virtual.data, wanted) < 1e-5


@pytest.mark.parametrize("method", ["deconvolution", "coherence"])
def test_the_wavelet_can_be_removed(method):
    times = DT * np.arange(400)
    ringing = [sum(0.8**n * ricker(times - arrival - 0.1 * n, 20) for n in range(15)) for arrival in (0.3, 1.3)]
    shot = Ensemble(ringing, {"offset": [10, 20]}, DT)
    plain, sharp = (apply("xcorr", shot, method=each).data[0] for each in ("correlation", method))
    assert plain.argmax() == sharp.argmax() == 100
    assert plain[110] / plain[100] > 0.7
    assert np.abs(sharp[105:]).max() / sharp[100] < 0.1


def test_doubtful_geometry_is_reported():
    with pytest.raises(FlowError, match="in one place"):
        apply("xcorr", noise(3, fldr=1))
    with pytest.raises(FlowError, match="closest receivers are 1000 apart"):
        apply("xcorr", noise(2, offset=[1000, 2000]), max_offset=50)
    with pytest.warns(FlowWarning, match="split"):
        apply("xcorr", noise(4, offset=[20, 10, 10, 20]))
