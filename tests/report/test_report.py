"""The report in a real browser."""

import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import numpy as np
import pandas as pd
import pytest
from helpers import run_config, summary_of

NAMES = ["<script>document.title='run'</script>", "=1+1", "$x^$", "../a b", "Zürich", "NA"]
PROBE = """<script>
addEventListener("load", () => {
  const frame = document.querySelector("iframe").contentWindow, page = frame.document;
  const table = page.querySelector("table");
  const column = (k) => [...table.tBodies[0].rows].map((row) => row.cells[k].textContent);
  table.querySelectorAll("th")[1].click();
  table.querySelectorAll("th")[1].click();
  document.body.textContent = JSON.stringify({
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    requests: frame.performance.getEntriesByType("resource").length,
    addresses: [...page.querySelectorAll("[src], [href]")]
      .map((e) => (e.getAttribute("src") || e.getAttribute("href")).slice(0, 5)),
    lostLinks: [...page.links].filter((a) => !page.querySelector(a.hash)).length,
    images: [...page.images].map((image) => image.naturalWidth),
    names: column(0),
    sorted: column(1).map(Number),
  });
});
</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    values = np.random.default_rng(1).normal(size=(80, 6)) + np.linspace(0, 1, 80)[:, None] * [
        9,
        -3,
        0,
        1,
        2,
        5,
    ]
    pd.DataFrame(values, pd.Index(range(1940, 2020), name="year"), NAMES).to_csv(folder / "x.csv")
    analysis = {"dataset": "d", "method": "rank_test", "title": "<img src=x>", "figures": 1}
    run_config(folder, {"datasets": {"d": {"path": "x.csv"}}, "analyses": {"a": analysis}})
    return folder / "results" / "report.html"


def browse(folder, *arguments):
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "chromium is not installed"
        )
    quiet = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync"
    )
    flags = [f"--{flag}" for flag in quiet.split()] + ["--no-sandbox"] * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    )
    call = [chromium, *flags, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(call, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_sorts_asks_for_nothing_and_keeps_names_as_text(report, tmp_path, width):
    source = escape(report.read_text(encoding="utf-8"))
    (tmp_path / "probe.html").write_text(
        f'<meta charset="utf-8"><iframe width="{width}" srcdoc="{source}"></iframe>{PROBE}',
        encoding="utf-8",
    )
    page = browse(tmp_path, "--dump-dom", (tmp_path / "probe.html").as_uri())
    seen = json.loads(unescape(re.search(r"<body>(.*)</body>", page, re.S)[1]))
    assert (seen["title"], seen["overflow"], seen["requests"], seen["lostLinks"]) == (
        "trendscope report",
        0,
        0,
        0,
    )
    assert all(address.startswith(("#", "data:")) for address in seen["addresses"])
    thumbnail, *figures = seen["images"]
    assert 100 < thumbnail < 300
    assert len(figures) == 2
    assert min(figures) > 1000
    assert sorted(seen["names"]) == sorted(NAMES)
    assert seen["sorted"] == sorted(seen["sorted"], reverse=True)


def test_the_page_prints(report, tmp_path):
    browse(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", report.as_uri())
    assert (tmp_path / "report.pdf").read_bytes().count(b"/Subtype /Image") >= 2


def test_the_page_opens_with_a_row_that_says_it_all(report):
    opening = unescape(report.read_text(encoding="utf-8").partition("<section")[0])
    opening = opening.replace("\N{NO-BREAK SPACE}", " ")
    summary = summary_of(report.parents[1], "a")
    assert opening.count("<li>") == opening.count("image/svg+xml") == 1
    assert summary["verdict"] in opening
    assert summary["size"] in opening
