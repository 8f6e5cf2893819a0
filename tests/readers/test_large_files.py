"""Large netCDF files stay on disk, and give what they would if they were loaded."""

import numpy as np
import pytest
import xarray as xr
from helpers import simulated_grid

import trendscope as ts
from trendscope.core.files.storage import open_array, save_array
from trendscope.readers.describe import describe


@pytest.mark.parametrize("layout", ["plain", "time last", "packed", "absent times", "decades"])
def test_any_layout_is_read_and_copied_piece_by_piece(layout, rng, all_is_large, tmp_path):
    grid, encoding = simulated_grid(rng), {}
    parts = {
        "time last": [grid.transpose("lon", "lat", "time").rename(time="t")],
        "absent times": [grid.drop_isel(time=[5, 6, 40])],
        "decades": [grid[50:], grid[:21], grid[20:45]],
    }.get(layout, [grid])
    if layout == "packed":
        grid.attrs["valid_max"] = np.int16(200)
        encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -9999}
        encoding |= {"zlib": True, "chunksizes": (1, 3, 4)}
    for number, part in enumerate(parts):
        part.to_netcdf(tmp_path / f"part{number}.nc", encoding={"tas": encoding})
    loaded = ts.read(tmp_path / "part*.nc").load()
    assert layout != "packed" or loaded.max() == 282
    described = describe(loaded)
    assert f"{loaded.isnull().sum().item()} of" in described
    all_is_large(100)
    lazy = ts.read(tmp_path / "part*.nc")
    assert describe(lazy) == described
    save_array(tmp_path / "copy.nc", lazy)
    for places in ({"time": [70, 3, 5], "lon": 2}, {"time": slice(None, 9, -3), "lat": [2, 0]}):
        xr.testing.assert_identical(lazy.isel(places).load(), loaded.isel(places))
    assert not lazy.variable._in_memory and lazy.chunks is None
    xr.testing.assert_identical(lazy.load(), loaded)
    xr.testing.assert_identical(open_array(tmp_path / "copy.nc").load(), loaded)


def test_a_models_own_files_end_to_end(shared, all_is_large):
    files = shared / "data/providers/cmip5/*.nc"
    loaded = ts.read(files).load()
    all_is_large()
    lazy = ts.read(files)
    assert not lazy.variable._in_memory
    xr.testing.assert_identical(lazy.load(), loaded)


@pytest.mark.parametrize("large", [False, True])
def test_files_that_are_packed_differently_make_no_change(large, rng, all_is_large, tmp_path):
    grid = simulated_grid(rng, 120)
    grid[:, 1, 1] = 271.46  # under sea ice
    for k in range(10):
        packing = {"scale_factor": 0.001 + k / 1e4, "add_offset": 280 + k / 7, "_FillValue": -32768}
        encoding = {"tas": packing | {"dtype": "i2"}}
        grid[12 * k : 12 * k + 12].to_netcdf(tmp_path / f"{1950 + k}.nc", encoding=encoding)
    if large:
        all_is_large()
    data = ts.read(tmp_path / "*.nc")
    assert data[:, 1, 1].std() > 0
    for steps in ({"deseasonalise": True}, {"resample": "season"}, {"reference": data[:, 0, 0]}):
        save_array(tmp_path / "own/a.nc", ts.prepare(data, **steps))
        status = ts.rank_test(open_array(tmp_path / "own/a.nc"))["status"]
        assert "constant" in status[1, 1].item() and status[1, 2] == "ok"
