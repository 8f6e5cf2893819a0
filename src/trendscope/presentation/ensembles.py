"""Where the trend of one series, usually the observed one, lies among those of an ensemble."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.presentation.layers import layers_of
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import Trends

_MAX_LAYERS = 12  # as many as there are months
#: The first dataset is compared with larger ones if it has at most this many series.
_MAX_OBSERVED = 4


class Comparison(NamedTuple):
    """One series and the members of one ensemble, each by its flat index in the batch."""

    series: int
    ensemble: str
    members: Array

    def count_below(self, trends: Trends) -> int:
        """Return the number of members whose trend is less than that of the series."""
        return int(np.sum(trends.values[0, self.members] < trends.values[0, self.series]))


def comparisons(results: ResultView, trends: Trends | None) -> list[Comparison]:
    """Pair each observed series with each ensemble, in a batch that was joined from datasets.

    A dataset of one series is taken to be observed, and so is a first dataset of a few series that
    is the smallest. Each of the others is an ensemble.
    """
    source = results.result.coords.get("dataset")
    if trends is None or source is None or source.dims != ("series",):
        return []
    if "series" not in results.batch_dims or len(results) > _MAX_LAYERS * source.size:
        return []
    labels = source.values.astype(str)
    sizes = {name: np.count_nonzero(labels == name) for name in dict.fromkeys(labels.tolist())}
    (first, size), *others = sizes.items()
    observed = [name for name in sizes if sizes[name] == 1]
    if size <= _MAX_OBSERVED and all(size < other for _, other in others):
        observed.append(first)
    found = []
    for layer in layers_of(results, ["series"]):
        indices = layer.indices.values
        has_trend = results.tested[indices] & ~np.isnan(trends.values[0, indices])
        for index in indices[np.isin(labels, observed) & has_trend]:
            for name in sizes:
                members = indices[(labels == name) & has_trend]
                if name not in observed and len(members) > 1:
                    found.append(Comparison(int(index), name, members))
    return found
