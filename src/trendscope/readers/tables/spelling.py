"""What a cell or a column name looks like, before anything is parsed."""

import re

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FULL_MONTHS = (
    "january february march april may june july august september october november december"
)
MONTH_NUMBERS = {"sept": 9} | {
    name: number for names in (MONTHS, _FULL_MONTHS.split()) for number, name in enumerate(names, 1)
}
#: Overlapping seasons go by their middle month.
SEASON_NUMBERS = {"djfmamjjasondj"[k : k + 3]: k + 1 for k in range(12)}
TIME_NAMES = (
    "datetime timestamp date daterep datereported time datum fecha yyyymmdd yearmonth yearweek "
    "decimalyear decimaldate year yyyy yr jahr month week day period t index"
)
#: The headings of a time's parts, from the year down to the second.
PART_NAMES = [
    [
        "year",
        "yyyy",
        "yr",
        "jahr",
        "yy",
        "jaar",
        "année",
        "annee",
        "año",
        "ano",
        "anno",
        "år",
        "mmwryear",
        "epiyear",
    ],
    [
        "month",
        "mm",
        "mon",
        "mo",
        "mn",
        "mth",
        "mnth",
        "monat",
        "maand",
        "mois",
        "mes",
        "mês",
        "mese",
        "månad",
    ],
    ["day", "dd", "dy", "da", "tag", "dag", "jour", "dia", "día", "giorno"],
    ["hour", "hh", "hr", "stunde", "uur", "heure", "hora"],
    ["minute", "min", "mm", "mi", "mn"],
    ["second", "sec", "ss"],
]

_MISSING = re.compile(
    r"|n/?a|n\.a\.|#n/a|<na>|nan|nat|null|none|missing|[-–—]+|\*+|\.{1,3}|:|\?", re.I
)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?", re.A)
SPACERS = "'’ \xa0\u202f"


def _pattern(decimal: str) -> re.Pattern[str]:
    groups = SPACERS + ("," if decimal == "." else ".")
    whole = rf"(\d+|[1-9]\d{{0,2}}([{groups}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.A)


#: A number, by its decimal mark.
NUMBERS = {mark: _pattern(mark) for mark in ".,"}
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
    """Whether the cell is spelled like a number or a date."""
    return bool(_NUMBER.fullmatch(cell)) or is_date(cell)


def is_number(cell: str) -> bool:
    """Stricter than `is_value`: the marks in it must stand where a number has them."""
    return any(pattern.fullmatch(cell) for pattern in NUMBERS.values())


def key(name: str) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold() or name


def is_time_name(name: str) -> bool:
    return key(name) in TIME_NAMES.split() or key(name) in PART_NAMES[0]


def is_count(name: str) -> bool:
    return bool(
        re.fullmatch(r"(new|daily)?(cases|deaths|counts?|visits|admissions|patients)", key(name))
    )


def year_in(heading: str) -> int | None:
    """The year that heads a column, as in 1990, X1990 or "1990 [YR1990]"."""
    match = re.fullmatch(r"[XYF]?(1[5-9]\d\d|2[0-4]\d\d)(\.0| \[YR\d+\])?", heading, re.A)
    return int(match[1]) if match else None


def split_unit(name: str) -> tuple[str, str]:
    """ "tmax (°C)" as a name and a unit. Other text in brackets stays part of the name."""
    match = _UNIT.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")
