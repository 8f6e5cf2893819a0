"""The results of `change_points`, in words."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.effects import shared_words as phrases
from trendscope.methods.effects.change_points import Settings
from trendscope.methods.effects.search import MAX_CHANGES
from trendscope.presentation import noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import Row, Statement, Wording
from trendscope.regression.spectra import MAX_BOUNDED_CORRELATION

View = SeriesView[Settings]

KIND_NAMES = {"step": "step", "kink": "change of slope", "both": "step with a change of slope"}
#: Below this probability of its kind, the sentence names the rival kind too.
_CLEAR_KIND = 0.8
_MAX_DESCRIBED = 8  # Of more changes than this, only the segments get a sentence each.
_MAX_SEGMENTS_DESCRIBED = 30
_ENDS = ("", "_low", "_high")


class Change(NamedTuple):
    """The sample indices of a change's date and of the ends of its interval."""

    date: int
    first: int
    last: int
    kind: str


def _indices(view: View, name: str, count: int) -> list[int]:
    """Return the sample indices of a variable's first entries. In a batch the rest is padding."""
    return view.sample_indices(view[name][:count]).tolist() if count else []


def changes_of(view: View) -> list[Change]:
    count = int(view["changes"])
    dates = (_indices(view, name, count) for name in ("change_time", "earliest", "latest"))
    return list(map(Change, *dates, map(str, view["change_kind"][:count])))


def _ends(view: View, name: str, index: int) -> tuple[float, float, float]:
    return view[name][index], view[f"{name}_low"][index], view[f"{name}_high"][index]


def findings(view: View) -> list[Row]:
    level = view.get("alpha_per_series", view.settings.alpha)
    per = "year" if view.axis.counts_years else "unit of time"
    return [
        {
            "date": view.date(change.date),
            "earliest": view.date(change.first),
            "latest": view.date(change.last),
            "kind": change.kind,
            "kind_probability": view["kind_probability"][k],
            **{
                name + end: view[name + end][k]
                for name in ("step", "slope_change")
                for end in _ENDS
            },
            "step_unit": "log" if phrases.in_logs(view) else view.unit(),
            "slope_unit": f"log per {per}" if phrases.in_logs(view) else w.slope_unit(view),
            "p_value": view["change_p_value"][k],
            "significant": bool(view["change_p_value"][k] <= level),
            "events": w.events_within(view, change.first, change.last),
        }
        for k, change in enumerate(changes_of(view))
    ]


def segment_rows(view: View) -> list[Row]:
    """Return a row for each segment, with its slope in the unit in which the sentences give it."""
    count, (per, length) = int(view["changes"]) + 1, phrases.time_unit(view)
    in_logs, rows = phrases.in_logs(view), []
    starts, ends = (_indices(view, f"segment_{end}", count) for end in ("start", "end"))
    for k, (start, end) in enumerate(zip(starts, ends, strict=True)):
        slopes = [length * slope for slope in _ends(view, "slope", k)]
        values = map(phrases.percent, slopes) if in_logs else slopes
        rows.append(
            {"start": view.date(start), "end": view.date(end)}
            | {"slope" + suffix: value for suffix, value in zip(_ENDS, values, strict=True)}
            | {"unit": f"{'%' if in_logs else view.unit()} per {per}".strip()}
        )
    return rows


def statement(view: View, rows: list[Row]) -> Statement:
    changes = changes_of(view)
    described = [_change_sentence(view, k, change, rows[k]) for k, change in enumerate(changes)]
    if len(changes) > _MAX_DESCRIBED:
        kinds = Counter(KIND_NAMES[change.kind] for change in changes)
        tally = [
            f"{count} {'is a' if count == 1 else 'are each a'} {kind}"
            for kind, count in kinds.most_common()
        ]
        described = [f"Of these, {w.join_with_and(tally)}. The table of findings has their sizes."]
    size, *details = filter(
        None,
        [
            *described,
            *_segment_sentences(view, changes),
            _smooth_sentence(view),
            _power_sentence(view, changes),
            _tentative_sentence(view),
            _swings_sentence(view),
            _outlier_sentence(view),
            f"The search ends at {MAX_CHANGES} changes, and there may be more."
            if len(changes) == MAX_CHANGES and view.settings.number is None
            else "",
            phrases.adjustment_sentence(view),
        ],
    )
    meaning = phrases.meaning_sentences(view)
    if view.settings.number is None:
        meaning += " Each p-value allows for the search over all dates."
    return Statement(_verdict(view, changes), size, details, meaning)


def _verdict(view: View, changes: list[Change]) -> str:
    period, p_value = w.record_period_phrase(view), w.format_p_value(view, view["p_value"])
    dates = w.join_with_and([view.axis.label(change.date) for change in changes], 5)
    if view.settings.number is not None:
        fitted = f"As asked, {count_noun(len(changes), 'change point')} "
        fitted += f"{'was' if len(changes) == 1 else 'were'} fitted to {view.subject}"
        line = "is rejected" if view["reject"] else "would fit as well"
        return f"{fitted}{f', at {dates}' if changes else ''}. A straight line {line} ({p_value})."
    if not changes:
        text = f"There is no significant change point in {view.subject}{period} ({p_value})"
        if _tentative(view):
            return f"{text}, but only because a slow natural swing could explain what is seen."
        return f"{text}."
    if len(changes) == 1:
        found = f"a {KIND_NAMES[changes[0].kind]} at {dates}"
        return f"There is one change point in {view.subject}{period}: {found} ({p_value})."
    return f"There are {len(changes)} change points in {view.subject}, at {dates} ({p_value})."


def _change_sentence(view: View, index: int, change: Change, row: Row) -> str:
    sizes = []
    if change.kind != "kink":
        sizes.append(
            f"the level changed by {phrases.format_effect(view, *_ends(view, 'step', index))}"
        )
    if change.kind != "step":
        rate = phrases.format_rate(view, *_ends(view, "slope_change", index))
        sizes.append(f"the slope changed by {rate}")
    text = f"At {view.axis.label(change.date)} {' and '.join(sizes)}"
    if int(view["changes"]) > 1:
        text += f", with {w.format_p_value(view, row['p_value'])}"
    confidence = w.format_confidence_level(view)
    if change.first == change.last:
        text += f". With {confidence} confidence, that date is exact."
    else:
        period = w.format_period(view, change.first, change.last)
        text += f". The date's {confidence} confidence interval is {period}"
        if (
            change.last - change.first > 2
            and (at_date := view["change_probability"][change.date]) > 0.5
        ):
            text += (
                f", though {view.axis.label(change.date)} alone has a probability of {at_date:.0%}"
            )
        text += "."
    chances = {kind: view[f"{kind}_probability"][index] for kind in ("step", "kink")}
    chances["both"] = 1 - sum(chances.values())
    if (chance := chances.pop(change.kind)) < _CLEAR_KIND:
        rival = max(chances, key=chances.__getitem__)
        text += (
            f" Its kind is uncertain: a {KIND_NAMES[change.kind]} has a probability of "
            f"{chance:.0%}, and a {KIND_NAMES[rival]} of {chances[rival]:.0%}."
        )
    if view.settings.number is not None and not row["significant"]:
        text += " This change is not significant, and its intervals assume that it is real."
    return text + w.finding_notes([row])


def _segment_sentences(view: View, changes: list[Change]) -> list[str]:
    """Return a sentence for each stretch with one slope, and on the log scale their average."""
    turns = [k + 1 for k, change in enumerate(changes) if change.kind != "step"]
    if changes and not turns and view["slope"][0] == 0:
        per, length = phrases.time_unit(view)
        limit = length * max(map(abs, _ends(view, "slope", 0)))
        size = (
            f"{w.format_approximate(phrases.percent(limit))}%"
            if phrases.in_logs(view)
            else w.format_approximate(limit, view.unit())
        )
        return [
            "Apart from that the level is steady: with "
            f"{w.format_confidence_level(view)} confidence, any trend is below {size} per {per}."
        ]
    bounds = [view.span[0], *(changes[k - 1].date for k in turns), view.span[1]]
    sentences = []
    for k, first, last in zip([0, *turns], bounds, bounds[1:], strict=False):
        ends, where = _ends(view, "slope", k), f"From {w.format_period(view, first, last)}"
        if not turns:
            where = "Apart from that" if changes else "Over the whole record"
        rate = phrases.format_rate(view, *ends) + phrases.doubling_phrase(view, *ends)
        sentences.append(f"{where} the trend is {rate}.")
    if len(sentences) > _MAX_SEGMENTS_DESCRIBED:
        sentences = [*sentences[-3:], "The table of segments has the earlier trends."]
    if turns and view.settings.scale != "linear" and phrases.time_unit(view)[0] == "year":
        average = phrases.format_rate(view, *(view["average_slope" + end] for end in _ENDS))
        sentences.append(f"The average annual percent change is {average}.")
    return sentences


def _smooth_sentence(view: View) -> str:
    if not (degree := int(view["smooth_degree"])):
        return ""
    curve = "a parabola" if degree == 2 else f"a polynomial of degree {degree}"
    return f"A smooth curve ({curve}) fits as well, so the change may have been gradual."


def _power_sentence(view: View, changes: list[Change]) -> str:
    """Say how large a change could have been found after the last one."""
    name, length = phrases.time_unit(view)
    sizes = []
    for kind, per, factor in (("step", "", 1), ("kink", f" per {name}", length)):
        if np.isfinite(size := factor * view.get(f"detectable_{kind}", np.nan)):
            amount = w.format_approximate(size, view.unit())
            if phrases.in_logs(view):
                amount = f"+{w.format_approximate(phrases.percent(size))}%"
            sizes.append(f"a {KIND_NAMES[kind]} of {amount}{per}")
    if view["noise_correlation"] == 0:
        return "The fit is exact: the data have no noise."
    if view.settings.number is not None:
        return ""
    since = f"since {view.axis.label(changes[-1].date)}" if changes else ""
    if not sizes:
        return " ".join(
            filter(None, ["There are too few values", since, "for a change to be found reliably."])
        )
    opening = (
        f"No further change was found {since}. In the middle of that period"
        if changes
        else "In mid-record"
    )
    return f"{opening}, the test has about 80% power for {' or '.join(sizes)}."


def tentative_changes(view: SeriesView) -> list[tuple[str, int]]:
    """Return the kind and date of each change that is significant only under a short memory."""
    kinds = [str(kind) for kind in view.get("tentative_kind", ()) if kind]
    return list(zip(kinds, _indices(view, "tentative_time", len(kinds)), strict=True))


def _tentative(view: View) -> list[str]:
    return [
        f"a {KIND_NAMES[kind]} at {view.axis.label(date)} "
        f"({w.format_p_value(view, view['tentative_p_value'][k])})"
        for k, (kind, date) in enumerate(tentative_changes(view))
    ]


def _tentative_sentence(view: View) -> str:
    if not (changes := _tentative(view)):
        return ""
    also = "also " if view["changes"] else ""
    return noise_words.if_short_memory(f"there is {also}{w.join_with_and(changes)}.")


def _swings_sentence(view: View) -> str:
    """Say that slow swings were taken for noise, where that shapes the answer."""
    correlation = view["noise_correlation"]
    if (
        view.settings.family not in ("auto", "ar")
        or not correlation > MAX_BOUNDED_CORRELATION + 0.1
    ):
        return ""
    return (
        f"The series swings slowly around the fit (lag-one autocorrelation {correlation:.2f}), and "
        "these swings were taken for noise. If they are what you want dated, as the waves of an "
        "epidemic are, use `noise: bounded` or `scale: counts`."
    )


def _outlier_sentence(view: View) -> str:
    dates = [view.axis.label(k) for k in view.true_indices("is_outlier")[0].tolist()]
    if dates and view["is_outlier"][view.span[1]] == 1:
        return (
            f"Outliers were left out of the fit, at {w.join_with_and(dates)}. The last value is "
            "one "
            "of them, and only later data can show whether it starts a change."
        )
    if len(dates) == 1:
        return f"The value at {dates[0]} is an outlier, and was left out of the fit."
    if dates:
        return f"The values at {w.join_with_and(dates)} are outliers, and were left out of the fit."
    return ""


def _paragraph(view: View) -> str:
    settings = view.settings
    kinds = " and ".join(
        {"step": "steps", "kink": "changes of slope"}[k] for k in settings.searched
    )
    number = (
        "their number chosen by test"
        if settings.number is None
        else f"their number fixed at {settings.number}"
    )
    return (
        f"We fitted a straight line with {kinds} at unknown dates, with {number}. The evidence for "
        f"a change point was its Bayes factor, averaged over dates and kinds. "
        f"{phrases.model_sentences(view)} {w.critical_value_clause(view)} of noise without a "
        "change. The intervals of the slopes allow for the uncertain dates (Muggeo 2003)."
    )


def average_slopes(results: ResultView) -> w.Trends | None:
    names = ("average_slope", "average_slope_low", "average_slope_high")
    values = np.array([results.per_series(name) for name in names], float)
    return phrases.as_trends(results, values, are_tested=False)


CHANGE_POINTS = Wording(
    "Change points",
    (
        *("date", "earliest", "latest", "kind", "kind_probability"),
        *(name + end for name in ("step", "slope_change") for end in _ENDS),
        *("step_unit", "slope_unit", "p_value", "significant", "events"),
    ),
    findings,
    statement,
    _paragraph,
    ("Between the change points the series follows straight lines.", phrases.ASSUMPTION),
    (references.SEGMENTED,),
    ("segments", "Segments", segment_rows),
    trends=average_slopes,
    finding="change point",
)
