"""A result's table and sentences, without the workflow."""

from typing import Any

import pandas as pd
import xarray as xr

from trendscope.figures.open_result import open_result
from trendscope.report.narrative import Narrative
from trendscope.report.tables import json_value


class _Text(str):
    """Text that a notebook shows with its line breaks."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self)


def findings(result: xr.Dataset) -> pd.DataFrame:
    """Return the findings of a result as a table.

    This is the table that the workflow writes to findings.csv, with a row for each minimal
    interval, break or shift. A series that could not be tested has no row: `summary` names it.

    Parameters
    ----------
    result : xarray.Dataset
        What a method returned, or an opened result.nc. It may hold one series or many.

    Returns
    -------
    pandas.DataFrame
        For a batch, the first columns label the series. The others depend on the method: `start`,
        `end` and `direction` for an interval, or `date`, `earliest`, `latest` and `shift` for a
        break, and `p_value`. Dates are text, as precise as the time step calls for.

    Examples
    --------
    The data are simulated: 60 years of white noise, with a step of 5 standard deviations in 1990.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> years = np.arange(1960, 2020)
    >>> noise = np.random.default_rng(1).normal(size=60)
    >>> y = pd.Series(noise + 5 * (years >= 1990), index=years)
    >>> result = ts.homogeneity_test(y, noise="independent", draws=199)
    >>> ts.findings(result)["date"].tolist()
    [1990]

    References
    ----------
    .. [1] The trendscope documentation, docs/results.md, on findings.csv and each method's
       variables.
    """
    narrative = Narrative(open_result(result))
    rows = (view.labels | row for view in narrative.results for row in narrative.findings_of(view))
    cells = [[json_value(row.get(column)) for column in narrative.columns] for row in rows]
    return pd.DataFrame(cells, columns=narrative.columns)


def summary(result: xr.Dataset) -> str:
    """Describe a result in sentences.

    These are the sentences of the report: the verdict, the size of the strongest finding or else
    the size for which the test has 80% power, and further details.

    Parameters
    ----------
    result : xarray.Dataset
        What a method returned, or an opened result.nc. It may hold one series or many.

    Returns
    -------
    str
        The sentences, one statement to a line. Warnings start with "Caution:". Those that put the
        error rate in doubt come first, and any others come last. A grid is described by shares of
        its area, and all its warnings come last.

    Examples
    --------
    The data are simulated: 60 years of white noise, with a step of 5 standard deviations in 1990.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> years = np.arange(1960, 2020)
    >>> noise = np.random.default_rng(1).normal(size=60)
    >>> y = pd.Series(noise + 5 * (years >= 1990), index=years)
    >>> result = ts.homogeneity_test(y, noise="independent", draws=199)
    >>> print(ts.summary(result))  # doctest: +ELLIPSIS
    The level of the series was not constant between 1960 and 2019 ...

    References
    ----------
    .. [1] The trendscope documentation, docs/error-rates.md, on what p-values and power mean.
    """
    narrative = Narrative(open_result(result))
    error_rate_warnings = [f"Caution: {text}" for text in narrative.error_rate_warnings]
    other_warnings = [f"Caution: {text}" for text in narrative.other_warnings]
    lines = narrative.statement.lines()
    # A caution comes first, unless the verdict is that of a second test which has heeded it.
    ordered = (
        [*lines, *error_rate_warnings]
        if narrative.second_opinions.any()
        else [*error_rate_warnings, *lines]
    )
    return _Text("\n".join([*ordered, *other_warnings]))
