import numpy as np
import pytest

from flowcore import Ensemble, FlowError, apply, concat
from flowcore.numerics import ricker
from support import misfit

TIMES = 0.004 * np.arange(300)
EVEN = 5.0 * np.arange(96)
UNEVEN = np.random.default_rng(0).permutation(EVEN + np.random.default_rng(1).uniform(-1.5, 1.5, 96))


def wave(x, slope):
    """Tapered along the spread, so that it has one slope and no edges."""
    return np.sin(np.pi * x / 475)[:, None] ** 2 * ricker(TIMES - 0.6 - slope * (x[:, None] - 240), 25)


@pytest.mark.parametrize(("x", "allowed"), [(EVEN, 0.02), (EVEN[::-1], 0.02), (UNEVEN, 0.06)])
@pytest.mark.parametrize("reject", [False, True])
def test_it_parts_fast_from_slow(x, allowed, reject):
    fast, slow = wave(x, 1 / 6000), wave(x, -1 / 800)
    gather = Ensemble(fast + slow, {"gz": x}, dt=0.004)
    filtered = apply("dip-filter", gather, velocity=1400, along="gz", reject=reject)
    assert misfit(filtered.data, slow if reject else fast) < allowed


def test_a_positive_slope_is_later_at_larger_positions():
    down, up = wave(EVEN, 0.001), wave(EVEN, -0.001)
    filtered = apply("dip-filter", Ensemble(down + up, {"offset": EVEN}, dt=0.004), slopes=[0, 4e-4, 2e-3, 3e-3])
    assert misfit(filtered.data, down) < 0.02


def test_gathers_do_not_mix_and_dead_traces_stay_dead():
    data = wave(EVEN, 0) * (np.arange(96) != 40)[:, None]
    shots = [Ensemble(scale * data, {"offset": EVEN, "fldr": n}, dt=0.004) for n, scale in enumerate([1, 0])]
    filtered = apply("dip-filter", concat(shots), velocity=1000).data
    assert filtered[39].any() and not filtered[40].any() and not filtered[96:].any()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({}, "either"), ({"slopes": [2, 1, 3, 4]}, "must rise"), ({"velocity": 900, "along": "sx"}, "1 values of `sx`")],
)
def test_refusals(parameters, message):
    with pytest.raises(FlowError, match=message):
        apply("dip-filter", Ensemble(wave(EVEN, 0), {"offset": EVEN, "sx": 0}, dt=0.004), **parameters)
