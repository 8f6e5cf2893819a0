"""Each series is painted where it lies."""

import numpy as np
import pytest
from helpers import simulated_grid
from matplotlib.collections import PathCollection, QuadMesh
from numpy.testing import assert_allclose

import trendscope as ts
from trendscope.presentation.geography import equal_earth


@pytest.fixture
def grid(rng):
    return ts.prepare(simulated_grid(rng, 300, 4, 6), deseasonalise=True)


def test_a_region_across_greenwich_in_any_order(grid):
    result = ts.trend_test(grid, draws=300)
    stored = (
        result.assign_coords(lon=result["lon"] % 360).sortby("lon").isel(lat=slice(None, None, -1))
    )
    slopes, times = ts.plot(stored.transpose("lon", ...)).axes[:2]
    mesh = slopes.findobj(QuadMesh)[-1]
    assert_allclose(mesh.get_array().filled(np.nan), 10 * result["slope"])
    assert_allclose(mesh.get_coordinates()[0, :, 0], np.arange(-14, 35, 8), atol=1e-6)
    marked = result["reject"].to_series().loc[lambda reject: reject == 1].index
    assert_allclose(slopes.lines[0].get_xydata(), [(lon, lat) for lat, lon in marked], atol=1e-6)
    assert (times.findobj(QuadMesh)[-1].get_array().mask == (result["reject"] != 1)).all()


def test_stations_are_points_at_their_places(grid):
    stations = grid.stack(series=["lat", "lon"]).reset_index("series")
    result = ts.rank_test(stations)
    significant = result.isel(series=result["reject"] == 1)
    points = ts.plot(result).axes[0].findobj(PathCollection)[-1]
    assert_allclose(points.get_offsets(), np.c_[significant["lon"], significant["lat"]], atol=1e-6)
    assert_allclose(points.get_array(), 10 * significant["slope"])


def test_the_worlds_projection_keeps_areas():
    def area(lon, lat):
        x, y = equal_earth(lon + np.array([0, 0.1, 0.1, 0]), lat + np.array([0, 0, 0.1, 0.1]))
        return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    for lon, lat in ((0, 0), (170, 45), (-100, -80)):
        on_the_sphere = np.radians(0.1) * np.diff(np.sin(np.radians([lat, lat + 0.1])))
        assert_allclose(area(lon, lat), on_the_sphere, rtol=1e-3)


@pytest.mark.parametrize("width, height", [(90, 45), (20, 60), (170, 15), (350, 170)])
def test_no_label_is_cut_off(width, height, grid):
    grid = grid.assign_coords(lon=np.linspace(0, width, 6), lat=np.linspace(-1, 1, 4) * height / 2)
    figure = ts.plot(ts.trend_test(grid, order=1, draws=99))
    figure.set_layout_engine("none")
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


def test_cells_that_were_left_out_stay_blank(grid):
    result = ts.rank_test(grid)
    mesh = ts.plot(result.isel(lon=[0, 1, 4, 5])).axes[0].findobj(QuadMesh)[-1]
    expected = 10 * result["slope"].where(~result["lon"].isin([6, 14]))
    assert_allclose(mesh.get_array().filled(np.nan), expected)


def test_the_globe_is_painted_from_rim_to_rim(grid):
    globe = grid.assign_coords(lon=np.arange(0, 360, 60), lat=[-67.5, -22.5, 22.5, 67.5])
    mesh = ts.plot(ts.rank_test(globe)).axes[0].findobj(QuadMesh)[-1]
    equator = mesh.get_coordinates()[2, :, 0]
    assert_allclose([equator.min(), equator.max()], equal_earth(np.array([-180, 180]), 0)[0])


def test_a_station_without_a_place_costs_only_its_own_point(grid):
    stations = grid.stack(series=["lat", "lon"]).reset_index("series")
    stations["lat"] = stations["lat"].where(np.arange(24) != 9, -999.9)
    assert ts.plot(ts.rank_test(stations)).axes[0].get_ylim()[0] > 30
