"""Finding the columns that give a table's times, by their values first and then by headings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.files.source import as_list
from trendscope.readers.tables import patterns, time_of_day, time_parts, vocabulary
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks, are_split_years, parse_dates
from trendscope.readers.tables.numbers import parse_numbers

#: A date written only in digits, from YYYYMM to YYYYMMDDhhmmss.
_DIGIT_DATE = re.compile(
    r"(1[5-9]|2[0-4])\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?)?", re.A
)
#: A day with two digits for its year, which comes first or last.
_SHORT_DIGIT_DATE = re.compile(r"\d\d[01]\d[0-3]\d|[0-3]\d[0-3]\d\d\d", re.A)
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/_ ]?[Ww]?(\d\d?)", re.A)
#: Headings that a column of values may have as well as one of times.
_VALUE_OR_TIME = ("index", "t", "time", "period", "day")
#: Text that may be meant as a time, although it cannot be parsed.
_DATELIKE = re.compile(
    r"(.*\D)?(1[5-9]|20)\d\d[-/_ :][^ ]*\w.*|.*\w[-/_ ](1[5-9]|20)\d\d|\d\d?[-/.:]\d\d?[-/.:].*"
    r"|\d\d?[- ][a-z]{3}|" + "|".join(vocabulary.ENGLISH_MONTH_NUMBERS),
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
        used += parts
        has_dates = parts[0] in dated or bool(source.date_format)
        has_dates = has_dates or _holds_digit_dates(cells, parts[0], is_time=True)
        if has_dates and len(parts) < 4 and time_parts.distinct_integers(cells, parts[0]) is None:
            source.guesses.append(f"Times come from {', '.join(map(cells.describe, parts))}.")
            return _times_from_dates(cells, parts[0], parts[1], used)
        dated = []
        named = time_parts.named_parts(cells, parts[1])
        subdivision = named or subdivisions.get(cells.keys[parts[1]], "month")
        numbers = time_parts.distinct_integers(cells, parts[1])
        if subdivision == "month" and numbers is not None and numbers[-1] > 53:
            subdivision = "day"
    if len(given) != 1 and (len(parts) > 2 or (len(parts) == 2 and not dated)):
        source.guesses.append(f"Times come from {', '.join(map(cells.describe, parts))}.")
        if subdivision == "month":
            times = time_parts.times_from_parts(cells, parts[:6])
        else:
            times = time_parts.times_from_subdivision(cells, parts[0], parts[1], subdivision, weeks)
        used += _decimal_year_columns(cells, times)
        is_daily = len(parts) == 3 or subdivision == "day"
        clock = time_of_day.find_column(cells, used) if is_daily else None
        if subdivision == "day" and len(parts) > 2:
            clock = parts[2]
        if clock is not None:
            since_midnight, clock_columns = time_of_day.parse(cells, clock)
            return times + since_midnight, used + clock_columns
        return times, used
    column = cells.column(given[0]) if given else _likeliest_column(cells, dated)
    if column is None:
        _refuse_unreadable_times(cells)
        source.guesses.append("No time column was found; rows were numbered from 1.")
        return np.arange(1, len(cells) + 1), []
    source.guesses.append(f"Times come from {cells.describe(column)}.")
    used = [column, *used]
    if not source.date_format and (year_weeks := _year_weeks(cells, column)):
        return time_parts.times_from_weeks(cells, column, *year_weeks, weeks), used
    if column in dated or source.date_format or _holds_digit_dates(cells, column, is_time=True):
        return _times_from_dates(cells, column, time_of_day.find_column(cells, used), used)
    return _times_from_numbers(cells, column), used


def _times_from_dates(
    cells: Cells, column: int, clock: int | None, used: list[int]
) -> tuple[Array, list[int]]:
    """Return the times from a column of dates and perhaps one of the time of day, as above."""
    source, texts = cells.source, cells.columns[column]
    if clock is None:
        return parse_dates(source, texts, cells.lines), used
    if re.search("%[HI]", source.date_format or "") and ":" not in cells.cell(0, column):
        texts = pc.binary_join_element_wise(texts, cells.columns[clock], " ")
        return parse_dates(source, texts, cells.lines), [*used, clock]
    since_midnight, clock_columns = time_of_day.parse(cells, clock)
    return parse_dates(source, texts, cells.lines, time_of_day=since_midnight), used + clock_columns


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
    if re.fullmatch("date|datum|yymmdd|ddmmyy|mmddyy", cells.keys[column]):
        dates += [text for text in sample - set(dates) if _SHORT_DIGIT_DATE.fullmatch(text)]
    elif patterns.time_key(cells.names[column]) in vocabulary.CLOCK_NAMES and not is_time:
        dates = [text for text in dates if len(text) > 6 or not cells.has("date")]  # hhmmss
    if is_time or re.search("dat|time|yy", cells.keys[column]):
        return 2 * len(dates) > len(sample)
    if not dates or len(dates) < 0.9 * len(sample):
        return False
    if len(dates[0]) == 8 and time_of_day.holds_unnamed_digits(cells, column + 1):
        return True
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
    if not all(matches) or are_split_years(distinct):
        return None
    years, weeks = np.array([(int(m[1]), int(m[2])) for m in matches if m]).T
    by_heading = re.search("week|woche|semana|semaine|wk", cells.keys[column])
    by_value = not distinct[0].isdigit() and {13, 14} <= set(weeks) and weeks.max() <= 53
    return (years[codes], weeks[codes]) if by_heading or by_value else None


def _likeliest_column(cells: Cells, dated: list[int]) -> int | None:
    """Return the column that most likely gives the time, or None."""
    time_keys = [patterns.time_key(name) for name in cells.names]
    names = (*vocabulary.TIME_NAMES, *vocabulary.YEAR_NAMES)
    named = next((time_keys.index(name) for name in names if name in time_keys), None)
    if dated:
        return named if named in dated else dated[0]
    if named is not None and time_keys[named] not in _VALUE_OR_TIME:
        return named
    # Any evenly spaced numbers will do in the first column. In the next few, they must be years.
    by_value = next(
        (c for c in range(len(cells.names) - 1)[:4] if _is_numeric_time(cells, c)), None
    )
    if named is None or (time_keys[named] == "t" and named > 0):  # T may be a temperature
        return by_value
    if _is_numeric_time(cells, named, anywhere=True):
        is_beside_years = by_value is not None and time_parts.holds_years(cells, by_value)
        return by_value if time_keys[named] == "index" and is_beside_years else named
    if time_keys[named] == "index":
        is_count = len(cells.names) > 1 and all(map(str.isdigit, cells.sample(named)))
        return named if is_count and by_value is None and _mostly_rises(cells, named) else by_value
    return named if by_value is None or _mostly_rises(cells, named) else by_value


def _as_numbers(cells: Cells, column: int) -> Array:
    """Return the column's distinct texts as numbers, with NaN for any other text."""
    texts = np.char.replace(cells.distinct(column).astype(str), ",", ".")
    return pd.to_numeric(texts, errors="coerce").astype(float)


def _mostly_rises(cells: Cells, column: int) -> bool:
    """Whether nine in ten steps from row to row go one way, as those of times do."""
    steps = np.diff(_as_numbers(cells, column))
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) <= len(steps) // 10)


def _is_numeric_time(cells: Cells, column: int, anywhere: bool = False) -> bool:
    """Whether a column's numbers look like an index, years or decimal years.

    Only the first column can be an index, unless `anywhere` says that its heading suggests so.
    """
    codes, values = cells.codes(column), _as_numbers(cells, column)
    steps = np.diff(np.unique(values))
    if len(steps) < 2 or not np.isfinite(values).all():
        return False
    step = np.median(steps)
    in_order = np.all(np.diff(values[codes]) > 0) or np.all(np.diff(values[codes]) < 0)
    evenly_spaced = np.mean(steps < 1.2 * step) > 0.7 and steps.min() > 0.8 * step
    are_years = 1500 <= values.min() <= values.max() <= 2500
    if anywhere and evenly_spaced and len(values) > 0.5 * np.ptp(values) / step:
        return bool(in_order or (values % 1 == 0).all())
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
    if not any(map(patterns.is_number, cells.sample(column))):
        raise source.error(
            f"{cells.describe(column)} gives no time that can be read, as in "
            f"'{cells.cell(0, column):.40}'. Set the option `date_format`, or another "
            "`time_column`.",
            cells.lines[0],
        )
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
    called_year = key in vocabulary.YEAR_NAMES and values.min() >= 100 and values.max() <= 9999
    if called_year or (key not in ("t", "index") and values.min() >= 1500 and values.max() <= 2500):
        source.guesses.append(f"The numbers in {cells.describe(column)} were taken for years.")
        return _dates_from_years(values)
    if re.search("timestamp|epoch|unix", key) and _are_unix_times(values):
        source.guesses.append(f"The numbers in {cells.describe(column)} were taken for Unix times.")
        return parse_dates(replace(source, date_format="unix"), cells.columns[column], cells.lines)
    if "date" in key or key == "datum":
        raise source.error(
            f"{cells.describe(column)} holds numbers such as {cells.cell(0, column)}, not dates. "
            "If they are a spreadsheet's day numbers, set the option `date_format: excel`. "
            "Otherwise give their `date_format`, as in '%Y%j'.",
            cells.lines[0],
        )
    return values.astype(np.int64) if are_integers else values


def _are_unix_times(values: Array) -> bool:
    """Whether these could be seconds or milliseconds since 1970, between 1980 and 2065."""
    return any(3e8 * unit < values.min() <= values.max() < 3e9 * unit for unit in (1, 1000))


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
