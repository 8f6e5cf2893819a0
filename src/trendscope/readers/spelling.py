"""What a cell or a column name looks like, before anything is parsed."""

import re

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FULL_MONTHS = (
    "january february march april may june july august september october november december"
)
MONTH_NUMBERS = {"sept": 9} | {
    name: number for names in (MONTHS, _FULL_MONTHS.split()) for number, name in enumerate(names, 1)
}
TIME_NAMES = (
    "datetime timestamp date daterep datereported time datum fecha yearmonth yearweek "
    "decimalyear decimaldate year yyyy yr jahr month week day period t index"
)

_MISSING = re.compile(r"|n/?a|n\.a\.|#n/a|<na>|nan|nat|null|none|missing|[-–—]+|\*+|\.|\?", re.I)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?", re.A)
_MONTH = "(" + "|".join(MONTH_NUMBERS) + r")\.?"
_DATE = re.compile(
    r"([a-z]{3,9},? )?("
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4}[-/]\d\d?|\d\d?/\d{4}|\d{4}-?[WQM]\d\d?"
    rf"|(\d{{1,4}}(st|nd|rd|th|\.)?[- /]?)?{_MONTH}[- /]?(\d\d?(st|nd|rd|th)?,?[- /])?\d{{2,4}}"
    r")(,?[ T]+\d.*)?",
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
    """Whether the cell is spelled like a number or a date."""
    return bool(_NUMBER.fullmatch(cell)) or is_date(cell)


def key(name: str) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold() or name


def is_time_name(name: str) -> bool:
    return key(name) in TIME_NAMES.split()


def split_unit(name: str) -> tuple[str, str]:
    """ "tmax (°C)" as a name and a unit. Other text in brackets stays part of the name."""
    match = _UNIT.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")
