"""Choosing the order of day, month and year in dates such as 05/06/07.

The numbers themselves rule out some orders. Among the others, the time axis that each would give
decides. If two make sense, the user is asked for `date_format`.
"""

import datetime
import re
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array
from trendscope.readers.files.source import Source

Order = Literal["dmy", "mdy", "ymd"]
_FIRST_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}
#: Three numbers in any order, with marks between them or as six digits.
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.] ?)(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", re.A)
_SIX_DIGITS = re.compile(r"(\d\d)()(\d\d)(\d\d)(?!\d)", re.A)


class _Reading(NamedTuple):
    """How much sense the time axis makes under one order."""

    regularity: float  # the share of the record that is covered by steps of the usual length
    is_sorted: bool  # whether the file has the times in order, or in reverse
    is_anniversary: bool  # whether it has a value a year, on a day that starts or ends no month

    def beats(self, other: "_Reading") -> bool:
        """Whether this axis is mostly regular, twice as regular as the other, and as sorted."""
        is_more_regular = self.regularity >= max(0.5, 2 * other.regularity)
        return is_more_regular and self.is_sorted >= other.is_sorted

    def rules_out(self, unusual: "_Reading") -> bool:
        """Whether, in a usual order, this axis leaves no reason to consider an unusual order."""
        is_more_regular = self.regularity >= 0.9 and self.regularity > unusual.regularity
        return is_more_regular or self.is_sorted > unusual.is_sorted or unusual.is_anniversary


def choose_order(
    source: Source,
    texts: list[str],
    lines: Array,
    times_under: Callable[[Order], Array],
    six_digits: bool,
) -> Order:
    """Return the order of the parts of the dates in `texts`, or raise if it is unclear.

    `times_under` gives every row's time under an order, with NaT where there is no such date.
    `six_digits` says that the dates are like 210506.
    """
    pattern = _SIX_DIGITS if six_digits else _THREE_NUMBERS
    matches = zip(map(pattern.match, texts), lines, strict=True)
    dates = [(match, line) for match, line in matches if match]
    if not dates:
        return "ymd"
    orders = _possible_orders(source, dates)
    if len(orders) > 1:
        usual: list[Order] = ["ymd"] if six_digits else ["dmy", "mdy"]
        orders = _sensible_orders({order: times_under(order) for order in orders}, usual)
    if len(orders) > 1:
        match, line = next((date for date in dates if date[0][1] != date[0][3]), dates[0])
        codes = {"d": "%d", "m": "%m", "y": "%Y" if len(match[4]) == 4 else "%y"}
        formats = (f"'{match[2].join(map(codes.__getitem__, order))}'" for order in orders)
        parts = "day, month and year" if "ymd" in orders else "day and month"
        raise source.error(
            f"{parts} cannot be told apart in '{match[0]}'. Set the option `date_format` to "
            f"{' or '.join(formats)}.",
            line,
        )
    source.guesses.append(f"Dates were read with the {_FIRST_PART[orders[0]]} first.")
    return orders[0]


def _possible_orders(source: Source, dates: list[tuple[re.Match[str], int]]) -> list[Order]:
    """Return the orders that numbers above 12 do not rule out."""
    not_month_first = [date for date in dates if int(date[0][1]) > 12]
    month_first = [date for date in dates if int(date[0][3]) > 12]
    if not_month_first and month_first:
        odd, line = min(not_month_first, month_first, key=len)[0]
        raise source.error(
            f"'{odd[0]}' has day and month in another order than other rows. "
            "Write all dates one way, best as 2020-12-31.",
            line,
        )
    if month_first:
        return ["mdy"]
    orders: list[Order] = ["dmy"] if not_month_first else ["dmy", "mdy"]
    may_start_with_year = all(len(match[1]) == len(match[4]) == 2 for match, _ in dates)
    return [*orders, "ymd"] if may_start_with_year else orders


def _sensible_orders(times: dict[Order, Array], usual: list[Order]) -> list[Order]:
    """Return the one order whose axis makes most sense, or else all that remain in doubt."""
    n_faulty = {order: np.count_nonzero(np.isnat(axis)) for order, axis in times.items()}
    n_rows = len(next(iter(times.values())))
    # A few dates that do not exist may be typing errors, which are reported later.
    tolerated = min(n_faulty.values()) + n_rows // 10
    readings: dict[Order, _Reading] = {}
    for order, axis in times.items():
        is_new = not any(np.array_equal(axis, times[other]) for other in readings)
        if is_new and n_faulty[order] <= tolerated:
            readings[order] = _judge(axis[~np.isnat(axis)])
    kept = [
        order
        for order, reading in readings.items()
        if order in usual or not any(readings[u].rules_out(reading) for u in usual if u in readings)
    ]
    for order in kept:
        if all(readings[order].beats(readings[other]) for other in kept if other != order):
            return [order]
    return kept


def _judge(times: Array) -> _Reading:
    """Measure the sense of an axis, from the times of the rows in the order of the file."""
    seconds = pd.unique(times.astype("datetime64[s]").astype(np.int64))
    if len(seconds) < 3:  # any two times are evenly spaced and in order
        return _Reading(0, True, False)
    is_sorted = abs(np.sign(np.diff(seconds)).sum()) == len(seconds) - 1
    steps = np.diff(np.sort(seconds))
    usual = np.quantile(steps, 0.5, method="lower")
    tolerance = 3 * DAY if usual >= 28 * DAY else 0.2 * usual  # months differ, and clocks jitter
    regularity = steps[np.abs(steps - usual) <= tolerance].sum() / steps.sum()
    days = times.astype("datetime64[D]")
    first: datetime.date = days[0].item()
    is_anniversary = (
        steps.min() >= 365 * DAY and first.day != 1 and (first + datetime.timedelta(1)).day != 1
    )
    return _Reading(float(regularity), bool(is_sorted), bool(is_anniversary))
