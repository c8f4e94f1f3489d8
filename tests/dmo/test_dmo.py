"""DMO, on data made here from closed formulas: unit Ricker wavelets at exact times, under 2000 m/s."""

import subprocess

import numpy as np
import pytest
from scipy.signal import hilbert

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
from flowplugins.reflection._dip_moveout.dealias import unfold
from flowplugins.reflection._dip_moveout.sections import offset_classes
from support import FLOWS, correlation, flow, misfit, needs_programs, shared

FOURIER = ["log-stretch", "hale", "dip-decomposition"]
METHODS = [*FOURIER, "integral"]
TIMES = 0.004 * np.arange(1101)
OFFSETS = (600, 1200, 1800, 2400)


def planes(x, offset, dips, bin=12.5, at=3.0):
    """Planes whose zero-offset time under x = 0 is `at`, with Levin's moveout."""
    data = 0
    for dip in np.radians(dips):
        normal = at + x * np.sin(dip) / 1000
        data += ricker(TIMES - np.hypot(normal, offset * np.cos(dip) / 2000)[:, None], 20)
    return Ensemble(data, {"cdp": np.rint(x / bin).astype(int) + 1000, "offset": offset}, dt=0.004)


def sections(bin=12.5, offsets=OFFSETS):
    return tuple(each.ravel() for each in np.meshgrid(np.arange(-1600, 1601, bin), np.array(offsets, float)))


def shots(interval, offsets):
    sx, offset = (each.T for each in np.meshgrid(np.arange(-3200, 3200, interval), offsets))
    inside = np.abs(sx + offset / 2) < 1300
    return (sx + offset / 2)[inside], offset[inside]


def stacked(traces, bin=12.5, **options):
    return apply("stack", apply("dmo", apply("nmo", traces, velocities=2000), bin=bin, velocity=2000, **options))


def score(stack, dips, bin=12.5):
    """Correlation and ratio of rms amplitude with the zero-offset section, over the middle 1400 m."""
    x = (stack.headers["cdp"] - 1000) * bin
    middle = np.abs(x) <= 700
    ours, truth = stack.data[middle], planes(x, 0 * x, dips).data[middle, -stack.samples :]
    return correlation(ours, truth), np.linalg.norm(ours) / np.linalg.norm(truth)


def impulse(time, place=100, spike=False, start=0):
    data = np.zeros((201, 551))
    data[place] = np.isclose(TIMES[:551], time) if spike else ricker(TIMES[:551] - time, 20)
    return Ensemble(data[:, start:], {"cdp": np.arange(201), "offset": 2000}, dt=0.004, t0=TIMES[start])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("time", "spike"), [(0.6, False), (1.8, False), (1.0, True)])
def test_an_impulse_lies_on_the_ellipse(method, time, spike):
    out = apply("dmo", impulse(time, spike=spike), bin=12.5, velocity=2000, method=method)
    y = 12.5 * (out.headers["cdp"] - 100)
    lit = np.abs(y) <= 1000 / np.hypot(1, time)  # where dips are under 90°
    peaks = out.times[np.abs(hilbert(out.data[lit])).argmax(axis=1)]
    assert np.abs(peaks - time * np.sqrt(1 - (y[lit] / 1000) ** 2)).max() <= 0.004


@pytest.mark.parametrize("method", METHODS)
def test_nothing_wraps_around(method):
    out = apply("dmo", impulse(1.2, place=10, start=270), bin=12.5, velocity=2000, method=method).data
    assert np.abs(out[110:]).max() < 0.02 * np.abs(out).max()
    assert np.abs(out[:, 100:]).max() < 0.02 * np.abs(out).max()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("offset", "time"), [(2000, 0.5), (100, 3.0)])
def test_a_flat_reflector_is_unharmed_to_the_ends_of_the_line(method, offset, time):
    flat = apply("nmo", planes(*sections(50, [offset]), [0], 50, time), velocities=2000, max_stretch=None)
    out = apply("dmo", flat, bin=50, velocity=2000, method=method)
    assert misfit(out.data, flat.data) < (0.001 if method in FOURIER else 0.06)


@pytest.mark.parametrize("dip", [0, 20, -20, 40, -40, 60, -60, 80, -80])
def test_every_dip_stacks_to_the_zero_offset_section(dip):
    likeness, amplitude = score(stacked(planes(*sections(), [dip])), [dip])
    assert likeness > 0.99
    assert amplitude == pytest.approx(1, abs=0.03)


def test_the_methods_agree_with_hales_on_crossing_dips():
    line = apply("nmo", planes(*sections(offsets=[1800]), [-80, 30]), velocities=2000)
    out = {method: apply("dmo", line, bin=12.5, velocity=2000, method=method).data[70:-70] for method in METHODS}
    for method in METHODS:
        assert misfit(out[method], out["hale"]) < 0.03, method


def test_a_squeeze_allows_for_velocity_that_rises_with_depth():
    model = {"velocity": 2000, "gradient": 0.5, "reflectors": [{"depth": 4000, "dip": 60}], "frequency": 20}
    model |= {"dt": 0.004, "duration": 3, "midpoints": {"first": -1600, "step": 12.5, "count": 257}}
    times = np.arange(0.001, 3.1, 0.25)
    line, truth = (apply("model-reflectors", **model, offsets=offsets) for offsets in ([400, 800, 1200, 1600], 0))
    line = apply("nmo", line, times=times, velocities=2000 * np.sqrt(np.expm1(0.5 * times) / (0.5 * times)))
    plain, squeezed = (apply("stack", apply("dmo", line, velocity=2000, squeeze=s)).data[72:-72] for s in (1, 0.8))
    assert correlation(plain, truth.data[72:-72]) < 0.7
    assert correlation(squeezed, truth.data[72:-72]) > 0.99


@pytest.mark.parametrize("dips", [[40], [-60], [80], [60, -60], [60, 0], [40, -60, 0, 20]])
def test_dealias_saves_steep_and_crossing_dips_at_50_m(dips):
    line = planes(*sections(50), dips, 50)
    assert score(stacked(line, 50), dips, 50)[0] < 0.8
    likeness, amplitude = score(stacked(line, 50, dealias=True), dips, 50)
    assert likeness > 0.98
    assert amplitude == pytest.approx(1, abs=0.1)


def test_dealias_bears_noise_and_the_loss_of_the_unaliased_band():
    line = apply("bandpass", apply("add-noise", planes(*sections(50), [60], 50), snr=2), corners=[12, 16, 60, 80])
    stack = stacked(line, 50, dealias=True)
    x = 50.0 * (stack.headers["cdp"] - 1000)
    truth = apply("bandpass", planes(x, 0 * x, [60]), corners=[12, 16, 60, 80])
    assert correlation(stack.data[18:-18], truth.data[18:-18]) > 0.95


def test_unfolding_keeps_the_given_traces():
    section = np.random.default_rng(0).standard_normal((21, 150)).astype(np.float32)
    assert misfit(unfold(section, 3, 10)[::3], section) < 1e-5


def test_uneven_offsets_gaps_dead_traces_and_any_order():
    x, offset = sections()
    random = np.random.default_rng(1)
    offset = (offset + random.uniform(-10, 10, len(x))) * random.choice([-1, 1], len(x))
    line = apply("add-noise", planes(x, offset, [60]), snr=100)
    line = line.replace(data=line.data * (random.random((len(x), 1)) > 0.05))
    likeness, amplitude = score(stacked(line[random.permutation(len(x))[: len(x) * 9 // 10]]), [60])
    assert likeness > 0.98
    assert amplitude == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("interval", "channels"), [(25, range(48, 72)), (50, range(24, 72)), (100, range(-48, 49))])
def test_shots_whose_offsets_each_miss_most_cmps(interval, channels):
    line = planes(*shots(interval, 25.0 * np.array(channels)), [-40, 0])
    likeness, amplitude = score(stacked(line), [-40, 0])
    assert likeness > 0.99
    assert amplitude == pytest.approx(1, abs=0.03)


def test_offsets_are_joined_only_to_fill_empty_cmps():
    x, offset = shots(50, 25.0 * np.arange(1, 13))
    assert np.array_equal(offset_classes(np.rint(x / 12.5), offset, 12.5), (offset - 25) // 100)
    x, offset = sections(offsets=[25, 50, 75])
    assert np.array_equal(offset_classes(np.rint(x / 12.5), offset, 12.5), offset // 25 - 1)


def test_a_record_that_starts_late():
    line = apply("window", planes(*sections(), [60]), start=1.0)
    assert score(stacked(line), [60])[0] > 0.99


def test_a_record_that_starts_before_the_shot():
    line = apply("window", planes(*sections(), [60]), start=-0.2, pad=True)
    assert score(apply("window", stacked(line), start=0), [60])[0] > 0.99


def test_coordinates_alone_in_feet_on_a_slanting_line():
    x, offset = sections()
    line = apply("nmo", planes(x, offset, [40]), velocities=2000)
    source, receiver = (5e6 + 2e6j + (x + side * offset) / 0.3048 * np.exp(0.5j) for side in (-0.5, 0.5))
    surveyed = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    out = apply("dmo", line.replace(headers=surveyed), bin=12.5 / 0.3048, velocity=2000 / 0.3048)
    assert misfit(out.data, apply("dmo", line, bin=12.5, velocity=2000).data) < 1e-3


@pytest.mark.parametrize("noise", [0, 0.001])
def test_the_stretch_mute_is_kept_so_that_shallow_events_are_not_dimmed(noise):
    x, offset = sections()
    line = planes(x, offset, [30])
    data = line.data + planes(x, offset, [0], at=0.5).data
    stack = stacked(line.replace(data=data + noise * np.random.default_rng(0).standard_normal(data.shape)))
    assert stack.data[:, 125] == pytest.approx(1, abs=0.02)


def test_a_bright_patch_returns_to_its_place():
    x, offset = sections()
    sine = np.sin(np.radians(20))
    lit = x - (offset / 2) ** 2 * sine / (2000 + x * sine)  # where the normal ray emerges: the paper's equation 5
    line = planes(x, offset, [20], at=2.0)
    stack = stacked(line.replace(data=line.data * np.where(np.abs(lit) < 306.25, 3, 1)[:, None]))
    assert patch_ends(stack, 12.5 * (stack.headers["cdp"] - 1000)) == pytest.approx([-306.25, 306.25], abs=12.5)


def patch_ends(stack, x):
    """Where the peak of the envelope passes 2, half way from the reflector's 1 to the patch's 3."""
    level = np.abs(hilbert(stack.data)).max(axis=1)
    first, last = np.flatnonzero(level > 2)[[0, -1]]
    return [np.interp(2, level[pair], x[pair]) for pair in ([first - 1, first], [last + 1, last])]


def test_a_land_line_keeps_its_traces_headers_and_mutes():
    line = apply("agc", flowcore.read(shared("data/reflection/east_texas.sgy")), window=0.5)
    line = apply("sort-cmp", apply("nmo", line, times=[0, 2], velocities=[6000, 10000]))
    out = apply("dmo", line, velocity=5000)
    assert out.headers.keys() == line.headers.keys()
    assert all(np.array_equal(out.headers[name], column) for name, column in line.headers.items())
    assert np.array_equal((out.data != 0).argmax(axis=1), (line.data != 0).argmax(axis=1))
    assert correlation(apply("stack", out).data[:, 400:], apply("stack", line).data[:, 400:]) > 0.7  # it is flat


@needs_programs("sudmofk")
def test_it_agrees_with_seismic_unix():
    line = apply("nmo", planes(*sections(offsets=[1200]), [30, -50]), velocities=2000)
    flowcore.write("in.su", line.replace(data=line.data + 1e-9 * (TIMES > 0.6)))
    command = "sudmofk cdpmin=872 cdpmax=1128 dxcdp=12.5 noffmix=1 vdmo=2000 < in.su > out.su"
    subprocess.run(command, shell=True, check=True)
    ours = apply("dmo", line, bin=12.5, velocity=2000)
    assert correlation(ours.data[60:-60], flowcore.read("out.su").data[60:-60]) > 0.99


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"bin": None}, "give `bin`"),
        ({}, {"bin": 0.0125}, "unit of `offset`"),
        ({}, {"velocity": 2}, "unit of `offset`"),
        ({}, {"dips": 10}, "use dip-decomposition"),
        ({"headers": {"offset": 100}}, {}, "needs `cdp` and `offset`"),
        ({"domain": "depth"}, {}, "in time"),
    ],
)
def test_what_it_cannot_correct_is_refused(change, options, message):
    with pytest.raises(FlowError, match=message):
        apply("dmo", impulse(1).replace(**change), **{"bin": 12.5, "velocity": 2000} | options)


def test_a_bin_that_the_coordinates_deny_is_doubted():
    x = 12.5 * np.arange(201)
    with pytest.warns(FlowWarning, match=r"12\.5 apart, not 25"):
        apply("dmo", impulse(1).with_headers(sx=x - 1000, gx=x + 1000), bin=25, velocity=2000)


def test_the_bundled_flow_scores_as_the_docs_say(bundled):
    scores = flowcore.read(bundled("dmo") / "scores.csv").headers
    for treatment, bin, least, most in [("dmo", 12.5, 0.99, 1), ("dealias", 50, 0.99, 1), ("nmo", 12.5, -1, 0.4)]:
        found = scores["correlation"][(scores["treatment"] == treatment) & (scores["bin"] == bin)]
        assert len(found) == 4
        assert ((least < found) & (found <= most)).all()
    patch = flowcore.read(bundled("dmo") / "data/patch-3-dmo.sgy")
    ends = np.array([-1000, -400])
    emerging = ends + (2000 + ends * np.tan(np.radians(20))) * np.tan(np.radians(20))
    assert patch_ends(patch, patch.headers["cdpx"]) == pytest.approx(emerging, abs=12.5)


def test_the_flow_takes_a_users_line():
    flowcore.write("line.sgy", planes(*sections(), [40]))
    flow("run", FLOWS / "dmo.yaml", "--set", "input=line.sgy", "--set", "bin=12.5")
    assert score(flowcore.read("out/dmo/dmo-stack.sgy"), [40])[0] > 0.99
