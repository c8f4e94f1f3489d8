"""Steps that pair, join, count, compare or combine traces."""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import median_filter

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply, module
from flowcore._api import run_steps
from flowcore._engine.settings import Settings
from flowcore.numerics import ricker
from flowcore.numerics._compile import Lazy
from flowcore.survey import Partner, paired
from flowcore.testing import sample_line
from support import misfit, shared

LINE = sample_line()
SMALL_BATCHES = Settings(workers=2, batch=5)
TIMES = 0.004 * np.arange(300)
RANDOM = np.random.default_rng(0).standard_normal((48, 300))
OFFSETS = 10.0 * np.arange(1, 49)
PLANES = ricker(TIMES - 0.3 - OFFSETS[:, None] / 2000, 25) + ricker(TIMES - 0.9 + OFFSETS[:, None] / 3000, 20)


def gather(data, **headers):
    return Ensemble(data, {"offset": OFFSETS, "fldr": 1, "cdp": 1, **headers}, dt=0.004)


def test_trace_counts_the_input_of_each_step_in_any_batches():
    steps = [("select", {"where": "trace % 10 == 0"}), ("header", {"set": {"n": "trace"}})]
    found = run_steps(steps, LINE, SMALL_BATCHES).headers
    assert found["tracl"].tolist() == [*range(10, 145, 10)] and found["n"].tolist() == [*range(1, 15)]
    assert set(found) == {*LINE.headers, "n"}


def test_a_column_called_trace_wins_over_the_counter():
    assert apply("select", Ensemble(headers={"trace": [7, 1]}), where="trace == 1").headers["trace"].tolist() == [1]


@module("minus", changes="samples")
def minus(traces: Ensemble, *, other: Partner, key: list[str] | None = None) -> Ensemble:
    return traces.replace(data=traces.data - paired(traces, other, key).data)


@pytest.mark.parametrize("key", [None, ["fldr", "gx"]])
def test_a_plugin_pairs_safely_in_any_batches(key):
    flowcore.write("other.su", LINE[::-1] if key else LINE)
    assert not run_steps([(minus, {"other": "other.su", "key": key})], LINE, SMALL_BATCHES).data.any()


@pytest.mark.parametrize(
    ("ours", "other", "key", "message"),
    [
        (LINE[:100], LINE, None, "144 traces, and the input 100"),
        (LINE, LINE[:100], None, "100 traces, and the input more"),
        (LINE, LINE[1:], ["tracl"], "no trace with the tracl of"),
        (LINE, LINE, ["fldr"], "rows 1 and 2 .* share their fldr"),
        (LINE, LINE.replace(t0=0.1), None, "from 0.1"),
    ],
)
def test_pairs_that_do_not_fit_are_refused(ours, other, key, message):
    with pytest.raises(FlowError, match=message):
        run_steps([("math", {"formula": "x - y", "other": other, "key": key})], ours, SMALL_BATCHES)


def test_math_sees_samples_times_and_headers():
    found = apply("math", LINE, formula="x ** 2 * (t > offset / 1000) + y", other=LINE[:1])
    assert np.allclose(
        found.data, LINE.data**2 * (LINE.times > LINE.headers["offset"][:, None] / 1000) + LINE.data[0], atol=1e-6
    )


def test_picks_drive_a_mute_and_a_missing_one_is_told():
    Path("picks.csv").write_text("fldr,tracf,time\n1,2,0.5\n1,1,0.2\n")
    with pytest.warns(FlowWarning, match="no row for the fldr and tracf"):
        joined = apply("join", LINE[:3], table="picks.csv", key=["fldr", "tracf"])
    assert (apply("mute", joined, time="time").data != 0).argmax(axis=1).tolist() == [50, 125, 0]
    kept = apply("join", LINE[:3], table={"tracf": [2], "cdp": [99]}, key="tracf", missing="keep")
    assert kept.headers["cdp"].tolist() == [1, 99, 3]


def test_a_join_interpolates_within_keys_and_past_empty_cells():
    table = {"fldr": [1, 1, 1, 2], "offset": [300, 100, 200, 0], "top": [3, 1, np.nan, 7]}
    found = apply("join", LINE[:48], table=table, key=["fldr", "offset"], interpolate=True).headers
    assert np.allclose(found["top"], np.where(found["fldr"] == 1, np.clip(found["offset"] / 100, 1, 3), 7))


def test_a_join_by_cdp_follows_position_when_the_numbers_change():
    table = {"cdp": [501, 601], "cdpx": [0, 1000], "cdpy": [0, 0], "depth": [0, 100]}
    found = apply("join", LINE, table=table, key="cdp", interpolate=True).headers
    assert np.allclose(found["depth"], (found["sx"] + found["gx"]) / 20)


def test_tables_of_the_viewer_mute_and_kill():
    lines = {"fldr": [1, 1, 5], "offset": [0, 1000, 0], "time": [0, 0.8, 0.4]}
    first = (apply("mute", LINE, table=lines).data != 0).argmax(axis=1)
    share = np.clip((LINE.headers["fldr"] - 1) / 4, 0, 1)
    assert np.allclose(0.004 * first, (1 - share) * 0.0008 * LINE.headers["offset"] + share * 0.4, atol=0.004)
    killed = apply("kill", LINE, table={"fldr": [2, 2, 1], "tracf": [3, 3, 1]})
    assert np.flatnonzero(~killed.data.any(axis=1)).tolist() == [0, 26]


def test_stacks_by_median_diversity_and_a_power_of_the_fold():
    traces = Ensemble([[1, 0], [2, 4], [90, 6], [3, 0]], {"cdp": 1}, dt=1)
    assert apply("stack", traces, method="median").data.tolist() == [[2.5, 5]]
    assert np.allclose(apply("stack", traces, fold_power=0.5).data, [[48, 10 / np.sqrt(2)]])
    bursts = gather(PLANES[0] + 0.05 * RANDOM * np.where((OFFSETS[:, None] < 60) & (TIMES > 0.6), 300, 1))
    assert misfit(apply("stack", bursts).data[0], PLANES[0]) > 2
    assert misfit(apply("stack", bursts, method="diversity").data[0], PLANES[0]) < 0.1


def test_the_stack_has_the_same_bits_compiled_or_not(monkeypatch):
    results = []
    for allowed in (10**9, 0):
        monkeypatch.setattr(Lazy, "plain_samples", allowed)
        results.append(apply("stack", LINE, key="fldr", fold_power=0.7).data.tobytes())
    assert results[0] == results[1]


def test_mixing_keeps_to_gathers_and_passes_over_dead_traces():
    data = np.array([[1], [2], [0], [9], [100], [200]])
    traces = Ensemble(data, {"fldr": [1, 1, 1, 1, 2, 2]}, dt=1)
    found = run_steps([("mix", {"weights": [1, 2, 1], "key": "fldr"})], traces, Settings(batch=1))
    assert np.allclose(found.data[:, 0], [4 / 3, 5 / 3, 0, 9, 400 / 3, 500 / 3])
    median = run_steps([("mix", {"traces": 5, "method": "median"})], gather(RANDOM), SMALL_BATCHES)
    assert np.allclose(median.data[2:-2], median_filter(RANDOM, (5, 1))[2:-2])


def test_despiking_takes_spikes_and_leaves_wavelets():
    clean = gather(PLANES + 0.01 * RANDOM)
    spiked = clean.data.copy()
    spiked[3, 20], spiked[7, 150:152], spiked[9, 80] = 0.5, -40, 30
    assert np.array_equal(apply("despike", clean).data, clean.data)
    assert misfit(apply("despike", gather(spiked)).data, clean.data) < 0.03
    assert np.allclose(apply("despike", clean, threshold=0).data, median_filter(clean.data, (1, 5), mode="nearest"))


def test_fx_decon_keeps_planes_and_removes_noise():
    assert misfit(apply("fx-decon", gather(PLANES)).data, PLANES) < 0.03
    kept = ~np.isin(np.arange(48), [10, 30])
    assert misfit(apply("fx-decon", gather(PLANES)[kept]).data, PLANES[kept]) < 0.05
    noisy = PLANES + 0.2 * RANDOM
    assert misfit(apply("fx-decon", gather(noisy)).data, PLANES) < 0.55 * misfit(noisy, PLANES)


def test_bad_traces_are_found_among_field_traces():
    good = flowcore.read(shared("reference/su-lines/input.su")).with_headers(fldr=1)
    assert not apply("find-bad", good).headers["bad"].any()
    data = good.data.copy()
    data[4], data[9], data[14] = 0, data[9] / 20, data[14] * 20
    data[20] = data[20].std() * np.sin(2 * np.pi * 58 * good.times)
    bad = apply("find-bad", good.replace(data=data)).headers["bad"]
    assert {row: bad[row] for row in np.flatnonzero(bad)} == {4: 1, 9: 2, 14: 3, 20: 4}


def test_measures_in_a_window_that_follows_the_headers():
    traces = gather(-2 * ricker(TIMES - 0.3 - OFFSETS[:, None] / 1700, 25) + 5 * ricker(TIMES - 1, 12))
    names = ["rms", "peak", "peak_time", "frequency"]
    found = apply("measure", traces, names=names, end="0.5 + offset / 1700").headers
    assert np.allclose(found["peak_time"], 0.3 + OFFSETS / 1700, atol=2e-4)
    assert np.allclose(found["peak"], -2, atol=0.15) and np.allclose(found["frequency"], 25, rtol=0.05)
    assert np.allclose(apply("measure", traces).headers["rms"], np.sqrt(np.mean(traces.data**2, axis=1)))


def test_rotation_puts_motion_along_the_ray_on_the_radial():
    bearing = np.radians([20, 130, 250])
    ground = 500_000 + 4e6j + 300 * (np.sin(bearing) + 1j * np.cos(bearing))
    on_first, on_second = np.cos(bearing - np.radians(60)), np.sin(bearing - np.radians(60))
    headers = {"sx": 500_000, "sy": 4e6, "gx": np.tile(ground.real, 3), "gy": np.tile(ground.imag, 3)}
    traces = Ensemble(np.r_[on_second, 7, 7, 7, on_first][:, None], headers | {"trid": np.repeat([13, 12, 14], 3)}, 1)
    found = apply("rotate", traces, azimuth=60)
    assert np.allclose(found.data[:, 0], np.repeat([0, 7, 1], 3), atol=1e-6)
    assert found.headers["trid"].tolist() == np.repeat([16, 12, 17], 3).tolist()
    with pytest.raises(FlowError, match="where the first horizontal component points"):
        apply("rotate", traces)


def test_sweeps_are_not_muted_filled_or_given_noise():
    traces = gather(PLANES, trid=np.where(OFFSETS == 200, 6, 1))
    for step, parameters in (("mute", {"time": 0.6}), ("interpolate", {}), ("add-noise", {"snr": 1})):
        assert np.array_equal(apply(step, traces, **parameters).data[19], traces.data[19]), step


def test_compare_applies_amplitude_factors():
    halved = gather(PLANES / 2, descaling=2.0)
    assert apply("compare", halved, reference=gather(PLANES, descaling=1.0), output="table").headers["misfit"] < 1e-6


def test_transposing():
    assert np.array_equal(apply("transpose", LINE).data, LINE.data.T)
