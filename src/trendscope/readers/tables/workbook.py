"""Reading one sheet of an xlsx workbook as rows of cells."""

import datetime
import warnings
from itertools import islice
from typing import Any

from trendscope.core import limits
from trendscope.core.errors import InputError, suggestion
from trendscope.readers.files.source import Source
from trendscope.readers.tables import patterns
from trendscope.readers.tables.rows import Row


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
            rows: list[Row] = []
            for stored, written in zip(book[name], formulas[name], strict=True):
                rows.append(Row(len(rows) + 1, list(map(_cell_text, stored, written))))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise source.error(f"the workbook is damaged ({error}). Save it again.") from None
    rows = [row for row in rows if any(row.cells)]
    width = max((len(row.cells) for row in rows), default=0)
    limits.require_loadable(width * len(rows))
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells, _ in rows]


def _cell_text(stored: Any, written: Any) -> str:
    """Return a cell as text, from its `stored` value and the formula `written` in it, if any.

    A formula that was never calculated stays a formula, and is refused if its column is read.
    """
    value = stored.value
    if value is None and written.data_type == "f" and stored.data_type == "n":
        return str(getattr(written.value, "text", written.value))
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
