"""Where a gap lies matters. Each result is set beside the value of the same data without gaps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, with_gaps
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts


@pytest.fixture
def days(rng):
    """Twenty years of simulated temperatures, warmest in late July."""
    cycle = 10 - 9 * np.cos(2 * np.pi * (np.arange(7305) - 20) / 365.25)
    return dated(cycle + rng.normal(size=7305), "D", "1981")


def without(series, *periods):
    series = series.copy()
    for start, end in periods:
        series[start:end] = np.nan
    return series


def in_year(data, year):
    return data.sel(time=str(year)).item()


def test_a_year_without_its_summer_is_missing_or_completed(days):
    gappy, true = without(days, ("1990-07", "1990-08")), days["1990"].mean()
    assert gappy["1990"].mean() < true - 1.5
    default = ts.prepare(gappy, resample="year")
    assert np.isnan(in_year(default, 1990)) and "(1: 1990)" in default.attrs["notes"]
    lenient = ts.prepare(gappy, resample="year", completeness=0.7)
    assert in_year(lenient, 1990) == pytest.approx(true, abs=0.1)


def test_short_gaps_in_one_season_do_not_bias_a_mean(days):
    weeks = [(f"1990-{month}-03", f"1990-{month}-22") for month in ("01", "02", "12")]
    gappy = without(days, *weeks).dropna()  # The rows are absent too.
    assert gappy["1990"].mean() > days["1990"].mean() + 1
    result = ts.prepare(gappy, resample="year")
    assert in_year(result, 1990) == pytest.approx(days["1990"].mean(), abs=0.1)


def test_hours_within_a_day_follow_the_same_rule(rng):
    hours = dated(8 * np.sin(2 * np.pi * (np.arange(720) - 9) / 24) + rng.normal(0, 0.1, 720), "h")
    gappy = without(
        hours, ("1950-01-05 14:00", "1950-01-05 16:00"), ("1950-01-09 13:00", "1950-01-09 16:00")
    )
    means = ts.prepare(gappy, resample="day").values
    assert abs(means[4]) < 0.1 and np.isnan(means[8])
    assert np.isnan(ts.prepare(gappy, resample="day", aggregate="max").values[[4, 8]]).all()


@pytest.mark.parametrize(
    ("steps", "summer_decides"),
    [
        ({"aggregate": "max"}, True),
        ({"aggregate": "min"}, False),
        ({"aggregate": "quantile", "quantile": 0.95}, True),
        ({"aggregate": "count", "below": 3, "completeness": 0.8}, False),
    ],
)
def test_an_extreme_or_count_needs_the_season_that_decides_it(days, steps, summer_decides):
    gappy = without(days, ("1990-07", "1990-08"), ("1995-01", "1995-02"))
    result, true = (ts.prepare(y, resample="year", **steps) for y in (gappy, days))
    lost, kept = (1990, 1995) if summer_decides else (1995, 1990)
    assert np.isnan(in_year(result, lost))
    assert in_year(result, kept) == pytest.approx(in_year(true, kept), abs=0.3)


def test_a_season_that_is_never_observed_may_hold_the_maximum(days):
    with pytest.raises(ts.InputError, match="seasons and hours that decide it"):
        ts.prepare(days[~days.index.month.isin([7, 8])], resample="year", aggregate="max")


def test_the_wmo_rules_are_those_of_a_plain_loop(days, rng):
    gappy = pd.Series(with_gaps(rng, days.values, 0.22), days.index)

    def passes(month):
        text = "".join("x" if missing else " " for missing in month.isna())
        return text.count("x") < 11 and "xxxxx" not in text

    months = gappy.resample("MS").apply(passes)
    assert 0 < months.mean() < 1
    assert_array_equal(ts.prepare(gappy, resample="month", completeness="wmo").notnull(), months)
    years = ts.prepare(gappy, resample="year", completeness="wmo")
    assert_array_equal(years.notnull(), months.resample("YS").min())


def test_a_real_station_has_no_year_that_is_too_cold(shared):
    station = ts.read(shared / "data/stations/ahccd_1950-2013.nc", variable="tasmax")
    for column in station.transpose(..., "time").values.reshape(-1, station.sizes["time"]):
        series = xr.DataArray(column, {"time": station["time"].values})
        by_day = series.groupby("time.dayofyear")
        anomalies = (by_day - by_day.mean()).resample(time="YS").mean()
        ours = ts.prepare(series, resample="year")
        assert (
            np.nanmax(np.abs(ours.values - anomalies.values - by_day.mean().mean().item())) < 0.15
        )


def test_uneven_samples_that_crowd_into_summer_do_not_warm_a_year(days, rng):
    is_summer = days.index.month.isin([6, 7, 8]) & (days.index.year >= 1991)
    visits = days[rng.random(len(days)) < np.where(is_summer, 0.4, 0.1)]
    visits.index += pd.to_timedelta(rng.integers(0, 86_400, len(visits)), "s")
    means = ts.prepare(visits, resample="year", completeness=0.4)
    assert visits["1991":].mean() > visits[:"1990"].mean() + 2
    assert abs(means[10:].mean() - means[:10].mean()) < 0.4


def test_months_weigh_by_their_length(days):
    months = ts.prepare(days, resample="month")
    assert_allclose(ts.prepare(months, resample="year"), days.resample("YS").mean())


def test_directions_are_averaged_on_the_circle_and_other_columns_are_not():
    table = dated(np.tile([[350.0, 350], [10, 10]], (15, 1)), "D", "2021-04-01")
    table.columns = ["wind direction", "radiation"]
    assert_allclose(ts.prepare(table, resample="month"), [[0, 180]], atol=1e-6)


@pytest.mark.parametrize(
    ("unit", "freq", "amount", "in_1950"),
    [
        ("mm/day", "D", "mm", 365),
        ("mm d-1", "MS", "mm", 365),
        ("kg m-2 s-1", "6h", "kg m-2", 365 * 86_400),
        ("mm/month", "MS", "mm", 12),
        ("mm", "D", "mm", 365),
    ],
)
def test_the_sum_of_a_rate_is_an_amount(unit, freq, amount, in_1950):
    times = pd.date_range("1950", "1951-12-31 18:00", freq=freq)
    rate = xr.DataArray(np.ones(len(times)), {"time": times}, attrs={"units": unit})
    total = ts.prepare(rate, resample="year", aggregate="sum")
    assert total.attrs["units"] == amount and total[0] == pytest.approx(in_1950)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_resampled_model_output_can_be_selected_by_year(calendar):
    times = xr.date_range("2000", "2003-12-30", calendar=calendar, use_cftime=True)
    years = ts.prepare(xr.DataArray(1.0 * times.year, {"time": times}), resample="year")
    assert in_year(years, 2001) == 2001
