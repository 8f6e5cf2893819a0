import csv
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    EXAMPLES,
    ROOT,
    TRENDSCOPE,
    command,
    jobs_of,
    run_config,
    summary_of,
    trend_config,
    with_forks,
    write_config,
)
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import load_dataset


def test_the_papers_from_the_providers_files(shared, tmp_path):
    flags = ["--directory", tmp_path, "--config", f"data_dir={shared / 'data'}"]
    done = command("run", "papers", *flags, env=with_forks())
    assert done.returncode == 0, done.stderr
    assert "1673 to 1743" in done.stdout
    assert done.stdout.strip().endswith(str(tmp_path / "results" / "report.html"))
    warming, outbreaks = summary_of(tmp_path, "warming"), summary_of(tmp_path, "outbreaks")
    assert_allclose(
        [warming["lrv"], warming["statistic"], outbreaks["overdispersion"], outbreaks["statistic"]],
        [0.7576827, 3.136007, 14.437716, 15.456874],
        atol=1e-5,
    )
    assert_allclose(
        [warming["critical_value"], outbreaks["critical_value"]], [1.942, 2.193], atol=3 * 0.022
    )
    assert warming["provenance"]["inputs"][0]["sha256"] == file_sha256(
        shared / "data/hadcet/cetml1659on.dat"
    )
    assert (
        len(pd.read_csv(tmp_path / "results/outbreaks/findings.csv").groupby(["first", "second"]))
        == 10
    )
    assert len(list((tmp_path / "results/outbreaks/figures").glob("*.pdf"))) == 2 + 10

    stored = load_dataset(tmp_path / "results/warming/result.nc")
    y = ts.prepare(ts.read(shared / "data/hadcet/cetml1659on.dat", variable="annual"), end=2017)
    assert stored.equals(ts.trend_test(y, 2))
    assert stored.attrs["format_version"] == 1


def test_only_what_changed_runs_again_and_a_fresh_run_gives_the_same_bytes(tmp_path):
    config, here = trend_config(), tmp_path / "first run"
    config["analyses"]["b"] = {"dataset": "d", "method": "rank_test"}
    assert "simulate b" not in jobs_of(run_config(here, config))
    assert {path.name for path in (here / "results").glob("[a-z]*")} == {"a", "b", "report.html"}
    assert jobs_of(run_config(here, config)) == []
    config["analyses"]["a"]["options"]["alpha"] = 0.2
    assert jobs_of(run_config(here, config)) == ["figures a", "report", "test a"]
    config["dask"] = {"cluster": "local"}
    assert jobs_of(run_config(here, config)) == []

    run_config(tmp_path / "second", config, forked=False)  # so each job has its own hash seed
    files = [path for path in (here / "results").glob("[a-z]*/**/[!.]*.*") if path.suffix != ".nc"]
    assert {path.suffix for path in files} == {".png", ".pdf", ".svg", ".csv", ".json"}
    for path in [*files, here / "results/report.html"]:
        assert path.read_bytes() == (tmp_path / "second" / path.relative_to(here)).read_bytes(), (
            path
        )
    assert load_dataset(here / "results/a/null.nc").equals(
        load_dataset(tmp_path / "second/results/a/null.nc")
    )

    run_config(here, config, "--report", "own.html")
    assert "findings.csv" in (here / "own.html").read_text()


def test_bad_data_give_short_messages_and_the_rest_goes_on(tmp_path):
    pd.DataFrame(
        {"year": range(1900, 1960), "flat": 1.5, "fine": np.sin(np.arange(60.0) ** 2)}
    ).to_csv(tmp_path / "x {a} $(b).csv", index=False)
    analyses = {
        "unknown": {"prepare": {"select": {"series": "fien"}}},
        "constant": {"prepare": {"select": {"series": "flat"}}},
        "short": {"prepare": {"end": 1905, "select": {"series": "fine"}}},
        "good": {"method": "rank_test", "figures": 0},
    }
    config = {
        "datasets": {"d": {"path": "x {a} $(b).csv"}},
        "analyses": {
            name: {"dataset": "d", "method": "trend_test"} | keys for name, keys in analyses.items()
        },
    }
    done = run_config(tmp_path, config, succeeds=False)
    for message in (
        "unknown: There is no series 'fien'. Did you mean 'fine'?",
        "constant: The series is constant",
        "it has 6 values",
    ):
        assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert ".log" not in done.stderr
    assert summary_of(tmp_path, "good")["status"] == "1 of 2 series could not be tested"


def test_plain_snakemake_runs_only_the_users_config_and_ends_with_the_cause(tmp_path):
    config = trend_config()
    config["analyses"]["a"]["prepare"] = {"end": 1800}
    flags = ["--cores", 2, "--directory", tmp_path, "--configfile", write_config(tmp_path, config)]
    done = command(*flags, cwd=ROOT, program=[sys.executable, "-m", "snakemake"])
    assert done.returncode == 1
    assert "Error: a: Nothing lies between" in done.stderr
    assert "warming" not in done.stderr


def test_soundings_against_the_other_launch_hour(tmp_path):
    analysis = {
        "dataset": "d",
        "prepare": {
            "launches": "apart",
            "select": {"level": 100, "hour": 12},
            "deseasonalise": True,
        },
        "reference": {"select": {"level": 850, "hour": 0}},
        "method": "snht",
        "options": {"window": "1 year", "noise": "ar"},
        "events": [{"date": "2013-09", "label": "New sonde"}],
    }
    config = {
        "datasets": {"d": {"path": str(EXAMPLES / "simulated_soundings.txt.gz")}},
        "analyses": {"a": analysis},
    }
    assert "less 850 hPa, hour 0" in " ".join(run_config(tmp_path, config).stdout.split())
    rows = list(csv.DictReader((tmp_path / "results/a/findings.csv").open(encoding="utf-8")))
    assert [
        (row["date"][:4], round(float(row["shift"]) * 2) / 2, row["events"]) for row in rows
    ] == [("2006", 1.5, ""), ("2013", -2, "New sonde")]
    values = pd.read_csv(tmp_path / "results/a/tables/values.csv")
    recorded = ts.prepare(
        ts.read(EXAMPLES / "simulated_soundings.txt.gz"), launches=12, select={"level": 100}
    )
    assert_allclose(
        (values["homogenised"] - values["adjustment"]).dropna(), recorded.dropna("time"), atol=1e-6
    )


def test_a_reference_goes_through_each_step_once_and_into_the_provenance(tmp_path, rng):
    daily = pd.DataFrame(rng.poisson(50, (60, 2)), columns=["here", "there"])
    totals = daily.cumsum().set_axis(pd.date_range("2020-03-01", periods=60, name="date"))
    for name in totals:
        totals[name].to_csv(tmp_path / f"{name}.csv")
    analysis = {
        "dataset": "here",
        "prepare": {"difference": True, "start": "2020-03-02"},
        "reference": {"dataset": "there"},
        "method": "homogeneity_test",
        "options": {"noise": "independent", "draws": 100},
        "figures": 0,
    }
    datasets = {name: {"path": f"{name}.csv"} for name in totals}
    run_config(tmp_path, {"datasets": datasets, "analyses": {"a": analysis}})
    assert_allclose(xr.load_dataset(tmp_path / "results/a/result.nc")["reference"], daily.there[1:])
    provenance = summary_of(tmp_path, "a")["provenance"]
    assert [file["file"] for file in provenance["inputs"]] == ["here.csv", "there.csv"]
    assert provenance["settings"]["reference"]["dataset"] == "there"


def test_a_grid_on_a_model_calendar(shared, tmp_path):
    config = trend_config(across="fdr", draws=1000) | {
        "datasets": {"d": {"path": str(shared / "data/netcdf/A1B_north_america.nc")}}
    }
    config["analyses"]["a"] |= {"figures": 1, "prepare": {"select": {"latitude": [15, 30, 45]}}}
    run_config(tmp_path, config)
    assert summary_of(tmp_path, "a")["overview"]["count"] == 3 * 49
    assert load_dataset(tmp_path / "results/a/null.nc").sizes["series"] == 3 * 49
    assert [path.name[:8] for path in sorted((tmp_path / "results/a/figures").glob("*.png"))] == [
        "01-map.p",
        "02-trend",
        "03-noise",
    ]


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
def test_a_killed_run_resumes_with_the_same_draws(tmp_path):
    config = trend_config(draws=300_000)
    arguments = ["run", write_config(tmp_path, config), "--directory", tmp_path, "--cores", "1"]
    with subprocess.Popen(
        [*TRENDSCOPE, *arguments], stderr=subprocess.DEVNULL, start_new_session=True
    ) as run:
        while len(list(tmp_path.glob("results/_nulls/*/[0-9]*.npy"))) < 20:
            assert run.poll() is None
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / "results/a/null.nc").exists()
    run_config(tmp_path, config)
    saved = (
        (tmp_path / "results/_logs/simulate/a.log")
        .read_text()
        .split(" shards were saved")[0]
        .split()[-1]
    )
    assert int(saved) >= 20
    expected = ts.trend_test(
        ts.read(EXAMPLES / "australia_annual.csv", variable="Victoria"), draws=300_000
    )
    assert_array_equal(
        load_dataset(tmp_path / "results/a/result.nc").interval_p_value, expected.interval_p_value
    )
