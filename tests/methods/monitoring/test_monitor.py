"""All data here are simulated, except for the Tennessee Eastman files."""

import numpy as np
import pandas as pd
import pytest
from helpers import ar_noise, dated, plausible_count, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import trendscope as ts
from trendscope.methods.monitoring.baseline import Baseline, learn
from trendscope.methods.monitoring.charts import deviations_at, scores
from trendscope.methods.monitoring.tails import DEGREES, Tails

pytestmark = pytest.mark.filterwarnings("ignore::trendscope.ErrorRateWarning")


def stream_of(y, horizon, trend=False):
    return learn(Baseline(y[:, None], np.arange(len(y)), horizon, trend, False)).streams[0]


def test_the_score_is_the_largest_standardised_moving_average(rng):
    y, n = ar_noise(rng, 260, 0.9), 200
    stream, residuals = stream_of(y[:n], 60), y - y[:n].mean()
    charts, deviations = stream.charts, deviations_at(stream.charts, stream.layout, 60)
    assert charts.earlier_weights.any()
    fast = scores(charts, stream.layout, residuals[:, None], np.ones(260, bool), np.zeros(260))
    for age in range(1, 61):
        values, stop = [], n + age
        for k, width in enumerate(charts.widths):
            if width <= age:
                recent = residuals[stop - width : stop].mean()
                earlier = residuals[stop - 2 * width : stop - width].mean()
                deviation = deviations[k, age - 1]
                if 2 * width > age:
                    level_chart = list(charts.widths).index(width)
                    deviation = max(deviation, 0.6 * deviations[level_chart, age - 1])
                values.append(abs(recent - charts.earlier_weights[k] * earlier) / deviation)
        assert_allclose(fast[age - 1, 0], max(values))


def test_on_a_long_white_baseline_the_limits_are_those_of_a_shewhart_chart(rng):
    """Watching one value, the limit is the normal quantile, and the chart's lines are there."""
    y = rng.normal(10, 2, 5001)
    result = ts.monitor(y, 5000, horizon=1, draws=20_000)
    width = stats.norm.ppf(0.975) * y[:-1].std()
    assert_allclose(result.expected[-1], y[:-1].mean())
    assert_allclose(result.upper[-1] - result.expected[-1], width, rtol=0.04)


def test_the_scale_of_heavy_tails_is_that_of_a_maximum_likelihood_fit(rng):
    z = stats.t(3).ppf((np.arange(400) + 0.5) / 400)
    tails = Tails.fit(rng.permutation(z))
    assert DEGREES[tails.probabilities.argmax()] == 3
    scale = stats.t.fit(z, fdf=3, floc=0)[2]
    assert_allclose(tails.scales[0], scale * np.sqrt(3) / z.std(), rtol=0.01)
    assert Tails.fit(stats.norm.ppf((np.arange(400) + 0.5) / 400)).probabilities[-1] > 0.9


@pytest.mark.parametrize("options", [{}, {"trend": True}, {"smallest": 0.5}, {"horizon": 10}])
def test_appending_data_changes_nothing_earlier(rng, options):
    values = ar_noise(rng, (200, 3), 0.5) + 2 * np.sin(np.arange(200) * np.pi / 6)[:, None]
    values[:, 1] += 3 * values[:, 0]
    values[150:, 2] += 6
    y = dated(with_gaps(rng, values, 0.05))
    whole = ts.monitor(y, 120, draws=100, **options)
    assert whole.reject
    for length in (120, 121, 149, 153, 180):
        learn.cache_clear()
        part = ts.monitor(y[:length], 120, draws=100, **options)
        for name in ("score", "limit", "alarm", "expected", "upper"):
            assert_allclose(part[name], whole[name][:length], rtol=1e-9)


@pytest.mark.parametrize("ar", [0, 0.7])
def test_false_alarms_and_power(rng, ar):
    noise = ar_noise(rng, (150, 120), ar) * np.sqrt(1 - ar**2)
    false = caught = 0
    for seed, y in enumerate(noise.T):
        false += int(ts.monitor(y, 100, horizon=50, draws=100, seed=seed).reject)
        y = y + 4 * (np.arange(150) >= 110)
        caught += int(ts.monitor(y, 100, horizon=50, draws=100, seed=seed).alarm[110:125].any())
    assert plausible_count(false, 120, 0.04)
    assert caught >= 108


def test_a_small_lasting_shift_is_found_within_the_limits_for_single_values(rng):
    y = rng.normal(size=1000) + 0.7 * (np.arange(1000) >= 600)
    result = ts.monitor(y, 500, draws=200)
    assert 600 <= result.alarm.values.argmax() < 800
    assert_allclose(result.change_size, 0.7, atol=0.2)
    assert not ts.monitor(y, 500, smallest=1, draws=200).reject


def test_an_alarm_gives_the_start_the_size_and_the_variable(rng):
    y = dated(ar_noise(rng, (300, 4), 0.3), "D").set_axis(list("abcd"), axis=1)
    y.iloc[240:, 2] -= 5
    result = ts.monitor(y, 200, draws=200)
    (row,) = ts.findings(result).to_dict("records")
    assert (row["start"], row["series"]) == (str(y.index[240].date()), "c")
    assert_allclose(row["shift"], -5, atol=0.5)
    assert ts.summary(result).startswith("Alarm at 1950-08-")
    assert not ts.monitor(y, 200, smallest={"c": 7}, draws=200).reject


def test_a_broken_relation_raises_an_alarm_although_each_variable_looks_normal(rng):
    x = ar_noise(rng, 400, 0.5)
    y = np.c_[x, x + 0.02 * rng.normal(size=400) + 0.2 * (np.arange(400) >= 350)]
    result = ts.monitor(y, 300, draws=200)
    assert result.in_relation.any()
    assert result.alarm.values.argmax() == 350


def test_a_later_alarm_elsewhere_does_not_hide_a_broken_relation(rng):
    x, time = ar_noise(rng, 400, 0.5), np.arange(400)
    y = pd.DataFrame({"a": x, "b": x + 0.02 * rng.normal(size=400), "c": rng.normal(size=400)})
    y["b"] += 0.3 * (time >= 320)
    y["c"] += 9 * (time >= 370)
    result = ts.monitor(y, 300, draws=200)
    first, second = ts.findings(result).to_dict("records")
    assert first["series"] in ("a", "b")
    assert (first["alarm"], second["alarm"]) == tuple(result.time.values[[320, 370]])
    assert second["series"] == "c"
    assert f"{first['series']} left the baseline" in ts.summary(result)


def test_one_large_shift_does_not_blame_the_variables_that_it_predicts(rng):
    y = ar_noise(rng, (400, 1), 0.5) + 0.1 * rng.normal(size=(400, 4))
    y[350:, 2] += 12
    assert_array_equal(ts.monitor(y, 300, draws=200).moved, [0, 0, 1, 0])


@pytest.mark.parametrize("size", [3, 30])
def test_a_shift_that_ends_is_told_from_one_that_lasts(rng, size):
    noise, time = rng.normal(size=500), np.arange(500)
    ended = ts.monitor(noise + size * ((time >= 320) & (time < 360)), 300, draws=200)
    assert abs(ts.findings(ended)["end"].item() - 359) <= 2
    assert_allclose(ended.change_size, size, atol=0.5)
    assert "came back to the baseline" in ts.summary(ended)
    assert not ts.monitor(noise + size * (time >= 320), 300, draws=200).came_back.any()


@pytest.mark.parametrize("ar", [0, 0.9])
def test_the_detectable_step_is_caught_and_a_third_of_it_mostly_not(rng, ar):
    caught, step = np.zeros(2), np.arange(150) >= 125
    for y in ar_noise(rng, (150, 30), ar).T:
        size = ts.monitor(y[:100], 100, horizon=50, draws=100).detectable.item()
        for k, share in enumerate((1, 1 / 3)):
            caught[k] += ts.monitor(y + share * size * step, 100, horizon=50, draws=100).reject
    assert caught[0] >= 24
    assert caught[1] <= 15


def test_a_constant_baseline_is_not_said_to_have_been_kept_to(rng):
    y = pd.DataFrame({"flow": rng.normal(size=150), "valve": np.arange(150) >= 120}, dtype=float)
    summary = ts.summary(ts.monitor(y, 100, alpha=0.01, draws=200))
    assert "flow kept to the baseline" in summary
    assert "valve was constant, but later values differ" in summary


def test_an_alarm_after_the_horizon_claims_no_p_value(rng):
    y = rng.normal(size=150) + 20 * (np.arange(150) >= 140)
    summary = ts.summary(ts.monitor(y, 100, horizon=5, alpha=0.01, draws=200))
    assert "the error rate does not cover it" in summary
    assert "(p " not in summary


def test_a_trend_and_a_season_are_carried_forward(rng):
    time = np.arange(360)
    signal = 0.03 * time + 5 * np.sin(time * np.pi / 6)
    y = dated(signal + 0.5 * rng.normal(size=360))
    result = ts.monitor(y, "20 years", trend=True, draws=200)
    assert not result.reject
    assert_allclose(result.expected[:, 0], signal, atol=0.5)
    with pytest.warns(ts.ErrorRateWarning, match="baseline was not stable"):
        ts.monitor(y, "20 years", draws=200)
    y.iloc[280:] -= 0.03 * np.arange(80)  # The rise stops.
    assert ts.monitor(y, "20 years", trend=True, draws=200).change_size < 0


def test_a_step_in_the_baseline_is_warned_of_unless_it_is_too_small_to_matter(rng):
    y = 0.1 * rng.normal(size=150) + (np.arange(150) >= 50)
    assert "it has a step" in ts.monitor(y, 100, draws=19).warnings.item()
    assert not ts.monitor(y, 100, smallest=2, draws=19).warnings.item()


def test_assuming_a_short_memory_finds_small_shifts_sooner(rng):
    runs = ar_noise(rng, (300, 20), 0.5) + 1.6 * (np.arange(300) >= 200)[:, None]
    alarms = [
        sum(int(ts.monitor(y, 200, noise=noise, draws=100).alarm.sum()) for y in runs.T)
        for noise in ("auto", "ar")
    ]
    assert alarms[1] > 1.5 * alarms[0]


def test_a_held_reading_scores_as_the_readings_themselves(rng):
    y = rng.normal(size=150)
    plain, held = ts.monitor(y, 100, draws=200), ts.monitor(np.repeat(y, 5), 500, draws=200)
    assert_allclose(held.score[::5], plain.score)


@pytest.mark.parametrize("baseline", [60, "5 years", "1954", "1954-12", pd.Timestamp("1954-12-01")])
def test_each_way_to_give_the_baseline(rng, baseline):
    result = ts.monitor(dated(rng.normal(size=90)), baseline, draws=19)
    assert result.baseline_samples == result.horizon_samples == 60
    assert_array_equal(np.isnan(result.score), np.arange(90) < 60)


@pytest.mark.parametrize(
    ("baseline", "message"), [(200, "is longer"), ("1990", "is longer"), (3, "at least")]
)
def test_a_baseline_that_does_not_fit_is_refused(rng, baseline, message):
    with pytest.raises(ts.InputError, match=message):
        ts.monitor(dated(rng.normal(size=90)), baseline)


def test_the_result_says_when_the_horizon_has_passed(rng):
    y = rng.normal(size=130)
    assert not ts.monitor(y[:120], 100, horizon=20, draws=19).past_horizon
    with pytest.warns(ts.ErrorRateWarning, match="The horizon ended"):
        assert ts.monitor(y, 100, horizon=20, draws=19).past_horizon


def test_the_tennessee_eastman_faults(shared):
    folder = shared / "data/process/tennessee"
    baseline = np.loadtxt(folder / "d00.dat").T
    for fault in (0, 1, 4, 7):
        y = np.vstack([baseline, np.loadtxt(folder / f"d{fault:02}_te.dat")])
        result = ts.monitor(y, 500, horizon=960)
        assert bool(result.reject) == bool(fault)
        assert not fault or 160 <= result.alarm.values[500:].argmax() < 170
