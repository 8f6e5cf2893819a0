import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.seasonal import seasonal_decompose

import trendscope as ts


def test_a_period_counts_both_ends_whole(rng):
    y = dated(rng.normal(size=1500), "D")
    assert_array_equal(ts.prepare(y, start=1951, end="1952-02"), y["1951":"1952-02"])
    with pytest.raises(ts.InputError, match="run from 1950-01-01"):
        ts.prepare(y, start=1990)


def test_selection_keeps_order_and_explains_yaml_traps():
    table = pd.DataFrame(np.arange(9.0).reshape(3, 3), columns=["NO", "03772", "Zürich"])
    assert list(ts.prepare(table, select={"series": ["zürich", "NO"]}).series.values) == [
        "Zürich",
        "NO",
    ]
    for label, message in [
        (False, "quotes"),
        (2042, "quotes"),
        ("Zurich", "Did you mean 'Zürich'"),
    ]:
        with pytest.raises(ts.InputError, match=message):
            ts.prepare(table, select={"series": label})


@pytest.mark.parametrize(("to", "rule"), [("day", "D"), ("month", "MS"), ("year", "YS")])
def test_resampling_agrees_with_pandas(rng, to, rule):
    y = dated(with_gaps(rng, rng.normal(size=4 * 1461), 0.2), "6h", "2001")
    groups = y.resample(rule)
    # The gaps are filled with the usual cycle, which in this noise is nearly flat.
    assert_allclose(
        ts.prepare(y, resample=to, completeness=0.8),
        groups.mean().where(groups.count() >= 0.8 * groups.size()),
        atol=0.1 / np.sqrt(groups.size().min()) + 0.005,
    )
    assert_allclose(ts.prepare(y.fillna(0), resample=to), y.fillna(0).resample(rule).mean())
    assert_allclose(
        ts.prepare(y.fillna(1), resample=to, aggregate="sum"), y.fillna(1).resample(rule).sum()
    )


def test_a_partial_year_is_a_gap():
    assert_array_equal(ts.prepare(dated(np.ones(35)), resample="year"), [1, 1, np.nan])


def test_alignment_starts_at_the_nth_case():
    counts = dated(np.array([[1, 0], [9, 0], [5, 4], [-2, 6], [7, 8.0]]), "D")
    aligned = ts.prepare(counts, align_at=10)
    assert_array_equal(aligned, [[9, 6], [5, 8]])
    assert list(aligned.date.values[0]) == ["1950-01-02", "1950-01-04"]
    with pytest.raises(ts.InputError, match=r"never reach.*1 \(18\)"):
        ts.prepare(counts, align_at=19)


def test_launches_snap_to_the_nearest_sounding_with_a_value():
    times = pd.to_datetime(
        [
            "1999-12-31 23:30",
            "2000-01-01 06:00",
            "2000-01-01 10:00",
            "2000-01-01 12:00",
            "2000-01-02 11:00",
            "2000-01-02 12:00",
        ]
    )
    y = pd.Series([1, 2, 3, 4, 5, np.nan], times)
    assert_array_equal(ts.prepare(y, launches="both"), [1, 4, np.nan, 5])
    assert_array_equal(ts.prepare(y, launches="apart"), [[1, 4], [np.nan, 5]])
    assert_array_equal(ts.prepare(y, launches=12), [4, 5])
    assert_array_equal(
        ts.prepare(y, launches="both", launch_tolerance=0.75), [1, 4, np.nan, np.nan]
    )


@pytest.mark.parametrize("window", [5, 12])
@pytest.mark.parametrize(
    ("edges", "mode"), [("nan", "constant"), ("symmetric", "symmetric"), ("repeat", "edge")]
)
def test_moving_average_is_the_plain_formula(rng, window, edges, mode):
    y, reach = with_gaps(rng, rng.normal(size=60), 0.3), window // 2
    weights = np.ones(window) if window % 2 else np.r_[0.5, np.ones(window - 1), 0.5]
    padded, expected = np.pad(y, reach, mode), np.full(60, np.nan)
    for t in range(reach, 60 - reach) if edges == "nan" else range(60):
        part = padded[t : t + len(weights)]
        if (cover := weights[~np.isnan(part)].sum()) >= window / 2:
            expected[t] = np.nansum(weights * part) / cover
    assert_allclose(ts.moving_average(y, window, edges), expected)


@pytest.mark.parametrize("start", ["1950-01", "1950-05"])
def test_monthly_deseasonalising_agrees_with_statsmodels(rng, start):
    y = dated(rng.normal(size=127).cumsum() + 3 * np.sin(np.arange(127) * np.pi / 6), start=start)
    expected = y - seasonal_decompose(y).seasonal
    assert_allclose(ts.deseasonalise(y), expected, atol=1e-10)
    assert_allclose(ts.deseasonalise(y.values, 12), expected, atol=1e-10)
    assert_allclose(ts.prepare(y, deseasonalise=True), expected, atol=1e-10)


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
def test_the_annual_and_daily_cycles_do_not_drift(rng, calendar):
    times = xr.DataArray(xr.date_range("1960", "2000", freq="12h", calendar=calendar), dims="time")
    phase = ((times.dt.dayofyear - 1 + times.dt.hour / 24) / times.dt.days_in_year).values
    trend = np.linspace(0, 3, len(times))
    y = (
        trend
        + 10 * np.cos(2 * np.pi * phase)
        + np.sin(10 * np.pi * phase)
        + (times.dt.hour.values - 6) / 3
    )
    left = ts.deseasonalise(xr.DataArray(with_gaps(rng, y), {"time": times.values}, "time")) - trend
    assert np.abs(left).max() < 0.03


def test_deseasonalising_refuses_what_has_no_season(rng):
    for y, message in [
        (rng.normal(size=50), "period"),
        (dated(rng.normal(size=20)), "two whole cycles"),
        (dated(rng.normal(size=50), "YS"), "none to remove"),
    ]:
        with pytest.raises(ts.InputError, match=message):
            ts.deseasonalise(y)


def test_one_short_series_does_not_stop_the_preparation(rng):
    table = dated(rng.normal(size=(120, 2)))
    table.iloc[15:, 1] = np.nan
    status = ts.rank_test(ts.prepare(table, deseasonalise=True)).status.values
    assert status[0] == "ok"
    assert "two whole cycles" in status[1]


def test_detrending_keeps_the_mean(rng):
    t = np.arange(80.0)
    y = 5 + 0.01 * t**2 + rng.normal(size=80)
    assert_allclose(ts.prepare(y, detrend=2), y - np.polyval(np.polyfit(t, y, 2), t) + y.mean())


def test_the_season_of_a_reference_is_removed_from_the_difference(rng):
    y, other = (dated(with_gaps(rng, rng.normal(size=240))) for _ in range(2))
    prepared = ts.prepare(y, reference=other, deseasonalise=True)
    assert_allclose(prepared - prepared.reference, ts.deseasonalise(y - other), atol=1e-12)
    with pytest.raises(ts.InputError, match="time step"):
        ts.prepare(y, reference=dated(other.values, "D"))


def test_a_record_of_summers_keeps_its_level(rng):
    y = dated(rng.normal(size=3650) + 10 * np.cos(np.arange(3650) * 2 * np.pi / 365.25), "D")
    summers = y.where(y.index.month.isin([6, 7, 8]))
    result = ts.deseasonalise(summers)
    assert result.mean() == pytest.approx(summers.mean(), abs=0.1)
    assert result.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("freq", "period", "days"), [("D", 364, 7), ("30D", None, 365.2425)])
def test_a_given_period_is_honoured_and_coarse_steps_do_not_drift(freq, period, days):
    index = pd.date_range("1950", "1990", freq=freq)
    y = pd.Series(10 * np.sin((index - index[0]).days * 2 * np.pi / days), index)
    assert ts.deseasonalise(y, period).std() < 0.1


def test_weeks_start_on_monday(rng):
    y = dated(rng.poisson(9, 70).astype(float), "D", "2024-01-01")
    weeks = ts.prepare(y, resample="week", aggregate="sum")
    assert_array_equal(weeks, y.values.reshape(10, 7).sum(axis=1))
    assert_array_equal(weeks.time, y.index[::7])
