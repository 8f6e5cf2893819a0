"""Columns of text as numbers: decimal marks, thousands, and codes for missing values."""

import re

import numpy as np
import pandas as pd

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.readers import spelling
from trendscope.readers.cells import Cells

_SPACERS = "'’ \xa0\u202f"
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or over a thousand
_CODES = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -8888, -32768]
_CODES += [999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 1e20, 1e30, -1e30, 9.96921e36]


def _pattern(decimal: str) -> re.Pattern[str]:
    groups = _SPACERS + ("," if decimal == "." else ".")
    whole = rf"(\d+|[1-9]\d{{0,2}}([{groups}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.A)


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def numbers(cells: Cells, columns: list[int]) -> Array:
    """These columns as floats, with NaN where a value is missing."""
    block = cells.text[:, columns]
    which, distinct = pd.factorize(block.ravel())
    mark = _decimal_mark(cells, columns, distinct)
    plain = str.maketrans({"−": "-", ",": "", ".": ""} | dict.fromkeys(_SPACERS, "") | {mark: "."})
    given = cells.source.missing or []
    words = {str(code).casefold() for code in given}
    values = np.full(len(distinct), np.nan)
    for index, cell in enumerate(distinct):
        if _PATTERNS[mark].fullmatch(cell) and abs(number := float(cell.translate(plain))) < np.inf:
            values[index] = number
        elif not spelling.is_missing(cell) and cell.casefold() not in words:
            row, column = np.argwhere(block == cell)[0]
            raise cells.source.error(
                f"'{cell:.40}' in {cells.describe(columns[column])} is not a number. Correct it, "
                "or list it under the option `missing` if it means no value.",
                cells.lines[row],
            )
    values[np.isin(values, pd.to_numeric(np.array(given, object), errors="coerce"))] = np.nan
    return values[which].reshape(block.shape)


def _decimal_mark(cells: Cells, columns: list[int], distinct: Array) -> str:
    if cells.source.decimal:
        return cells.source.decimal
    marked = [cell for cell in distinct if "," in cell or "." in cell]
    votes = _votes(marked)
    doubtful = [cell for cell in marked if _EITHER.fullmatch(cell)]
    if doubtful and not any(votes.values()):
        votes = _votes(pd.unique(cells.text[:2000].ravel()).tolist())
    if doubtful and not any(votes.values()):
        mark = doubtful[0][-4]
        # Thousands marks come with smaller whole numbers; three fixed decimals do not.
        uniform = all(_EITHER.fullmatch(c) or spelling.is_missing(c) for c in distinct)
        usual = cells.delimiter != ";" if mark == "." else cells.delimiter == ";" and uniform
        if not usual and not (mark == "." and uniform):
            raise _ambiguous(
                cells, doubtful[0], np.argwhere(cells.text[:, columns] == doubtful[0])[0, 0]
            )
        votes[mark] = 1
    if votes[","] > votes["."]:
        cells.source.guesses.append("Commas in numbers were read as decimal marks.")
        return ","
    return "."


def _ambiguous(cells: Cells, text: str, row: int) -> InputError:
    return cells.source.error(
        f"in '{text}' the '{text[-4]}' could mark decimals or thousands. "
        'Set the option `decimal` to "." or ",".',
        cells.lines[row],
    )


def refuse_grouped_digits(cells: Cells, column: int, counts: Array) -> None:
    """In a column of counts, 5.323 is more likely over five thousand than about five."""
    for row in np.flatnonzero(counts % 1 > 0).tolist():
        if _EITHER.fullmatch(cells.text[row, column]):
            raise _ambiguous(cells, cells.text[row, column], row)


def _votes(texts: list[str]) -> dict[str, int]:
    """How many cells can be read with one decimal mark only."""
    readings = [[m for m in ".," if _PATTERNS[m].fullmatch(text)] for text in texts[:5000]]
    return {mark: readings.count([mark]) for mark in ".,"}


def refuse_missing_codes(cells: Cells, columns: list[int], values: Array) -> None:
    """Stop at a value such as -999 that stands far from the rest of its column."""
    if cells.source.missing == []:
        return
    coded = np.isin(values, _CODES)
    for column in np.flatnonzero(coded.any(axis=0)):
        rest = values[~coded[:, column] & ~np.isnan(values[:, column]), column]
        for row in np.flatnonzero(coded[:, column]):
            code = values[row, column]
            if not np.any((rest / code > 0.5) & (rest / code < 2)):
                raise cells.source.error(
                    f"{code:g} in {cells.describe(columns[column])} looks like a code for a "
                    f"missing value. If it is, set the option `missing: [{code:g}]`; "
                    "if it is a real value, set `missing: []`.",
                    cells.lines[row],
                )
