"""The report in a real browser, and the warnings that come from the calibration study."""

import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import numpy as np
import pandas as pd
import pytest
from helpers import ar_noise, run_config

import trendscope as ts
from trendscope.core.arrays import as_array
from trendscope.kit.views import Results
from trendscope.report.calibration import level_warnings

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
    assert len(seen["images"]) == 2
    assert min(seen["images"]) > 1000
    assert sorted(seen["names"]) == sorted(NAMES)
    assert seen["sorted"] == sorted(seen["sorted"], reverse=True)


def test_the_page_prints(report, tmp_path):
    browse(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", report.as_uri())
    assert (tmp_path / "report.pdf").read_bytes().count(b"/Subtype /Image") >= 2


@pytest.mark.parametrize(
    ("method", "options", "coefficient", "remedy"),
    [
        ("trend_test", {}, -0.9, "calibration: bootstrap"),
        ("trend_test", {"calibration": "bootstrap"}, -0.9, None),
        ("trend_test", {}, 0.3, None),
        ("snht", {"window": 20, "noise": "independent"}, 0.6, "noise: ar"),
        ("stability_test", {"dependence": "none"}, 0.8, "dependence: serial"),
    ],
)
def test_data_where_a_test_is_too_liberal_get_a_warning(rng, method, options, coefficient, remedy):
    y = ar_noise(rng, 120, coefficient)
    warnings = level_warnings(Results(getattr(ts, method)(y, draws=200, **options), as_array(y))[0])
    assert [remedy in text for text in warnings] == [True] if remedy else not warnings
