import numpy as np
import pytest

from flowcore import Ensemble, FlowError, FlowWarning, apply, concat
from flowcore.numerics import ricker, vertex
from support import correlation, misfit

X, TIMES = 10.0 * np.arange(256), 0.004 * np.arange(450)
METHODS = pytest.mark.parametrize("method", ["stolt", "phase-shift"])


def section(arrivals, weights=1.0):
    data = np.reshape(weights, (-1, 1)) * ricker(TIMES - arrivals[:, None], 20)
    return Ensemble(data, {"cdp": np.arange(len(X)), "cdpx": X}, dt=0.004)


def focus(image, x, time):
    """The share of the energy within 30 m and 40 ms."""
    near = (np.abs(X - x) <= 30)[:, None] & (np.abs(TIMES - time) <= 0.04)
    return (image.data[near] ** 2).sum() / (image.data**2).sum()


def diffraction(gradient):
    """From (1280, 600) under a velocity of 2000 + gradient z, fading with the angle; and its vertical time."""
    distance = np.hypot(X - 1280, 600)
    arrivals = 4 / gradient * np.arcsinh(gradient * distance / 2 / np.sqrt(2000 * (2000 + 600 * gradient)))
    return section(arrivals, (600 / distance) ** 2), arrivals.min()


@METHODS
@pytest.mark.parametrize("dip", [20, -40, 60])
def test_a_reflector_goes_to_its_true_dip_and_place(method, dip):
    along, angle = (X if dip > 0 else X[-1] - X) - 300, np.radians(abs(dip))
    image = apply("migrate", section(along * np.sin(angle) / 1000, along > 0), velocities=2000, method=method)
    true = along * np.tan(angle) / 1000
    rows = (true > 0.2) & (true < 0.6)
    found = TIMES[image.data[rows].argmax(axis=1)]
    slope = np.polyfit(X[rows], found, 1)[0]
    assert np.degrees(np.arctan(1000 * slope)) == pytest.approx(dip, abs=0.3)
    assert np.abs(found - true[rows]).max() <= 0.004
    assert image.data[rows].max(axis=1).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("method", "gradient", "least"),
    [("stolt", 1e-6, 0.9), ("phase-shift", 1e-6, 0.9), (None, 0.8, 0.9), ("kirchhoff", 0.8, 0.9), ("stolt", 0.8, 0.85)],
)
def test_a_diffraction_collapses(method, gradient, least):
    traces, apex = diffraction(gradient)
    times = np.linspace(0.001, 1.8, 40)
    rms = 2000 * np.sqrt(np.expm1(gradient * times) / (gradient * times))
    image = apply("migrate", traces, times=times.tolist(), velocities=rms.tolist(), method=method)
    assert focus(traces, 1280, apex) < 0.1 and focus(image, 1280, apex) > least


@METHODS
def test_nothing_wraps_around(method):
    impulse = section(np.full(len(X), 0.8), X == 50)
    image = apply("migrate", impulse, velocities=2000, method=method).data
    assert np.abs(image[X > 1000]).max() < 0.02 * np.abs(image).max()
    assert np.abs(image[:, TIMES > 0.9]).max() < 0.02 * np.abs(image).max()


def test_order_gaps_and_delays_change_nothing():
    traces, _ = diffraction(1e-6)
    kept = np.random.default_rng(0).permutation(np.flatnonzero(X % 300 != 100))
    whole = apply("migrate", traces.replace(data=traces.data * (X % 300 != 100)[:, None]), velocities=2000)
    part = apply("window", traces[kept], start=0.3).replace(headers={"cdp": 3 * kept})
    assert misfit(apply("migrate", part, velocities=2000, bin=10 / 3).data, whole.data[kept, 75:]) < 1e-4


def test_a_table_gives_its_median_and_says_so():
    traces, _ = diffraction(1e-6)
    table = Ensemble(headers={"cdp": [0, 255], "time": 0.0, "velocity": [1500, 2500]})
    with pytest.warns(FlowWarning, match="25% from their median"):
        image = apply("migrate", traces, table=table, method="stolt")
    assert correlation(image.data, apply("migrate", traces, velocities=2000).data) > 0.9999


def test_refusals():
    traces, _ = diffraction(1e-6)
    with pytest.raises(FlowError, match="give the CMP spacing"):
        apply("migrate", traces.without_headers("cdpx"), velocities=2000)
    with pytest.raises(FlowError, match="`stack`"):
        apply("migrate", traces.with_headers(cdp=np.arange(256) // 2), velocities=2000)


def test_lateral_velocities_are_followed():
    def diffraction_at(x, velocity):
        arrivals = np.hypot(0.6, 2 * (X - x) / velocity)
        return section(arrivals, (0.6 / arrivals) ** 2)

    slow, fast = diffraction_at(700, 1700), diffraction_at(1900, 2400)
    table = Ensemble(headers={"cdp": [70, 190], "time": 0.0, "velocity": [1700, 2400]})
    image = apply("migrate", slow.replace(data=slow.data + fast.data), table=table)
    assert focus(image, 700, 0.6) + focus(image, 1900, 0.6) > 0.85


def test_kirchhoff_agrees_with_phase_shift_in_amplitude_and_phase():
    traces, _ = diffraction(0.8)
    given = {"times": [0, 1.5], "velocities": [2000, 2800]}
    ours, exact = (apply("migrate", traces, method=m, **given).data for m in ("kirchhoff", "phase-shift"))
    assert misfit(ours, exact) < 0.15


def cube(arrivals, weights):
    """60 inlines 15 m apart and 80 crosslines 10 m apart, turned by 30° and far from the map's origin."""
    iline, xline = np.divmod(np.arange(4800), 80)
    local = 10 * xline + 15j * iline
    centre = 5e5 + 4e6j + local * np.exp(0.5236j)
    headers = {"iline": 101 + iline, "xline": 2 * xline, "cdpx": centre.real, "cdpy": centre.imag}
    data = weights(local)[:, None] * ricker(TIMES[:160] - arrivals(local)[:, None], 18)
    return Ensemble(data, headers, dt=0.004), local


@pytest.mark.parametrize("method", ["stolt", "phase-shift", "kirchhoff"])
def test_a_plane_in_a_cube_goes_to_its_true_dip(method):
    def along(local):
        return (local * np.exp(-0.6j)).real

    traces, local = cube(lambda local: along(local) * np.sin(np.pi / 3) / 1000, lambda local: np.ones(len(local)))
    if method == "kirchhoff":  # which is slow, and needs no room around what it images
        traces, local = (each[(local.real < 520) & (local.imag < 420)] for each in (traces, local))
    image = apply("migrate", traces[::-1], velocities=2000, method=method)[::-1]
    rows = abs(local - (95 + 65j)) < 35
    found = 1000 * TIMES[(at := image.data[rows].argmax(axis=1))]
    found += 4 * vertex(*(image.data[rows][np.arange(len(at)), at + n] for n in (-1, 0, 1)))
    fit = np.linalg.lstsq(np.column_stack([local.real, local.imag, local.real**0])[rows], found)[0]
    assert np.degrees(np.arctan(np.hypot(*fit[:2]))) == pytest.approx(60, abs=1)
    assert np.arctan2(fit[1], fit[0]) == pytest.approx(0.6, abs=0.02)


def test_a_diffraction_in_a_cube_collapses_in_both_directions():
    def arrivals(local):
        return np.hypot(0.3, abs(local - (400 + 450j)) / 1000)

    traces, local = cube(arrivals, lambda local: (0.3 / arrivals(local)) ** 3)
    near = (abs(local - (400 + 450j)) <= 50)[:, None] & (abs(TIMES[:160] - 0.3) <= 0.05)
    for given in ({}, {"bin": [5, 15]}):
        energy = apply("migrate", traces, velocities=2000, **given).data ** 2
        assert energy[near].sum() > 0.9 * energy.sum()


def test_sections_are_migrated_apart_by_key():
    traces, _ = diffraction(1e-6)
    both = concat([traces.with_headers(offset=0), traces.replace(data=2 * traces.data).with_headers(offset=100)])
    image = apply("migrate", both, velocities=2000, key="offset").data
    assert misfit(image[256:], 2 * apply("migrate", traces, velocities=2000).data) < 1e-6
