"""`prepare` on blocks, against the same steps on the whole array."""

import numpy as np
import pytest
import xarray as xr
from helpers import simulated_grid, watched

import trendscope as ts
from trendscope.core.batching.stream import BlockStream
from trendscope.core.files.storage import open_array, save_array
from trendscope.preparation.steps import run_steps, validate_steps

STEPS = [
    {},
    {"deseasonalise": True, "detrend": 2, "start": 1951},
    {"resample": "year"},
    {"resample": "year", "months": "DJF", "detrend": True},
    {"resample": "season", "aggregate": "count", "above": 281},
    {"difference": True, "end": "1954-06"},
    {"select": {"lon": [30, -10]}, "deseasonalise": True},
]


@pytest.fixture
def grid(rng):
    grid = simulated_grid(rng)
    grid[:, 1] = np.nan  # whole blocks are empty
    grid[-5:, :, [0, -1]] = np.nan
    return grid.drop_isel(time=[30, 31])


@pytest.mark.parametrize("steps", STEPS, ids=str)
def test_the_same_values_coordinates_and_notes(steps, grid, all_is_large, tmp_path):
    whole = ts.prepare(grid, **steps)
    chunked, seen = watched(grid, {"lat": 1, "time": 50})
    lazy = ts.prepare(chunked, **steps)
    assert lazy.chunks and (not seen or {"select", "months"} & set(steps))
    xr.testing.assert_equal(lazy.drop_vars(set(lazy.coords) - set(whole.coords)).compute(), whole)
    all_is_large(150)
    xr.testing.assert_identical(ts.prepare(grid, **steps), whole)
    save_array(
        tmp_path / "a.nc",
        run_steps(grid, validate_steps(steps), BlockStream(folder=tmp_path / "blocks")),
    )
    xr.testing.assert_identical(open_array(tmp_path / "a.nc").load(), whole)


def test_a_reference_is_cut_with_the_data(grid, rng, all_is_large):
    steps = {"reference": simulated_grid(rng).isel(lon=[3, 1, 0]), "deseasonalise": True}
    whole = ts.prepare(grid, **steps)
    xr.testing.assert_equal(ts.prepare(grid.chunk(lon=1), **steps).compute(), whole)
    all_is_large(100)
    xr.testing.assert_identical(ts.prepare(grid, **steps), whole)


def test_counts_are_summed_only_if_every_block_holds_whole_numbers(rng):
    counts = simulated_grid(rng, 1200, rows=2).round().isel(lat=0).fillna(280).rename(lon="series")
    for data in (counts, counts + [0, 0, 0, 0.5]):
        whole, lazy = (ts.prepare(array, resample="year") for array in (data, data.chunk(series=1)))
        assert ts.compare_counts(lazy, draws=99)["total"].equals(
            ts.compare_counts(whole, draws=99)["total"]
        )


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"end": "1951-03", "deseasonalise": True}, "two whole cycles"),
        ({"start": "1952-03", "end": "1952-09", "resample": "year"}, "No year has"),
        ({"select": {"lat": 47.5}}, "Every selected value is missing"),
    ],
)
def test_what_fails_in_every_block_is_an_error(steps, message, grid, all_is_large):
    all_is_large(100)
    with pytest.raises(ts.InputError, match=message):
        ts.prepare(grid, **steps)
