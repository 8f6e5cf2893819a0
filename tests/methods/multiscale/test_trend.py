import numpy as np
import pandas as pd
import pytest
from helpers import ar_noise, plausible_count, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.stats import ks_2samp

import trendscope as ts
from trendscope.methods.multiscale.grid import build_grid
from trendscope.methods.multiscale.published_nulls import ComparisonNull
from trendscope.methods.multiscale.scan import max_corrected, tiles_for
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads


def textbook_weights(observed, centres, half_widths, derivative):
    x = (np.arange(1, len(observed) + 1) - centres[:, None]) / half_widths[:, None]
    kernel = np.maximum(1 - x**2, 0) * observed
    s0, s1, s2 = ((kernel * x**power).sum(axis=1, keepdims=True) for power in range(3))
    w = kernel * (s0 * x - s1 if derivative else s2 - s1 * x)
    return w / np.sqrt((w**2).sum(axis=1, keepdims=True))


def correction(length, half_widths):
    return np.sqrt(2 * np.log(length / (2 * half_widths)))


def test_the_published_analysis_of_central_england(shared):
    y = ts.prepare(ts.read(shared / "data/hadcet/cetml1659on.dat", variable="annual"), end=2017)
    result = ts.trend_test(y, 2, draws=200_000)
    table = result[["value", "corrected"]].to_dataframe()
    both = pd.read_csv(shared / "reference/cet_intervals.csv").merge(
        table, on=["centre", "half_width"]
    )
    assert len(both) == len(table) == 1136
    assert_allclose(both[["value_x", "corrected_x"]], both[["value_y", "corrected_y"]], atol=1e-4)
    assert result.statistic == pytest.approx(3.136007, abs=1e-5)
    assert result.critical_value == pytest.approx(1.942, abs=0.011)  # three standard errors
    assert (result.direction >= 0).all()
    findings = result.isel(interval=result.minimal.values)
    assert set(zip(findings.start.dt.year.values, findings.end.dt.year.values, strict=True)) == {
        (1673, 1743),
        (1838, 2008),
        (1863, 2013),
    }


@pytest.mark.parametrize("derivative", [0, 1])
def test_values_are_the_plain_formula_with_gaps(rng, derivative):
    y = with_gaps(rng, rng.normal(size=230) + 4)
    result = ts.trend_test(y, sigma=2, derivative=derivative, draws=100)
    value = (
        textbook_weights(~np.isnan(y), result.centre.values, result.half_width.values, derivative)
        @ np.nan_to_num(y)
        / 2
    )
    assert_allclose(result.value, value, atol=1e-11)
    assert_allclose(
        result.corrected, np.abs(value) - correction(230, result.half_width), atol=1e-11
    )


@pytest.mark.parametrize(("length", "every"), [(359, 1), (100_000, 997)])
@pytest.mark.parametrize("derivative", [0, 1])
def test_the_fast_scan_is_the_plain_formula(rng, length, every, derivative):
    observed, grid = rng.random(length) > 0.1, build_grid(length, None, None)[:, ::every]
    noise = (rng.normal(size=(length, 8)) * observed[:, None]).astype(np.float32)
    corrected = (
        np.abs(textbook_weights(observed, *grid, derivative) @ noise)
        - correction(length, grid[1])[:, None]
    )
    assert_allclose(
        max_corrected(noise, tiles_for(observed, grid, derivative)),
        corrected.max(axis=0),
        atol=1e-6,
    )


def test_an_interval_in_a_gap_is_marked_and_not_tested(rng):
    y = rng.normal(size=300) + np.arange(300) / 20
    y[100:160] = np.nan
    result = ts.trend_test(y, draws=200)
    inside = (result.centre == 130) & (result.half_width <= 30)
    assert inside.any()
    assert not result.tested[inside].any()
    assert result.interval_p_value[inside].isnull().all()


def test_minimal_findings_hold_no_other_of_their_direction(rng):
    result = ts.trend_test(
        3 * np.sin(np.arange(300) / 25) + rng.normal(size=300), sigma=1, draws=500
    )
    start, end = (
        (result.centre - result.half_width).values,
        (result.centre + result.half_width).values,
    )
    direction = result.direction.values * ((start >= 0) & (end <= 300))
    contains = (start[:, None] <= start) & (end[:, None] >= end) & (direction[:, None] == direction)
    assert_array_equal(result.minimal, (direction != 0) & (contains.sum(axis=1) == 1))
    assert set(direction[result.minimal]) == {-1, 1}
    assert_array_equal(result.direction != 0, result.interval_p_value <= 0.05)


def test_grids_for_short_long_and_chosen_scales(rng):
    assert ts.trend_test(rng.normal(size=30), draws=100).sizes["interval"] == 30 * 4 + 1
    assert all(n < build_grid(n, None, None).shape[1] < 4 * n for n in (2000, 10_000, 100_000))
    result = ts.trend_test(rng.normal(size=100), half_widths=[7, 20], centres=[30, 50], draws=100)
    assert list(zip(result.centre.values, result.half_width.values, strict=True)) == [
        (30, 7),
        (50, 7),
        (30, 20),
        (50, 20),
        (50, 50),  # the whole record
    ]
    with pytest.raises(ts.InputError, match="between 2 and 50"):
        ts.trend_test(rng.normal(size=100), half_widths=[70])


def test_the_bootstrap_holds_the_level_where_the_published_rule_does_not(rng):
    y = ar_noise(rng, (100, 300), -0.9)
    assert ts.trend_test(y, noise="published").reject.mean() > 0.12
    assert plausible_count(
        ts.trend_test(y, calibration="bootstrap", draws=256).reject.sum(), 300, 0.05
    )


def test_compared_trends_are_the_plain_formula(rng):
    y = ar_noise(rng, (150, 3), 0.3) * [1, 2, 3] + [5, 0, -5]
    result, lrv = (
        ts.compare_trends(y, noise="published", draws=100),
        ts.long_run_variance(y).lrv.values,
    )
    sums = textbook_weights(np.ones(150), result.centre.values, result.half_width.values, 0) @ (
        y - y.mean(axis=0)
    )
    expected = [
        (sums[:, i] - sums[:, j]) / np.sqrt(lrv[i] + lrv[j]) for i, j in [(0, 1), (0, 2), (1, 2)]
    ]
    assert_allclose(result.value, expected, atol=1e-11)


@pytest.mark.parametrize("pairs", [None, np.array([[0, 1], [2, 3]])])
def test_the_null_of_compared_trends_has_the_plain_law(rng, pairs):
    grid = build_grid(100, None, None)
    z = rng.normal(size=(3000, 100, 4))
    sums = textbook_weights(np.ones(100), *grid, 0) @ (z - z.mean(axis=1, keepdims=True))
    i, j = np.triu_indices(4, 1) if pairs is None else pairs.T
    expected = (
        np.abs(sums[..., i] - sums[..., j]).max(axis=2) / np.sqrt(2) - correction(100, grid[1])
    ).max(axis=1)
    (draws,) = Sampler(Threads(1)).draw(
        [ComparisonNull(np.ones(100, bool), grid, 0, 4, pairs)], 1, 3000
    )
    assert ks_2samp(draws, expected).pvalue > 0.001


def test_clusters_gather_equal_trends(rng):
    y = np.linspace(0, 1, 300)[:, None] * [0, 4, 0, -4, 4] + rng.normal(size=(300, 5))
    result = ts.compare_trends(y, alpha=0.01, draws=1000)
    assert list(result.cluster.values) == [1, 2, 1, 3, 2]
    assert (
        fcluster(
            linkage(result.pair_statistic + 9, "complete"), result.critical_value + 9, "distance"
        ).max()
        == 3
    )


def test_scattered_gaps_do_not_raise_false_alarms(rng):
    y = with_gaps(rng, ar_noise(rng, (240, 300), 0.5))
    assert plausible_count(ts.trend_test(y, noise="published", draws=500).reject.sum(), 300, 0.05)
    assert ts.trend_test(y[:, :100], draws=256).reject.mean() <= 0.075


def test_a_large_step_does_not_pass_for_noise(rng):
    assert ts.trend_test(
        rng.normal(size=(240, 30)) + 15 * (np.arange(240) >= 120)[:, None]
    ).reject.all()
