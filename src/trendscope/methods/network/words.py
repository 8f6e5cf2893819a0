"""The homogenisation of a network, in words."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.network.adjustment import annual_harmonics
from trendscope.methods.network.listed_breaks import MIN_PROBABILITY
from trendscope.presentation import break_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Row, Statement, Wording

#: For each kind of adjustment: its description, and the reason why `auto` chooses it.
_KINDS = {
    "constant": ("by a constant between breaks", "no change in their seasonal cycles was detected"),
    "seasonal": (
        "by amounts that vary with the season",
        "their seasonal cycles change relative to their neighbours'",
    ),
    "ratio": ("by a ratio", "the data look like amounts, such as rainfall"),
    "quantiles": (
        "by quantile matching",
        "their day-to-day variability changes at the breaks, relative to their neighbours'",
    ),
}
_ADJUSTMENT_COLUMNS = (
    "probability",
    "shift_removed",
    "seasonal_shift_removed",
    "min_adjustment",
    "max_adjustment",
)
_MAX_ADJUSTED_NAMED = 25  # stations in the summary. The findings table has them all
_MAX_UNTESTED_NAMED = 5


def findings(view: SeriesView) -> list[Row]:
    """One row for each break that is significant or is adjusted, in order of station and time.

    `min_adjustment` and `max_adjustment` are the range of what was added to the values between the
    station's previous break and this one.
    """
    significant = (row | {"significant": True} for row in break_words.findings(view))
    if "shift_removed" not in view:
        return list(significant)
    rows = []
    is_break, is_probable = view["is_break"] == 1, view["is_probable_break"] == 1
    adjustment = np.where(np.isnan(view.record.values), np.nan, view["adjustment"])
    probability, shift_removed = view["break_probability"], view["shift_removed"]
    for k in range(is_break.shape[1]):
        start = 0
        for t in np.flatnonzero(is_break[:, k] | is_probable[:, k]).tolist():
            row = next(significant) if is_break[t, k] else _probable_row(view, t, k)
            row["probability"] = float(probability[t, k])
            row["shift_removed"] = float(shift_removed[t, k])
            if view["adjust"] == "seasonal":
                row["seasonal_shift_removed"] = float(view["seasonal_shift_removed"][t, k])
            row["min_adjustment"] = float(np.nanmin(adjustment[start:t, k]))
            row["max_adjustment"] = float(np.nanmax(adjustment[start:t, k]))
            rows.append(row)
            start = t
    return rows


def _probable_row(view: SeriesView, t: int, k: int) -> Row:
    """The row of a break that only the sampler found. It was not tested, so it has no p-value."""
    bounds = np.array([view["earliest"][t, k], view["latest"][t, k]])
    earliest, latest = view.sample_indices(bounds).tolist()
    return {
        "series": view.record.coords["series"][k],
        "date": view.date(t),
        "earliest": view.date(earliest),
        "latest": view.date(latest),
        "shift": float(view["shift_removed"][t, k]),
        "standard_error": float(view["shift_removed_error"][t, k]),
        "unit": view.unit(k),
        "p_value": np.nan,
        "borderline": False,
        "events": w.events_within(view, earliest, latest, [k]),
        "significant": False,
    }


def statement(view: SeriesView, rows: list[Row]) -> Statement:
    """The summary of a result, given one row for each break."""
    stations = count_noun(list(view["series_status"]).count("ok"), "station")
    details = [*_event_sentences(rows), *_adjustment_sentences(view, rows), *_untested(view)]
    significant = [row for row in rows if row["significant"]]
    if not significant:
        verdict = w.not_significant_sentence(view, f"break at any of {stations}")
        return Statement(verdict, _power_sentence(view), details)
    verdict = (
        f"Comparison with neighbours shows {count_noun(len(significant), 'significant break')} at "
        f"{len({row['series'] for row in significant})} of {stations}"
        f"{w.record_period_phrase(view)} ({w.format_p_value(view, view['p_value'])})."
    )
    if all(row["borderline"] for row in significant):
        verdict += " The result is borderline: more draws could change it."
    return Statement(
        verdict,
        _largest_shift_sentences(view, significant),
        details,
        "A break is a shift that the neighbours do not share. A change of instrument or site is "
        "the usual cause, but a change in the local climate can look the same.",
    )


def _power_sentence(view: SeriesView) -> str:
    if "detectable" not in view:
        return ""
    size = np.median(view["detectable"][view["series_status"] == "ok"])
    if not np.isfinite(size):
        return ""
    return (
        f"The test has 80% power for a step of {w.format_approximate(size, view.unit())} in the "
        "middle of a typical station's record."
    )


def _largest_shift_sentences(view: SeriesView, rows: list[Row]) -> str:
    row = max(rows, key=lambda row: abs(row["shift"]))
    which = {1: "The", 2: "The larger significant"}.get(len(rows), "The largest significant")
    interval = f"is {row['earliest']} to {row['latest']}"
    if row["earliest"] == row["latest"]:
        interval = f"contains only {row['date']}"
    name = str(row["series"])
    station = name if "station" in name.lower() else f"station {name}"
    return (
        f"{which} shift is {w.format_value(row['shift'], row['unit'], '+')} (standard error "
        f"{w.format_approximate(row['standard_error'])}), at {station} from "
        f"{row['date']} on. The {w.format_percent(view.settings.confidence)} confidence interval "
        f"for its date {interval}."
    )


def _event_sentences(rows: list[Row]) -> list[str]:
    events = dict.fromkeys(event for row in rows for event in row["events"].split("; ") if event)
    return [f"Known events that coincide with a break: {'; '.join(events)}."] if events else []


def _untested(view: SeriesView) -> list[str]:
    status = view["series_status"]
    untested = np.flatnonzero(status != "ok").tolist()
    sentences = [
        f"{view.member_name(k)} could not be tested. {status[k]}"
        for k in untested[:_MAX_UNTESTED_NAMED]
    ]
    if (others := len(untested) - _MAX_UNTESTED_NAMED) > 0:
        sentences.append(f"{count_noun(others, 'more station')} could not be tested.")
    return sentences


def _adjustment_sentences(view: SeriesView, rows: list[Row]) -> list[str]:
    """The sentences on which stations were adjusted and how, and how their trends changed."""
    if "shift_removed" not in view:
        return []
    if not rows:
        return ["No station was adjusted."]
    by_station: dict[object, list[Row]] = {}
    for row in rows:
        by_station.setdefault(row["series"], []).append(row)
    how, reason = _KINDS[view["adjust"]]
    season_was_tested = annual_harmonics(view.axis) is not None
    if view.settings.adjust == "auto" and (season_was_tested or view["adjust"] != "constant"):
        how += f", because {reason}"
    tested = view["series_status"] == "ok"
    overview = f"Stations with a listed break were adjusted {how}."
    if unchanged := len(tested) - len(by_station):
        verb = "is" if unchanged == 1 else "are"
        overview += f" {count_noun(unchanged, 'other station')} {verb} unchanged."
    if n_probable := sum(not row["significant"] for row in rows):
        verb = "is" if n_probable == 1 else "are"
        overview += (
            f" The adjustment {'also ' if n_probable < len(rows) else ''}uses "
            f"{count_noun(n_probable, 'break')} that {verb} likelier than not, but not "
            "significant: the test asks for more, to keep false alarms rare in the whole network."
        )
    largest_first = sorted(by_station.values(), key=lambda rows: -np.abs(_range_added(rows)).max())
    sentences = [overview, *map(_station_sentence, largest_first[:_MAX_ADJUSTED_NAMED])]
    if (others := len(by_station) - _MAX_ADJUSTED_NAMED) > 0:
        sentences.append(
            f"The findings list the smaller adjustments of {count_noun(others, 'more station')}."
        )
    if any(row["significant"] and row["probability"] < MIN_PROBABILITY for row in rows):
        sentences.append(
            "A significant break can have a low probability. The probability is that of a break "
            "near the listed date, and allows for slow natural differences between stations, which "
            "the significance test does not."
        )
    unit, factor = w.spoken_slope(view)
    before, after = (
        _format_range(factor * slopes.min(), factor * slopes.max())
        for slopes in (view["slope_before"][tested], view["slope_after"][tested])
    )
    return [
        *sentences,
        f"The stations' trends are {before} {unit} before adjustment, and {after} after it.",
    ]


def _range_added(rows: list[Row]) -> tuple[float, float]:
    """The smallest and the largest amount that was added before a station's last break."""
    return min(row["min_adjustment"] for row in rows), max(row["max_adjustment"] for row in rows)


def _format_range(low: float, high: float) -> str:
    ends = (w.format_value(float(f"{end:z.2g}"), sign="+") for end in (low, high))
    return " to ".join(dict.fromkeys(ends))


def _station_sentence(rows: list[Row]) -> str:
    """What was added to one station, and the date, size and certainty of each of its breaks."""
    shifts = []
    for row in rows:
        certainty = "significant" if row["significant"] else "not significant"
        if row["probability"] > 0.95:  # the sweeps are too few to give a figure nearer to 0 or 1
            certainty += ", probability over 95%"
        elif row["probability"] < 0.05:
            certainty += ", probability under 5%"
        elif not np.isnan(row["probability"]):
            certainty += f", probability {row['probability']:.0%}"
        size = _format_range(row["shift_removed"], row["shift_removed"])
        if "seasonal_shift_removed" in row:
            amplitude = w.format_approximate(row["seasonal_shift_removed"])
            size += f" with a seasonal amplitude of {amplitude}"
        shifts.append(f"{size} at {row['date']} ({certainty})")
    added = f"{_format_range(*_range_added(rows))} {rows[0]['unit']}".strip()
    return (
        f"Station {rows[0]['series']} was adjusted by {added} before {rows[-1]['date']}. This "
        f"removes {'a shift' if len(rows) == 1 else 'shifts'} of "
        f"{w.join_with_and(shifts, limit=len(shifts))}."
    )


def trend_rows(view: SeriesView) -> list[Row]:
    """One row for each tested station, with its slope before and after adjustment."""
    if "slope_before" not in view:
        return []
    is_probable = view.get("is_probable_break", 0 * view["is_break"])
    return [
        {
            "series": view.record.coords["series"][k],
            "slope_before": view["slope_before"][k],
            "slope_after": view["slope_after"][k],
            "standard_error_from_adjusting": view["slope_error"][k],
            "unit": w.slope_unit(view),
            "breaks": int(view["is_break"][:, k].sum()),
            "probable_breaks": int(is_probable[:, k].sum()),
        }
        for k in np.flatnonzero(view["series_status"] == "ok")
    ]


def paragraph(view: SeriesView) -> str:
    """The description of the analysis for the methods section of a paper."""
    text = (
        "We compared each station with a weighted composite of up to "
        f"{view['neighbours'].max():.0f} neighbours, chosen by the correlation of their first "
        "differences. Each difference series was segmented by penalised least squares, scaled by "
        f"its estimated long-run variance. {w.critical_value_clause(view)} of the largest score of "
        "a single break at any station. It was the penalty for a break, and was raised as breaks "
        "added segments to search. A break was kept only if it also showed against most "
        "neighbours singly (compare Menne and Williams 2009). The search was repeated against the "
        "adjusted neighbours, whose levels were fitted jointly."
    )
    if "shift_removed" not in view:
        return text
    if not np.nan_to_num(view["adjustment"]).any():
        return f"{text} No station was adjusted."
    text += f" We adjusted the stations {_KINDS[view['adjust']][0]}."
    if not view["sweeps"]:
        return f"{text} The adjustments are the differences between the segments' levels."
    return text + (
        " The posterior of the number, dates and sizes of all stations' breaks came from "
        f"{view['sweeps']:.0f} sweeps of a Gibbs sampler (largest split R-hat "
        f"{np.nanmax(view['r_hat']):.2f}), which allowed for slow natural differences between "
        "stations. Each station was adjusted only at its significant breaks and at those with a "
        "posterior probability above one half, by the posterior mean of its error between them."
    )


HOMOGENISE_NETWORK = Wording(
    "Network homogenisation",
    ("series", *break_words.COLUMNS, "significant", *_ADJUSTMENT_COLUMNS),
    findings,
    statement,
    paragraph,
    (
        "Neighbours share their climate, and their breaks come at different times. A change that "
        "most stations make at once cannot be detected.",
        "The error rate is the probability of any significant break in a network that has none. It "
        "does not cover the breaks that are listed as probable but not significant.",
        "The date of a small break can be far from the true one.",
    ),
    (references.PAIRWISE,),
    ("trends", "Each station's trend before and after adjustment", trend_rows),
)
