"""A result's figures, divided among processes."""

import pytest
import xarray as xr
from helpers import simulated_grid

import trendscope as ts
from trendscope.core.files.storage import save_dataset
from trendscope.figures.gallery import count_useful_processes, save_assigned_figures


def test_the_shares_add_up_to_the_files_of_one_process(rng, tmp_path):
    grid = ts.prepare(simulated_grid(rng, rows=2, columns=2), deseasonalise=True)
    save_dataset(file := tmp_path / "result.nc", ts.rank_test(grid))
    for folder, share, of in [("one", 0, 1), ("two", 1, 2), ("two", 0, 2)]:
        save_assigned_figures(str(file), str(tmp_path / folder), 2, True, share, of)
    one, two = (
        {path.name: path.read_bytes() for path in (tmp_path / folder).iterdir()}
        for folder in ("one", "two")
    )
    assert sum(name.endswith(".pdf") for name in one) >= 2
    assert one == two


@pytest.mark.parametrize(
    ("series", "most", "shares"), [(3, 10, 1), (1000, 1, 1), (1000, 10, 2), (30_000, 10, 1)]
)
def test_only_many_figures_of_a_modest_result_are_divided(series, most, shares, tmp_path):
    xr.Dataset({"status": ("series", ["ok"] * series)}).to_netcdf(file := tmp_path / "result.nc")
    assert count_useful_processes(str(file), most) == shares
