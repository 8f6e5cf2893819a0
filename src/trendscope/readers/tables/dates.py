"""Dates in their usual spellings. Where day and month cannot be told apart, nothing is guessed."""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables.cells import factorised
from trendscope.readers.tables.spelling import MONTH_NUMBERS

_ISO = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
_CLOCK = re.compile(
    r"(.*?),?(?:[ T]+(\d\d?)(?::|(?<=T\d\d))(\d\d)(?::?(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.I | re.A,
)
_PERIOD = re.compile(r"(\d{4})[- ]?([wqm])(\d\d?)", re.I | re.A)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_ORDERLESS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", re.A)
#: Two-digit years are first read into a century that no record has, and moved afterwards.
_SOME_CENTURY = 9600  # a multiple of 400, so that its leap years are those of 2000
Weeks = Literal["iso", "us"]


def parse_dates(
    source: Source, texts: pa.ChunkedArray | list[str], lines: Array, weeks: Weeks = "iso"
) -> Array:
    """Each text as a date in seconds, or finer if need be. A faulty one spoils its line."""
    which, distinct = factorised(
        pa.chunked_array([texts], pa.string()) if isinstance(texts, list) else texts
    )
    if not source.date_format and pc.all(pc.match_substring_regex(distinct, _ISO)).as_py():
        with suppress(pa.ArrowInvalid):  # the slow way names the line
            return _coarsest(distinct.cast(pa.timestamp("us")).to_numpy())[which]
    words = distinct.to_pylist()
    parse = _parser(source, words, lines[np.unique(which, return_index=True)[1]], weeks)
    dates: list[datetime.datetime | None] = []
    for text in words:
        try:
            dates.append(parse(text))
        except (ValueError, OverflowError, KeyError, IndexError, re.error):
            dates.append(None)
    if (faulty := np.array([date is None for date in dates])).any():
        form = f" of the form {source.date_format}" if source.date_format else ""
        source.spoiled.update(lines[faulty[which]].tolist())
        source.fault(
            f"'{words[faulty.argmax()]:.40}' is not a date{form}. Correct or remove the row, or "
            "set the option `date_format`, as in '%d/%m/%Y'.",
            lines[faulty[which]],
        )
    sound = [date for date in dates if date]
    times = np.zeros(len(dates), "datetime64[us]")
    times[~faulty] = _without_zones(source, _in_one_century(source, sound))
    return _coarsest(times)[which]


def _coarsest(times: Array) -> Array:
    seconds = times.astype("datetime64[s]")
    return seconds if (seconds == times).all() else times


def _without_zones(source: Source, dates: list[datetime.datetime]) -> list[datetime.datetime]:
    """Daily values keep their local date. Finer ones go to UTC, which has no summer time."""
    local = [date.replace(tzinfo=None) for date in dates]
    if not any(date.utcoffset() for date in dates):
        return local
    if len({date.time() for date in local}) == 1:
        source.guesses.append("All times are at one local hour, and keep their local date.")
        return local
    source.guesses.append("Times with a zone were converted to UTC.")
    return [
        own - (date.utcoffset() or datetime.timedelta())
        for own, date in zip(local, dates, strict=True)
    ]


def _in_one_century(source: Source, dates: list[datetime.datetime]) -> list[datetime.datetime]:
    """Two-digit years make the shortest record that they can, begun in the last hundred years."""
    years = np.unique(
        [date.year - _SOME_CENTURY for date in dates if date.year // 100 * 100 == _SOME_CENTURY]
    )
    if not len(years):
        return dates
    now = datetime.date.today().year
    gaps = np.diff(years, prepend=years[-1] - 100)
    first = int(years[gaps.argmax()]) if gaps.max() > 1 else now + 1
    start = now - (now - first) % 100
    start -= 100 * (start + 100 - int(gaps.max()) > now + 10)
    source.guesses.append(f"Two-digit years were taken to start in {start}.")
    return [
        date.replace(year=start + (date.year - start) % 100)
        if date.year // 100 * 100 == _SOME_CENTURY
        else date
        for date in dates
    ]


def _parser(
    source: Source, texts: list[str], lines: Array, weeks: Weeks
) -> Callable[[str], datetime.datetime]:
    if source.date_format == "excel":
        return lambda text: (
            source.excel_epoch + datetime.timedelta(seconds=round(float(text) * 86_400))
        )
    if form := source.date_format:
        return lambda text: _by_format(text, form)
    day_first = _day_comes_first(source, texts, lines)
    return lambda text: _parse(text, day_first, weeks)


def _by_format(text: str, form: str) -> datetime.datetime:
    if re.search("%[VWU]", form) and not re.search(
        "%[uwaA]", form
    ):  # else strptime ignores the week
        text, form = f"{text} {0 if '%U' in form else 1}", f"{form} %w"
    date = datetime.datetime.strptime(text, form)
    return date.replace(year=_SOME_CENTURY + date.year % 100) if "%y" in form else date


def week_start(year: int, week: int, weeks: Weeks) -> datetime.datetime:
    """Week 1 holds 4 January. ISO's weeks start on Monday, and the US's (MMWR) on Sunday."""

    def first(of: int) -> datetime.datetime:
        fourth = datetime.datetime(of, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() + (weeks == "us")) % 7)

    start = first(year) + datetime.timedelta(weeks=week - 1)
    if not first(year) <= start < first(year + 1):
        raise ValueError(week)
    return start


def _day_comes_first(source: Source, texts: list[str], lines: Array) -> bool:
    found = [(m, line) for t, line in zip(texts, lines, strict=True) if (m := _ORDERLESS.match(t))]
    if not found:
        return False
    day_first, month_first = ([(m, n) for m, n in found if int(m[k]) > 12] for k in (1, 2))
    if day_first and month_first:
        odd, line = min(day_first, month_first, key=len)[0]
        raise source.error(
            f"'{odd[0]}' has day and month in another order than other rows. "
            "Write all dates one way, best as 2020-12-31.",
            line,
        )
    if not day_first and not month_first:
        match, line = next((f for f in found if f[0][1] != f[0][2]), found[0])
        mark, year = match[0][len(match[1])], "%Y" if len(match[3]) == 4 else "%y"
        year += {0: "", 1: " %H:%M", 2: " %H:%M:%S"}.get(match.string.count(":"), "")
        raise source.error(
            f"day and month cannot be told apart in '{match[0]}'. Set the option `date_format` to "
            f"'%d{mark}%m{mark}{year}' or '%m{mark}%d{mark}{year}'.",
            line,
        )
    source.guesses.append(f"Dates were read with the {'day' if day_first else 'month'} first.")
    return bool(day_first)


def _parse(text: str, day_first: bool, weeks: Weeks) -> datetime.datetime:
    text = re.sub(r"/\d{4}-\d\d-\d\d.*", "", text)  # an ISO interval is dated by its start
    if not (match := _CLOCK.fullmatch(_WEEKDAY.sub("", text))):
        raise ValueError(text)
    date, hour, minute, second, half, zone = match.groups()
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    if hours > 24 or int(minute or 0) > 59 or float(second or 0) > 60:
        raise ValueError(text)
    clock = datetime.timedelta(hours=hours, minutes=int(minute or 0), seconds=float(second or 0))
    moment = _day(date, day_first, weeks) + clock
    if zone and zone[0] in "+-":
        return moment.replace(tzinfo=datetime.datetime.fromisoformat(f"2000-01-01T00{zone}").tzinfo)
    return moment


def _day(text: str, day_first: bool, weeks: Weeks) -> datetime.datetime:
    text = re.sub(r"^(Q[1-4])[- ](\d{4})$", r"\2\1", text)
    if period := _PERIOD.fullmatch(text):
        year, kind, number = int(period[1]), period[2].lower(), int(period[3])
        if kind == "w":
            return week_start(year, number, weeks)
        return datetime.datetime(year, 3 * number - 2 if kind == "q" else number, 1)
    if re.fullmatch(r"\d{6}|\d{8}|\d{10}|\d{12}|\d{14}", text):
        rest = [int(text[i : i + 2]) for i in range(4, len(text), 2)] + [1] * (len(text) == 6)
        return datetime.datetime(int(text[:4]), *rest)  # type: ignore[arg-type]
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
    return datetime.datetime(_year(year_text), int(month), int(day_text))


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + _SOME_CENTURY * (len(text) == 2)
