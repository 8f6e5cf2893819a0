"""The SNHT with no window, and of the spread."""

import numpy as np
import pytest
from helpers import ar_noise, dated, with_gaps
from numpy.testing import assert_allclose
from statsmodels.datasets import nile

import trendscope as ts


def breaks(result):
    return np.flatnonzero(result["is_break"])


def test_the_nile_breaks_at_1899():
    flow = nile.load_pandas().data.astype({"year": int})
    assert list(ts.findings(ts.snht(flow))["date"]) == ["1899"]


@pytest.mark.parametrize("coefficient", [0, 0.7])
@pytest.mark.parametrize("change", ["level", "spread"])
def test_one_error_rate_covers_all_windows(rng, coefficient, change):
    noise = with_gaps(rng, ar_noise(rng, (150, 120), coefficient), 0.05)
    assert ts.snht(noise, change=change, draws=128).reject.mean() <= 0.075


def test_a_step_is_found_nearly_as_often_as_with_the_best_window(rng):
    y = rng.normal(size=(200, 100)) + 1.2 * (np.arange(200) >= 100)[:, None]
    best = max(ts.snht(y, window, draws=256).reject.mean() for window in (25, 50, 90))
    assert ts.snht(y, draws=256).reject.mean() >= best - 0.1


@pytest.mark.parametrize("robust", [False, True])
def test_close_breaks_and_far_ones_are_told_apart(rng, robust):
    shifts = np.zeros(1200)
    shifts[[300, 325, 800]] = [4, -4, 1.5]
    result = ts.snht(rng.normal(size=1200) + shifts.cumsum(), robust=robust, alpha=0.01)
    assert_allclose(breaks(result), [300, 325, 800], atol=6)
    assert_allclose(result["shift"][breaks(result)], [4, -4, 1.5], atol=0.7)


@pytest.mark.parametrize("window", [None, 100])
def test_a_break_in_the_spread_is_dated_sized_and_evened(rng, window):
    time = np.arange(600)[:, None]
    y = dated(rng.normal(size=(600, 20)) * np.where(time < 400, 1, 2.5) + 6 * (time >= 150))
    results = ts.snht(y, window, change="spread", draws=256)
    once = results.isel(series=results["is_break"].sum("time") == 1)
    assert once.sizes["series"] >= 16
    assert np.median(np.abs(once["is_break"].argmax("time") - 400)) <= 6
    assert once["shift"].sum("time").mean() == pytest.approx(1.5, abs=0.2)
    assert once["adjusted"].isel(time=slice(200, 380)).std() == pytest.approx(2.5, rel=0.1)
    result = ts.snht(y[int(once["series"][0])], window, change="spread", draws=256)
    assert "standard deviation of" in ts.summary(result) and ts.plot(result).axes


def test_the_noisier_part_gets_no_breaks_of_its_own(rng):
    y = rng.normal(size=(600, 40)) * np.where(np.arange(600) < 400, 1, 4)[:, None]
    found = ts.snht(y, change="spread", noise="ar", draws=256)["is_break"]
    assert found[380:420].any("time").mean() >= 0.9
    assert found[430:].any("time").mean() <= 0.1


def test_what_needs_one_window_says_so(rng):
    with pytest.raises(ts.InputError, match="Give the `window`"):
        ts.snht(rng.normal(size=100), noise="independent")
