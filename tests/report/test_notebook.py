"""`findings`, `summary` and `plot`, and that what they say cannot mislead."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import dated

import trendscope as ts
from trendscope.core.time.axis import Axis
from trendscope.core.time.events import Event
from trendscope.figures.gallery import draw_figures
from trendscope.methods.table import method_named
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import merge_intervals


@pytest.fixture
def late(rng):
    values = np.arange(100)[:, None] * 0.3 + rng.normal(size=(100, 2))
    values[:58, 1] = np.nan
    return dated(values, "YS", "1920").set_axis(["long", "short"], axis=1)


@pytest.mark.parametrize("method", [partial(ts.trend_test, sigma=1), ts.rank_test])
def test_a_series_that_starts_late_has_no_finding_from_before(late, method):
    result = method(late)
    first = ts.findings(result).groupby("series")["start"].min()
    assert first["long"] < "1978" <= first["short"]
    assert min(re.findall(r"\b(?:19|20)\d\d\b", ts.summary(result.sel(series="short")))) == "1978"
    assert ts.plot(result, "short").axes[0].get_xlim()[0] == 57.5
    if "minimal" in result:
        assert result.start[result.minimal.sel(series="short")].dt.year.min() >= 1978


def test_the_shared_late_start(shared):
    for method in (partial(ts.trend_test, sigma=0.3), ts.rank_test):
        table = ts.findings(method(ts.read(shared / "cases/late_start.csv")))
        assert (table.loc[table["series"] == "short", "start"] >= "1990").all()
        assert len(table)


def test_overlapping_intervals_are_merged():
    assert merge_intervals([(5, 20), (0, 10), (30, 40), (12, 25)]) == [(0, 25, 2), (30, 40, 1)]


def test_a_gap_between_curves_is_never_said_to_last_and_series_keep_one_name(rng):
    counts = dated(
        rng.poisson([100, 100], (70, 2)) + 80 * np.outer(abs(np.arange(70) - 30) < 4, [1, 0]), "D"
    )
    data = ts.prepare(counts.set_axis(["DEU", "ITA"], axis=1)).assign_coords(
        country=("series", ["Germany", "Italy"])
    )
    result = ts.compare_counts(data)
    assert re.search("DEU was higher than ITA at (some time|times) in 1950-", ts.summary(result))
    assert set(ts.findings(result)["first"]) == {"DEU"}
    keys = ts.plot(result, ("Italy", "DEU")).axes[0].get_legend().get_texts()
    assert [key.get_text() for key in keys] == ["DEU", "ITA"]


def test_a_batch_counts_in_the_singular_and_names_what_was_not_tested(late):
    text = ts.summary(ts.rank_test(late.assign(short=np.nan)))
    assert "1 of 1 series has a finding, and 1 could not be tested." in text
    assert "short could not be tested, which does not mean no change" in text


def test_no_finding_comes_with_the_size_that_would_have_been_found():
    result = ts.snht(dated(np.sin(np.arange(200.0) ** 2)), 30)
    assert f"The test has 80% power for a step of {result.detectable.item():.2g}" in ts.summary(
        result
    )
    assert ts.findings(result).empty


def test_panels_have_letters_and_the_title_is_the_users(late):
    result = ts.trend_test(late, sigma=1)
    assert [ax.get_title("left")[:3] for ax in ts.plot(result, "long").axes[:3]] == [
        "(a)",
        "(b)",
        "(c)",
    ]
    titles = [ts.plot(result, "long", title=title).get_suptitle() for title in (True, "$x$", False)]
    assert titles == ["long", "$x$", ""]
    assert ts.plot(result)._repr_png_().startswith(b"\x89PNG")


def test_a_batch_of_rank_tests_shows_each_slope_with_its_interval(late):
    result = ts.rank_test(late)
    bars = ts.plot(result).axes[0].collections[0].get_segments()
    assert ts.plot(result).axes[0].get_xlabel().endswith("per decade")
    assert np.allclose([bar[:, 0] for bar in bars], 10 * np.c_[result.slope_low, result.slope_high])


def test_daily_data_do_not_drown_their_level(rng):
    y = dated(5 * rng.normal(size=12_000) + 2 * (np.arange(12_000) > 6000), "D")
    ax = ts.plot(ts.snht(y, "3 years")).axes[0]
    assert np.ptp(ax.get_ylim()) < np.ptp(y) / 4
    assert {"means of 3 months", "95% interval of its date"} <= {
        text.get_text() for text in ax.get_legend().get_texts()
    }


def test_an_event_is_marked_only_on_its_own_series(rng):
    table, events = (
        pd.DataFrame(rng.normal(size=(60, 2)), columns=["a", "b"]),
        [Event(date=30, label="Repair", series="b")],
    )

    def marked(name, result):
        figure = next(draw_figures(ResultView(method_named(name), result, "", events), 1)).figure
        return [bool(figure.labels.get(ax)) for ax in figure.axes]

    assert marked("stability_test", ts.stability_test(table)) == [False, True]
    is_marked = [marked("rank_test", ts.rank_test(table).sel(series=name))[0] for name in "ab"]
    assert is_marked == [False, True]


@pytest.mark.parametrize(
    ("step", "samples", "text"),
    [
        ("MS", 12, "1 year"),
        ("MS", 18, "18 months"),
        ("D", 7, "7 days"),
        ("D", 90, "90 days"),
        ("D", 365, "1 year"),
        ("12h", 730, "1 year"),
        ("7D", 3, "3 weeks"),
        ("min", 120, "2 hours"),
    ],
)
def test_lengths_are_durations(step, samples, text):
    assert Axis(pd.date_range("2001", periods=9, freq=step).values).duration(samples) == text


@pytest.mark.parametrize("function", [ts.findings, ts.summary, ts.plot])
def test_what_is_no_result_is_refused(late, function):
    for given in (late, ts.moving_average(late, 5), ts.rank_test(late)[["p_value"]]):
        with pytest.raises(ts.InputError, match="no result"):
            function(given)
