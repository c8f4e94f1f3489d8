"""One use of each library that the main flow leaves out. `make floors` runs these on the lowest versions."""

import json
import threading
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import segyio

import flowcore
from flowcore._plugin.registry import Registry
from flowcore._viewer.api import Api
from flowcore._viewer.library import Library
from flowcore._viewer.server import Server
from support import flow


def test_typer_and_pydantic():
    assert b"--workers" in flow("run", "--help").stdout
    assert "no such option" in flow("run", "--wrokers", status=2).stderr.lower()
    assert "corners" in json.dumps(json.loads(flow("schema").stdout))


def test_segyio(line):
    with segyio.open("line.sgy", ignore_geometry=True) as file:
        assert np.array_equal(flowcore.read(file).headers["SourceX"], line.headers["sx"])


def test_pymseed():
    headers = {"network": "XX", "station": "A", "location": "", "channel": "HHZ", "start": 1.6e9}
    flowcore.write("a.mseed", traces := flowcore.Ensemble([np.arange(900)], headers, 0.01))
    assert np.array_equal(flowcore.read("a.mseed").data, traces.data)


def test_pyproj(line):
    on_the_meridian = line[:1].with_headers(sx=9.0, gx=9.0, sy=50.0, gy=50.001, counit=3)
    assert flowcore.apply("project", on_the_meridian, crs="EPSG:32632").headers["sx"] == pytest.approx(500_000)


def test_bottle(line):
    server = Server(Api(Library([Path("line.sgy")], {}), None, None), Registry())
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        assert b"<canvas" in build_opener(ProxyHandler({})).open(server.url).read()
    finally:
        server.shutdown()
        server.server_close()
