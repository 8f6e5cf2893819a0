"""The noise model, in words."""

from trendscope.presentation.views import SeriesView

ASSUMPTION = (
    "The noise is stationary, with no season left in its level. A swing as slow as the record "
    "itself "
    "cannot be told from a change, unless a control shows it."
)


def is_modelled(view: SeriesView) -> bool:
    return "noise_fitted" in view


def model_text(view: SeriesView, whose: str = "The noise") -> str:
    if "control" in view.whole.result.attrs:
        return (
            f"{whose} was given the mean spectrum of a control's windows of the record's length, "
            "with its sampling error."
        )
    memory = "" if view.settings.noise == "ar" else ", with or without long memory"
    return (
        f"{whose} was modelled on its cosine transform as autoregressive of order at most "
        f"2{memory}, "
        "beside a smooth trend and any plain steps. Its spectrum was averaged over the posterior."
    )


def if_short_memory(claim: str) -> str:
    return f"Only if the noise's memory is short, which this record cannot show: {claim}"
