"""Defaults on ordinary data: a fitted season, a trend, long memory and a weekday pattern."""

import json

import numpy as np
import pandas as pd
import pymannkendall
import pytest
from helpers import ar_noise, dated, plausible_count, with_gaps
from numpy.testing import assert_allclose

import trendscope as ts
from trendscope.noise.cosines import from_cosines

SHARE = np.arange(120)[:, None] / 120


def seasonal(rng, months, runs):
    return 5 * np.sin(np.arange(months) * np.pi / 6)[:, None] + rng.normal(size=(months, runs))


@pytest.mark.parametrize(("months", "gaps"), [(24, 0), (43, 0.15)])
@pytest.mark.parametrize("name", ["rank_test", "fit_trend"])
def test_a_fitted_season_makes_no_trend(rng, name, months, gaps):
    y = ts.prepare(dated(with_gaps(rng, seasonal(rng, months, 200), gaps)), deseasonalise=True)
    assert getattr(ts, name)(y)["reject"].mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)
    assert (
        getattr(ts, name)(y + 0.2 * y["time"].copy(data=np.arange(months)))["reject"].mean() > 0.8
    )


def test_the_seasonal_kendall_test_has_its_reference_values(shared):
    expected = json.loads((shared / "reference/regression.json").read_text())["mann_kendall"]
    result = ts.rank_test(ts.read(shared / "data/changes/nottem.csv"), season=True)
    assert_allclose(
        [result[name] for name in ("statistic", "p_value", "tau", "slope")],
        [expected["nottem"]["seasonal"][name] for name in ("z", "p", "tau_a", "sen_slope")],
    )


def test_the_seasonal_kendall_test_with_gaps_and_ties_is_pymannkendalls(rng):
    y = with_gaps(rng, (seasonal(rng, 120, 1) + SHARE)[:, 0].round(), 0.1)
    expected = pymannkendall.seasonal_test(y, 12)
    for result in ts.rank_test(dated(y), season=True), ts.rank_test(y, season=12):
        assert_allclose(result["statistic"], expected.z)
    assert "seasonal" not in ts.summary(result)


def test_a_season_that_is_left_in_gets_the_seasonal_verdict_first(rng):
    result = ts.rank_test(dated((seasonal(rng, 120, 1) + 2 * SHARE)[:, 0]))
    assert not result["reject"] and result["second_reject"] == 1
    assert " rose " in ts.summary(result).splitlines()[0] and "`season: true`" in ts.summary(result)


def test_correlated_noise_gets_the_noise_models_verdict_first(rng):
    y = ar_noise(rng, (120, 40), 0.8)
    result, robust = ts.rank_test(y), ts.rank_test(y, noise="auto")
    assert_allclose(result["second_p_value"], robust["p_value"])
    assert_allclose(result["statistic"], ts.rank_test(y, noise="independent")["statistic"])
    misled = int((result["reject"] & ~robust["reject"]).argmax("series"))
    assert "disagrees" in ts.summary(result.isel(series=misled))
    assert "rose" not in ts.summary(result.isel(series=misled)).splitlines()[0]
    assert np.isnan(ts.rank_test(rng.normal(size=120))["second_p_value"])


def test_a_gap_between_curves_with_a_weekday_pattern_leads_the_summary(shared, rng):
    table = pd.read_csv(shared / "data/covid/rki_germany.csv", index_col=0, parse_dates=True)
    total = table[table["Altersgruppe"] == "00+"]["Faelle_neu"]["2020-10":"2021-02"]
    first = rng.binomial(total, np.where(total.index.month == 12, 0.525, 0.5))
    curves = pd.DataFrame({"a": first, "b": total - first})
    result = ts.compare_counts(curves, draws=500)
    assert not result["reject"]
    assert (
        result["second_p_value"]
        == ts.compare_counts(curves, dependence="serial", draws=500)["p_value"]
    )
    assert ts.summary(result).startswith("The counts of a and b differ")
    assert "a was higher than b" in ts.summary(result)


@pytest.mark.parametrize(
    "trend", [6 * SHARE, 30 * np.maximum(SHARE - 0.4, 0)], ids=["line", "bend"]
)
def test_a_trend_is_no_staircase_and_hides_no_step(rng, trend):
    y = trend + rng.normal(size=(120, 30))
    assert plausible_count(ts.snht(y, draws=200)["reject"].sum(), 30, 0.05)
    shifts = ts.snht(y + 5 * (SHARE > 0.75), draws=200)["shift"]
    assert ((shifts != 0).sum("time") == 1).mean() >= 0.7
    assert shifts.sum("time").median() == pytest.approx(5, abs=0.7)
    assert "trend without any step" in ts.summary(ts.snht(y[:, 0], 20, "independent", draws=200))


def test_snht_holds_its_rate_on_real_unforced_noise_with_and_without_a_line(shared):
    data = pd.read_csv(shared / "data/changes/benchmark.csv", index_col=0)
    alarms = ts.snht(data.filter(regex="^(none|line)_"), draws=256, early_stop=True)["reject"]
    assert plausible_count(alarms.sum() / 2, 60, 0.05)


def test_the_size_of_a_whole_series_break_leaves_out_the_trend(rng):
    y = 3 * SHARE + 2.6 * (SHARE >= 0.6) + 0.7 * rng.normal(size=(120, 20))
    result = ts.homogeneity_test(y, draws=200)
    assert result["largest_shift"].median() == pytest.approx(2.6, abs=0.3)
    assert "allows for a steady trend" in ts.summary(result)
    line = ts.homogeneity_test(8 * SHARE[:, 0] + rng.normal(size=120), draws=200)
    assert "no step stands out" in ts.summary(line)


@pytest.mark.parametrize("name", ["trend_test", "snht"])
def test_false_alarms_under_a_short_memory_come_with_a_warning(rng, name):
    frequency = np.pi * np.maximum(np.arange(600), 0.5)[:, None] / 600
    y = from_cosines((2 * np.sin(frequency / 2)) ** -0.45 * rng.normal(size=(600, 30)))[:150]
    result = getattr(ts, name)(y, noise="ar", draws=200)
    warned = result["error_rate_warnings"].str.contains("assumes a short memory")
    assert result["reject"].sum() >= 5 and plausible_count(
        (result["reject"] & ~warned).sum(), 30, 0.05
    )


def test_detrended_says_whether_more_than_a_line_was_kept_out_of_the_noise(rng):
    y = rng.normal(size=(120, 2)) + [0, 8] * (SHARE > 0.5)
    assert list(ts.trend_test(y, draws=100)["detrended"]) == [False, True]


def test_a_plain_change_is_in_the_first_sentence_even_if_it_is_not_significant(shared):
    rates = pd.read_csv(shared / "data/changes/nci_rates.csv", index_col="year")
    table = pd.read_csv(shared / "data/covid/rki_germany.csv", index_col=0, parse_dates=True)
    cases = table[table["Altersgruppe"] == "00+"]["Faelle_neu"]["2020-03":"2021-06"]
    for y in rates[rates["sex"] == "Both"]["rate"], ts.prepare(cases, resample="week"):
        lines = ts.summary(ts.trend_test(y, draws=500)).splitlines()
        verdict = next(line for line in lines if not line.startswith("Caution"))
        assert "fell" in verdict or "rose" in verdict


def test_no_power_is_claimed_for_a_trend_of_zero():
    assert "power" not in ts.summary(ts.rank_test(1.0 * (np.arange(40) == 20)))
