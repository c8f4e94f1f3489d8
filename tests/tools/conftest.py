import os
import shutil
import threading
from pathlib import Path

import pytest

from flowcore._plugin.registry import Registry
from flowcore._viewer.api import Api
from flowcore._viewer.library import Library
from flowcore._viewer.server import Server

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    """For one file at a time, as Playwright holds this thread's event loop while it runs."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def _tab(browser):
    page = browser.new_page(viewport={"width": 1500, "height": 900}, permissions=["clipboard-read", "clipboard-write"])
    page.set_default_timeout(120_000)  # a first call may compile its kernels
    page.faults, page.fetched = [], []
    page.on("pageerror", lambda error: page.faults.append(error.stack))
    page.on("console", lambda line: "Content Security Policy" in line.text and page.faults.append(line.text))
    page.on("request", lambda request: page.fetched.append(request.url))
    return page


@pytest.fixture
def page(_tab):
    """A browser tab in which a script's error, or a breach of the page's policy, fails the test."""
    _tab.faults.clear()
    _tab.fetched.clear()
    yield _tab
    _tab.goto("about:blank")
    assert not _tab.faults


@pytest.fixture
def serve():
    """`serve(path, ...)` starts a viewer in this process, and gives its server."""
    servers = []

    def start(*paths, picks=None, velocities=None, plugins=(), **options):
        api = Api(Library(list(map(Path, paths)), options), picks and Path(picks), velocities and Path(velocities))
        servers.append(Server(api, Registry(plugins)))
        threading.Thread(target=servers[-1].serve_forever, args=[0.01], daemon=True).start()
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
