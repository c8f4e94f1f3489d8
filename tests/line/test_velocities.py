import subprocess
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply, concat
from flowcore.testing import check_field_conditions, sample_line
from flowplugins.reflection._analysis.functions import Function, physical
from support import correlation, misfit, needs_programs, shared

PRIMARIES = [(0.4, 1600, 1), (0.75, 1800, -0.7), (1.1, 2050, 0.6), (1.5, 2300, 0.8), (2.0, 2600, -0.5)]
TIMES, VELOCITIES, _ = np.transpose(PRIMARIES)
# Each primary, with up to three more bounces in the top layer.
PEGLEGS = [
    (t + 0.4 * n, np.sqrt((v**2 * t + n * 0.4 * 1600**2) / (t + 0.4 * n)), a * (-0.8) ** n)
    for t, v, a in PRIMARIES
    for n in (1, 2, 3)
]
INTERBED = [(0.93, 1600, 1.2), (1.3, 1750, 1), (1.75, 1900, 1), (2.2, 2000, 1)]


def worst_error(table, events):
    times, velocities, _ = np.transpose(events)
    picked = [np.interp(times, place.headers["time"], place.headers["velocity"]) for place in table.gathers("cdp")]
    return np.abs(picked / velocities - 1).max()


def test_semblance_follows_its_definition(shoot):
    gather = shoot(PRIMARIES, shots=1, snr=2).with_headers(cdp=7)
    panel = apply("semblance", gather, velocities={"first": 1700, "step": 100, "count": 3}, window=0.04)
    assert panel.headers["velocity"].tolist() == [1700, 1800, 1900] and set(panel.headers["cdp"]) == {7}
    flat = apply("nmo", gather, velocities=1800).data[:, 150:400].astype(float)
    stacked, total = (
        np.convolve(x, np.ones(11), "valid") for x in (flat.sum(0) ** 2, (flat != 0).sum(0) * (flat**2).sum(0))
    )
    assert np.abs(panel.data[1, 155:395] - stacked / total).max() < 0.02


def test_semblance_minds_a_delay(shoot):
    gather = shoot(PRIMARIES, shots=1, snr=2).with_headers(cdp=1)
    whole, late = (
        apply("semblance", g, velocities=[2050], window=0.04) for g in (gather, apply("window", gather, start=0.8))
    )
    assert misfit(late.data[:, 10:], whole.data[:, 210:]) < 0.01


@needs_programs("suvelan")
def test_semblance_agrees_with_suvelan():
    path = shared("reference/su/bandpass.su")
    with path.open("rb") as given, Path("theirs.su").open("wb") as out:
        subprocess.run(["suvelan", "nv=30", "fv=1500", "dv=50", "dtratio=1", "nsmooth=5"], stdin=given, stdout=out)
    ours = apply("semblance", flowcore.read(path), velocities={"first": 1500, "step": 50, "count": 30}, window=0.032)
    assert correlation(ours.data[:, 100:700], flowcore.read("theirs.su").data[:, 100:700]) > 0.95


@pytest.mark.parametrize(
    ("others", "layout"),
    [
        ([], {}),
        ([], {"snr": 1}),
        ([], {"snr": 0.4}),
        ([], {"snr": 1, "roll": 4}),
        (PEGLEGS, {"snr": 2}),
        (INTERBED, {"snr": 2}),
    ],
    ids=["clean", "noisy", "very noisy", "sixfold", "surface multiples", "other multiples"],
)
def test_picks_are_within_two_percent(shoot, others, layout):
    table = apply("pick-velocities", shoot(PRIMARIES + others, shots=40, **layout), every=12)
    assert worst_error(table, PRIMARIES) < 0.02
    trend = np.interp(table.headers["time"], TIMES, VELOCITIES)
    assert (table.headers["velocity"] > 0.97 * trend).all(), "a multiple was picked"


def test_picks_need_no_scale(shoot):
    soil = [(0.03, 500, 1), (0.06, 900, 1), (0.1, 1300, 1)]
    shallow = shoot(soil, spacing=1.5, frequency=150, dt=0.0005, duration=0.16, snr=1)
    assert worst_error(apply("pick-velocities", shallow, every=20), soil) < 0.02
    feet = [(t, v / 0.3048, a) for t, v, a in PRIMARIES]
    assert worst_error(apply("pick-velocities", shoot(feet, spacing=130, dt=0.008, snr=1), every=20), feet) < 0.02


def test_picks_follow_the_velocity_along_the_line(shoot):
    models = [[(t, v * (1 + 0.03 * n), a) for t, v, a in PRIMARIES] for n in range(6)]
    gathers = [shoot(model, shots=1, snr=2, seed=n).with_headers(cdp=n) for n, model in enumerate(models)]
    table = apply("pick-velocities", concat(gathers), cmps=1)
    assert max(worst_error(place, model) for place, model in zip(table.gathers("cdp"), models, strict=True)) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_envelopes_give_rough_picks_under_large_statics(shoot, seed):
    """Statics alone move the best hyperbola by up to 11 %, so a pick may lie between that one and the model's."""
    line = shoot(PRIMARIES, snr=1, static=0.02, seed=seed)
    for place in apply("pick-velocities", line, every=12).gathers("cdp"):
        near = line[abs(line.headers["cdp"] - place.headers["cdp"][0]) <= 3].headers
        for time, velocity, _ in PRIMARIES:
            x, delay = (near[name][near["offset"] < velocity * time] for name in ("offset", "delay"))
            best = np.polyfit(x**2, (np.hypot(time, x / velocity) + delay) ** 2, 1)[0] ** -0.5
            picked = np.interp(time, place.headers["time"], place.headers["velocity"])
            assert 0.95 * min(best, velocity) < picked < 1.05 * max(best, velocity)


def test_picks_reach_the_speed_of_shear_waves_in_soft_ground(shoot):
    soft = [(0.15, 90, 1), (0.3, 130, -1), (0.5, 180, 1)]
    table = apply("pick-velocities", shoot(soft, spacing=0.5, frequency=40, dt=0.002, duration=0.7, snr=1), every=20)
    assert worst_error(table, soft) < 0.02


@pytest.mark.parametrize("water", [0.1, 0.11, 0.13, 0.16, 0.21])
def test_a_seafloor_in_the_stretch_mute_still_explains_its_multiples(shoot, water):
    beds = [(0.57, 1680, 0.12), (1.02, 1870, 0.1), (1.51, 2100, -0.1)]
    bounces = [(n * water, 1500, -((-0.5) ** n)) for n in range(1, 12)]
    legs = [
        (t + n * water, np.sqrt((v**2 * t + n * water * 1500**2) / (t + n * water)), a * (n + 1) * (-0.5) ** n)
        for t, v, a in beds
        for n in range(7)
    ]
    line = apply("select", shoot(bounces + legs, shots=30, snr=30, duration=2), where="offset > 220")
    table = apply("pick-velocities", apply("agc", line, window=0.5), every=20)
    own = table.headers["time"][table.headers["semblance"] > 0]
    assert np.abs(own[:, None] - [water, 0.57, 1.02, 1.51]).min(axis=1).max() < 0.02
    assert worst_error(table, beds) < 0.02


def test_no_function_has_an_imaginary_interval_velocity():
    random, fine = np.random.default_rng(0), np.linspace(0, 3, 3001)
    for _ in range(50):
        time, velocity = np.sort(random.uniform(0.1, 3, 8)), random.uniform(1500, 3000, 8)
        kept = physical(Function(0, 0, time, velocity, random.random(8)), 1000)
        assert (np.diff(np.interp(fine, kept.time, kept.velocity) ** 2 * fine) > 0).all()
    slower_layer = Function(0, 0, np.array([1.0, 1.5]), np.array([2500.0, 2350]), np.ones(2))
    assert len(physical(slower_layer, 3000).time) == 2


def test_picks_that_disagree_or_press_on_the_bounds_get_a_verdict(shoot):
    random = np.random.default_rng(0)
    models = [[(t, v * scale, a) for t, v, a in PRIMARIES] for scale in random.uniform(0.7, 1.4, 9)]
    gathers = concat([shoot(model, shots=1, snr=2).with_headers(cdp=n) for n, model in enumerate(models)])
    with pytest.warns(FlowWarning, match="the velocities are poor"):
        apply("pick-velocities", gathers, cmps=1)
    with pytest.warns(FlowWarning, match="at the `bounds`"):
        apply("pick-velocities", shoot(PRIMARIES, snr=2), every=20, bounds=[1400, 2070])


def test_in_3d_the_picks_follow_the_velocity_across_the_survey(patch):
    events = [(0.4, 1700, 1), (0.8, 2000, -1)]
    cube = patch(events, slope=1e-4)
    table = apply("pick-velocities", cube)
    assert len(set(table.headers["cdp"])) >= 9
    for place in table.gathers("cdp"):
        gather = cube[cube.headers["cdp"] == place.headers["cdp"][0]]
        assert all(place.headers[name][0] == gather.headers[name][0] for name in ("cdpx", "cdpy"))
        assert worst_error(place, [(t, v * gather.headers["faster"][0], a) for t, v, a in events]) < 0.015
    bare = apply("pick-velocities", cube.without_headers("iline", "xline"))
    assert np.array_equal(bare.headers["velocity"], table.headers["velocity"])
    panel = apply("semblance", gather, table=table)
    assert all((panel.headers[name] == gather.headers[name][0]).all() for name in ("cdpx", "cdpy", "iline", "xline"))
    assert panel.headers["velocity"][panel.data[:, 100].argmax()] == pytest.approx(
        1700 * gather.headers["faster"][0], rel=0.03
    )


def test_semblance_under_field_conditions():
    given = {"velocities": [1800, 2000]}
    check_field_conditions("semblance", apply("sort-cmp", sample_line()), given, lengths=given, skip=["shuffled"])


def test_noise_gives_no_picks(shoot):
    with pytest.raises(FlowError, match="no reflection stands out"):
        apply("pick-velocities", shoot(PRIMARIES, snr=1e-3), every=20)


def test_picks_flatten_marine_gathers():
    gathers = apply("agc", flowcore.read(shared("data/reflection/cdp601to610")), window=0.5)
    table = apply("pick-velocities", gathers)

    def coherence(scale):
        flat = apply("nmo", gathers, table=table.with_headers(velocity=scale * table.headers["velocity"]))
        data = apply("window", flat, start=0.5, end=4).data.reshape(10, 30, -1)
        return (data.sum(1) ** 2).sum() / ((data != 0).sum(1) * (data**2).sum(1)).sum()

    assert coherence(1) > 1.2 * max(coherence(0.98), coherence(1.02))
    assert coherence(1) > 0.12  # traces that do not line up give 1 / fold, about 0.04


def test_picks_on_a_land_gather_agree_with_the_maxima_of_suvelan():
    table = apply("pick-velocities", apply("agc", flowcore.read(shared("data/cmp-gathers/cdp700.su")), window=0.5))
    maxima = [(0.84, 3120), (0.92, 3200), (1.07, 3340), (1.17, 3300), (1.45, 3980), (1.76, 4100)]
    assert worst_error(table, [(*peak, 1) for peak in maxima]) < 0.03


def test_inverse_nmo_restores_what_the_mute_keeps(shoot):
    gather, law = shoot(PRIMARIES, shots=1), {"times": TIMES.tolist(), "velocities": VELOCITIES.tolist()}
    back = apply("nmo", apply("nmo", gather, **law), **law, inverse=True).data
    inside = (np.cumsum(back != 0, axis=1) > 8) & (gather.times < 2.2)
    assert inside.mean() > 0.5 and misfit(back[inside], gather.data[inside]) < 0.01


def test_a_table_is_linear_between_cmps_and_level_beyond(shoot):
    table = Ensemble(headers={"cdp": [20, 10, 10], "time": [1, 2, 0], "velocity": [3000, 2400, 1600]})
    gather = shoot(PRIMARIES, shots=1)
    for cdp, velocities in {5: [1600, 2400], 14: [2160, 2640], 99: [3000, 3000]}.items():
        expected = apply("nmo", gather, times=[0, 2], velocities=velocities)
        assert misfit(apply("nmo", gather.with_headers(cdp=cdp), table=table).data, expected.data) < 1e-3
