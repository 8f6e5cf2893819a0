"""The result variables of a method that finds breaks."""

from collections.abc import Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.runner.method import FindingsTable, Outcome, Record
from trendscope.runner.results.variables import FIRST_SHOWN, Variable


def break_variables(*dims: str) -> dict[str, Variable]:
    """Declare the variables that describe breaks, over `dims`."""
    return {
        "is_break": Variable("whether this is the first sample of a new level", dims),
        "shift": Variable(
            "the new level less the old, and 0 where there is no break", dims, "data"
        ),
        "shift_error": Variable("standard error of the shift", dims, "data"),
        "break_p_value": Variable("p-value of the break, adjusted for the whole search", dims),
        "borderline": Variable(
            "whether the break lies within the critical value's Monte Carlo interval", dims
        ),
        "earliest": Variable("start of the interval for the break's date", dims, "time"),
        "latest": Variable("end of the interval for the break's date", dims, "time"),
        "segment_level": Variable("fitted level of the tested series", dims, "data"),
        "adjustment": Variable(
            "what brings earlier values to the level of the latest", dims, "data"
        ),
        "adjusted": Variable("the series plus the adjustment", dims, "data"),
        "homogenised": Variable("the homogenised series", dims, "data"),
    }


def break_outcome(
    level: Array, breaks: Sequence[int], **at_breaks: Sequence[object] | Array
) -> Outcome:
    """Return the break variables of one series, each over time.

    `level` is the fitted step function, and `breaks` has the index of the first sample of each new
    level. Each keyword gives one variable's values at the breaks.
    """
    index = np.arange(len(level))
    outcome = {name: np.full(len(level), np.nan) for name in ("shift_error", "break_p_value")}
    outcome |= {"earliest": index.copy(), "latest": index.copy()}
    outcome["borderline"] = np.zeros(len(level), bool)
    for name, values in at_breaks.items():
        outcome[name][list(breaks)] = values
    is_break = np.isin(index, breaks)
    shift = np.where(is_break, np.diff(level, prepend=level[0]), 0)
    return outcome | {
        "is_break": is_break,
        "shift": shift,
        "segment_level": level,
        "adjustment": level[-1] - level,
    }


#: What a map shows of each series.
MAP_VARIABLES = {
    "largest_shift": Variable("the largest of the shifts", kind="data"),
    "first_shown": FIRST_SHOWN,
}


def map_summary(record: Record, breaks: Outcome) -> Outcome:
    """Return the largest shift and the date of the first break, or NaN if there is no break."""
    shifts = breaks["shift"][breaks["is_break"]]
    dates = record.axis.numbers[breaks["is_break"]]
    if not len(dates):
        return dict.fromkeys(MAP_VARIABLES, np.nan)
    return {"largest_shift": shifts[np.abs(shifts).argmax()], "first_shown": dates[0]}


#: The columns of a table of breaks, and the variables over time that they come from.
COLUMNS = {
    "earliest": "earliest",
    "latest": "latest",
    "shift": "shift",
    "standard_error": "shift_error",
    "p_value": "break_p_value",
    "borderline": "borderline",
}


def _break_table(record: Record, settings: object, outcome: Outcome) -> Outcome:
    """Return the columns of the table of findings, with one row for each break."""
    breaks = np.flatnonzero(outcome["is_break"])
    return {"date": breaks} | {column: outcome[name][breaks] for column, name in COLUMNS.items()}


FINDINGS = FindingsTable(
    {"date": Variable("first time of the new level", kind="time")}
    | {column: break_variables()[name] for column, name in COLUMNS.items()},
    _break_table,
)


def adjusted_outcome(record: Record, adjustment: Array) -> Outcome:
    """Return the adjusted series, without and with any season or trend that was removed."""
    values = record.values + adjustment
    return {"adjusted": values, "homogenised": values + record.coords.get("removed", 0)}
