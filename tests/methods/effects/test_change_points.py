import json

import numpy as np
import pandas as pd
import pytest
import ruptures
import xarray as xr
from helpers import ar_noise, dated, plausible_count, run_config, summary_of, with_gaps
from numpy.testing import assert_allclose

import trendscope as ts
from trendscope.methods.effects.proposals import partitions

TIME = np.arange(1, 121)[:, None]


def years(result, name="change_time"):
    return result[name].dt.year.values.tolist()


@pytest.fixture
def reference(shared):
    return json.loads((shared / "reference/regression.json").read_text())


def test_the_nile_has_one_step_from_1899(shared, reference):
    nile = ts.read(shared / "data/changes/nile.csv")
    result = ts.change_points(nile)
    assert years(result) == [1899] and list(result["change_kind"]) == ["step"]
    textbook = ts.change_points(nile, kinds="step", noise="independent")
    assert years(textbook) == [reference["nile"]["last_year_of_old_level"] + 1]
    assert_allclose(textbook["step"], reference["nile"]["step"])
    assert_allclose(textbook["fitted"][[0, -1]], reference["nile"]["means"])


@pytest.mark.parametrize(("file", "key"), [("hadcrut5", "hadcrut"), ("gistemp", "gistemp")])
def test_global_warming_has_its_last_kink_in_the_1970s(shared, reference, file, key):
    record, expected = ts.read(shared / f"data/changes/{file}_annual.csv"), reference[f"{key}_kink"]
    result = ts.change_points(record)
    assert 1960 <= years(result)[-1] <= 1980 and result["change_kind"][-1] == "kink"
    assert "No further change was found since" in ts.summary(result)
    assert not ts.change_points(ts.prepare(record, start=1970))["reject"]
    textbook = ts.change_points(record, kinds=["kink"], number=1, noise="independent")
    assert years(textbook) == [round(expected["date"])]
    assert_allclose(textbook["slope"], expected["slopes_per_year"], rtol=0.005)
    # The R package's errors allow for the date too.
    errors = (textbook["slope_high"] - textbook["slope_low"]) / (2 * 1.977)
    assert_allclose(errors, expected["slope_se"], rtol=0.06)


def test_joinpoints_sample_gives_its_own_dates_and_annual_changes(shared):
    table = pd.read_csv(shared / "data/changes/nci_rates.csv", index_col="year")
    table = table[table["sex"] == "Both"]
    options = {"kinds": ["kink"], "scale": "log", "noise": "independent", "number": 3}
    result = ts.change_points(table["rate"], errors=table["se"], **options)
    assert list(result["change_time"]) == [1985, 1995, 1998]
    assert_allclose(100 * np.expm1(result["slope"]), [0.81, -1.82, 1.60, -2.50], atol=0.005)
    assert_allclose(result["average_slope"], np.average(result["slope"], weights=[10, 10, 3, 11]))
    assert "average annual percent change" in ts.summary(result)


def test_every_german_wave_rises_and_falls(shared):
    table = pd.read_csv(shared / "data/covid/rki_germany.csv", index_col=0, parse_dates=True)
    cases = table[table["Altersgruppe"] == "00+"]["Faelle_neu"]["2020":"2021"]
    result = ts.change_points(cases, scale="counts")
    slopes = pd.Series(result["slope"].values, result["segment_start"].values)
    rising = ["2020-03-10", "2020-10-15", "2021-03-15", "2021-07-25", "2021-11-01"]
    falling = ["2020-04-20", "2021-01-25", "2021-05-15", "2021-12-15"]
    assert all(slopes.asof(day) > 0 for day in rising)
    assert all(slopes.asof(day) < 0 for day in falling)
    text = ts.summary(result)
    assert "doubling every" in text and "halving every" in text and "weekday pattern" in text


def test_the_benchmark_of_real_noise(shared):
    data, truth = (
        pd.read_csv(shared / f"data/changes/{name}.csv", index_col=0)
        for name in ("benchmark", "benchmark_truth")
    )
    result = ts.change_points(data).isel(change=0)
    found = result[["changes", "change_kind", "earliest", "latest"]].to_dataframe().join(truth)
    for signal in "none", "line":
        alarms = (found["changes"] > 0)[found["signal"] == signal].sum()
        assert plausible_count(alarms, 60, 0.1)
    one = found[(found["n_changes"] == 1) & (found["changes"] == 1)]
    date = one["date"] + (one["kind"] == "step")
    assert plausible_count(240 - len(one), 240, 0.3)
    assert (one["change_kind"] == one["kind"]).mean() >= 0.85
    assert ((one["earliest"] <= date) & (date <= one["latest"])).mean() >= 0.88


@pytest.mark.parametrize("noise", ["white", "persistent", "gaps", "heavy tails", "sparse counts"])
def test_noise_on_a_line_seldom_has_a_change(rng, noise):
    shape = (60, 150)
    y = {
        "white": lambda: rng.normal(size=shape),
        "persistent": lambda: ar_noise(rng, shape, 0.8),
        "gaps": lambda: with_gaps(rng, ar_noise(rng, shape, 0.4)),
        "heavy tails": lambda: rng.standard_t(3, shape),
        "sparse counts": lambda: rng.poisson(np.exp(TIME[:60] / 60 - 0.5), shape),
    }[noise]()
    is_counts = noise == "sparse counts"
    result = ts.change_points(y, scale="counts") if is_counts else ts.change_points(y + TIME[:60])
    assert result["reject"].mean() <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)
    assert ((result["changes"] > 0) == result["reject"]).all()


def test_the_answer_does_not_depend_on_a_line_or_the_unit(rng):
    y = ar_noise(rng, 120, 0.3) + 4 * (TIME[:, 0] >= 50)
    plain, other = ts.change_points(y), ts.change_points(1e6 + 1e-3 * y)
    assert list(plain["change_time"]) == list(other["change_time"]) != []
    assert_allclose(other["statistic"], plain["statistic"], atol=1e-3)
    assert_allclose(other["step"], 1e-3 * plain["step"], rtol=1e-4)


def test_intervals_of_dates_and_slopes_cover(rng):
    result = ts.change_points(ar_noise(rng, (120, 80), 0.3) + 0.25 * np.maximum(TIME - 70, 0))
    one = result.isel(series=(result["changes"] == 1).values)
    first = one.isel(change=0)
    assert one.sizes["series"] >= 70 and (first["change_kind"] == "kink").mean() >= 0.9
    assert ((first["earliest"] <= 70) & (first["latest"] >= 70)).mean() >= 0.88
    for segment, slope in enumerate([0, 0.25]):
        ends = one.isel(segment=segment)
        assert ((ends["slope_low"] < slope) & (ends["slope_high"] > slope)).mean() >= 0.88


def test_many_changes_do_not_hide_each_other(rng):
    steps = 5.0 * (np.arange(240) // 30 % 2) + rng.normal(size=240)
    result = ts.change_points(steps)
    assert_allclose(result["change_time"], np.arange(31, 240, 30), atol=1)
    zigzag = np.abs(np.arange(240) % 96 - 48) / 3 + rng.normal(size=240)
    assert_allclose(ts.change_points(zigzag)["change_time"], np.arange(49, 240, 48), atol=4)


def test_the_proposals_hold_the_optimal_partition_of_ruptures(rng):
    y = np.repeat([0, 4, -1, 3, 7], 24) + rng.normal(size=120)
    expected = ruptures.Dynp("l2", min_size=3, jump=1).fit(y).predict(4)[:-1]
    assert expected in [list(cuts) for cuts in partitions(y, np.ones(120), 3)]


def test_single_outliers_are_no_changes_and_do_not_bias_one(rng):
    y = rng.normal(size=120) + 5 * (TIME[:, 0] >= 61)
    y[[20, 119]] += [40, -30]
    result = ts.change_points(y)
    assert list(result["change_time"]) == [61] and abs(result["step"][0] - 5) < 1
    assert list(np.flatnonzero(result["is_outlier"])) == [20, 119]
    assert "Outliers were left out" in ts.summary(result)


def test_a_smooth_curve_is_named_and_a_sharp_peak_is_not(rng):
    noise, time = 0.5 * rng.normal(size=120), TIME[:, 0]
    assert "smooth curve" in ts.summary(ts.change_points(noise + ((time - 60) / 20) ** 2))
    assert "smooth curve" not in ts.summary(ts.change_points(noise + abs(time - 60) / 3))


def test_a_long_record_is_dated_to_the_day_beside_its_season_and_a_gap(rng):
    days = np.arange(3000)
    y = ar_noise(rng, 3000, 0.5) + 10 * np.sin(2 * np.pi * days / 365.25) + 9 * (days >= 1234)
    y += 9 * (days >= 2450)
    y[2400:2500] = np.nan
    record = dated(y, "D")
    result = ts.change_points(record)
    assert list(result["change_time"].values) == list(record.index[[1234, 2500]].values)
    assert result["earliest"][1] <= record.index[2400] and result["cycles"] == "the annual cycle"


def test_sizes_are_those_of_fit_trend_at_the_same_dates(rng):
    exposure = rng.uniform(500, 1500, 120)
    counts = rng.poisson(exposure * np.exp(0.004 * TIME[:, 0] - 0.5 * (TIME[:, 0] >= 80)))
    options = {"scale": "counts", "exposure": exposure, "covariates": rng.normal(size=120)}
    result = ts.change_points(counts, **options)
    assert list(result["change_time"]) == [80]
    known = ts.fit_trend(counts, steps=[80], **options)
    assert_allclose(result["step"], known["estimate"].sel(term="step"))
    assert_allclose(result["fitted"], known["fitted"])


def test_counts_that_start_from_nothing_are_dated(rng):
    result = ts.change_points(np.r_[np.zeros(40), rng.poisson(30, 40)], scale="counts")
    assert 41 in result["change_time"] and np.isfinite(result["fitted"]).all()


@pytest.mark.parametrize("kind", ["step", "kink"])
def test_the_detectable_size_is_found_about_four_times_in_five(rng, kind):
    noise = ar_noise(rng, (120, 80), 0.3)
    size = ts.change_points(noise)[f"detectable_{kind}"].median().item()
    change = TIME > 60 if kind == "step" else np.maximum(TIME - 61, 0)
    assert 0.65 <= ts.change_points(noise + size * change)["reject"].mean() <= 0.95


def test_a_control_without_slow_swings_lets_a_faint_change_be_found(rng):
    y = rng.normal(size=(120, 30)) + 0.05 * np.maximum(TIME - 60, 0)
    alone, guided = (
        ts.change_points(y, control=c, draws=500) for c in (None, rng.normal(size=4000))
    )
    assert guided["reject"].sum() > alone["reject"].sum()


def test_a_lazy_batch_is_padded_and_has_the_same_changes(rng):
    y = xr.DataArray(rng.normal(size=(120, 3)) + [0, 6, 6] * (TIME > 40), dims=("time", "cell"))
    whole, lazy = ts.change_points(y), ts.change_points(y.chunk(cell=2))
    assert lazy["step"].chunks and ts.findings(lazy).equals(ts.findings(whole))
    assert_allclose(lazy["change_time"][0], [np.nan, 41, 41])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"number": 6}, "too short for 6 changes"),
        ({"kinds": []}, "kinds"),
        ({"kinds": ["jump"]}, "'step' or 'kink'"),
        ({"scale": "log"}, "positive"),
    ],
)
def test_what_cannot_be_searched_is_refused(rng, options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.change_points(rng.normal(size=20), **options)


def test_a_config_gives_the_librarys_numbers_with_and_without_a_change(tmp_path, rng):
    table = dated(rng.normal(size=(60, 2)) + [0, 6] * (TIME[:60] > 30)).set_axis(["a", "b"], axis=1)
    table.to_csv(tmp_path / "data.csv", index_label="date")
    analysis = {"dataset": "d", "method": "change_points", "options": {"draws": 300}}
    analyses = {"both": analysis, "none": analysis | {"prepare": {"select": {"series": "a"}}}}
    run_config(tmp_path, {"datasets": {"d": {"path": "data.csv"}}, "analyses": analyses})
    stored = xr.load_dataset(tmp_path / "results/both/result.nc")
    expected = ts.change_points(table, draws=300)
    for name in "p_value", "p_value_if_short_memory", "step":
        assert_allclose(stored[name], expected[name])
    assert list(ts.findings(stored)["date"]) == ["1952-07"]
    assert len(pd.read_csv(tmp_path / "results/both/tables/segments.csv")) == 3
    assert "no significant change point" in summary_of(tmp_path, "none")["sentences"][0]


@pytest.mark.parametrize("sd", [0, 0.01, 0.05])
def test_clean_steps_bring_no_further_changes(rng, sd):
    y = 1.0 * (TIME > 30) + 2 * (TIME > 70) + sd * rng.normal(size=(120, 20))
    assert (ts.change_points(y)["changes"] == 2).mean() >= 0.8


@pytest.mark.parametrize("data", ["rounded", "rare cases", "growth", "onset"])
def test_ties_and_zeros_are_no_changes(rng, data):
    shape, expected = (120, 40), int(data == "onset")
    y = {
        "rounded": lambda: rng.normal(0, 0.27, shape).round(),
        "rare cases": lambda: rng.poisson(0.05, shape),
        "growth": lambda: rng.poisson(np.exp(0.1 * TIME), shape),
        "onset": lambda: rng.poisson(20, shape) * (TIME > 50),
    }[data]()
    changes = ts.change_points(y, scale="linear" if data == "rounded" else "counts")["changes"]
    assert plausible_count((changes > expected).sum(), 40, 0.05) and changes.min() == expected
