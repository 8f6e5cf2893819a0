"""One suite over every method: what they all promise."""

import csv
import dataclasses
import inspect
import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import dated, with_gaps
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

import trendscope as ts
from trendscope.core.files.storage import load_dataset
from trendscope.core.time.events import Event
from trendscope.figures.gallery import draw_figures, save_drawings, save_thumbnail
from trendscope.figures.open_result import open_result
from trendscope.methods.multiscale.published_nulls import TrendNull
from trendscope.methods.table import NAMES, method_named
from trendscope.presentation.canvas import house_style
from trendscope.presentation.views import ResultView
from trendscope.report.summary import summarise
from trendscope.runner.analysis import analysis_for, run
from trendscope.runner.fits import load_fits, save_fits
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads

SINGLE = [name for name in NAMES if not method_named(name).joint]
SMOOTHERS = ("moving_average", "deseasonalise")
HOSTILE = ["<script>", "=1+1", "$x^$", "../a b", "Zürich", "NA"]


def analyse(name, data, **options):
    method = method_named(name)
    defaults = {"window": 24} if name in ("snht", "moving_average") else {}
    defaults |= {"baseline": 58} if name == "monitor" else {}
    return run(method, data, defaults | ({"draws": 300} if method.null else {}) | options)


@pytest.fixture
def table(rng):
    """Six related monthly series with awkward names. The first four have a step."""
    steps = np.arange(180)[:, None] > [60, 80, 100, 120, 999, 999]
    values = (
        200 + 15 * rng.normal(size=(180, 1)) + 6 * rng.normal(size=(180, 6)) + 70 * steps
    ).round()
    values[[7, 90]] = np.nan
    return dated(values).set_axis(HOSTILE, axis=1)


@pytest.mark.parametrize("name", NAMES)
def test_any_container_gives_the_same_numbers_and_writes_as_it_is(name, table, tmp_path):
    options = {"period": 12} if name == "deseasonalise" else {}
    result = analyse(name, table, **options)
    times = xr.date_range("1950", periods=180, freq="MS", calendar="360_day")
    model = analyse(
        name, xr.DataArray(table.values.T, {"series": HOSTILE, "time": times}), **options
    )
    for variable, values in result.data_vars.items():
        if values.dtype.kind in "fb":
            assert_allclose(model[variable], values, err_msg=variable)
    for written in (result, model, analyse(name, table.values, **options)):
        written.to_netcdf(tmp_path / "result.nc")
        assert load_dataset(tmp_path / "result.nc").equals(written)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fault", ["tiny", "missing", "infinite", "text", "empty", "twice"])
def test_bad_data_raise_input_errors(name, fault, table):
    data = {
        "tiny": table[:3],
        "missing": table * np.nan,
        "infinite": table.replace(np.nan, np.inf),
        "text": table.astype(str) + "x",
        "empty": table[:0],
        "twice": pd.concat([table, table]),
    }[fault]
    with pytest.raises(ts.InputError):
        analyse(name, data)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in SMOOTHERS])
def test_constant_data_are_refused(name, table):
    with pytest.raises(ts.InputError, match="constant"):
        analyse(name, table * 0 + 0.1)


@pytest.mark.parametrize("name", SINGLE)
def test_a_batch_is_its_series_and_one_bad_series_stops_nothing(name, table, tmp_path):
    table["NA"] = np.nan
    result, alone = analyse(name, table), analyse(name, table["Zürich"])
    assert list(result.status.values[:5]) == ["ok"] * 5
    assert "missing" in result.status.values[5]
    for variable, values in alone.data_vars.items():
        if values.dtype.kind in "fbi":
            assert_allclose(
                result[variable].sel(series="Zürich").values[tuple(map(slice, values.shape))],
                values,
                err_msg=variable,
            )
            assert result[variable].sel(series="NA").isnull().all() or variable in (
                "earliest",
                "latest",
            )
    result.to_netcdf(tmp_path / "result.nc")


@pytest.mark.parametrize("name", NAMES)
def test_every_method_is_drawn_and_described_with_its_names_as_text(name, table, tmp_path):
    if name in SINGLE:
        table["NA"] = np.nan
    events = [
        Event(date="1955-02-14", end="1960-03", label="=$lock\\down^$ <b>"),
        Event(date=1800, label="Long ago"),
    ]
    results = ResultView(method_named(name), analyse(name, table), "$title^$", events)
    summary = summarise(results, tmp_path / "findings.csv", tmp_path / "tables")
    save_drawings(tmp_path / "figures", draw_figures(results, 1), results.title)
    save_thumbnail(tmp_path / "figures" / "glance.svg", results)
    assert {"method", "statistic", "critical_value", "p_value", "reject", "status"} <= set(summary)
    as_json = json.dumps(summary, allow_nan=False)
    assert (
        "nan"
        not in " ".join([*summary["sentences"], summary["paragraph"]])
        .replace("Epanech", "")
        .split()
    )
    assert "Long ago' lies outside" in as_json
    pictures = list((tmp_path / "figures").glob("*.png"))
    assert pictures
    assert all(path.with_suffix(".pdf").exists() for path in pictures)
    assert {path.name for path in tmp_path.iterdir()} == {"figures", "tables", "findings.csv"}
    cells = [
        cell
        for path in tmp_path.rglob("*.csv")
        for row in csv.reader(path.open(encoding="utf-8"))
        for cell in row
    ]
    assert not [cell for cell in cells if cell.startswith("=")]
    if name not in ("polynomial_trend", "long_run_variance", "turning_point_test", *SMOOTHERS):
        assert "'=1+1" in cells
        assert any("lock" in cell for cell in cells)


def test_series_with_the_same_gaps_share_one_null(rng, monkeypatch):
    keys, draw = [], TrendNull.draw
    monkeypatch.setattr(
        TrendNull, "draw", lambda self, rng: (keys.append(self.key), draw(self, rng))[1]
    )
    y = rng.normal(size=(100, 70, 2))
    y[:, :, 1] = y[:, :, 1] + with_gaps(rng, np.zeros((100, 1)))
    assert ts.trend_test(y, noise="published", draws=100).statistic.shape == (70, 2)
    assert len(keys) == len(set(keys)) == 2


@pytest.mark.parametrize(("across", "theirs"), [("fdr", "fdr_bh"), ("bonferroni", "bonferroni")])
def test_the_error_rate_across_series(rng, across, theirs):
    y = rng.normal(size=(120, 60)) + np.linspace(0, 1, 120)[:, None] * np.linspace(0, 4, 60)
    single, result = (
        ts.trend_test(y, noise="published", across=option) for option in ("none", across)
    )
    rejected, adjusted, *_ = multipletests(single.p_value, 0.05, theirs)
    assert 0 < rejected.sum() < single.reject.sum()
    assert_allclose(result.p_value_across, adjusted)
    assert_array_equal(result.reject, rejected)
    assert_array_equal((result.direction != 0).any("interval"), rejected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "alpha"),
        ({"draws": 10}, "at least 19"),
        ({"order": "best"}, "'aic'"),
        ({"seed": -1}, "seed"),
        ({"draws": True}, "number"),
    ],
)
def test_bad_options_are_explained(rng, options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.trend_test(rng.normal(size=100), **options)


def test_too_few_draws_for_the_false_discovery_rate_are_no_verdict(rng):
    y = rng.normal(size=(100, 60))
    y[50:, 0] += 10
    with pytest.raises(ts.InputError, match="Raise `draws` to at least 1199"):
        ts.snht(y, 20, "independent", across="fdr")


@pytest.mark.parametrize(
    ("name", "options"), [("snht", {"max_order": 0}), ("trend_test", {"order": 0})]
)
def test_white_noise_needs_no_lags_and_estimates_have_their_findings_sign(
    name, options, rng, tmp_path
):
    y = dated(
        rng.normal(size=240) + 9 * np.sin(np.arange(240) * np.pi / 6) * (name == "trend_test")
    )
    results = open_result(analyse(name, y, **options))
    assert summarise(results, tmp_path / "findings.csv", tmp_path)["order"] == 0
    for row in csv.DictReader((tmp_path / "findings.csv").open()) if name == "trend_test" else ():
        assert (float(row["estimate"]) > 0) == (row["direction"] == "rise")


@pytest.mark.parametrize("name", NAMES)
def test_settings_have_a_field_for_each_argument_and_fits_pass_through_their_file(
    name, table, tmp_path
):
    method = method_named(name)
    arguments = list(inspect.signature(method.function).parameters)[1:]
    assert {field.name for field in dataclasses.fields(method.settings_type)} == set(arguments)
    settings = method.settings(json.loads(analyse(name, table).attrs["settings"]))
    analysis, workers = analysis_for(method, table, settings), Threads(1)
    save_fits(tmp_path / "fits.json", method, analysis.fit())
    fits = load_fits(tmp_path / "fits.json", method)
    staged = analysis.decide(fits, analysis.simulate(fits, Sampler(workers)))
    assert staged.identical(analyse(name, table))


@pytest.mark.parametrize("name", NAMES)
def test_a_result_speaks_as_the_report_does_fresh_or_opened(name, table, tmp_path):
    result = analyse(name, table)
    summary = summarise(open_result(result), tmp_path / "findings.csv", tmp_path)
    result.to_netcdf(tmp_path / "result.nc")
    in_file = pd.read_csv(tmp_path / "findings.csv", keep_default_na=False)
    with xr.open_dataset(tmp_path / "result.nc") as stored:
        for dataset in (result, stored):
            assert set(summary["sentences"]) <= set(ts.summary(dataset).splitlines())
            findings = ts.findings(dataset)
            assert (list(findings), len(findings)) == (list(in_file), len(in_file))
            assert_allclose(findings.get("p_value", []), in_file.get("p_value", []))
            assert ts.plot(dataset).axes


@pytest.mark.parametrize("name", NAMES)
def test_no_text_of_a_figure_is_printed_over_another(name, table):
    table.columns = [f"A station with quite a long name, number {k}" for k in range(6)]
    events = [Event(date=f"1957-0{k}", label=f"Something that happened, {k}") for k in range(1, 5)]
    with house_style():
        for drawing in draw_figures(
            ResultView(method_named(name), analyse(name, table), "", events), 1
        ):
            drawing.figure.finish("A title")
            drawing.figure.draw_without_rendering()
            texts = [text for text in drawing.figure.findobj(Text) if is_printed(text)]
            boxes = [Text.get_window_extent(text).padded(-1.5) for text in texts]
            clashes = [
                (a.get_text(), b.get_text())
                for (a, p), (b, q) in combinations(zip(texts, boxes, strict=True), 2)
                if p.overlaps(q)
            ]
            assert not clashes
            assert all(box.x0 >= 0 and box.x1 <= drawing.figure.bbox.x1 for box in boxes)


def is_printed(text):
    """Matplotlib keeps labels for ticks beyond the limits too, and does not draw them."""
    for axis in (xy_axis for ax in text.figure.axes for xy_axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        shown = len(axis.get_majorticklocs())
        for k, tick in enumerate(axis.majorTicks):
            if text in (tick.label1, tick.label2) and (
                k >= shown or not low <= tick.get_loc() <= high
            ):
                return False
    return text.get_visible() and text.get_text()
