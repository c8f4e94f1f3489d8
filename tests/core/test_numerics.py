import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcore.numerics import band_weights, fast_length, inside, interpolate, shift, zero_phase_filter


@pytest.mark.parametrize(("of_nyquist", "allowed"), [(0.0, 1e-5), (0.15, 1e-3), (0.3, 2e-3), (0.6, 1e-2)])
def test_the_interpolator_has_its_stated_error(of_nyquist, allowed):
    positions = np.linspace(20, 180, 2003)
    found = interpolate(np.cos(np.pi * of_nyquist * np.arange(200))[None], positions)
    assert np.abs(found - np.cos(np.pi * of_nyquist * positions)).max() < allowed


def test_whole_shifts_are_exact_and_bring_in_zeros():
    data = np.arange(1.0, 11).reshape(2, 5)
    assert shift(data, [2, -1]).tolist() == [[0, 0, 1, 2, 3], [7, 8, 9, 10, 0]]
    assert not interpolate(data, [np.nan, -1e30, np.inf, 5]).any()


@given(st.integers(1, 10**6))
def test_fast_length(size):
    rest = length = fast_length(size)
    for prime in (2, 3, 5):
        while rest % prime == 0:
            rest //= prime
    assert rest == 1 and length % 2 == 0 and size <= length <= 1.13 * size + 4


@given(st.integers(1, 700), st.integers(0, 19), st.floats(0, 2))
def test_the_filter_agrees_with_numpys_fft(samples, count, ringing):
    data, seen = np.random.default_rng(0).standard_normal((count, samples)), []

    def response(frequencies):
        seen.append(frequencies)
        return np.cos(frequencies)

    found = zero_phase_filter(samples, 0.004, response, ringing)(data)
    length = 2 * (len(seen[0]) - 1)
    assert length >= samples + min(ringing / 0.004, samples) - 1e-9
    assert np.allclose(found, np.fft.irfft(np.fft.rfft(data, length) * np.cos(seen[0]), length)[:, :samples], atol=1e-5)


def test_band_weights():
    assert np.allclose(band_weights([0, 5, 7.5, 10, 60, 70, 80], [5, 10, 60, 80]), [0, 0, 0.5, 1, 1, 0.5, 0])
    assert band_weights([0], [0, 0, 10, 20]) == 1


def test_polygons_that_tile_a_square_hold_each_point_once():
    x, z = np.meshgrid(np.arange(4.0), np.arange(4.0))
    halves = [[(0, 0), (4, 0), (4, 4)], [(0, 0), (4, 4), (0, 4)]]
    assert (sum(inside(half, x, z).astype(int) for half in halves) == 1).all()
