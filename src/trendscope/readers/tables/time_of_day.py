"""Finding and parsing a column that gives the time of day beside the date."""

import re
from dataclasses import replace

import numpy as np

from trendscope.core.types import Array
from trendscope.readers.tables import patterns, vocabulary
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import parse_dates
from trendscope.readers.tables.time_parts import distinct_integers, is_in_range, parse_integers

#: What marks digits as a time of day, whatever the heading.
_SUFFIX = re.compile(r" ?(utc|gmt|uhr|hrs)$|(?<=\d{4})z$", re.I)
_DIGITS = re.compile(r"2[0-4]|[01]?\d|[0-2]?\d?[0-5]\d([0-5]\d)?", re.A)  # from H to HHMMSS
_PADDED_DIGITS = re.compile(r"([01]\d|2[0-4])([0-5]\d){1,2}", re.A)
#: A column of times of day may be headed by their zone alone.
_ZONE = re.compile(r"utc|gmt|lst|[ecmp][sd]t|[cm]es?[tz]")
_INTERVAL = re.compile(r"(\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)", re.A)


def is_clock(text: str) -> bool:
    """Whether a text is a time of day by its looks alone, such as 06:00 or 0600 UTC."""
    bare = _SUFFIX.sub("", text)
    is_marked_digits = bare != text and _DIGITS.fullmatch(bare)
    return bool(is_marked_digits or patterns.CLOCK.fullmatch(bare) or _INTERVAL.fullmatch(bare))


def find_column(cells: Cells, used: list[int]) -> int | None:
    """Return the column that gives the time of day, if one that is not yet `used` does.

    It has a heading that says so, or it holds times of day and stands beside the date.
    """
    for column in (c for c in range(len(cells.names)) if c not in used):
        is_named = patterns.time_key(cells.names[column]) in vocabulary.CLOCK_NAMES
        is_named |= column - 1 in used and bool(_ZONE.fullmatch(cells.keys[column]))
        is_beside = column - 1 in used or column + 1 in used
        if column - 1 in used and holds_unnamed_digits(cells, column):
            return column
        if is_named or (is_beside and is_clock(cells.cell(0, column))):
            sample = set(cells.sample(column))
            others = [text for text in sample if not is_clock(text)]
            if sample and (not others or (is_named and all(map(_DIGITS.fullmatch, others)))):
                return column
            if is_named and others and all(map(patterns.CLOCK.match, others)):
                raise cells.source.error(
                    f"'{min(others):.40}' in {cells.describe(column)} is no time of day that can "
                    "be read. Write the times as 18:30 or 6:30 PM."
                )
    return None


def holds_unnamed_digits(cells: Cells, column: int) -> bool:
    """Whether a column without a heading holds times of day such as 0630 or 063000.

    They must divide the column before them, and be rounder or more than stations' numbers would be.
    """
    if column >= len(cells.names) - 1 or cells.names[column]:
        return False
    if not all(map(_PADDED_DIGITS.fullmatch, cells.sample(column))):
        return _steps_through_days(cells, column)
    texts = cells.distinct(column)
    are_round = all(text[3:].rstrip("0") in ("", "5") for text in texts)
    divides_days = len(texts) > 1 and len(cells.distinct(column - 1)) < 0.6 * len(cells)
    return divides_days and (are_round or len(texts) >= 60)


def _steps_through_days(cells: Cells, column: int) -> bool:
    """Whether a column's numbers, read as hhmm without leading zeros, divide days evenly."""
    numbers = distinct_integers(cells, column)
    if numbers is None or len(numbers) < 4 or not 1200 <= numbers[-1] <= 2400:
        return False
    steps = np.diff(60 * (numbers // 100) + numbers % 100)
    divides_days = len(cells.distinct(column - 1)) < 0.6 * len(cells)
    return bool(divides_days and (numbers % 100 < 60).all() and (steps == steps[0]).all())


def parse(cells: Cells, column: int) -> tuple[Array, list[int]]:
    """Return each row's time since midnight, and the columns that give it."""
    codes, distinct = cells.factorise(column)
    texts = [_SUFFIX.sub("", text) for text in distinct]
    intervals = [_INTERVAL.fullmatch(text) for text in texts]
    # 06:00-07:00 could also be a time and its zone, but a place has no more than two zones.
    if all(intervals) and len({match[2] for match in intervals if match}) > 2:
        texts = [match[1] for match in intervals if match]
    n_digits = max((len(text) for text in texts if text.isdigit()), default=0)
    stamps = np.array([f"1970-01-01 {_with_colons(text, n_digits)}" for text in texts], object)
    source = replace(cells.source, date_format=None)  # the copy shares the list of faults
    since = parse_dates(source, stamps[codes].tolist(), cells.lines) - np.datetime64("1970-01-01")
    has_minutes = cells.keys[column + 1 :][:1] in ([name] for name in vocabulary.MINUTE_NAMES)
    if 0 < n_digits <= 2 and has_minutes and is_in_range(cells, column + 1, 0, 59):
        minutes = parse_integers(cells, column + 1, 0, 59).astype("timedelta64[m]")
        return since + minutes, [column, column + 1]
    return since, [column]


def _with_colons(text: str, n_digits: int) -> str:
    """Write digits as a time of day. The longest in their column tell whether 30 is 00:30."""
    if not text.isdigit():
        return text
    digits = text.zfill(n_digits + n_digits % 2).ljust(4, "0")
    return ":".join(digits[k : k + 2] for k in range(0, len(digits), 2))
