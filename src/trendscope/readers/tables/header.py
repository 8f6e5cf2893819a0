"""Finding the names and units of a table's columns in the rows above its data."""

import re
from collections import Counter
from typing import NamedTuple

from trendscope.readers.tables import patterns
from trendscope.readers.tables.data_block import RowShape, is_rule, trimmed
from trendscope.readers.tables.rows import COMMENT_MARK, Row

_SEARCHED_ROWS = 6  # the header is sought among this many rows above the data
#: A line that has one of these words as a cell is a sentence, not a header.
_SMALL_WORDS = {"of", "the", "by", "and", "are", "is", "for", "with", "per"}
#: A cell in a row of data types.
_TYPE = re.compile(
    r"\d*[sdn]|<?(int|float|double|dbl|real|num|str|string|chr|char|text|date)\w*>?|", re.I
)
#: What stands under a time's heading in a row of units.
_TIME_FORMAT = re.compile(
    r"[(\[]?([ymdhs]{2,4}([-/.: T]+[ymdhs]{2,4})*|yyyymm\w*|yr|ts|utc|gmt|-|units?|s)?[)\]]?", re.I
)


class Header(NamedTuple):
    names: list[str]
    row: Row
    units: list[str]


def find_header(above: list[Row], shape: RowShape, delimiter: str) -> Header | None:
    """Return the lowest row that names the columns. Rules, units and types may stand under it."""
    above = _mark_word_comments(above)
    with_text = [row for row in above if COMMENT_MARK.sub("", "".join(row.cells))]
    near = [row for row in with_text if not is_rule(row)][-_SEARCHED_ROWS:]
    candidates = []
    for row in near:
        if names := _split_into_names(row, shape, delimiter):
            candidates.append(Header(names, row, []))
    descriptions: list[list[str]] = []  # rows of units or types
    while len(candidates) > 1 and _is_units_or_types(
        candidates[-1].names, candidates[-2].names, shape
    ):
        descriptions.append(candidates.pop().names)
    if not candidates or not (header := _choose(candidates, near[-1], shape, delimiter)):
        return None
    descriptions += [lower.names for lower in candidates if lower.row.line > header.row.line]
    units = next((row for row in reversed(descriptions) if not all(map(_TYPE.fullmatch, row))), [])
    return header._replace(units=[_clean_unit(text) for text in units])


def _choose(
    candidates: list[Header], last_row: Row, shape: RowShape, delimiter: str
) -> Header | None:
    """Return the most likely header, or None if all the candidates are prose.

    The lowest row that names a time wins, unless it is a comment above an uncommented candidate.
    Any other comment is prose, unless it lists many columns just above the data.
    """
    timed = [header for header in candidates if any(map(patterns.is_time_name, header.names))]
    unmarked = [header for header in candidates if not header.row.is_marked]
    if unmarked and (
        not timed or (timed[-1].row.is_marked and unmarked[-1].row.line > timed[-1].row.line)
    ):
        return unmarked[-1]
    if timed:
        return timed[-1]
    names, row, _ = candidates[-1]
    lists_columns = delimiter != " " and len(names) == len(row.cells) == shape.width > 3
    has_numbers = any(name[:1].isdigit() for name in names)
    return candidates[-1] if row is last_row and lists_columns and not has_numbers else None


def _mark_word_comments(rows: list[Row]) -> list[Row]:
    """Replace by # a word that begins most lines, such as HDR or REM, since it marks comments."""
    first_words = Counter(word for row in rows for word in row.text.split()[:1] if word.isalpha())
    mark, count = max(first_words.items(), key=lambda item: item[1], default=("", 0))
    if count < max(3, len(rows) / 2):
        return rows

    def as_comment(row: Row) -> Row:
        cells = [row.cells[0].replace(mark, "#", 1), *row.cells[1:]]
        return Row(row.line, cells, row.text.replace(mark, "#", 1))

    return [as_comment(row) if row.text.split()[:1] == [mark] else row for row in rows]


def _split_into_names(row: Row, shape: RowShape, delimiter: str) -> list[str] | None:
    """Return the row as one name for each column, if some way of splitting it gives that."""
    splits = [row.cells]
    if row.is_marked:
        first = COMMENT_MARK.sub("", row.cells[0], count=1)
        splits = [[first, *row.cells[1:]] if first else row.cells[1:]]
        if not row.is_comment and delimiter != " ":
            splits.append(row.cells)
    text = COMMENT_MARK.sub("", row.text, count=1).strip() if row.is_marked else row.text.strip()
    if delimiter == " ":  # a name may have several words, or the header another delimiter
        if "," in text:
            splits.insert(0, re.split(r"\s*,\s*", text))
        splits += [re.split(r"\s{2,}|\t", text), re.split(r"\s+(?![(\[])", text)]
    elif row.is_marked and not _has_figures(text.split()):
        splits.append(text.split())
    splits = [cells for cells in splits if not _SMALL_WORDS & set(cells[1:])]
    for cells in splits:
        if len(cells) >= shape.width and _can_be_header(cells, shape, delimiter):
            return cells
    for cells in splits:
        if len(cells) == shape.width - 1 > 0 and _can_be_header(["", *cells], shape, delimiter):
            if not patterns.is_time_name(cells[0]):
                return ["", *cells]  # row names have no heading
            if delimiter != " ":
                return [*cells, ""]
    has_extra_name = row.cells[0] and len(row.cells) == shape.width + 1
    if has_extra_name and delimiter == " " and " " in shape.time_example:
        return [" ".join(row.cells[:2]), *row.cells[2:]]  # "Date Time" heads a single cell
    return None


def _has_figures(words: list[str]) -> bool:
    """Whether a comment is like "Base period 1961-1990", which is prose however many columns."""
    return any(word[0].isdigit() for word in words) and not patterns.is_time_name(words[0])


def _can_be_header(cells: list[str], shape: RowShape, delimiter: str) -> bool:
    """Whether the cells name enough of the columns of values.

    A header that names a time may be wider than the data, since rows may omit their last cells.
    With spaces as the delimiter, omitted cells cannot be recognised.
    """
    is_wider = len(trimmed(cells)) > shape.width
    if is_wider and (delimiter == " " or not any(map(patterns.is_time_name, cells))):
        return False
    n_columns = len(shape.value_columns)
    if n_columns > 2:
        required = n_columns // 2
    else:
        required = n_columns if cells[shape.time_column] else n_columns - 1
    return sum(bool(cells[c]) for c in shape.value_columns) >= max(1, required)


def _is_units_or_types(lower: list[str], upper: list[str], shape: RowShape) -> bool:
    """Whether a row gives the units or types of the one above it."""
    if all(map(_TYPE.fullmatch, lower)) and len(upper) > 1:
        return any(map(patterns.is_time_name, upper)) or not any(map(patterns.is_time_name, lower))
    if patterns.is_time_name(upper[shape.time_column]) and _TIME_FORMAT.fullmatch(
        lower[shape.time_column]
    ):
        return True
    has_unit = any(patterns.split_unit(f"x ({cell.strip('()[]')})")[1] for cell in lower if cell)
    bracketed = all(cell[0] in "([" for cell in lower if cell)
    return (has_unit or bracketed) and not any(map(patterns.is_time_name, lower))


def _clean_unit(text: str) -> str:
    text = text.strip("()[]")
    return "" if patterns.is_missing(text) else text
