"""Which columns of a table give the time, and the times that they give."""

import numpy as np
import pandas as pd

from trendscope.core import calendars
from trendscope.core.types import Array
from trendscope.readers import spelling
from trendscope.readers.cells import Cells
from trendscope.readers.dates import parse_dates
from trendscope.readers.numbers import numbers

YEAR = ("year", "yyyy", "yr", "jahr")
_PARTS = [
    YEAR,
    ("month", "mm", "mon", "mo", "monat"),
    ("day", "dd", "dy", "tag"),
    ("hour", "hh", "hr"),
    ("minute",),
]
_DAY_OF_YEAR = ("doy", "dayofyear")
_WEEK = ("week", "isoweek")


def find_times(cells: Cells) -> tuple[Array, list[int]]:
    """The time of each row, and the columns that say only when it was."""
    source = cells.source
    parts = _part_columns(cells)
    others = [c for c in (cells.find(*_DAY_OF_YEAR), cells.find(*_WEEK)) if c is not None]
    dated = [c for c in range(len(cells.names)) if _holds_dates(cells.text[:, c])]
    spent = (
        parts + others + dated + [c for c, k in enumerate(cells.keys) if k.startswith("decimal")]
    )
    if source.time_column:
        column = cells.column(source.time_column)
    elif len(parts) >= 3 or (len(parts) == 2 and not dated):
        source.guesses.append(f"Times come from {', '.join(map(cells.describe, parts))}.")
        return times_from_parts(cells, parts), spent
    elif parts and others and not dated:
        source.guesses.append(f"Times come from the year and {cells.describe(others[0])}.")
        return _from_year_and_count(cells, parts[0], others[0]), spent
    elif (found := _likeliest(cells, dated)) is not None:
        column = found
        source.guesses.append(f"Times come from {cells.describe(column)}.")
    else:
        source.guesses.append("No time column was found; rows were numbered from 1.")
        return np.arange(1, len(cells.text) + 1), []
    if column in dated or source.date_format:
        texts = cells.text[:, column]
        clock = cells.find("time", "hour", "hh", "hr")
        if clock is not None and clock != column and clock not in dated:
            hours = [t if ":" in t else f"{t}:00" for t in cells.text[:, clock]]
            texts, spent = texts + " " + np.array(hours, object), [*spent, clock]
        return parse_dates(source, texts, cells.lines), [column, *spent]
    return _from_numbers(cells, column), [column, *spent]


def _part_columns(cells: Cells) -> list[int]:
    found = [cells.find(*names) for names in _PARTS] + [None]
    return [column for column in found[: found.index(None)] if column is not None]


def _holds_dates(texts: Array) -> bool:
    sample = [text for text in texts[:50] if text]
    return sum(map(spelling.is_date, sample)) > len(sample) / 2


def _likeliest(cells: Cells, dated: list[int]) -> int | None:
    named = cells.find(*spelling.TIME_NAMES.split())
    if dated:
        return named if named in dated else dated[0]
    if named is not None and (named == 0 or cells.keys[named] != "t"):  # T may be a temperature
        return named
    first = pd.to_numeric(cells.text[:, 0], errors="coerce").astype(float)
    steps = np.diff(np.unique(first))
    if len(cells.names) < 2 or len(steps) < 2 or not np.isfinite(first).all():
        return None
    in_order = np.all(np.diff(first) > 0) or np.all(np.diff(first) < 0)
    even = np.mean(steps < 1.05 * steps.min()) > 0.7
    return 0 if even and (in_order or (first.min() >= 1500 and first.max() <= 2500)) else None


def whole_numbers(cells: Cells, column: int, lowest: int, highest: int) -> Array:
    values = numbers(cells, [column])[:, 0]
    bad = ~((values >= lowest) & (values <= highest) & (values == np.floor(values)))
    if bad.any():
        raise cells.source.error(
            f"'{cells.text[bad.argmax(), column]}' in {cells.describe(column)} is not a whole "
            f"number from {lowest} to {highest}. Correct or remove the row.",
            cells.lines[bad.argmax()],
        )
    return values.astype(np.int64)


def times_from_parts(cells: Cells, columns: list[int]) -> Array:
    """Dates from columns of year, month and perhaps day, hour and minute."""
    cells.text[:, columns[1]] = [
        str(spelling.MONTH_NUMBERS.get(text.lower(), text)) for text in cells.text[:, columns[1]]
    ]
    ranges = [(1, 9999), (1, 12), (1, 31), (0, 24), (0, 59)]
    parts = [whole_numbers(cells, c, *span) for c, span in zip(columns, ranges, strict=False)]
    year, month, day, hour, minute = parts + [np.array(n) for n in (1, 0, 0)][len(parts) - 2 :]
    dates, exists = days_of_months(year, month, day)
    if not exists.all():
        row = exists.argmin()
        raise cells.source.error(
            f"there is no day {day[row]} in {year[row]}-{month[row]:02d}. Correct the row.",
            cells.lines[row],
        )
    return dates + (3600 * hour + 60 * minute).astype("timedelta64[s]")


def days_of_months(year: Array, month: Array, day: Array) -> tuple[Array, Array]:
    """The dates, and whether each exists."""
    months = 12 * year + month - 1
    dates = calendars.month_starts(months) + (day - 1).astype("timedelta64[D]")
    return dates, (day >= 1) & (dates < calendars.month_starts(months + 1))


def _from_year_and_count(cells: Cells, year: int, count: int) -> Array:
    years = whole_numbers(cells, year, 1000, 9999)
    if cells.keys[count] in _WEEK:
        weeks = whole_numbers(cells, count, 1, 53)
        texts = np.array([f"{y}-W{w}" for y, w in zip(years, weeks, strict=True)], object)
        return parse_dates(cells.source, texts, cells.lines)
    days = whole_numbers(cells, count, 1, 366) - 1
    return calendars.month_starts(12 * years) + days.astype("timedelta64[D]")


def _from_numbers(cells: Cells, column: int) -> Array:
    """Years, decimal years, dates written as digits, or a plain index."""
    source, key = cells.source, cells.keys[column]
    values = numbers(cells, [column])[:, 0]
    if np.isnan(values).any():
        raise source.error(
            f"{cells.describe(column)} gives no time. Fill it in, or remove the row.",
            cells.lines[np.isnan(values).argmax()],
        )
    whole = bool(np.all(values == np.floor(values))) and np.abs(values).max() < 2**53
    middle = float(np.median(values))
    if whole and any(1500 * 100**k < middle < 2500 * 100**k for k in range(1, 5)):
        months = values // 10 ** (len(str(int(middle))) - 6) % 100
        if np.mean((months >= 1) & (months <= 12)) > 0.9 or "date" in key or "week" in key:
            texts = cells.text[:, column]
            if "week" in key:
                texts = np.array([f"{text[:4]}-W{text[4:]}" for text in texts], object)
            return parse_dates(source, texts, cells.lines)
    called_year = key in YEAR and values.min() >= 100 and values.max() <= 9999
    if called_year or (key not in ("t", "index") and values.min() >= 1500 and values.max() <= 2500):
        source.guesses.append(f"The numbers in {cells.describe(column)} were taken for years.")
        return _from_years(values)
    if "date" in key or key == "datum":
        raise source.error(
            f"{cells.describe(column)} holds numbers such as {cells.text[0, column]}, not dates. "
            "If they are a spreadsheet's day numbers, set the option `date_format: excel`.",
            cells.lines[0],
        )
    return values.astype(np.int64) if whole else values


def _from_years(years: Array) -> Array:
    whole = np.floor(years).astype(np.int64)
    spacing = np.diff(np.unique(years))
    if spacing.size == 0 or np.median(spacing) > 0.9:
        return calendars.month_starts(12 * whole)
    if np.median(spacing) > 0.07:
        return calendars.month_starts(np.floor(12 * years + 0.1).astype(np.int64))
    start, end = calendars.month_starts(12 * whole), calendars.month_starts(12 * whole + 12)
    days = (years - whole) * ((end - start) / np.timedelta64(1, "D"))
    if np.median(spacing) > 0.9 / 366:
        return start + np.floor(days + 0.25).astype("timedelta64[D]")
    return start + np.rint(24 * days).astype("timedelta64[h]")
