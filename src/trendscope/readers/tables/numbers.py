"""Columns of text as numbers: decimal marks, thousands, and marks for missing values."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.readers.tables import spelling
from trendscope.readers.tables.cells import Cells, factorised
from trendscope.readers.tables.spelling import NUMBERS, SPACERS

_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or over a thousand
#: A footnote's mark after a number, or one of Eurostat's flags.
_FOOTNOTE = re.compile(r"(?<=[\d:])( ?[*#†]+| [bcdefprsu]{1,3})$")
_PLAIN = r"^-?\d{{1,99}}([{}]\d+)?$"
_MOST_FAULTS = 8


def numbers(cells: Cells, columns: list[int], missing: Sequence[float | str] = ()) -> Array:
    """These columns as floats, with NaN where a value is missing."""
    chunks = [own for c in columns for own in cells.columns[c].chunks]
    texts = pa.chunked_array(chunks, pa.string())
    values = _plain(chunks, ".")
    mark = _decimal_mark(cells, texts, texts.filter(np.isnan(values)))
    if mark == ",":
        values = _plain(chunks, ",")
    given = [*(cells.source.missing or []), *missing]
    if (unusual := np.isnan(values)).any():
        codes, distinct = factorised(texts.filter(unusual))
        found = _unusual(cells, distinct.to_pylist(), mark, {str(own).casefold() for own in given})
        values[unusual] = found[codes]
        for code in np.flatnonzero(np.isinf(found))[:_MOST_FAULTS]:
            column, rows = np.divmod(np.flatnonzero(unusual)[codes == code], len(cells))
            _not_a_number(cells, distinct[code].as_py(), columns[column[0]], rows)
    values[np.isinf(values) | np.isin(values, numeric_codes(given))] = np.nan
    return values.reshape(len(columns), -1).T


def _plain(chunks: list[pa.Array], mark: str) -> Array:
    """The numbers that are written plainly, and NaN for all else."""
    values, at = np.empty(sum(map(len, chunks))), 0
    for chunk in chunks:
        found = None
        if mark == ".":
            with suppress(pa.ArrowInvalid):
                found = chunk.cast(pa.float64())
        if found is None:
            plain = pc.if_else(pc.match_substring_regex(chunk, _PLAIN.format(mark)), chunk, None)
            found = (pc.replace_substring(plain, ",", ".") if mark == "," else plain).cast(
                pa.float64()
            )
        values[at : at + len(chunk)] = found.to_numpy(zero_copy_only=False)
        at += len(chunk)
    values[np.isinf(values)] = np.nan
    return values


def numeric_codes(given: Sequence[float | str]) -> list[float]:
    return [own for own in pd.to_numeric(np.array(given, object), errors="coerce") if own == own]


def _unusual(cells: Cells, texts: list[str], mark: str, words: set[str]) -> Array:
    """Infinite for a text that is neither a number nor a mark for none."""
    plain = str.maketrans({"−": "-", ",": "", ".": ""} | dict.fromkeys(SPACERS, "") | {mark: "."})
    values, noted = np.full(len(texts), np.inf), []
    for index, text in enumerate(texts):
        bare = _FOOTNOTE.sub("", text)
        if text.casefold() in words or spelling.is_missing(bare):
            values[index] = np.nan
        elif NUMBERS[mark].fullmatch(bare):
            values[index] = float(bare.translate(plain))
            noted += [text] * (bare != text)
    if noted:
        cells.source.guesses.append(
            f"Values with a footnote's mark, such as '{noted[0]}', were kept."
        )
    return values


def _not_a_number(cells: Cells, text: str, column: int, rows: Array) -> None:
    cause = (
        "is not a number. Correct it, or list it under the option `missing` if it means no value."
    )
    if text.startswith("="):
        cause = "is a formula with no stored value. Open the file in a spreadsheet, and save it."
    cells.source.fault(f"'{text:.40}' in {cells.describe(column)} {cause}", cells.lines[rows])


def _decimal_mark(cells: Cells, texts: pa.ChunkedArray, unusual: pa.ChunkedArray) -> str:
    if cells.source.decimal:
        return cells.source.decimal
    usual = texts[:20_000] if len(texts) > 200_000 else texts
    distinct = [*pc.unique(unusual)[:5000].to_pylist(), *pc.unique(usual)[:5000].to_pylist()]
    marked = [cell for cell in distinct if "," in cell or "." in cell]
    votes = _votes(
        marked
        if any("," in cell for cell in marked)
        else [own for own in marked if not _EITHER.fullmatch(own)][:1]
    )
    doubtful = [cell for cell in marked if _EITHER.fullmatch(cell)]
    if doubtful and not any(votes.values()):
        votes = _votes([text for c in range(len(cells.names))[:50] for text in cells.sample(c)])
    if doubtful and not any(votes.values()):
        mark = doubtful[0][-4]
        # Thousands marks come with smaller whole numbers; three fixed decimals do not.
        uniform = all(_EITHER.fullmatch(c) or spelling.is_missing(c) for c in distinct)
        expected = cells.delimiter != ";" if mark == "." else cells.delimiter == ";" and uniform
        if not expected and not (mark == "." and uniform):
            raise _ambiguous(cells, doubtful[0], pc.index(texts, doubtful[0]).as_py() % len(cells))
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
    rows = np.flatnonzero(counts % 1 > 0)[:1000]
    if len(rows) and all(_EITHER.fullmatch(cells.cell(row, column)) for row in rows):
        raise _ambiguous(cells, cells.cell(rows[0], column), rows[0])


def _votes(texts: list[str]) -> dict[str, int]:
    """How many cells can be read with one decimal mark only."""
    readings = [[m for m in ".," if NUMBERS[m].fullmatch(text)] for text in texts]
    return {mark: readings.count([mark]) for mark in ".,"}
