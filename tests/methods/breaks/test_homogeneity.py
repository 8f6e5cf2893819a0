import numpy as np
import pyhomogeneity
import pytest
from helpers import ar_noise, with_gaps
from statsmodels.datasets import nile
from statsmodels.stats.stattools import durbin_watson

import trendscope as ts

THEIRS = {
    "alexandersson": pyhomogeneity.snht_test,
    "pettitt": pyhomogeneity.pettitt_test,
    "buishand": pyhomogeneity.buishand_range_test,
}
TESTS = [*THEIRS, "von_neumann"]


@pytest.mark.parametrize("test", THEIRS)
@pytest.mark.parametrize("noise", ["auto", "independent"])
def test_statistics_and_dates_are_pyhomogeneitys(rng, test, noise):
    y = (rng.normal(size=80) + 0.8 * (np.arange(80) >= 30)).round(1)
    _, last_before, _, statistic, _ = THEIRS[test](y, sim=None)
    result = ts.homogeneity_test(y, test, noise, draws=200)
    assert result.statistic == pytest.approx(statistic)
    assert result.break_time == last_before + 1


def test_von_neumanns_ratio_and_the_tabled_critical_values(rng):
    y = rng.normal(size=100)
    found = {test: ts.homogeneity_test(y, test, "independent", draws=20_000) for test in TESTS}
    assert found["von_neumann"].statistic == pytest.approx(durbin_watson(y - y.mean()))
    # At n = 100 and 5%, from Wijngaard, Klein Tank and Können (2003).
    tabled = {"alexandersson": 9.15, "pettitt": 677, "buishand": 1.62, "von_neumann": 1.67}
    for test, value in tabled.items():
        assert found[test].critical_value == pytest.approx(
            value, rel=0.12 if test == "pettitt" else 0.03
        )


@pytest.mark.parametrize("test", THEIRS)
def test_the_nile_breaks_at_1899(test):
    flow = nile.load_pandas().data.astype({"year": int})
    assert list(ts.findings(ts.homogeneity_test(flow, test))["date"]) == ["1899"]


@pytest.mark.parametrize("test", TESTS)
def test_only_the_noise_model_holds_the_level_under_autocorrelation(rng, test):
    noise = with_gaps(rng, ar_noise(rng, (100, 100), 0.6), 0.05)
    assert ts.homogeneity_test(noise, test, "independent", draws=256).reject.mean() > 0.3
    assert ts.homogeneity_test(noise, test, draws=256).reject.mean() <= 0.075


def test_the_first_and_last_values_of_alternating_noise_raise_no_alarm(rng):
    assert ts.homogeneity_test(ar_noise(rng, (100, 100), -0.9), draws=256).reject.mean() <= 0.1
