"""The sentences that describe the noise model."""

import numpy as np

from trendscope.preparation.smoothing import running_median
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView

#: A running median that spans this many times the scatter is plain to the eye. In white noise it
#: spans about two.
_PLAIN_RANGE = 7

ASSUMPTION = (
    "The noise is stationary, with no season left in its level. A swing as slow as the record "
    "itself cannot be told from a change, unless a control shows it."
)


def uses_noise_model(view: SeriesView) -> bool:
    return "noise_fitted" in view


def describe_model(view: SeriesView, subject: str = "The noise") -> str:
    """Return the methods paragraph's sentences on how the noise spectrum was estimated."""
    if "control" in view.parent.result.attrs:
        return (
            f"{subject} was given the mean spectrum of a control's windows of the record's length, "
            "with its sampling error."
        )
    memory = "" if view.settings.noise == "ar" else ", with or without long memory"
    return (
        f"{subject} was modelled on its cosine transform as autoregressive of order at most "
        f"2{memory}, beside a smooth trend and any plain steps. Its spectrum was averaged over the "
        f"posterior.{pooling_sentence(view)}"
    )


def pooling_sentence(view: SeriesView) -> str:
    if not getattr(view.settings, "pool", False):
        return ""
    return " The prior over spectra was learnt from a sample of the series, by empirical Bayes."


def if_short_memory(claim: str) -> str:
    """Qualify a claim that is significant only if the noise has no long memory."""
    return f"If the noise has only a short memory, which this record cannot show, then {claim}"


def swing_verdict(view: SeriesView, appearance: str) -> str:
    """Return the verdict on a change that is seen, but that slow noise could have made."""
    return (
        f"{appearance}{w.record_period_phrase(view)}, but a slow natural swing could explain that, "
        f"so it is not significant ({w.format_p_value(view, view['p_value'])})."
    )


def plain_change_verdict(view: SeriesView) -> str:
    """Return that verdict if the series' movement dwarfs its scatter, and otherwise "".

    The scatter is that of second differences, which leave out any smooth movement.
    """
    if not view.parent.has_data or (observed := np.flatnonzero(~np.isnan(view.values))).size < 10:
        return ""
    y = view.values[observed]
    scatter = np.sqrt(np.mean(np.diff(y, 2) ** 2) / 6)
    smooth = running_median(y, len(y) // 20 * 2 + 1)
    if not np.ptp(smooth) > _PLAIN_RANGE * scatter:
        return ""
    rise, fall = (np.max(s - np.minimum.accumulate(s)) for s in (smooth, -smooth))
    low, high = w.format_value(smooth.min()), w.format_value(smooth.max())
    movement = f"rose from {low} to {high}" if rise > fall else f"fell from {high} to {low}"
    if min(rise, fall) > max(rise, fall) / 3:
        movement = f"rose and fell, from as low as {low} to as high as {high}"
    movement = f"{movement} {view.unit()}".strip()
    return (
        f"Far beyond its short-term scatter, {view.subject} {movement}, but a slow natural swing "
        f"could explain that, so it is not significant ({w.format_p_value(view, view['p_value'])})."
    )


SWINGS_AS_SIGNAL = (
    "If such swings are the changes that you are after, as the waves of an epidemic are, use "
    "`change_points` with `noise: bounded` or `scale: counts`."
)
