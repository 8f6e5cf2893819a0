"""Parsing columns of text as numbers, with decimal marks, thousands marks and missing values."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.readers.tables import patterns
from trendscope.readers.tables.cells import Cells, factorise_texts
from trendscope.readers.tables.patterns import NUMBERS, THOUSANDS_MARKS

_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or over a thousand
_SIMPLE_NUMBER = r"^-?\d{{1,99}}([{}]\d+)?$"
_MAX_FAULTS = 8


def parse_numbers(cells: Cells, columns: list[int], missing: Sequence[float | str] = ()) -> Array:
    """Return these columns as floats of shape (rows, columns), with NaN for missing values.

    `missing` adds codes and words to those of the user. Any other text that is not a number is
    recorded as a fault.
    """
    chunks = [chunk for c in columns for chunk in cells.columns[c].chunks]
    texts = pa.chunked_array(chunks, pa.string())
    values = _parse_simple(chunks, ".")
    mark = _decimal_mark(cells, texts, texts.filter(np.isnan(values)))
    if mark == ",":
        values = _parse_simple(chunks, ",")
    missing_codes = [*(cells.source.missing or []), *missing]
    if (unusual := np.isnan(values)).any():
        codes, distinct = factorise_texts(texts.filter(unusual))
        missing_words = {str(code).casefold() for code in missing_codes}
        parsed = _parse_unusual(cells, distinct.to_pylist(), mark, missing_words)
        values[unusual] = parsed[codes]
        for code in np.flatnonzero(np.isinf(parsed))[:_MAX_FAULTS]:
            column, rows = np.divmod(np.flatnonzero(unusual)[codes == code], len(cells))
            _report_non_number(cells, distinct[code].as_py(), columns[column[0]], rows)
    values[np.isinf(values) | np.isin(values, numeric_codes(missing_codes))] = np.nan
    return values.reshape(len(columns), -1).T


def _parse_simple(chunks: list[pa.Array], mark: str) -> Array:
    """Parse the numbers that need no cleaning, quickly. Every other text becomes NaN."""
    values = np.empty(sum(map(len, chunks)))
    start = 0
    for chunk in chunks:
        parsed = None
        if mark == ".":
            with suppress(pa.ArrowInvalid):
                parsed = chunk.cast(pa.float64())
        if parsed is None:
            is_simple = pc.match_substring_regex(chunk, _SIMPLE_NUMBER.format(mark))
            simple = pc.if_else(is_simple, chunk, None)
            if mark == ",":
                simple = pc.replace_substring(simple, ",", ".")
            parsed = simple.cast(pa.float64())
        values[start : start + len(chunk)] = parsed.to_numpy(zero_copy_only=False)
        start += len(chunk)
    values[np.isinf(values)] = np.nan
    return values


def numeric_codes(codes: Sequence[float | str]) -> list[float]:
    """Return those of the missing-value codes that are numbers."""
    values = pd.to_numeric(np.array(codes, object), errors="coerce")
    return [value for value in values if not pd.isna(value)]


def _parse_unusual(cells: Cells, texts: list[str], mark: str, missing_words: set[str]) -> Array:
    """Parse texts one by one. Returns NaN for a missing value, and infinity for a faulty text."""
    cleanup = str.maketrans(dict.fromkeys(",." + THOUSANDS_MARKS, "") | {"−": "-", mark: "."})
    values = np.full(len(texts), np.inf)
    footnoted = []
    for index, text in enumerate(texts):
        bare = patterns.without_flag(text)
        if text.casefold() in missing_words or patterns.is_missing(bare):
            values[index] = np.nan
        elif NUMBERS[mark].fullmatch(bare):
            values[index] = float(bare.translate(cleanup))
            if bare != text:
                footnoted.append(text)
    if "-" in texts and "-" not in missing_words:
        cells.source.guesses.append("A dash in place of a value was taken for a gap, not for zero.")
    if footnoted:
        cells.source.guesses.append(
            f"Values with a flag or a footnote's mark, such as '{footnoted[0]}', were kept."
        )
    return values


def _report_non_number(cells: Cells, text: str, column: int, rows: Array) -> None:
    cause = (
        "is not a number. Correct it, or list it under the option `missing` if it means no value."
    )
    if text.startswith("="):
        cause = "is a formula with no stored value. Open the file in a spreadsheet, and save it."
    cells.source.record_fault(
        f"'{text:.40}' in {cells.describe(column)} {cause}", cells.lines[rows]
    )


def _decimal_mark(cells: Cells, texts: pa.ChunkedArray, unusual: pa.ChunkedArray) -> str:
    """Return the decimal mark that most cells imply. Raises if it could also mark thousands.

    `unusual` holds those of the texts that are no simple numbers with a decimal point.
    """
    if cells.source.decimal:
        return cells.source.decimal
    sample = texts[:20_000] if len(texts) > 200_000 else texts
    distinct = [*pc.unique(unusual)[:5000].to_pylist(), *pc.unique(sample)[:5000].to_pylist()]
    distinct = list(map(patterns.without_flag, distinct))
    marked = [cell for cell in distinct if "," in cell or "." in cell]
    if any("," in cell for cell in marked):
        votes = _count_votes(marked)
    else:  # without commas, one unambiguous cell is enough
        votes = _count_votes([cell for cell in marked if not _AMBIGUOUS.fullmatch(cell)][:1])
    ambiguous = [cell for cell in marked if _AMBIGUOUS.fullmatch(cell)]
    if ambiguous and not any(votes.values()):
        first_columns = range(len(cells.names))[:50]
        votes = _count_votes([text for c in first_columns for text in cells.sample(c)])
    if ambiguous and not any(votes.values()):
        mark = ambiguous[0][-4]
        # With thousands marks we expect smaller whole numbers too, but not with three decimals.
        uniform = all(_AMBIGUOUS.fullmatch(c) or patterns.is_missing(c) for c in distinct)
        expected = cells.delimiter != ";" if mark == "." else cells.delimiter == ";" and uniform
        if not expected and not (mark == "." and uniform):
            row = pc.index(pc.starts_with(texts, ambiguous[0]), True).as_py() % len(cells)
            raise _ambiguity_error(cells, ambiguous[0], row)
        votes[mark] = 1
    if votes[","] > votes["."]:
        cells.source.guesses.append("Commas in numbers were read as decimal marks.")
        return ","
    return "."


def _ambiguity_error(cells: Cells, text: str, row: int) -> InputError:
    return cells.source.error(
        f"in '{text}' the '{text[-4]}' could mark decimals or thousands. "
        'Set the option `decimal` to "." or ",".',
        cells.lines[row],
    )


def refuse_grouped_digits(cells: Cells, column: int, counts: Array) -> None:
    """Refuse counts such as 5.323, which more likely means over five thousand than about five."""
    rows = np.flatnonzero(counts % 1 > 0)[:1000]
    if len(rows) and all(_AMBIGUOUS.fullmatch(cells.cell(row, column)) for row in rows):
        raise _ambiguity_error(cells, cells.cell(rows[0], column), rows[0])


def _count_votes(texts: list[str]) -> dict[str, int]:
    """Count, for each decimal mark, the texts that are numbers with that mark only."""
    possible_marks = [[m for m in ".," if NUMBERS[m].fullmatch(text)] for text in texts]
    return {mark: possible_marks.count([mark]) for mark in ".,"}
