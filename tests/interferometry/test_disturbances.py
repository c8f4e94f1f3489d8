"""add-noise, kill, interpolate, resample and compare."""

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
from support import correlation, misfit, shared

TIMES = 0.004 * np.arange(500)
EQUAL = Ensemble(np.tile(ricker(0.004 * np.arange(20_000) - 1, 10), (3, 1)), {"tracf": [1, 2, 3]}, 0.004)
RMS = np.sqrt(np.mean(EQUAL.data**2))


@pytest.mark.parametrize(
    ("level", "sigma"),
    [
        ({"snr": 4}, RMS / 4),
        ({"snr_db": 20}, RMS / 10),
        ({"snr_db": 0}, RMS),
        ({"snr": 5, "rule": "peak"}, 0.2 / 2**0.5),
    ],
)
def test_noise_has_its_level(level, sigma):
    assert (apply("add-noise", EQUAL, **level).data - EQUAL.data).std(axis=1) == pytest.approx(sigma, rel=0.02)


def test_noise_differs_by_trace_and_seed_and_keeps_to_its_place():
    first, other = (apply("add-noise", EQUAL, snr=1, seed=seed).data - EQUAL.data for seed in (0, 1))
    assert max(abs(correlation(first[0], first[1])), abs(correlation(first[1], other[0]))) < 0.03
    burst = apply("add-noise", EQUAL, snr=1, where="tracf == 2", start=2, end=3).data - EQUAL.data
    assert np.array_equal(burst[1, 500:751], first[1, 500:751])
    assert np.count_nonzero(burst) == 251


def gather(offsets):
    """A hyperbola, and a line so steep that it moves more than a period in 25 m."""
    x = np.asarray(offsets, float)[:, None]
    data = ricker(TIMES - np.hypot(1.4, x / 1500), 30) + ricker(TIMES - 0.1 - x / 700, 30)
    return Ensemble(data, {"offset": offsets, "gx": x[:, 0] + 100}, 0.004)


def test_killed_traces_come_back_though_aliased():
    whole = gather(25 * np.arange(24))
    killed = apply("kill", whole, where="offset in [100, 300, 325, 350]")
    dead = killed.headers["trid"] == 2
    assert dead.sum() == 4
    assert not killed.data[dead].any()
    filled = apply("interpolate", killed)
    assert misfit(filled.data[dead], whole.data[dead]) < 0.1
    assert np.array_equal(filled.data[~dead], whole.data[~dead])
    assert (filled.headers["trid"] == 1).all()


def test_absent_traces_are_made_with_their_geometry():
    whole = gather(25 * np.arange(12))
    filled = apply("interpolate", whole[[11, 0, 1, 2, 3, 6, 7, 8, 9, 10]], spacing=25, velocity=600)
    assert filled.headers["gx"] == pytest.approx(whole.headers["gx"])
    assert misfit(filled.data[4:6], whole.data[4:6]) < 0.1


def test_the_end_of_a_spread_is_not_invented():
    with pytest.warns(FlowWarning, match="stay dead"):
        filled = apply("interpolate", apply("kill", gather([0, 25, 50]), where="offset == 50"))
    assert not filled.data[2].any()


def test_on_field_data_slopes_beat_the_mean_of_the_neighbours():
    whole = apply("rms-balance", flowcore.read(shared("data/reflection/obs_z.segy")))
    rows = np.arange(8, 170, 17)
    filled = apply("interpolate", apply("kill", whole, where=f"offset in {whole.headers['offset'][rows].tolist()}"))
    mean = (whole.data[rows - 1] + whole.data[rows + 1]) / 2
    assert misfit(filled.data[rows], whole.data[rows]) < 0.5 * misfit(mean, whole.data[rows])


@pytest.mark.parametrize("dt", [0.001, 0.003, 0.005, 0.008])
def test_resampling_keeps_the_band_and_drops_what_would_alias(dt):
    def tone(times, frequency):
        return np.cos(2 * np.pi * frequency * times) * np.exp(-(((times - 1.5) / 0.2) ** 2))

    kept = 0.35 / max(dt, 0.004)
    data = tone(TIMES + 0.5, kept) + (dt > 0.004) * tone(TIMES + 0.5, 115)
    result = apply("resample", Ensemble([data], dt=0.004, t0=0.5), dt=dt)
    assert (result.dt, result.t0) == (dt, 0.5)
    assert 0 <= TIMES[-1] + 0.5 - result.times[-1] + 1e-9 < dt
    assert misfit(result.data[0], tone(result.times, kept)) < 0.002


def test_resampling_keeps_a_level_to_the_ends():
    assert apply("resample", Ensemble(np.full((1, 50), 2000), dt=10, domain="depth"), dt=25).data == pytest.approx(
        2000, 1e-3
    )


def test_compare_measures_each_set_where_and_when_it_is_asked():
    reference = gather([0, 25, 50])
    halved, flipped = (reference.replace(data=f * reference.data).with_headers(case=f) for f in (0.5, -1))
    both = flowcore.concat([halved, flipped])
    table = apply("compare", both, reference=reference, by="case", output="table").headers
    figures = [table[name] for name in ("case", "traces", "misfit", "correlation", "amplitude_ratio")]
    assert np.allclose(figures, [[0.5, -1], [3, 3], [0.5, 2], [1, -1], [0.5, 1]])
    late = apply("window", halved[::-1], start=1.0)
    difference = apply("compare", late, reference=reference, key="offset", where="offset > 0", end=1.6)
    assert difference.t0 == 1.0
    assert np.allclose(difference.data, -0.5 * reference.data[[2, 1], 250:401])


def test_compare_refuses_what_does_not_pair():
    with pytest.raises(FlowError, match="key: cdp"):
        apply("compare", gather([0, 25]), reference=gather([0]))
    with pytest.raises(FlowError, match="`resample`"):
        apply("compare", gather([0]), reference=gather([0]).replace(dt=0.002))
