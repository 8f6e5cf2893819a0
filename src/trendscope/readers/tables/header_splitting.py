"""Splitting a row above the data into one name for each column, so that the names line up."""

import re

from trendscope.readers.tables import patterns, vocabulary
from trendscope.readers.tables.data_block import RowShape, trimmed
from trendscope.readers.tables.rows import COMMENT_MARK, Row

#: A line that has one of these words as a cell is a sentence, not a header.
_SMALL_WORDS = {"of", "the", "by", "and", "are", "is", "for", "with", "per"}
#: The heading of a column that is often blank throughout.
_ANNOTATION = re.compile(r".*(flags?|qc|quality|comments?|remarks?|notes?)", re.I)


def split_into_names(row: Row, shape: RowShape, delimiter: str) -> list[str] | None:
    """Return the row as one name for each column, if some way of splitting it gives that."""
    splits = _splits(row, shape, delimiter)
    if delimiter == " " and " " in shape.time_example:
        splits = [*filter(None, (_join_time_names(cells, shape) for cells in splits)), *splits]
    with_surplus = [cells for cells in splits if len(trimmed(cells)) > shape.width]
    fitting = [cells for cells in splits if len(trimmed(cells)) <= shape.width <= len(cells)]
    fitting += [cells for cells in with_surplus if _names_absent_cells(cells, shape, delimiter)]
    fitting += [
        names
        for cells in splits
        if len(cells) < shape.width and (names := _with_unnamed_columns(cells, shape, delimiter))
    ]
    has_extra_name = row.cells[0] and len(row.cells) == shape.width + 1
    if has_extra_name and delimiter == " " and " " in shape.time_example:
        fitting.append([" ".join(row.cells[:2]), *row.cells[2:]])  # "Date Time" heads one cell
    return next((names for names in fitting if _names_enough(names, shape)), None)


def _join_time_names(names: list[str], shape: RowShape) -> list[str] | None:
    """Join the names "Date" and "Time", where spaces separate them but their cells were joined."""
    column = shape.time_column
    if (
        len(names) <= column + 1
        or patterns.time_key(names[column + 1]) not in vocabulary.CLOCK_NAMES
    ):
        return None
    return [*names[:column], " ".join(names[column : column + 2]), *names[column + 2 :]]


def is_prose(cells: list[str]) -> bool:
    return bool(_SMALL_WORDS & set(cells[1:]))


def _splits(row: Row, shape: RowShape, delimiter: str) -> list[list[str]]:
    """Return the ways in which the row may be meant to be split, the likeliest first."""
    splits = [row.cells]
    text = row.text.strip()
    if row.is_marked:
        first = COMMENT_MARK.sub("", row.cells[0], count=1)
        splits = [[first, *row.cells[1:]] if first else row.cells[1:]]
        if not row.is_comment and delimiter != " ":
            splits.append(row.cells)
        text = re.sub(r"^\w+: +", "", COMMENT_MARK.sub("", text, count=1).strip())  # "fields: "
    if delimiter == " ":  # a name may have several words, or the header another delimiter
        if "," in text:
            splits.insert(0, re.split(r"\s*,\s*", text))
        splits += [re.split(r"\s{2,}|\t", text), re.split(r"\s+(?![(\[])", text)]
    elif row.is_marked and len(trimmed(row.cells)) == 1 and not _has_figures(text.split()):
        splits.append(text.split())
    elif delimiter == "," and '"' not in text and re.search(r",\S", text):
        splits.append(re.split(r",(?! )", text))  # a name such as "Temp, °C" lacks its quotes
    if has_number_sign(row, shape, delimiter):
        splits.insert(0, row.cells)
    return [cells for cells in splits if cells and not is_prose(cells)]


def has_number_sign(row: Row, shape: RowShape, delimiter: str) -> bool:
    """Whether the # that begins the row heads a column of row numbers, and marks no comment."""
    is_alone = row.cells[0] == "#" and delimiter != " "
    fills_width = len(trimmed(row.cells)) >= shape.filled_width
    return is_alone and fills_width and shape.example[0].isdigit() and _lines_up(row.cells, shape)


def _has_figures(words: list[str]) -> bool:
    """Whether a comment is like "Base period 1961-1990", which is prose however many columns."""
    return any(word[0].isdigit() for word in words) and not patterns.is_time_name(words[0])


def _names_enough(names: list[str], shape: RowShape) -> bool:
    """Whether enough of the columns of values have a name."""
    n_columns = len(shape.value_columns)
    if n_columns > 2:
        if not any(names[1:]) and not patterns.is_time_name(names[0]):
            return False  # a title, padded with delimiters
        required = n_columns // 2
    else:
        required = n_columns if names[shape.time_column] else n_columns - 1
    return sum(bool(names[c]) for c in shape.value_columns) >= max(1, required)


def _lines_up(names: list[str], shape: RowShape) -> bool:
    """Whether a name for the time stands over a column that can hold times, if there is one."""
    named = {c for c, name in enumerate(names) if patterns.mentions_time(name)}
    return not named or bool(named & set(shape.date_columns or shape.value_columns))


def _names_absent_cells(names: list[str], shape: RowShape, delimiter: str) -> bool:
    """Whether a header is wider than the rows because these leave off their last cells.

    With spaces as the delimiter it might instead have names of several words. So there the surplus
    names must be those of flags or remarks, and no name may be a unit that was split off.
    """
    names = trimmed(names)
    are_annotations = all(map(_ANNOTATION.fullmatch, names[shape.width :]))
    if delimiter == " " and (not are_annotations or any(name[:1] in "([" for name in names)):
        return False
    is_confirmed = any(map(patterns.mentions_time, names)) or len(names) <= shape.longest
    is_confirmed = is_confirmed or (are_annotations and delimiter != " ")
    return is_confirmed and _lines_up(names, shape)


def _with_unnamed_columns(names: list[str], shape: RowShape, delimiter: str) -> list[str] | None:
    """Return a header that is narrower than the rows with "" for the columns that it leaves out.

    Returns None if it is not clear which these are.
    """
    padded = names + [""] * (shape.width - len(names))
    if len(names) >= shape.filled_width and _lines_up(padded, shape):
        return padded  # the rows only have more delimiters at their end
    if len(names) < shape.filled_width - 1:
        return None
    if not any(map(patterns.mentions_time, names)) and not shape.has_row_names:
        return None
    if not patterns.mentions_time(names[0]) and _lines_up(["", *padded[:-1]], shape):
        is_open = shape.date_columns and any(map(patterns.mentions_time, names))
        if shape.has_row_names or is_open:
            return ["", *padded[:-1]]  # R and pandas give the names of the rows no heading
    if delimiter == " " or not _lines_up(padded, shape):
        return None
    clock = shape.time_column + 1
    if clock < shape.width and patterns.CLOCK.fullmatch(shape.example[clock]):
        is_named = patterns.time_key(padded[clock]) in vocabulary.CLOCK_NAMES
        if not is_named:
            return [*padded[:clock], "", *padded[clock:-1]]  # one name heads the date and the time
    # Numbers in the last column would leave it open which of the columns has no name.
    return None if shape.filled_width - 1 in shape.value_columns else padded
