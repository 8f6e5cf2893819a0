"""What is said of a latitude-longitude grid as a whole: shares of its area, and its mean trend."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.core.geography import area_weights, horizontal_dims
from trendscope.core.types import Array
from trendscope.presentation import wording as w
from trendscope.presentation.layers import Layer, layers_of
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import Statement, Trends
from trendscope.runner.field import TREND_VARIABLES, VARIABLES, WIDESPREAD

#: The variables that describe a whole grid. Older results lack them.
FIELD_VARIABLES = (*VARIABLES, *TREND_VARIABLES)
_MAX_LAYERS_DESCRIBED = 12  # as many as there are months
_SAME_SHARE = 1e-4


def is_grid(results: ResultView) -> bool:
    status = results.result["status"]
    dims = horizontal_dims(status)
    return bool(dims) and max(status.sizes[dim] for dim in dims) > 1


def format_share(share: float) -> str:
    """Return a percentage that is 0% only for nothing, and 100% only for everything."""
    if 0 < share < 0.01:
        return "less than 1%"
    return "more than 99%" if 0.99 < share < 1 - 1e-9 else f"{share:.0%}"


def _over(share: float) -> str:
    return "the whole area" if share >= 1 - 1e-9 else f"{format_share(share)} of the area"


@dataclass
class Field:
    """One layer of a grid, such as one level or one member."""

    results: ResultView
    layer: Layer
    trends: Trends | None
    #: Each series' verdict, which is that of a second test where there was one.
    significant: Array

    @cached_property
    def cells(self) -> Array:
        """The flat indices of the cells that were tested."""
        indices = self.layer.indices.values.ravel()
        return indices[self.results.tested[indices]]

    @cached_property
    def weights(self) -> Array:
        """Those cells' shares of the analysed area."""
        indices = self.layer.indices
        areas = area_weights(indices).transpose(*indices.dims).values.ravel()
        areas = areas[self.results.tested[indices.values.ravel()]]
        return areas / areas.sum()

    def mean(self, values: Array) -> float:
        return float(self.weights @ values[self.cells])

    @cached_property
    def stored(self) -> dict[str, float]:
        """The result's own numbers for this layer, unless cells have since been cut or masked."""
        result, where = self.results.result, self.layer.where
        stored = {
            name: float(result[name].isel(where, missing_dims="ignore"))
            for name in FIELD_VARIABLES
            if name in result and set(result[name].dims) <= set(where)
        }
        if "area_share" in stored:
            share = self.mean(self.results.per_series("reject") == 1)
            n_cells = self.layer.indices.size
            is_whole = result["area_share"].attrs.get("cells", n_cells) == n_cells
            if not is_whole or abs(share - stored["area_share"]) > _SAME_SHARE:
                return {}
        return {name: value for name, value in stored.items() if not np.isnan(value)}

    @cached_property
    def shares(self) -> dict[str, float]:
        """The shares of the area that are significant, and of those that rose and that fell."""
        masks = {"area_share": self.significant}
        if self.trends and self.trends.are_tested:
            masks["area_share_rising"] = self.significant & (self.trends.values[0] > 0)
            masks["area_share_falling"] = self.significant & (self.trends.values[0] < 0)
        is_as_stored = (self.significant == (self.results.per_series("reject") == 1)).all()
        stored = self.stored if is_as_stored else {}
        return {name: stored.get(name, self.mean(mask)) for name, mask in masks.items()}

    def verdict(self, subject: str, period: str, finding: str) -> str:
        share, rising, falling = (
            self.shares.get(f"area_share{ending}", 0) for ending in ("", "_rising", "_falling")
        )
        if not share:
            return f"No cell has a significant {finding} in {subject}{period}."
        if not rising and not falling:
            return f"Over {_over(share)}, there is a significant {finding} in {subject}{period}."
        (major, verb), (minor, other) = sorted([(rising, "rose"), (falling, "fell")], reverse=True)
        text = f"{subject} {verb} significantly over {_over(major)}"
        if minor:
            text += f", and {other} over {format_share(minor)}"
        elif major < 1 - 1e-9:
            text += f", and {other} significantly nowhere"
        return f"{period.strip().capitalize() or 'Overall'}, {text}."

    def trend_sentence(self) -> str:
        if self.trends is None:
            return ""
        names = [f"area_mean_slope{ending}" for ending in ("", "_low", "_high")]
        values = np.array([self.stored.get(name, np.nan) for name in names])
        if np.isnan(values[0]):
            values[0] = self.mean(self.trends.values[0])
        slope, low, high = (w.format_value(x, sign="+") for x in self.trends.spoken(values))
        text = f"The area-mean trend is {slope} {self.trends.unit}".replace(" %", "%")
        if np.isnan(values).any():
            return f"{text}."
        level = w.format_percent(1 - self.results.settings.alpha)
        return f"{text} ({level} confidence interval {low} to {high})."

    def significance_sentence(self) -> str:
        if (p_value := self.stored.get("field_p_value")) is None:
            return ""
        text = f"p = {p_value:.2g}, allowing for the correlation between cells"
        if p_value <= self.results.settings.alpha:
            return f"The field as a whole is significant ({text})."
        doubt = ", so its significant cells may be chance" if self.shares["area_share"] else ""
        return f"The field as a whole is not significant ({text}){doubt}."

    def spread_sentences(self) -> list[str]:
        """Return sentences on how the cells' trends differ, and on those that are not steady."""
        if self.trends is None:
            return []
        slope, low, high = self.trends.values
        quantiles = np.quantile(
            slope[self.cells], [0.05, 0.95], weights=self.weights, method="inverted_cdf"
        )
        ends = self.trends.spoken(quantiles)
        decimals = 2 - int(np.floor(np.log10(np.abs(ends).max() or 1)))
        first, last = (w.format_value(x, sign="+") for x in ends.round(decimals))
        text = (
            f"Over 90% of the area, the trend lies between {first} and {last} {self.trends.unit}."
        )
        sentences = [text.replace(" %", "%")]
        partly = self.mean(self.significant & (low < 0) & (high > 0))
        if partly and self.trends.are_tested:
            sentences.append(
                f"Over {_over(partly)} the test is significant although the overall slope is not, "
                "as after a change in part of the record. Such cells count by their slope's sign."
            )
        return sentences


def fields_of(results: ResultView, trends: Trends | None, significant: Array) -> list[Field]:
    """Return the layers of a grid that have a tested cell."""
    layers = layers_of(results, horizontal_dims(results.result["status"]))
    fields = [Field(results, layer, trends, significant) for layer in layers]
    return [field for field in fields if len(field.cells)]


def field_statement(fields: list[Field], finding: str) -> Statement:
    """Return the sentences on a grid. `finding` names what the test looks for."""
    results = fields[0].results
    subject = results[0].quantity
    period = w.period_phrase(results[0], 0, len(results[0].axis) - 1)
    if len(fields) == 1 and not fields[0].layer.name:
        (field,) = fields
        size = " ".join(filter(None, [field.trend_sentence(), field.significance_sentence()]))
        return Statement(field.verdict(subject, period, finding), size, field.spread_sentences())
    shares = [field.shares["area_share"] for field in fields]
    dims = [str(dim) for dim in fields[0].layer.where if results.result.sizes[dim] > 1]
    by = f"depending on the {w.join_with_and(dims)}"
    extent = f"{format_share(min(shares))} to {format_share(max(shares))} of the area, {by}"
    if format_share(min(shares)) == format_share(max(shares)):
        extent = f"{_over(min(shares))}, whatever the {w.join_with_and(dims)}"
    verdict = f"There is a significant {finding} in {subject}{period} over {extent}."
    if not max(shares):
        verdict = fields[0].verdict(subject, period, finding)
    details = []
    for field in fields[:_MAX_LAYERS_DESCRIBED]:
        parts = [field.verdict(subject, "", finding).removeprefix("Overall, ")]
        parts += [field.trend_sentence(), field.significance_sentence()]
        details.append(" ".join(filter(None, [f"{field.layer.name}:", *parts])))
    if n_more := len(fields[_MAX_LAYERS_DESCRIBED:]):
        details.append(f"For {n_more:,} more, select them from the result, or see its table.")
    return Statement(verdict, "", details)


def warnings_by_share(results: ResultView, about_error_rate: bool) -> list[str]:
    """Return each kind of warning with the share of cells that it concerns, the commonest first.

    They are those that put the error rate in doubt in many cells, or else all the others.
    """
    absent = np.full(len(results), "")
    everything, on_error_rate = (
        results.per_series(name) if name in results else absent
        for name in ("warnings", "error_rate_warnings")
    )
    kinds: dict[str, list[tuple[int, str]]] = {}
    for index, text in enumerate(everything):
        for line in text.splitlines():
            # Warnings of one kind differ only in their numbers.
            kinds.setdefault("".join(filter(str.isalpha, line)), []).append((index, line))
    n_tested = np.count_nonzero(results.tested)
    merged = []
    for cases in sorted(kinds.values(), key=len, reverse=True):
        n_cells = len({index for index, _ in cases})
        index, line = cases[len(cases) // 2]
        if (line in on_error_rate[index] and n_cells >= WIDESPREAD * n_tested) != about_error_rate:
            continue
        share = f"{format_share(n_cells / n_tested)} of the cells ({n_cells:,} of {n_tested:,})"
        merged.append(f"In {share}, such as {results[index].name}: {line}")
    return merged


def untested_sentences(results: ResultView) -> list[str]:
    """Return a sentence for each of the three commonest reasons why cells were not tested."""
    reasons = Counter(results.per_series("status")[~results.tested])
    return [
        f"{count_noun(count, 'cell')} of {len(results):,} could not be tested, and "
        f"{'is' if count == 1 else 'are'} no part of the area. {reason}"
        for reason, count in reasons.most_common(3)
    ]
