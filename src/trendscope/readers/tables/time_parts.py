"""Times that a table gives in several columns, such as year, month and day, or year and week."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.tables import patterns
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks, parse_dates, week_start
from trendscope.readers.tables.numbers import parse_numbers

#: The lowest and highest year, month, day, hour, minute and second.
_RANGES = [(1, 9999), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60)]
#: The values at which a cycle of months, hours, days or weeks ends.
_CYCLE_ENDS = (12, 23, 28, 29, 30, 31, 52, 53, 365, 366)
#: What a year may be divided into besides months, and the headings of such a column.
_SUBDIVISIONS = {
    "day": "doy dayofyear yearday yday jday julianday",
    "week": "week isoweek wk weeknumber weekno woche kw semana semaine epiweek mmwrweek",
    "quarter": "quarter qtr quartal trimestre",
}
SUBDIVISION_OF_HEADING = {key: name for name, keys in _SUBDIVISIONS.items() for key in keys.split()}


def distinct_integers(cells: Cells, column: int) -> Array | None:
    """Return the column's sorted distinct values if they are all integers, or else None."""
    if not all(re.fullmatch(r"\d{1,4}(\.0*)?", text, re.A) for text in cells.sample(column)):
        return None
    values = pd.to_numeric(cells.distinct(column), errors="coerce").astype(float)
    return np.unique(values) if (values % 1 == 0).all() else None


def _repeats(cells: Cells, columns: list[int]) -> bool:
    """Whether more than a tenth of the rows repeat an earlier row in these columns."""
    return pd.MultiIndex.from_arrays([cells.codes(c) for c in columns]).duplicated().mean() > 0.1


def part_columns(cells: Cells, dated: list[int]) -> tuple[list[int], str]:
    """Return the columns of a time's parts from the year down, and what the second one counts.

    That is "month", "quarter", "week" or "day" (of the year), or "" if there is no column of years.
    The columns are found by their headings, or else by their values.
    """
    free = [c for c in range(len(cells.names)) if c not in dated]

    def find_named(keys: list[str]) -> int | None:
        matching = (c for key in keys for c in free if cells.keys[c] == key and c not in parts)
        return next(matching, None)

    parts: list[int] = []
    year = find_named(patterns.YEAR_NAMES)
    by_value = year is None
    if year is None and not dated and not any(map(patterns.is_time_name, cells.names)):
        year_columns = (c for c in free[:4] if _holds_years(cells, c))
        year = next((c for c in year_columns if _next_subdivision(cells, [c])), None)
    if year is None:
        return [], ""
    parts.append(year)
    for level, keys in enumerate(patterns.PART_NAMES[1:], 1):
        column = find_named(keys)
        if column is None and level == 1:
            column = next((c for c in free[: year + 2] if _holds_seasons(cells, c)), None)
        if column is not None and level > 1 and not _is_in_range(cells, column, *_RANGES[level]):
            break
        if column is None and level == 1:
            for subdivision, headings in _SUBDIVISIONS.items():
                synonyms = patterns.DAY_NAMES if subdivision == "day" else []
                if (column := find_named(headings.split() + synonyms)) is not None:
                    return [year, column], subdivision
        next_is_unnamed = not any(cells.names[parts[-1] + 1 : parts[-1] + 2])
        if column is None and (by_value or next_is_unnamed):
            subdivision = _next_subdivision(cells, parts)
            if subdivision and level == 1 and subdivision != "month":
                return [year, year + 1], subdivision
            column = parts[-1] + 1 if subdivision else None
        if column is None or (
            level > 3 and column != parts[-1] + 1 and cells.keys[column] != keys[0]
        ):
            break
        parts.append(column)
    return parts, "month"


def _holds_years(cells: Cells, column: int) -> bool:
    years = distinct_integers(cells, column)
    if years is None:
        return False
    return bool(1500 <= years[0] <= years[-1] <= 2500 and (np.diff(years) < 11).all())


def _holds_seasons(cells: Cells, column: int) -> bool:
    sample = {text.lower() for text in cells.sample(column)}
    return len(sample) > 4 and sample <= set(patterns.SEASON_NUMBERS)


def _is_in_range(cells: Cells, column: int, lowest: int, highest: int) -> bool:
    """Whether most of a column's values are integers in the range of a time's part.

    The heading is not enough: `min` may be a minimum, and `day` a running number.
    """
    values = pd.to_numeric(cells.sample(column), errors="coerce")
    return bool(np.isin(values, np.arange(min(lowest, 0), highest + 1)).sum() > 0.8 * len(values))


def _next_subdivision(cells: Cells, parts: list[int]) -> str:
    """Return what the column after `parts` counts, or "" if it does not subdivide their time.

    After the year, that is "quarter", "month", "week" or "day". After further parts, only whether
    the answer is empty matters.
    """
    column = parts[-1] + 1
    if column >= len(cells.names) - 1 or len(parts) > 4:
        return ""
    if (values := distinct_integers(cells, column)) is None:
        return ""
    if len(parts) == 2 and len(values) == 1 and values[0] in (0, 1, 15):
        return "day"  # monthly data, dated by a fixed day
    low, high = _RANGES[len(parts)]
    if not _repeats(cells, parts) or len(values) < 2:
        return ""
    # The values are evenly spaced, but a short record may leave out one stretch of the cycle.
    steps = np.diff(values)
    allowed_gaps = 1 if values[0] <= 1 and values[-1] in _CYCLE_ENDS else 0
    if np.count_nonzero(steps != steps.min()) > allowed_gaps:
        return ""
    if len(parts) > 1:
        return "part" if low <= values[0] <= values[-1] <= high else ""
    if (steps.min() > 1 and list(values) != [1, 12]) or values[0] < 1:
        return ""
    if len(cells.distinct(parts[0])) == 1:  # a single year, which may be incomplete
        if values[-1] <= 12:
            return "month"
        return "day" if 53 < values[-1] <= 366 else ""
    by_last_value = {4: "quarter", 12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}
    return by_last_value.get(int(values[-1]), "")


def parse_integers(cells: Cells, column: int, lowest: int, highest: int) -> Array:
    """Return a column as integers from `lowest` to `highest`. Other values reject their rows."""
    values = parse_numbers(cells, [column])[:, 0]
    bad = ~((values >= lowest) & (values <= highest) & (values == np.floor(values)))
    if bad.any():
        cells.source.reject_rows(
            f"'{cells.cell(bad.argmax(), column)}' in {cells.describe(column)} is not a whole "
            f"number from {lowest} to {highest}. Correct or remove the row.",
            cells.lines[bad],
        )
    return np.where(bad, lowest, values).astype(np.int64)


def dates_from_parts(year: Array, month: Array, day: Array) -> tuple[Array, Array]:
    """Return the dates with these parts, and whether each exists in the calendar."""
    months = 12 * year + month - 1
    dates = calendars.month_starts(months) + (day - 1).astype("timedelta64[D]")
    return dates, (day >= 1) & (dates < calendars.month_starts(months + 1))


def times_from_parts(cells: Cells, columns: list[int]) -> Array:
    """Return dates from columns of year, month and perhaps day, hour, minute and second."""
    number_of = patterns.MONTH_NUMBERS | patterns.SEASON_NUMBERS
    months = [number_of.get(text.lower().rstrip("."), text) for text in cells.distinct(columns[1])]
    cells.replace_texts(columns[1], list(map(str, months)))
    if len(columns) == 3 and np.array_equal(distinct_integers(cells, columns[2]), [0]):  # type: ignore[arg-type]
        columns = columns[:2]  # a day of 0 marks monthly data
    parts = [parse_integers(cells, c, *span) for c, span in zip(columns, _RANGES, strict=False)]
    defaults = list(np.array([1, 0, 0, 0]))  # for the day, hour, minute and second
    year, month, day, hour, minute, second = parts + defaults[len(parts) - 2 :]
    dates, exists = dates_from_parts(year, month, day)
    if not exists.all():
        row = exists.argmin()
        cells.source.reject_rows(
            f"there is no day {day[row]} in {year[row]}-{month[row]:02d}. Correct the row.",
            cells.lines[~exists],
        )
    return dates + (3600 * hour + 60 * minute + second).astype("timedelta64[s]")


def times_from_subdivision(
    cells: Cells, year: int, column: int, subdivision: str, weeks: Weeks | None
) -> Array:
    """Return dates from a column of years and one of quarters, weeks or days of the year."""
    years = parse_integers(cells, year, 1000, 9998)
    cells.replace_texts(column, [text.lstrip("QqWw") for text in cells.distinct(column)])
    number = parse_integers(cells, column, 1, {"day": 366, "week": 53, "quarter": 4}[subdivision])
    if subdivision == "week":
        return times_from_weeks(cells, column, years, number, weeks)
    if subdivision == "quarter":
        return calendars.month_starts(12 * years + 3 * (number - 1))
    return calendars.month_starts(12 * years) + (number - 1).astype("timedelta64[D]")


def times_from_weeks(
    cells: Cells, column: int, years: Array, week_numbers: Array, weeks: Weeks | None
) -> Array:
    """Return the first day of each week.

    These are ISO weeks, unless the heading says otherwise or the years with 53 weeks fit the US
    (MMWR) weeks better.
    """
    codes, distinct = pd.factorize(100 * years + week_numbers)
    if weeks is None and re.search("mmwr|epi", cells.keys[column]):
        weeks = "us"
    if weeks is None:
        weeks = "us" if _count_misfits(distinct, "us") < _count_misfits(distinct, "iso") else "iso"
    start = {"iso": "ISO's, from Monday", "us": "the US's (MMWR), from Sunday"}[weeks]
    cells.source.guesses.append(f"Weeks were taken to be {start}.")
    texts = np.array([f"{yyyyww // 100}-W{yyyyww % 100}" for yyyyww in distinct], object)
    source = replace(cells.source, date_format=None)  # the copy shares the list of faults
    return parse_dates(source, texts[codes].tolist(), cells.lines, weeks)


def _count_misfits(year_weeks: Array, weeks: Weeks) -> int:
    """Count the turns of the year at which the weeks, given as YYYYWW, contradict the calendar."""
    present = set(year_weeks.tolist())
    count = 0
    for year in {yyyyww // 100 for yyyyww in present if 1000 < yyyyww // 100 < 9998}:
        has_53 = (week_start(year + 1, 1, weeks) - week_start(year, 1, weeks)).days > 364
        if 100 * year + 53 in present or {100 * year + 52, 100 * year + 101} <= present:
            count += has_53 != (100 * year + 53 in present)
    return count
