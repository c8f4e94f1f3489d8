"""Working in the viewer, in headless Chromium: live steps, the map, picks that flows read, and the address."""

import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import flowcore
from flowcore import Ensemble, apply
from flowcore.numerics import ricker
from flowcore.testing import sample_line
from support import save
from surveys import orthogonal, placed, shots
from viewing import PIXEL, User

LINE = sample_line()

PLUGIN = '''
    import time
    from typing import Literal

    from flowcore import Ensemble, module

    @module("mine", changes="samples")
    def mine(traces: Ensemble, *, factor: float = 1, sign: Literal["plus", "minus"] = "plus", wait: float = 0):
        """<b id=injected>Scale</b>."""
        time.sleep(wait * bool(len(traces)))
        return traces.replace(data=traces.data * factor * (1 if sign == "plus" else -1))
'''


@pytest.fixture
def user(page, serve, request):
    def start(traces=LINE, name="line.sgy", **options):
        flowcore.write(name, traces)
        return User(page, serve(name, **options))

    yield start
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name[5:25]}.png"))


def type_steps(user, text):
    user.page.fill("#steps", text)
    user.press("Enter")


def run(steps, path="line.sgy"):
    """The result of a flow file with these steps."""
    text = f"steps:\n- read: {{path: {path}}}\n{steps}\n- write: {{path: result.rsf}}\n"
    flowcore.run(save("f.yaml", text), force=True)
    return flowcore.read("result.rsf")


def amplitude(user, position, time):
    return float(user.read(position, time)["amplitude"])


def test_live_steps_show_before_after_and_difference_and_copy_out(user, page):
    user = user()
    type_steps(user, "bandpass corners=5,10,20,30")
    page.fill("[name='bandpass.corners']", "5,10,30,40")
    user.press("Enter")
    assert page.input_value("#steps") == "bandpass corners=5,10,30,40"
    before, after = LINE.data[3, 101], apply("bandpass", LINE, corners=[5, 10, 30, 40]).data[3, 101]
    assert [amplitude(user, 3 + 24 * n, 0.404) for n in range(3)] == pytest.approx(
        [before, after, before - after], 1e-4
    )
    user.do("hover", "#add")
    offered = set(page.locator("#add option").all_inner_texts())
    assert {"agc", "nmo"} <= offered and not offered & {"exec", "read", "write", "plot", "model-waves"}
    user.do("select_option", "#add", "mute")
    page.fill("[name='mute.time']", "abs(offset) / 500")
    user.press("Enter")
    user.do("select_option", "#beside", "wide")
    user.do("click", "#copy")
    result = run(page.evaluate("navigator.clipboard.readText()"))
    assert (
        amplitude(user, 24 + 3, 0.404) == pytest.approx(result.data[3, 101], 1e-4) and not result.data[23, :250].any()
    )


def test_a_step_that_changes_the_level_is_drawn_on_its_own_scale(user, page):
    user = user(LINE.replace(data=1e7 * LINE.data))
    before = user.grey(3, 0.404)
    type_steps(user, "gain scale=1e-7")
    assert before < 30 and user.grey(24 + 3, 0.404) == user.grey(3, 0.404) < 30
    user.do("check", "[name=side][value=b]")
    assert user.grey(3, 0.404) == before and amplitude(user, 3, 0.404) == pytest.approx(LINE.data[3, 101], 1e-4)
    type_steps(user, "gain scale=0.5")  # a small change of level is there to be seen
    assert user.grey(3, 0.404) > before + 20


def test_an_auxiliary_trace_does_not_set_the_scale(user):
    shot = LINE[:24]
    sweep = shot[0].replace(data=1e6 * np.sin(100 * shot.times)[None]).with_headers(trid=6)
    assert user(flowcore.concat([shot, sweep])).grey(3, 0.404) < 30


def test_a_plugin_gets_controls_and_a_slow_step_is_cancelled(user, page):
    user = user(plugins=[save("mine.py", PLUGIN)])
    type_steps(user, "mine factor=3")
    user.do("select_option", "[name='mine.sign']", "minus")
    assert amplitude(user, 27, 0.404) == pytest.approx(-3 * LINE.data[3, 101], 1e-4)
    page.fill("[name='mine.wait']", "1000")
    with page.expect_request(lambda request: "wait=1000" in (request.post_data or "") and "panel" in request.url):
        page.keyboard.press("Enter")
    page.wait_for_timeout(500)
    user.do("click", "#cancel")
    assert "cancelled" in page.inner_text("#message")
    type_steps(user, "mine factor=2")
    assert amplitude(user, 27, 0.404) == pytest.approx(2 * LINE.data[3, 101], 1e-4)
    type_steps(user, "write path=x.sgy")
    assert "may not" in page.inner_text("#fault") and page.locator("#injected").count() == 0


def test_the_map_opens_gathers_and_headers_are_graphed_and_listed(user, page):
    source, receiver = (placed(end, 30).round(2) for end in orthogonal())
    user = user(shots(source, receiver, gelev=np.arange(len(source)) % 48 * 1.0))
    user.do("select_option", "#beside", "map")
    for kind, points in (("sources", source), ("receivers", receiver), ("bins", (source + receiver) / 2)):
        page.select_option("#opens", kind)
        user.drag((points[700].real, -points[700].imag), on="map")
        shown = page.evaluate("import('./section.js').then(({ shown }) => shown.overview.headers.tracl)")
        assert sorted(shown) == list(1 + np.flatnonzero(abs(points - points[700]) < 0.1))
    page.select_option("#opens", "sources")
    user.drag((source[0].real, -source[0].imag), on="map")
    user.do("select_option", "#beside", "rows")
    assert page.locator("#rows tr").count() == 49 and "gelev" in page.locator("#rows th").all_inner_texts()
    user.do("select_option", "#beside", "map")
    user.do("select_option", "#graph1", "gelev")
    ink = """import('./graphs.js').then(({ graphs: [{ plot }] }) => [10, 40].map((y) =>
        plot.canvas.getContext('2d').getImageData(plot.scales[0](10), plot.scales[1](y), 1, 1).data[0]))"""
    on_the_curve, off_it = page.evaluate(ink)
    assert on_the_curve < 200 < off_it


def test_a_mute_and_bad_traces_are_picked_and_applied(user, page):
    user = user()
    user.do("check", "[value=bad]")
    for position in (4, 7, 9, 7):
        user.drag((position, 1.0))
    user.press("Control+z")
    user.drag((9, 0.2), button="right")
    assert list(np.flatnonzero(~run("- kill: {table: line.bad.csv}").data.any(axis=1))) == [4, 7]
    user.do("check", "[value=mutes]")
    for point in ((0, 0.2), (23, 1.0), (23, 0.66), (10, 1.4)):
        user.drag(point)
    user.drag((10, 1.4), button="right")
    muted = run("- mute: {table: line.mutes.csv}")
    assert 0.004 * (muted.data != 0).argmax(axis=1) == pytest.approx(
        0.2 + 0.02 * (LINE.headers["tracf"] - 1), abs=0.0081
    )


def test_horizons_are_picked_and_flatten_a_section(user, page):
    cdp = np.arange(101, 141)
    user = user(Ensemble(ricker(0.004 * np.arange(250) - 0.3 - 0.008 * (cdp - 101)[:, None], 25), {"cdp": cdp}, 0.004))
    user.do("check", "[value=horizons]")
    user.drag((39, 0.612))
    user.drag((0, 0.3))
    page.fill("#horizon", "base")
    user.press("Enter")
    user.drag((20, 0.8))
    user.drag((0, 0.7))
    user.press("Control+z")
    assert Path("line.horizons.csv").read_text().split() == [
        "cdp,horizon,base",
        "101,0.3,nan",
        "121,nan,0.8",
        "140,0.612,nan",
    ]
    flat = run("- join: {table: line.horizons.csv, key: cdp, interpolate: true}\n- statics: {shift: 0.3 - horizon}")
    assert set(flat.data.argmax(axis=1)) == {75}


def test_a_dispersion_curve_is_picked_and_inverted(user, page):
    velocity, frequency = 100.0 + 5 * np.arange(60), 5.0 + np.arange(50)
    image = np.exp(-(((velocity[:, None] - 250) / 20) ** 2)) * np.ones(50)
    user = user(Ensemble(image, {"velocity": velocity}, 1, 5, "frequency"), "image.rsf")
    user.do("check", "[value=dispersion]")
    user.drag((50, 10))
    for each in frequency[5:45:5]:
        user.drag((30, each))
    picks = flowcore.read("image.dispersion.csv").headers
    assert sorted(picks["frequency"]) == list(frequency[5:45:5]) and set(picks["velocity"]) == {250}
    flowcore.run(
        save("f.yaml", "steps: [read: {path: image.dispersion.csv}, invert-dispersion, write: {path: vs.csv}]")
    )
    assert flowcore.read("vs.csv").headers["vs"][:2] == pytest.approx(250 / 0.93, rel=0.08)  # a Rayleigh wave's share


def test_fk_finds_a_plane_wave_s_velocity_on_either_side(user, page):
    offset, times = 10.0 * np.arange(48, 0, -1), 0.004 * np.arange(250)
    user = user(Ensemble(np.sin(2 * np.pi * 30 * (times - offset[:, None] / 1200)), {"offset": offset}, 0.004))
    user.do("select_option", "#beside", "fk")
    red = """([x, y]) => { const corner = fk.getBoundingClientRect();
        return fk.getContext('2d').getImageData(x - corner.left, y - corner.top, 1, 1).data[0]; }"""
    peak, mirror = (page.evaluate(PIXEL, ["fk", sign * 30 / 1200, 30]) for sign in (1, -1))
    assert page.evaluate(red, peak) > 220 > 60 > page.evaluate(red, mirror)
    page.mouse.move(*peak)
    assert float(page.locator("#cursor dd").last.inner_text()) == pytest.approx(1200, rel=0.03)


def test_interval_velocities_and_a_small_stack_follow_the_picks(user, page):
    user = user(flowcore.concat(LINE[:24].with_headers(cdp=n) for n in range(1, 31)))
    user.do("check", "[value=velocities]")
    user.drag((2000, 0.4), on="velocities")
    user.drag((2600, 1.2), on="velocities")
    (t1, t2), (v1, v2) = (flowcore.read("line.velocities.csv").headers[name] for name in ("time", "velocity"))
    page.mouse.move(*page.evaluate(PIXEL, ["velocities", 2000, 0.8]))
    assert float(page.locator("#cursor dd").first.inner_text()) == pytest.approx(
        np.sqrt((v2**2 * t2 - v1**2 * t1) / (t2 - t1)), abs=1
    )
    shown = np.reshape(page.evaluate("import('./stack.js').then(({ panel }) => [...panel.data])"), (13, -1))
    assert shown == pytest.approx(run("- nmo: {table: line.velocities.csv}\n- stack").data[:13], abs=1e-5)


def test_inlines_crosslines_and_time_slices_of_a_cube(user, page):
    iline, xline, sample = np.indices((8, 12, 20))
    numbers = {"iline": 10 + 2 * iline[..., 0].ravel(), "xline": 101 + xline[..., 0].ravel()}
    user = user(Ensemble((1e4 * iline + 100 * xline + sample).reshape(-1, 20), numbers, 0.01))
    user.do("select_option", "#beside", "slice")
    user.drag((3, 0.05))
    user.drag((105, 16), on="slice")
    page.mouse.move(*page.evaluate(PIXEL, ["slice", 106, 20]))
    assert page.locator("#cursor dd").all_inner_texts() == ["20", "106", "50505"]
    assert amplitude(user, 7, 0.1) == 30710
    user.do("select_option", "#key", "xline")
    user.drag((103, 12), on="slice")
    assert amplitude(user, 6, 0.1) == 60210


def test_a_cube_s_map_opens_inlines_and_its_horizons_are_kept_by_both_numbers(user, page):
    iline, xline = (each.ravel() + 1 for each in np.indices((8, 12)))
    headers = {"iline": iline, "xline": xline, "cdp": xline, "cdpx": 500 + 25.0 * xline, "cdpy": 25.0 * iline}
    user = user(Ensemble(np.ones((96, 20)), headers, 0.01))
    user.do("select_option", "#beside", "map")
    user.drag((600, -150), on="map")
    user.do("check", "[value=horizons]")
    user.drag((2, 0.05))
    user.drag((9, 0.12))
    assert Path("line.horizons.csv").read_text().split() == ["iline,xline,horizon", "6,3,0.05", "6,10,0.12"]
    joined = run(
        "- select: {where: iline == 6}\n- join: {table: line.horizons.csv, key: [iline, xline], interpolate: true}"
    )
    assert joined.headers["horizon"] == pytest.approx(np.clip(0.03 + 0.01 * np.arange(12), 0.05, 0.12))


def test_a_reload_loses_nothing_and_the_picture_is_saved(user, page):
    user = user()
    user.do("select_option", "#key", "cdp")
    user.press("ArrowRight")
    type_steps(user, "gain scale=-2")
    for action in (
        ("check", "[name=side][value=b]"),
        ("check", "[value=wiggle]"),
        ("fill", "#gain", "6"),
        ("select_option", "#graph1", "offset"),
        ("select_option", "#beside", "map"),
        ("check", "[value=spectrum]"),
    ):
        user.do(*action)
    user.drag((0.6, 0.35), (2, 0.8))
    user.do("check", "[value=zoom]")
    user.drag((0.2, 0.3), (2.2, 0.9))
    page.wait_for_function("() => JSON.parse(new URLSearchParams(location.hash).get('view')).y[0] > 0.2")

    def picture():
        with page.expect_download() as saving:
            page.click("#save")
        assert saving.value.suggested_filename.startswith("line.sgy-cdp-")
        return imread(Path(saving.value.path()).open("rb"), "png")

    before = picture()
    user.do("reload")
    assert np.array_equal(picture(), before) and before.shape[1] > 900 and before.std() > 0.05
    assert page.input_value("[name='gain.scale']") == "-2" and page.is_visible("#spectrum")
