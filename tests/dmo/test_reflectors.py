"""The ray-traced source, against closed formulas."""

import numpy as np
import pytest
from scipy.signal import hilbert

import flowcore
from flowcore import FlowError, apply
from flowcore.numerics import ricker
from support import misfit

SHOTS = {"sources": {"first": 500, "step": 50, "count": 5}, "offsets": {"first": -300, "step": 25, "count": 40}}


def model(**given):
    return flowcore.apply("model-reflectors", **{"velocity": 2000, "frequency": 20, "dt": 0.004, "duration": 2} | given)


@pytest.mark.parametrize("dip", [0, 20, -45, 80])
def test_a_plane_has_levins_moveout(dip):
    line = model(reflectors=[{"depth": 900, "x": 600, "dip": dip}], offsets=[0, 50, -120], midpoints=[550, 600, 700])
    sine, cosine = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    distance = 900 * cosine + (line.headers["cdpx"] - 600) * sine
    time = np.hypot(2 * distance, line.headers["offset"] * cosine) / 2000
    assert misfit(line.data, ricker(line.times - time[:, None], 20)) < 1e-5


def test_a_gradient_gives_the_times_of_circular_rays():
    slowness = np.array([1e-5, 1e-4, 2e-4, 3e-4])
    top, base = np.arcsin(slowness * 2000), np.arcsin(slowness * 2600)
    offsets, time = (
        2 * (np.cos(top) - np.cos(base)) / (0.6 * slowness),
        2 / 0.6 * np.log(np.tan(base / 2) / np.tan(top / 2)),
    )
    line = model(gradient=0.6, reflectors=[{"depth": 1000}], sources=0, offsets=list(offsets))
    assert misfit(line.data, ricker(line.times - time[:, None], 20)) < 1e-5


def test_a_diffractor_has_the_double_square_root_and_spreads():
    line = model(diffractors=[{"x": 700, "depth": 400, "reflectivity": -2}], spreading=True, **SHOTS)
    time = sum(np.hypot(line.headers[end] - 700, 400) for end in ("sx", "gx"))[:, None] / 2000
    assert misfit(line.data, -2 / time * ricker(line.times - time, 20)) < 1e-5


def test_a_tight_syncline_gives_a_bow_tie_whose_middle_is_turned():
    x = np.linspace(-1100, 1100, 89)
    line = model(reflectors=[{"points": np.c_[x, 1500 - x**2 / 800].tolist()}], midpoints=0)
    flank = 2 * np.sqrt(800 * 1100 + 400**2) / 2000
    turned = -hilbert(ricker(line.times - 1.5, 20)).imag
    assert misfit(line.data[0], turned + 2 * ricker(line.times - flank, 20)) < 0.01


def test_reflectivity_is_read_at_the_reflection_point():
    line = model(reflectors=[{"depth": 1000, "dip": 30, "reflectivity": [[-1000, 0], [1000, 2]]}], midpoints=[0, 400])
    distance = 1000 * np.cos(np.pi / 6) + np.array([0, 200])
    strength = 1 + (np.array([0, 400]) - distance / 2) / 1000
    assert misfit(line.data, strength[:, None] * ricker(line.times - distance[:, None] / 1000, 20)) < 1e-5


@pytest.mark.parametrize("layout", [SHOTS, {"sources": [10, 30], "receivers": [5, 15, 25]}])
def test_its_cmps_are_those_of_sort_cmp(layout):
    line = model(reflectors=[{"depth": 300}], **layout)
    binned = flowcore.apply("sort-cmp", line, bin=np.diff(np.unique(line.headers["cdpx"])).min())
    for name in ("cdp", "cdpx", "offset"):
        assert np.array_equal(binned.headers[name], line.headers[name][binned.headers["tracl"] - 1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"midpoints": 0}, "model is empty"),
        ({"reflectors": [{"depth": 1}], "sources": 0}, "`offsets` or `receivers`"),
        ({"reflectors": [{"dip": 1}], "midpoints": 0}, "either `points`"),
        ({"reflectors": [{"points": [[1, 5], [0, 5]]}], "midpoints": 0}, "x must rise"),
        ({"reflectors": [{"depth": 1}], "midpoints": 0, "dt": 4}, "in seconds"),
    ],
)
def test_a_bad_model_is_refused(given, message):
    with pytest.raises(FlowError, match=message):
        model(**given)


def arrivals_of(trace, least):
    """The times and amplitudes of a finely sampled trace's peaks and troughs above `least`."""
    size = abs(trace.data[0])
    rows = [j for j in np.flatnonzero(size > least) if size[j] == size[max(j - 40, 0) : j + 41].max()]
    return trace.times[rows], trace.data[0, rows]


def test_multiples_and_echoes_come_from_mirror_images():
    reflectors = [{"depth": 150, "reflectivity": 0.5}, {"depth": 520, "reflectivity": 0.3}]
    given = {"velocity": 1500, "sources": 0, "offsets": 300, "frequency": 100, "dt": 0.0005, "duration": 1.0}
    times, amplitudes = arrivals_of(apply("model-reflectors", reflectors=reflectors, multiples=1, **given), 0.05)
    assert times == pytest.approx(np.hypot(300, [300, 600, 1040, 1340]) / 1500, abs=3e-4)
    assert amplitudes == pytest.approx(
        [0.5, -0.25, 0.3, -0.3], abs=0.01
    )  # a peg-leg at the source, and at the receiver
    times, amplitudes = arrivals_of(
        apply("model-reflectors", reflectors=reflectors[:1], echoes=[[0.1, -0.4]], **given), 0.05
    )
    assert np.diff(times) == pytest.approx(0.1, abs=3e-4) and amplitudes == pytest.approx([0.5, -0.2], abs=0.01)


def test_a_peg_leg_under_a_gradient_has_the_time_of_its_ray():
    def arc(depth, p=3e-4):
        top, bottom = np.sqrt(1 - (p * np.array([1500, 1500 + 0.8 * depth])) ** 2)
        return np.array([(top - bottom) / (0.8 * p), np.log((1 + 0.8 * depth / 1500) * (1 + top) / (1 + bottom)) / 0.8])

    offset, time = 2 * arc(400) + 2 * arc(1100)
    given = {"velocity": 1500, "gradient": 0.8, "sources": 0, "frequency": 100, "dt": 0.0005, "duration": 2.5}
    reflectors = [{"depth": 400, "reflectivity": 0.5}, {"depth": 1100}]
    trace = apply("model-reflectors", reflectors=reflectors, offsets=float(offset), multiples=1, **given)
    assert trace.times[trace.data.argmin()] == pytest.approx(time, abs=3e-4)


def test_a_plane_in_3d_reflects_from_the_mirror_image_of_the_source():
    stations = {"sources": [0, 130], "source_y": [-40, 200], "receivers": [300, -250], "receiver_y": [0, 410]}
    plane = {"depth": 600, "dip": 35, "azimuth": 20}
    traces = apply(
        "model-reflectors", velocity=2000, reflectors=[plane], frequency=60, dt=0.001, duration=1, **stations
    )
    dip, azimuth = np.radians([35, 20])
    normal = np.array([-np.sin(dip) * np.sin(azimuth), -np.sin(dip) * np.cos(azimuth), np.cos(dip)])
    s, g = (np.column_stack([traces.headers[f"{n}x"], traces.headers[f"{n}y"], np.zeros(16)]) for n in "sg")
    mirror = s + 2 * (600 * normal[2] - s @ normal)[:, None] * normal
    assert traces.times[traces.data.argmax(axis=1)] == pytest.approx(
        np.linalg.norm(mirror - g, axis=1) / 2000, abs=6e-4
    )
    assert traces.headers["fldr"].tolist() == np.repeat([1, 2, 3, 4], 4).tolist()
