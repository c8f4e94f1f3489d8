"""Images and picks, against disba's curves and the published ones."""

import numpy as np
import pytest
from scipy.special import hankel2

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning
from flowplugins._physics.rayleigh import phase_velocity
from support import FLOWS, shared

pytestmark = pytest.mark.filterwarnings("error::flowcore.FlowWarning")

F = np.fft.rfftfreq(2000, 0.001)[1:300]
X = 2.0 * np.arange(24)


def slow(f):
    return 170 + 200 * np.exp(-f / 10)


def shot(modes, source=-10.0, receivers=X, seed=0, scale=1.0):
    """Cylindrical waves, each given as its velocity and its amplitude against frequency."""
    spectra = np.zeros((len(receivers), 1001), complex)
    for velocity, amplitude in modes:
        kr = abs(receivers - source)[:, None] * 2 * np.pi * F / velocity
        spectra[:, 1:300] += amplitude * hankel2(0, kr) * np.exp(-kr / 60) * (F / 25) ** 2 / (1 + 0.02j * F) ** 8
    data = np.fft.irfft(spectra)[:, :1200]
    data += 0.1 * data.std(axis=1).min() * np.random.default_rng(seed).standard_normal(data.shape)
    return Ensemble(data, {"fldr": seed + 1, "sx": scale * source, "gx": scale * receivers}, 0.001)


def picked(traces, **options):
    table = flowcore.apply("pick-dispersion", flowcore.apply("dispersion", traces), **options).headers
    return table["frequency"], table["velocity"], table["error"]


def test_a_half_space_has_rayleighs_velocity():
    model = np.array([[0], [100], [100 * np.sqrt(3)], [2]])
    np.testing.assert_allclose(phase_velocity(model, np.array([1.0, 90])), 100 * np.sqrt(2 - 2 / np.sqrt(3)), 1e-6)


def test_the_forward_curves_are_disbas_even_with_soft_and_wet_layers():
    disba = pytest.importorskip("disba")
    random, f = np.random.default_rng(1), np.geomspace(80, 2, 25)
    for count in [2, 3, 4, 5, 6] * 3:
        thickness, vs, density = random.uniform([1, 100, 1.6], [15, 500, 2.2], (count, 3)).T
        vs[-1] = 1.5 * vs.max()
        vp = np.maximum(vs * random.uniform(1.6, 3, count), 1500 * (count % 2))
        theirs = disba.PhaseDispersion(thickness / 1e3, vp / 1e3, vs / 1e3, density.copy(), dc=2e-5)(1 / f).velocity
        np.testing.assert_allclose(phase_velocity(np.array([thickness, vs, vp, density]), f), 1e3 * theirs, 2e-5)


@pytest.mark.parametrize("scale", [0.25, 1, 10])
def test_the_defaults_follow_the_scale_of_the_site(scale):
    f, velocity, error = picked(shot([(slow(F), 1)], scale=scale))
    np.testing.assert_allclose(velocity, scale * slow(f), 0.02)
    assert f[0] < 8 and f[-1] > 50 and (error > 0).all()
    assert (velocity / f >= 3 * scale).all() and (velocity / f <= 48 * scale).all()


@pytest.mark.parametrize(
    ("fundamental", "other", "velocity", "reach"),
    [
        (1, 0.9 * (F > 25), 1.8 * slow(F), 45),  # a higher mode that, being longer, has most of the energy
        (1, 1.8 * (F > 25), 1.8 * slow(F), 24),  # one that drowns the fundamental
        ((F < 28) | (F > 36), F > 26, 1.8 * slow(F), 45),  # a hole in the fundamental
        (F < 15, F > 15, 1.8 * slow(F), 13),  # a higher mode that takes over for good
        (F < 30, F > 20, 343 + 0 * F, 27),  # the air wave
    ],
)
def test_the_picks_keep_to_the_fundamental_mode(fundamental, other, velocity, reach):
    f, found, _ = picked(shot([(slow(F), fundamental), (velocity, other)]))
    np.testing.assert_allclose(found, slow(f), 0.07)  # the other wave pulls the peak, but is 70 % faster
    assert f[0] < 9 and f[-1] > reach


def test_the_air_wave_is_not_taken_for_a_slower_mode_on_rock():
    f, found, _ = picked(shot([(3 * slow(F), 1), (343, 1.2 * (F > 40))]))
    np.testing.assert_allclose(found, 3 * slow(f), 0.07)


def test_blows_with_other_triggers_and_polarities_and_both_ends_make_one_curve():
    blows = [shot([(slow(F), (-1) ** n * np.exp(-0.1j * n * F))], x, seed=n) for n, x in enumerate([-8, -8, 54, 54])]
    images = flowcore.apply("dispersion", flowcore.concat(blows).with_headers(fldr=0))
    assert np.unique(images.headers["fldr"]).tolist() == [1, 2]
    assert np.median(images.data[:, (images.times > 10) & (images.times < 50)].max(axis=0)) > 0.95
    curve = flowcore.apply("pick-dispersion", images).headers
    assert set(curve["cdpx"]) == {23}
    np.testing.assert_allclose(curve["velocity"], slow(curve["frequency"]), 0.02)


def test_noise_alone_gives_no_curve():
    noise = shot([(slow(F), 1)]).replace(data=np.random.default_rng(0).standard_normal((24, 1000)))
    with pytest.raises(FlowError, match="no clear surface wave"):
        picked(noise)


def test_traces_whose_wave_is_cut_off_are_left_out():
    record = shot([(slow(F), 1)], source=-4.0)
    with pytest.warns(FlowWarning, match="end at 0.25 s, before the surface wave has passed the far"):
        f, velocity, _ = picked(flowcore.apply("window", record, end=0.25))
    np.testing.assert_allclose(velocity, slow(f), 0.04)
    with pytest.raises(FlowError, match="longer records"):
        picked(flowcore.apply("window", record, end=0.08))


def test_a_short_ridge_gets_a_verdict():
    with pytest.warns(FlowWarning, match="a curve is poor"):
        picked(shot([(slow(F), 1)]), wavelengths=[6, 10])


def test_other_picks_are_combined_and_questioned():
    low = np.array([3.0, 4, 10, 12])
    f, velocity, _ = picked(shot([(slow(F), 1)]), combine=Ensemble(headers={"frequency": low, "velocity": slow(low)}))
    assert f[0] == 3 and (np.diff(f) >= 0).all()
    np.testing.assert_allclose(velocity, slow(f), 0.02)
    with pytest.warns(FlowWarning, match="differ from these by about 50%"):
        picked(shot([(slow(F), 1)]), combine=Ensemble(headers={"frequency": low, "velocity": 1.5 * slow(low)}))


def test_records_without_geometry_are_refused():
    with pytest.raises(FlowError, match="neither coordinates nor `offset`"):
        flowcore.apply("dispersion", shot([(slow(F), 1)]).with_headers(sx=0, gx=0))


def test_a_rolling_line_gives_a_section():
    shots = [shot([(slow(F) * (1 + 0.1 * n), 1)], 8.0 * n - 10, X + 8 * n, n) for n in range(3)]
    flowcore.write("line.sgy", flowcore.concat(shots))
    with pytest.warns(FlowWarning, match="does not reach 30 m"):
        flowcore.run(FLOWS / "masw.yaml", {"input": "line.sgy"}, "out")
    profiles = [each.headers for each in flowcore.read("out/profile.csv").gathers("cdp")]
    assert [each["cdpx"][0] for each in profiles] == [23, 31, 39]
    top = np.array([each["vs"][np.searchsorted(each["depth"], 1.5) - 1] for each in profiles])
    np.testing.assert_allclose(top / top[0], [1, 1.1, 1.2], 0.05)


def test_the_wellington_shots_give_the_published_curve():
    frequency, slowness, _ = np.loadtxt(shared("data/masw-wghs/nz_wghs_rayleigh_0.txt")).T
    with pytest.warns(FlowWarning, match="does not reach 30 m") as told:
        flowcore.run(FLOWS / "masw.yaml", {"input": shared("data/masw-wghs/*.dat")}, "out")
    curve = flowcore.read("out/dispersion.csv").headers
    f = curve["frequency"]
    apart = abs(curve["velocity"] * np.interp(f, frequency, slowness) - 1)
    assert len(told) == 1 and f[0] < 12 and f[-1] > 45
    assert np.median(apart[(f >= 12) & (f <= 45)]) < 0.02 and apart.max() < 0.06


def test_the_bundled_flow_finds_its_model(bundled):
    profile = flowcore.read(bundled("masw") / "profile.csv").headers
    truth = 30 / (4 / 160 + 12 / 260 + 14 / 480)
    assert profile["vs30_low"][0] < truth < profile["vs30_high"][0] and profile["max_depth"][0] > 30
    assert profile["vs30"][0] == pytest.approx(truth, 0.05)
