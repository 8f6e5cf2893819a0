"""What is in results/ answers today's config and today's files, or is not there."""

import os
import shutil

import pandas as pd
import pytest
import xarray as xr
from helpers import EXAMPLES, ROOT, jobs_of, quick_config, run_config, summary_of

from trendscope.core.files.provenance import file_sha256
from trendscope.pipeline import checksums
from trendscope.pipeline.config_file import read_config


def test_new_content_under_the_old_size_and_date_is_noticed(tmp_path):
    config, file = quick_config(tmp_path), tmp_path / "data.csv"
    assert (
        "analysis a: prepare, fit_noise, test, figures" in run_config(tmp_path, config, "-n").stdout
    )
    run_config(tmp_path, config)
    before = file.stat()
    quick_config(tmp_path, slope=-0.1)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file.stat().st_size == before.st_size
    run_config(tmp_path, config)
    assert summary_of(tmp_path, "a")["slope"] < 0
    file.touch()
    plan = run_config(tmp_path, config, "--dry-run")
    assert (plan.stdout + plan.stderr).strip() == "All is up to date."

    shutil.rmtree(tmp_path / ".snakemake")  # its records of the settings
    config["analyses"]["a"]["options"] = {"alpha": 0.2}
    assert "analysis a" in run_config(tmp_path, config, "-n").stdout


def test_a_file_is_hashed_only_when_it_was_touched(tmp_path, monkeypatch):
    hashed, file = [], tmp_path / "archive"
    monkeypatch.setattr(checksums, "file_sha256", lambda p: hashed.append(p) or file_sha256(p))
    monkeypatch.setattr(checksums, "_MIN_AGE", -1)
    file.write_text("one")
    first = checksums.fingerprints([file], tmp_path)
    assert checksums.fingerprints([file], tmp_path) == first and len(hashed) == 1
    (tmp_path / "other").write_text("two")
    shutil.copystat(file, tmp_path / "other")
    (tmp_path / "other").replace(file)
    assert checksums.fingerprints([file], tmp_path) == [file_sha256(file)] != first


def test_a_failure_is_reported_and_leaves_no_old_result(tmp_path):
    config, results = (
        quick_config(tmp_path, good={}, bad={"title": "<b>Mine"}),
        tmp_path / "results",
    )
    shutil.copy(tmp_path / "data.csv", tmp_path / "other.csv")
    config["datasets"]["e"], config["analyses"]["bad"]["dataset"] = {"path": "other.csv"}, "e"
    run_config(tmp_path, config)
    old = (results / "bad/summary.json").read_bytes()

    (tmp_path / "other.csv").write_text("<html>Sorry</html>")
    done = run_config(tmp_path, config, succeeds=False)
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Mine" in page and "other.csv: it is a web page" in page
    assert "rose" in page and "report.html" in done.stdout
    assert not list((results / "bad").glob("*"))
    assert (results / "_outdated/bad/summary.json").read_bytes() == old

    shutil.copytree(results / "good", results / "gone")
    del config["analyses"]["bad"]
    assert "gone" in run_config(tmp_path, config).stdout
    assert (results / "gone/result.nc").exists()
    assert "This failed" not in (results / "report.html").read_text(encoding="utf-8")


def test_a_wrong_variable_is_told_before_anything_is_simulated(tmp_path):
    config = quick_config(tmp_path, long={"method": "trend_test"}, wrong={"dataset": "e"})
    config["datasets"]["e"] = {"path": "data.csv", "variable": "z"}
    said = run_config(tmp_path, config, "--until", "simulate", "test", succeeds=False).stderr
    assert said.index("Failed: e: data.csv") < said.index("fit_noise long")


def test_a_folder_of_version_1_is_brought_up_to_date_in_place(tmp_path):
    stored, folder = ROOT / "tests/stored/v1", tmp_path / "results/a"
    folder.mkdir(parents=True)
    config = read_config(stored / "config.yaml") | {"data_dir": str(EXAMPLES)}
    config["datasets"]["d"]["path"] = "australia_annual.csv"
    for name in ("result.nc", "null.nc"):
        shutil.copy(stored / name, folder)
    assert "test a" in jobs_of(run_config(tmp_path, config))
    old, new = xr.load_dataset(stored / "result.nc"), xr.load_dataset(folder / "result.nc")
    assert set(old.variables) < set(new.variables)
    assert new["time"].attrs["standard_name"] == "time"
    assert not (tmp_path / "results/_outdated").exists()


@pytest.mark.parametrize("suffix", [".csv.gz", ".zip"])
def test_memory_is_asked_for_the_unpacked_size(tmp_path, suffix):
    config = quick_config(tmp_path)
    pd.DataFrame({"y": ["0" * 999] * 20_000}).to_csv(tmp_path / f"big{suffix}")
    config["datasets"]["d"]["path"] = f"big{suffix}"
    done = run_config(tmp_path, config, "-n", "--verbose")
    assert int((done.stdout + done.stderr).split("mem_mb=")[1].split(",")[0]) >= 1000 + 8 * 20
