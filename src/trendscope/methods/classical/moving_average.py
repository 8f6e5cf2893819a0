"""The centred moving average."""

from dataclasses import dataclass

import xarray as xr

from trendscope.core.options import Length, Proportion
from trendscope.core.types import Data
from trendscope.preparation.smoothing import Edges, centred_mean
from trendscope.runner.analysis import run
from trendscope.runner.method import Method, Outcome, Record, no_fit
from trendscope.runner.results.dataset import like_input
from trendscope.runner.results.variables import Variable


@dataclass(frozen=True, kw_only=True)
class Settings:
    window: int | str
    edges: Edges
    min_cover: float


def moving_average(
    y: Data, window: Length, edges: Edges = "nan", *, min_cover: Proportion = 0.5
) -> xr.DataArray:
    """Smooth `y`. An even window takes one point more, with half weights at both ends.

    window: a number of samples, or a duration such as "1 year".
    edges: where the window passes an end: "nan", the series mirrored ("symmetric"), or its end
        points repeated ("repeat").
    min_cover: the share of a window that must be observed. Its weights are then renormalised.
    """
    return like_input(run(METHOD, y, locals()), "smooth", y)


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Outcome:
    window = max(1, record.axis.samples(settings.window))
    return {
        "smooth": centred_mean(record.values, window, settings.edges, settings.min_cover),
        "window": window,
    }


METHOD = Method(
    moving_average,
    Settings,
    {
        "smooth": Variable("moving average", ("time",), "data"),
        "window": Variable("samples in the window"),
    },
    no_fit,
    _decide,
)
