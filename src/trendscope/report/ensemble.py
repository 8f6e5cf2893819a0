"""What is said of observations beside an ensemble."""

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.presentation import wording as w
from trendscope.presentation.ensembles import Comparison
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import Row, Trends

MEANING = (
    "The place of a trend among the members' is a description, not a test: members need not be "
    "independent, and they differ by model as well as by chance."
)


def comparison_sentence(results: ResultView, trends: Trends, pair: Comparison) -> str:
    own = float(trends.spoken(trends.values[0, pair.series]))
    theirs = trends.spoken(trends.values[0, pair.members])
    n_below, n_members = pair.count_below(trends), len(pair.members)
    place = f"is greater than that of {n_below:,} of the {n_members:,} members"
    if not theirs.min() <= own <= theirs.max():
        side = "below" if own < theirs.min() else "above"
        place = f"lies {side} those of {'both' if n_members == 2 else f'all {n_members:,}'} members"
    quantiles = map(float, np.quantile(theirs, [0, 0.5, 1]))
    least, median, most = (w.format_value(x, sign="+") for x in quantiles)
    text = (
        f"The trend of {results[pair.series].name}, {w.format_value(own, trends.unit, '+')}, "
        f"{place} of {pair.ensemble}. Theirs range from {least} to {most}, with a median of "
        f"{median}."
    )
    if not results.only_findings:
        span = results[pair.series].span
        if n_other := sum(results[index].span != span for index in pair.members):
            verb = "covers" if n_other == 1 else "cover"
            text += f" {count_noun(n_other, 'member')} {verb} a different period from it."
    return text


def comparison_row(results: ResultView, trends: Trends, pair: Comparison) -> Row:
    """Return a comparison's numbers, with the trends in the unit of the sentences."""
    theirs = trends.spoken(trends.values[0, pair.members])
    return results[pair.series].labels | {
        "trend": trends.spoken(trends.values[0, pair.series]),
        "ensemble": pair.ensemble,
        "members": len(pair.members),
        "members_below": pair.count_below(trends),
        "least": theirs.min(),
        "median": np.median(theirs),
        "greatest": theirs.max(),
        "unit": trends.unit,
    }
