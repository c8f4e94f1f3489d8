"""Both depth migrations, on traces made from exact traveltimes or by the wavenumber method."""

import numpy as np
import pytest
from scipy.signal import hilbert

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply, concat
from flowcore._api import run_steps
from flowcore._engine.settings import Settings
from flowcore.numerics import ricker, vertex
from flowcore.testing import check_field_conditions
from flowplugins._physics.waves import scalar
from flowplugins.reflection._depth import reverse_time
from support import correlation, flow, misfit, save

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")
both = pytest.mark.parametrize("method", ["kirchhoff", "rtm"])

V0, GRADIENT, CELL = 1800.0, 0.6, 10.0
POINTS = [(605, 305), (1005, 605), (1405, 805)]
RECORD = {"frequency": 20, "dt": 0.004}


def model(gradient=GRADIENT, extent=(0, 2000, 0, 1000), cell=CELL, **more):
    return apply("model-velocity", extent=extent, cell=cell, velocity=V0, gradient=gradient, **more)


def exact(x, z, point):
    """The time along a circular ray."""
    square = (x - point[0]) ** 2 + (z - point[1]) ** 2
    return np.arccosh(1 + GRADIENT**2 * square / (2 * (V0 + GRADIENT * z) * (V0 + GRADIENT * point[1]))) / GRADIENT


def diffractions(sx, gx, ground=np.zeros_like, t0=0.0):
    sx, gx = (each.ravel().astype(float) for each in np.broadcast_arrays(sx, gx))
    sz, gz, times = -ground(sx), -ground(gx), np.arange(t0, 1.6, 0.004)
    data = sum(ricker(times - (exact(sx, sz, point) + exact(gx, gz, point))[:, None], 20) for point in POINTS)
    return Ensemble(data, {"sx": sx, "gx": gx, "offset": gx - sx, "selev": -sz, "gelev": -gz}, 0.004, t0)


def line(step=300, **options):
    return diffractions(np.arange(100, 2000, step)[:, None], np.arange(0, 2001, 25), **options)


def assert_focused(image, energy=0.9):
    """The envelope peaks within a cell of each point, and the energy lies within half a wavelength of them."""
    x, z, envelope = image.headers["cdpx"][:, None], image.times, abs(hilbert(image.data))
    apart = np.array([np.hypot(x - a, z - b) for a, b in POINTS])
    for each in apart:
        assert each.flat[(envelope * (each < 150)).argmax()] <= CELL
    assert (image.data[apart.min(axis=0) <= 50] ** 2).sum() > energy * (image.data**2).sum()


def peaks(image, near, reach=60):
    """The depth of each trace's highest value around the depths `near`."""
    row = np.where(abs(image.times - np.reshape(near, (-1, 1))) < reach, image.data, -np.inf).argmax(axis=1)
    return image.times[row] + image.dt * vertex(*(image.data[np.arange(len(image)), row + n] for n in (-1, 0, 1)))


@both
def test_diffractors_focus_on_the_models_grid(method):
    image, velocities = apply("migrate-depth", line(), model=model(), method=method), model()
    assert_focused(image)
    assert (image.domain, image.data.shape) == ("depth", velocities.data.shape)
    np.testing.assert_array_equal(image.times, velocities.times)
    np.testing.assert_array_equal(image.headers["cdpx"], velocities.headers["cdpx"])


@both
def test_from_hills_and_with_a_delay(method):
    def ground(x):
        return 60 + 80 * np.sin(x / 250)

    air = model(extent=(0, 2000, -160, 1000))
    air = air.replace(data=air.data * (air.times > -ground(air.headers["cdpx"])[:, None]))
    image = apply("migrate-depth", line(ground=ground, t0=0.1), model=air, method=method)
    assert_focused(image)
    assert not image.data[air.data == 0].any()


@both
def test_each_shot_adds_the_reflectivity_with_its_sign_and_depth(method):
    layers = [{"thickness": 405, "density": 1}, {"thickness": 400, "density": 1.5}, {"density": 1}]
    layers, spread = [each | {"velocity": V0} for each in layers], {"first": 0, "step": 12.5, "count": 161}
    shot = apply(
        "model-layers", layers=layers, sources=1000, receivers=spread, free_surface=False, duration=1.4, **RECORD
    )
    under = apply("migrate-depth", shot, model=model(0), method=method, cell=[10, 2])[[100, 100]]
    np.testing.assert_allclose(under.data[0, [202, 402]], [0.2, -0.2 * (1 - 0.2**2)], rtol=0.1)
    np.testing.assert_allclose(peaks(under.replace(data=under.data * [[1], [-1]]), [405, 805]), [405, 805], atol=1)


@both
@pytest.mark.parametrize("dip", [20, 60])
def test_planes_keep_their_dip_under_a_gradient(method, dip):
    stations = {"sources": {"first": 800, "step": 150, "count": 9}, "offsets": {"first": -600, "step": 20, "count": 61}}
    plane = {"depth": 450, "x": 800, "dip": dip}
    shots = apply(
        "model-reflectors", velocity=V0, gradient=GRADIENT, reflectors=[plane], duration=1.4, **stations, **RECORD
    )
    image = apply("migrate-depth", shots, model=model(), method=method)[70:90]
    x = image.headers["cdpx"] - 800
    slope, depth = np.polyfit(x, peaks(image, 450 + x * np.tan(np.radians(dip))), 1)
    assert np.degrees(np.arctan(slope)) == pytest.approx(dip, abs=1)
    assert depth == pytest.approx(450, abs=CELL / 2)


def test_image_gathers_are_flat_only_in_the_right_model():
    stations = {
        "sources": {"first": 300, "step": 50, "count": 29},
        "offsets": {"first": -1040, "step": 20, "count": 105},
    }
    shots = apply(
        "model-reflectors",
        velocity=V0,
        gradient=GRADIENT,
        reflectors=[{"depth": 700}],
        duration=1.2,
        **stations,
        **RECORD,
    )
    right, slow = (apply("migrate-depth", shots, model=model(g), offset_bin=200) for g in (GRADIENT, 0.3))
    middle = right.headers["cdp"] == 100
    np.testing.assert_array_equal(right.headers["offset"][middle], [0, 200, 400, 600, 800, 1000])
    np.testing.assert_allclose(peaks(right[middle], 700), 700, atol=CELL / 3)
    assert np.diff(peaks(slow[middle], 660)[[0, -1]]) < -CELL
    whole = apply("migrate-depth", shots, model=model())
    assert misfit(right.data.reshape(200, 6, -1).sum(axis=1), whole.data) < 1e-4


def test_a_stack_and_receiver_gathers_are_migrated_too():
    x = np.arange(0, 2001, 10.0)
    stack = diffractions(x, x)
    assert_focused(apply("migrate-depth", stack.replace(headers={"cdpx": x}), model=model()), energy=0.8)
    shots = line()
    seabed = shots.with_headers(sx=shots.headers["gx"], gx=shots.headers["sx"])
    np.testing.assert_array_equal(*(apply("migrate-depth", each, model=model()).data for each in (shots, seabed)))


def test_a_sharp_contrast_leaves_no_haze_above_it():
    layers = [{"thickness": 500, "velocity": 2000}, {"velocity": 3500}]
    stations = {"sources": [700, 900, 1100, 1300], "receivers": {"first": 0, "step": 20, "count": 101}}
    shots = apply("model-layers", layers=layers, free_surface=False, duration=1.2, **stations, **RECORD)
    sharp = apply("model-velocity", extent=(0, 2000, 0, 800), cell=CELL, layers=layers)
    image = apply("migrate-depth", shots, model=sharp, method="rtm").data[70:130]
    assert abs(image[:, :35].mean(axis=0)).max() < 0.03 * abs(image[:, 45:55].mean(axis=0)).max()


def test_resting_cells_change_nothing(monkeypatch):
    slab = model(blocks=[{"polygon": [[700, 150], [1600, 350], [1600, 450], [700, 250]], "velocity": 4000}])
    shot = diffractions(500, np.arange(300, 1200, 25))
    quick = apply("migrate-depth", shot, model=slab, method="rtm")
    depths = reverse_time.Run.depths
    monkeypatch.setattr(reverse_time.Run, "depths", lambda run: np.full_like(depths(run), run.grid.nz - 8))
    assert 0 < misfit(quick.data, apply("migrate-depth", shot, model=slab, method="rtm").data) < 0.02


def test_the_stencil_has_the_velocity_that_it_claims():
    k = np.linspace(0.01, 2 * np.pi / scalar.CELLS)
    symbol = scalar.WEIGHTS[0] + 2 * np.cos(k[:, None] * [1, 2, 3, 4]) @ scalar.WEIGHTS[1:]
    np.testing.assert_allclose(np.sqrt(-symbol) / k, 1, atol=0.002)


def test_checkpoints_bound_the_snapshots_and_keep_the_bits(monkeypatch):
    sizes, backward = [], reverse_time.backward
    monkeypatch.setattr(reverse_time, "backward", lambda *given: (sizes.append(given[-2].nbytes), backward(*given)))
    steps, shot = [("migrate-depth", {"model": model(), "method": "rtm"})], line(2000)
    ample, scarce = (run_steps(steps, shot, Settings(1, memory=memory)) for memory in ("2GB", "17MB"))
    assert ample.data.tobytes() == scarce.data.tobytes()
    assert max(sizes[1:]) < sizes[0] / 5 and sum(sizes[1:]) == sizes[0]


def test_a_cluster_gives_the_same_bytes():
    distributed = pytest.importorskip("distributed")
    flowcore.write("shots.sgy", line(700))
    flowcore.write("model.rsf", model())
    jobs = "".join(
        f"  {method}: [read: {{path: shots.sgy}}, migrate-depth: {{model: model.rsf, method: {method}}}, "
        f"write: {{path: $out/{method}.su}}]\n"
        for method in ("kirchhoff", "rtm")
    )
    save("both.yaml", f"jobs:\n{jobs}")
    flow("run", "both.yaml", "--out", "here")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster:
        flow("run", "both.yaml", "--out", "there", "--scheduler", cluster.scheduler_address)
    for name in ("kirchhoff.su", "rtm.su"):
        assert np.array_equal(flowcore.read(f"here/{name}").data, flowcore.read(f"there/{name}").data)


@pytest.mark.filterwarnings("default::flowcore.FlowWarning")
def test_field_conditions():
    shots = line(400)
    shots = shots.with_headers(fldr=np.arange(len(shots)) // 81 + 1).replace(attrs={"unit": "m"})
    check_field_conditions("migrate-depth", shots, {"model": model()})


def test_a_model_on_the_map_in_any_order_and_a_datum():
    def moved(x):
        return 512_000 + 4_100_000j + x * np.exp(2.2j)

    shots, velocities = line(), model()
    s, g, c = moved(shots.headers["sx"]), moved(shots.headers["gx"]), moved(velocities.headers["cdpx"])
    far = shots.with_headers(sx=s.real, sy=s.imag, gx=g.real, gy=g.imag, selev=600, gelev=600)
    there = velocities.with_headers(cdpx=c.real, cdpy=c.imag)[np.random.default_rng(0).permutation(200)]
    image = apply("migrate-depth", far, model=there, datum=600)
    assert misfit(image.data, apply("migrate-depth", shots, model=velocities).data) < 0.01
    np.testing.assert_allclose(image.headers["cdpx"] + 1j * image.headers["cdpy"], c, atol=1e-3, rtol=0)


@both
def test_stations_beyond_the_models_ends_still_count(method):
    narrow = apply("migrate-depth", line(600), model=model(extent=(200, 1800, 0, 1000)), method=method)
    assert (
        correlation(narrow.data, apply("migrate-depth", line(600), model=model(), method=method).data[20:180]) > 0.999
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: {"model": m.replace(domain="time")}, "velocities in depth"),
        (lambda m: {"model": m.replace(data=m.data / 1000)}, "not in km/s"),
        (lambda m: {"model": m.with_headers(cdpx=m.headers["cdpx"] + 1e5)}, "the model spans x 100000"),
        (lambda m: {"model": m, "datum": -300}, "as `datum`"),
        (lambda m: {"model": m, "method": "rtm", "offset_bin": 100}, "only `method: kirchhoff`"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(change, message):
    with pytest.raises(FlowError, match=message):
        apply("migrate-depth", line(2000), **change(model()))


def test_3d_is_refused_and_a_coarse_grid_questioned():
    area = concat([line().with_headers(sy=1000.0, gy=y) for y in np.arange(0, 2001.0, 200)])
    with pytest.raises(FlowError, match="3D"):
        apply("migrate-depth", area, model=model())
    with pytest.warns(FlowWarning, match="finer `cell`"):
        apply("migrate-depth", line(2000), model=model(cell=50))


@pytest.mark.parametrize("wish", ["cell: 0.001", "offset_bin: 0.0001"])
def test_an_impossible_image_is_refused_in_the_check(wish):
    flowcore.write("shots.sgy", line(2000))
    flowcore.write("model.rsf", model())
    save("big.yaml", f"steps: [read: {{path: shots.sgy}}, migrate-depth: {{model: model.rsf, {wish}}}]")
    assert f"check `{wish.split(':')[0]}`" in flow("check", "big.yaml", status=2).stderr
