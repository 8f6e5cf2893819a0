"""A monitor in a workflow, on simulated data that grow between runs."""

import numpy as np
import pytest
from helpers import dated, run_config, summary_of

import trendscope as ts
from trendscope.figures.open_result import open_result
from trendscope.report.news import news_of


@pytest.fixture
def process(rng):
    y = dated(rng.normal(size=(160, 2)), "D", "2024-01-01").set_axis(["flow", "heat"], axis=1)
    y.iloc[130:, 1] += 8
    y.iloc[150:, 0] += 8
    return y.rename_axis("date")


def test_a_longer_file_reuses_the_limits_and_tells_the_scheduler(tmp_path, process):
    analysis = {"dataset": "d", "method": "monitor", "options": {"baseline": 100}, "figures": 0}
    config = {"datasets": {"d": {"path": "log.csv"}}, "analyses": {"a": analysis}}

    def shards():
        files = (tmp_path / "results" / "_nulls").rglob("*.np[yz]")
        return {path: path.stat().st_mtime_ns for path in files}

    process[:120].to_csv(tmp_path / "log.csv")
    run_config(tmp_path, config, "--fail-on-alarm")
    before = shards()
    process[:140].to_csv(tmp_path / "log.csv")
    done = run_config(tmp_path, config, "--fail-on-alarm", succeeds=False)
    assert done.returncode == 3
    assert before and shards() == before
    news = "20 new samples since 2024-04-29, and a new alarm in heat at 2024-05-10."
    assert summary_of(tmp_path, "a")["news"] == news
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert page.index(news) < page.index("Alarm at 2024-05-10")


def test_what_is_new_at_each_look(tmp_path, process):
    def look(y):
        return news_of(open_result(ts.monitor(y, 100, draws=200)), tmp_path / "memory.json")["news"]

    assert look(process[:110]) == ""
    assert look(process[:120]) == "10 new samples since 2024-04-19, and no alarm among them."
    assert look(process[:120]).startswith("10 new samples")
    assert "a new alarm in heat" in look(process[:140])
    assert look(process).endswith("after an earlier alarm, now also in flow.")
    assert look(process * np.r_[np.ones(100), np.zeros(60)][:, None]).startswith("Earlier data")
    (tmp_path / "memory.json").write_text("[[1")
    assert look(process) == ""
