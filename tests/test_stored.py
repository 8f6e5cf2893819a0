"""What users stored with a release keeps opening. The files in stored/ must never be rewritten."""

import json
import re

import pandas as pd
import pytest
import xarray as xr
from helpers import EXAMPLES, ROOT

import trendscope as ts
from trendscope.core.files.storage import load_dataset
from trendscope.pipeline.config_file import gather
from trendscope.pipeline.plan import Plan
from trendscope.simulation.inference import NullDistribution
from trendscope.simulation.stored_draws import load_draws

FOLDER = ROOT / "tests" / "stored" / "v1"


def test_a_result_and_its_draws_of_version_1():
    stored, (draws,) = load_dataset(FOLDER / "result.nc"), load_draws(FOLDER / "null.nc")
    fresh = ts.trend_test(
        ts.read(EXAMPLES / "australia_annual.csv", variable="Victoria"),
        noise="published",
        draws=200,
    )
    assert set(stored.variables) <= set(fresh.variables)
    assert stored.statistic == pytest.approx(fresh.statistic.item())
    assert (stored.start == fresh.start).all()
    assert NullDistribution(draws, 0.05).critical == stored.critical_value


def test_a_config_of_version_1():
    plan = Plan(gather([FOLDER / "config.yaml"], {}, FOLDER))
    assert plan.options["a"]["draws"] == 200


def test_a_file_from_a_later_release_asks_for_an_upgrade(tmp_path):
    load_dataset(FOLDER / "result.nc").assign_attrs(format_version=99).to_netcdf(
        tmp_path / "later.nc"
    )
    with pytest.raises(ts.InputError, match="Upgrade"):
        load_dataset(tmp_path / "later.nc")


@pytest.mark.parametrize(
    "path", sorted(set(FOLDER.glob("*.nc")) - {FOLDER / "null.nc"}), ids=lambda path: path.stem
)
def test_a_result_of_version_1_has_the_findings_and_verdict_of_a_fresh_one(path):
    stored = xr.load_dataset(path)
    data = ts.read(FOLDER / "simulated.csv")
    if path.stem == "result":
        data = ts.read(EXAMPLES / "australia_annual.csv", variable="Victoria")
    fresh = getattr(ts, stored.attrs["method"])(data, **json.loads(stored.attrs["settings"]))
    old = (
        ts.findings(stored)
        .dropna(axis=1, how="all")
        .drop(columns=["events", "unit"], errors="ignore")
    )
    pd.testing.assert_frame_equal(old, ts.findings(fresh)[list(old)])
    fresh = fresh.drop_vars("second_options", errors="ignore")  # Version 1 made no second test.
    assert re.findall(r"\(p . [\d.e-]+\)", ts.summary(stored)) == re.findall(
        r"\(p . [\d.e-]+\)", ts.summary(fresh)
    )
    assert "nan" not in ts.summary(stored).split()


def test_a_figure_of_version_1_needs_the_data():
    assert ts.plot(xr.load_dataset(FOLDER / "snht.nc"), "A").axes
    with pytest.raises(ts.InputError, match="Run its analysis again"):
        ts.plot(xr.load_dataset(FOLDER / "result.nc"))
