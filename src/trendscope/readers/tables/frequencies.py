"""Choosing one frequency where a file mixes years, quarters, months and weeks.

Statistics offices also publish periods that are no part of the calendar, such as a month 13 for
the year's mean, or a week 99 for cases of unknown date.
"""

import re

import numpy as np

from trendscope.core.errors import comma_list, count_noun
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables import vocabulary
from trendscope.readers.tables.cells import Cells

FREQUENCIES = ("year", "quarter", "month", "week")  # from the coarsest to the finest
_UNKNOWN = "unknown"
_MONTH_NAME = "|".join(vocabulary.ENGLISH_MONTH_NUMBERS)
_PERIODS = {
    _UNKNOWN: r"(\d{4})[- ]?(?:W99|M13|M99)",
    "year": r"(1[5-9]\d\d|2[0-4]\d\d)",
    "quarter": r"(\d{4})[- ]?Q[1-4]|Q[1-4][- ](\d{4})",
    "month": rf"(\d{{4}})(?:[- ]?M\d\d?|[-/]\d\d|[- ](?:{_MONTH_NAME}))",
    "week": r"(\d{4})[- ]?W\d\d?",
}
#: What a column of months or quarters may say in the rows for a whole year.
_WHOLE_YEAR = re.compile(r"M13|Q0?5|annual|ann|year|total|jahr|insgesamt", re.I)
_DUTCH_PERIOD = re.compile(r"(\d{4})(JJ|KW|MM)(\d\d)", re.A)  # as Statistics Netherlands has them
_DUTCH_FORMS = {"JJ": "{}", "KW": "{}Q{}", "MM": "{}M{:02}"}
#: A spreadsheet drops the last zero of October.
_DOTTED_MONTH = re.compile(r"(1[5-9]|20)\d\d\.(0[1-9]|1[0-2]?)", re.A)
_SEARCHED_COLUMNS = 20


def _period(text: str) -> tuple[str, str]:
    """Return the frequency and the year of a period such as "2020 Q1", or two empty strings."""
    if text[:4].isdigit() or text[:1] == "Q":
        for frequency, pattern in _PERIODS.items():
            if match := re.fullmatch(pattern, text, re.I | re.A):
                return frequency, match[match.lastindex or 0]
    return "", ""


def is_period(text: str) -> bool:
    return bool(_period(text)[0])


def of_one_frequency(source: Source, texts: list[str]) -> Array:
    """Return which of these distinct times to keep, and note what is left out.

    The frequency is that which `date_format` names, or else the finest. A text that is no period
    is kept, so that it is refused as a date.
    """
    frequencies, years = np.array(list(map(_period, texts))).T
    present = [frequency for frequency in FREQUENCIES if frequency in frequencies]
    keep = frequencies != _UNKNOWN
    if not keep.all():
        source.guesses.append(
            f"Periods such as {texts[keep.argmin()]} were left out: they stand for an unknown date "
            "or a whole year."
        )
    if (chosen := source.date_format) in FREQUENCIES:
        if chosen not in present:
            raise source.error(
                f"it has no times by {chosen}. Set the option `date_format` to one of: "
                f"{comma_list(present)}."
            )
        source.date_format = None  # it has made its choice, and is no format to parse with
    elif len(present) < 2 or source.date_format:
        return keep
    else:
        chosen = present[-1]
        is_coarser = np.isin(frequencies, present[:-1])
        if np.count_nonzero(is_coarser) < 2:
            return keep  # a single one is more likely a damaged date
        if not set(years[is_coarser]) & set(years[frequencies == chosen]):
            raise source.error(
                "it changes its frequency part of the way through. Choose a part by setting the "
                f"option `date_format` to one of: {comma_list(present)}."
            )
    if others := [frequency for frequency in present if frequency != chosen]:
        source.guesses.append(
            f"The values by {chosen} were read. The file also has values by "
            f"{' and by '.join(others)}, which `date_format: {others[-1]}` or the like chooses."
        )
    return keep & ~np.isin(frequencies, others)


def select_rows(cells: Cells) -> Cells:
    """Return the table without the rows of other frequencies, and those of no period."""
    source = cells.source
    for column in range(len(cells.names))[:_SEARCHED_COLUMNS]:
        _respell_periods(cells, column)
        ends = [cells.cell(row, column) for row in (0, len(cells) // 2, len(cells) - 1)]
        if all(map(is_period, ends)) and _holds_periods(cells, column):
            keep = of_one_frequency(source, list(cells.distinct(column)))
        elif any(map(vocabulary.part_of_year, ends)):
            keep = _without_whole_years(cells, column)
        else:
            continue
        if not keep.any():
            raise source.error("no row has a known time. Check that this is the right file.")
        cells = cells if keep.all() else cells.select_rows(keep[cells.codes(column)])
    if source.date_format in FREQUENCIES:
        raise source.error(
            f"it does not mix frequencies, so `date_format: {source.date_format}` has nothing to "
            "choose. Remove the option."
        )
    return cells


def _respell_periods(cells: Cells, column: int) -> None:
    """Rewrite periods such as 2019MM01 or 2019.01 in their usual spelling, here 2019M01."""
    first = cells.cell(0, column)
    if _DUTCH_PERIOD.fullmatch(first):
        matches = [(text, _DUTCH_PERIOD.fullmatch(text)) for text in cells.distinct(column)]
        usual = [_DUTCH_FORMS[m[2]].format(m[1], int(m[3])) if m else text for text, m in matches]
        cells.replace_texts(column, usual)
    elif _DOTTED_MONTH.fullmatch(first) and not cells.source.date_format:
        texts = cells.distinct(column)
        # As decimal years, they would all fall in the first six weeks of their years.
        if all(map(_DOTTED_MONTH.fullmatch, texts)) and len({text[5:] for text in texts}) > 3:
            cells.replace_texts(column, [f"{text[:4]}M{text[5:]:0<2}" for text in texts])
            cells.source.guesses.append(f"Times such as {first} were taken for a year and a month.")


def _holds_periods(cells: Cells, column: int) -> bool:
    """Whether the column has periods, and not only numbers that could be years."""
    sample = set(cells.sample(column))
    n_periods = sum(map(is_period, sample))
    return n_periods > 0.9 * len(sample) and not all(map(str.isdigit, sample))


def _without_whole_years(cells: Cells, column: int) -> Array:
    """Return which distinct texts to keep, where a column of months also has rows for the year."""
    texts = cells.distinct(column)
    is_summary = np.array([bool(_WHOLE_YEAR.fullmatch(text)) for text in texts])
    parts = texts[~is_summary]
    if not (is_summary.any() and len(parts) > 3 and all(map(vocabulary.part_of_year, parts))):
        return np.ones(len(texts), bool)
    n_rows = count_noun(int(is_summary[cells.codes(column)].sum()), "row")
    cells.source.guesses.append(
        f"Left out, as values for a whole year: {n_rows} of '{texts[is_summary][0]}'."
    )
    return ~is_summary
