"""Seasons, extremes, exceedances and short periods, against pandas."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import dated
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts


@pytest.fixture
def days(rng):
    return dated(rng.normal(size=1461), "D", "2000-10-01")


def assert_same(ours, theirs):
    theirs = theirs.dropna()
    assert_array_equal(ours.dropna("time").time, theirs.index)
    assert_allclose(ours.dropna("time"), theirs)


@pytest.mark.parametrize("how", ["mean", "sum", "max", "min"])
def test_winters_stay_together_and_years_start_in_any_month(days, how):
    winters = days[days.index.month.isin([12, 1, 2])].resample("YS-DEC").agg(how)
    assert_same(ts.prepare(days, months="DJF", resample="year", aggregate=how), winters)
    water_years = ts.prepare(days, resample="year", year_start=10, aggregate=how)
    assert_same(water_years, days.resample("YS-OCT").agg(how))


def test_seasons_and_days_over_a_threshold(days):
    assert_same(ts.prepare(days, resample="season"), days.resample("QS-DEC").mean()[1:-1])
    hot = ts.prepare(days, months=[6, 7], resample="year", aggregate="count", above=1)
    assert_same(hot, (days[days.index.month.isin([6, 7])] > 1).resample("YS").sum())
    assert hot.attrs["units"] == "days"


def test_a_winter_without_its_december_is_a_gap(rng):
    winters = ts.prepare(dated(rng.normal(size=38)), months="DJF", resample="year")
    assert list(winters.time.dt.year) == [1950, 1951, 1952]


@pytest.mark.parametrize(
    ("ours", "theirs"), [("minute", "min"), ("hour", "h"), ("10 minutes", "10min")]
)
def test_a_log_with_jitter_by_minutes_and_hours(rng, ours, theirs):
    log = dated(rng.normal(size=720), "10s")
    late = log.set_axis(log.index + pd.to_timedelta(rng.integers(-1500, 1500, 720), "ms"))
    assert_same(ts.prepare(late, resample=ours), log.resample(theirs).mean())


def test_counts_are_summed_and_measurements_are_not(rng):
    cases = dated(rng.poisson(50, 280), "D", "2020-03-02")
    assert_same(ts.prepare(cases.rename("cases"), resample="week"), cases.resample("7D").sum())
    assert_same(
        ts.prepare(cases.cumsum(), difference=True, start="2020-03-09", resample="week"),
        cases.resample("7D").sum()[1:],
    )
    assert_same(ts.prepare(cases.rename("humidity"), resample="week"), cases.resample("7D").mean())


@pytest.mark.parametrize("kind", ["dates", "numbers"])
def test_uneven_times_suit_the_rank_test_and_the_others_remedy_works(rng, kind):
    elapsed = np.cumsum(rng.integers(1, 60, 300))
    times = (
        elapsed / 7.3
        if kind == "numbers"
        else pd.Timestamp("2000") + pd.to_timedelta(elapsed * 3600 + rng.integers(0, 900, 300), "s")
    )
    y = pd.Series(
        elapsed + rng.normal(size=300), times + rng.random(300) / 20 if kind == "numbers" else times
    )
    result = ts.rank_test(y)
    assert result.slope == pytest.approx(7.3 if kind == "numbers" else 24 * 365.2425, rel=1e-3)
    assert "rose" in ts.summary(result) and ts.plot(result).axes
    with pytest.raises(ts.InputError, match="unevenly") as caught:
        ts.trend_test(y)
    to = re.search(r"resample: ([^}]+)", str(caught.value))[1]
    assert ts.trend_test(
        ts.prepare(y, resample=float(to) if kind == "numbers" else to), draws=200
    ).reject


def test_a_constant_column_is_set_aside(rng):
    table = pd.DataFrame({"flow": rng.normal(size=80) + 3 * (np.arange(80) > 40), "set point": 5.0})
    result = ts.stability_test(table)
    assert result.statistic == ts.stability_test(table[["flow"]]).statistic
    assert "never changes: set point" in result.attrs["notes"]


def test_steps_of_under_a_second_pass_through_a_test(rng):
    y = dated(rng.normal(size=300) + 4 * (np.arange(300) >= 153), "100ms").drop(
        pd.Timestamp("1950-01-01 00:00:01")
    )
    assert list(ts.findings(ts.snht(y, "3 seconds", draws=200))["date"]) == [
        "1950-01-01 00:00:15.300"
    ]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"months": "JJ A"}, "initials"),
        ({"aggregate": "count", "resample": "year"}, "threshold"),
        ({"resample": 5}, "needs a unit"),
        ({"resample": "yearly"}, "one of"),
        ({"year_start": 10}, "need `resample`"),
    ],
)
def test_steps_that_cannot_be_taken(days, steps, message):
    with pytest.raises(ts.InputError, match=message):
        ts.prepare(days, **steps)
