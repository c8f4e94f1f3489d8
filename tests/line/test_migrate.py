import numpy as np
import pytest

from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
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
    [("stolt", 1e-6, 0.9), ("phase-shift", 1e-6, 0.9), (None, 0.8, 0.9), ("stolt", 0.8, 0.85)],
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
    with pytest.warns(FlowWarning, match="25% along the line"):
        image = apply("migrate", traces, table=table)
    assert correlation(image.data, apply("migrate", traces, velocities=2000).data) > 0.9999


def test_refusals():
    traces, _ = diffraction(1e-6)
    with pytest.raises(FlowError, match="give the CMP spacing"):
        apply("migrate", traces.without_headers("cdpx"), velocities=2000)
    with pytest.raises(FlowError, match="`stack`"):
        apply("migrate", traces.with_headers(cdp=np.arange(256) // 2), velocities=2000)
