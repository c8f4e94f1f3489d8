"""`model-layers` against formulas, and `model-waves` against it."""

import numpy as np
import pytest

import flowcore
from flowcore import Context, Ensemble, FlowError, apply
from flowcore.numerics import ricker
from flowplugins._physics.layers import Layer
from flowplugins._physics.waves.medium import Medium
from flowplugins._physics.waves.shots import Recording
from flowplugins._physics.waves.stepping import Simulation
from support import correlation, misfit

LAYERS = [
    {"thickness": 203, "velocity": 2000, "density": 1800},
    {"thickness": 150, "velocity": 3000, "density": 2400},
    {"velocity": 2600, "density": 2200},
]
RECORD = {"frequency": 20, "dt": 0.004, "duration": 1.0}
SHOT = {**RECORD, "sources": 103, "source_depth": 13, "receivers": [300, 500, 700], "receiver_depth": [7, 100, 420]}
EXTENT = [0, 800, 0, 500]


def wave(times, path, velocity):
    return ricker(times - path / velocity, 20) / np.sqrt(path)


@pytest.mark.parametrize("dt", [0.002, 0.008])
def test_the_direct_wave_is_a_ricker_wavelet_on_its_traveltime(dt):
    record = RECORD | {"dt": dt, "delay": 0.1}
    shot = apply("model-layers", layers=[{"velocity": 2000}], offsets=1500, free_surface=False, **record)
    assert misfit(shot.data[0], wave(shot.times - 0.1, 1500, 2000)) < 0.005


def test_a_layer_rings_with_its_reflection_coefficient():
    layers = [{"thickness": 600, "velocity": 1500, "density": 1000}, {"velocity": 2000, "density": 1500}]
    shot = apply(
        "model-layers", layers=layers, offsets=0, source_depth=100, receiver_depth=250, **RECORD | {"duration": 3}
    )
    ghosts = [(-350, 1), (-150, -1), (150, -1), (350, 1)]
    images = sum(
        -sign * (-1 / 3) ** n * wave(shot.times, 1200 * n + extra, 1500) for n in (1, 2, 3, 4) for extra, sign in ghosts
    )
    late = shot.times > 0.45
    assert misfit(shot.data[0, late], images[late]) < 0.02


def test_q_takes_its_toll_of_each_frequency():
    common = {"offsets": 1000, "free_surface": False, **RECORD}
    lossy, clear = (apply("model-layers", layers=[{"velocity": 2000, "q": q}], **common).data[0] for q in (40, None))
    ratio = np.abs(np.fft.rfft(lossy, 250) / np.fft.rfft(clear, 250))[10:40]
    assert ratio == pytest.approx(np.exp(-np.pi * np.arange(10, 40) * 0.5 / 40), rel=0.02)


@pytest.mark.parametrize(
    ("source_type", "component", "free_surface", "source_depth"),
    [
        ("force", "velocity", True, 0),
        ("explosion", "pressure", True, 13),
        ("explosion", "velocity", False, 260),
        ("force", "pressure", True, 400),
    ],
)
def test_finite_differences_match_the_layered_source(source_type, component, free_surface, source_depth):
    shot = SHOT | {"layers": LAYERS, "source_depth": source_depth, "free_surface": free_surface}
    shot |= {"source_type": source_type, "component": component}
    exact, gridded = apply("model-layers", **shot), apply("model-waves", extent=EXTENT, cell=5, **shot)
    for ours, theirs in zip(gridded.data, exact.data, strict=True):
        assert misfit(ours, theirs) < 0.035


def test_they_match_on_each_reflection_and_multiple_of_the_papers_model():
    """At a fifth of the paper's frequency, with cells and receivers five times as far apart."""
    rocks = [(35000, 6200, 2700), (45000, 8200, 3200), (None, 8000, 3000)]
    shot = {"layers": [dict(zip(("thickness", "velocity", "density"), rock, strict=True)) for rock in rocks]}
    shot |= {"offsets": {"first": 5000, "step": 5000, "count": 10}, "receiver_depth": 100}
    shot |= {"source_type": "force", "component": "velocity", "frequency": 1, "dt": 0.08, "duration": 50}
    exact = apply("model-layers", **shot)
    gridded = apply("model-waves", extent=[-5000, 55000, 0, 90000], cell=625, **shot)
    for start in (9, 20, 31, 42):
        span = (exact.times > start) & (exact.times < start + 7)
        assert correlation(gridded.data[:, span], exact.data[:, span]) > 0.98


def test_the_edges_absorb_even_a_wave_that_grazes_them():
    shot = {"layers": [{"velocity": 2000}], "receivers": [500, 1500], "free_surface": False, **RECORD}
    tight, roomy = (apply("model-waves", extent=[-m, 1500 + m, -m, 50 + m], **shot).data for m in (0, 800))
    assert misfit(tight, roomy) < 0.002


def test_layers_blocks_and_a_file_give_one_shot():
    layers = [{"thickness": 200, "velocity": 2000}, {"velocity": 3000}]
    layered = apply("model-waves", layers=layers, extent=EXTENT, gridded="model.rsf", **SHOT)
    block = {"polygon": [[0, 200], [800, 200], [800, 500], [0, 500]], "velocity": 3000}
    drawn = apply("model-waves", layers=[{"velocity": 2000}], blocks=[block], extent=EXTENT, **SHOT)
    assert misfit(drawn.data, layered.data) < 1e-4
    assert misfit(apply("model-waves", model="model.rsf", **SHOT).data, layered.data) < 1e-4


def test_density_alone_reflects():
    x, z = 100.0 * np.arange(8) + 50, 100 * np.arange(5) + 50
    velocity, density = (
        Ensemble(np.tile(column, (8, 1)), {"gx": x}, 100, 50, "depth")
        for column in (0 * z + 2000, np.where(z > 300, 3, 1))
    )
    layers = [{"thickness": 300, "velocity": 2000, "density": 1}, {"velocity": 2000, "density": 3}]
    ours = apply("model-waves", model=velocity, density_model=density, cell=5, **SHOT)
    assert misfit(ours.data, apply("model-layers", layers=layers, **SHOT).data) < 0.03


def test_an_air_filled_void_is_stable():
    void = {"polygon": [[4, 4], [6, 4.3], [6, 6], [4, 6]], "velocity": 340, "density": 1.2}
    model = {"layers": [{"velocity": 1500, "density": 2500}], "blocks": [void], "extent": [0, 10, 0, 10]}
    holes = {"sources": 0, "source_depth": [3, 5], "receivers": 10, "receiver_depth": [2, 5, 8], "free_surface": False}
    shots = apply("model-waves", frequency=150, dt=0.0005, duration=0.1, **model, **holes)
    assert np.abs(shots.data[:, -40:]).max() < np.abs(shots.data[:, :40]).max() < 1
    assert list(shots.headers["sz"]) == [3, 3, 3, 5, 5, 5]
    flowcore.write("holes.sgy", shots.without_headers("sz", "gz"))
    assert list(flowcore.numerics.depths(flowcore.read("holes.sgy"))[1]) == [2, 5, 8, 2, 5, 8]


def test_one_shot_has_the_same_bits_on_any_number_of_threads():
    medium = Medium.of_layers([Layer(**layer) for layer in LAYERS])
    simulation = Simulation(medium, (0, 6000, 0, 5000), 10, Recording(20, 0.004, 0.5), True)
    x = np.arange(1900.0, 4100, 37)
    one, two, three = (simulation.shot(2990, 20, x, 0 * x + 30, Context(workers=n)) for n in (1, 2, 3))
    assert one.tobytes() == two.tobytes() == three.tobytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell": 20}, "too coarse .* give 10"),
        ({"dt": 0.02}, "would alias"),
        ({"source_depth": 0}, "source_type: force"),
        ({"receiver_depth": -5}, "outside the grid"),
        ({"receiver_depth": [1, 2]}, "2 depths for 3 receivers"),
        ({"offsets": 100}, "either `receivers`"),
        ({"layers": [{"velocity": 2}]}, "share a unit"),
        ({"layers": [{"velocity": 2000, "thickness": 5}]}, "half-space"),
        ({"layers": [{"velocity": 2000, "q": 50}]}, "model-layers"),
    ],
)
def test_a_bad_model_is_refused_with_the_mend(change, message):
    with pytest.raises(FlowError, match=message):
        apply("model-waves", **{"layers": LAYERS, "extent": EXTENT, **SHOT, **change})
