from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import FlowError, FlowWarning, apply
from flowcore.testing import check_field_conditions
from support import flow

FLAT = [(0.3, np.inf, 1), (0.55, np.inf, -0.7), (0.8, np.inf, 0.6), (1.1, np.inf, 0.8)]
LINE = {"shots": 40, "roll": 2, "static": 0.02, "snr": 1, "duration": 1.4}


def shifts(traces, table):
    """What `statics` does to each trace, read from the centroid of a smooth pulse."""
    pulse = np.exp(-(((traces.times - 0.5) / 0.03) ** 2))
    moved = apply("statics", traces.replace(data=np.tile(pulse, (len(traces), 1))), table=table).data
    return moved @ traces.times / moved.sum(axis=1) - 0.5


def error(traces, table, rows=slice(None)):
    """The rms in ms, less the shift and tilt along the line that look just like structure."""
    left, cdp = (shifts(traces, table) + traces.headers["delay"])[rows], traces.headers["cdp"][rows]
    return 1000 * np.std(left - np.polyval(np.polyfit(cdp, left, 1), cdp))


@pytest.mark.parametrize(
    "changes",
    [{"snr": None}, {}, {"split": True, "roll": 1}, {"frequency": 45, "dt": 0.002}, {"dip": 5e-5}],
    ids=["clean", "noisy", "split spread", "45 Hz", "dip"],
)
def test_random_statics_are_found_within_a_millisecond(shoot, changes):
    traces = shoot(FLAT, **LINE | changes)
    traces = traces[np.random.default_rng(0).permutation(len(traces))]
    flowcore.write("statics.csv", apply("residual-statics", traces))
    assert error(traces, "statics.csv") < 1


def test_bad_traces_do_not_spoil_the_rest(shoot):
    traces, random = shoot(FLAT, **LINE), np.random.default_rng(1)
    data, lot = traces.data.copy(), random.random(len(traces))
    data[lot < 0.1] = 100 * random.standard_normal(data[lot < 0.1].shape)
    data[(lot > 0.1) & (lot < 0.15)] *= -1
    data[(lot > 0.15) & (lot < 0.2)] = 0
    assert error(traces, apply("residual-statics", traces.replace(data=data)), lot > 0.2) < 1


def test_a_few_large_statics_are_found_and_tilt_nothing(shoot):
    traces = shoot(FLAT, **LINE | {"static": 0.001})
    late = 0.022 * (traces.headers["fldr"] > 36)
    traces = apply("statics", traces.with_headers(late=late, delay=traces.headers["delay"] + late), shift="late")
    assert np.std(shifts(traces, apply("residual-statics", traces)) + traces.headers["delay"]) < 0.001


def test_residual_moveout_stays_out_of_the_statics(shoot):
    traces = shoot([(t, 15_000 / np.sqrt(t), a) for t, _, a in FLAT], **LINE | {"static": 0})  # 8 ms at the far end
    assert np.std(shifts(traces, apply("residual-statics", traces))) < 0.001


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("kept", [("fldr", "cdp", "offset"), ("sx", "gx")])
def test_stations_come_from_either_set_of_headers(shoot, kept, split):
    traces = shoot(FLAT, **LINE | {"shots": 12, "channels": 24, "roll": 1, "snr": 3, "split": split})
    bare = traces.replace(headers={name: np.abs(traces.headers[name]) for name in kept})
    expected = shifts(traces, apply("residual-statics", traces))
    assert np.abs(shifts(bare, apply("residual-statics", bare)) - expected).max() < 1e-4


def test_statics_are_found_in_3d(patch):
    cube = patch(FLAT[:3], static=0.015, noise=0.3)
    left = shifts(cube, apply("residual-statics", cube)) + cube.headers["delay"]
    plane = np.column_stack([np.ones(len(cube)), cube.headers["iline"], cube.headers["xline"]])
    assert np.std(left - plane @ np.linalg.lstsq(plane, left)[0]) < 0.001


def test_traces_that_wait_on_disk_give_the_same_table(shoot):
    flowcore.write("line.su", shoot(FLAT, **LINE | {"shots": 16}).without_headers("delay"))
    for name, memory in ("small", "2M"), ("large", "1G"):
        flow("pipe", f"read path=line.su | residual-statics | write path={name}.csv", "--memory", memory)
    assert Path("small.csv").read_text() == Path("large.csv").read_text()


def test_traces_with_other_delays_keep_their_times(shoot):
    traces = shoot(FLAT, **LINE | {"shots": 16, "snr": 3})
    flowcore.write("a.su", traces[:384].without_headers("delay"))
    flowcore.write("b.su", apply("window", traces[384:], start=0.1).without_headers("delay"))
    flow("pipe", "read path=*.su | residual-statics | write path=statics.csv")
    assert error(traces, "statics.csv") < 1.5


def test_field_conditions(shoot):
    traces = shoot(FLAT, **LINE | {"shots": 8, "channels": 24, "roll": 1, "snr": 3, "static": 0.008})
    check_field_conditions("residual-statics", traces.without_headers("delay"), {})


def test_noise_alone_is_reported(shoot):
    with pytest.warns(FlowWarning, match="no better than noise"):
        apply("residual-statics", shoot(FLAT, **LINE | {"shots": 12, "snr": 1e-3}))


def test_refusals(shoot):
    traces = shoot(FLAT, shots=3, duration=1)
    with pytest.raises(FlowError, match="needs several shots"):
        apply("residual-statics", traces[:48])
    with pytest.raises(FlowError, match="before `stack`"):
        apply("residual-statics", apply("stack", apply("sort-cmp", traces)))
    with pytest.raises(FlowError, match="in seconds"):
        apply("residual-statics", traces, max_shift=20)
