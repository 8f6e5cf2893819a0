"""A text file or a worksheet as rows of cells, each with its line number."""

import csv
import datetime
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from trendscope.core import limits
from trendscope.core.errors import InputError, suggestion
from trendscope.readers import spelling
from trendscope.readers.source import Source

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?(Z|[-+][\d:]+)?")
_SAMPLE = 400


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of(source: Source) -> tuple[list[Row], str]:
    """Every row that is not blank, and the delimiter ("" for a worksheet)."""
    if source.packing == "xlsx":
        return _worksheet(source), ""
    if source.sheet is not None:
        raise source.error("it is not a workbook. Remove the option `sheet`.")
    lines = source.lines
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip(" ")):
        delimiter, lines = declared[1], ["", *lines[1:]]
    else:
        delimiter = _delimiter(source, lines)
    rows = list(_split(source, lines, delimiter))
    if any(len(row.cells) > 1 for row in rows):
        source.guesses.append(f"Columns are separated by {_DELIMITERS[delimiter]}.")
    return rows, delimiter


def _split(source: Source, lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A comment may hold a lone quotation mark, which would swallow the lines after it.
    texts = (line.replace('"', "") if line.startswith("#") else line + "\n" for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + 5 or (cells and cells[-1].endswith("\n")):
                raise csv.Error
            cells = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in cells]
            if any(cells):
                yield Row(line, _with_clock_times(cells) if delimiter == " " else cells)
            line = reader.line_num + 1
    except csv.Error:
        raise source.error("a quotation mark is never closed. Close or remove it.", line) from None


def _with_clock_times(cells: list[str]) -> list[str]:
    """Between spaces, "2020-01-01 12:00" is still one cell."""
    joined = cells[:1]
    for cell in cells[1:]:
        if ":" in cell and _CLOCK.fullmatch(cell) and spelling.is_date(joined[-1]):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _delimiter(source: Source, lines: list[str]) -> str:
    """The delimiter that cuts the lines most evenly into numbers and dates."""
    filled = (line for line in lines if line.strip() and not line.startswith("#"))
    sample = list(islice(filled, _SAMPLE))
    merits = {delimiter: _merit(source, sample, delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=lambda delimiter: merits[delimiter])
    if best == "," and _one_column_of_decimal_commas(sample):
        return ";"
    return best if merits[best][0] else ";"


def _merit(source: Source, sample: list[str], delimiter: str) -> tuple[float, bool, float]:
    try:
        rows = [row.cells for row in _split(source, sample, delimiter)]
    except InputError:  # the sample may end inside quotation marks
        rows = [line.split(delimiter) for line in sample]
    data = [cells for cells in rows if len(cells) > 1 and any(map(spelling.is_value, cells))]
    if len(data) < 0.2 * len(rows) or not data:
        return 0, False, 0
    width = Counter(map(len, data)).most_common(1)[0][0]
    even = [cells for cells in data if len(cells) == width]
    headed = any(
        len(cells) == width and any(map(spelling.is_time_name, cells)) for cells in rows[:100]
    )
    clean = [
        spelling.is_missing(cell) or (spelling.is_value(cell) and not re.search(r"\s\s", cell))
        for cells in even[-20:]
        for cell in cells
    ]
    common = 2 if len(even) > 0.6 * len(rows) else 1
    return common, headed, round(sum(clean) / len(clean), 1)


def _one_column_of_decimal_commas(sample: list[str]) -> bool:
    """Under a one-word header, "1,5" is a number, unless its first part counts the rows."""
    body = [line.strip() for line in sample[1:] if not spelling.is_missing(line.strip())]
    if "," in sample[0] or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in body):
        return False
    firsts = [line.split(",")[0] for line in body]
    return len(set(firsts)) < len(firsts)


def _worksheet(source: Source) -> list[Row]:
    import openpyxl

    source.require_size(limits.TABLE_BYTES)
    try:
        with source.path.open("rb") as stream:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            filled = [s.title for s in book.worksheets if any(any(row) for row in s.values)]
            sheet = book[_sheet_name(source, book.sheetnames, filled)]
            sheet.reset_dimensions()  # some programs record a wrong size
            rows = [
                Row(line, [_cell_text(value) for value in values])
                for line, values in enumerate(sheet.values, 1)
                if any(value is not None for value in values)
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise source.error(f"the workbook is damaged ({error}). Save it again.") from None
    width = max((len(row.cells) for row in rows), default=0)
    limits.require_loadable(width * len(rows))
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows if any(cells)]


def _sheet_name(source: Source, names: list[str], filled: list[str]) -> str:
    if source.sheet is None:
        if len(filled) > 1:
            raise source.error(f"it has several sheets. Set `sheet`. {suggestion('', filled)}")
        return (filled or names)[0]
    for name in names:
        if name.casefold() == str(source.sheet).casefold():
            return name
    if isinstance(source.sheet, int) and 1 <= source.sheet <= len(names):
        return names[source.sheet - 1]
    raise source.error(f"it has no sheet '{source.sheet}'. {suggestion(source.sheet, names)}")


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):  # stored as a fraction of a day, so a little off
        return (value + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return "" if value is None else str(value).strip()
