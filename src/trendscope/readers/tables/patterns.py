"""Patterns that tell what a cell or a heading looks like, before anything is parsed."""

import re
from functools import lru_cache

from trendscope.readers.tables import vocabulary

_MISSING = re.compile(
    r"|n/?a|n\.a\.|#n/a|<na>|nan|nat|null|none|missing|[-–—]+|\*+|\.{1,3}|/{3,}|:|\?", re.I
)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?", re.A)
#: What may follow a value: a footnote's mark, or letters that flag it as estimated, provisional
#: and so on. Letters that could scale it, such as k, M or bn, are not among them.
_FLAG = re.compile(
    r"(?<=[\d:])( ?[*#†]+| [bcdefiprsu]{1,3}| [nz]| ?[EPR]| ?[(\[][a-zEPR][)\]]|(?<=:) ?@?[a-zC])$"
)
THOUSANDS_MARKS = "'’ \xa0\u202f"  # besides the point and the comma


def _number_pattern(decimal: str) -> re.Pattern[str]:
    marks = THOUSANDS_MARKS + ("," if decimal == "." else ".")
    integer = rf"(\d+|[1-9]\d{{0,2}}([{marks}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({integer}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.A)


#: The pattern of a number, for each decimal mark.
NUMBERS = {mark: _number_pattern(mark) for mark in ".,"}
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? *([ap]m)?(Z|[-+][\d:]+)?", re.I)
_MONTH = r"(?u:([^\W\d_]{3,10}))\.?"  # any word; `is_date` looks it up
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?(?:"
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{4}[- ]?[WQM]\d\d?"
    r"|\d{4}(?:JJ|KW|MM)\d\d|(?:18|19|20)\d\d(?:–\d\d|[-–/](?:18|19|20)\d\d)"
    r"|Q[1-4][- ]\d{4}|\d{8}(?=[T ]\d\d:?\d\d)|\d{8}[:_]\d{4}(?:\d\d)?"
    r"|\d{4}年\d\d?月(?:\d\d?日)?"
    rf"|\d{{4}}[- /]{_MONTH}(?:[- /]\d\d?)?"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[- /]?)?{_MONTH}[- /]?(?:\d\d?(?:st|nd|rd|th)?,?[- /])?"
    r"\d{2,4})(?:(?:, +\d\d?:|[ T]+)\d[^,;|\t]*|/\d{4}-\d\d-\d\d)?",
    re.I | re.A,
)
_UNIT = (
    r"(?:°|º|deg(?:rees?)?[ _]?)[CFK]?|[CFK%％℃℉]|celsius|[mckµμnh]?(?:m[23²³]?|g|l|s|Pa|W|V|A|J)"
    r"(?:[/ ]\w+-?[\d²³]?)?|pp[mbt]|m?bar|mb|psi|rpm|lux|h|hours|days|cases|counts?"
)
_UNIT_ALONE = re.compile(rf"{_UNIT}|\d{{4}} ?= ?100", re.I)  # the latter is the base of an index
#: A logger writes its serial number after the unit, as in "Temp, °C (S/N: 12)".
_NAME_AND_UNIT = re.compile(
    rf"(.+?) *(?:[(\[（] *({_UNIT}) *[)\]）](?: .*:.*)?|, ({_UNIT}) \(.*:.*\)|, (°[CF]|%))", re.I
)
#: What a heading may say of its time zone or format, as in "Time (UTC)" or "Date, GMT-05:00".
_ZONE_OR_FORMAT = re.compile(
    r"(?<![a-z])(utc|gmt|lst|[cm]es?[tz]|local( time)?)(?![a-z])[-+:\d]*"
    r"|[(\[][ymdhs:/. -]{4,}[)\]]",
    re.I,
)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Whether the cell marks a missing value, perhaps with a flag that gives the reason."""
    return is_missing(without_flag(cell))


@lru_cache(maxsize=2**12)  # a cell is looked at several times
def is_date(cell: str) -> bool:
    if not (match := _DATE.fullmatch(cell)):
        return False
    word = (match[1] or match[2] or "").lower()
    if not word or word in vocabulary.ENGLISH_MONTH_NUMBERS:
        return True
    # Other languages' short names are also common in codes, such as GEN01.
    return word in vocabulary.MONTH_NUMBERS and sum(map(str.isdigit, cell)) > 3


@lru_cache(maxsize=2**12)
def is_value(cell: str) -> bool:
    """Whether the cell looks like a number, perhaps with a flag, or like a date."""
    return bool(_NUMBER.fullmatch(without_flag(cell))) or is_date(cell)


def without_flag(cell: str) -> str:
    return cell if cell[-1:].isdigit() else _FLAG.sub("", cell)


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with its decimal and thousands marks in valid positions."""
    return any(pattern.fullmatch(cell) for pattern in NUMBERS.values())


def key(name: str) -> str:
    """Return a column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold() or name


def time_key(name: str) -> str:
    """Return the key of a heading without what it says of a time zone or a format."""
    return key(_ZONE_OR_FORMAT.sub("", name) or name)


def words(name: str) -> list[str]:
    """Split a heading such as "sample_year" or "StartDate" into its words, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


@lru_cache(maxsize=2**12)
def is_time_name(name: str) -> bool:
    """Whether the heading is a usual name of a column of times."""
    return time_key(name) in vocabulary.TIME_NAMES or time_key(name) in vocabulary.YEAR_NAMES


def mentions_time(name: str) -> bool:
    """Whether the heading has a word for a time in it, as "Start date" and "Peildatum" have."""
    endings = ("date", "datum", "time")
    return is_time_name(name) or any(
        word in vocabulary.TIME_WORDS or word.endswith(endings) for word in words(name)
    )


def is_count(name: str) -> bool:
    """Whether a heading or unit names a count of events, such as cases or deaths."""
    pattern = r"(new|daily)?(cases|deaths|counts?|visits|admissions|patients)"
    return bool(re.fullmatch(pattern, key(name)))


def year_in(heading: str) -> int | None:
    """Return the year in a heading such as 1990, X1990 or "1990 [YR1990]", or None."""
    match = re.fullmatch(r"[XYF]?(1[5-9]\d\d|2[0-4]\d\d)(\.0| \[YR\d+\])?", heading, re.A)
    return int(match[1]) if match else None


def is_unit(text: str) -> bool:
    return bool(_UNIT_ALONE.fullmatch(text))


def split_unit(name: str) -> tuple[str, str]:
    """Split "tmax (°C)" into a name and a unit. Other text in brackets stays in the name."""
    if not (match := _NAME_AND_UNIT.fullmatch(name)):
        return name, ""
    return match[1], (match[2] or match[3] or match[4]).replace("％", "%")
