"""The viewer's server: its guards, what it reads, and the tables that it keeps."""

import http.client
import json
import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError
from flowcore._formats.traces.file import TraceFile
from flowcore._viewer.api import CALLS
from flowcore._viewer.dataset import HEAD_ROWS
from flowcore.testing import sample_line
from support import FLOW, flow, save, shared

LINE = sample_line()
SHOT = {"file": "line.sgy", "key": "fldr", "value": 2}


def fetch(url, path=None, body=None, **headers):
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
    connection.request("GET" if body is None else "POST", path or address.path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read(), response.headers


def call(server, name, **request):
    """The answer's JSON. A refusal is raised."""
    status, body, _ = fetch(f"{server.url}api/{name}", body=json.dumps(request))
    if status == 400:
        raise FlowError(body.decode())
    assert status == 200
    return json.loads(body[4 : 4 + int.from_bytes(body[:4], "little")])


@pytest.fixture(autouse=True)
def _line(_work_in_a_scratch_folder):
    flowcore.write("line.sgy", LINE)


def test_the_command_prints_its_address_and_stops_quietly():
    command = [*FLOW, "view", "line.sgy", "--no-browser", "--set", "dt=0.001"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as viewer:
        try:
            url = viewer.stdout.readline().strip()
            assert b'"dt": 0.001' in fetch(f"{url}api/describe", body='{"file": "line.sgy"}')[1]
            taken = flow("view", "line.sgy", "--no-browser", "--port", urlsplit(url).port, status=2)
        finally:
            viewer.send_signal(signal.SIGTERM)
        assert viewer.wait(60) == 0 and "Traceback" not in viewer.stderr.read()
    assert "choose another with --port" in taken.stderr


def test_what_cannot_be_shown_is_refused_at_the_start(serve):
    Path("empty").mkdir()
    Path("cut.sgy").write_bytes(Path("line.sgy").read_bytes()[:-100])
    for path, words in (("lime.sgy", "did you mean"), ("empty", "holds no traces"), ("cut.sgy", "cut off")):
        with pytest.raises(FlowError, match=words):
            serve(path)
    with pytest.raises(FlowError, match=r"takes a \.csv"):
        serve("line.sgy", picks="line.sgy")


def test_it_needs_loopback_the_token_and_its_own_host_and_origin(serve):
    server = serve("line.sgy")
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert len(server.token) >= 32 and server.token != serve("line.sgy").token
    status, _, headers = fetch(server.url)
    assert status == 200 and "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    for path in ("/", "/main.js", f"/{server.token[:-1]}/", "/%C3%A9/"):
        assert fetch(server.url, path)[0] == 403
    edit = json.dumps({**SHOT, "picks": {0: [0.1, 0.01]}})
    for header in ({"Host": f"other.test:{server.server_port}"}, {"Origin": "http://other.test"}, {"Origin": "null"}):
        assert fetch(server.url, **header)[0] == 403
        assert fetch(f"{server.url}api/first_breaks", body=edit, **header)[0] == 403
    assert not Path("line.picks.csv").exists()


def test_it_serves_only_the_files_that_it_was_given(serve):
    flowcore.write("out/inside.sgy", LINE)
    save("private.svg", "<svg/>")
    save("out/own.svg", "<svg/>")
    Path("out/link.sgy").symlink_to(Path("line.sgy").absolute())
    server = serve("out")
    assert [file["name"] for file in call(server, "files")["files"]] == ["inside.sgy", "own.svg"]
    for name in ("../line.sgy", "link.sgy", str(Path("line.sgy").absolute())):
        for request in ({"file": name}, {"file": "inside.sgy", "minus": name}):
            with pytest.raises(FlowError, match="not among the files"):
                call(server, "panel", **request)
    for path in ("api/picture?file=../private.svg", "api/picture?file=inside.sgy", "../server.py", "..%2Fserver.py"):
        assert fetch(server.url, f"/{server.token}/{path}")[0] == 404
    assert "sandbox" in fetch(server.url, f"/{server.token}/api/picture?file=own.svg")[2]["Content-Security-Policy"]


def test_the_first_picture_reads_one_gather_and_few_headers(serve, monkeypatch):
    numbers = np.arange(30_000)
    flowcore.write("long.sgy", Ensemble(np.ones((len(numbers), 4)), {"fldr": 1 + numbers // 100}, dt=0.004))
    counts = {"read": 0, "headers": 0}
    for name in counts:

        def counting(self, rows, name=name, method=getattr(TraceFile, name)):  # noqa: B008
            counts[name] += len(rows)
            return method(self, rows)

        monkeypatch.setattr(TraceFile, name, counting)
    server = serve("long.sgy")
    assert call(server, "describe", file="long.sgy")["key"] == "fldr"
    assert call(server, "panel", file="long.sgy", key="fldr")["count"] == 100
    assert counts == {"read": 100, "headers": HEAD_ROWS + 1}  # and the first, for its amplitude factor
    assert call(server, "panel", file="long.sgy", key="fldr", value=300)["headers"]["fldr"] == [300] * 100


def test_every_public_file_opens(serve):
    server = serve(shared("data"))
    listed = [file["name"] for file in call(server, "files")["files"]]
    assert {"reflection/cdp601to610", "seg2/15001.dat", "rsf/seis.rsf", "segy-odd/LINE00__.SGY"} < set(listed)
    for name in (name for name in listed if ("Rec_" not in name or "00001" in name) and "LICENSE" not in name):
        facts = call(server, "describe", file=name)
        if facts["count"]:
            answer = call(server, "panel" if facts["samples"] else "table", file=name, key=facts["key"])
            assert answer.get("columns") or answer["samples"] == facts["samples"], name


def test_picks_made_in_one_order_show_in_another_and_invert(serve):
    flowcore.write(
        "wells.sgy", LINE.with_headers(sx=0, gx=40, sdepth=5 * LINE.headers["fldr"], gelev=-1.5 * LINE.headers["tracf"])
    )
    first, second = serve("wells.sgy"), serve("wells.sgy")
    for shot in range(1, 7):  # two viewers take turns, and neither undoes the other
        times = np.hypot(40, 5 * shot - 1.5 * np.arange(1, 25)) / 2000
        picks = {n: [time, 1e-4] for n, time in enumerate(times)}
        call([first, second][shot % 2], "first_breaks", file="wells.sgy", key="fldr", value=shot, picks=picks)
    answer = call(first, "first_breaks", file="wells.sgy", key="tracf", value=10)
    assert answer["total"] == 144 and answer["picks"]["2"] == [pytest.approx(0.02), 1e-4]
    model = flowcore.apply("tomography", flowcore.read("wells.picks.csv"), cell=[10, 10], velocity=1800)
    assert np.median(model.data) == pytest.approx(2000, rel=0.03)


def test_correcting_a_flows_table_keeps_its_other_rows_and_columns(serve):
    save("picks.csv", "sx,sz,gx,gz,time,by\n50,0,75,0,0.1,aic\n50,0,100,0,nan,aic\n900,0,925,0,0.3,aic\n")
    server = serve("line.sgy", picks="picks.csv")
    assert call(server, "first_breaks", **SHOT)["picks"] == {"0": [0.1, 0]}
    call(server, "first_breaks", **SHOT, picks={1: [0.2, 0.01], 2: [0.25, 0.01], 3: None})
    table = flowcore.read("picks.csv").headers
    assert list(table) == ["sx", "sz", "gx", "gz", "time", "by"]
    assert table["gx"].tolist() == [75, 100, 925, 125] and table["time"].tolist() == [0.1, 0.2, 0.3, 0.25]
    assert table["by"].tolist() == ["aic", "aic", "aic", ""]


def test_traces_without_headers_keep_their_own_picks_with_a_warning(serve):
    flowcore.write("bare.su", Ensemble(LINE.data[:4], {"tracl": 0}, dt=0.004))
    server = serve("bare.su")
    answer = call(server, "first_breaks", file="bare.su", picks={2: [0.1, 0.01]})
    assert list(answer["picks"]) == ["2"] and "no coordinates" in answer["warnings"][0]
    assert call(server, "first_breaks", file="bare.su", picks={2: None})["total"] == 0
    assert list(call(server, "first_breaks", file="bare.su", picks={1: [0.1, 0.01]})["picks"]) == ["1"]


def test_each_file_or_glob_has_its_own_table(serve):
    for number in (1, 2):
        flowcore.write(f"shot.{number}", LINE[:24], format="su")
    server = serve("shot.1", "shot.2", "shot.?")
    tables = [call(server, "first_breaks", file=name)["path"] for name in ("shot.1", "shot.2", "shot.?")]
    assert tables == ["shot.1.picks.csv", "shot.2.picks.csv", "picks.csv"]


@pytest.mark.parametrize(
    ("content", "words"), [("fldr,q\n2,50\n", "needs numbers under `time`"), ("fldr,time\n2,0.1\n", "do not tell")]
)
def test_a_table_that_is_not_understood_is_never_overwritten(serve, content, words):
    save("line.picks.csv", content)
    with pytest.raises(FlowError, match=words):
        call(serve("line.sgy"), "first_breaks", **SHOT, picks={0: [0.1, 0.01]})
    assert Path("line.picks.csv").read_text() == content


def test_a_save_that_fails_leaves_the_earlier_picks(serve, monkeypatch):
    server, cmp = serve("line.sgy"), {"file": "line.sgy", "key": "cdp", "value": 20}
    call(server, "velocities", **cmp, add=[[0.4, 2000]])
    before = Path("line.velocities.csv").read_text()

    def full(*_):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(FlowError, match="No space"):
        call(server, "velocities", **cmp, add=[[0.8, 2100]])
    assert Path("line.velocities.csv").read_text() == before
    assert sorted(path.name for path in Path().iterdir()) == ["line.sgy", "line.velocities.csv"]


def test_a_difference_of_unlike_traces_warns(serve):
    flowcore.write("reversed.sgy", LINE[::-1])
    server, request = serve("line.sgy", "reversed.sgy"), {**SHOT, "minus": "reversed.sgy"}
    assert "may not pair up" in call(server, "panel", **request)["warnings"][0]
    assert not call(server, "panel", **request, order="offset")["warnings"]


@pytest.mark.parametrize(
    "steps",
    [
        "exec command='touch made'",
        "flowcore/exec command='touch made'",
        "gain | write path=made.sgy",
        "read path=line.sgy",
        "plot path=made.png",
        "nmo table=line.sgy",
        "math formula=y other=line.sgy",
        "pick save=made.csv",
        "sort-cmp bin=12.5 save=made.csv",
        "sort-cmp bin=12.5 line=line.sgy",
        "sushw key=cdp infile=absent",
        "hidden",
        "nested paths=[made]",
    ],
)
def test_the_page_runs_no_program_and_no_step_that_names_a_file(serve, steps):
    plugin = """
        from pathlib import Path
        from flowcore import Ensemble, module

        @module("hidden", scope="steps")
        def hidden():
            return [("write", {"path": "made.sgy"})]

        @module("nested")
        def nested(traces: Ensemble, *, paths: list[Path]):
            paths[0].touch()
            return traces
    """
    server = serve("line.sgy", plugins=[save("mine.py", plugin)])
    for name, more in (("panel", {}), ("spectrum", {"start": 0, "end": 1}), ("fk", {"start": 0, "end": 1})):
        with pytest.raises(FlowError, match="may not"):
            call(server, name, **SHOT, steps=steps, **more)
    assert not list(Path().glob("made*"))


def test_the_page_has_no_redirection_and_no_parameter_file(serve):
    save("gain.par", "tpow=2")
    server = serve("line.sgy")
    assert call(server, "panel", **SHOT, steps="sugain tpow=2")["count"] == 24
    for steps, message in (("sugain par=gain.par", "unknown parameter"), ("sugain > made.su", "expected name=value")):
        with pytest.raises(FlowError, match=message):
            call(server, "panel", **SHOT, steps=steps)


def test_every_call_is_behind_the_guards_and_keeps_to_the_given_files(serve):
    flowcore.write("other.sgy", LINE)
    server = serve("line.sgy")
    extras = {"start": 0, "end": 1, "time": 0, "kind": "bad"}
    for name, (_, model) in CALLS.items():
        assert fetch(server.url, f"/api/{name}", "{}")[0] == 403
        for header in ({"Host": f"other.test:{server.server_port}"}, {"Origin": "http://other.test"}):
            assert fetch(f"{server.url}api/{name}", body="{}", **header)[0] == 403
        if "file" in model.model_fields:
            with pytest.raises(FlowError, match="not among the files"):
                call(server, name, file="other.sgy", **{k: v for k, v in extras.items() if k in model.model_fields})


@pytest.mark.parametrize("kind", ["picks", "velocities", "bad"])
def test_a_table_that_links_out_of_the_folder_is_neither_read_nor_written(serve, kind):
    flowcore.write("given/line.sgy", LINE)
    outside = save("outside.csv", "fldr,tracf,cdp,time,velocity\n2,1,5,0.5,1234\n")
    Path(f"given/line.{kind}.csv").symlink_to("../outside.csv")
    name, edit = {
        "picks": ("first_breaks", {**SHOT, "picks": {0: [0.1, 0.01]}}),
        "velocities": ("velocities", {**SHOT, "key": "cdp", "add": [[1, 2000]]}),
        "bad": ("marks", {**SHOT, "kind": "bad", "add": [[3, 0]]}),
    }[kind]
    with pytest.raises(FlowError, match="link to another folder"):
        call(serve("given"), name, **edit)
    assert outside.read_text().count("\n") == 2


def test_a_pipe_is_shown_and_its_picks_are_kept_in_the_working_folder():
    flowcore.write("line.su", LINE)
    with (
        Path("line.su").open("rb") as file,
        subprocess.Popen([*FLOW, "view", "-", "--no-browser"], stdin=file, stdout=subprocess.PIPE, text=True) as viewer,
    ):
        try:
            server = SimpleNamespace(url=viewer.stdout.readline().strip())
            (entry,) = call(server, "files")["files"]
            assert entry["name"] == "pipe" and call(server, "describe", file="pipe")["count"] == len(LINE)
            call(server, "marks", file=entry["name"], kind="bad", add=[[30, 0]])
        finally:
            viewer.terminate()
    assert Path("pipe.bad.csv").read_text().split() == ["fldr,tracf", "2,7"]
