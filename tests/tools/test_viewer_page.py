"""The viewer as a user meets it, in headless Chromium."""

from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble
from flowcore.testing import sample_line
from viewing import PIXEL, User

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
LINE = sample_line()


@pytest.fixture
def line():
    flowcore.write("line.sgy", LINE)
    return "line.sgy"


def test_stepping_by_any_key_with_headers_and_amplitude_under_the_cursor(page, serve, line):
    server = serve(line)
    user = User(page, server)
    seen = user.read(3, 0.404)
    assert (seen["fldr"], seen["offset"], seen["trace"], seen["time (s)"]) == ("1", "100", "4 of 24", "0.404")
    assert float(seen["amplitude"]) == pytest.approx(LINE.data[3, 101], rel=1e-5)
    user.press("ArrowRight")
    assert user.read(4, 0.4)["tracl"] == "29"
    user.do("select_option", "#key", "offset")
    page.fill("#value", "110")
    user.press("Enter")
    seen = user.read(5, 0.4)
    assert (seen["offset"], seen["fldr"], seen["trace"]) == ("100", "6", "6 of 6")
    assert all(url.startswith(server.url) for url in page.fetched)


def test_image_wiggle_clip_gain_zoom_and_pan(page, serve):
    data = np.full((10, 100), -0.5, np.float32)
    data[:, 40:60], data[:, 80:] = 1, 0.25
    flowcore.write("blocks.sgy", Ensemble(data, dt=0.01))
    user = User(page, serve("blocks.sgy"))

    def amplitudes():
        return [1 - user.grey(4, time) / 127.5 for time in (0.2, 0.5, 0.9)]

    assert amplitudes() == pytest.approx([-0.5, 1, 0.25], abs=0.01)
    user.do("fill", "#gain", "6")
    assert amplitudes() == pytest.approx([-1, 1, 0.5], abs=0.01)
    page.fill("#gain", "0")
    user.do("fill", "#clip", "50")
    assert amplitudes() == pytest.approx([-1, 1, 0.5], abs=0.01)
    page.fill("#clip", "99")
    user.do("fill", "#agc", "0.05")
    assert np.abs(amplitudes()) == pytest.approx(abs(amplitudes()[1]), abs=0.01)
    page.fill("#agc", "")
    user.do("check", "[value=wiggle]")
    assert [user.grey(4.1, 0.9), user.grey(4.4, 0.9), user.grey(3.8, 0.2)] == [0, 255, 255]  # only peaks are filled

    user.do("check", "[value=zoom]")
    user.drag((2, 0.3), (6, 0.7))
    assert user.view() == pytest.approx([2, 6, 0.3, 0.7], abs=0.02)
    user.do("check", "[value=pan]")
    user.drag((4, 0.5), (3, 0.4))
    assert user.view() == pytest.approx([3, 7, 0.4, 0.8], abs=0.02)
    user.press("0")
    assert user.view() == pytest.approx([-0.5, 9.5, -0.005, 0.995])
    page.mouse.wheel(0, -300)
    user.wait()
    assert np.diff(user.view())[0] < 7


def test_flip_difference_and_spectra_of_two_files(page, serve):
    times = 0.002 * np.arange(500)
    early, late = np.sin(2 * np.pi * 20 * times) * (times < 0.5), np.sin(2 * np.pi * 70 * times) * (times >= 0.5)
    flowcore.write("a.sgy", Ensemble([early + late] * 8, dt=0.002))
    flowcore.write("b.sgy", Ensemble([3 * early] * 8, dt=0.002))
    flowcore.write("short.sgy", Ensemble([early] * 7, dt=0.002))
    user = User(page, serve("a.sgy", "b.sgy", "short.sgy"))
    user.do("check", "[value=spectrum]")
    for box, frequency in (((0.05, 0.45), 20), ((0.55, 0.95), 70)):
        user.drag((1, box[0]), (6, box[1]))
        assert float(page.inner_text("#peaks").split()[-2]) == pytest.approx(frequency, abs=0.6)
    user.do("select_option", "#other", "b.sgy")
    assert page.locator("#peaks span").count() == 2
    for key, factor in (("f", 3), ("f", 1), ("d", -2)):
        user.press(key)
        assert float(user.read(2, 0.012)["amplitude"]) == pytest.approx(factor * early[6], rel=1e-5)
    user.do("select_option", "#other", "short.sgy")
    assert "8 and 7" in page.inner_text("#message")


def test_a_long_section_is_thinned_until_it_is_zoomed(page, serve):
    numbers = np.arange(9000)
    flowcore.write("long.sgy", Ensemble(numbers[:, None] * np.ones(4), {"cdp": numbers + 1}, dt=0.004))
    user = User(page, serve("long.sgy"))
    assert int(user.read(4503, 0.004)["amplitude"]) % 5 == 0
    page.check("[value=zoom]")
    with page.expect_response(lambda response: '"first"' in (response.request.post_data or "")):
        user.drag((4400, 0), (4600, 0.012))
    user.wait()
    assert user.read(4503, 0.004)["amplitude"] == "4503"


def test_first_breaks_are_picked_corrected_saved_and_reloaded(page, serve, line):
    user = User(page, serve(line))
    user.do("check", "[value=breaks]")
    user.drag((0, 0.2), (10, 0.4))
    user.drag((5, 0.6))
    user.drag((10, 0.4), button="right")
    user.drag((20, 1.0))
    user.press("Control+z")
    picks = flowcore.read("line.picks.csv").headers
    expected = np.where(np.arange(10) == 5, 0.6, 0.2 + 0.02 * np.arange(10))
    assert picks["time"] == pytest.approx(expected, abs=0.003)
    assert picks["gx"].tolist() == LINE.headers["gx"][:10].tolist()
    assert {"sx", "sz", "gz", "fldr", "tracf"} < set(picks) and set(picks["error"]) == {0.004}

    user = User(page, serve(line))
    user.do("check", "[value=breaks]")
    assert page.inner_text("#saved") == "10 saved in line.picks.csv"
    assert user.grey(5, picks["time"][5]) > 240 > user.grey(6, picks["time"][5])  # red on grey
    page.select_option("#feature", "peak")
    user.do("click", "#automatic")
    after = flowcore.read("line.picks.csv").headers
    assert after["time"][:10].tolist() == picks["time"].tolist()
    assert after["time"][10:] == pytest.approx(np.hypot(0.4, LINE.headers["offset"][10:24] / 2000), abs=0.004)


def test_velocities_picked_on_the_semblance_flatten_the_gather(page, serve):
    gather = LINE[:24].with_headers(cdp=7)
    flowcore.write("cmps.sgy", flowcore.concat([gather, gather.with_headers(cdp=8)]))
    user = User(page, serve("cmps.sgy"))
    user.do("check", "[value=velocities]")
    page.mouse.move(*page.evaluate(PIXEL, ["velocities", 2000, 0.8]))
    assert float(page.locator("#cursor dd").last.inner_text()) > 0.9
    user.drag((2000, 0.4), on="velocities")
    user.drag((3000, 1.0), on="velocities")
    user.drag((3000, 1.0), (2000, 1.2), on="velocities")
    user.drag((4000, 1.5), on="velocities")
    user.drag((4000, 1.5), on="velocities", button="right")
    user.press("ArrowRight")
    user.drag((2500, 0.8), on="velocities")
    picks = flowcore.read("cmps.velocities.csv").headers
    assert list(picks) == ["cdp", "time", "velocity", "cdpx", "cdpy"] and picks["cdp"].tolist() == [7, 7, 8]
    assert picks["time"] == pytest.approx([0.4, 1.2, 0.8], abs=0.005)
    assert picks["velocity"] == pytest.approx([2000, 2000, 2500], abs=25)
    flat = flowcore.apply("nmo", gather, table="cmps.velocities.csv")
    assert (flat.data[:, 200] > 0.85).all()

    user.press("Control+z")
    assert len(flowcore.read("cmps.velocities.csv")) == 2
    user.do("check", "#nmo")
    assert float(user.read(23, 0.8)["amplitude"]) > 0.85


def test_a_folder_shows_markup_as_text_and_follows_a_new_run(page, serve):
    Path("out").mkdir()
    flowcore.write(f"out/{MARKUP}.sgy", LINE[:24])
    with Path(f"out/{MARKUP}.sgy").open("r+b") as file:
        file.write(f"C 1 {MARKUP}".ljust(3200).encode("cp037"))
    flowcore.write("out/q.csv", Ensemble(headers={"note": [MARKUP, "b"], "q": [50, np.nan]}))
    Path("out/a.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="33" height="9"/>')
    Path("out/run.json").write_text("{}")
    user = User(page, serve("out"))
    assert page.locator("#file option").all_inner_texts() == [f"{MARKUP}.sgy", "q.csv", "a.svg"]
    assert MARKUP in page.text_content("#text")

    with page.expect_response("**/api/panel"):
        flowcore.write(f"out/{MARKUP}.sgy", LINE[:24].replace(data=np.full((24, 401), 7)))
    user.wait()
    assert user.read(3, 0.4)["amplitude"] == "7"

    user.do("select_option", "#file", "q.csv")
    assert page.locator("#table th, #table td").all_inner_texts() == ["note", "q", MARKUP, "50", "b", ""]
    user.do("select_option", "#file", "a.svg")
    assert page.evaluate("picture.decode().then(() => picture.naturalWidth)") == 33
    assert page.locator("#injected").count() == 0


def test_the_arrows_step_through_files_of_one_shot_each(page, serve):
    for number, shot in zip((1, 2, 10), LINE.gathers("fldr"), strict=False):
        flowcore.write(f"shots/{number}.su", shot)
    user = User(page, serve("shots"))
    user.do("check", "[value=breaks]")
    user.press("ArrowRight")
    user.drag((3, 0.5))
    assert flowcore.read("shots/2.picks.csv").headers["tracl"].tolist() == [28]
