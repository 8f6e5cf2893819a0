"""The words by which tables name times and their parts, in the languages of their providers."""

import re

_ENGLISH_MONTHS = (
    "january february march april may june july august september october november december"
)
#: German, Dutch, Swedish, Danish and Norwegian, French, Spanish, Portuguese and Italian.
_OTHER_MONTHS = (
    "januar februar märz april mai juni juli august september oktober november dezember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "januar februar marts april mai juni juli august september oktober november desember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)


def _month_numbers(*languages: str) -> dict[str, int]:
    """Number the months by their names, and by the first three letters of these."""
    names = [pair for months in languages for pair in enumerate(months.split(), 1)]
    return {name[:length]: number for number, name in names for length in (3, None)}


ENGLISH_MONTH_NUMBERS = _month_numbers(_ENGLISH_MONTHS) | {"sept": 9}
MONTH_NUMBERS = _month_numbers(*_OTHER_MONTHS) | ENGLISH_MONTH_NUMBERS
MONTH_NUMBERS |= {"janv": 1, "févr": 2, "mrz": 3, "mrt": 3, "maerz": 3, "juil": 7}
del MONTH_NUMBERS["jui"]  # juin or juillet
#: The overlapping three-month seasons (DJF, JFM, ...), each numbered by its middle month.
SEASON_NUMBERS = {"djfmamjjasondj"[k : k + 3]: k + 1 for k in range(12)}

_TIME_HEADINGS = (
    "datetime timestamp date daterep datereported time datum fecha dato дата 年月日時 年月日 年月 "
    "日時 日付 日期 时间 時間 일시 날짜 yyyymmdd yearmonth yearweek decimalyear decimaldate "
    "year yyyy yr jahr month week day period période periode t index"
)
#: The headings of a column of times, in order of preference.
TIME_NAMES = _TIME_HEADINGS.split()
_PART_HEADINGS = (
    "year yyyy yr jahr yy jaar année annee año ano anno år vuosi rok год 年 mmwryear epiyear",
    "month mm mon mo mn mth mnth monat maand mois mes mês mese månad kk месяц 月",
    "day dd dy da tag dag jour dia día giorno pv день 日",
    "hour hh hr stunde uur heure hora 時",
    "minute min mm mi mn minutes",
    "second sec ss seconds",
)
#: The headings of a time's parts, from the year down to the second.
PART_NAMES = [headings.split() for headings in _PART_HEADINGS]
YEAR_NAMES, MONTH_NAMES, DAY_NAMES, HOUR_NAMES, MINUTE_NAMES = PART_NAMES[:5]
_CLOCK_HEADINGS = "time hhmm hrmn hhmmss zeit uhrzeit tid tijd klo aika ora время 時刻"
#: The headings of a column with the time of day.
CLOCK_NAMES = [*_CLOCK_HEADINGS.split(), *HOUR_NAMES]
#: Words that show a heading to be about the time, wherever they stand in it.
TIME_WORDS = {*TIME_NAMES, *YEAR_NAMES, *CLOCK_NAMES, "data"} - {"t", "index"}

_NUMBERED_MONTH = re.compile(r"m(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])月", re.A)
_QUARTER = re.compile(r"q(?:tr|uarter)? ?0?([1-4])|([1-4])(?:\.|st|nd|rd|th) quart(?:al|er)", re.A)


def part_of_year(text: str) -> tuple[str, int] | None:
    """Return "month" or "quarter" and its number, for a text such as March, M03 or Q1."""
    text = text.lower().rstrip(".")
    if number := MONTH_NUMBERS.get(text) or SEASON_NUMBERS.get(text):
        return "month", number
    for kind, pattern in (("month", _NUMBERED_MONTH), ("quarter", _QUARTER)):
        if match := pattern.fullmatch(text):
            return kind, int(match[1] or match[2])
    return None
