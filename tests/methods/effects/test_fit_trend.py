import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import ar_noise, dated, plausible_count, run_config, simulated_grid, summary_of
from numpy.testing import assert_allclose

import trendscope as ts

ENDS = ["estimate", "low", "high"]


def ends_of(result, term):
    return np.array([result[name].sel(term=term) for name in ENDS])


def assert_agrees(result, fitted, columns, rtol=1e-7):
    """`fitted` is from statsmodels, and `columns` are the places of our terms in it."""
    assert_allclose(result["estimate"], fitted.params[columns], rtol=rtol)
    assert_allclose(np.c_[result["low"], result["high"]], fitted.conf_int()[columns], rtol=rtol)
    assert_allclose(result["term_p_value"], fitted.pvalues[columns], rtol=1e-4, atol=1e-200)


@pytest.mark.parametrize("weighted", [False, True])
def test_independent_noise_gives_least_squares(rng, weighted):
    years = (np.arange(120) - 59.5) / 12
    x, errors = rng.normal(size=122), rng.uniform(1, 3, 120) if weighted else np.ones(120)
    months = np.eye(12)[np.arange(120) % 12]
    trend = [years, years**2 / 2, years >= years[40], np.maximum(years - years[80], 0)]
    design = np.column_stack([*trend, x[:-2], months])
    y = design @ rng.normal(size=17) + errors * rng.normal(size=120)
    y[[5, 39, 40, 77]] = np.nan
    result = ts.fit_trend(
        dated(y),
        2,
        steps=["1953-05"],
        kinks=[pd.Timestamp("1956-09-01")],
        covariates=dated(x, start="1949-11-01").rename("x"),
        lags=2,
        season=True,
        errors=errors if weighted else None,
        noise="independent",
    )
    expected = sm.WLS(y, design, errors**-2.0, missing="drop").fit()
    assert list(result["term"]) == ["slope", "acceleration", "step", "kink", "x"]
    assert_agrees(result, expected, range(5))
    assert_allclose(result["fitted"], design @ expected.params)
    assert_allclose(
        result["expected"], np.delete(design, [2, 3], 1) @ np.delete(expected.params, [2, 3])
    )
    assert_allclose(
        (result["adjusted"] - result["trend"]).dropna("time"), expected.resid, atol=1e-9
    )


def test_the_band_under_independent_noise_is_that_of_least_squares(rng):
    y = rng.normal(size=30)
    result = ts.fit_trend(y, noise="independent")
    expected = sm.OLS(y, sm.add_constant(np.arange(30))).fit().get_prediction().conf_int()
    assert_allclose(np.c_[result["trend_low"], result["trend_high"]], expected)


def test_independent_counts_give_the_quasi_poisson_model(rng):
    days, exposure = np.arange(90), rng.uniform(50, 100, 90)
    y = rng.negative_binomial(5, 5 / (5 + exposure * np.exp(-3 + 0.02 * days - (days >= 50))))
    assert (y == 0).any()
    result = ts.fit_trend(y, steps=51, scale="counts", exposure=exposure, noise="independent")
    design = np.column_stack([days, days >= 50, np.ones(90)])
    model = sm.GLM(y, design, sm.families.Poisson(), exposure=exposure)
    expected = model.fit(scale="X2", use_t=True, tol=1e-12)
    assert_agrees(result, expected, range(2), rtol=1e-6)
    ratios = np.exp(-np.r_[expected.params[1], expected.conf_int()[1][::-1]])
    averted = [result[name] for name in ("averted", "averted_low", "averted_high")]
    assert_allclose(averted, y[50:].sum() * (ratios - 1), rtol=1e-6)


def test_sicilys_smoking_ban_has_its_published_rate_ratio(shared):
    admissions, people = (
        ts.read(shared / "data/changes/sicily.csv", variable=name) for name in ("aces", "stdpop")
    )
    model = {"steps": ["2005-01"], "scale": "counts", "exposure": people, "harmonics": 2}
    textbook = ts.fit_trend(admissions, **model, noise="independent")
    # The published interval uses the normal distribution, and ours Student's t.
    estimate, error = (textbook[k].sel(term="step").item() for k in ("estimate", "standard_error"))
    ratios = np.exp(estimate + 1.96 * error * np.array([0, -1, 1]))
    assert_allclose(ratios, [0.885, 0.839, 0.933], atol=5e-4)
    default = ts.fit_trend(admissions, **model)
    assert (
        default["reject"]
        and ends_of(default, "step")[1] < np.log(0.885) < ends_of(default, "step")[2]
    )
    assert "rate ratio of 0.88" in ts.summary(default) and "cases averted" in ts.summary(default)


def test_the_seat_belt_law_agrees_with_r(shared):
    expected = json.loads((shared / "reference/regression.json").read_text())["seatbelts"]
    drivers, price = (
        ts.read(shared / "data/changes/seatbelts.csv", variable=name)
        for name in ("drivers", "PetrolPrice")
    )
    model = {"steps": "1983-02", "scale": "log", "covariates": price, "log_covariates": True}
    result = ts.fit_trend(drivers, 0, **model, season=True, noise="independent")
    assert_allclose(ends_of(result, "step"), [expected["law"], *expected["law_ci95"]], rtol=1e-8)
    assert_allclose(result["standard_error"], [expected["law_se"], expected["log_petrol_se"]])
    default = ts.fit_trend(drivers, **model)
    assert default["reject"] and default["cycles"] == "the annual cycle"


def test_real_questions_get_their_known_answers(shared):
    folder = shared / "data/changes"
    sea = ts.prepare(ts.read(folder / "sea_level.csv", variable="GMSL"), start=1900)
    estimate, low, high = ends_of(ts.fit_trend(sea, 2), "acceleration")
    assert 0 < low < 0.020 < high and estimate == pytest.approx(0.020, abs=0.003)
    table = ts.read(folder / "temperature_and_covariates.csv")
    warming = ts.fit_trend(
        table.sel(series="Temp"),
        covariates=table.sel(series=["MEI", "Aerosols", "TSI"]),
        lags={"MEI": 3, "Aerosols": 6, "TSI": 1},
    )
    assert warming["reject"] and ends_of(warming, "slope")[0] == pytest.approx(0.0165, abs=0.001)
    assert "per decade" in ts.summary(warming)


def covered(noise):
    """The share of the series in which each term's interval holds zero."""
    middle = len(noise) // 2 + 1
    models = {
        "slope": {},
        "acceleration": {"degree": 2},
        "step": {"steps": middle},
        "kink": {"kinks": middle},
    }
    return {
        term: (ts.fit_trend(noise, **model)["term_p_value"].sel(term=term) > 0.05).mean().item()
        for term, model in models.items()
    }


def test_coverage_and_power_on_control_runs(shared):
    table = pd.read_csv(shared / "data/control/cmip6_control.csv")
    runs = [run["tas"].to_numpy() for _, run in table.groupby(["model", "run"])]
    windows = np.array([run[k : k + 80] for run in runs for k in range(0, len(run) - 79, 10)]).T
    assert min(covered(windows).values()) >= 0.9
    stepped = windows + 2.5 * windows.std(axis=0) * (np.arange(80) >= 40)[:, None]
    assert ts.fit_trend(stepped, steps=41)["reject"].mean() >= 0.8


@pytest.mark.parametrize(("length", "coefficient"), [(12, 0), (80, 0), (80, 0.6)])
def test_coverage_on_simulated_noise(rng, length, coefficient):
    for share in covered(ar_noise(rng, (length, 1000), coefficient)).values():
        assert 0.93 <= share < 0.995


def test_counts_hold_their_level_on_binomial_splits_of_a_real_curve(shared, rng):
    table = pd.read_csv(shared / "data/covid/rki_germany.csv", index_col=0, parse_dates=True)
    total = table[table["Altersgruppe"] == "00+"]["Faelle_neu"]["2020-08":"2020-12"]
    halves = rng.binomial(total.to_numpy()[:, None], 0.5, (len(total), 100))
    model = {"steps": "2020-10-15", "scale": "counts", "exposure": total}
    alarms = ts.fit_trend(pd.DataFrame(halves, total.index), **model)["reject"].sum()
    assert plausible_count(alarms, 100, 0.05)
    thinned = rng.binomial(halves[:, :20], np.where(total.index < "2020-10-15", 1, 0.95)[:, None])
    assert ts.fit_trend(pd.DataFrame(thinned, total.index), **model)["reject"].all()


def test_an_outbreak_is_told_per_day_with_its_doubling_time(rng):
    mean = 2000 * 2 ** (np.arange(35) / 9) * np.resize([1, 1.2, 1.2, 1.1, 1, 0.7, 0.5], 35)
    cases = dated(rng.poisson(mean), "D", "2020-10-01")
    text = ts.summary(ts.fit_trend(cases, scale="counts"))
    assert "% per day" in text and "doubling every 9 days" in text and "weekday pattern" in text
    for test in (ts.trend_test, ts.rank_test):
        result = test(xr.DataArray(cases.rename_axis("time"), attrs={"units": "K"}))
        assert "K per day" in ts.summary(result) and result["slope"].attrs["units"] == "K year-1"


def test_lags_are_found_and_the_summary_says_that_they_were_chosen(rng):
    drivers = dated(ar_noise(rng, (200, 2), 0.5)).set_axis(["sun", "wind"], axis=1)
    y = (drivers["sun"].shift(3) - drivers["wind"].shift(7))[10:] + 0.5 * rng.normal(size=190)
    result = ts.fit_trend(y, covariates=drivers, lags="auto")
    assert list(result["covariate_lag"]) == [3, 7] and "We left out" not in ts.summary(result)
    assert "do not allow for that choice" in ts.summary(result)


def test_covariates_meet_the_data_by_time_in_any_form(rng):
    x = dated(rng.normal(size=60)).rename("x")
    y = (2 * x + 0.1 * rng.normal(size=60)).drop(x.index[[10, 30]])
    expected = ts.fit_trend(y, covariates=x)["estimate"]
    assert expected[1] == pytest.approx(2, abs=0.1)
    mid_month = x.set_axis(x.index + pd.Timedelta(days=14)).rename_axis("time")
    for data, covariates in [
        (y, mid_month.to_frame()),
        (y, mid_month.to_frame().to_xarray()),
        (y, mid_month.reset_index()),
        (y, {"x": x}),
        (y[::-1], x[y.index].to_numpy()[::-1]),
        (y[::-1], x[y.index][::-1].reset_index(drop=True).to_frame()),
    ]:
        assert_allclose(ts.fit_trend(data, covariates=covariates)["estimate"], expected)
    with pytest.raises(ts.InputError, match="dates as the index"):
        ts.fit_trend(y[::-1].rename_axis("date").reset_index(), covariates=np.arange(58))


def test_a_comparison_series_removes_what_both_share(rng):
    shared_part = np.exp(0.3 * ar_noise(rng, 100, 0.8))
    other = dated(rng.poisson(5000 * shared_part)).rename("other")
    treated = dated(rng.poisson(3000 * shared_part * np.where(np.arange(100) < 60, 1, 0.9)))
    model = {"steps": "1955-01", "scale": "counts"}
    result = ts.fit_trend(treated, **model, covariates=other, log_covariates=True)
    assert_allclose(np.exp(ends_of(result, "step")), 0.9, atol=0.04)
    assert "log_covariates" in ts.summary(ts.fit_trend(treated, **model, covariates=other))
    for scale in ("counts", "linear"):
        with pytest.raises(ts.InputError, match="as `covariates`"):
            ts.fit_trend(treated, steps="1955-01", scale=scale, control=other)


def test_a_control_tells_white_noise_from_slow_swings(rng):
    y = rng.normal(size=(60, 40))
    white, swinging = rng.normal(size=3000), rng.normal(size=3000) + ar_noise(rng, 3000, 0.97) / 3

    def width(control):
        result = ts.fit_trend(y, control=control)
        return (result["high"] - result["low"]).median().item()

    textbook = 2 * 1.96 * np.sqrt(12 / 60**3)
    assert width(white) == pytest.approx(textbook, rel=0.2) and width(swinging) > 2 * textbook


def test_each_cell_of_a_grid_gets_the_numbers_that_it_gets_alone(rng):
    grid = simulated_grid(rng)
    local = grid.copy(data=rng.normal(size=grid.shape)).rename("local")
    covariates = xr.Dataset(
        {"local": local, "index": local[:, 0, 0].drop_vars(["lat", "lon"]) ** 2}
    )
    result = ts.fit_trend(grid, covariates=covariates, pool=False)
    lazy = ts.fit_trend(grid.chunk(lat=1), covariates=covariates, pool=False)
    alone = ts.fit_trend(grid[:, 1, 2], covariates=covariates.isel(lat=1, lon=2))
    assert lazy["low"].chunks and "missing" in result["status"][-1, -1].item()
    assert_allclose(lazy["low"], result["low"])
    assert_allclose(result["low"][:, 1, 2], alone["low"])
    assert (result["cycles"][0] == "the annual cycle").all() and result["reject"][0].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": ["1990"]}, "outside the record"),
        ({"kinks": ["1950-01"]}, "outside the record"),
        ({"steps": ["1952", "1952-01"]}, "'step', 'step 2' are collinear"),
        ({"covariates": np.arange(48)}, "'slope', 'covariate' are collinear"),
        ({"covariates": np.ones(48)}, "constant"),
        ({"covariates": dated(np.sin(np.arange(30)))}, "does not cover the period"),
        ({"covariates": dated(np.sin(np.arange(30)), "YS")}, "time step"),
        ({"covariates": np.sin(np.arange(48)), "lags": {"x": 1}}, "no covariate 'x'"),
        ({"scale": "log"}, "positive values, and the value at 1950-04 is 0"),
        ({"scale": "counts", "exposure": np.zeros(48)}, "`exposure` must be positive"),
        ({"exposure": np.ones(48)}, "scale: counts"),
        ({"scale": "counts", "steps": "1953-11"}, "all zero"),
        ({"season": 40}, "twice"),
        ({"degree": 0}, "nothing to estimate"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(rng, options, message):
    y = 1.0 + rng.poisson(20, 48)
    y[[3, 46, 47]] = 0
    with pytest.raises(ts.InputError, match=message):
        ts.fit_trend(dated(y), **options)


def test_a_config_names_columns_and_datasets_and_gives_the_librarys_numbers(tmp_path, rng):
    months = pd.date_range("2010-01", periods=72, freq="MS", name="date")
    table = pd.DataFrame(
        {"cases": rng.poisson(500, 72), "people": rng.uniform(9e4, 1e5, 72)}, months
    )
    heat = pd.Series(rng.normal(size=72), months, name="heat")
    table.to_csv(tmp_path / "cases.csv")
    heat.to_csv(tmp_path / "heat.csv")
    options = {"steps": ["2013-06"], "scale": "counts", "lags": 2}
    analysis = {
        "dataset": "d",
        "method": "fit_trend",
        "prepare": {"start": 2011},
        "options": options,
    }
    config = {
        "datasets": {"d": {"path": "cases.csv", "variable": "cases"}, "heat": {"path": "heat.csv"}},
        "analyses": {"a": analysis | {"exposure": "people", "covariates": "heat"}},
    }
    run_config(tmp_path, config)
    expected = ts.fit_trend(
        table["cases"]["2011":], exposure=table["people"], covariates=heat, **options
    )
    stored = xr.load_dataset(tmp_path / "results/a/result.nc")
    assert_allclose(stored[ENDS].to_dataarray(), expected[ENDS].to_dataarray())
    assert list(ts.findings(stored)["term"]) == ["slope", "step", "heat"]
    inputs = summary_of(tmp_path, "a")["provenance"]["inputs"]
    assert [file["file"] for file in inputs] == ["cases.csv", "heat.csv"]


def test_the_reference_of_an_earlier_test_is_not_subtracted(rng):
    y = 50 + rng.normal(size=40)
    earlier = ts.homogeneity_test(y, reference=70 + rng.normal(size=40), draws=99)
    bottom, top = ts.plot(ts.fit_trend(earlier["homogenised"])).axes[0].get_ylim()
    assert 40 < bottom < top < 60


def test_a_column_name_in_place_of_values_names_the_argument(rng):
    with pytest.raises(ts.InputError, match="`exposure` takes the values themselves"):
        ts.fit_trend(rng.poisson(20, 50), scale="counts", exposure="people")
