"""What `plot` puts on maps, cubes, spectra and high ground."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from support import save
from surveys import orthogonal, placed, road, rolling, shots


@pytest.fixture
def drawn(monkeypatch):
    """The axes of the last picture."""
    figures, saving = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (figures.append(self), saving(self, *a, **k)))

    def draw(traces=None, **options):
        apply("plot", traces, path="p.png", **options) if traces is not None else None
        return figures[-1].axes

    return draw


@pytest.mark.parametrize("binned", [False, True])
def test_a_map_has_the_stations_and_the_true_fold(drawn, binned):
    source, receiver = (placed(end, 30) for end in orthogonal())
    table = shots(source, receiver, False)
    stations, fold, _ = drawn(apply("sort-cmp", table, bin=[12.5, 12.5]) if binned else table, style="map")
    points = {line.get_label(): set(line.get_xydata() @ [1, 1j]) for line in stations.lines}
    assert (points["Sources"], points["Receivers"]) == (set(source), set(receiver))
    assert sorted(fold.collections[0].get_array().compressed()) == sorted(
        np.unique(sum(orthogonal()), return_counts=True)[1]
    )


def test_a_line_s_fold_is_a_graph_before_and_after_stack(drawn):
    gathers = apply("sort-cmp", shots(*rolling(road(60))), bin=12.5)
    stack = apply("stack", gathers)
    for traces in (gathers, stack):
        assert list(drawn(traces, style="map")[1].lines[0].get_ydata()) == list(stack.headers["nhs"])


def test_slices_of_a_cube_hold_its_samples(drawn):
    iline, xline, sample = np.indices((40, 6, 11))
    cube = Ensemble(
        (1e4 * iline + 100 * xline + sample).reshape(-1, 11),
        {"iline": iline[..., 0].ravel() + 100, "xline": xline[..., 0].ravel() + 1},
        0.1,
    )
    inline, crossline, level, _ = drawn(cube, iline=107, xline=3, time=0.4)
    values = cube.data.reshape(40, 6, 11)
    for axes, part in ((inline, values[7].T), (crossline, values[:, 2].T), (level, values[..., 4])):
        assert np.array_equal(axes.images[0].get_array(), part)
    assert [axes.get_title() for axes in drawn(cube, style="cube")[:3]] == ["Inline 120", "Crossline 3", "Slice at 0.5"]
    with pytest.raises(FlowError, match="no iline 7; they run from 100 to 139"):
        drawn(cube, iline=7)


def test_high_ground_gets_an_elevation_axis(drawn):
    for top, label, tick in ((-606.0, "Elevation (m)", "600"), (-1.0, "Depth (m)", "−600")):
        axes = drawn(Ensemble(np.ones((3, 20)), dt=1, t0=top, domain="depth", attrs={"unit": "m"}))[0]
        assert (axes.get_ylabel(), axes.yaxis.get_major_formatter()(-600, 0).split(".")[0]) == (label, tick)


def test_spectra_are_graphed_against_frequency(drawn):
    (axes,) = drawn(Ensemble(np.arange(20.0)[:, None] * np.ones(5), dt=2.5, domain="frequency"), style="lines")
    assert axes.get_xlabel() == "Frequency (Hz)"
    assert axes.lines[0].get_xydata().tolist() == [[2.5 * n, 9.5] for n in range(5)]


def test_of_many_gathers_whole_ones_are_drawn_for_any_batch(drawn, monkeypatch):
    monkeypatch.setattr("flowplugins.display._drawing.sample.MAX_SAMPLES", 26 * 10 * 70)
    fldr, tracf = np.divmod(np.arange(1000), 10)
    flowcore.write("in.su", Ensemble(np.ones((1000, 10)), {"fldr": fldr, "tracf": tracf}, 0.004))
    for batch in (7, 1000):
        with pytest.warns(FlowWarning, match="100 values"):
            flowcore.run(
                save("f.yaml", "steps: [read: {path: in.su}, plot: {path: p.png, by: fldr}]"), batch=batch, force=True
            )
        assert [axes.images[0].get_array().shape for axes in drawn()[:12]] == 12 * [(10, 10)]
        assert drawn()[11].get_title() == "Record 96"
