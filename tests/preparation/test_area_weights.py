"""The areas of a grid's cells, against spherical geometry."""

import numpy as np
import pytest
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.geography import area_weights, horizontal_dims


def grid(lat, lon, names=("lat", "lon")):
    return xr.DataArray(np.zeros((len(lat), len(lon))), list(zip(names, (lat, lon), strict=True)))


def test_only_a_grid_has_horizontal_dimensions():
    field = grid([10, 0], [5, 6, 7], ("latitude", "longitude"))
    assert horizontal_dims(field.expand_dims(level=2).T) == ("latitude", "longitude")
    assert horizontal_dims(field.to_dataset(name="slope")) == ("latitude", "longitude")
    assert horizontal_dims(field.mean("longitude")) == ()
    stations = xr.DataArray([1, 2], {"lat": ("id", [3, 4]), "lon": ("id", [5, 6])}, "id")
    assert horizontal_dims(stations) == ()
    with pytest.raises(InputError, match="not on a latitude-longitude grid"):
        area_weights(stations)


def test_a_gaussian_grid_is_weighted_by_the_cosine_of_latitude():
    sines = np.polynomial.legendre.leggauss(64)[0][::-1]
    weights = area_weights(grid(np.degrees(np.arcsin(sines)), [0, 120, 240]))
    cosines = np.sqrt(1 - sines**2)
    np.testing.assert_allclose(weights.sum("lon"), cosines / cosines.sum())


def test_uneven_rows_get_the_areas_of_their_bands():
    lat = np.array([0, 1, 2.2, 3.7, 5.5, 7.7]) + 40
    edges = np.r_[39.5, (lat[1:] + lat[:-1]) / 2, 48.8]
    bands = np.diff(np.sin(np.radians(edges)))
    np.testing.assert_allclose(area_weights(grid(lat, [0]))[:, 0], bands / bands.sum(), rtol=3e-3)


@pytest.mark.parametrize("lon", [[0, 10, 340, 350], [170, 180, -170, -160], [0, 10, 50, 60]])
def test_columns_beside_the_seam_or_a_gap_are_no_wider(lon):
    np.testing.assert_allclose(area_weights(grid([0], lon)), 0.25)


def test_a_repeated_meridian_counts_once():
    weights = area_weights(grid([0], [0, 90, 180, 270, 360]))
    np.testing.assert_allclose(weights[0], [0.125, 0.25, 0.25, 0.25, 0.125])


def test_a_rotated_grid_has_the_areas_that_it_had_before_rotation():
    x, y = np.radians(np.meshgrid(np.arange(-20, 21.0), np.arange(-30, 31.0)))
    east, out, up = np.cos(y) * np.sin(x), np.cos(y) * np.cos(x), np.sin(y)
    tilt = np.radians(70)  # The grid then covers the pole.
    lat = np.degrees(np.arcsin(up * np.cos(tilt) + out * np.sin(tilt)))
    lon = np.degrees(np.arctan2(east, out * np.cos(tilt) - up * np.sin(tilt)))
    dims = ("y", "x")
    field = xr.DataArray(lat, {"lat": (dims, lat), "lon": (dims, lon)}, dims)
    np.testing.assert_allclose(area_weights(field), np.cos(y) / np.cos(y).sum(), rtol=1e-3)
