"""Finding the columns that give a table's times, by their values first and then by headings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.files.source import as_list
from trendscope.readers.tables import patterns, time_parts
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks, parse_dates
from trendscope.readers.tables.numbers import parse_numbers

#: A date written only in digits, from YYYYMM to YYYYMMDDhhmmss.
_DIGIT_DATE = re.compile(
    r"(1[5-9]|2[0-4])\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?)?", re.A
)
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/_ ]?[Ww]?(\d\d?)", re.A)
#: Text that may be meant as a time, although it cannot be parsed.
_DATELIKE = re.compile(
    r"(.*\D)?(1[5-9]|20)\d\d[-/_ :][^ ]*\w.*|.*\w[-/_ ](1[5-9]|20)\d\d|\d\d?[-/.:]\d\d?[-/.:].*"
    r"|\d\d?[- ][a-z]{3}|" + "|".join(patterns.MONTH_NUMBERS),
    re.I,
)


def find_times(cells: Cells, weeks: Weeks | None = None) -> tuple[Array, list[int]]:
    """Return the time of each row, and the columns that hold nothing but times or their parts."""
    source = cells.source
    given = as_list(source.time_column)
    if given == ["none"] and "none" not in cells.keys:
        return np.arange(1, len(cells) + 1), []
    dated = dated_columns(cells)
    parts, subdivision = time_parts.part_columns(cells, dated)
    subdivisions = time_parts.SUBDIVISION_OF_HEADING
    used = parts + dated
    for c, key in enumerate(cells.keys):
        if key.startswith("decimal") or (key in subdivisions and (parts or dated)):
            used.append(c)
    if len(given) > 1:
        parts = list(map(cells.column, given))
        dated = []
        used += parts
        subdivision = subdivisions.get(cells.keys[parts[1]], "month")
    if len(given) != 1 and (len(parts) > 2 or (len(parts) == 2 and not dated)):
        source.guesses.append(f"Times come from {', '.join(map(cells.describe, parts))}.")
        if subdivision == "month":
            times = time_parts.times_from_parts(cells, parts[:6])
        else:
            times = time_parts.times_from_subdivision(cells, parts[0], parts[1], subdivision, weeks)
        used += _decimal_year_columns(cells, times)
        is_daily = len(parts) == 3 or subdivision == "day"
        return _add_time_of_day(cells, times, used) if is_daily else (times, used)
    column = cells.column(given[0]) if given else _likeliest_column(cells, dated)
    if column is None:
        _refuse_unreadable_times(cells)
        source.guesses.append("No time column was found; rows were numbered from 1.")
        return np.arange(1, len(cells) + 1), []
    source.guesses.append(f"Times come from {cells.describe(column)}.")
    used = [column, *used]
    if not source.date_format and (year_weeks := _year_weeks(cells, column)):
        return time_parts.times_from_weeks(cells, column, *year_weeks, weeks), used
    if (
        re.search("%[HI]", source.date_format or "")
        and (clock := _time_of_day_column(cells, used)) is not None
    ):
        texts = pc.binary_join_element_wise(cells.columns[column], cells.columns[clock], " ")
        return parse_dates(source, texts, cells.lines), [*used, clock]
    if column in dated or source.date_format or _holds_digit_dates(cells, column, is_time=True):
        dates = parse_dates(source, cells.columns[column], cells.lines)
        return _add_time_of_day(cells, dates, used)
    return _times_from_numbers(cells, column), used


def dated_columns(cells: Cells) -> list[int]:
    """Return the columns in which most cells are dates."""

    def holds_dates(column: int) -> bool:
        first = cells.columns[column][:50].to_pylist()
        if any(first) and not any(len(text) > 5 and re.search(r"\d\d", text) for text in first):
            return False
        sample = cells.sample(column)
        n_dates = sum(map(patterns.is_date, sample))
        return 2 * n_dates > len(sample) or _holds_digit_dates(cells, column)

    return list(filter(holds_dates, range(len(cells.names))))


def _holds_digit_dates(cells: Cells, column: int, is_time: bool = False) -> bool:
    """Whether a column holds dates such as 20201231. `is_time` says that it gives the time.

    A few numbers could look like dates by chance, and six digits more easily than eight.
    """
    sample = set(cells.sample(column))
    dates = [text for text in sample if _DIGIT_DATE.fullmatch(text)]
    if is_time or re.search("dat|time|yyyy", cells.keys[column]):
        return 2 * len(dates) > len(sample)
    if not dates or len(dates) < 0.9 * len(sample):
        return False
    has_time_heading = any(map(patterns.is_time_name, cells.names))
    return len(dates) >= 3 if len(dates[0]) > 6 else len(dates) >= 6 and not has_time_heading


def _year_weeks(cells: Cells, column: int) -> tuple[Array, Array] | None:
    """Return each row's year and week, if the column holds weeks.

    2021-01 is a week if the heading says so, or if the numbers go on past 12.
    """
    if not all(map(_YEAR_AND_NUMBER.fullmatch, cells.sample(column))):
        return None
    codes, distinct = cells.factorise(column)
    matches = [_YEAR_AND_NUMBER.fullmatch(text) for text in distinct]
    if not all(matches):
        return None
    years, weeks = np.array([(int(m[1]), int(m[2])) for m in matches if m]).T
    by_heading = re.search("week|woche|semana|semaine|wk", cells.keys[column])
    by_value = not distinct[0].isdigit() and {13, 14} <= set(weeks) and weeks.max() <= 53
    return (years[codes], weeks[codes]) if by_heading or by_value else None


def _likeliest_column(cells: Cells, dated: list[int]) -> int | None:
    """Return the column that most likely gives the time, or None."""
    named = cells.find(*patterns.TIME_NAMES.split(), *patterns.YEAR_NAMES)
    if dated:
        return named if named in dated else dated[0]
    if named is not None and (named == 0 or cells.keys[named] != "t"):  # T may be a temperature
        return named
    # Any evenly spaced numbers will do in the first column. In the next few, they must be years.
    return next((c for c in range(len(cells.names) - 1)[:4] if _is_numeric_time(cells, c)), None)


def _is_numeric_time(cells: Cells, column: int) -> bool:
    """Whether a column's numbers look like an index, years or decimal years."""
    codes, distinct = cells.factorise(column)
    texts = np.char.replace(distinct.astype(str), ",", ".")
    values = pd.to_numeric(texts, errors="coerce").astype(float)
    steps = np.diff(np.unique(values))
    if len(steps) < 2 or not np.isfinite(values).all():
        return False
    step = np.median(steps)
    in_order = np.all(np.diff(values[codes]) > 0) or np.all(np.diff(values[codes]) < 0)
    evenly_spaced = np.mean(steps < 1.2 * step) > 0.7 and steps.min() > 0.8 * step
    are_years = 1500 <= values.min() <= values.max() <= 2500
    if column > 0:
        monthly_to_annual = evenly_spaced and 0.07 < step <= 1
        return bool(are_years and monthly_to_annual and (in_order or len(steps) > 5))
    decimal_years = are_years and in_order and values.max() < 2100 and len(steps) > 10 and step < 1
    return bool((evenly_spaced and (in_order or are_years)) or decimal_years)


def _refuse_unreadable_times(cells: Cells) -> None:
    """Raise if a column seems meant as the time, so that rows are not numbered by mistake."""
    for column in range(len(cells.names)):
        sample = set(cells.sample(column))
        datelike = sorted(
            text for text in sample if _DATELIKE.fullmatch(text) and not patterns.is_number(text)
        )
        if (
            column == 0
            and (not cells.names[0] or _is_in_runs(*cells.factorise(0)))
            and len(cells.names) > 1
            and all(map(patterns.year_in, sample))
        ):
            raise cells.source.error(
                "column 1 looks like years, but the columns that divide them are not clear. List "
                "them in the option `time_column`, as in [column 1, column 3, column 4], or set "
                "`time_column: none` to number the rows."
            )
        if len(datelike) > max(1, len(sample) / 3):
            raise cells.source.error(
                f"{cells.describe(column)} looks like dates, such as '{datelike[0]:.40}', but they "
                f"cannot be read. Set the options `time_column: {cells.heading(column)}` and "
                "`date_format`, or `time_column: none` to number the rows."
            )


def _is_in_runs(codes: Array, distinct: Array) -> bool:
    """Whether a column has several values that repeat, each in one run of rows."""
    return 1 < len(distinct) < len(codes) / 2 and bool((np.diff(codes) >= 0).all())


def _time_of_day_column(cells: Cells, used: list[int]) -> int | None:
    """Return the column that gives the time of day, if one that is not yet `used` does."""
    for column in (c for c in range(len(cells.names)) if c not in used):
        named = cells.keys[column] in ("time", "timeutc", *patterns.HOUR_NAMES)
        follows_date = column - 1 in used and ":" in cells.cell(0, column)
        if (
            (named or follows_date)
            and (sample := cells.sample(column))
            and all(
                patterns.CLOCK.fullmatch(text)
                or (named and re.fullmatch(r"2[0-4]|[01]?\d|[0-2]?\d[0-5]\d", text))
                for text in sample
            )
        ):
            return column
    return None


def _add_time_of_day(cells: Cells, days: Array, used: list[int]) -> tuple[Array, list[int]]:
    """Return the dates with the time of day from another column, if any, and the columns used."""
    if (clock := _time_of_day_column(cells, used)) is None:
        return days, used
    if (days == days.astype("datetime64[D]")).all():
        codes, distinct = cells.factorise(clock)
        has_minutes = max(map(len, distinct)) > 2
        texts = [f"1970-01-01 {_with_colon(text, has_minutes)}" for text in distinct]
        source = replace(cells.source, date_format=None)
        since_1970 = parse_dates(source, np.array(texts, object)[codes].tolist(), cells.lines)
        days = days + (since_1970 - np.datetime64("1970-01-01"))
    return days, [*used, clock]


def _with_colon(text: str, has_minutes: bool) -> str:
    """Write a time of day such as 930, or an hour such as 9, with a colon."""
    if ":" in text:
        return text
    return f"{text.zfill(4)[:2]}:{text.zfill(4)[2:]}" if has_minutes else f"{text}:00"


def _decimal_year_columns(cells: Cells, times: Array) -> list[int]:
    """Return the columns that repeat these times as decimal years, to within about a month."""
    rows = np.unique(np.linspace(0, len(cells) - 1, 20).astype(int))
    years = calendars.fields(times[rows]).year + calendars.year_fraction(times[rows])

    def repeats(column: int) -> bool:
        values = pd.to_numeric([cells.cell(row, column) for row in rows], errors="coerce")
        return bool((np.abs(values - years) < 0.09).all() and years[0] > 1000)

    return list(filter(repeats, range(len(cells.names))))


def _times_from_numbers(cells: Cells, column: int) -> Array:
    """Return a numeric column as dates if it holds years or decimal years, or else as an index."""
    source = cells.source
    key = cells.keys[column]
    values = parse_numbers(cells, [column])[:, 0]
    if (absent := np.isnan(values)).any():
        message = f"{cells.describe(column)} gives no time. Fill it in, or remove the row."
        if absent.all():
            raise source.error(
                f"{cells.describe(column)} gives no time. Set the option `date_format`, or another "
                "`time_column`.",
                cells.lines[0],
            )
        source.reject_rows(message, cells.lines[absent])
        values[absent] = np.nanmin(values)
    are_integers = bool(np.all(values == np.floor(values))) and np.abs(values).max() < 2**53
    called_year = key in patterns.YEAR_NAMES and values.min() >= 100 and values.max() <= 9999
    if called_year or (key not in ("t", "index") and values.min() >= 1500 and values.max() <= 2500):
        source.guesses.append(f"The numbers in {cells.describe(column)} were taken for years.")
        return _dates_from_years(values)
    if "date" in key or key == "datum":
        raise source.error(
            f"{cells.describe(column)} holds numbers such as {cells.cell(0, column)}, not dates. "
            "If they are a spreadsheet's day numbers, set the option `date_format: excel`. "
            "Otherwise give their `date_format`, as in '%Y%j'.",
            cells.lines[0],
        )
    return values.astype(np.int64) if are_integers else values


def _dates_from_years(years: Array) -> Array:
    """Convert decimal years to the starts of years, months, days or hours, by their spacing."""
    calendar_years = np.floor(years).astype(np.int64)
    spacing = np.diff(np.unique(years))
    months = 12 * calendar_years
    if spacing.size and np.median(spacing) <= 0.9:
        months = np.floor(12 * years + 0.1).astype(np.int64)
    # They stand for years or months, unless two of them would fall into one.
    if not spacing.size or (np.median(spacing) > 0.07 and len(np.unique(months)) > len(spacing)):
        return calendars.month_starts(months)
    start = calendars.month_starts(12 * calendar_years)
    end = calendars.month_starts(12 * calendar_years + 12)
    days = (years - calendar_years) * ((end - start) / np.timedelta64(1, "D"))
    if np.median(spacing) > 0.9 / 366:
        return start + np.floor(days + 0.25).astype("timedelta64[D]")
    return start + np.rint(24 * days).astype("timedelta64[h]")
