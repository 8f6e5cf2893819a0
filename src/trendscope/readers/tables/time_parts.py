"""Times that a table gives in several columns, such as year, month and day, or year and week."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.tables import patterns, vocabulary
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks, full_years, parse_dates, week_start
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
        matching = (c for key in keys for c in free if time_keys[c] == key and c not in parts)
        return next(matching, None)

    time_keys = [patterns.time_key(name) for name in cells.names]
    parts: list[int] = []
    named_years = (c for key in vocabulary.YEAR_NAMES for c in free if time_keys[c] == key)
    year = next((c for c in named_years if not _holds_fractions(cells, c)), None)
    by_value = year is None
    if year is None and not dated:
        year = _unnamed_year(cells)
    if year is None:
        return [], ""
    parts.append(year)
    for level, keys in enumerate(vocabulary.PART_NAMES[1:], 1):
        column = find_named(keys)
        if column is None and _is_abbreviated(cells, parts[-1] + 1, level):
            column = parts[-1] + 1
        if column is not None and level > 1 and not is_in_range(cells, column, *_RANGES[level]):
            break
        if column is None and level == 1:
            for subdivision, headings in _SUBDIVISIONS.items():
                if (column := find_named(headings.split())) is not None:
                    return [year, column], subdivision
            column = next((c for c in free[: year + 4] if named_parts(cells, c)), None)
            if column is None and (column := find_named(vocabulary.DAY_NAMES)) is not None:
                return [year, column], "day"
        if column is not None and level == 1 and named_parts(cells, column) == "quarter":
            return [year, column], "quarter"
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


def _unnamed_year(cells: Cells) -> int | None:
    """Return a column of years without a usual heading, if another column subdivides them."""
    has_time_heading = any(
        patterns.is_time_name(name) and key not in ("t", "index", *vocabulary.MONTH_NAMES)
        for name, key in zip(cells.names, cells.keys, strict=True)
    )
    for column in range(len(cells.names) - 1):
        is_mentioned = bool(set(patterns.words(cells.names[column])) & set(vocabulary.YEAR_NAMES))
        if (column < 4 or is_mentioned) and holds_years(cells, column):
            neighbours = [c for c in (column + 1, column - 1) if c >= 0]
            if any(named_parts(cells, c) for c in neighbours):
                return column
            if is_mentioned and _is_abbreviated(cells, column + 1, 1):
                return column
            if not has_time_heading and _next_subdivision(cells, [column]):
                return column
    return None


def _is_abbreviated(cells: Cells, column: int, level: int) -> bool:
    """Whether a heading such as "m" or "sample_month", and the values, fit a part of the time."""
    if column >= len(cells.names) - 1:
        return False
    names = vocabulary.PART_NAMES[level]
    last_word = "".join(patterns.words(cells.names[column])[-1:])
    is_named = cells.keys[column] == names[0][0] or last_word in (names[0], f"{names[0]}s")
    is_plural = last_word.endswith("s") and level < 5  # as in "rain days"
    return is_named and not is_plural and is_in_range(cells, column, *_RANGES[level])


def _holds_fractions(cells: Cells, column: int) -> bool:
    texts = cells.columns[column][:20].to_pylist()
    return 2 * sum(bool(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", text)) for text in texts) > len(texts)


def named_parts(cells: Cells, column: int) -> str:
    """Return "month" or "quarter" if the column names several of these, as May or Q2, or else "".

    A few of the overlapping seasons, such as DJF and JJA, are labels and not months.
    """
    if not vocabulary.part_of_year(cells.cell(len(cells) // 2, column)):
        return ""
    sample = cells.sample(column)
    kinds = [part[0] for text in sample if (part := vocabulary.part_of_year(text))]
    names = {text.lower() for text in sample}
    n_required = 5 if names & set(vocabulary.SEASON_NUMBERS) else 2
    is_uniform = len(set(kinds)) == 1 and len(kinds) > 0.9 * len(sample)
    return kinds[0] if is_uniform and len(names) >= n_required else ""


def _number_parts(cells: Cells, column: int) -> None:
    """Replace the names of months or quarters in a column by their numbers."""
    parts = {text: vocabulary.part_of_year(text) for text in cells.distinct(column)}
    numbers = [str(part[1]) if part else text.lstrip("Ww") for text, part in parts.items()]
    cells.replace_texts(column, numbers)


def holds_years(cells: Cells, column: int) -> bool:
    years = distinct_integers(cells, column)
    if years is None:
        return False
    return bool(1500 <= years[0] <= years[-1] <= 2500 and (np.diff(years) < 11).all())


def is_in_range(cells: Cells, column: int, lowest: int, highest: int) -> bool:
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
    _number_parts(cells, columns[1])
    if len(columns) == 3 and np.array_equal(distinct_integers(cells, columns[2]), [0]):  # type: ignore[arg-type]
        columns = columns[:2]  # a day of 0 marks monthly data
    ranges = [(0, 9999), *_RANGES[1:]] if cells.keys[columns[0]] == "yy" else _RANGES
    parts = [parse_integers(cells, c, *span) for c, span in zip(columns, ranges, strict=False)]
    defaults = list(np.array([1, 0, 0, 0]))  # for the day, hour, minute and second
    year, month, day, hour, minute, second = parts + defaults[len(parts) - 2 :]
    if cells.keys[columns[0]] == "yy" and year.max() < 100:
        year = full_years(year, cells.source.guesses)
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
    _number_parts(cells, column)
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
