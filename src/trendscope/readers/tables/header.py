"""The names of a table's columns, from the rows above its data."""

import re
from collections import Counter
from typing import NamedTuple

from trendscope.readers.tables import spelling
from trendscope.readers.tables.block import Shape, is_rule, trimmed
from trendscope.readers.tables.rows import MARK, Row

_REACH = 6  # rows above the data
#: A line that falls apart into these is a sentence.
_SMALL_WORDS = {"of", "the", "by", "and", "are", "is", "for", "with", "per"}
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


def header_of(above: list[Row], shape: Shape, delimiter: str) -> Header | None:
    """The lowest row that names the columns. Rules, units and types may stand under it."""
    above = _with_word_marks(above)
    near = [row for row in above if not is_rule(row) and MARK.sub("", "".join(row.cells))][-_REACH:]
    fitting = [(row, names) for row in near if (names := _names(row, shape, delimiter))]
    described: list[list[str]] = []
    while len(fitting) > 1 and _describes(fitting[-1][1], fitting[-2][1], shape):
        described.append(fitting.pop()[1])
    timed = [own for own in fitting if any(map(spelling.is_time_name, own[1]))]
    # A comment is prose, unless it names a time or lists many columns just above them.
    plain = [own for own in fitting if not own[0].is_marked]
    lowest = [
        own
        for own in plain[-1:]
        if not timed or (own[0].line > timed[-1][0].line and timed[-1][0].is_marked)
    ]
    listed = [
        own
        for own in fitting[-1:]
        if delimiter != " "
        and own[0] is near[-1]
        and len(own[1]) == len(own[0].cells) == shape.width > 3
        and not any(name[:1].isdigit() for name in own[1])
    ]
    if not (chosen := lowest or timed[-1:] or plain[-1:] or listed):
        return None
    row, names = chosen[0]
    described += [own for lower, own in fitting if lower.line > row.line]
    units = next((own for own in reversed(described) if not all(map(_TYPE.fullmatch, own))), [])
    return Header(names, row, [_unit(text) for text in units])


def _with_word_marks(rows: list[Row]) -> list[Row]:
    """A word that begins most of the lines, such as HDR or REM, marks them as comments."""
    starts = Counter(own[0] for row in rows if (own := row.text.split()) and own[0].isalpha())
    mark, count = max(starts.items(), key=lambda item: item[1], default=("", 0))
    if count < max(3, len(rows) / 2):
        return rows

    def marked(row: Row) -> Row:
        cells = [row.cells[0].replace(mark, "#", 1), *row.cells[1:]]
        return Row(row.line, cells, row.text.replace(mark, "#", 1))

    return [marked(row) if row.text.split()[:1] == [mark] else row for row in rows]


def _names(row: Row, shape: Shape, delimiter: str) -> list[str] | None:
    """The row as one name for each column, if it can be read so."""
    readings = [row.cells]
    if row.is_marked:
        first = MARK.sub("", row.cells[0], count=1)
        readings = [[first, *row.cells[1:]] if first else row.cells[1:]]
        readings += [] if row.is_comment or delimiter == " " else [row.cells]
    text = MARK.sub("", row.text, count=1).strip() if row.is_marked else row.text.strip()
    if delimiter == " ":  # names of several words, or in a spelling of their own
        readings = [re.split(r"\s*,\s*", text)] * ("," in text) + readings
        readings += [re.split(r"\s{2,}|\t", text), re.split(r"\s+(?![(\[])", text)]
    elif row.is_marked:
        readings.append(text.split())
    readings = [cells for cells in readings if not _SMALL_WORDS & set(cells[1:])]
    for cells in readings:
        if len(cells) >= shape.width and _heads(cells, shape, delimiter):
            return cells
    for cells in readings:
        if len(cells) == shape.width - 1 > 0 and _heads(["", *cells], shape, delimiter):
            if not spelling.is_time_name(cells[0]):
                return ["", *cells]  # row names have no heading
            if delimiter != " ":
                return [*cells, ""]
    if (
        row.cells[0]
        and delimiter == " "
        and len(row.cells) == shape.width + 1
        and " " in shape.example
    ):
        return [" ".join(row.cells[:2]), *row.cells[2:]]  # Date Time, above what became one cell
    return None


def _heads(cells: list[str], shape: Shape, delimiter: str) -> bool:
    """Rows may leave out their last cells, but between spaces that cannot be told."""
    if len(trimmed(cells)) > shape.width and (
        delimiter == " " or not any(map(spelling.is_time_name, cells))
    ):
        return False
    named = sum(bool(cells[c]) for c in shape.typed)
    return named >= max(
        1,
        len(shape.typed) // 2
        if len(shape.typed) > 2
        else len(shape.typed) - (not cells[shape.anchor]),
    )


def _describes(lower: list[str], upper: list[str], shape: Shape) -> bool:
    """Whether a row gives the units or types of the one above it."""
    if all(map(_TYPE.fullmatch, lower)) and len(upper) > 1:
        return any(map(spelling.is_time_name, upper)) or not any(map(spelling.is_time_name, lower))
    if spelling.is_time_name(upper[shape.anchor]) and _TIME_FORMAT.fullmatch(lower[shape.anchor]):
        return True
    known = any(spelling.split_unit(f"x ({cell.strip('()[]')})")[1] for cell in lower if cell)
    bracketed = all(cell[0] in "([" for cell in lower if cell)
    return (known or bracketed) and not any(map(spelling.is_time_name, lower))


def _unit(text: str) -> str:
    text = text.strip("()[]")
    return "" if spelling.is_missing(text) else text
