import numpy as np
import pytest

from flowplugins._physics.period import EARLY, dominant_period, trace_periods


def ricker(period, centre=500):
    x = (np.pi * (np.arange(1000) - centre) / period) ** 2
    return (1 - 2 * x) * np.exp(-x)


@pytest.mark.parametrize("period", [6, 17, 50])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_ricker_wavelet_gets_its_own_period(period, noise):
    data = ricker(period) + noise * np.random.default_rng(0).normal(size=(24, 1000))
    data[3], data[4] = 0, np.nan
    assert dominant_period(data) == pytest.approx(period, rel=0.06)
    assert np.median(trace_periods(data[5:])) == pytest.approx(1.12 * period, rel=0.26)  # one trial


def test_the_tilt_prefers_a_body_wave_with_more_energy_to_ground_roll():
    data = (ricker(10, 200) * 4 + ricker(80))[None]
    assert dominant_period(data) > 60
    assert dominant_period(data, EARLY) < 14
