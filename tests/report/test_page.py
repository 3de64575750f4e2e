import base64
import html
import json
import re
import shutil
import subprocess
from datetime import date

import numpy as np
import pytest

import kws
from kws.report import page
from kws.report.findings import describe_set, worst_errors
from kws.report.plots import COLOURS
from kws.scoring.twv import score
from tests.scoring.toy import hits_of, reference_of

MARKUP = '</table><script>document.title="ran"</script><img/src=x>'
SYSTEM = '_<b>$x^"听$'
REFERENCE = reference_of([(MARKUP, 10), ("ba", 20), ("ba", 30), ("việt", 40)], seconds=1100)
ROWS = [("việt", 40, 0.9), ("ba", 20, 0.8), ("ba", 30, 0.1), (MARKUP, 70, 0.7)]
JOB = {"title": "train", "step": "model", "cpu_seconds": 90.0, "wall_seconds": 95.0, "peak_memory_mb": 300}

# Uses the page as a reader would, and leaves what it saw in the page.
READER = """<script>
const table = document.querySelector(".keywords");
const shown = () =>
  [...table.querySelectorAll("tbody tr:not([hidden])")].map((tr) => tr.cells[1].textContent);
const seen = {title: document.title, plots: []};
for (const order of ["rising", "falling"]) { table.tHead.rows[0].cells[2].click(); seen[order] = shown(); }
const filter = document.querySelector("input");
filter.value = "VIỆ"; filter.dispatchEvent(new Event("input")); seen.filtered = shown();
addEventListener("load", () => { seen.plots = [...document.images].map((image) => image.naturalWidth > 0); });
const tell = () => { seen.seconds = player.duration; document.body.dataset.seen = JSON.stringify(seen); };
player.addEventListener("loadedmetadata", tell);
addEventListener("load", tell);
document.querySelector(".clip").click();
</script>"""


@pytest.fixture(scope="module")
def report():
    def tone(folder, file, channel, start, end, rate):
        return 1000 * np.sin(np.arange(round((end - start) * rate)) / 3)

    scores = {"empty": score(hits_of([], ["ba"]), REFERENCE), SYSTEM: score(hits_of(ROWS), REFERENCE)}
    findings = {"final": SYSTEM, "sets": {"test": describe_set(scores, {SYSTEM: "empty"}, SYSTEM)}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "read_clip", tone)
        return page.render_report(findings, [JOB, JOB], {"test": "folder"})


def test_the_worst_errors_are_the_costliest_first():
    errors = worst_errors(score(hits_of(ROWS), REFERENCE))
    assert [(error["kind"], error["start"], error["score"]) for error in errors] == [
        ("miss", 10, None),
        ("miss", 30, 0.1),
        ("false alarm", 70, 0.7),
    ]


def test_the_page_refers_to_nothing_outside_and_keeps_text_as_text(report):
    assert {link[:5] for link in re.findall(r'(?:src|href|data-audio)="([^"]*)', report)} == {
        "data:",
        "#set-",
        "#time",
    }
    assert report.count("<script") == 1 and "<b>" not in report
    assert "3.0 CPU minutes" in report


def test_a_system_keeps_its_colour_where_another_set_ranks_it_otherwise():
    good, poor = score(hits_of(ROWS), REFERENCE), score(hits_of(ROWS[2:]), REFERENCE)
    sets = {
        "dev": describe_set({"final": good, "one": poor, "other": good}, {}, "final"),
        "test": describe_set({"final": good, "one": good, "other": poor}, {}, "final"),
    }
    report = page.render_report({"final": "final", "sets": sets})
    *curves, boxes = [
        base64.b64decode(plot).decode() for plot in re.findall(r'svg\+xml;base64,([^"]*)', report)
    ]
    legends = [
        re.findall(
            r"stroke: (#\w+); stroke-width: 1.4.*?>(\w+)</text>", plot.partition('id="legend')[2], re.S
        )
        for plot in curves
    ]
    assert legends == [list(zip(COLOURS, ["final", "one", "other"], strict=False))] * 4
    assert {"final", "one", "other", "dev", "test"} <= set(re.findall(r">(\w+)</text>", boxes))
    assert "actual term-weighted value" in report and f"{kws.__version__}, {date.today().year}-" in report


def test_in_a_browser_the_table_sorts_and_errors_can_be_heard(report, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    (tmp_path / "report.html").write_text(report.replace("</body>", f"{READER}</body>"), encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--mute-audio"]
    flags += [f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    command = [browser, *flags, (tmp_path / "report.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r'data-seen="([^"]*)', dom)[1]))
    assert seen["title"] == "Keyword search results"
    assert seen["rising"] == seen["falling"][::-1] == [MARKUP, "ba", "việt"]
    assert seen["filtered"] == ["việt"]
    assert seen["plots"] == [True, True]
    assert seen["seconds"] == pytest.approx(1.7, abs=0.3)
