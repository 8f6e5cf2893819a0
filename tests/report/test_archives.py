"""The findings and sentences for stations labelled by id, and for masked or subsetted grids."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import simulated_grid

import trendscope as ts
from trendscope.figures.open_result import open_result
from trendscope.readers.results import data_from
from trendscope.report.summary import summarise


@pytest.mark.parametrize("labelled", [False, True])
def test_stations_go_by_their_ids_and_keep_their_own_events(labelled, rng, tmp_path):
    ids, values = ["007", "012", "090"], rng.normal(size=(60, 3)) + 9 * (np.c_[:60] >= 30)
    coords = {"station" if labelled else "id": ("station", ids), "lat": ("station", [1.5, 2, 3])}
    y = xr.DataArray(values, coords | {"time": np.arange(1951, 2011)}, ("time", "station"))
    events = [{"date": 1981, "label": "relocation", "series": "012"}]
    result = ts.homogeneity_test(y, draws=99)
    result.attrs["provenance"] = json.dumps({"settings": {"events": events}})
    events_by_station = ts.findings(result).set_index("station")["events"].fillna("")
    assert events_by_station.to_dict() == {"007": "", "012": "relocation", "090": ""}
    if labelled:
        alone = [ts.findings(result.sel(station=k))["events"].item() for k in ids]
        assert [label == "relocation" for label in alone] == [False, True, False]
    summarise(open_result(result), tmp_path / "findings.csv", tmp_path)
    overview = pd.read_csv(tmp_path / "overview.csv", dtype={"station": str})
    assert overview.set_index("station")["lat"].to_dict() == {"007": 1.5, "012": 2, "090": 3}


@pytest.mark.parametrize("keep", ["all", "findings"])
@pytest.mark.parametrize("method", [ts.trend_test, ts.snht])
def test_masked_series_count_as_not_tested(method, keep, rng):
    grid = ts.prepare(simulated_grid(rng, rows=4, columns=5), deseasonalise=True)
    grid[40:, :2] += 6
    result = method(grid, draws=300, keep=keep)
    expected = ts.findings(result.isel(lon=slice(2, None)))
    for drop in (False, True):
        masked = result.where(result["lon"] > 5, drop=drop)
        pd.testing.assert_frame_equal(ts.findings(masked), expected)
        share = result["reject"][:, 2:].weighted(np.cos(np.radians(result["lat"]))).mean()
        assert f"{float(share):.0%} of the area" in ts.summary(masked)
        assert "nan" not in ts.summary(masked) and ts.plot(masked).axes


def test_a_part_of_a_small_result_is_counted_and_cannot_feed_a_chain(rng):
    result = ts.snht(rng.normal(size=(60, 20)), draws=99, keep="findings")
    part = result.isel(series=result["shown_as"] < 0)
    assert f"of {part.sizes['series']} series" in ts.summary(part)
    with pytest.raises(ts.InputError, match="keep: all"):
        data_from(result, "breaks", ["homogenised"])
