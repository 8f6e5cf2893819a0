"""The sentences that describe the noise model."""

from trendscope.presentation.views import SeriesView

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
        "posterior."
    )


def if_short_memory(claim: str) -> str:
    """Qualify a claim that is significant only if the noise has no long memory."""
    return f"Only if the noise's memory is short, which this record cannot show: {claim}"
