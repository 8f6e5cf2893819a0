"""A result's table and sentences, without the workflow."""

from typing import Any

import pandas as pd
import xarray as xr

from trendscope.figures.open_result import open_result
from trendscope.report.narrative import Narrative
from trendscope.report.tables import plain


class _Text(str):
    """Text that a notebook shows with its line breaks."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self)


def findings(result: xr.Dataset) -> pd.DataFrame:
    """The table of findings.csv: a row for each minimal interval, break or shift.

    Dates are text, as precise as the step calls for. A series that could not be tested has no
    row: `summary` names it.

    result: what a method returned, or an opened result.nc. It may hold one series or many.
    """
    account = Narrative(open_result(result))
    rows = (view.labels | row for view in account.results for row in account.found(view))
    cells = [[plain(row.get(column)) for column in account.columns] for row in rows]
    return pd.DataFrame(cells, columns=account.columns)


def summary(result: xr.Dataset) -> str:
    """The report's sentences, one to a line. Any doubt about the error rate comes first.

    result: what a method returned, or an opened result.nc. It may hold one series or many.
    """
    account = Narrative(open_result(result))
    error_rate_warnings, remarks = (
        [f"Caution: {text}" for text in texts]
        for texts in (account.error_rate_warnings, account.remarks)
    )
    return _Text("\n".join([*error_rate_warnings, *account.statement.lines(), *remarks]))
