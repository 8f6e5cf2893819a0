"""Parsing dates in their usual formats."""

import datetime
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache, lru_cache
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables.cells import factorise_texts
from trendscope.readers.tables.date_order import Order, choose_order
from trendscope.readers.tables.vocabulary import MONTH_NUMBERS

_ISO = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
_DATE_AND_TIME = re.compile(
    r"(.*?),?(?:[ T]+(\d\d?)(?::|(?<=T\d\d))(\d\d)(?::?(\d\d(?:\.\d+)?))? *([ap]m)?"
    r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.I | re.A,
)
_PERIOD = re.compile(r"(\d{4})[- ]?([wqm])(\d\d?)", re.I | re.A)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_SPLIT_YEAR = re.compile(r"(\d{4})[-–/](\d\d|\d{4})", re.A)
_YEAR_AND_MONTH = re.compile(r"\d{4}(0[1-9]|1[0-2])", re.A)
#: Two-digit years are first read into a century that no record has, and moved afterwards.
_DUMMY_CENTURY = 9600  # a multiple of 400, so that its leap years are those of 2000
Weeks = Literal["iso", "us"]


def parse_dates(
    source: Source,
    texts: pa.ChunkedArray | list[str],
    lines: Array,
    weeks: Weeks = "iso",
    time_of_day: Array | None = None,
) -> Array:
    """Return the texts as dates, in seconds or finer if needed.

    The line of a text that is no date is rejected. `time_of_day` is each row's time since midnight
    from another column. It is added unless the dates have their own.
    """
    if isinstance(texts, list):
        texts = pa.chunked_array([texts], pa.string())
    codes, distinct = factorise_texts(texts)

    def by_row(times: Array) -> Array:
        if time_of_day is None or (times > times.astype("datetime64[D]")).any():
            return times[codes]
        return times[codes] + time_of_day

    if not source.date_format and pc.all(pc.match_substring_regex(distinct, _ISO)).as_py():
        with suppress(pa.ArrowInvalid):  # the slower parser below then names the faulty line
            return by_row(_in_seconds_if_exact(distinct.cast(pa.timestamp("us")).to_numpy()))
    spellings = distinct.to_pylist()
    if not source.date_format and are_split_years(spellings):
        source.guesses.append(f"Years such as {spellings[0]} were dated by their first year.")
        return by_row(np.array([text[:4] for text in spellings], "datetime64[s]"))
    six_digits = _are_six_digit_days(spellings, time_of_day is not None)

    @cache
    def parsed(order: Order) -> tuple[Array, list[str]]:
        return _parse_all(spellings, _parser(source, order, weeks, six_digits))

    order: Order = "ymd"
    if not source.date_format:
        first_lines = lines[np.unique(codes, return_index=True)[1]]
        order = choose_order(
            source, spellings, first_lines, lambda order: by_row(parsed(order)[0]), six_digits
        )
    times, guesses = parsed(order)
    source.guesses += guesses
    if (faulty := np.isnat(times)).any():
        form = f" of the form {source.date_format}" if source.date_format else ""
        source.reject_rows(
            f"'{spellings[faulty.argmax()]:.40}' is not a date{form}. Correct or remove the row, "
            "or set the option `date_format`, as in '%d/%m/%Y'.",
            lines[faulty[codes]],
        )
        times[faulty] = np.datetime64(0, "s")
    return by_row(_in_seconds_if_exact(times))


def are_split_years(texts: Collection[str]) -> bool:
    """Whether these are financial, school or water years, such as 2001/02, and not months."""

    def is_split(text: str) -> bool:
        match = _SPLIT_YEAR.fullmatch(text)
        return bool(match and str(int(match[1]) + 1).endswith(match[2]))

    return len(texts) > 2 and all(map(is_split, texts))


def _are_six_digit_days(texts: list[str], has_time_of_day: bool) -> bool:
    """Whether dates such as 201103 are days with two digits for the year, and not months."""
    if not re.match(r"\d{6}( |$)", texts[0]):
        return False
    n_months = sum(bool(_YEAR_AND_MONTH.fullmatch(text)) for text in texts)
    begins_with_year = all("15" <= text[:2] <= "24" for text in texts if text[:6].isdigit())
    return has_time_of_day or n_months < 0.9 * len(texts) or not begins_with_year


def _parse_all(
    texts: list[str], parse: Callable[[str], datetime.datetime]
) -> tuple[Array, list[str]]:
    """Return the times, with NaT for a text that is no date, and the guesses that were made."""
    dates, is_date = [], np.zeros(len(texts), bool)
    for index, text in enumerate(texts):
        try:
            dates.append(parse(text))
            is_date[index] = True
        except (ValueError, OverflowError, KeyError, IndexError, re.error):
            continue
    guesses: list[str] = []
    times = np.full(len(texts), "NaT", "datetime64[us]")
    dates = _drop_zones(_assign_century(dates, guesses), guesses)
    times[is_date] = pa.array(dates, pa.timestamp("us")).to_numpy()
    return times, guesses


def _in_seconds_if_exact(times: Array) -> Array:
    """Return the times in whole seconds, unless that would lose precision."""
    seconds = times.astype("datetime64[s]")
    return seconds if (seconds == times).all() else times


def _drop_zones(dates: list[datetime.datetime], guesses: list[str]) -> list[datetime.datetime]:
    """Drop the time zones. Daily values keep their local date, and finer ones become UTC.

    UTC has no daylight saving time, so their spacing stays even.
    """
    local = [date.replace(tzinfo=None) if date.tzinfo else date for date in dates]
    if not any(date.utcoffset() for date in dates):
        return local
    if len({date.time() for date in local}) == 1:
        guesses.append("All times are at one local hour, and keep their local date.")
        return local
    guesses.append("Times with a zone were converted to UTC.")
    offsets = [date.utcoffset() or datetime.timedelta() for date in dates]
    return [date - offset for date, offset in zip(local, offsets, strict=True)]


def full_years(two_digit_years: Array, guesses: list[str]) -> Array:
    """Give years of two digits their century, and note that among the guesses.

    They are taken to make the shortest possible record that began in the last hundred years. If it
    would then end more than ten years from now, it began a century earlier.
    """
    years = np.unique(two_digit_years)
    now = datetime.date.today().year
    gaps = np.diff(years, prepend=years[-1] - 100)
    first = int(years[gaps.argmax()]) if gaps.max() > 1 else now + 1
    start = now - (now - first) % 100
    end = start + 100 - int(gaps.max())
    if end > now + 10:
        start -= 100
    guesses.append(f"Two-digit years were taken to start in {start}.")
    return start + (two_digit_years - start) % 100


def _assign_century(dates: list[datetime.datetime], guesses: list[str]) -> list[datetime.datetime]:
    """Move the dates that had two-digit years from the dummy century to their own."""
    dummy_years = list({date.year for date in dates if 0 <= date.year - _DUMMY_CENTURY < 100})
    if not dummy_years:
        return dates
    years = full_years(np.array(dummy_years) % 100, guesses)
    true_year = dict(zip(dummy_years, years.tolist(), strict=True))
    # Only in 1900 is the leap day of the dummy century absent.
    return [
        date.replace(year=true_year[date.year], day=1) + datetime.timedelta(date.day - 1)
        if date.year in true_year
        else date
        for date in dates
    ]


def _parser(
    source: Source, order: Order, weeks: Weeks, six_digits: bool
) -> Callable[[str], datetime.datetime]:
    """Return the function that parses one date, by `date_format` if that is given."""
    form = source.date_format
    if form == "excel":
        epoch = source.excel_epoch
        return lambda text: epoch + datetime.timedelta(seconds=round(float(text) * 86_400))
    if form == "unix":
        return _from_unix_time
    if form and re.search("%[HIXTcsz]", form):
        return lambda text: _parse_with_format(text, form)

    @lru_cache(maxsize=16)  # a logger has many rows on each day
    def parse_day(text: str) -> datetime.datetime:
        if form:
            return _parse_with_format(text, form)
        if six_digits:
            text = re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)
        return _parse_day(text, order, weeks)

    def parse(text: str) -> datetime.datetime:
        try:
            return _parse_datetime(text, parse_day)
        except ValueError:
            if not form:
                raise
            return parse_day(text)  # the format spells out more than the day, such as a weekday

    return parse


def _from_unix_time(text: str) -> datetime.datetime:
    """Read seconds since 1970. Numbers that would then lie after the year 5000 are milliseconds."""
    number = float(text)
    seconds = number / 1000 if abs(number) > 1e11 else number
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)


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


def _parse_datetime(text: str, parse_day: Callable[[str], datetime.datetime]) -> datetime.datetime:
    """Parse a date with an optional weekday, time of day and zone."""
    text = re.sub(r"/\d{4}-\d\d-\d\d.*", "", text)  # an ISO interval is dated by its start
    text = re.sub(r"^(\d{8})[:_ ](?=\d{4})", r"\1T", text)  # as in 20160101:0010
    if not (match := _DATE_AND_TIME.fullmatch(_WEEKDAY.sub("", text))):
        raise ValueError(text)
    date, hour, minute, second, am_pm, zone = match.groups()
    hours = int(hour or 0)
    if am_pm:
        hours = hours % 12 + 12 * (am_pm.lower() == "pm")
    if hours > 24 or int(minute or 0) > 59 or float(second or 0) > 60:
        raise ValueError(text)
    clock = datetime.timedelta(hours=hours, minutes=int(minute or 0), seconds=float(second or 0))
    moment = parse_day(date) + clock
    if zone and zone[0] in "+-":
        return moment.replace(tzinfo=datetime.datetime.fromisoformat(f"2000-01-01T00{zone}").tzinfo)
    return moment


def _parse_day(text: str, order: Order, weeks: Weeks) -> datetime.datetime:
    """Parse a date without a time of day. A week, month or quarter gives its first day."""
    text = re.sub(r"^(Q[1-4])[- ](\d{4})$", r"\2\1", text)
    text = re.sub("[年月日]", " ", text)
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
        ordered = [parts[order.index(part)] for part in "ymd"]
    year_text, month, day_text = [*ordered, "1"][:3]
    return datetime.datetime(_parse_year(year_text), int(month), int(day_text))


def _parse_year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + _DUMMY_CENTURY if len(text) == 2 else int(text)
