"""The phrases that `fit_trend` and `change_points` share."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.core.types import Array
from trendscope.presentation import wording as w
from trendscope.presentation.noise_words import pooling_sentence
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.regression.spectra import MAX_BOUNDED_CORRELATION

View = SeriesView

ASSUMPTION = (
    "Apart from the fitted terms the noise is stationary. A swing much slower than the record "
    "cannot be told from a change, unless a control shows it."
)
_NOISE = {
    "auto": "allow for autocorrelation, long memory and slow natural swings",
    "ar": "allow for autocorrelation with a short memory, but not for slow natural swings",
    "bounded": (
        "allow for the noise of counting and measuring, with a lag-one autocorrelation up to "
        f"{MAX_BOUNDED_CORRELATION}; anything slower is taken for a real change, and not for noise"
    ),
    "independent": "assume independent noise",
}


def in_logs(view: View) -> bool:
    return view.settings.scale != "linear"


def percent(logarithm: float) -> float:
    return 100 * float(np.expm1(min(logarithm, 700)))


def time_unit(view: View) -> tuple[str, float]:
    """Return the spoken unit of time and its length. Percentages are per year, not per decade."""
    name, length = w.spoken_time_unit(view)
    return ("year", 1) if name == "decade" and in_logs(view) else (name, length)


def as_trends(results: ResultView, slopes: Array, are_tested: bool) -> w.Trends | None:
    """Return a batch's slopes and their intervals as trends. Logarithms become percentages."""
    view = results[0]
    name, length = time_unit(view)
    if in_logs(view):
        return w.Trends(
            slopes,
            lambda x: 100 * np.expm1(np.minimum(length * x, 700)),
            f"% per {name}",
            are_tested,
        )
    if results.has_mixed_units:
        return None
    return w.Trends(slopes, lambda x: length * x, f"{view.unit()} per {name}".strip(), are_tested)


def format_effect(view: View, estimate: float, low: float, high: float, per: str = "") -> str:
    """Return an effect with its unit and its confidence interval. Logarithms become percentages."""
    if in_logs(view):
        interval = w.format_interval(view, percent(low), percent(high), "%")
        return f"{w.format_value(percent(estimate), sign='+')}%{per} ({interval})"
    value = w.format_value(estimate, view.unit(), "+")
    return f"{value}{per} ({w.format_interval(view, low, high)})"


def format_rate(view: View, estimate: float, low: float, high: float) -> str:
    """Return a slope in the spoken unit of time, with its confidence interval."""
    name, length = time_unit(view)
    return format_effect(view, length * estimate, length * low, length * high, f" per {name}")


def doubling_phrase(view: View, estimate: float, low: float, high: float) -> str:
    """Return ", doubling every 9 days (8 to 10)" for an outbreak's clear growth, or else ""."""
    name, length = time_unit(view)
    if not in_logs(view) or name not in ("day", "week", "hour") or low * high <= 0:
        return ""
    middle, *ends = (np.log(2) / abs(rate * length) for rate in (estimate, low, high))
    shortest, longest = (w.format_value(float(f"{end:.2g}")) for end in sorted(ends))
    verb = "doubling" if estimate > 0 else "halving"
    return f", {verb} every {w.format_approximate(middle)} {name}s ({shortest} to {longest})"


def noise_sentence(view: View, subject: str = "The intervals and p-values") -> str:
    if "control" in view.parent.result.attrs:
        return f"{subject} take the shape of the noise's spectrum from the control."
    return f"{subject} {_NOISE[view.settings.family]}.{pooling_sentence(view)}"


def meaning_sentences(view: View) -> str:
    """Return what the summary says of the noise, and how to undo the choice that `errors` makes."""
    text = noise_sentence(view)
    if view.settings.family == "bounded" and "errors" in view.parent.result.attrs:
        text += " That is the default with `errors`. For a climate record, set `noise: auto`."
    return text


def adjustments(view: View) -> list[str]:
    """Return the names of what was adjusted for: the cycles, the covariates and the exposure."""
    names = [str(view["cycles"])] if view["cycles"] else []
    for name, lag in zip(view.get("covariate", ()), view.get("covariate_lag", ()), strict=True):
        names.append(f"{name} ({count_noun(int(lag), 'sample')} earlier)" if lag else str(name))
    return [*names, "the exposure"] if "exposure" in view.parent.result.attrs else names


def adjustment_sentence(view: View) -> str:
    if not (names := adjustments(view)):
        return ""
    text = f"The estimates are adjusted for {w.join_with_and(names, 8)}."
    if view.settings.lags == "auto":
        text += (
            " The lags were chosen from the data, and the intervals do not allow for that choice."
        )
    return text


def model_sentences(view: View) -> str:
    """Return the methods paragraph's sentences on the scale, the adjustments and the noise."""
    settings, attrs = view.settings, view.parent.result.attrs
    variance = (
        "in proportion to the mean"
        if settings.noise == "independent"
        else "a quadratic function of the mean"
    )
    parts = [
        {
            "linear": "",
            "log": "The model was fitted to the logarithms of the values.",
            "counts": f"The model had a log link, and the variance was {variance}.",
        }[settings.scale],
        "Each value was weighted by its standard error." if "errors" in attrs else "",
        adjustment_sentence(view),
        ""
        if settings.noise == "independent"
        else "We used generalised least squares on the cosine transform, averaged over the "
        "posterior of the noise's spectrum.",
        noise_sentence(view),
    ]
    return " ".join(filter(None, parts))
