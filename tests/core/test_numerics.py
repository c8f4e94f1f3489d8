from types import ModuleType

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcore import Ensemble
from flowcore.numerics import band_weights, fast_length, inside, interpolate, shift, zero_phase_filter
from flowcore.numerics._cache import named_for_content
from flowcore.numerics._compile import Lazy
from flowplugins.reflection._nmo import nmo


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


def both_ways(work):
    """The bits that NumPy's stand-ins give, and those of the compiled kernels."""
    for allowed in (10**9, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Lazy, "plain_samples", allowed)
            yield work().view(np.int32).tolist()


@given(st.integers(1, 1300), st.integers(0, 19), st.floats(0, 2))
def test_the_filter_gives_the_same_bits_compiled_or_not(samples, count, ringing):
    data = np.random.default_rng(0).standard_normal((count, samples))
    plain, compiled = both_ways(lambda: zero_phase_filter(samples, 0.004, np.cos, ringing)(data))
    assert plain == compiled


@given(st.integers(1, 60), st.lists(st.floats(-3, 70) | st.just(np.nan), max_size=30))
def test_the_interpolator_gives_the_same_bits_compiled_or_not(samples, positions):
    data = np.random.default_rng(0).standard_normal((2, samples))
    plain, compiled = both_ways(lambda: interpolate(data, positions))
    assert plain == compiled


@given(st.integers(1, 200), st.floats(-0.2, 0.5), st.none() | st.floats(0, 200), st.integers(0, 30), st.booleans())
def test_nmo_gives_the_same_bits_compiled_or_not(samples, t0, stretch, ramp, inverse):
    offsets = [300, 0, -300, 12.5, 900, 0, 300]
    traces = Ensemble(np.random.default_rng(0).standard_normal((7, samples)), {"offset": offsets}, 0.004, t0)
    options = {"times": [0, 0.01], "velocities": [1500, 2500], "max_stretch": stretch, "ramp": ramp, "inverse": inverse}
    plain, compiled = both_ways(lambda: nmo(traces, **options).data)
    assert plain == compiled == [nmo(traces[n], **options).data[0].view(np.int32).tolist() for n in range(7)]


def test_a_kernel_is_compiled_again_when_anything_that_it_freezes_changes():
    helper = ModuleType("helper")

    def name(inner=1.0, nested=2, enclosed=3, default=4):
        helper.table = np.array([nested])
        scope = {"INNER": inner, "helper": helper}
        exec("def make(k, d):\n def f(x, y=d): return [INNER * v + helper.table[0] + k for v in x]\n return f", scope)
        return named_for_content(scope["make"](enclosed, default)).__qualname__

    assert name() == name()
    assert len({name(), name(inner=2.0), name(nested=0), name(enclosed=0), name(default=0)}) == 5
