"""A batch that goes in blocks, from config to report."""

import subprocess
import time
from contextlib import suppress

import pandas as pd
import psutil
from helpers import (
    TRENDSCOPE,
    all_end,
    grid_config,
    jobs_of,
    run_config,
    simulated_grid,
    summary_of,
    write_config,
)

import trendscope as ts
from trendscope.core.batching import progress
from trendscope.core.files.storage import load_dataset
from trendscope.simulation.stored_draws import load_draws


def test_a_killed_run_resumes_from_its_blocks_with_the_librarys_numbers(tmp_path, rng):
    grid, results = simulated_grid(rng, rows=12, columns=20), tmp_path / "results"
    config = grid_config(
        tmp_path, grid, prepare={"deseasonalise": True}, options={"keep": "findings"}
    )
    arguments = ["run", write_config(tmp_path, config), "--directory", tmp_path, "--cores", "2"]
    with subprocess.Popen([*TRENDSCOPE, *arguments], stderr=subprocess.DEVNULL) as run:
        while len(list(results.glob("_work/blocks/test/a/[!.]*.npz"))) < 3:
            assert run.poll() is None
            time.sleep(0.01)
        below = psutil.Process(run.pid).children(recursive=True)
        for child in [
            run,
            *(child.parent() for child in below if "popen_loky" in str(child.cmdline())),
        ]:
            with suppress(psutil.NoSuchProcess):
                child.kill()
    assert len(below) >= 3 and all_end(below)
    assert not (results / "a/null.nc").exists()

    assert "prepare a" not in jobs_of(run_config(tmp_path, config))
    said = (results / "_logs/simulate/a.log").read_text().partition("tested: ")[2]
    assert int(said.split()[0]) >= 3
    assert (
        "and 0 were run"
        in (results / "_logs/test/a.log").read_text().partition("tested: ")[2].splitlines()[0]
    )
    expected = ts.trend_test(ts.prepare(grid, deseasonalise=True), keep="findings")
    assert load_dataset(results / "a/result.nc").equals(expected)
    assert len(pd.read_csv(results / "a/findings.csv")) == expected["findings"].sum() > 20
    assert summary_of(tmp_path, "a")["status"] == "1 of 240 series could not be tested"
    assert (results / "a/figures/01-map.pdf").exists()


def test_shared_draws_are_kept_and_the_blocks_run_on_a_local_cluster(tmp_path, rng):
    grid = simulated_grid(rng, rows=12, columns=20)
    options = {"sigma": 1.5, "draws": 200}
    config = grid_config(tmp_path, grid, options=options) | {
        "dask": {"cluster": "local", "workers": 1}
    }
    run_config(tmp_path, config, "--until", "test", forked=False)
    result, draws = (
        load_dataset(tmp_path / "results/a/result.nc"),
        load_draws(tmp_path / "results/a/null.nc"),
    )
    assert len(draws) == 240 and draws[-1] is None
    assert (
        sorted(draws[45])[-10]
        == result["critical_value"][2, 5]
        == ts.trend_test(grid[:, 2, 5], **options)["critical_value"]
    )


def test_the_time_left_goes_by_this_runs_pace(monkeypatch, capsys):
    clock = iter([0, 20, 80])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.Progress("tested", 10_000, "warming") as told:
        told.skip(4000)
        told.advance(1000)
    assert capsys.readouterr().err == "warming: tested 5,000 of 10,000 series, about 5 min left\n"
