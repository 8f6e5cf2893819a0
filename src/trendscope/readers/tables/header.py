"""Finding the names and units of a table's columns in the rows above its data.

One row is the header proper. Rows beside it may give units, types or statistics, or complete
names that it repeats or leaves blank.
"""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from trendscope.readers.tables import patterns
from trendscope.readers.tables.data_block import RowShape, is_rule, trimmed
from trendscope.readers.tables.header_splitting import has_number_sign, is_prose, split_into_names
from trendscope.readers.tables.rows import COMMENT_MARK, Row

_SEARCHED_ROWS = 6  # the header is sought among this many rows above the data
_LONGEST_BLOCK = 12  # and rows with a keyword, such as "Unit", among this many
_SECTION_END = re.compile(r"\[end\]", re.I)
#: The keys of the row that names the series, in a block of facts on them.
_TITLE_KEYS = ("title", "titel", "titre", "libellé", "título", "description")
#: A cell in a row of data types.
_TYPE = re.compile(
    r"\d*[sdn]|<?(int|float|double|dbl|real|num|str|string|chr|char|text|date)\w*>?|", re.I
)
#: What stands under a time's heading in a row of units.
_TIME_FORMAT = re.compile(
    r"[(\[]?([ymdhs]{2,4}([-/.: T]+[ymdhs]{2,4})*|yyyymm\w*|yr|ts|utc|gmt|-|units?|s)?[)\]]?", re.I
)


class Header(NamedTuple):
    row: Row
    names: list[str]
    units: list[str]
    #: The columns that repeat another's heading and add a subheading, as its flags do.
    subordinate: set[int]


class _Candidate(NamedTuple):
    row: Row
    names: list[str]
    is_marked: bool = False


def find_header(above: list[Row], shape: RowShape, delimiter: str) -> Header | None:
    """Return the names and units that the rows above the data give to the columns, if any."""
    block = _rows_with_text(above)[-_LONGEST_BLOCK:]
    candidates = [
        _Candidate(row, names, row.is_marked and not has_number_sign(row, shape, delimiter))
        for row in block[-_SEARCHED_ROWS:]
        if (names := split_into_names(row, shape, delimiter)) and not _is_fact(names, shape)
    ]
    names_on_line = {row.line: row.cells for row in block if shape.fits(row) and not row.is_marked}
    names_on_line |= {candidate.row.line: candidate.names for candidate in candidates}
    ends_with_names = bool(candidates) and candidates[-1].row is block[-1]
    candidates = _above_units(candidates, shape)
    while len(candidates) > 1 and _describes(candidates[-1].names, candidates[-2].names, shape):
        candidates.pop()
    main = _choose(candidates, block[-1], shape, delimiter) if candidates else None
    names_time = main and any(map(patterns.is_time_name, main.names))
    names_values = main and any(main.names[1:]) and (names_time or ends_with_names)
    titles = None if names_values else _titles_of_series(block, shape)
    main = titles or main
    if not main or _is_outranked(main, unmatched_header(above, shape), shape):
        return None

    def padded(names: list[str]) -> list[str]:
        return (names + [""] * len(main.names))[: len(main.names)]

    others = {line: padded(names) for line, names in sorted(names_on_line.items())}
    lower = [row for line, row in others.items() if line > main.row.line]
    lower = [row for row in lower if not all(map(_TYPE.fullmatch, row))]
    lines_above = takewhile(others.__contains__, (main.row.line - 1, main.row.line - 2))
    upper = [others[line] for line in lines_above]
    keyed = [row for row in lower + upper if patterns.key(row[0]) in ("unit", "units")]
    units = next(iter(keyed + [row for row in lower if _holds_units(row, shape)]), None)
    lower, upper = ([row for row in rows if row is not units] for rows in (lower, upper))
    names, subordinate = _complete_names(main.names, lower, upper, shape)
    if units is None and lower and names == main.names and not titles:
        units = lower[0]
    return Header(main.row, names, list(map(_clean_unit, units or [])), subordinate)


def unmatched_header(above: list[Row], shape: RowShape) -> Row | None:
    """Return a row that seems meant as the header, for when none matches the columns."""
    for row in _rows_with_text(above)[:-3:-1]:
        cells = trimmed(row.cells)
        has_values = any(map(patterns.is_value, cells))
        if len(cells) > 1 and not (row.is_marked or has_values or is_prose(cells)):
            is_sentence_case = len(cells) > 2 and all(map(str.islower, cells[1:]))
            if any(map(patterns.is_time_name, cells[:1] if is_sentence_case else cells)):
                return row
    return None


def _rows_with_text(above: list[Row]) -> list[Row]:
    """Return the rows that may hold names. Those of a section that has been closed do not."""
    closed = [k + 1 for k, row in enumerate(above) if _SECTION_END.fullmatch("".join(row.cells))]
    rows = _mark_word_comments(above[max(closed, default=0) :])
    return [row for row in rows if COMMENT_MARK.sub("", "".join(row.cells)) and not is_rule(row)]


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


def _above_units(candidates: list[_Candidate], shape: RowShape) -> list[_Candidate]:
    """Drop a row of units with the rows under it, such as statistics, if none heads the time."""
    for k in reversed(range(1, len(candidates))):
        row, names, _ = candidates[k]
        if names[shape.time_column]:
            break
        if _holds_units(names, shape) and candidates[k - 1].row.line == row.line - 1:
            return candidates[:k]
    return candidates


def _is_outranked(header: _Candidate, unmatched: Row | None, shape: RowShape) -> bool:
    """Whether a row that fits the columns is only a title or the units of one that does not."""
    if not unmatched or any(map(patterns.mentions_time, header.names)):
        return False
    if unmatched.line < header.row.line:
        return _holds_units(header.names, shape)
    return unmatched.line > header.row.line


def _is_fact(names: list[str], shape: RowShape) -> bool:
    """Whether a row such as "Released,2021-05-04" or "Notes,..." states a fact about the table."""
    times_run_down = shape.date_columns or (shape.time_column == 0 and shape.has_dates_or_years)
    if not times_run_down or not names[0]:
        return False
    is_remark = shape.time_column == 0 and patterns.key(names[0]).endswith(("notes", "release"))
    return is_remark or (not patterns.is_time_name(names[0]) and any(map(patterns.is_date, names)))


def _titles_of_series(block: list[Row], shape: RowShape) -> _Candidate | None:
    """Return the row "Title" of a block in which each row gives one fact about every column."""
    rows = [row for row in block if shape.fits(row) and shape.time_column == 0]
    titles = (
        row
        for row in rows
        if patterns.key(row.cells[0]) in _TITLE_KEYS and all(row.cells[: shape.width])
    )
    return next(
        (_Candidate(row, ["period", *row.cells[1:]]) for row in titles if len(rows) > 2), None
    )


def _choose(
    candidates: list[_Candidate], last_row: Row, shape: RowShape, delimiter: str
) -> _Candidate | None:
    """Return the most likely header, or None if all the candidates are prose.

    The lowest row that names a time wins, unless it is a comment above an uncommented candidate.
    Any other comment is prose, unless it lists many columns just above the data.
    """
    timed = [header for header in candidates if any(map(patterns.is_time_name, header.names))]
    unmarked = [header for header in candidates if not header.is_marked]
    if unmarked and (
        not timed or (timed[-1].is_marked and unmarked[-1].row.line > timed[-1].row.line)
    ):
        return unmarked[-1]
    if timed:
        return timed[-1]
    row, names, _ = candidates[-1]
    if delimiter == " ":  # spaces also split prose, so some words must be those of a header
        lists_columns = sum(map(patterns.mentions_time, names)) > 0 and "_" in row.text
    else:
        lists_columns = len(names) == len(row.cells) == shape.width > 3
    has_numbers = any(name[:1].isdigit() for name in names)
    return candidates[-1] if row is last_row and lists_columns and not has_numbers else None


def _describes(lower: list[str], upper: list[str], shape: RowShape) -> bool:
    """Whether a row gives the units, types or subheadings of the one above it."""
    if all(map(_TYPE.fullmatch, lower)) and len(upper) > 1:
        return any(map(patterns.is_time_name, upper)) or not any(map(patterns.is_time_name, lower))
    time_name, under_it = upper[shape.time_column], lower[shape.time_column]
    if patterns.mentions_time(time_name) and _TIME_FORMAT.fullmatch(under_it):
        return True
    if time_name and not under_it and _unclear_columns(upper, shape):
        return True
    has_unit = any(patterns.is_unit(_clean_unit(cell)) for cell in lower)
    bracketed = all(cell[0] in "([" for cell in lower if cell)
    return (has_unit or bracketed) and not any(map(patterns.is_time_name, lower))


def _holds_units(row: list[str], shape: RowShape) -> bool:
    """Whether at least a third of the row's cells over values are known units or in brackets."""
    cells = [row[c] for c in shape.value_columns if row[c] and c != shape.time_column]
    n_units = sum(patterns.is_unit(_clean_unit(cell)) or cell[0] in "([" for cell in cells)
    return 3 * n_units >= len(cells) > 0


def _clean_unit(text: str) -> str:
    text = text.removeprefix("in (") if text.startswith("in (") else text.removeprefix("in ")
    if text[:1] in "([" or text.count(")") > text.count("("):
        text = text.strip("()[]")
    return "" if patterns.is_missing(text) else text


def _unclear_columns(names: list[str], shape: RowShape) -> list[int]:
    """Return the columns of values whose name is blank, or is that of another column too."""
    counts = Counter(names)
    return [c for c in shape.value_columns if not names[c] or counts[names[c]] > 1]


def _complete_names(
    names: list[str], lower: list[list[str]], upper: list[list[str]], shape: RowShape
) -> tuple[list[str], set[int]]:
    """Tell repeated and blank names apart by the subheadings under them and the groups above.

    Returns the names, and the columns that add a subheading to the name of one without any.
    """
    subheaded: set[int] = set()
    first_names = names
    for row, is_lower in [(row, True) for row in lower] + [(row, False) for row in upper]:
        if not any(row[1:]) or not _unclear_columns(names, shape):
            continue
        top, bottom = (names, row) if is_lower else (row, names)
        top = _spread(top, bottom, shape)
        unclear = _unclear_columns(top if is_lower else names, shape)
        joined = [
            _join(top[c], bottom[c]) if c in unclear or names[c] in map(names.__getitem__, unclear)
            else name
            for c, name in enumerate(names)
        ]  # fmt: skip
        if len(set(filter(None, joined))) > len(set(filter(None, names))):
            subheaded |= {c for c, cell in enumerate(row) if cell and is_lower}
            names = joined
    plain = {first_names[c] for c in range(len(names)) if c not in subheaded} - {""}
    return names, {c for c in subheaded if first_names[c] in plain}


def _spread(top: list[str], bottom: list[str], shape: RowShape) -> list[str]:
    """Repeat each heading over the subheadings to its right, as a merged cell covers them."""
    top = list(top)
    for c in range(1, len(top)):
        if not top[c] and bottom[c] and bottom[c - 1] and c - 1 != shape.time_column:
            top[c] = top[c - 1]
    return top


def _join(top: str, bottom: str) -> str:
    """Join a heading and its subheading, with the unit last."""
    name, unit = patterns.split_unit(top)
    if unit and bottom and not patterns.split_unit(bottom)[1]:
        return f"{name} {bottom} ({unit})"
    return " ".join(part for part in (top, bottom) if not patterns.is_missing(part))
