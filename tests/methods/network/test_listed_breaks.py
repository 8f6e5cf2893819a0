"""Every adjustment of a network is visible in its findings and its summary."""

import numpy as np
import pandas as pd
import pytest
from helpers import dated
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts
from trendscope.figures.open_result import open_result
from trendscope.methods.network import words
from trendscope.methods.network.listed_breaks import ListedBreak, list_breaks
from trendscope.studies.networks import adjustment_errors, simulate_network


def assert_findings_show_the_adjustment(result):
    findings, summary = ts.findings(result), ts.summary(result)
    change = (result["homogenised"] - result["observations"]).to_pandas()
    for station, added in change.items():
        added = added.dropna()
        for row in findings[findings["series"] == station].itertuples():
            before, added = added[added.index < row.date], added[added.index >= row.date]
            limits = [row.min_adjustment, row.max_adjustment]
            assert_allclose([before.min(), before.max()], limits, atol=1e-9)
            assert row.significant or row.probability > 0.5
            assert row.earliest <= row.date <= row.latest
            assert f"at {row.date} ({'' if row.significant else 'not '}significant" in summary
        assert not added.any()


def test_a_clean_real_network_is_moved_less_than_by_climatol(shared):
    def read(name):
        return pd.read_csv(shared / "data/acorn" / name, index_col=0, parse_dates=True)

    clean = read("tmax_monthly.csv")[read("broken_2.csv").columns]
    result = ts.homogenise_network(clean)
    # Climatol 4.4-0, with its defaults, moves a clean network by 0.16 K.
    assert adjustment_errors(result["homogenised"].to_pandas(), clean)[0] < 0.16
    assert_findings_show_the_adjustment(result)


@pytest.mark.parametrize("adjust", ["constant", "seasonal", "ratio", "quantiles"])
def test_each_kind_of_adjustment_is_listed(rng, adjust):
    y = 10 + simulate_network(rng, 5, 300, 2)[0]
    y[:40, 0] = y[260:, 1] = y[100:130, 2] = np.nan
    result = ts.homogenise_network(dated(y), adjust=adjust)
    assert result["adjustment"].fillna(0).any()
    assert_findings_show_the_adjustment(result)


def test_a_probable_break_is_marked_and_the_findings_add_up_to_the_adjustment(rng):
    y = dated(simulate_network(rng, 6, 360, 0)[0])
    y.iloc[120:, 0] += 2
    # Station 1 gets a step of exactly four standard errors, noise included. That is convincing at a
    # documented date, but below the critical value of about 4.7 for a search at this level.
    difference = y[1] - y.iloc[:, 2:].mean(axis=1)
    size = 4 * difference.std() * np.sqrt(1 / 240 + 1 / 120)
    y.iloc[240:, 1] += size - (difference.iloc[240:].mean() - difference.iloc[:240].mean())
    history = [{"date": "1970-01", "label": "Moved", "series": 1}]
    result = ts.homogenise_network(y, adjust="constant", events=history, alpha=0.001, draws=4000)
    findings = ts.findings(result)
    assert findings["significant"].sum() == result["is_break"].sum()
    (probable,) = findings[~findings["significant"]].itertuples()
    assert probable.date == "1970-01" and pd.isna(probable.p_value)
    assert probable.shift == pytest.approx(size, abs=2 * probable.standard_error)
    assert "1 break that is likelier than not, but not significant" in ts.summary(result)
    rebuilt = y.copy()
    for row in findings.itertuples():
        rebuilt.loc[y.index < row.date, int(row.series)] += row.shift_removed
    assert_allclose(result["homogenised"], rebuilt)
    assert_array_equal(result["homogenised"][:, 2:], y.iloc[:, 2:])
    assert ts.plot(result).axes and ts.plot(result, "1").axes


def test_the_findings_give_the_size_of_a_break_in_the_season(rng):
    y = simulate_network(rng, 6, 360, 0)[0]
    y[180:, 0] += 1 + 1.5 * np.cos(2 * np.pi * np.arange(180) / 12 + 1)
    findings = ts.findings(ts.homogenise_network(dated(y), adjust="seasonal"))
    # The standard errors are about 0.06 for the mean and 0.08 for the amplitude.
    assert findings["shift_removed"].sum() == pytest.approx(1, abs=0.25)
    assert findings["seasonal_shift_removed"].max() == pytest.approx(1.5, abs=0.25)


def test_a_break_is_probable_if_most_sweeps_have_it_beside_the_significant_ones():
    # Of ten sweeps, all have a break at 20, seven one near 60, and four one at 85.
    sampled = [[20] for _ in range(10)]
    for dates, date in zip(sampled, [57, 59, 60, 60, 60, 61, 63], strict=False):
        dates.append(date)
    for dates in sampled[:4]:
        dates.append(85)
    observed = np.ones(100, bool)
    assert list_breaks(sampled, [22], observed, 5, 6, 0.95) == [
        ListedBreak(22, True, 1.0, 22, 22),
        ListedBreak(60, False, 0.7, 57, 63),
    ]
    assert len(list_breaks(sampled, [22], observed, 5, 39, 0.95)) == 1
    observed[55:70] = False
    assert list_breaks(sampled, [22], observed, 5, 6, 0.95)[1].date == 70


@pytest.mark.parametrize("adjust", ["none", "auto"])
def test_the_words_claim_no_adjustment_where_none_was_made(rng, adjust):
    result = ts.homogenise_network(simulate_network(rng, 4, 120, 0)[0], adjust=adjust, alpha=0.005)
    assert "The test has 80% power for a step of" in ts.summary(result)
    assert "We adjusted" not in words.paragraph(open_result(result)[0])
