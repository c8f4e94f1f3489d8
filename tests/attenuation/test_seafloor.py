import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
from flowplugins.attenuation._echoes.swell import heave
from support import shared

DT, SHOTS = 1e-4, np.arange(400)
BED = 0.03 + 0.004 * np.sin(SHOTS / 70) - 0.003 * np.exp(-(((SHOTS - 250) / 30) ** 2))


def waves(seed=0):
    """Ten samples high, with periods of 6 to 14 shots."""
    rng = np.random.default_rng(seed)
    return 2e-4 * np.sin(2 * np.pi * SHOTS / rng.uniform(6, 14, (8, 1)) + rng.uniform(0, 7, (8, 1))).sum(axis=0)


def line(seafloor, sign=1):
    """The reflector under the seafloor is the stronger, and the record starts with the outgoing pulse."""
    times = DT * np.arange(600)
    lags = times - seafloor[:, None]
    data = sign * (ricker(lags, 400) - 1.5 * ricker(lags - 0.008, 380)) + 8 * ricker(times - 0.0005, 400)
    return Ensemble(data + 0.05 * np.random.default_rng(1).standard_normal(data.shape), dt=DT)


def filtered(traces, period=14):
    return apply("swell-filter", apply("pick-seafloor", traces), period=period)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_known_heave_is_removed_to_under_a_sample_and_the_bed_keeps_its_shape(sign):
    calm = filtered(line(BED + waves(), sign))
    again = apply("pick-seafloor", calm)
    for errors in calm.headers["heave"] - waves(), calm.headers["seafloor"] - BED, again.headers["seafloor"] - BED:
        assert np.sqrt(np.mean(errors**2)) < 0.3 * DT
        # In the last half period at each end, a wave cannot be told from a slope.
        assert np.abs(errors[7:-7]).max() < DT and np.abs(errors).max() < 2 * DT


def test_a_scarp_dead_traces_and_a_wild_pick_do_not_spread():
    bed = BED + 0.003 * (SHOTS > 130)
    picked = apply("pick-seafloor", (shots := line(bed + waves())).replace(data=shots.data * (SHOTS != 60)[:, None]))
    assert np.isnan(picked.headers["seafloor"][60])
    wild = picked.with_headers(seafloor=picked.headers["seafloor"] + 0.008 * (SHOTS == 300))
    errors = np.abs(apply("swell-filter", wild, period=14).headers["heave"] - waves())
    assert errors.max() < 2 * DT and np.sqrt(np.mean(errors**2)) < 0.5 * DT


@pytest.mark.parametrize("period", [14, 100, 300])
def test_a_tenth_of_wild_picks_some_in_runs_stay_out_of_the_heave(period):
    random, ping = np.random.default_rng(0), np.arange(5000)
    swell = 6e-4 * np.sin(7 * ping / period) + 4e-4 * np.sin(11 * ping / period + 1)
    picks = 0.012 + 2e-6 * ping + swell + 5e-5 * random.standard_normal(len(ping))
    wild = (random.random(len(ping)) < 0.08) | (ping % 250 < 5)
    picks[wild] = random.uniform(0.002, picks[wild])
    found = heave(picks, period)
    assert np.std(found - swell) < 2e-4 and np.abs(found).max() < 2.5e-3


def test_picks_that_often_jump_to_the_multiple_stay_out_of_the_heave():
    random, ping = np.random.default_rng(0), np.arange(2000)
    swell = 6e-4 * np.sin(ping / 14)
    picks = (0.012 + swell + 1e-4 * random.standard_normal(2000)) * np.where(random.random(2000) < 0.22, 2, 1)
    assert np.std(heave(picks, 100) - swell) < 2e-4


def test_poor_picks_and_impossible_heave_get_a_verdict():
    traces = line(BED)
    with pytest.warns(FlowWarning, match="wild or missing"):
        apply("swell-filter", traces.with_headers(seafloor=np.where(SHOTS % 3, BED, np.nan)), period=14)
    with pytest.warns(FlowWarning, match="more than waves make"):
        apply("swell-filter", traces.with_headers(seafloor=BED + 30 * waves()), period=14)


def test_picks_on_something_in_the_water_are_left_out():
    traces, fish = line(BED + waves()), SHOTS % 11 == 3
    traces = traces.replace(data=traces.data + fish[:, None] * ricker(traces.times - 0.012, 400))
    with pytest.warns(FlowWarning, match="37 of 400 picks stand far"):
        picked = apply("pick-seafloor", traces)
    assert np.array_equal(np.isnan(picked.headers["seafloor"]), fish)


def test_relief_four_times_as_long_as_the_swell_is_kept():
    relief = np.sin(2 * np.pi * SHOTS / 56)
    assert np.abs(heave(relief, 14)[100:-100]).max() < 0.02


def test_a_calm_line_is_left_alone():
    assert np.abs(filtered(line(BED)).headers["heave"]).max() < 0.5 * DT


def test_the_filter_asks_for_picks():
    with pytest.raises(FlowError, match="pick-seafloor"):
        apply("swell-filter", line(BED), period=14)


def test_a_field_record_of_envelopes_is_picked_and_filtered_but_gives_no_q():
    record = flowcore.read(shared("data/subbottom/20180312153428.seg"), dt=0.0005)
    picked = apply("pick-seafloor", record)
    calm = apply("swell-filter", picked, period=12)
    time = picked.headers["seafloor"]
    assert np.abs(np.diff(time)).max() < 0.002
    # The instrument logged a water depth. On the slope it is often stuck, or on a deeper reflector.
    errors = np.abs(750 * time - record.headers["swdep"])
    assert np.median(errors) < 0.2 and errors[1000:].max() < 0.5
    assert np.abs(calm.headers["heave"]).max() < 0.002
    assert np.median(np.abs(np.diff(calm.headers["seafloor"], 2))) < np.median(np.abs(np.diff(time, 2))) / 5
    for traces in record, calm, apply("statics", record, shift=0.0002):
        with pytest.raises(FlowError, match="envelope, not a waveform"):
            apply("q-estimate", traces)
