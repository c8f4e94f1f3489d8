"""`flow view` on the line, in a Chromium that is already open: `python benchmarks/viewer.py [SHOTS]`."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import segyio
from playwright.sync_api import Page, sync_playwright

import line
from harness import FLOW, Row

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
REPEATS = 5
TASKS = (
    "`flow view`, from the command to the first picture",
    "the first CMP gather, which reads every header",
    "the next CMP gather",
    "a change to a band-pass, on a shot: before, after and difference",
    "the map, in a viewer that has read no headers yet",
)


def rows(folder: Path) -> Iterator[Row]:
    if not (program := shutil.which("chromium")):
        print("the viewer is not measured: chromium is not on PATH", file=sys.stderr)
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        visits = [visit(browser.new_page(viewport={"width": 1600, "height": 900}), folder) for _ in range(REPEATS)]
    for task, seconds in zip(TASKS, zip(*visits, strict=True), strict=True):
        yield Row(task, median(seconds))


def visit(page: Page, folder: Path) -> list[float]:
    command = [FLOW, "view", "line.sgy", "--no-browser"]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as viewer:
        try:
            page.goto(viewer.stdout.readline().strip())
            seconds = [until_drawn(page, start)]
            check(page, folder)
            for act in (lambda: page.select_option("#key", "cdp"), lambda: page.keyboard.press("ArrowRight")):
                start = time.perf_counter()
                act()
                seconds.append(until_drawn(page, start))
                check(page, folder)
            page.select_option("#key", "fldr")
            for corners in ("5,10,40,50", "5,10,50,60", "5,10,60,80"):  # the first starts the steps' process
                page.fill("#steps", f"bandpass corners={corners}")
                start = time.perf_counter()
                page.keyboard.press("Enter")
                taken = until_drawn(page, start)
            assert page.evaluate("import('./section.js').then(({ shown }) => shown.asked.steps)").endswith("60,80")
            page.fill("#steps", "")
            page.keyboard.press("Enter")
            with page.expect_response("**/api/describe"):
                (folder / "line.sgy").touch()  # so that the viewer forgets the headers
            until_drawn(page, start)
            start = time.perf_counter()
            page.select_option("#beside", "map")
            seconds += [taken, until_drawn(page, start)]
        finally:
            page.close()
            viewer.terminate()
    return seconds


def until_drawn(page: Page, start: float) -> float:
    page.wait_for_function("() => document.body.ariaBusy === 'false'")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return time.perf_counter() - start


def check(page: Page, folder: Path) -> None:
    """The first trace on screen is one of the file's, as segyio reads it."""
    number, samples = page.evaluate(
        """import("./section.js").then(({ shown: { overview } }) =>
            [overview.headers.tracl[0], [...overview.data.subarray(0, overview.samples)]])"""
    )
    with segyio.open(folder / "line.sgy", ignore_geometry=True) as file:
        assert file.trace[number - 1].tolist() == samples


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        line.make(Path(scratch, "line.sgy"), *map(int, sys.argv[1:]))
        print(*rows(Path(scratch)), sep="\n")
