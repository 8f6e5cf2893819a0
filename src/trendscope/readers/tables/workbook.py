"""Reading one sheet of an xlsx workbook as rows of cells."""

import datetime
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from trendscope.core import limits
from trendscope.core.errors import InputError, suggestion
from trendscope.readers.files.source import Source
from trendscope.readers.tables import patterns
from trendscope.readers.tables.rows import Row

#: More empty columns in a run than this are left out, so that a far-off note costs no memory.
_MAX_EMPTY_COLUMNS = 26
_SCAN_COLUMNS = 128  # a row's cells are searched for content in blocks of this many


def sheet_rows(source: Source) -> list[Row]:
    """Return the chosen sheet's non-empty rows as text, padded to the same width."""
    import openpyxl

    source.require_size(limits.TABLE_BYTES)
    try:
        # openpyxl warns of the styles and page headers that it skips.
        with source.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book, formulas = (
                openpyxl.load_workbook(stream, read_only=True, data_only=stored)
                for stored in (True, False)
            )
            for sheet in (*book.worksheets, *formulas.worksheets):
                sheet.reset_dimensions()  # some programs record a wrong size
            name = _sheet_name(source, formulas)
            source.excel_epoch = book.epoch
            rows = zip(book[name], formulas[name].values, strict=True)
            filled = {line: texts for line, row in enumerate(rows, 1) if (texts := _texts(*row))}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise source.error(
            f"the workbook is damaged ({error}). Save it again, or get a fresh copy."
        ) from None
    return _padded_rows(source, filled)


def _texts(stored: Sequence[Any], written: Sequence[Any]) -> dict[int, str]:
    """Return the text of a row's cells that are not empty, by their column."""
    texts = ((k, _cell_text(stored[k], written[k])) for k in _filled_columns(written))
    return {column: text for column, text in texts if text}


def _filled_columns(values: Sequence[Any]) -> Iterator[int]:
    """Yield the positions of the values. openpyxl pads a row with None, to up to 16,384 cells."""
    for start in range(0, len(values), _SCAN_COLUMNS):
        block = values[start : start + _SCAN_COLUMNS]
        if block.count(None) < len(block):
            yield from (k for k, value in enumerate(block, start) if value is not None)


def _padded_rows(source: Source, filled: dict[int, dict[int, str]]) -> list[Row]:
    """Return rows of one width, from the texts by line and column."""
    columns: list[int] = []
    for used in sorted(set().union(*filled.values())):
        following = columns[-1] + 1 if columns else 0
        columns += range(max(following, used - _MAX_EMPTY_COLUMNS), used + 1)
    try:
        limits.require_dense(len(columns) * len(filled), sum(map(len, filled.values())))
    except InputError as error:
        raise source.error(f"{error} Or move the table to a sheet of its own.") from None
    return [Row(line, [texts.get(k, "") for k in columns]) for line, texts in filled.items()]


def _cell_text(stored: Any, written: Any) -> str:
    """Return a cell as text, from the `stored` cell and the value or formula `written` in it.

    A formula that was never calculated stays a formula, and is refused if its column is read.
    """
    value = stored.value
    if value is None and stored.data_type == "n":
        return str(getattr(written, "text", written))
    if isinstance(value, datetime.datetime):  # stored as a fraction of a day, so round to 10 ms
        value += datetime.timedelta(milliseconds=5)
        hundredths = value.replace(microsecond=value.microsecond // 10_000 * 10_000)
        return hundredths.isoformat()
    return "" if value is None else str(value).strip()


def _sheet_name(source: Source, book: Any) -> str:
    """Return the name of the sheet that the user chose, or of the only one with a table."""
    names = book.sheetnames
    if source.sheet is None:
        filled = [sheet for sheet in book.worksheets if any(any(row) for row in sheet.values)]
        with_table = list(filter(_holds_a_table, filled))
        tables = [sheet.title for sheet in with_table or filled]
        if len(tables) > 1:
            raise source.error(f"it has several sheets. Set `sheet`. {suggestion('', tables)}")
        if len(filled) > 1:
            source.guesses.append(f"The sheet '{tables[0]}' was read, for no other holds a table.")
        return (tables or names)[0]
    for name in names:
        if name.casefold() == str(source.sheet).casefold():
            return name
    if str(source.sheet).isdecimal() and 1 <= int(source.sheet) <= len(names):
        return names[int(source.sheet) - 1]
    raise source.error(f"it has no sheet '{source.sheet}'. {suggestion(source.sheet, names)}")


def _holds_a_table(sheet: Any) -> bool:
    """Whether a sheet holds a table, as opposed to notes with a number here and there."""
    rows = [[str(cell) for cell in row if cell is not None] for row in islice(sheet.values, 300)]
    counts = [sum(patterns.is_value(cell) or cell[:1] == "=" for cell in row) for row in rows]
    rows_with_values = sum(count > 0 for count in counts)
    return sum(count > 1 for count in counts) >= 2 or rows_with_values > max(5, len(rows) / 2)
