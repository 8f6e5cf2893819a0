"""The long-run variance, in words."""

from trendscope.presentation import references
from trendscope.presentation import wording as w
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import Statement, Wording


def describe_estimate(view: SeriesView) -> str:
    """Return a sentence on how the long-run variance was estimated."""
    order, selection = view.settings.order, ""
    if not isinstance(order, int):
        selection = f", with the order chosen by {'BIC' if order == 'auto' else order.upper()}"
    return (
        f"The long-run variance, {view['lrv']:.4g}, was estimated from differences under "
        f"AR({view['order']:.0f}) errors{selection} (q = {view['q']:.0f}, r = 1 to "
        f"{view['r_bar']:.0f})"
        f"{', after removing a cubic or a step' if view['detrended'] else ''}."
    )


WORDING = Wording(
    "Long-run variance",
    ("start", "end"),
    w.no_findings,
    lambda view, rows: Statement(
        f"The noise of {view.subject} has a long-run variance of {view['lrv']:.4g}, from an "
        f"AR({view['order']:.0f}) model."
    ),
    lambda view: (
        f"{describe_estimate(view)} The estimator is that of Khismatullina and Vogt (2020)."
    ),
    (
        "The noise is stationary and autoregressive, around a smooth trend, with no season left "
        "in it.",
    ),
    (references.MULTISCALE,),
)
