"""Several files or datasets side by side, whatever their calendars, units and conventions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts
from trendscope.core.batching.lazy_arrays import stays_in_file
from trendscope.core.units import conversion


def record(values, start="2000", freq="YS", calendar="standard", units="K", **coords):
    is_model = calendar != "standard"
    times = xr.date_range(
        start, periods=len(values), freq=freq, calendar=calendar, use_cftime=is_model
    )
    attrs = {"units": units} if units else {}
    return xr.DataArray(values, {"time": times, **coords}, ["time", *coords], "tas", attrs)


def files(folder, *arrays):
    for number, array in enumerate(arrays):
        array.to_netcdf(folder / f"model{number}.nc")
    return str(folder / "model*.nc")


@pytest.fixture
def field(rng):
    return record(280 + rng.normal(size=(12, 2, 4)), lat=[10.0, 50], lon=[0.0, 90, 180, 270])


def respelled(field):
    """The same field in °C on a 360-day calendar, with other names, order and longitudes."""
    other = record(
        field.values - 273.15, calendar="360_day", units="deg C", **field[0, :, :].indexes
    )
    other = other.assign_coords(lon=(other["lon"] + 180) % 360 - 180 + 1e-5).sortby("lon")
    return other.isel(lat=[1, 0]).rename(lat="latitude", lon="longitude")


@pytest.mark.parametrize(
    "source, target, expected",
    [
        ("degC", "°C", (1, 0)),
        ("Celsius", "degrees_C", (1, 0)),
        ("Kelvin", "C", (1, -273.15)),
        ("°C", "F", (1.8, 32)),
        ("kg m-2 s-1", "mm/day", (86400, 0)),
        ("Pa", "mb", (0.01, 0)),
        ("cases", "Cases", (1, 0)),
        ("K", "mm", None),
        ("s", "Hz", None),
        ("cases", "deaths", None),
    ],
)
def test_conversions(source, target, expected):
    assert conversion(source, target) == (expected and pytest.approx(expected))


@pytest.mark.parametrize("is_large", [False, True])
def test_files_that_spell_one_field_differently_agree(field, tmp_path, all_is_large, is_large):
    if is_large:
        all_is_large()
    data = ts.read(files(tmp_path, field, respelled(field)[2:]))
    assert stays_in_file(data) == is_large
    assert data.dims == ("time", "lat", "lon", "series") and data.attrs["units"] == "K"
    assert_allclose(data[..., 0], field)
    assert_allclose(data[..., 1], field.where(field["time.year"] > 2001))
    assert "different calendars" in data.attrs["notes"] and "deg C to K" in data.attrs["notes"]


def test_the_option_units_stands_for_a_file_that_has_none(tmp_path):
    pattern = files(tmp_path, record([1.0, 2, 3], units=""), record([274.15, 275.15, 276.15]))
    with pytest.raises(ts.InputError, match="not given in model0.nc.*`units`"):
        ts.read(pattern)
    assert_allclose(ts.read(pattern, units="°C"), [[1, 1], [2, 2], [3, 3]])


def test_files_on_different_grids_or_daily_calendars_are_refused(field, tmp_path):
    with pytest.raises(ts.InputError, match="different grids"):
        ts.read(files(tmp_path, field, field.assign_coords(lat=[12.0, 48])))
    days = [record(np.ones(90), freq="D", calendar=name) for name in ("noleap", "360_day")]
    (tmp_path / "daily").mkdir()
    with pytest.raises(ts.InputError, match="calendar.*`resample`"):
        ts.read(files(tmp_path / "daily", *days))


def test_anomalies_in_kelvins_keep_their_size_in_celsius():
    anomalies = [0.1, -0.2, 0.3]
    for units in (["K", "°C"], ["°C", "K"]):
        joined = ts.prepare({unit: record(anomalies, units=unit) for unit in units})
        assert_allclose(joined.T, [anomalies, anomalies])


def test_each_dataset_takes_the_steps_that_apply_to_it(field, rng):
    observed = pd.Series(rng.normal(size=20), np.arange(1995, 2015))
    monthly = record(
        rng.normal(size=(120, 2, 2)), "2002", "MS", "360_day", model=["a", "b"], run=[1, 2]
    )
    monthly[:, 1, 1] = np.nan
    joined = ts.prepare(
        {"observed": record(observed.values, "1995"), "grid": field, "models": monthly},
        resample="year",
        average=["lat", "lon"],
    )
    assert joined["series"].values.tolist() == ["observed", "grid", "a 1", "a 2", "b 1"]
    assert joined["dataset"].values.tolist() == ["observed", "grid", *["models"] * 3]
    assert joined["time.year"].values.tolist() == list(range(2002, 2012))
    assert_allclose(joined[:, 0], observed.loc[2002:2011])
    assert_allclose(
        joined[:, 1], field.weighted(np.cos(np.radians(field["lat"]))).mean(["lat", "lon"])[2:]
    )
    assert_allclose(joined[:, 4], monthly[:, 1, 0].values.reshape(10, 12).mean(axis=1))
    numbered = ts.prepare({"grid": field[:, 0, 0], "observed": observed})
    assert_allclose(numbered[:, 1], observed.loc[2000:2011])
    assert "Caution: The dataset observed states no unit" in numbered.attrs["notes"]


def test_series_are_selected_and_averaged_within_the_dataset_that_has_them(rng):
    models = record(rng.normal(size=(8, 3)), series=["a", "b", "c"])
    observed = record(np.r_[rng.normal(size=6), np.nan, np.nan])
    joined = ts.prepare(
        {"obs": observed, "cmip": models}, select={"series": ["a", "c"]}, average="series"
    )
    assert_allclose(joined.T, [observed[:6], models[:6, [0, 2]].mean("series")])
    twice = ts.prepare({"old": models, "new": models}, select={"series": ["a", "b"]}, detrend=True)
    assert twice["series"].values.tolist() == ["old a", "old b", "new a", "new b"]
    assert_allclose(twice + twice["removed"], models[:, [0, 1, 0, 1]])


@pytest.mark.parametrize("is_large", [False, True])
def test_grids_stay_grids(field, all_is_large, is_large):
    if is_large:
        all_is_large(50)
    joined = ts.prepare({"first": field, "second": respelled(field)})
    assert joined.dims == ("time", "lat", "lon", "series")
    assert_array_equal(joined["lon"], field["lon"])
    assert_allclose(joined[..., 1], field)


@pytest.mark.parametrize(
    "other, steps, message",
    [
        (record(np.ones(24), freq="MS"), {}, "time step: 1 year in a, 1 month in b.*`resample`"),
        (record(np.ones(5), "1900"), {}, "no time in common"),
        (record(np.ones(5), units="mm"), {}, "K in the dataset a and mm in b"),
        (record(np.ones((5, 1, 1)), lat=[0], lon=[0]), {}, "b is a grid, and a is not"),
        (record(np.ones(5)), {"region": {"lat": [0, 1]}}, "In the dataset a: `region` needs"),
        (record(np.ones(5)), {"average": "run"}, "no dimension `run`"),
        (record(np.ones((5, 1)), series=["x"]), {"select": {"series": "y"}}, "No dataset has"),
    ],
)
def test_refusals_name_the_dataset_and_the_remedy(other, steps, message):
    with pytest.raises(ts.InputError, match=message):
        ts.prepare({"a": record(np.ones(5)), "b": other}, **steps)
