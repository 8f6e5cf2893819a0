"""Which columns of a table give the time, by their values before their headings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.files.source import listed
from trendscope.readers.tables import spelling, time_parts
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks, parse_dates
from trendscope.readers.tables.numbers import numbers

_DIGITS = re.compile(
    r"(1[5-9]|2[0-4])\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?)?", re.A
)
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/_ ]?[Ww]?(\d\d?)", re.A)
#: What could be meant as a time, though it is not spelled in a way that can be read.
_DATELIKE = re.compile(
    r"(.*\D)?(1[5-9]|20)\d\d[-/_ :][^ ]*\w.*|.*\w[-/_ ](1[5-9]|20)\d\d|\d\d?[-/.:]\d\d?[-/.:].*"
    r"|\d\d?[- ][a-z]{3}|" + "|".join(spelling.MONTH_NUMBERS),
    re.I,
)


def find_times(cells: Cells, weeks: Weeks | None = None) -> tuple[Array, list[int]]:
    """The time of each row, and the columns that say only when it was."""
    source, given = cells.source, listed(cells.source.time_column)
    if given == ["none"] and "none" not in cells.keys:
        return np.arange(1, len(cells) + 1), []
    dated = dated_columns(cells)
    parts, count = time_parts.part_columns(cells, dated)
    counts = [key for keys in time_parts.COUNTS.values() for key in keys]
    spent = (
        parts
        + dated
        + [
            c
            for c, key in enumerate(cells.keys)
            if key.startswith("decimal") or (key in counts and (parts or dated))
        ]
    )
    if len(given) > 1:
        parts, count, dated = list(map(cells.column, given)), "month", []
        spent += parts
        count = next(
            (name for name, keys in time_parts.COUNTS.items() if cells.keys[parts[1]] in keys),
            count,
        )
    if len(given) != 1 and (len(parts) > 2 or (len(parts) == 2 and not dated)):
        source.guesses.append(f"Times come from {', '.join(map(cells.describe, parts))}.")
        if count == "month":
            times = time_parts.times_from_parts(cells, parts[:6])
        else:
            times = time_parts.times_from_count(cells, parts[0], parts[1], count, weeks)
        spent += _decimal_years(cells, times)
        return (
            _with_clock(cells, times, spent)
            if len(parts) == 3 or count == "day"
            else (times, spent)
        )
    column = cells.column(given[0]) if given else _likeliest(cells, dated)
    if column is None:
        _refuse_to_number(cells)
        source.guesses.append("No time column was found; rows were numbered from 1.")
        return np.arange(1, len(cells) + 1), []
    source.guesses.append(f"Times come from {cells.describe(column)}.")
    spent = [column, *spent]
    if not source.date_format and (found := _year_weeks(cells, column)):
        return time_parts.times_from_weeks(cells, column, *found, weeks), spent
    if re.search("%[HI]", source.date_format or "") and (clock := _clock(cells, spent)) is not None:
        texts = pc.binary_join_element_wise(cells.columns[column], cells.columns[clock], " ")
        return parse_dates(source, texts, cells.lines), [*spent, clock]
    if column in dated or source.date_format or _holds_digit_dates(cells, column, named=True):
        return _with_clock(cells, parse_dates(source, cells.columns[column], cells.lines), spent)
    return _from_numbers(cells, column), spent


def dated_columns(cells: Cells) -> list[int]:
    def holds_dates(column: int) -> bool:
        first = cells.columns[column][:50].to_pylist()
        if any(first) and not any(len(text) > 5 and re.search(r"\d\d", text) for text in first):
            return False
        sample = cells.sample(column)
        return 2 * sum(map(spelling.is_date, sample)) > len(sample) or _holds_digit_dates(
            cells, column
        )

    return list(filter(holds_dates, range(len(cells.names))))


def _holds_digit_dates(cells: Cells, column: int, named: bool = False) -> bool:
    """A few numbers could be dates by chance, and six digits more easily than eight."""
    sample = set(cells.sample(column))
    dates = [text for text in sample if _DIGITS.fullmatch(text)]
    if named or re.search("dat|time|yyyy", cells.keys[column]):
        return 2 * len(dates) > len(sample)
    if not dates or len(dates) < 0.9 * len(sample):
        return False
    other = any(map(spelling.is_time_name, cells.names))
    return len(dates) >= 3 if len(dates[0]) > 6 else len(dates) >= 6 and not other


def _year_weeks(cells: Cells, column: int) -> tuple[Array, Array] | None:
    """2021-01 is a week if the heading says so, or if the numbers go on past 12."""
    if not all(map(_YEAR_AND_NUMBER.fullmatch, cells.sample(column))):
        return None
    codes, distinct = cells.coded(column)
    found = [_YEAR_AND_NUMBER.fullmatch(text) for text in distinct]
    if not all(found):
        return None
    years, number = np.array([(int(m[1]), int(m[2])) for m in found if m]).T
    by_heading = re.search("week|woche|semana|semaine|wk", cells.keys[column])
    by_value = not distinct[0].isdigit() and {13, 14} <= set(number) and number.max() <= 53
    return (years[codes], number[codes]) if by_heading or by_value else None


def _likeliest(cells: Cells, dated: list[int]) -> int | None:
    named = cells.find(*spelling.TIME_NAMES.split(), *spelling.PART_NAMES[0])
    if dated:
        return named if named in dated else dated[0]
    if named is not None and (named == 0 or cells.keys[named] != "t"):  # T may be a temperature
        return named
    # Any even numbers will do in the first column. In the next few, they must be years.
    return next((c for c in range(len(cells.names) - 1)[:4] if _counts_time(cells, c)), None)


def _counts_time(cells: Cells, column: int) -> bool:
    codes, distinct = cells.coded(column)
    values = pd.to_numeric(np.char.replace(distinct.astype(str), ",", "."), errors="coerce").astype(
        float
    )
    steps = np.diff(np.unique(values))
    if len(steps) < 2 or not np.isfinite(values).all():
        return False
    in_order = np.all(np.diff(values[codes]) > 0) or np.all(np.diff(values[codes]) < 0)
    even, years = (
        np.mean(steps < 1.2 * np.median(steps)) > 0.7 and steps.min() > 0.8 * np.median(steps),
        1500 <= values.min() <= values.max() <= 2500,
    )
    if column:
        return bool(
            years and even and (in_order or len(steps) > 5) and 0.07 < np.median(steps) <= 1
        )
    decimal_years = (
        years and in_order and values.max() < 2100 and len(steps) > 10 and np.median(steps) < 1
    )
    return bool((even and (in_order or years)) or decimal_years)


def _refuse_to_number(cells: Cells) -> None:
    for column in range(len(cells.names)):
        sample = set(cells.sample(column))
        datelike = sorted(
            text for text in sample if _DATELIKE.fullmatch(text) and not spelling.is_number(text)
        )
        if (
            not column
            and (not cells.names[0] or _is_sorted(cells.coded(0)))
            and len(cells.names) > 1
            and all(map(spelling.year_in, sample))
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


def _is_sorted(coded: tuple[Array, Array]) -> bool:
    """Whether a column has several values, each in one run."""
    return (
        len(coded[1]) > 1
        and bool((np.diff(coded[0]) >= 0).all())
        and len(coded[1]) < len(coded[0]) / 2
    )


def _clock(cells: Cells, spent: list[int]) -> int | None:
    """The column that gives the time of day."""
    for column in (c for c in range(len(cells.names)) if c not in spent):
        named = cells.keys[column] in ("time", "timeutc", *spelling.PART_NAMES[3])
        beside = column - 1 in spent and ":" in cells.cell(0, column)
        if (
            (named or beside)
            and (sample := cells.sample(column))
            and all(
                spelling.CLOCK.fullmatch(text)
                or (named and re.fullmatch(r"2[0-4]|[01]?\d|[0-2]?\d[0-5]\d", text))
                for text in sample
            )
        ):
            return column
    return None


def _with_clock(cells: Cells, days: Array, spent: list[int]) -> tuple[Array, list[int]]:
    if (clock := _clock(cells, spent)) is None:
        return days, spent
    if (days == days.astype("datetime64[D]")).all():
        codes, distinct = cells.coded(clock)
        digits = max(map(len, distinct)) > 2
        texts = [
            own
            if ":" in own
            else f"{own.zfill(4)[:2]}:{own.zfill(4)[2:]}"
            if digits
            else f"{own}:00"
            for own in distinct
        ]
        dated = np.array([f"1970-01-01 {own}" for own in texts], object)[codes].tolist()
        days = days + (
            parse_dates(replace(cells.source, date_format=None), dated, cells.lines)
            - np.datetime64("1970-01-01")
        )
    return days, [*spent, clock]


def _decimal_years(cells: Cells, times: Array) -> list[int]:
    """The columns that give these times once more."""
    rows = np.unique(np.linspace(0, len(cells) - 1, 20).astype(int))
    years = calendars.fields(times[rows]).year + calendars.year_fraction(times[rows])

    def repeats(column: int) -> bool:
        own = pd.to_numeric([cells.cell(row, column) for row in rows], errors="coerce")
        return bool((np.abs(own - years) < 0.09).all() and years[0] > 1000)

    return list(filter(repeats, range(len(cells.names))))


def _from_numbers(cells: Cells, column: int) -> Array:
    """Years, decimal years, or a plain index."""
    source, key = cells.source, cells.keys[column]
    values = numbers(cells, [column])[:, 0]
    if (absent := np.isnan(values)).any():
        message = f"{cells.describe(column)} gives no time. Fill it in, or remove the row."
        if absent.all():
            raise source.error(
                f"{cells.describe(column)} gives no time. Set the option `date_format`, or another "
                "`time_column`.",
                cells.lines[0],
            )
        source.spoiled.update(cells.lines[absent].tolist())
        source.fault(message, cells.lines[absent])
        values[absent] = np.nanmin(values)
    whole = bool(np.all(values == np.floor(values))) and np.abs(values).max() < 2**53
    called_year = key in spelling.PART_NAMES[0] and values.min() >= 100 and values.max() <= 9999
    if called_year or (key not in ("t", "index") and values.min() >= 1500 and values.max() <= 2500):
        source.guesses.append(f"The numbers in {cells.describe(column)} were taken for years.")
        return _from_years(values)
    if "date" in key or key == "datum":
        raise source.error(
            f"{cells.describe(column)} holds numbers such as {cells.cell(0, column)}, not dates. "
            "If they are a spreadsheet's day numbers, set the option `date_format: excel`. "
            "Otherwise give their `date_format`, as in '%Y%j'.",
            cells.lines[0],
        )
    return values.astype(np.int64) if whole else values


def _from_years(years: Array) -> Array:
    whole = np.floor(years).astype(np.int64)
    spacing = np.diff(np.unique(years))
    months = 12 * whole
    if spacing.size and np.median(spacing) <= 0.9:
        months = np.floor(12 * years + 0.1).astype(np.int64)
    # They stand for years or months, unless two of them would fall into one.
    if not spacing.size or (np.median(spacing) > 0.07 and len(np.unique(months)) > len(spacing)):
        return calendars.month_starts(months)
    start, end = calendars.month_starts(12 * whole), calendars.month_starts(12 * whole + 12)
    days = (years - whole) * ((end - start) / np.timedelta64(1, "D"))
    if np.median(spacing) > 0.9 / 366:
        return start + np.floor(days + 0.25).astype("timedelta64[D]")
    return start + np.rint(24 * days).astype("timedelta64[h]")
