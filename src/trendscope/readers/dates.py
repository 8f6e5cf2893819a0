"""Dates in their usual spellings. Where day and month cannot be told apart, nothing is guessed."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.readers.source import Source
from trendscope.readers.spelling import MONTH_NUMBERS

_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.A)
_CLOCK = re.compile(
    r"(.*?),?(?:[ T]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?"
    r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.I | re.A,
)
_PERIOD = re.compile(r"(\d{4})-?([wqm])(\d\d?)", re.I | re.A)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_ORDERLESS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", re.A)
_EXCEL_ZERO = datetime.datetime(1899, 12, 30)


def parse_dates(source: Source, texts: Array, lines: Array) -> Array:
    """Each text as a date in seconds."""
    which, distinct = pd.factorize(texts)
    if not source.date_format and all(map(_ISO.fullmatch, distinct)):
        try:
            return np.array(distinct, dtype="datetime64[s]")[which]
        except ValueError:
            pass  # the slow way names the line
    first_lines = lines[np.unique(which, return_index=True)[1]]
    parse = _parser(source, distinct, first_lines)
    dates = []
    for text, line in zip(distinct, first_lines, strict=True):
        try:
            dates.append(parse(text))
        except InputError:
            raise
        except (ValueError, OverflowError, KeyError, re.error):
            form = f" of the form {source.date_format}" if source.date_format else ""
            raise source.error(
                f"'{text:.40}' is not a date{form}. Correct or remove the row, "
                "or set the option `date_format`, as in '%d/%m/%Y'.",
                line,
            ) from None
    if any(date.utcoffset() for date in dates):
        source.guesses.append("Times with a zone were converted to UTC.")
    naive = [
        date.replace(tzinfo=None) - (date.utcoffset() or datetime.timedelta()) for date in dates
    ]
    return np.array(naive, dtype="datetime64[s]")[which]


def _parser(source: Source, texts: Array, lines: Array) -> Callable[[str], datetime.datetime]:
    if source.date_format == "excel":
        return lambda text: _EXCEL_ZERO + datetime.timedelta(seconds=round(float(text) * 86_400))
    if form := source.date_format:
        return lambda text: datetime.datetime.strptime(text, form)
    day_first = _day_comes_first(source, texts, lines)
    return lambda text: _parse(source, text, day_first)


def _day_comes_first(source: Source, texts: Array, lines: Array) -> bool:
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
        raise source.error(
            f"day and month cannot be told apart in '{match[0]}'. Set the option `date_format` to "
            f"'%d{mark}%m{mark}{year}' or '%m{mark}%d{mark}{year}'.",
            line,
        )
    source.guesses.append(f"Dates were read with the {'day' if day_first else 'month'} first.")
    return bool(day_first)


def _parse(source: Source, text: str, day_first: bool) -> datetime.datetime:
    if not (match := _CLOCK.fullmatch(_WEEKDAY.sub("", text))):
        raise ValueError(text)
    date, hour, minute, second, half, zone = match.groups()
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    if hours > 24 or int(minute or 0) > 59 or int(second or 0) > 60:
        raise ValueError(text)
    clock = datetime.timedelta(hours=hours, minutes=int(minute or 0), seconds=int(second or 0))
    moment = _day(source, date, day_first) + clock
    if zone and zone[0] in "+-":
        return moment.replace(tzinfo=datetime.datetime.fromisoformat(f"2000-01-01T00{zone}").tzinfo)
    return moment


def _day(source: Source, text: str, day_first: bool) -> datetime.datetime:
    if period := _PERIOD.fullmatch(text):
        year, kind, number = int(period[1]), period[2].lower(), int(period[3])
        if kind == "w":
            return datetime.datetime.fromisocalendar(year, number, 1)
        return datetime.datetime(year, 3 * number - 2 if kind == "q" else number, 1)
    if re.fullmatch(r"\d{6}|\d{8}|\d{10}|\d{12}", text):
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
    return datetime.datetime(_year(source, year_text), int(month), int(day_text))


def _year(source: Source, text: str) -> int:
    if len(text) == 4:
        return int(text)
    if len(text) != 2:
        raise ValueError(text)
    guess = "Two-digit years were taken to lie within the last hundred years."
    if guess not in source.guesses:
        source.guesses.append(guess)
    now = datetime.date.today().year
    return now - (now - int(text)) % 100
