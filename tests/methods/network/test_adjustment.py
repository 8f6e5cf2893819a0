"""The adjusted series, against errors that were put in."""

import numpy as np
import pandas as pd
import pytest
from helpers import ar_noise, dated
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts
from trendscope.figures.open_result import open_result
from trendscope.report.summary import summarise
from trendscope.studies.networks import adjustment_errors, simulate_network


def test_real_climate_is_adjusted_better_than_by_climatol(shared):
    def read(name):
        return pd.read_csv(shared / "data/acorn" / name, index_col=0, parse_dates=True)

    truth, errors = read("tmax_monthly.csv"), []
    for broken in (read(f"broken_{number}.csv") for number in (1, 2, 3, 4)):
        result = ts.homogenise_network(broken)
        errors.append(adjustment_errors(result["homogenised"].to_pandas(), truth))
        assert result["adjust"] == "seasonal"
        assert errors[-1][2] < adjustment_errors(broken, truth)[2]
    climatol = pd.read_csv(shared / "reference/climatol_errors.csv", index_col=0)
    assert (np.sqrt(np.square(errors).mean(axis=0) / (climatol**2).mean()) <= 0.9).all()


def test_a_rain_gauge_is_adjusted_by_a_ratio_and_dry_months_stay_dry(rng):
    shared = rng.gamma(1.5, 40, (480, 1)) * (rng.random((480, 1)) > 0.1)
    truth = shared * rng.gamma(25, 1 / 25, (480, 6)) * [1, 2, 1, 0.5, 1, 1]
    read = truth.copy()
    read[:200, 0] *= 1.3
    result = ts.homogenise_network(dated(read))
    assert result["adjust"] == "ratio" and "by a ratio, because" in ts.summary(result)
    assert_allclose(result["homogenised"][:200].sum("time"), truth[:200].sum(axis=0), rtol=0.05)
    assert_array_equal(np.sign(result["homogenised"]), np.sign(truth))
    with pytest.raises(ts.InputError, match="negative"):
        ts.homogenise_network(read - 5, adjust="ratio")


def test_the_gauge_that_reads_too_high_before_1991(shared):
    read = ts.read(shared / "cases/rain_network.csv")
    result = ts.homogenise_network(read)
    assert_array_equal(np.sign(result["homogenised"]), np.sign(read))
    early = (read / result["homogenised"]).sel(time=slice(None, "1990")).mean("time")
    assert_allclose(early, np.where(read.series == "A", 1.3, 1), rtol=0.05)


def test_a_daily_error_that_grows_with_the_temperature_is_adjusted_in_the_tails(rng):
    season = 8 * np.sin(np.arange(7305) * 2 * np.pi / 365.25)[:, None]
    truth = 15 + season + 2.5 * ar_noise(rng, (7305, 1), 0.7) + 0.7 * ar_noise(rng, (7305, 6), 0.3)
    read = truth.copy()
    read[:3500, 0] += 0.5 + 0.1 * (truth[:3500, 0] - 15)
    result = ts.homogenise_network(dated(read, "D"))
    assert result["adjust"] == "quantiles"
    tails = [np.quantile(y[:3500, 0], [0.05, 0.95]) for y in (result["homogenised"], truth, read)]
    assert_allclose(tails[0], tails[1], atol=0.2)
    assert np.abs(tails[2] - tails[1]).min() > 0.4


def test_the_stated_uncertainty_is_about_the_error(rng):
    scores = []
    for _ in range(4):
        y, shifts = simulate_network(rng, 8, 360, 2)
        result = ts.homogenise_network(y, adjust="constant")
        missed = result["adjustment"] - (shifts.sum(axis=0) - shifts.cumsum(axis=0))
        scores.append((missed**2).mean() / (result["adjustment_error"] ** 2).mean())
    assert 0.6 < np.sqrt(np.mean(scores)) < 1.6


def test_a_known_event_dates_a_break_and_lets_a_small_one_be_adjusted(rng):
    y = dated(simulate_network(rng, 6, 360, 0)[0])
    y.loc["1960-01":, 0] += 1
    y.loc["1970-01":, 1] += 0.2
    history = [
        {"date": date, "label": "Moved", "series": k}
        for k, date in enumerate(["1960-01", "1970-01"])
    ]
    without, told = ts.homogenise_network(y), ts.homogenise_network(y, events=history)
    assert ts.findings(told)["date"][0] == "1960-01"
    assert told["break_chance"][240, 1] > 0.5 > without["break_chance"][240, 1]


def test_the_breaks_are_the_same_without_an_adjustment(rng):
    y = simulate_network(rng, 6, 240, 2)[0]
    unadjusted = ts.homogenise_network(y, adjust="none")
    assert_array_equal(unadjusted["shift"], ts.homogenise_network(y)["shift"])
    assert_array_equal(unadjusted["homogenised"], y)
    assert unadjusted["is_break"].any() and "were adjusted" not in ts.summary(unadjusted)
    assert ts.plot(unadjusted).axes


def test_many_stations_are_fitted_as_few_are(rng, monkeypatch):
    y = simulate_network(rng, 6, 240, 2)[0]
    dense = ts.homogenise_network(y, neighbours=3)["adjustment"]
    monkeypatch.setattr("trendscope.methods.network.sampler._MAX_DENSE_STATIONS", 0)
    assert_allclose(ts.homogenise_network(y, neighbours=3)["adjustment"], dense, atol=1e-3)
    assert dense.any()


def test_a_network_without_breaks_is_left_alone(rng):
    y = simulate_network(rng, 6, 240, 0)[0]
    assert_array_equal(ts.homogenise_network(y, alpha=0.005)["homogenised"], y)


def test_the_adjusted_series_are_a_wide_table_and_the_report_has_their_trends(rng, tmp_path):
    y = dated(simulate_network(rng, 4, 240, 0)[0]).set_axis(["=P", "Q", "R", "S"], axis=1)
    y.iloc[120:, 1] += 2
    result = ts.homogenise_network(y, adjust="constant")
    summary = summarise(open_result(result), tmp_path / "findings.csv", tmp_path)
    table = ts.read(tmp_path / "homogenised.csv")
    assert list(table.series.values) == ["'=P", "Q", "R", "S"]
    assert_allclose(table, result["homogenised"], atol=1e-8)
    before, after = summary["table"]["rows"][1][1:3]
    # This is the slope that a step in the middle of 20 years gives.
    assert before - after == pytest.approx(2 * 1.5 / 20, rel=0.15)
