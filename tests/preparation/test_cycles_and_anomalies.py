"""Multiplicative and weekly cycles, anomalies, logarithms, quantiles and yearly seasons."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ar_noise, dated
from numpy.testing import assert_allclose
from statsmodels.tsa.seasonal import seasonal_decompose

import trendscope as ts

WEEK = np.array([1.1, 1.3, 1.3, 1.2, 1.1, 0.6, 0.4])


@pytest.fixture
def german_cases(shared):
    table = pd.read_csv(shared / "data/covid/rki_germany.csv", index_col=0, parse_dates=True)
    return table[table["Altersgruppe"] == "00+"]["Faelle_neu"]["2020-03":]


@pytest.mark.parametrize("period", [7, True])
def test_real_counts_lose_their_week_and_keep_their_waves(german_cases, period):
    cases = german_cases[:"2022-06"]
    adjusted = ts.prepare(cases, deseasonalise=period).to_series()
    assert adjusted.min() >= 0
    assert_allclose(adjusted.resample("MS").sum(), cases.resample("MS").sum(), rtol=0.12)
    by_weekday = adjusted.groupby(adjusted.index.day_of_week).mean()
    assert by_weekday.max() < 1.05 * by_weekday.min()


def test_a_multiplicative_cycle_is_that_of_statsmodels(rng):
    y = dated(np.exp(np.arange(140) / 60) * np.resize(WEEK, 140) * rng.uniform(98, 102, 140), "D")
    expected = y / seasonal_decompose(y, "multiplicative", period=7).seasonal
    assert_allclose(ts.prepare(y, deseasonalise=7), expected, rtol=0.005)
    assert_allclose(ts.deseasonalise(y, 7), expected, rtol=0.005)
    added = y - seasonal_decompose(y, period=7).seasonal
    assert_allclose(ts.prepare(y, deseasonalise=7, cycle="additive"), added)


def test_a_day_without_reports_becomes_a_gap(rng):
    cases = dated(rng.poisson(100 * np.resize([1, 1, 1, 1, 1, 1, 0], 140)), "D").rename("cases")
    adjusted = ts.prepare(cases, deseasonalise=True)
    assert np.isnan(adjusted[6::7]).all() and adjusted.count() == 120


def test_counts_keep_an_annual_cycle_that_repeats(rng):
    flu = np.exp(3 + 2 * np.cos(2 * np.pi * np.arange(416) / 52.18))
    adjusted = ts.prepare(dated(rng.poisson(20 * flu), "7D").rename("cases"), deseasonalise=True)
    assert adjusted.std() < 0.2 * adjusted.mean()


def test_a_weekday_pattern_is_found_or_named(rng):
    y = dated(rng.normal(0, 2, 1095), "D", "2015")
    y += 20 * (y.index.day_of_week >= 5) + 4 * (y.index >= "2016-06-01")
    adjusted = ts.prepare(y, deseasonalise=True)
    assert "weekday pattern" in adjusted.attrs["notes"]
    (found,) = ts.findings(ts.snht(adjusted, draws=200))["date"]
    assert abs(pd.Timestamp(found) - pd.Timestamp("2016-06-01")).days <= 5
    assert "weekday pattern" in ts.summary(ts.trend_test(y, draws=200))


def test_red_noise_has_no_weekday_pattern(rng):
    adjusted = ts.prepare(dated(ar_noise(rng, (800, 100), 0.8), "D"), deseasonalise=True)
    assert "weekday" not in adjusted.attrs["notes"]


@pytest.mark.parametrize(("freq", "length"), [("YS", 60), ("MS", 720), ("D", 21_915)])
def test_anomalies_from_a_base_period_outside_the_selection(rng, freq, length):
    y = dated(rng.normal(size=length), freq)
    phase = y.index.strftime("%m-%d").str.replace("02-29", "02-28")
    base = y.where((y.index.year >= 1961) & (y.index.year <= 1990))
    expected = (y - base.groupby(phase).transform("mean"))["1995":]
    assert_allclose(ts.prepare(y, anomalies=[1961, 1990], start=1995), expected)
    with pytest.raises(ts.InputError, match="base period 1921 to 1955 is too incomplete"):
        ts.prepare(y, anomalies=[1921, 1955])


def test_logarithms_come_before_the_season_and_one_bad_series_stops_nothing(rng):
    table = dated(np.exp(rng.normal(size=(60, 2)))).set_axis(["a", "b"], axis=1)
    table.iloc[3, 1] = 0
    result = ts.prepare(table, transform="log", deseasonalise=True)
    assert_allclose(result.sel(series="a"), ts.prepare(np.log(table["a"]), deseasonalise=True))
    assert "1950-04 is 0" in ts.rank_test(result)["status"].sel(series="b").item()


def test_quantiles(rng):
    y = dated(rng.normal(size=1461), "D")
    result = ts.prepare(y, resample="year", aggregate="quantile", quantile=0.9)
    assert_allclose(result, [np.quantile(year, 0.9) for _, year in y.groupby(y.index.year)])


@pytest.mark.parametrize("chunked", [False, True])
def test_a_yearly_series_for_each_season_and_month(rng, chunked):
    table = dated(rng.normal(size=(3652, 2)), "D")
    data = xr.DataArray(table.values, {"time": table.index, "series": ["a", "b"]})
    data = data.chunk(series=1) if chunked else data
    months = ts.prepare(data, by="month")
    assert months.dims == ("time", "month", "series")
    july = table[table.index.month == 7].resample("YS").mean()
    assert_allclose(months.sel(month=7), july)
    winters = ts.prepare(data, by="season", detrend=not chunked).sel(season="DJF").dropna("time")
    expected = ts.prepare(data, months="DJF", resample="year", detrend=not chunked).dropna("time")
    assert_allclose(winters, expected)
    assert list(winters["time"].dt.year) == list(expected["time"].dt.year)
    assert ts.rank_test(months)["slope"].shape == (12, 2)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"quantile": 0.9, "resample": "year"}, "go together"),
        ({"by": "season", "deseasonalise": True}, "without a cycle"),
        ({"cycle": "additive"}, "how to `deseasonalise`"),
        ({"transform": "log"}, "positive values"),
        ({"resample": "year", "completeness": "wmo"}, "for daily data"),
        ({"deseasonalise": True, "cycle": "multiplicative"}, "not negative"),
    ],
)
def test_steps_that_do_not_fit_are_refused(rng, steps, message):
    with pytest.raises(ts.InputError, match=message):
        ts.prepare(dated(rng.normal(size=60)), **steps)
