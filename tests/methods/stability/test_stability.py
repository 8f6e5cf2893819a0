import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ar_noise, plausible_count
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import trendscope as ts
from trendscope.methods.stability.diagnosis import dummies, lasso_path
from trendscope.methods.stability.forward_search import forward_search
from trendscope.methods.stability.nulls import lag_rows
from trendscope.methods.stability.outliers import outlier_sizes
from trendscope.methods.stability.signed_ranks import signed_ranks

#: Exact least squares, where dfphase1 miscounts a segment by one time.
EXACT = {
    "student": {31: 129.5188, 10: 145.3685, 41: 156.8736},
    "gravel": {25: 32.0295, 44: 39.4789, 19: 43.4287},
    "ryan": {10: 18.8657, 20: 33.5107, 6: 41.5765, 11: 48.6516},
}


@pytest.mark.parametrize("name", EXACT)
def test_the_reference_results(shared, name):
    expected = json.loads((shared / "reference/stability.json").read_text())[name]
    result = ts.stability_test(ts.read(shared / f"data/process/{name}.csv"), "none", draws=2000)
    assert_allclose(result.centre, expected["centre"], atol=1e-6, rtol=1e-7)
    assert_allclose(result.scatter, expected["scatter"], atol=1e-6)
    assert_array_equal(result.shift_time[: len(EXACT[name])], list(EXACT[name]))
    assert_allclose(result.explained[: len(EXACT[name])], list(EXACT[name].values()), atol=1e-4)
    first = expected["forward"][0]
    assert_allclose(
        [result.null_mean[0], result.null_sd[0]], [first["null_mean"], first["null_sd"]], atol=0.25
    )
    assert result.p_value < 0.005
    kept = [
        {
            "kind": kind.title(),
            "time": time,
            "variables": ",".join(map(str, np.flatnonzero(moved) + 1)),
        }
        for kind, time, moved in zip(
            result.shift_kind.values, result.shift_time.values, result.shifted.values, strict=True
        )
        if moved.any()
    ]
    assert kept == expected["kept"]


def test_signed_ranks_centre_on_the_spatial_median_and_share_ties(rng):
    x = rng.integers(0, 4, (1, 60, 1, 2)).astype(float)
    found = signed_ranks(x)
    z = (x[0, :, 0] - found.centre[0]) @ found.whitener[0]
    norms = np.linalg.norm(z, axis=1)
    assert_allclose(
        found.whitener[0].T @ found.scatter[0] @ found.whitener[0], np.eye(2), atol=1e-12
    )
    assert all(
        np.linalg.norm(z - step, axis=1).sum() > norms.sum()
        for step in rng.normal(0, 1e-3, (20, 2))
    )
    radii = np.sqrt(stats.chi2.ppf(stats.rankdata(norms.round(9)) / 61, 2))
    assert_allclose(found.ranks[0, :, 0], z * (radii / norms * (norms > 1e-6))[:, None], atol=1e-9)


@pytest.mark.parametrize(
    ("order", "replicates", "lars"),
    [(0, 1, False), (0, 3, False), (2, 1, False), (2, 3, False), (1, 1, True)],
)
def test_the_forward_search_is_plain_least_squares(rng, order, replicates, lars):
    m = 50
    u = ar_noise(rng, (m, 2), 0.3) + (np.arange(m) > 20)[:, None]
    found = forward_search(u[None], lag_rows(np.ones(m, bool), order), 4, replicates, lars)

    def residuals(chosen):
        columns = dummies(np.array(chosen, int), m)[order:]
        designs = [
            np.column_stack(
                [np.ones(m - order), columns, *(y[order - k : m - k] for k in range(1, order + 1))]
            )
            for y in u.T
        ]
        return np.array(
            [
                y[order:] - x @ np.linalg.lstsq(x, y[order:])[0]
                for x, y in zip(designs, u.T, strict=True)
            ]
        )

    def explained(chosen):
        before, after = ((residuals(shifts) ** 2).sum(axis=1) for shifts in ([], chosen))
        return (
            (m - order) * np.log(before / after).sum()
            if order
            else replicates * (before - after).sum()
        )

    def correlation(chosen):
        return sum(
            np.corrcoef(r, dummies(np.array(chosen[-1:]), m)[order:, 0])[0, 1] ** 2
            for r in residuals(chosen[:-1])
        )

    chosen = []
    for k in range(4):
        steps = [
            t
            for t in range(order, m)
            if min(abs(t - b) for b in [order, m, *(c for c in chosen if c < m)]) > 5
        ]
        isolated = [c for c in range(m + order, 2 * m) if c not in chosen] if replicates > 1 else []
        chosen = max(
            ([*chosen, c] for c in steps + isolated), key=correlation if lars else explained
        )
        assert found.explained[0, k] == pytest.approx(explained(chosen))
    assert list(found.candidates[0]) == chosen


def test_every_knot_of_the_lasso_path_is_optimal(rng):
    x = rng.normal(size=(30, 10)) @ rng.normal(size=(10, 10))
    y = rng.normal(size=30)
    knots = list(lasso_path(x.T @ x, x.T @ y))
    for beta in knots:
        correlation = x.T @ (y - x @ beta)
        assert_allclose(
            correlation[beta != 0], np.abs(correlation).max() * np.sign(beta[beta != 0]), atol=1e-7
        )
    assert_allclose(knots[-1], np.linalg.lstsq(x, y)[0], atol=1e-7)


def test_only_the_serial_test_holds_its_level_under_autocorrelation(rng):
    x = xr.DataArray(ar_noise(rng, (200, 150, 3), 0.5), dims=("time", "run", "series"))
    assert plausible_count(ts.stability_test(x).reject.sum(), 150, 0.05)
    assert ts.stability_test(x[:, :10], "none", draws=100).reject.all()


def test_a_step_is_named_dated_and_sized_in_any_units(rng):
    x = ar_noise(rng, (200, 3), 0.5)
    x[120:, 1] += 3
    x[[5, 50, 51], 0] = np.nan
    result = ts.stability_test(pd.DataFrame(x * [1e-4, 10, 1e6], columns=list("abc")))
    assert result.reject & result.guaranteed
    assert result.draws < 300
    assert abs(result.shift_time[0] - 121) <= 2
    assert list(result.shifted[0].values) == [False, True, False]
    assert result.shift_size[0, 1] == pytest.approx(30, abs=9)
    assert ts.stability_test(x, selection="lars").shifted[:, 1].any()
    assert result.fitted[[5, 50]].isnull().all()
    assert result.statistic == pytest.approx(ts.stability_test(x).statistic)


def test_at_the_cap_a_decision_is_not_guaranteed(rng):
    result = ts.stability_test(rng.normal(size=100) + 3 * (np.arange(100) > 50), draws=100)
    assert (result.draws, result.reject, result.guaranteed) == (50, True, False)


@pytest.mark.parametrize("dependence", ["none", "serial"])
def test_one_variable_with_many_ties(rng, dependence):
    x = rng.integers(0, 3, 150) + 2 * (np.arange(150) >= 70)
    result = ts.stability_test(x, dependence)
    assert result.reject
    assert abs(result.shift_time[0] - 71) <= 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(c=2 * x["a"] + 1), "a, c duplicate"),
        (lambda x: x.assign(b=np.where(x.index < 5, x["b"], np.nan)), "b has the fewest"),
        (lambda x: x[:9], "at least 12"),
        (lambda x: np.tile(x, 20) ** np.arange(1, 61), "60 variables need at least 121"),
    ],
)
def test_unusable_variables_are_named(rng, change, message):
    with pytest.raises(ts.InputError, match=message):
        ts.stability_test(change(pd.DataFrame(rng.random((40, 3)), columns=list("abc"))), "none")


def test_variables_that_move_together_are_all_named(rng):
    x = (
        2 * ar_noise(rng, (300, 1), 0.6)
        + ar_noise(rng, (300, 3), 0.6)
        + (np.arange(300) >= 150)[:, None] * [10, 8, 6]
    )
    result = ts.stability_test(x)
    assert_allclose(result.shift_size[0], [10, 8, 6], atol=1.5)
    assert not result.shifted[1:].any()


def test_an_outlier_is_named_apart_from_the_verdict(rng):
    x = ar_noise(rng, (300, 3), 0.5)
    x[120, 2] += 10
    result = ts.stability_test(x, alpha=0.01)
    assert np.argwhere(result["is_outlier"].values).tolist() == [[120, 2]] and not result.reject
    assert "outlier" in ts.summary(result) and list(ts.findings(result)["kind"]) == ["outlier"]


@pytest.mark.parametrize("coefficient", [-0.5, 0, 0.9])
def test_normal_noise_and_steps_seldom_have_outliers(rng, coefficient):
    x = ar_noise(rng, (200, 200, 2), coefficient) + 20 * (np.arange(200) > 90)[:, None, None]
    assert np.mean([outlier_sizes(run, 0.05).any() for run in x.swapaxes(0, 1)]) <= 0.075


def test_the_excursion_in_a_process_log(shared):
    rows = ts.findings(ts.stability_test(ts.read(shared / "cases/spike.csv")))
    (row,) = rows[rows["kind"] == "outlier"].itertuples()
    assert (row.series, row.date[-5:]) == ("Flow", "11:00")


def test_many_stable_variables_do_not_hide_a_fault_in_one(rng):
    x = ar_noise(rng, (120, 150), 0.4)
    x[:, 1], x[:, 2] = 2 * x[:, 0] + 1, 7  # a duplicate and a constant
    x[40:, 99] += 6 * x[:, 99].std()
    result = ts.stability_test(pd.DataFrame(x).add_prefix("v"), draws=300)
    assert result["series_p_value"].sel(series="v99") <= 0.05
    assert "a step from 41: +" in ts.summary(result)
    rows = ts.findings(result)
    assert rows[rows["series"] == "v99"]["date"].tolist() == [41]


@pytest.mark.parametrize(("fault", "variable"), [("01", 0), ("04", 50), ("07", 44)])
def test_tennessee_eastman_faults_are_dated_and_named(shared, fault, variable):
    """Each fault begins at sample 161. The variable is the one whose mean moves furthest."""
    x = np.loadtxt(shared / f"data/process/tennessee/d{fault}_te.dat")
    result = ts.stability_test(x, draws=200)
    assert result["reject"] and result["series_p_value"][variable] <= 0.05
    times = result["shift_time"].values[result["shifted"].values[:, variable]]
    assert 161 <= times.min() <= 175


def test_replicates_do_not_hide_two_steps(rng):
    level = np.repeat([0, 2, 0.5], 25)
    x = rng.normal(size=(75, 5, 1)) + level[:, None, None]
    rows = ts.findings(ts.stability_test(x))
    assert_allclose(rows[rows["kind"] == "step"][["date", "shift"]], [[26, 2], [51, -1.5]], atol=1)


def test_subgroups_of_unequal_size_are_tested_by_their_means(rng):
    x = rng.normal(size=(100, 6, 1)) + 1.5 * (np.arange(100) >= 50)[:, None, None]
    x[np.arange(6) >= rng.integers(3, 7, (100, 1))] = np.nan
    result = ts.stability_test(x)
    assert result["statistic"] == pytest.approx(ts.stability_test(np.nanmean(x, 1))["statistic"])
    assert abs(ts.findings(result)["date"][0] - 51) <= 2
    assert "3 to 6 values" in result.attrs["notes"]


def test_one_huge_shock_is_no_shift_but_a_jump_that_stays_is(rng):
    time, alarms = np.arange(200), np.zeros(2)
    for seed, y in enumerate(ar_noise(rng, (200, 20), 0.7).T):
        after = np.maximum(time - 100, 0)
        for k, decay in enumerate((0.7, 1)):
            x = y + 40 * decay**after * (time >= 100)
            alarms[k] += ts.stability_test(x, draws=200, seed=seed)["reject"]
    assert alarms[0] <= 4
    assert alarms[1] == 20
