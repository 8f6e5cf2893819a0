"""`region`, `nearest` and `average`, against xarray's own selections and weighted means."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import watched
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts
from trendscope.core.batching import lazy_arrays

BOX = {"lat": [40, 60], "lon": [-20, 30]}


@pytest.fixture
def globe(rng):
    """Monthly values on longitudes from 0 to 350, with latitudes from north to south."""
    coords = {
        "time": pd.date_range("2000", periods=48, freq="MS", unit="s"),
        "lat": np.arange(80.0, -81, -20),
        "lon": np.arange(0.0, 360, 10),
    }
    values = 250 + 40 * np.cos(np.radians(coords["lat"]))[:, None] + rng.normal(size=(48, 9, 36))
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def centred(globe):
    return globe.assign_coords(lon=(globe["lon"] + 180) % 360 - 180).sortby("lon")


def curvilinear(globe):
    lat, lon = (c.values for c in xr.broadcast(globe["lat"], globe["lon"]))
    coords = {"time": globe["time"], "nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), lon)}
    return xr.DataArray(globe.values, coords, ("time", "y", "x"))


def stations(globe):
    stacked = globe.stack(series=["lat", "lon"]).reset_index("series")
    return stacked.assign_coords(series=[f"s{k}" for k in range(stacked.sizes["series"])])


def area_mean(data):
    return data.weighted(np.cos(np.radians(data["lat"]))).mean(["lat", "lon"])


@pytest.mark.parametrize("lon", [[-20, 30], [340, 30]])
@pytest.mark.parametrize("convention", [lambda globe: globe, centred])
def test_a_region_across_greenwich(globe, convention, lon):
    region = ts.prepare(convention(globe), region={"lat": [40, 60], "lon": lon})
    xr.testing.assert_equal(region, centred(globe).sel(lat=[60, 40], lon=slice(-20, 30)))


def test_a_region_across_the_date_line_under_other_names(globe):
    renamed = centred(globe).rename(lat="latitude", lon="longitude")
    region = ts.prepare(renamed, region={"lon": [170, -160]})
    assert region["longitude"].values.tolist() == [170, 180, 190, 200]
    assert_array_equal(region, globe.sel(lon=slice(170, 200)))


@pytest.mark.parametrize("lon", [[0, 360], [-180, 180]])
def test_a_full_circle_keeps_every_longitude(globe, lon):
    assert ts.prepare(globe, region={"lon": lon}).sizes["lon"] == 36


def test_stations_and_curvilinear_cells_are_chosen_by_their_places(globe):
    expected = centred(globe).sel(lat=[60, 40], lon=slice(-20, 30))
    for data in (stations(globe), curvilinear(globe)):
        values = ts.prepare(data, region=BOX).values[0]
        assert_array_equal(np.sort(values[~np.isnan(values)]), np.sort(expected[0], axis=None))
        assert_array_equal(
            ts.prepare(data, nearest={"lat": 55, "lon": -8}), globe.sel(lat=60, lon=350)
        )


def test_the_nearest_cell_may_lie_across_the_seam(globe):
    cell = ts.prepare(globe, nearest={"lat": 51.5, "lon": -0.1})
    assert_array_equal(cell, globe.sel(lat=60, lon=0))
    assert "945 km" in cell.attrs["notes"]  # 8.5 degrees of 111.2 km
    assert_array_equal(ts.prepare(globe, nearest={"latitude": -17}), globe.sel(lat=-20))


def test_means_leave_out_missing_cells(globe, rng):
    holed = globe.where(rng.random(globe.shape) > 0.3)
    mean = ts.prepare(holed, average=["lat", "lon"])
    assert_allclose(mean, area_mean(holed))
    assert mean.attrs["units"] == "K" and "Caution: At some times" in mean.attrs["notes"]
    assert_allclose(ts.prepare(holed, average="lon"), holed.mean("lon"))
    assert_allclose(ts.prepare(stations(holed), average=["series"]), holed.mean(["lat", "lon"]))
    zonal = ts.prepare(globe, average="lon")
    assert "Caution" not in zonal.attrs["notes"]
    assert_allclose(ts.prepare(zonal, average="lat"), area_mean(globe))


def test_a_curvilinear_grid_has_the_mean_of_the_regular_one(globe):
    means = [ts.prepare(g, region=BOX, average=["lat", "lon"]) for g in (globe, curvilinear(globe))]
    assert_allclose(*means, atol=0.01)  # A cell's sides are taken as chords.


def test_anomalies_and_extremes_are_taken_before_the_mean_and_logarithms_after(globe):
    late = globe.where((globe["lat"] < 50) | (globe["time.year"] < 2003))
    normals = late.sel(time=slice("2000", "2001")).groupby("time.month").mean()
    mean = ts.prepare(late, anomalies=[2000, 2001], start=2002, average=["lat", "lon"])
    assert_allclose(mean, area_mean(late.groupby("time.month") - normals)[24:], atol=1e-10)
    assert "Caution" not in mean.attrs["notes"]
    highest = ts.prepare(globe, resample="year", aggregate="max", average=["lat", "lon"])
    assert_allclose(highest, area_mean(globe.resample(time="YS").max()))
    logs = ts.prepare(globe, transform="log", average=["lat", "lon"])
    assert_allclose(logs, np.log(area_mean(globe)))


def test_a_reference_is_reduced_to_the_same_place_if_it_has_places(globe):
    steps = {"region": BOX, "average": ["lat", "lon"]}
    mean = ts.prepare(globe, reference=globe - 1, **steps)
    assert_allclose(mean["reference"], mean - 1)
    assert_allclose(
        ts.prepare(globe, reference=globe[:, 0, 0], **steps)["reference"], globe[:, 0, 0]
    )


@pytest.mark.parametrize("steps", [{}, {"resample": "year", "anomalies": [2000, 2001]}])
def test_a_large_file_is_averaged_piece_by_piece(globe, steps, tmp_path, all_is_large, monkeypatch):
    steps = steps | {"region": {"lon": [-100, 100]}, "average": ["lat", "lon"]}
    expected = ts.prepare(globe, **steps)
    globe.to_netcdf(tmp_path / "globe.nc")
    all_is_large(2000)
    on_disk, sizes = ts.read(tmp_path / "globe.nc"), []

    def fetch(indexers):
        sizes.append((values := on_disk.isel(indexers).values).size)
        return values

    counted = lazy_arrays.lazy_variable(on_disk.sizes, float, fetch, on_disk)
    assert_allclose(
        ts.prepare(lazy_arrays.with_values(on_disk, counted), **steps), expected, atol=1e-10
    )
    assert max(sizes) <= 2000


def test_a_chunked_array_is_averaged_chunk_by_chunk(globe):
    chunked, seen = watched(globe, {"lat": 3})
    assert_allclose(ts.prepare(chunked, average=["lat", "lon"]), area_mean(globe))
    assert len(seen) == 3


@pytest.mark.parametrize(
    "change, steps, message",
    [
        (None, {"select": {"lat": 51.5}}, "no lat of exactly 51.5.*`nearest"),
        (None, {"region": {"lat": [41, 42]}}, "No cell.*80°S to 80°N.*`nearest`"),
        (None, {"region": {"lat": [40, 100]}}, "latitude lies between -90 and 90"),
        (None, {"region": {"x": [1, 2]}}, "keys are `lat` and `lon`"),
        (None, {"region": BOX, "nearest": {"lat": 0}}, "Remove one"),
        (None, {"average": ["time"]}, "use `resample`"),
        (None, {"average": ["level"]}, "no dimension `level`.*lat, lon"),
        (lambda g: g[:, :3, :3], {"nearest": {"lat": -50, "lon": 9}}, "outside the grid"),
        (lambda g: g.where(g["lon"] > 0), {"nearest": {"lat": 0, "lon": 1}}, "has no values"),
        (lambda g: g[:, 0, 0], {"region": BOX}, "needs a latitude"),
        (curvilinear, {"average": ["lon"]}, "curvilinear"),
        (stations, {"average": ["lat", "lon"]}, r"`average: \[series\]`"),
        (
            lambda g: g.rename("wind_direction").assign_attrs(units="deg"),
            {"average": "lon"},
            "compass",
        ),
    ],
)
def test_refusals_name_the_remedy(globe, change, steps, message):
    with pytest.raises(ts.InputError, match=message):
        ts.prepare(change(globe) if change else globe, **steps)
