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
    """Smooth a series with a centred moving average.

    An even window takes one more sample, with half weights at both ends, so that it stays centred.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    window : int or str
        A number of samples, or a duration such as "1 year".
    edges : {"nan", "symmetric", "repeat"}, default "nan"
        What to do where the window extends beyond the series: give NaN, mirror the series
        ("symmetric"), or repeat its end points ("repeat").
    min_cover : float, default 0.5
        The share of a window that must be observed. The weights of the observed samples are
        renormalised.

    Returns
    -------
    xarray.DataArray
        The smoothed series.

    Examples
    --------
    A simulated series with a single spike.

    >>> import trendscope as ts
    >>> ts.moving_average([1, 1, 1, 4, 1, 1, 1], 3).values.round(1).tolist()
    [nan, 1.0, 2.0, 2.0, 2.0, 1.0, nan]

    References
    ----------
    .. [1] docs/methods/moving_average.md.
    """
    return like_input(run(METHOD, y, locals()), "smooth", y)


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Outcome:
    window = max(1, record.axis.samples(settings.window))
    smooth = centred_mean(record.values, window, settings.edges, settings.min_cover)
    return {"smooth": smooth, "window": window}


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
