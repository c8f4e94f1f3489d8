import subprocess

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, apply
from flowcore.numerics import ricker
from support import misfit, needs_programs, shared

TIMES = 0.004 * np.arange(751)
OFFSETS = np.delete(np.arange(100, 3050, 50.0), slice(16, 27))  # nothing from 900 to 1400
SQUARE = (OFFSETS / 3000)[:, None] ** 2
GIVEN = {"moveout": [-0.1, 0.5], "cut": 0.05}
GULF = {"moveout": [-0.9, 1.2], "cut": 0.05}


def events(*listed, shape=SQUARE):
    """Each is a time, a moveout, an amplitude, and its change at the largest offset."""
    return sum(a * (1 + b * shape) * ricker(TIMES - t - q * shape, 25) for t, q, a, b in listed)


PRIMARIES = events((0.6, 0, 1, -0.5), (1.0, 0, -0.8, 0.5), (1.5, 0, 0.7, -1.6), (2.1, 0, 0.6, 0), (2.5, 0, 0.1, 0))
MULTIPLES = events((0.6, 0.12, 0.8, 0), (0.99, 0.2, -0.7, 0), (1.48, 0.3, 0.9, -0.3), (2.09, 0.16, -0.6, 0))


def gather(data, offsets=OFFSETS):
    return Ensemble(data, {"cdp": 1, "offset": offsets}, 0.004)


def gain(left, primaries, multiples):
    return 20 * np.log10(np.linalg.norm(multiples) / np.linalg.norm(left - primaries))


def test_multiples_that_cross_primaries_go_and_amplitude_against_offset_stays():
    left = apply("radon", gather(PRIMARIES + MULTIPLES), **GIVEN).data
    assert gain(left, PRIMARIES, MULTIPLES) > 26
    assert left[:, 375] == pytest.approx(PRIMARIES[:, 375], abs=0.05)  # the event that changes sign


def test_mutes_stay_and_are_not_fitted():
    live = (OFFSETS / 2600)[:, None] < TIMES
    left = apply("radon", gather((PRIMARIES + MULTIPLES) * live), **GIVEN).data
    assert not left[~live].any() and gain(left, PRIMARIES * live, MULTIPLES * live) > 20


def test_noise_is_not_taken_for_multiples():
    noisy = PRIMARIES + 0.1 * np.random.default_rng(0).standard_normal(PRIMARIES.shape)
    assert gain(apply("radon", gather(noisy + MULTIPLES), **GIVEN).data, noisy, MULTIPLES) > 15


def test_the_outputs_add_up_and_the_panel_finds_each_event():
    traces = gather(1e-9 * (PRIMARIES + MULTIPLES), -OFFSETS)
    parts = [apply("radon", traces, output=output, **GIVEN).data for output in ("primaries", "multiples")]
    assert misfit(sum(parts), traces.data) < 1e-6
    panel = apply("radon", traces, moveout=[-0.1, 0.5], step=0.005, output="panel")
    late = panel[panel.headers["moveout"] > 0.05]
    row, sample = np.unravel_index(late.data[:, 300:450].argmax(), (len(late), 150))
    assert late.headers["moveout"][row] == pytest.approx(0.3, abs=0.005) and TIMES[300 + sample] == pytest.approx(1.48)


def test_straight_noise_goes_on_both_sides_of_a_split_spread():
    offsets = np.arange(-600, 601, 12.5)
    shape = abs(offsets[:, None]) / 600
    flat, noise = events((0.8, 0, 1, 0), (1.2, 0, -1, 0), shape=shape), events((0.5, 0.9, 2, 0), shape=shape)
    left = apply("radon", gather(flat + noise, offsets), curve="linear", moveout=[-0.1, 1.1], cut=0.3).data
    assert gain(left, flat, noise) > 12


def test_a_gather_of_few_offsets_is_left_alone():
    traces = gather(PRIMARIES + MULTIPLES)[:4]
    assert np.array_equal(apply("radon", traces, **GIVEN).data, traces.data)


def scores(gulf, left):
    """The share of the energy that stays below 3.8 s, and of the stack of the flat events above 3.6 s."""
    deep, shallow = gulf.times > 3.8, gulf.times < 3.6
    before, after = gulf.data[:, shallow].sum(axis=0), left[:, shallow].sum(axis=0)
    return (left[:, deep] ** 2).sum() / (gulf.data[:, deep] ** 2).sum(), after @ before / (before @ before)


def test_the_gulf_of_mexico_gather():
    gulf = flowcore.read(shared("data/cmp-gathers/gom_cdp_nmo.su"))
    left = apply("radon", gulf, **GULF).data
    deep, flat = scores(gulf, left)
    assert deep < 0.25 and flat > 0.9 and not left[gulf.data == 0].any()


@needs_programs("suradon")
def test_suradon_takes_more_from_the_primaries_of_the_gulf_gather():
    flowcore.write("gulf.su", gulf := flowcore.read(shared("data/cmp-gathers/gom_cdp_nmo.su")))
    command = "suradon choose=1 offref=15993 pmin=-900 pmax=1200 dp=12 pmula=50 pmulb=50 < gulf.su > su.su"
    subprocess.run(command, shell=True, check=True)
    shallow = gulf.times < 3.6
    lost = [(gulf.data - left.data)[:, shallow] for left in (apply("radon", gulf, **GULF), flowcore.read("su.su"))]
    assert np.linalg.norm(lost[0]) < np.linalg.norm(lost[1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"moveout": [-100, 500], "cut": 50}, "in seconds"),
        ({"moveout": [0.5, -0.1], "cut": 0.05}, "the least moveout"),
        ({"moveout": [-0.1, 0.5]}, "give `cut`"),
        ({"moveout": [-0.1, 0.5], "cut": 50}, "must lie between"),
        ({**GIVEN, "step": 1e-12}, "of memory"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(FlowError, match=message):
        apply("radon", gather(PRIMARIES), **given)


def test_a_stretched_shallow_primary_is_spared_where_the_mute_leaves_few_offsets():
    offsets = np.arange(100, 2100, 50.0)
    recorded = gather(ricker(TIMES - np.hypot(0.5, offsets / 1650)[:, None], 25), offsets)
    flat = apply("nmo", recorded, times=[0.5, 1], velocities=[1655, 1850])
    left = apply("radon", flat, moveout=[-0.1, 0.6], cut=0.04)
    assert apply("stack", left).data.max() == pytest.approx(apply("stack", flat).data.max(), rel=0.05)
