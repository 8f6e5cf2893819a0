"""Parsing dates in their usual formats. An ambiguous order of day and month is refused."""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables.cells import factorise_texts
from trendscope.readers.tables.patterns import MONTH_NUMBERS

_ISO = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
_DATE_AND_TIME = re.compile(
    r"(.*?),?(?:[ T]+(\d\d?)(?::|(?<=T\d\d))(\d\d)(?::?(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.I | re.A,
)
_PERIOD = re.compile(r"(\d{4})[- ]?([wqm])(\d\d?)", re.I | re.A)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
#: A date such as 01/02/2020, in which either the day or the month may come first.
_AMBIGUOUS_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", re.A)
#: Two-digit years are first read into a century that no record has, and moved afterwards.
_DUMMY_CENTURY = 9600  # a multiple of 400, so that its leap years are those of 2000
Weeks = Literal["iso", "us"]


def parse_dates(
    source: Source, texts: pa.ChunkedArray | list[str], lines: Array, weeks: Weeks = "iso"
) -> Array:
    """Return the texts as dates, in seconds or finer if needed.

    The line of a text that is no date is rejected.
    """
    if isinstance(texts, list):
        texts = pa.chunked_array([texts], pa.string())
    codes, distinct = factorise_texts(texts)
    if not source.date_format and pc.all(pc.match_substring_regex(distinct, _ISO)).as_py():
        with suppress(pa.ArrowInvalid):  # the slower parser below then names the faulty line
            return _in_seconds_if_exact(distinct.cast(pa.timestamp("us")).to_numpy())[codes]
    spellings = distinct.to_pylist()
    parse = _choose_parser(source, spellings, lines[np.unique(codes, return_index=True)[1]], weeks)
    dates: list[datetime.datetime | None] = []
    for text in spellings:
        try:
            dates.append(parse(text))
        except (ValueError, OverflowError, KeyError, IndexError, re.error):
            dates.append(None)
    if (faulty := np.array([date is None for date in dates])).any():
        form = f" of the form {source.date_format}" if source.date_format else ""
        source.reject_rows(
            f"'{spellings[faulty.argmax()]:.40}' is not a date{form}. Correct or remove the row, "
            "or set the option `date_format`, as in '%d/%m/%Y'.",
            lines[faulty[codes]],
        )
    parsed = [date for date in dates if date]
    times = np.zeros(len(dates), "datetime64[us]")
    times[~faulty] = _drop_zones(source, _assign_century(source, parsed))
    return _in_seconds_if_exact(times)[codes]


def _in_seconds_if_exact(times: Array) -> Array:
    """Return the times in whole seconds, unless that would lose precision."""
    seconds = times.astype("datetime64[s]")
    return seconds if (seconds == times).all() else times


def _drop_zones(source: Source, dates: list[datetime.datetime]) -> list[datetime.datetime]:
    """Drop the time zones. Daily values keep their local date, and finer ones become UTC.

    UTC has no daylight saving time, so their spacing stays even.
    """
    local = [date.replace(tzinfo=None) for date in dates]
    if not any(date.utcoffset() for date in dates):
        return local
    if len({date.time() for date in local}) == 1:
        source.guesses.append("All times are at one local hour, and keep their local date.")
        return local
    source.guesses.append("Times with a zone were converted to UTC.")
    offsets = [date.utcoffset() or datetime.timedelta() for date in dates]
    return [date - offset for date, offset in zip(local, offsets, strict=True)]


def _assign_century(source: Source, dates: list[datetime.datetime]) -> list[datetime.datetime]:
    """Give two-digit years their century.

    They are taken to make the shortest possible record that began in the last hundred years. If it
    would then end more than ten years from now, it began a century earlier.
    """
    has_two_digits = [0 <= date.year - _DUMMY_CENTURY < 100 for date in dates]
    years = np.unique([date.year % 100 for date in compress(dates, has_two_digits)])
    if not len(years):
        return dates
    now = datetime.date.today().year
    gaps = np.diff(years, prepend=years[-1] - 100)
    first = int(years[gaps.argmax()]) if gaps.max() > 1 else now + 1
    start = now - (now - first) % 100
    end = start + 100 - int(gaps.max())
    if end > now + 10:
        start -= 100
    source.guesses.append(f"Two-digit years were taken to start in {start}.")
    return [
        date.replace(year=start + (date.year - start) % 100) if two_digits else date
        for date, two_digits in zip(dates, has_two_digits, strict=True)
    ]


def _choose_parser(
    source: Source, texts: list[str], lines: Array, weeks: Weeks
) -> Callable[[str], datetime.datetime]:
    """Return the function that parses one date, by `date_format` if that is given."""
    if source.date_format == "excel":
        epoch = source.excel_epoch
        return lambda text: epoch + datetime.timedelta(seconds=round(float(text) * 86_400))
    if form := source.date_format:
        return lambda text: _parse_with_format(text, form)
    day_first = _day_comes_first(source, texts, lines)
    return lambda text: _parse_datetime(text, day_first, weeks)


def _parse_with_format(text: str, form: str) -> datetime.datetime:
    # strptime ignores a week number unless there is also a day of the week.
    if re.search("%[VWU]", form) and not re.search("%[uwaA]", form):
        text += " 0" if "%U" in form else " 1"
        form += " %w"
    date = datetime.datetime.strptime(text, form)
    return date.replace(year=_DUMMY_CENTURY + date.year % 100) if "%y" in form else date


def week_start(year: int, week: int, weeks: Weeks) -> datetime.datetime:
    """Return the first day of a week.

    Week 1 contains 4 January. ISO weeks start on Monday, and US (MMWR) weeks on Sunday.
    """

    def first_week(of_year: int) -> datetime.datetime:
        january_4 = datetime.datetime(of_year, 1, 4)
        return january_4 - datetime.timedelta((january_4.weekday() + (weeks == "us")) % 7)

    start = first_week(year) + datetime.timedelta(weeks=week - 1)
    if not first_week(year) <= start < first_week(year + 1):
        raise ValueError(week)
    return start


def _day_comes_first(source: Source, texts: list[str], lines: Array) -> bool:
    """Whether the day precedes the month, as numbers above 12 show. Raises if that is unclear."""
    matches = zip(map(_AMBIGUOUS_DATE.match, texts), lines, strict=True)
    dates = [(match, line) for match, line in matches if match]
    if not dates:
        return False
    day_first = [(match, line) for match, line in dates if int(match[1]) > 12]
    month_first = [(match, line) for match, line in dates if int(match[2]) > 12]
    if day_first and month_first:
        odd, line = min(day_first, month_first, key=len)[0]
        raise source.error(
            f"'{odd[0]}' has day and month in another order than other rows. "
            "Write all dates one way, best as 2020-12-31.",
            line,
        )
    if not day_first and not month_first:
        match, line = next(((m, line) for m, line in dates if m[1] != m[2]), dates[0])
        mark = match[0][len(match[1])]
        year = "%Y" if len(match[3]) == 4 else "%y"
        year += {0: "", 1: " %H:%M", 2: " %H:%M:%S"}.get(match.string.count(":"), "")
        raise source.error(
            f"day and month cannot be told apart in '{match[0]}'. Set the option `date_format` to "
            f"'%d{mark}%m{mark}{year}' or '%m{mark}%d{mark}{year}'.",
            line,
        )
    source.guesses.append(f"Dates were read with the {'day' if day_first else 'month'} first.")
    return bool(day_first)


def _parse_datetime(text: str, day_first: bool, weeks: Weeks) -> datetime.datetime:
    """Parse a date with an optional weekday, time of day and zone."""
    text = re.sub(r"/\d{4}-\d\d-\d\d.*", "", text)  # an ISO interval is dated by its start
    if not (match := _DATE_AND_TIME.fullmatch(_WEEKDAY.sub("", text))):
        raise ValueError(text)
    date, hour, minute, second, am_pm, zone = match.groups()
    hours = int(hour or 0)
    if am_pm:
        hours = hours % 12 + 12 * (am_pm.lower() == "pm")
    if hours > 24 or int(minute or 0) > 59 or float(second or 0) > 60:
        raise ValueError(text)
    clock = datetime.timedelta(hours=hours, minutes=int(minute or 0), seconds=float(second or 0))
    moment = _parse_day(date, day_first, weeks) + clock
    if zone and zone[0] in "+-":
        return moment.replace(tzinfo=datetime.datetime.fromisoformat(f"2000-01-01T00{zone}").tzinfo)
    return moment


def _parse_day(text: str, day_first: bool, weeks: Weeks) -> datetime.datetime:
    """Parse a date without a time of day. A week, month or quarter gives its first day."""
    text = re.sub(r"^(Q[1-4])[- ](\d{4})$", r"\2\1", text)
    if period := _PERIOD.fullmatch(text):
        year, kind, number = int(period[1]), period[2].lower(), int(period[3])
        if kind == "w":
            return week_start(year, number, weeks)
        return datetime.datetime(year, 3 * number - 2 if kind == "q" else number, 1)
    if re.fullmatch(r"\d{6}|\d{8}|\d{10}|\d{12}|\d{14}", text):
        fields = [int(text[i : i + 2]) for i in range(4, len(text), 2)]
        if len(fields) == 1:  # a month without a day
            fields.append(1)
        return datetime.datetime(int(text[:4]), *fields)  # type: ignore[arg-type]
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    digits = [part for part in parts if part.isdigit()]
    if len(parts) not in (2, 3) or len(parts) - len(digits) > 1:
        raise ValueError(text)
    if len(digits) < len(parts):
        name = next(part for part in parts if not part.isdigit())
        year_text, *day = digits if len(digits[0]) == 4 else digits[::-1]
        ordered = [year_text, str(MONTH_NUMBERS[name]), *day]
    elif len(parts[0]) == 4:
        ordered = parts
    elif len(parts) == 2:
        ordered = parts[::-1] if len(parts[1]) == 4 else []
    else:
        ordered = parts[::-1] if day_first else [parts[2], *parts[:2]]
    year_text, month, day_text = [*ordered, "1"][:3]
    return datetime.datetime(_parse_year(year_text), int(month), int(day_text))


def _parse_year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + _DUMMY_CENTURY if len(text) == 2 else int(text)
