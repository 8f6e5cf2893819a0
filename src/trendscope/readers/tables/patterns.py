"""Patterns that tell what a cell or a heading looks like, before anything is parsed."""

import re

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FULL_MONTHS = (
    "january february march april may june july august september october november december"
)
MONTH_NUMBERS = {"sept": 9} | {
    name: number for names in (MONTHS, _FULL_MONTHS.split()) for number, name in enumerate(names, 1)
}
#: The overlapping three-month seasons (DJF, JFM, ...), each numbered by its middle month.
SEASON_NUMBERS = {"djfmamjjasondj"[k : k + 3]: k + 1 for k in range(12)}
#: The headings of a column of times, in order of preference.
TIME_NAMES = (
    "datetime timestamp date daterep datereported time datum fecha yyyymmdd yearmonth yearweek "
    "decimalyear decimaldate year yyyy yr jahr month week day period t index"
)
_PART_HEADINGS = (
    "year yyyy yr jahr yy jaar année annee año ano anno år mmwryear epiyear",
    "month mm mon mo mn mth mnth monat maand mois mes mês mese månad",
    "day dd dy da tag dag jour dia día giorno",
    "hour hh hr stunde uur heure hora",
    "minute min mm mi mn",
    "second sec ss",
)
#: The headings of a time's parts, from the year down to the second.
PART_NAMES = [headings.split() for headings in _PART_HEADINGS]
YEAR_NAMES, MONTH_NAMES, DAY_NAMES, HOUR_NAMES = PART_NAMES[:4]

_MISSING = re.compile(
    r"|n/?a|n\.a\.|#n/a|<na>|nan|nat|null|none|missing|[-–—]+|\*+|\.{1,3}|:|\?", re.I
)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?", re.A)
THOUSANDS_MARKS = "'’ \xa0\u202f"  # besides the point and the comma


def _number_pattern(decimal: str) -> re.Pattern[str]:
    marks = THOUSANDS_MARKS + ("," if decimal == "." else ".")
    integer = rf"(\d+|[1-9]\d{{0,2}}([{marks}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({integer}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.A)


#: The pattern of a number, for each decimal mark.
NUMBERS = {mark: _number_pattern(mark) for mark in ".,"}
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?(Z|[-+][\d:]+)?", re.I)
_MONTH = "(" + "|".join(MONTH_NUMBERS) + r")\.?"
_DATE = re.compile(
    r"((?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?("
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{4}[- ]?[WQM]\d\d?"
    r"|Q[1-4][- ]\d{4}|\d{8}(?=[T ]\d\d:?\d\d)|\d{4}[- /]" + _MONTH + r"([- /]\d\d?)?"
    rf"|(\d{{1,4}}(st|nd|rd|th|\.)?[- /]?)?{_MONTH}[- /]?(\d\d?(st|nd|rd|th)?,?[- /])?\d{{2,4}}"
    r")(,?[ T]+\d.*|/\d{4}-\d\d-\d\d)?",
    re.I | re.A,
)
_UNIT = re.compile(
    r"(.+?) *[(\[] *((?:°|º|deg(?:rees?)?[ _]?)[CFK]?|[CFK%]|celsius|[mckµμnh]?(?:m|g|l|s|Pa|W|V|A)"
    r"(?:[/ ]\w+-?[\d²³]?)?|ppm|ppb|bar|psi|rpm|h|hours|days|cases|counts?) *[)\]]",
    re.I,
)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number or a date."""
    return bool(_NUMBER.fullmatch(cell)) or is_date(cell)


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with its decimal and thousands marks in valid positions."""
    return any(pattern.fullmatch(cell) for pattern in NUMBERS.values())


def key(name: str) -> str:
    """Return a column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold() or name


def is_time_name(name: str) -> bool:
    return key(name) in TIME_NAMES.split() or key(name) in YEAR_NAMES


def is_count(name: str) -> bool:
    """Whether a heading or unit names a count of events, such as cases or deaths."""
    pattern = r"(new|daily)?(cases|deaths|counts?|visits|admissions|patients)"
    return bool(re.fullmatch(pattern, key(name)))


def year_in(heading: str) -> int | None:
    """Return the year in a heading such as 1990, X1990 or "1990 [YR1990]", or None."""
    match = re.fullmatch(r"[XYF]?(1[5-9]\d\d|2[0-4]\d\d)(\.0| \[YR\d+\])?", heading, re.A)
    return int(match[1]) if match else None


def split_unit(name: str) -> tuple[str, str]:
    """Split "tmax (°C)" into a name and a unit. Other text in brackets stays in the name."""
    match = _UNIT.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")
