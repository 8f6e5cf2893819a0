"""Small seeded versions of the studies."""

import numpy as np
import pandas as pd
import pytest
from helpers import plausible_count, run_config
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma_acf
from statsmodels.tsa.stattools import acf

from trendscope.simulation.workers import Threads
from trendscope.studies.design import Study
from trendscope.studies.error_rates import error_rates
from trendscope.studies.noise import arma_noise


def test_the_simulated_noise_is_what_its_cell_says(rng):
    noise = arma_noise(rng, (50_000,), 0.5, 0.4)
    assert noise.var() == pytest.approx(1, abs=0.03)
    assert_allclose(acf(noise, nlags=3), arma_acf([1, -0.5], [1, 0.4], 4), atol=0.02)


@pytest.mark.parametrize(
    ("case", "shift"),
    [
        ({"method": "trend_test", "ar": 0.5, "season": 2, "deseasonalise": True, "gaps": 0.15}, 6),
        ({"method": "compare_trends", "ar": 0.3}, 8),
        ({"method": "compare_counts", "step": "day"}, 3),
        ({"method": "snht", "options": {"window": 40, "draws": 256}, "length": 400, "ar": 0.5}, 3),
        ({"method": "stability_test", "length": 80, "replicates": 3, "ar": 0.5}, 3),
        (
            {"method": "homogenise_network", "options": {"draws": 256}, "series": 4, "length": 120},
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
