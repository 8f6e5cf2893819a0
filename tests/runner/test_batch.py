"""Batches that go in blocks, against the same series taken together in memory."""

import json
import pickle
from functools import partial

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ar_noise, plausible_count, simulated_grid, watched
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

import trendscope as ts
from trendscope.core import limits
from trendscope.core.batching.stream import BlockStream
from trendscope.core.files.storage import (
    load_dataset,
    open_array,
    open_dataset,
    save_array,
    save_dataset,
)
from trendscope.methods.table import NAMES, method_named
from trendscope.runner import batch
from trendscope.runner.analysis import analysis_for, run

SINGLE = [name for name in NAMES if not method_named(name).joint]
BATCHED = ["trend_test", "snht", "homogeneity_test"]


@pytest.fixture
def grid(rng):
    return ts.prepare(simulated_grid(rng), deseasonalise=True)


def settings_of(name, **options):
    method = method_named(name)
    defaults = {"window": 12} if name == "moving_average" else {"draws": 300} if method.null else {}
    return method.settings(defaults | options)


def analyse(name, data, **options):
    return run(method_named(name), data, vars(settings_of(name, **options)))


def through_files(name, data, folder, **options):
    """Analyse as the workflow does. Return the result and the number of blocks that were run."""
    ran = []
    stream = BlockStream(folder=folder / "blocks")
    stream.run = lambda tasks, receive: [
        receive(k, ran.append(k) or t()) for k, t in enumerate(tasks)
    ]
    result = analysis_for(method_named(name), data, settings_of(name, **options)).result(stream)
    save_dataset(folder / "result.nc", result)
    return load_dataset(folder / "result.nc"), len(ran)


@pytest.mark.parametrize("name", SINGLE)
def test_blocks_change_no_number_in_memory_in_files_or_lazily(name, grid, all_is_large, tmp_path):
    together = analyse(name, grid)
    equal, identical = xr.testing.assert_equal, xr.testing.assert_identical
    if method_named(name).decide_many:  # A matrix product's last digits depend on its size.
        equal = identical = partial(xr.testing.assert_allclose, rtol=1e-10, atol=1e-12)
    chunked, seen = watched(grid, {"time": 30, "lat": 2, "lon": 3})
    lazy = analyse(name, chunked)
    assert not seen and lazy["status"].chunks
    lazy = lazy.compute().isel({dim: slice(together.sizes[dim]) for dim in together.dims})
    passes = 2 if json.loads(together.attrs["settings"]).get("pool") else 1
    assert len(seen) == passes * chunked.data.npartitions
    equal(lazy, together)

    summary, findings = ts.summary(together), ts.findings(together)
    all_is_large()
    identical(analyse(name, grid), together)
    equal(through_files(name, grid, tmp_path)[0], together)
    with open_dataset(tmp_path / "result.nc") as stored:
        assert ts.summary(stored) == summary
        pd.testing.assert_frame_equal(ts.findings(stored), findings)


@pytest.mark.parametrize("calendar", ["360_day", "early", "numbers"])
def test_dates_of_any_kind_are_written_block_by_block(calendar, grid, all_is_large, tmp_path):
    grid["time"] = {
        "360_day": xr.date_range("1950", periods=72, freq="MS", calendar="360_day"),
        "early": (np.datetime64("1600-01") + np.arange(72)).astype("datetime64[s]"),
        "numbers": np.arange(72),
    }[calendar]
    together = analyse("snht", grid)
    all_is_large()
    xr.testing.assert_equal(through_files("snht", grid, tmp_path)[0], together)


@pytest.mark.parametrize("given", ["pooled", "per_series", "unlabelled"])
def test_a_control_and_a_reference_follow_their_series_into_blocks(given, grid, rng, all_is_large):
    control = simulated_grid(rng, 160).fillna(280) * np.arange(1, 5)
    options = {
        "window": 12,
        "control": control.isel(lat=[2, 1, 0]),
        "reference": control[:72, ::-1],
    }
    if given == "pooled":
        options |= {
            "control": control[:, 1].assign_coords(lon=range(100, 104)),
            "reference": control[:, 1, 0],
        }
    if given == "unlabelled":
        options["control"] = control.drop_vars(["lat", "lon"])
    together = analyse("snht", grid, **options)
    assert_array_equal(
        analyse("snht", grid.chunk(lon=2), **options)["p_value"], together["p_value"]
    )
    all_is_large(100)
    xr.testing.assert_identical(analyse("snht", grid, **options), together)


@pytest.mark.parametrize("name", BATCHED)
def test_a_series_that_stops_early_has_the_same_numbers_in_any_batch(name, grid):
    options = {"early_stop": True, "draws": 2000}
    many, full = analyse(name, grid, **options), analyse(name, grid, draws=2000, pool=False)
    assert many["draws"].min() == 256 and many["draws"].mean() < 1200
    alone = analyse(name, grid[:, 1, 2], **options)
    for variable in ("p_value", "draws", "critical_value"):
        assert many[variable][1, 2] == alone[variable]
    assert_allclose(many["statistic"], full["statistic"])
    variance = full["p_value"] * (1 - full["p_value"]) * (1 / many["draws"] + 1 / 2000)
    assert not (abs(many["p_value"] - full["p_value"]) > 4 * np.sqrt(variance) + 2 / 256).any()


def test_many_series_stop_early_on_any_workers_and_hold_their_level(rng):
    noise = ar_noise(rng, (60, 300), 0.3)
    control = ar_noise(rng, 60_000, 0.3)  # with the noise known, p-values are uniform
    with dask.config.set(num_workers=2):
        result = ts.trend_test(noise, control=control, alpha=0.2)
    assert result["draws"].mean() < 1000
    assert plausible_count(result["reject"].sum(), 300, 0.2)
    with dask.config.set(num_workers=1):
        some = ts.trend_test(noise[:, 290:], control=control, alpha=0.2, early_stop=True)
    xr.testing.assert_equal(some, result.isel(series=slice(290, None)))


def test_a_false_discovery_rate_draws_on_for_a_lone_small_p_value(rng):
    y = rng.normal(size=(80, 60))
    y[:, 7] += np.linspace(0, 30, 80)
    options = {"across": "fdr", "draws": 300, "noise": "ar"}
    with pytest.raises(ts.InputError, match="Raise `draws`"):
        ts.trend_test(y, **options)
    result = ts.trend_test(y, early_stop=True, **options)
    assert (
        result["reject"][7] and result["draws"][7] > 60 / 0.05 and result["draws"].median() == 256
    )
    rejected, adjusted = multipletests(result["p_value"], 0.05, "fdr_bh")[:2]
    assert_array_equal(result["reject"], rejected)
    assert_allclose(result["p_value_across"], adjusted)
    assert "nan" not in ts.summary(result) and ts.plot(result).axes
    with pytest.raises(ts.InputError, match="Raise `draws`"):
        ts.trend_test(y, early_stop=True, **options | {"across": "bonferroni"})


@pytest.mark.parametrize("name", ["rank_test", "trend_test", "snht"])
def test_a_level_across_blocks_is_that_of_the_whole(name, grid, all_is_large):
    options = {"across": "fdr"} | ({"order": 1} if name == "trend_test" else {})
    together = analyse(name, grid, **options)
    all_is_large()
    xr.testing.assert_identical(analyse(name, grid, **options), together)
    xr.testing.assert_equal(analyse(name, grid.chunk(lat=1), **options), together)


@pytest.mark.parametrize("name", BATCHED)
def test_a_result_of_findings_alone_says_what_the_whole_one_does(name, rng, tmp_path):
    grid = ts.prepare(simulated_grid(rng, rows=4, columns=5), deseasonalise=True)
    grid[40:, 1] += 6
    full, compact = analyse(name, grid), analyse(name, grid.chunk(lon=2), keep="findings")
    assert "observations" not in compact and compact["p_value"].equals(full["p_value"])
    assert ("shown_p_value_if_short_memory" in compact) == (name != "trend_test")
    assert all(len(variable.dims) == 2 for variable in compact.values() if "lat" in variable.dims)
    assert len(findings := ts.findings(full)) >= 5
    for result in (compact, through_files(name, grid, tmp_path, keep="findings")[0]):
        pd.testing.assert_frame_equal(ts.findings(result), findings)
        assert ts.summary(result) == ts.summary(full) and ts.plot(result).axes
    row = {"lat": [1], "lon": [4, 0]}
    pd.testing.assert_frame_equal(ts.findings(compact.isel(row)), ts.findings(full.isel(row)))
    hidden = ((compact["shown_as"] < 0) & (compact["status"] == "ok")).argmax(["lat", "lon"])
    for show in (ts.plot, ts.summary):
        with pytest.raises(ts.InputError, match="test them again on their own"):
            show(compact.isel(hidden))


def test_only_a_result_past_the_limit_keeps_less(grid, monkeypatch):
    monkeypatch.setattr(batch, "MANY", 5)
    size = ts.trend_test(grid, order=1)["value"].size
    monkeypatch.setattr(limits, "RESULT_CELLS", size)
    assert "value" in ts.trend_test(grid, order=1)
    monkeypatch.setattr(limits, "RESULT_CELLS", size - 1)
    assert "finding_start" in ts.trend_test(grid, order=1)
    with pytest.raises(ts.InputError, match="use the workflow"):
        ts.trend_test(grid, order=1, keep="all")


def test_saved_blocks_serve_only_the_same_data_and_settings(grid, all_is_large, tmp_path):
    all_is_large()
    first, ran = through_files("rank_test", grid, tmp_path)
    assert (ran, through_files("rank_test", grid, tmp_path)[1]) == (3, 0)
    damaged = next((tmp_path / "blocks").glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:500])
    again, ran = through_files("rank_test", grid, tmp_path)
    assert ran == 1 and again.identical(first)
    assert through_files("rank_test", grid, tmp_path, alpha=0.1)[1] == 3
    grid[50, 0, 0] += 1
    assert through_files("rank_test", grid, tmp_path)[1] == 1


def test_no_usable_series_is_an_error_but_an_empty_block_is_none(grid, all_is_large):
    all_is_large()
    grid[:, 0] = np.nan
    assert ts.trend_test(grid, order=1)["status"][1, 0] == "ok"
    for keep in ("all", "findings"):
        with pytest.raises(ts.InputError, match="None of the 12 series"):
            ts.trend_test(grid * np.nan, keep=keep)


def test_first_shown_is_the_end_of_the_earliest_finding(grid):
    result = ts.trend_test(grid, order=1)
    ends = pd.to_datetime(ts.findings(result).groupby(["lat", "lon"])["end"].min())
    years = (ends.dt.year + (ends.dt.month - 1) / 12).to_xarray().reindex_like(result)
    assert_allclose(result["first_shown"], years)
    assert_array_equal(result["first_shown"].notnull(), result["reject"] == 1)


@pytest.mark.parametrize("sees_file", [True, False])
def test_workers_read_their_own_blocks_if_they_see_the_file(
    grid, all_is_large, tmp_path, sees_file
):
    expected, sent = analyse("fit_trend", grid), []
    save_array(tmp_path / "prepared.nc", grid.assign_attrs(provenance="{}"))
    all_is_large()

    def run_elsewhere(tasks, receive):
        for k, task in enumerate(map(pickle.dumps, tasks)):
            sent.append(task)
            receive(k, pickle.loads(task)())

    data = open_array(tmp_path / "prepared.nc")
    batch = analysis_for(method_named("fit_trend"), data, settings_of("fit_trend"))
    batch.file = tmp_path / ("prepared.nc" if sees_file else "on another machine.nc")
    result = batch.result(BlockStream(run_elsewhere))
    assert_allclose(result["p_value"], expected["p_value"], rtol=1e-9)
    assert any(grid.values[40, 1, 1].tobytes() in task for task in sent) != sees_file
