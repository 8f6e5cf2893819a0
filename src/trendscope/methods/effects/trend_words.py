"""The results of `fit_trend`, in words."""

import numpy as np

from trendscope.methods.effects import shared_words as phrases
from trendscope.methods.effects.fit_trend import Settings, sample_of
from trendscope.presentation import noise_words, references
from trendscope.presentation import wording as w
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import Row, Statement, Wording
from trendscope.readers.tables.patterns import is_count

View = SeriesView
_ENDS = ("estimate", "low", "high")


def _level(view: View) -> float:
    return view.get("alpha_per_series", view.settings.alpha)


def findings(view: SeriesView[Settings]) -> list[Row]:
    """Return a row for each term, whether it is significant or not."""
    rows = []
    for k, term in enumerate(map(str, view["term"])):
        row = {"term": term, **{name: view[name][k] for name in _ENDS}}
        first, last = view.span
        if term in view.settings.interventions:
            first = last = sample_of(view.axis, view.settings.interventions[term])
            row["date"] = view.date(first)
        if view.settings.scale != "linear":
            ratios = np.exp(np.minimum([row[name] for name in _ENDS], 700))
            row |= dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))
        p_value = view["term_p_value"][k]
        row |= {"unit": str(view["term_unit"][k]), "p_value": p_value}
        row["significant"] = bool(p_value <= _level(view))
        rows.append(row | {"events": w.events_within(view, first, last)})
    return rows


def statement(view: SeriesView[Settings], rows: list[Row]) -> Statement:
    tested = view.settings.tested_terms(list(map(str, view.get("covariate", ()))))
    lead = min((row for row in rows if row["term"] in tested), key=lambda row: row["p_value"])
    details = [_describe(view, row) for row in rows if row is not lead]
    size = _describe(view, lead)
    if view["reject"]:
        details.insert(0, _averted_sentence(view))
    else:
        details.insert(0, _power_sentence(view, lead))
        if (p_value := view.get("p_value_if_short_memory", 1)) <= _level(view):
            claim = f"it is significant ({w.format_p_value(view, p_value)})."
            details.insert(0, noise_words.if_short_memory(claim))
    details.append(phrases.adjustment_sentence(view))
    meaning = phrases.meaning_sentences(view)
    if len(tested) > 1:
        meaning += f" The verdict's p-value is corrected for testing {len(tested)} terms."
    return Statement(_verdict(view, lead), size, list(filter(None, details)), meaning)


def _verdict(view: View, row: Row) -> str:
    term, up, subject = row["term"], row["estimate"] > 0, view.subject
    p_value, period = w.format_p_value(view, view["p_value"]), w.record_period_phrase(view)
    if "date" in row and term.startswith("step"):
        found = f"From {_date(row)}, {subject} was {'higher' if up else 'lower'} than expected"
        absent = f"There is no significant step in {subject} at {_date(row)}"
    elif "date" in row:
        found = f"At {_date(row)}, the trend of {subject} turned {'up' if up else 'down'}wards"
        absent = f"There is no significant change in the slope of {subject} at {_date(row)}"
    elif term == "slope":
        found = f"Overall{period}, {subject} {'rose' if up else 'fell'}"
        absent = f"There is no significant trend in {subject}{period}"
    elif term == "acceleration":
        slope = view["estimate"][0]
        found = f"The {'rise' if slope > 0 else 'fall'} of {subject} "
        found += f"{'accelerated' if up == (slope > 0) else 'slowed'}{period}"
        if view["term_p_value"][0] > _level(view):  # There is no clear rise or fall to speak of.
            found = f"The trend of {subject} curved {'up' if up else 'down'}wards{period}"
        absent = f"There is no significant acceleration in {subject}{period}"
    else:
        found = f"The term '{term}' has a significant effect on {subject}{period}"
        absent = f"The term '{term}' has no significant effect on {subject}{period}"
    if (
        not view["reject"]
        and term == "slope"
        and view.get("p_value_if_short_memory", 1) <= _level(view)
    ):
        return noise_words.swing_verdict(
            view, f"Overall, {subject} seems to {'rise' if up else 'fall'}"
        )
    return f"{found if view['reject'] else absent} ({p_value})."


def _date(row: Row) -> str:
    return row["date"] if isinstance(row["date"], str) else f"{row['date']:.10g}"


def _describe(view: View, row: Row) -> str:
    """Return a sentence on one term's size, in the reader's units and with its interval."""
    term, ends, settings = row["term"], [row[name] for name in _ENDS], view.settings
    if "date" in row and term.startswith("step"):
        text = f"The step at {_date(row)} is {phrases.format_effect(view, *ends)}"
        if "ratio" in row:
            is_rate = settings.scale == "counts" or "exposure" in view.parent.result.attrs
            ratio, low, high = (f"{row[k]:.3g}" for k in ("ratio", "ratio_low", "ratio_high"))
            text += f", a {'rate ratio' if is_rate else 'ratio'} of {ratio} ({low} to {high})"
    elif "date" in row:
        text = f"The change of slope at {_date(row)} is {phrases.format_rate(view, *ends)}"
    elif term == "slope" and settings.degree:
        where = " in mid-record" if settings.degree > 1 else ""
        where += " before any change of slope" if settings.kinks else ""
        text = f"The trend{where} is {phrases.format_rate(view, *ends)}"
        text += phrases.doubling_phrase(view, *ends)
    elif term in settings.polynomial_terms:
        order = settings.polynomial_terms.index(term) + 1
        per, length = _per_power_of_time(view, order)
        name = term if order == 2 else f"derivative of order {order}"
        estimate, low, high = (length * end for end in ends)
        text = f"The {name} is {phrases.format_effect(view, estimate, low, high, per)}"
        unit, span = phrases.time_unit(view)
        if order == 2 and unit == "decade":
            change = w.format_value(ends[0] * span**2, view.unit(), "+")
            text += f", which changes the trend by {change} per decade in each decade"
    elif row["unit"].endswith(f"log {term}"):  # A logarithm's coefficient is told per 10% more.
        effect = phrases.format_effect(view, *(np.log(1.1) * end for end in ends))
        text = f"With 10% more of {term}, the series changes by {effect}"
    else:
        effect = phrases.format_effect(view, *ends)
        text = f"With one unit more of {term}, the series changes by {effect}"
    notes = w.finding_notes([row]) if "date" in row else ""
    return f"{text}.{notes}"


def _per_power_of_time(view: View, order: int) -> tuple[str, float]:
    """Return the unit of a higher derivative and its factor. These are never per decade."""
    name, length = phrases.time_unit(view)
    name, length = ("year", 1) if name == "decade" else (name, length)
    return f" per {name} {'squared' if order == 2 else f'to the power {order}'}", length**order


def spoken_size(view: View, term: str) -> tuple[str, float]:
    """Return what follows the unit in a term's spoken size, and the factor that converts to it."""
    if term == "slope" or term.startswith("kink"):
        name, length = phrases.time_unit(view)
        return f" per {name}", length
    if term in view.settings.polynomial_terms:
        return _per_power_of_time(view, view.settings.polynomial_terms.index(term) + 1)
    return "", 1


def _power_sentence(view: View, row: Row) -> str:
    per, length = spoken_size(view, row["term"])
    size = length * view["detectable"]
    text = w.format_approximate(size, view.unit())
    if phrases.in_logs(view):
        text = f"{w.format_approximate(phrases.percent(size))}%"
    return f"The test has 80% power for an effect of {text}{per}."


def _averted_sentence(view: View) -> str:
    is_counted = view.settings.scale == "counts" or is_count(view.unit() or view.quantity)
    if "averted" not in view or not is_counted:
        return ""
    total, low, high = (view[name] for name in ("averted", "averted_low", "averted_high"))
    noun = view.unit() or "cases"
    if total < 0:
        total, low, high, noun = -total, -high, -low, f"excess {noun}"
    else:
        noun += " averted"
    total, low, high = (w.format_value(float(f"{x:.3g}")) for x in (total, low, high))
    return (
        f"Up to {view.axis.label(view.span[1])} that amounts to {total} {noun} "
        f"({w.format_confidence_level(view)} confidence interval {low} to {high}), if the earlier "
        "trend would have gone on."
    )


def _paragraph(view: SeriesView[Settings]) -> str:
    settings = view.settings
    trend = {0: "a constant level", 1: "a linear trend"}.get(settings.degree)
    terms = [trend or f"a polynomial trend of degree {settings.degree}"]
    terms += [f"a step at {date}" for date in settings.steps or ()]
    terms += [f"a change of slope at {date}" for date in settings.kinks or ()]
    design = " This is an interrupted time series (Lopez Bernal and others 2017)."
    return (
        f"We fitted {w.join_with_and(terms, 12)}.{design if settings.interventions else ''} "
        f"{phrases.model_sentences(view)} The intervals have "
        f"{w.format_confidence_level(view)} confidence each."
    )


def _trends(results: ResultView[Settings]) -> w.Trends | None:
    """Return the slopes, unless there are none or they hold only up to a change of slope."""
    settings = results.settings
    if not settings.degree or settings.kinks:
        return None
    tested = settings.tested_terms(list(map(str, results[0].get("covariate", ()))))
    slopes = results.result[list(_ENDS)].sel(term="slope").transpose(*results.batch_dims)
    values = slopes.to_dataarray().values.reshape(3, -1)
    return phrases.as_trends(results, values, are_tested=list(tested) == ["slope"])


FIT_TREND = Wording(
    "Trend and intervention effects",
    (
        *("term", "date", *_ENDS, "unit", "ratio", "ratio_low", "ratio_high"),
        *("p_value", "significant", "events"),
    ),
    findings,
    statement,
    _paragraph,
    (
        "The dates of steps and kinks were chosen without a look at the data. Without them, the "
        "earlier trend would have gone on.",
        phrases.ASSUMPTION,
    ),
    (references.INTERRUPTED,),
    trends=_trends,
)
