"""First breaks of modelled records with known onsets, and of a public line with published picks."""

from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowcore.numerics import ricker
from flowcore.testing import check_field_conditions
from support import FLOWS, flow, shared

# In periods: a direct wave and a head wave, either side of a shot inside the spread.
DISTANCE = np.abs(np.arange(40) - 9.5)
ONSETS = np.minimum(1 + 0.35 * DISTANCE, 2.5 + 0.08 * DISTANCE)
LATE = (6, 7, 8, 22)  # shots of the public line whose trigger fired early


def sharp(cycles):
    return np.sin(2 * np.pi * cycles) * np.exp(-1.5 * cycles.clip(0)) * (cycles > 0)


def emergent(cycles):
    return 23 * cycles.clip(0) ** 2 * np.exp(-3.5 * cycles.clip(0)) * np.sin(2 * np.pi * cycles)


def record(onsets=ONSETS, frequency=50.0, dt=0.0005, lead=0, snr=30, wavelet=sharp, roll=0, seed=0):
    """A shot with no headers. `lead` is the pre-trigger, in periods; `roll` the ground roll over the first arrival."""
    cycles = np.arange(-lead, 30, frequency * dt)
    data = wavelet(cycles - onsets[:, None]) + roll * emergent((cycles - 2 * onsets[:, None] - 1) / 3)
    data += np.random.default_rng(seed).standard_normal(data.shape) * 0.7 / snr
    return Ensemble(data, dt=dt, t0=-lead / frequency)


def picked(traces, frequency=50.0, /, **options):
    """Times and errors, in periods."""
    headers = flowcore.apply("pick", traces, **options).headers
    return headers["time"] * frequency, headers["error"] * frequency


@pytest.mark.parametrize("wavelet", [sharp, emergent])
@pytest.mark.parametrize(
    ("frequency", "dt", "lead", "scale"), [(12, 0.004, 0, 1e9), (60, 0.00025, 8, -1.0), (2500, 1 / 32000, 2, -1e-12)]
)
def test_any_rate_frequency_polarity_and_pretrigger(wavelet, frequency, dt, lead, scale):
    shot = record(frequency=frequency, dt=dt, lead=lead, wavelet=wavelet, roll=8)
    time, error = picked(shot.replace(data=scale * (shot.data + 0.3)), frequency)
    assert np.abs(time - ONSETS).max() < 0.17
    assert np.std(time - ONSETS) < 0.03
    assert (np.abs(time - ONSETS) < 3 * error).all()


def test_the_error_follows_the_noise_and_covers_the_truth():
    typical = []
    for snr in (100, 6, 3):
        time, error = np.hstack([picked(record(snr=snr, seed=seed)) for seed in range(3)])
        assert np.mean(np.abs(time - ONSETS.tolist() * 3) < 2 * error) > 0.9
        typical.append(np.nanmedian(error))
    assert typical[0] < typical[1] < typical[2] < 0.1


def test_neighbours_help_in_noise():
    shot = record(snr=2)
    good = [np.mean(np.abs(picked(shot, neighbours=count)[0] - ONSETS) < 0.1) for count in (0, 5)]
    assert good[1] > max(0.85, good[0] + 0.1)


def test_real_steps_and_a_reversed_geophone_survive():
    onsets = ONSETS + np.random.default_rng(3).normal(0, 0.1, 40) + 2.5 * (np.arange(40) == 25)
    shot = record(onsets)
    time, _ = picked(shot.replace(data=shot.data * np.where(np.arange(40) == 15, -1, 1)[:, None]))
    assert np.abs(time - onsets).max() < 0.05


def test_dead_broken_and_noise_only_traces_get_no_pick():
    data = record().data.copy()
    noise = np.random.default_rng(4).standard_normal((2, data.shape[1]))
    data[3], data[12], data[13, 50], data[20] = 0, 7, np.nan, noise[0]
    data[39] = np.convolve(noise[1], ricker(np.arange(-50, 51), 1 / 40), "same")  # in the arrival's own band
    with pytest.warns(FlowWarning, match="NaN"):
        time, error = picked(Ensemble(data, {"trid": 1 + (np.arange(40) == 30)}, dt=0.0005))
    assert (
        np.flatnonzero(np.isnan(time)).tolist() == np.flatnonzero(np.isnan(error)).tolist() == [3, 12, 13, 20, 30, 39]
    )
    assert np.nanmax(np.abs(time - ONSETS)) < 0.05


def test_a_record_of_noise_gets_no_pick():
    with pytest.warns(FlowWarning, match="no arrival"):
        assert np.isnan(picked(record(wavelet=lambda cycles: 0 * cycles))[0]).all()


def test_the_edge_of_a_mute_is_not_an_arrival():
    shot = record(lead=6)
    time, _ = picked(shot.replace(data=shot.data * (shot.times > 0.004)))
    assert np.abs(time - ONSETS).max() < 0.05


def test_shuffled_shots_get_the_same_picks_and_keep_their_order():
    shots = [record(ONSETS + n, snr=6, seed=n).with_headers(fldr=n, gx=np.arange(40.0)) for n in range(2)]
    line, order = flowcore.concat(shots), np.random.default_rng(5).permutation(80)
    result = flowcore.apply("pick", line[order])
    np.testing.assert_array_equal(result.data, line.data[order])
    np.testing.assert_array_equal(result.headers["time"] * 50, picked(line)[0][order])
    assert set(result.headers) == {"fldr", "gx", "time", "error"}


def test_traces_in_no_order_and_with_no_headers():
    order = np.random.default_rng(6).permutation(40)
    assert np.abs(picked(record(roll=5)[order])[0] - ONSETS[order]).max() < 0.05


def test_the_peak_of_a_zero_phase_wavelet():
    time, _ = picked(record(wavelet=lambda cycles: -ricker(cycles, 1), snr=1e6), feature="peak")
    assert np.abs(time - ONSETS).max() < 0.005


def test_start_passes_over_crosstalk_from_the_trigger():
    shot = record(ONSETS + 8, lead=2)
    shot = shot.replace(data=shot.data + 30 * sharp(200 * shot.times))
    with pytest.warns(FlowWarning, match="give a later `start`"):
        picked(shot)
    assert np.abs(picked(shot, start=0.06)[0] - ONSETS - 8).max() < 0.05


@pytest.mark.parametrize(
    ("traces", "options", "message"),
    [
        (Ensemble(headers={"sx": [0.0]}), {}, "records in time"),
        (record().replace(domain="depth"), {}, "records in time"),
        (record().replace(dt=0), {}, "no sample interval"),
        (record(), {"start": 20}, "in seconds"),
        (record(), {"start": 0.2, "end": 0.1}, "later than start"),
        (record(), {"frequency": 2000}, "Nyquist"),
        (record(), {"key": "shot"}, "no header 'shot'"),
    ],
)
def test_bad_input_is_refused(traces, options, message):
    with pytest.raises(FlowError, match=message):
        flowcore.apply("pick", traces, **options)


def test_the_flow_finds_the_modelled_trigger_error_and_channel(bundled):
    out = bundled("refraction")
    delays = flowcore.read(out / "delays.csv").headers
    np.testing.assert_allclose(delays["source_delay"], 0.008 * (delays["fldr"] == 4), atol=0.0003)
    model = flowcore.read(out / "tomogram.sgy")
    at_8_m = np.interp([12, 30, 48], model.headers["gx"], model.data[:, np.searchsorted(model.times, 8)])
    assert at_8_m[1] < 0.8 * min(at_8_m[0], at_8_m[2])


def run_on_the_public_line(*settings):
    line = shared("data/refraction")
    settings = [*settings, f"sources={line}/shots.geo", f"receivers={line}/receivers.geo", "cell=2,1"]
    flow("run", FLOWS / "refraction.yaml", "--out", "out", *(word for each in settings for word in ("--set", each)))
    return flowcore.read("out/delays.csv").headers


def test_the_public_line_from_its_seg2_files():
    delays = run_on_the_public_line(f"input={shared('data/refraction')}/*.seg2", "t0=-0.2", "every=16")
    shot, channel, published, low, high = np.loadtxt(shared("data/refraction/picks.dat")).T
    picks = flowcore.read("out/picks.csv")[(60 * (shot - 1) + channel - 1).astype(int)].headers
    time, timely = picks["time"], ~np.isin(shot, LATE)
    assert np.mean(((low <= time) & (time <= high))[timely]) > 0.8
    assert np.mean((np.abs(time - published) > 0.005)[timely]) < 0.03
    assert np.mean((np.abs(time - published) < 2 * picks["error"])[timely]) > 0.95
    assert flowcore.read("out/history.csv").headers["rms"][-1] < 0.0008  # flat layers leave over 1 ms
    lateness = [np.nanmedian((time - published)[shot == n]) if n in LATE else 0 for n in delays["fldr"]]
    assert sorted(lateness)[-4] > 0.055
    np.testing.assert_allclose(delays["source_delay"], lateness, atol=0.002)


def test_the_public_line_from_its_published_picks():
    picks = shared("data/refraction/picks.dat")
    run_on_the_public_line(f"picks={picks}", "pick_columns=[fldr, tracf, time, low, high]")
    assert flowcore.read("out/history.csv").headers["rms"][-1] < 0.001


def line(shots=(0.5, 8.5, 15.5, 22.5), snr=30, spoil=lambda n, data: data):
    """Shots into 24 geophones 2 m apart, over two layers, with the true onsets in `onset`."""
    gx, records = 2.0 * np.arange(24), []
    for n, sx in enumerate(2 * np.array(shots)):
        onsets = np.minimum(abs(gx - sx) / 400, 0.02 + abs(gx - sx) / 2000) + 0.01
        shot = record(100 * onsets, 100, 0.00025, snr=snr, seed=n)
        headers = {"fldr": n + 1, "tracf": np.arange(1, 25), "sx": sx, "gx": gx, "onset": onsets}
        records.append(shot.replace(data=spoil(n, shot.data[:, :500].copy())).with_headers(**headers))
    return flowcore.concat(records)


def test_footsteps_and_later_arrivals_are_overruled_by_the_other_shots():
    def spoil(n, data):
        cycles = 100 * 0.00025 * np.arange(500)
        if n == 0:
            data[14:17] += 0.6 * sharp(4 * (cycles - 1))  # a footstep near three geophones
        if n == 3:
            data[:4] = data[:4] / 8 + 3 * sharp(cycles - 9)  # a faint arrival before loud ground roll
        return data

    found = flowcore.apply("pick", line(spoil=spoil)).headers
    assert np.isfinite(found["time"]).mean() > 0.9
    assert np.nanmax(abs(found["time"] - found["onset"])) < 0.001


def test_a_geophone_of_pure_noise_is_named_and_gets_no_pick():
    def spoil(n, data):
        data[20] = np.random.default_rng(n).standard_normal(500) * (1 + 9 * (np.arange(500) > 350 + 30 * n))
        return data

    with pytest.warns(FlowWarning, match="1 of the receivers.*tracf 21"):
        found = flowcore.apply("pick", line(spoil=spoil)).headers
    assert np.array_equal(np.isnan(found["time"]), found["tracf"] == 21)


def test_a_shot_off_its_place_or_its_time_keeps_its_picks():
    traces = line()
    moved = traces.with_headers(sx=traces.headers["sx"] + 1.0 * (traces.headers["fldr"] == 2))
    found = flowcore.apply("pick", flowcore.apply("statics", moved, shift="0.03 * (fldr == 3)")).headers
    assert abs(found["time"] - found["onset"] - 0.03 * (found["fldr"] == 3)).max() < 0.001


@pytest.mark.filterwarnings("ignore:.*scalco")
def test_a_few_picks_by_the_shot_do_not_overrule_the_rest():
    found = flowcore.apply("pick", flowcore.read(shared("data/reflection/carbonell_shot3360.su"))).headers
    speed = (abs(found["offset"]) / found["time"])[abs(found["offset"]) > 2000]  # its `sdepth` is nonsense
    assert np.mean((speed > 4000) & (speed < 6000)) > 0.9


def test_no_pick_lies_outside_start_to_end():
    time = flowcore.apply("pick", line(), start=0.0128, end=0.045).headers["time"]
    assert np.nanmin(time) >= 0.0128 and np.nanmax(time) <= 0.045


def test_positions_that_do_not_suit_the_records_get_a_verdict():
    traces = line(shots=np.arange(0.5, 23, 3))
    with pytest.warns(FlowWarning, match="the picks are poor.*positions"):
        flowcore.apply("pick", traces.with_headers(sx=0.0))


def test_field_conditions():
    check_field_conditions("pick", line(), {})


def test_every_shot_is_drawn_in_a_range_that_suits_the_picks():
    flowcore.apply("plot-picks", flowcore.apply("pick", line()), path="picks.svg")
    text = Path("picks.svg").read_text("utf-8")
    assert all(f"Record {n}: 24 of 24 picked" in text for n in (1, 2, 3, 4))
    assert "<!-- 60 -->" in text and "<!-- 100 -->" not in text  # the picks end at 53 ms, the records at 125


@pytest.mark.filterwarnings("ignore:.*3 of the receivers")
@pytest.mark.parametrize(("name", "largest"), [("01", 0.0012), ("02", 0.0025)])
def test_the_refrapy_lines_against_their_published_picks(name, largest):
    folder = shared(f"data/refrapy-{name}")
    ours = flowcore.apply("pick", flowcore.read(folder / "*.dat")).headers
    theirs = flowcore.read(folder / f"field_example_{name}.sgt").headers
    rows = abs((ours["sx"] + 1j * ours["gx"]) - (theirs["sx"] + 1j * theirs["gx"])[:, None]).argmin(axis=1)
    miss, error = abs(ours["time"][rows] - theirs["time"]), ours["error"][rows]
    made = np.isfinite(miss)
    assert made.mean() >= 0.9 and made.sum() == np.isfinite(ours["time"]).sum()
    assert np.mean(miss[made] > 0.005) <= 0.03
    assert np.mean(miss[made] < 2 * error[made]) >= 0.9 and np.nanmedian(error) < largest


def test_refrapys_records_give_the_tomogram_of_its_published_picks():
    folder = shared("data/refrapy-02")
    settings = [f"--set=input={folder}/*.dat", f"--set=profile={folder}/field_example_02_topography.txt"]
    flow("run", FLOWS / "refraction.yaml", "--out", "out", *settings)
    ours, theirs = flowcore.read("out/tomogram.sgy"), flowcore.apply("tomography", flowcore.read(folder / "*.sgt"))
    assert ours.t0 == pytest.approx(theirs.t0, abs=0.5)
    assert np.median(abs(ours.data / theirs.data - 1)[theirs.attrs["tomogram"]["coverage"].data > 0]) < 0.1


@pytest.mark.filterwarnings("ignore:crosswell-statics")
def test_radar_records_give_the_tomogram_of_their_published_picks():
    folder = shared("data/bhtomo-radar")
    sweeps = np.loadtxt(folder / "t0102.tlf")
    counts = (sweeps[:, 1] - sweeps[:, 0] + 1).astype(int)
    gz = np.concatenate([np.linspace(*sweep[2:4], count) for sweep, count in zip(sweeps, counts, strict=True)]) + 0.665
    headers = {"sx": 0.0, "sz": sweeps[:, 4].repeat(counts) + 0.535, "gx": 2.97, "gz": gz}
    data = np.fromfile(folder / "t0102.rd3", "<i2").reshape(-1, 550)
    picks = flowcore.apply("pick", Ensemble(data, headers, dt=1 / 2042.38e6))
    assert np.nanmax(np.hypot(2.97, headers["sz"] - gz) / picks.headers["time"]) < 2.9e8

    _, _, sz, _, _, gz, time, error, _ = np.loadtxt(folder / "t0102_tt.dat").T
    published = Ensemble(
        headers={"sx": 0.0, "sz": -sz, "gx": 2.97, "gz": -gz, "time": time / 1e9, "error": error / 1e9}
    )
    ours, theirs = (
        flowcore.apply("tomography", each, extent=[0, 3, 0, 14.4])
        for each in (flowcore.apply("crosswell-statics", picks), published)
    )
    assert np.median(abs(ours.data / theirs.data - 1)) < 0.03
