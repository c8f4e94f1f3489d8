import numpy as np
import pytest

import flowcore
from flowcore import apply
from support import FLOWS, flow, shared


@pytest.fixture
def scores(bundled):
    table = flowcore.read(bundled("q-estimate") / "scores.csv")
    return lambda where: apply("select", table, where=where).headers


@pytest.mark.parametrize(("method", "limit"), [("srm", 10.7), ("pfs", 3.6), ("waveform", 1)])
def test_without_noise_the_errors_are_under_the_thesis_s(scores, method, limit):
    rows = scores(f"method == '{method}' and rule == 'none'")
    assert rows.size == 18 and rows["error"].mean() < limit
    if method != "waveform":
        assert 100 * np.mean(np.abs(rows["thesis_q"] / rows["truth"] - 1)) == pytest.approx(limit, abs=0.05)


def test_at_30_db_the_waveform_fit_meets_the_bound_and_its_intervals_hold(scores):
    rows = scores("method == 'waveform' and rule == 'rms' and level == 30")
    assert rows.size == 18 and set(rows["draws"]) == {200}
    assert (rows["spread"] < 1.3 * rows["bound"]).all()
    assert rows["coverage"].min() >= 90 and rows["coverage"].max() <= 99


def test_every_method_s_intervals_hold_under_every_noise(scores):
    rows = scores("rule != 'none'")
    assert rows.size == 4 * 10 * 18 and rows["coverage"].min() >= 85


def test_from_50_db_up_hardly_any_estimate_is_flagged(scores):
    assert scores("rule == 'rms' and level >= 50")["flagged"].mean() < 0.5


def test_the_marine_flow_finds_the_sediments_q(bundled):
    table = flowcore.read(bundled("single-channel") / "q.csv")
    for layer, q in (2, 110), (3, 31), (4, 54):
        rows = apply("select", table, where=f"layer == {layer}").headers
        assert rows.size == 615 and np.median(rows["q"]) == pytest.approx(q, rel=0.04)
        assert np.mean((rows["q_low"] <= q) & (q <= rows["q_high"])) > 0.9


def test_the_flows_run_on_a_user_s_file(textbook):
    model = textbook((6e4, 25, 60), (0.04, 0.052, 0.066), (1, 0.7, -0.5), peak=400, dt=1e-4)
    flowcore.write("mine.sgy", model.noisy(60, 40))
    flowcore.run(FLOWS / "q-estimate.yaml", {"input": "mine.sgy"}, "one")
    events = ["seafloor", "seafloor + 0.012", "seafloor + 0.026"]
    flowcore.run(FLOWS / "single-channel.yaml", {"input": "mine.sgy", "events": events}, "two")
    for path, rows in ("one/q.csv", 4 * 60), ("two/q.csv", 3):
        q = flowcore.read(path).headers["q"].reshape(rows, 2)
        assert np.median(q, axis=0) == pytest.approx([25, 60], rel=0.05)


def test_the_marine_flow_filters_an_envelope_and_then_says_what_it_is(tmp_path):
    record = shared("data/subbottom/20180312153428.seg")
    done = flow("run", FLOWS / "single-channel.yaml", "--set", f"input={record}", "--set", "dt=0.0005", status=2)
    assert "envelope, not a waveform" in done.stderr
    assert (tmp_path / "out/single-channel/swell.sgy").exists()
    assert not (tmp_path / "out/single-channel/q.csv").exists()
