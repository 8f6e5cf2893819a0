import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, ar_noise, dated, plausible_count, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.linalg import toeplitz
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.arima_process import arma_acovf

import trendscope as ts
from trendscope.methods.breaks.contrasts import ContrastVariance, window_statistics
from trendscope.methods.breaks.huber import sliding_huber
from trendscope.methods.breaks.scan import update_max_scores
from trendscope.noise.autoregression import AR


def test_scores_match_the_r_package(shared):
    reference = pd.read_csv(shared / "reference/snht_window50.csv")
    plain, robust = (
        ts.snht(reference["y"], 50, "independent", flag, "bonferroni") for flag in (False, True)
    )
    assert_allclose(plain.score, reference["score"], atol=1e-9)
    assert_allclose(plain.contrast, reference["right_mean"] - reference["left_mean"], atol=1e-9)
    assert_allclose(robust.score, reference["robust_score"], atol=1e-4)  # R stops iterating at 1e-6


def test_the_ar_score_is_the_plain_quadratic_form(rng):
    y = with_gaps(rng, ar_noise(rng, 300, 0.5, 0.3))
    result = ts.snht(y, 40, "ar", correction="sidak")
    sigma = toeplitz(
        arma_acovf([1, *-result.ar.values], [1], 81, result.innovation_variance.item())
    )
    for i in range(40, 260):
        part = y[i - 40 : i + 41]
        left, right = ~np.isnan(part[:40]), ~np.isnan(part[41:])
        w = np.r_[left / -left.sum(), 0, right / right.sum()]
        assert result.score[i] == pytest.approx((w @ np.nan_to_num(part)) ** 2 / (w @ sigma @ w))


@pytest.mark.parametrize("digits", [0, 9])  # with ties, and without
def test_sliding_huber_solves_the_plain_equation(rng, digits):
    y = with_gaps(rng, (3 * rng.standard_t(2, 300)).round(digits))
    for start, (location, variance) in enumerate(sliding_huber(y, 30).T):
        x = y[start : start + 30][~np.isnan(y[start : start + 30])]
        scale = 1.4826 * stats.median_abs_deviation(x)
        assert variance == pytest.approx(scale**2)
        root = optimize.brentq(
            lambda m, x=x, k=1.5 * scale: np.clip(x - m, -k, k).sum(), x.min(), x.max()
        )
        assert location == pytest.approx(root, abs=1e-9)


@pytest.mark.parametrize("known", [True, False])
def test_the_nulls_kernel_gives_the_largest_score(rng, known):
    observed, noise, best = rng.random(400) > 0.3, rng.normal(size=(400, 5)), np.zeros(5)
    contrast = ContrastVariance(observed, 30)
    variance = contrast.under(AR(np.array([0.4]), 1)) if known else np.zeros(0)
    update_max_scores(
        noise * observed[:, None], 30, contrast.count, variance, np.zeros((4, 5)), best
    )
    for column, largest in zip(noise.T, best, strict=True):
        sides = window_statistics(np.where(observed, column, np.nan), 30)
        scale = variance if known else sides.pooled_variance / sides.effective_count
        assert largest == pytest.approx(np.nanmax(sides.contrast**2 / scale))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("bonferroni", "bonferroni"),
        ("sidak", "sidak"),
        ("hochberg", "simes-hochberg"),
        ("fdr", "fdr_bh"),
    ],
)
def test_corrections_agree_with_statsmodels(rng, ours, theirs):
    result = ts.snht(
        rng.normal(size=500) + 1.5 * (np.arange(500) > 250), 50, "independent", correction=ours
    ).dropna("time", subset=["score"])
    rejected, adjusted, *_ = multipletests(stats.chi2.sf(result.score, 1), 0.05, theirs)
    assert_allclose(result.adjusted_p, adjusted, rtol=1e-6)
    assert rejected.any()
    assert_array_equal(result.score > result.critical_value, rejected)


def test_haimbergers_score_divides_by_s_and_needs_a_threshold(rng):
    y = rng.normal(size=200)
    old = ts.snht(y, 30, "haimberger", threshold=50)
    left, right = y[70:100], y[101:131]
    assert old.score[100] == pytest.approx(
        15 * (right.mean() - left.mean()) ** 2 / np.sqrt((left.var(ddof=1) + right.var(ddof=1)) / 2)
    )
    assert np.isnan(old.p_value)
    with pytest.raises(ts.InputError, match="threshold"):
        ts.snht(y, 30, "haimberger")


@pytest.mark.parametrize("robust", [False, True])
def test_many_breaks_do_not_hide_each_other(rng, robust):
    shifts = np.zeros(7000)
    shifts[[1000, 2200, 3500, 4600, 6000]] = [2, -2, 1.5, 2, -3]
    y = with_gaps(rng, ar_noise(rng, 7000, 0.5) + shifts.cumsum())
    result = ts.snht(y, 400, robust=robust, alpha=0.002)
    assert_allclose(np.flatnonzero(result.is_break), np.flatnonzero(shifts), atol=30)
    assert (
        np.abs(result["shift"][result.is_break] - shifts[shifts != 0])
        < 3.5 * result.shift_error[result.is_break]
    ).all()
    assert_array_equal(result.adjusted[6100:], y[6100:])
    assert not ts.snht(result.adjusted, 400, alpha=0.002).reject


def test_the_level_holds_through_the_whole_path(rng):
    t = np.arange(2922)[:, None]
    y = dated(
        with_gaps(rng, ar_noise(rng, (2922, 200), 0.8) + 6 * np.sin(t / 730.5 * 2 * np.pi) + t % 2),
        "12h",
    )
    y = ts.prepare(y, deseasonalise=True)
    assert plausible_count(ts.snht(y, "6 months", "ar", draws=128).reject.sum(), 200, 0.05)
    assert ts.snht(y[:, :60], "6 months", draws=128).reject.mean() <= 0.075


@pytest.mark.parametrize("coefficient", [0, 0.6])
def test_date_intervals_cover_at_least_as_stated(rng, coefficient):
    y = (
        ar_noise(rng, (1500, 300), coefficient)
        + 0.6 / (1 - coefficient) * (np.arange(1500) >= 750)[:, None]
    )
    result = ts.snht(y, 300, "ar", correction="bonferroni", confidence=0.9)
    found = (result.is_break & (np.abs(result.time - 751) < 300)).any("time")
    covered = (result.is_break & (result.earliest <= 751) & (result.latest >= 751)).any("time")
    assert found.mean() > 0.9
    assert 0.85 < covered.sum() / found.sum() < 0.98  # 0.9, less three standard errors


def test_a_shift_keeps_its_sign_when_the_level_wanders(rng):
    t = np.arange(8000)
    y = rng.normal(size=8000) + np.clip(t - 3000, 0, None) / 1200 - 1.5 * (t >= 2000)
    result = ts.snht(y, 300, "independent", correction="bonferroni")
    assert result["shift"][1990:2010].sum() == pytest.approx(-1.5, abs=0.25)


def test_a_trend_can_be_removed(rng):
    y = rng.normal(size=3000) + np.arange(3000) / 400
    plain = ts.snht(y, 300, "independent", draws=200)
    assert plain.reject
    assert "remove_trend" in plain.warnings.item()
    assert not ts.snht(y, 300, "independent", remove_trend=True, alpha=0.01).reject


@pytest.mark.parametrize(
    ("station", "neighbour"), [("oxford", "heathrow"), ("durham", "sheffield")]
)
@pytest.mark.parametrize("date", ["1975-01", "2005-07"])
def test_steps_added_to_real_neighbours_are_found_and_sized(shared, station, neighbour, date):
    y, other = (
        ts.read(shared / f"data/stations/{name}data.txt", variable="tmax")
        for name in (station, neighbour)
    )
    y = y + 2.0 * (y.time >= np.datetime64(date))
    result = ts.snht(ts.prepare(y, reference=other, deseasonalise=True), "5 years")
    near = result.isel(time=np.abs(result.time - np.datetime64(date)) < np.timedelta64(70, "D"))
    assert near.is_break.sum() == 1
    assert near["shift"].sum() == pytest.approx(2, abs=0.35)
    assert_allclose(result.homogenised, y + result.adjustment)


def test_a_window_beyond_half_the_record_is_explained(rng):
    with pytest.raises(ts.InputError, match="730 samples.*has 1000.*2 to 499"):
        ts.snht(rng.normal(size=1000), 730)


def test_the_example_station_is_the_generators_and_its_breaks_are_found(tmp_path):
    truth, example = (
        ts.simulate_soundings(tmp_path / "station.txt"),
        ts.read(EXAMPLES / "simulated_soundings.txt.gz"),
    )
    assert ts.read(tmp_path / "station.txt").equals(example)
    assert_array_equal(example, truth.temperature.dropna("time", how="all"))
    result = ts.snht(ts.prepare(example, select={"level": 100}, deseasonalise=True), "1 year")
    true = truth["shift"].sel(level=100)
    assert_allclose(np.flatnonzero(result.is_break), np.flatnonzero(true), atol=60)
    assert_allclose(result["shift"][result.is_break], true[true != 0], atol=0.3)


def test_the_robust_score_refuses_tied_data(rng):
    with pytest.raises(ts.InputError, match="robust: false"):
        ts.snht(rng.poisson(0.7, 600), 50, robust=True)


def test_a_step_near_the_start_hides_no_other(rng):
    t = np.arange(1000)
    result = ts.snht(rng.normal(size=1000) + 5 * (t >= 30) + 1.5 * (t >= 700), 100, alpha=0.005)
    assert_allclose(np.flatnonzero(result.is_break), [30, 700], atol=8)


def test_sizes_beside_a_trend_are_unbiased_with_honest_errors(rng):
    t = np.arange(480)[:, None]
    y = rng.normal(size=(480, 200)) + t / 400 + 2 * (t >= 300)
    result = ts.snht(y, 60, "independent", remove_trend=True, alpha=0.005)
    z = (result["shift"].sum("time") - 2) / result.shift_error.max("time")
    assert abs(z.mean()) < 0.3
    assert 0.8 < z.std() < 1.2
