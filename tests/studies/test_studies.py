"""Small seeded versions of the studies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import plausible_count, run_config, summary_of
from numpy.testing import assert_allclose
from scipy.stats import kendalltau
from statsmodels.tsa.arima_process import arma_acf
from statsmodels.tsa.stattools import acf

import trendscope as ts
from trendscope.simulation.workers import Threads
from trendscope.studies.design import Study
from trendscope.studies.error_rates import error_rates
from trendscope.studies.noise import arma_noise
from trendscope.studies.real_noise import cut_runs


def test_the_simulated_noise_is_what_its_cell_says(rng):
    noise = arma_noise(rng, (50_000,), 0.5, 0.4)
    assert noise.var() == pytest.approx(1, abs=0.03)
    assert_allclose(acf(noise, nlags=3), arma_acf([1, -0.5], [1, 0.4], 4), atol=0.02)


@pytest.mark.parametrize(
    ("case", "shift"),
    [
        (
            {
                "method": "trend_test",
                "options": {"draws": 256},
                "ar": 0.5,
                "season": 2,
                "deseasonalise": True,
                "gaps": 0.15,
            },
            6,
        ),
        ({"method": "compare_trends", "options": {"noise": "published"}, "ar": 0.3}, 8),
        ({"method": "compare_counts", "step": "day"}, 3),
        (
            {
                "method": "snht",
                "options": {"window": 40, "noise": "ar", "draws": 256},
                "length": 400,
                "ar": 0.5,
            },
            3,
        ),
        ({"method": "stability_test", "length": 80, "replicates": 3, "ar": 0.5}, 3),
        (
            {
                "method": "homogenise_network",
                "options": {"adjust": "none", "draws": 256},
                "series": 4,
                "length": 120,
            },
            3,
        ),
        ({"method": "rank_test", "tails": "t3"}, 2),
        ({"method": "turning_point_test"}, 400),
    ],
)
def test_each_test_holds_its_level_and_finds_a_large_change(case, shift):
    (null,) = error_rates(Study(runs=150, cases=[case]), 1, Threads(1)).itertuples()
    assert null.runs >= 145
    assert plausible_count(round(null.rate * null.runs), null.runs, 0.05)
    assert (
        error_rates(Study(runs=20, cases=[case | {"shift": shift}]), 1, Threads(1))["rate"].item()
        >= 0.9
    )


def test_the_workflow_sets_the_epidemic_tables_beside_the_published_ones(shared, tmp_path):
    case = {"method": "rank_test", "ar": [0, 0.5]}
    studies = {
        "epidemic": {
            "kind": "epidemic_tables",
            "runs": 1000,
            "lengths": [100],
            "series": [5, 10],
            "published": str(shared / "reference/epidemic_tables.csv"),
        },
        "rates": {"runs": 120, "cases": [case]},
    }
    run_config(tmp_path, {"studies": studies})
    folder = tmp_path / "results" / "studies"
    table = pd.read_csv(folder / "epidemic/table.csv")
    assert len(table) == table["published"].count() == 18
    assert (np.abs(table["rate"] - table["published"]) < 3.5 * table["joint_error"]).all()
    assert (folder / "epidemic/table.tex").read_text().count(r"power\_a") == 2
    assert (folder / "epidemic/figures/01-tables.pdf").exists()
    alone = error_rates(Study(runs=120, cases=[case | {"ar": 0.5}]), 1, Threads(1))
    assert pd.read_csv(folder / "rates/table.csv")["rate"][1] == alone["rate"].item()


def _years_as_levels(years=30):
    days = pd.date_range("1950-01-01", f"{1949 + years}-12-31")
    return xr.DataArray(days.year + days.day_of_year / 1000, {"time": days}, "time")


def test_shuffled_years_are_whole_different_and_in_season(rng):
    cell = {"length": 3652, "sample": "shuffled_years"}
    runs = cut_runs(cell, _years_as_levels(), 1, 5, rng)[0][..., 0]
    days = pd.date_range("1950-01-01", periods=3652)
    assert np.abs(runs % 1 * 1000 - days.day_of_year.to_numpy()[:, None]).max() < 1.01
    years = pd.DataFrame(runs // 1).groupby(days.year)
    assert (years.nunique() == 1).all(axis=None) and (years.first().nunique() == 10).all()
    assert not years.first()[0].is_monotonic_increasing


def test_windows_are_disjoint_and_their_control_is_the_rest(rng):
    values = np.arange(70.0).reshape(2, 35).T
    values[:12, 1] = np.nan
    cell = {"length": 10, "sample": "windows", "control": True}
    runs, control = cut_runs(cell, xr.DataArray(values, dims=("time", "series")), 1, 99, rng)
    assert runs[0, :, 0].tolist() == [0, 10, 20, 47, 57]
    assert sorted(control[..., 1, 0][control[..., 1, 0] >= 0]) == [*range(10), *range(20, 35)]


def test_a_study_takes_its_noise_from_a_dataset_and_an_analysis_its_control(tmp_path, rng):
    noise = pd.DataFrame(rng.normal(size=(400, 2)), range(1601, 2001), ["a", "b"])
    noise.rename_axis("year").to_csv(tmp_path / "noise.csv")
    case = {"method": "rank_test", "dataset": "d", "length": 50, "shift": [0, 9]}
    analysis = {
        "dataset": "d",
        "prepare": {"select": {"series": "a"}, "start": 1941},
        "control": {"end": 1900},
        "method": "trend_test",
    }
    config = {
        "datasets": {"d": {"path": "noise.csv"}},
        "analyses": {"a": analysis},
        "studies": {"s": {"cases": [case]}},
    }
    run_config(tmp_path, config)
    table = pd.read_csv(tmp_path / "results/studies/s/table.csv")
    windows = noise.to_numpy().T.reshape(16, 50)
    alarms = np.mean([kendalltau(np.arange(50), y, method="asymptotic")[1] < 0.05 for y in windows])
    assert table["runs"].tolist() == [16, 16] and table["rate"].tolist() == [alarms, 1]
    direct = ts.trend_test(noise["a"].loc[1941:], control=noise["a"].loc[:1900])
    assert summary_of(tmp_path, "a")["p_value"] == pytest.approx(direct["p_value"].item())


def test_a_study_resumes_from_its_saved_shards(tmp_path, caplog):
    study = Study(runs=120, cases=[{"method": "rank_test", "length": 30, "shift": 1}])
    uninterrupted = error_rates(study, 1, Threads(1), tmp_path)
    next(tmp_path.glob("*.npy")).unlink()
    with caplog.at_level("INFO"):
        pd.testing.assert_frame_equal(error_rates(study, 1, Threads(1), tmp_path), uninterrupted)
    assert "2 shards were saved already, and 1 are to be run" in caplog.text
