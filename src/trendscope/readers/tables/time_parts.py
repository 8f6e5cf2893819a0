"""Times that a table gives in several columns: a year, and its months, weeks or days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.tables import spelling
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks, parse_dates, week_start
from trendscope.readers.tables.numbers import numbers

_RANGES = [(1, 9999), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60)]
_LAST = (12, 23, 28, 29, 30, 31, 52, 53, 365, 366)
#: What a year may be divided into besides months.
COUNTS = {
    "day": ["doy", "dayofyear", "yearday", "yday", "jday", "julianday"],
    "week": [
        "week",
        "isoweek",
        "wk",
        "weeknumber",
        "weekno",
        "woche",
        "kw",
        "semana",
        "semaine",
        "epiweek",
        "mmwrweek",
    ],
    "quarter": ["quarter", "qtr", "quartal", "trimestre"],
}


def whole_values(cells: Cells, column: int) -> Array | None:
    """The column's distinct values, if they are all whole numbers."""
    if not all(re.fullmatch(r"\d{1,4}(\.0*)?", text, re.A) for text in cells.sample(column)):
        return None
    values = pd.to_numeric(cells.coded(column)[1], errors="coerce").astype(float)
    return np.unique(values) if (values % 1 == 0).all() else None


def _repeats(cells: Cells, columns: list[int]) -> bool:
    return pd.MultiIndex.from_arrays([cells.coded(c)[0] for c in columns]).duplicated().mean() > 0.1


def part_columns(cells: Cells, dated: list[int]) -> tuple[list[int], str]:
    """The columns from the year down, by heading or else by value, and what the second counts."""
    free = [c for c in range(len(cells.names)) if c not in dated]

    def named(keys: list[str]) -> int | None:
        return next(
            (c for key in keys for c in free if cells.keys[c] == key and c not in parts), None
        )

    parts: list[int] = []
    year = named(spelling.PART_NAMES[0])
    by_value = year is None
    if year is None and not dated and not any(map(spelling.is_time_name, cells.names)):
        years = ((c, whole_values(cells, c)) for c in free[:4])
        year = next(
            (
                c
                for c, own in years
                if own is not None
                and 1500 <= own[0] <= own[-1] <= 2500
                and (np.diff(own) < 11).all()
                and _divides(cells, [c])
            ),
            None,
        )
    if year is None:
        return [], ""
    parts.append(year)
    for level, keys in enumerate(spelling.PART_NAMES[1:], 1):
        column = named(keys)
        if column is None and level == 1:
            column = next((c for c in free[: year + 2] if _holds_seasons(cells, c)), None)
        if column is not None and level > 1 and not _can_be(cells, column, *_RANGES[level]):
            break
        if column is None and level == 1:
            for count, own in COUNTS.items():
                if (column := named(own + spelling.PART_NAMES[2] * (count == "day"))) is not None:
                    return [year, column], count
        if column is None and (by_value or not "".join(cells.names[parts[-1] + 1 :][:1])):
            count = _divides(cells, parts)
            if count and level == 1 and count != "month":
                return [year, year + 1], count
            column = parts[-1] + 1 if count else None
        if column is None or (
            level > 3 and column != parts[-1] + 1 and cells.keys[column] != keys[0]
        ):
            break
        parts.append(column)
    return parts, "month"


def _holds_seasons(cells: Cells, column: int) -> bool:
    sample = {text.lower() for text in cells.sample(column)}
    return len(sample) > 4 and sample <= set(spelling.SEASON_NUMBERS)


def _can_be(cells: Cells, column: int, lowest: int, highest: int) -> bool:
    """A heading is not enough: `min` may be a minimum, and `day` a running number."""
    values = pd.to_numeric(cells.sample(column), errors="coerce")
    return bool(np.isin(values, np.arange(min(lowest, 0), highest + 1)).sum() > 0.8 * len(values))


def _divides(cells: Cells, parts: list[int]) -> str:
    """What the next column counts, if its values divide the time that these columns give."""
    column = parts[-1] + 1
    if (
        column >= len(cells.names) - 1
        or len(parts) > 4
        or (own := whole_values(cells, column)) is None
    ):
        return ""
    if len(parts) == 2 and len(own) == 1 and own[0] in (0, 1, 15):  # a month, stamped with a day
        return "day"
    low, high = _RANGES[len(parts)]
    if not _repeats(cells, parts) or len(own) < 2:
        return ""
    # Its values are evenly spaced, but for the part of a turn that a short record leaves out.
    if np.count_nonzero(np.diff(own) != np.diff(own).min()) > (own[0] <= 1 and own[-1] in _LAST):
        return ""
    if len(parts) > 1:
        return "part" * bool(low <= own[0] <= own[-1] <= high)
    if (np.diff(own).min() > 1 and list(own) != [1, 12]) or own[0] < 1:
        return ""
    if len(cells.coded(parts[0])[1]) == 1:
        return "month" if own[-1] <= 12 else "day" * bool(53 < own[-1] <= 366)
    return {4: "quarter", 12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}.get(
        int(own[-1]), ""
    )


def whole_numbers(cells: Cells, column: int, lowest: int, highest: int) -> Array:
    """Any other value spoils its line."""
    values = numbers(cells, [column])[:, 0]
    bad = ~((values >= lowest) & (values <= highest) & (values == np.floor(values)))
    if bad.any():
        cells.source.spoiled.update(cells.lines[bad].tolist())
        cells.source.fault(
            f"'{cells.cell(bad.argmax(), column)}' in {cells.describe(column)} is not a whole "
            f"number from {lowest} to {highest}. Correct or remove the row.",
            cells.lines[bad],
        )
    return np.where(bad, lowest, values).astype(np.int64)


def days_of_months(year: Array, month: Array, day: Array) -> tuple[Array, Array]:
    """The dates, and whether each exists."""
    months = 12 * year + month - 1
    dates = calendars.month_starts(months) + (day - 1).astype("timedelta64[D]")
    return dates, (day >= 1) & (dates < calendars.month_starts(months + 1))


def times_from_parts(cells: Cells, columns: list[int]) -> Array:
    """Dates from columns of year, month and perhaps day, hour, minute and second."""
    months, named = cells.coded(columns[1])[1], spelling.MONTH_NUMBERS | spelling.SEASON_NUMBERS
    cells.rewrite(
        columns[1],
        [str(named.get(own.lower().rstrip("."), own)) for own in months],
    )
    if len(columns) == 3 and np.array_equal(whole_values(cells, columns[2]), [0]):  # type: ignore[arg-type]
        columns = columns[:2]
    parts = [whole_numbers(cells, c, *span) for c, span in zip(columns, _RANGES, strict=False)]
    year, month, day, hour, minute, second = parts + list(np.array([1, 0, 0, 0]))[len(parts) - 2 :]
    dates, exists = days_of_months(year, month, day)
    if not exists.all():
        row = exists.argmin()
        cells.source.spoiled.update(cells.lines[~exists].tolist())
        cells.source.fault(
            f"there is no day {day[row]} in {year[row]}-{month[row]:02d}. Correct the row.",
            cells.lines[~exists],
        )
    return dates + (3600 * hour + 60 * minute + second).astype("timedelta64[s]")


def times_from_count(
    cells: Cells, year: int, column: int, count: str, weeks: Weeks | None
) -> Array:
    years = whole_numbers(cells, year, 1000, 9998)
    cells.rewrite(column, [own.lstrip("QqWw") for own in cells.coded(column)[1]])
    number = whole_numbers(cells, column, 1, {"day": 366, "week": 53, "quarter": 4}[count])
    if count == "week":
        return times_from_weeks(cells, column, years, number, weeks)
    if count == "quarter":
        return calendars.month_starts(12 * years + 3 * (number - 1))
    return calendars.month_starts(12 * years) + (number - 1).astype("timedelta64[D]")


def times_from_weeks(
    cells: Cells, column: int, years: Array, number: Array, weeks: Weeks | None
) -> Array:
    """ISO's weeks, unless the heading says otherwise or only the US's years of 53 weeks fit."""
    which, distinct = pd.factorize(100 * years + number)
    if weeks is None and re.search("mmwr|epi", cells.keys[column]):
        weeks = "us"
    weeks = weeks or ("us" if _misfits(distinct, "us") < _misfits(distinct, "iso") else "iso")
    start = {"iso": "ISO's, from Monday", "us": "the US's (MMWR), from Sunday"}[weeks]
    cells.source.guesses.append(f"Weeks were taken to be {start}.")
    texts = np.array([f"{own // 100}-W{own % 100}" for own in distinct], object)
    source = replace(cells.source, date_format=None)  # it shares its lists of faults
    return parse_dates(source, texts[which].tolist(), cells.lines, weeks)


def _misfits(numbered: Array, weeks: Weeks) -> int:
    """How many turns of the year have a week too many or too few."""
    present, count = set(numbered.tolist()), 0
    for year in {own // 100 for own in present if 1000 < own // 100 < 9998}:
        has_53 = (week_start(year + 1, 1, weeks) - week_start(year, 1, weeks)).days > 364
        if 100 * year + 53 in present or {100 * year + 52, 100 * year + 101} <= present:
            count += has_53 != (100 * year + 53 in present)
    return count
