import re
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble
from flowcore._report import exhibits
from flowcore.testing import sample_line
from support import flow, save

pytestmark = pytest.mark.filterwarnings("ignore::flowcore.FlowWarning")

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"

PLUGIN = '''
    from flowcore import FlowError, OutputFile, module, warn

    @module("sketch", scope="gather")
    def sketch(traces, *, path: OutputFile, width: int = 40, note: str = ""):
        """Draws without matplotlib."""
        size = f'width="{width}" height="9"'
        path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {size}><script>x()</script></svg>')
        if note:
            warn(note)
        return traces

    @module("trip")
    def trip(traces, *, on: bool):
        """Fails once the data moves."""
        if on and len(traces):
            raise FlowError("it tripped", "on")
        return traces
'''

STUDY = f"""
    description: "{MARKUP}"
    plugins: local.py
    vars: {{broken: false}}
    jobs:
      prepare:
        - read: {{path: line.sgy}}
        - tee:
            - select: {{where: fldr == 1}}
            - tee:
                - sketch: {{path: "$out/{MARKUP}.svg", note: "{MARKUP}"}}
        - tee:
            - write: {{path: $out/headers.csv}}
        - write: {{path: $out/copy.sgy}}
      scan:
        foreach: {{width: [50, 60, 70]}}
        steps:
          - read: {{path: $out/copy.sgy}}
          - trip: {{on: false}}
          - stack: {{if: $width > 50, key: fldr}}
          - trip:
              on: $broken
          - sketch: {{path: $out/first-$width.svg, width: $width}}
          - sketch: {{path: $out/second-$width.svg}}
"""


@pytest.fixture
def study():
    flowcore.write("line.sgy", sample_line())
    save("local.py", PLUGIN)
    return save("study.yaml", STUDY)


def open_report(page, name="study"):
    """From another folder, with nothing beside it."""
    alone = Path("alone.html").absolute()
    alone.write_bytes(Path("out", name, "report.html").read_bytes())
    page.goto(alone.as_uri())
    return page


def test_it_shows_the_flow_its_results_and_its_warnings_offline(page, study):
    flowcore.run(study)
    open_report(page)
    assert page.locator("#job-1 .diagram > ol > .step b").all_inner_texts() == ["read", "write"]
    assert page.locator("#job-1 .diagram > ol > .tee").count() == 2
    assert page.locator("#job-1 .tee .tee b").all_inner_texts() == ["sketch"]
    select = page.locator(".step", has_text="select")
    select.click()
    assert re.fullmatch(r"[\d.]+ m?s", select.locator("time").inner_text())
    assert "where fldr == 1" in select.inner_text() and "study.yaml:8 · 24 out" in select.inner_text()

    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [40, 50, 60, 70, 40, 40, 40]
    row = page.locator("#job-2 .row").first.locator("figure")
    assert row.locator("b").all_inner_texts() == ["width = 50", "width = 60", "width = 70"]
    boxes = [figure.bounding_box() for figure in row.all()[:2]]
    assert boxes[0]["y"] == boxes[1]["y"] and boxes[0]["x"] < boxes[1]["x"]

    assert page.locator("#job-2 .step b").all_inner_texts() == ["read", "trip", "stack", "trip", "sketch", "sketch"]
    assert "in 2 of 3 cases" in page.text_content(".sometimes")

    assert "fldr" in page.locator("th").all_inner_texts()
    assert page.locator("tbody tr").count() == exhibits.MAX_ROWS
    assert "The first 40 of 144 rows" in page.inner_text("#job-1")
    assert [url for url in page.fetched if not url.startswith("data:")] == [page.url]

    assert page.inner_text(".description") == MARKUP
    assert f"{MARKUP}.svg" in page.locator("figcaption a").all_inner_texts()
    assert f"study.yaml:10: sketch: {MARKUP}" in page.locator(".warning").all_inner_texts()
    assert page.locator("#injected, script, svg").count() == 0


def test_a_failed_run_says_where_it_stopped_and_keeps_what_was_skipped(page, study):
    flow("run", study)
    flow("run", study, "--set", "broken=true", status=2)
    open_report(page)
    assert "scan [width=50]" in page.inner_text("#stopped")
    assert "study.yaml:21: trip: it tripped" in page.inner_text("#stopped")
    assert page.locator(".badge").all_inner_texts() == ["failed", "skipped", "failed"]
    steps = page.locator("#job-2 .step").all()
    assert ["stopped here" in step.inner_text() for step in steps] == [False, False, False, True, False, False]
    assert page.locator("#job-1 img").count() == 1
    assert page.locator("#job-2 img").count() == 0  # those on disk are an earlier run's


def test_png_and_pdf_pictures_and_a_table_of_markup(page):
    flowcore.write("table.csv", Ensemble(headers={"x": [1, 2], "y": [0.123456789, 5], "note": [MARKUP, "b"]}))
    steps = "[read: {path: table.csv}, plot: {path: $out/a.png}, plot: {path: a.pdf}, write: {path: $out/t.csv}]"
    flowcore.run(save("plots.yaml", f"steps: {steps}"))
    open_report(page, "plots")
    assert page.evaluate("document.images[0].naturalWidth") > 500
    assert page.get_attribute("object", "data").startswith("data:application/pdf;base64,JVBER")
    assert page.locator("th, td").all_inner_texts()[:6] == ["x", "y", "note", "1", "0.123457", MARKUP]


def test_the_short_tables_of_a_foreach_become_one(page):
    save("q.csv", "top,q\n0,50\n1,80\n")
    steps = "[read: {path: q.csv}, select: {where: top == $n}, write: {path: $out/$n.csv}]"
    flowcore.run(save("layers.yaml", f"foreach: {{n: [0, 1]}}\nsteps: {steps}"))
    assert open_report(page, "layers").locator("tr").all_inner_texts() == ["n\ttop\tq", "0\t0\t50", "1\t1\t80"]


def test_pictures_that_would_swell_the_page_are_linked(study, monkeypatch):
    monkeypatch.setattr(exhibits, "MAX_BYTES", 200)
    flowcore.run(study)
    report = Path("out/study/report.html").read_text()
    assert report.count("data:image") == 2
    assert 'href="./second-70.svg"' in report


def test_a_report_does_not_import_matplotlib_and_a_pipe_writes_none(monkeypatch):
    flowcore.write("line.su", sample_line())
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    assert "jinja2" not in flow("pipe", "read path=line.su | write path=copy.su").stderr
    imports = flow("run", save("copy.yaml", "steps: [read: {path: line.su}, write: {path: $out/a.su}]")).stderr
    assert "jinja2" in imports and "matplotlib" not in imports
    assert list(Path().rglob("*.html")) == [Path("out/copy/report.html")]


def test_a_notebook_shows_a_picture_and_header_ranges(page):
    page.set_content(sample_line().with_headers(note=MARKUP)._repr_html_())
    assert "144 traces × 401 samples; time 0 to 1.6 s, every 0.004 s" in page.inner_text("p")
    assert page.evaluate("[document.images[0].naturalWidth, document.images[0].naturalHeight]") == [144, 401]
    assert page.locator("tr", has_text="offset").locator("td").inner_text() == "25 to 600"
    assert page.locator("tr", has_text="note").locator("td").inner_text() == MARKUP


@pytest.mark.parametrize(
    ("traces", "words"),
    [
        (Ensemble(), "a table of 0 rows"),
        (Ensemble(headers={"time": np.arange(25) / 8}), "and 15 more"),
        (sample_line()[:0], "0 traces"),
        (Ensemble(np.full((2, 3), np.nan), {"time": np.nan}), "interval is unknown"),
        (Ensemble([[1500, 2500]], dt=2, domain="depth"), "scale 1500 to 2500"),
    ],
)
def test_a_notebook_shows_odd_ensembles(traces, words):
    assert words in traces._repr_html_()
