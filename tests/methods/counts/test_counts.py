from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import plausible_count
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

import trendscope as ts
from trendscope.core import limits
from trendscope.methods.counts.scores import CountNull, intervals_for
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads

FIVE = {"series": ["DEU", "GBR", "ESP", "FRA", "ITA"]}


def textbook_intervals(length):
    spans = [
        (day, day + size - 1)
        for size in (7, 14, 21, 28)
        for day in range(1, length + 1)
        if day % 7 in (1, 4)
    ]
    start, end = np.array([span for span in spans if span[1] <= length]).T
    h, days = (end - start + 1) / length, np.arange(1, length + 1)
    a, b = np.sqrt(np.log(np.e / h)) / np.log(np.log(np.e**np.e / h)), np.sqrt(2 * np.log(1 / h))
    return (days >= start[:, None]) & (days <= end[:, None]), a, b


def test_the_published_comparison_of_five_countries(shared):
    x = ts.prepare(ts.read(shared / "data/covid/ecdc-2020-07-20.csv"), select=FIVE, align_at=100)
    result = ts.compare_counts(x, draws=100_000)
    assert (len(x), result.negatives, result.sizes["interval"]) == (137, 6, 140)
    assert_allclose([result.overdispersion, result.statistic], [14.437716, 15.456874], atol=1e-6)
    published = [
        14.492018,
        7.143061,
        2.733566,
        5.113323,
        14.367324,
        15.456874,
        8.571214,
        10.998903,
        5.686176,
        6.134270,
    ]
    assert_allclose(result.pair_statistic, published, atol=1e-6)
    assert result.critical_value == pytest.approx(2.193, abs=0.013)  # three standard errors
    assert result.pair_differs.all()
    assert_allclose(ts.compare_counts(x, exposure="population", draws=100).exposure, x.population)


@pytest.mark.parametrize("exposure", [None, [1e6, 5e6, 3e5]])
def test_scores_are_the_plain_formula(rng, exposure):
    x = rng.poisson(20, (60, 3)).astype(float)
    x[:10] = 0
    inside, a, b = textbook_intervals(60)
    sums, e = inside @ x, exposure or [1, 1, 1]
    sigma = np.sqrt(np.mean((np.diff(x, axis=0) ** 2).sum(axis=0) / (2 * x.sum(axis=0))))
    with np.errstate(invalid="ignore"):
        psi = np.nan_to_num(
            [
                (sums[:, i] / e[i] - sums[:, j] / e[j])
                / sigma
                / np.sqrt((sums[:, i] + sums[:, j]) / (e[i] * e[j]))
                for i, j in combinations(range(3), 2)
            ]
        )
    assert_allclose(
        ts.compare_counts(x, exposure=exposure, draws=100).corrected,
        a * (np.abs(psi) - b),
        atol=1e-10,
    )
    assert ts.compare_counts(
        x, exposure=exposure, scale_correction=False, draws=100
    ).statistic == pytest.approx(np.abs(psi).max())


@pytest.mark.parametrize(
    ("exposure", "pairs"), [([1, 1, 1, 1], None), ([1, 1, 1, 1], [[0, 3]]), ([1, 30, 900, 2], None)]
)
def test_the_fast_null_has_the_plain_law(rng, exposure, pairs):
    observed, e = np.arange(60) % 9 != 0, np.array(exposure, float)
    inside, a, b = textbook_intervals(60)
    sums = (inside & observed) @ rng.normal(size=(4000, 60, 4)) / np.sqrt(e)
    i, j = np.transpose(pairs or list(combinations(range(4), 2)))
    psi = np.abs(sums[..., i] - sums[..., j]) / np.sqrt(
        (inside & observed).sum(axis=1)[:, None] * (1 / e[i] + 1 / e[j])
    )
    null = CountNull(observed, intervals_for(60, 7, 4), e, pairs and np.array(pairs), True)
    assert (
        ks_2samp(
            Sampler(Threads(1)).draw([null], 1, 4000)[0], (a * (psi.max(axis=2) - b)).max(axis=1)
        ).pvalue
        > 0.001
    )


def test_equal_rates_in_unequal_populations_do_not_differ(rng):
    people = [1e5, 2e6, 4e7]
    x = xr.DataArray(
        rng.poisson(np.array(people) * 1e-3, (140, 600, 3)), dims=("time", "run", "series")
    )
    # The null is exact for a known sigma. Estimating it from three short series adds about 1%.
    assert plausible_count(ts.compare_counts(x, exposure=people, sigma=1).reject.sum(), 600, 0.05)
    assert ts.compare_counts(x.isel(run=0)).reject


def test_chosen_pairs_keep_their_order_and_sign(rng):
    x = pd.DataFrame(rng.poisson([50, 50, 90], (70, 3)), columns=list("abc"))
    result = ts.compare_counts(x, pairs=[("c", "a")], draws=200)
    assert (result["first"].item(), result["second"].item()) == ("c", "a")
    assert set(result.direction.values.ravel()) == {1}
    for options, message in [
        ({"pairs": [("a", "z")]}, "no series 'z'"),
        ({"pairs": [("a", "a")]}, "different"),
        ({"exposure": {"a": 5}}, "b, c"),
    ]:
        with pytest.raises(ts.InputError, match=message):
            ts.compare_counts(x, **options)


def test_too_many_pairs_are_refused():
    with pytest.raises(ts.InputError, match=f"pairs.*limit is {limits.PAIRS:,}"):
        ts.compare_counts(np.ones((30, 600)))


def test_running_totals_are_pointed_out(rng):
    assert (
        "running totals"
        in ts.compare_counts(rng.poisson(9, (50, 2)).cumsum(axis=0), draws=100).warnings.item()
    )


def test_a_population_column_gives_exposures_and_sparse_counts_a_warning(rng, tmp_path):
    rows = [
        f"{day},{name},{rng.poisson(size / 1e4)},{size}"
        for day in range(1, 71)
        for name, size in (("b", 1e3), ("a", 1e5))
    ]
    (tmp_path / "x.csv").write_text("time,region,cases,population\n" + "\n".join(rows) + "\n")
    result = ts.compare_counts(ts.read(tmp_path / "x.csv"), exposure="population", draws=100)
    assert result.exposure.to_series().to_dict() == {"a": 1e5, "b": 1e3}
    assert "b expects only" in result.warnings.item()
