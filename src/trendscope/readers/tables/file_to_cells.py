"""Turning a text file or a workbook into `Cells`.

The block of data is found first, and then the header, title and footer around it.
"""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.errors import comma_list, count_noun
from trendscope.core.types import Array
from trendscope.readers.files.source import SHOWN_ROWS, Source
from trendscope.readers.tables import chunked_parsing, data_block, patterns
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.header import find_header, unmatched_header
from trendscope.readers.tables.row_checks import RowFilter
from trendscope.readers.tables.rows import DELIMITERS, Row, detect_delimiter, split

_Part = tuple[list[pa.Array], Array]  # the columns of some rows, and their line numbers


def read_cells(source: Source) -> Cells:
    """Return the table in the file. Only the two ends of a long text are parsed row by row."""
    rows, delimiter, (middle_start, middle_stop, middle_line) = _split_ends(source)
    rows = _without_coverage_rows(source, rows)
    shape, rows, first, stop = data_block.find_block(source, rows, space_delimited=delimiter == " ")
    header = find_header(rows[:first], shape, delimiter)
    if header:
        first = _first_row_of_values(rows[:first], header.row, shape)
    above, body, below = rows[:first], rows[first:stop], rows[stop:]
    names = header.names if header else []
    width = max(shape.width, len(data_block.trimmed(names)))
    if delimiter and not source.content.endswith(b"\n"):
        _refuse_truncated_line(source, body, below, shape)

    allows_short_rows = header is not None and delimiter != " "
    row_filter = RowFilter(shape, width, {tuple(row.cells) for row in above}, allows_short_rows)

    def to_part(some_rows: list[Row]) -> _Part:
        return _to_columns(row_filter.keep(some_rows), width)

    parts = [to_part([row for row in body if row.line < middle_line])]
    line = middle_line
    for chunk in (
        chunked_parsing.split_chunks(source.content, middle_start, middle_stop) if delimiter else ()
    ):
        if columns := chunked_parsing.parse_columns(chunk, delimiter, shape):
            blank = [pa.repeat("", len(columns[0]))] * (width - shape.width)
            parts.append((columns + blank, np.arange(line, line + len(columns[0]), dtype=np.int32)))
        else:
            parts.append(to_part(list(split(source, chunk.decode().split("\n"), delimiter, line))))
        line += chunked_parsing.count_lines(chunk, len(chunk))
    parts.append(to_part([row for row in body if row.line >= middle_line]))
    row_filter.report(source)
    lines = np.concatenate([part_lines for _, part_lines in parts])
    if not len(lines):
        raise source.error("there are no rows under the header. Check the file.")

    title = [row for row in above if not header or row.line != header.row.line]
    above_header = [row for row in title if not header or row.line < header.row.line]
    _note_surroundings(source, above_header, below)
    if header:
        _note_header_width(source, header.row, names, shape)
    else:
        _report_absent_header(source, unmatched_header(above, shape), shape, delimiter)
    shown = [row for row in above if header and row.line >= header.row.line] or above[-1:]
    source.first_lines.update(
        {row.line: _join_text([row]) for row in shown[:4] + body[:SHOWN_ROWS]}
    )
    units = header.units if header else []
    names, units = ((texts + [""] * width)[:width] for texts in (names, units))
    columns = [pa.chunked_array([part[c] for part, _ in parts], pa.string()) for c in range(width)]
    used = [c for c in range(width) if names[c] or pc.any(pc.not_equal(columns[c], "")).as_py()]
    cells = Cells(
        source,
        delimiter,
        _join_text(title),
        _join_text(below),
        [names[c] for c in used],
        [units[c] for c in used],
        [columns[c] for c in used],
        used,
        lines,
        {used.index(c) for c in header.subordinate} if header else set(),
    )
    vars(source).pop("content", None)  # frees the cached text
    if len(used) == 1:
        return _with_blank_lines(cells, {row.line for row in rows if row.is_marked})
    if delimiter and shape.time_column in used:
        return _select_table(cells, used.index(shape.time_column))
    return cells


def _split_ends(source: Source) -> tuple[list[Row], str, tuple[int, int, int]]:
    """Return the rows at both ends of the file, the delimiter, and where the middle lies.

    The middle is given by its start and stop in bytes and its first line number. A worksheet has no
    delimiter and no middle.
    """
    if source.container == "xlsx":
        from trendscope.readers.tables.workbook import sheet_rows

        return sheet_rows(source), "", (0, 0, 0)
    content = source.content
    start, stop = chunked_parsing.find_middle(content)
    head, tail = (text.decode().split("\n") for text in (content[:start], content[stop:]))
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', head[0].strip(" ")):
        delimiter = declared[1]
        head[0] = ""
    else:
        delimiter = detect_delimiter(source, head + tail)
    tail_line = chunked_parsing.count_lines(content, stop) + 1
    rows = [*split(source, head, delimiter), *split(source, tail, delimiter, tail_line)]
    if any(len(row.cells) > 1 for row in rows):
        source.guesses.append(f"Columns are separated by {DELIMITERS[delimiter]}.")
    return rows, delimiter, (start, stop, len(head))


def _first_row_of_values(above: list[Row], header: Row, shape: data_block.RowShape) -> int:
    """Return where the data start, counting the faulty rows under the header as data.

    A row such as "Released,2021-05-04" is no faulty row. It ends a block of facts on the series.
    """
    first = len(above)
    for k in reversed(range(len(above))):
        time = shape.time_cell(above[k])
        is_fact = not re.search(r"\d", time) and shape.is_foreign(above[k])
        if above[k].line <= header.line or is_fact or patterns.is_time_name(time):
            break
        if _is_mostly_values(above[k], shape):
            first = k
    return first


def _is_mostly_values(row: Row, shape: data_block.RowShape) -> bool:
    """Whether the row has the table's width, and values in at least half its value columns."""
    n_values = sum(map(patterns.is_value, shape.value_cells(row)))
    mostly_values = 0 < len(shape.value_columns) <= 2 * n_values
    return mostly_values and shape.fits(row) and not shape.is_remark(row)


def _to_columns(rows: list[Row], width: int) -> _Part:
    """Transpose the rows into `width` columns, padded with empty cells."""
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))[:width]
    columns += [("",) * len(rows)] * (width - len(columns))
    lines = np.array([row.line for row in rows], np.int32)
    return [pa.array(column, pa.string()) for column in columns], lines


def _join_text(rows: list[Row]) -> str:
    return "\n".join(row.text.strip() or " ".join(row.cells).strip() for row in rows)


def _note_surroundings(source: Source, title: list[Row], below: list[Row]) -> None:
    """Note among the guesses what was taken for a title or footer."""
    if title:
        source.guesses.append(f"{count_noun(len(title), 'line')} above the table made its title.")
    if footer := [row for row in below if not row.is_comment]:
        source.guesses.append(
            f"The table ends before line {footer[0].line}, '{_join_text(footer[:1]):.40}', which "
            "was taken for a footer."
        )


def _note_header_width(
    source: Source, row: Row, names: list[str], shape: data_block.RowShape
) -> None:
    """Note how a header with more or fewer names than the rows have cells was laid over them."""
    if surplus := list(filter(None, names[max(shape.width, shape.longest) :])):
        source.guesses.append(
            f"The header is longer than the rows. Its last names were taken to have no cells: "
            f"{comma_list(surplus)}."
        )
    elif names[:2] == ["", row.cells[0]] and row.cells[0]:
        source.guesses.append("The header lacks one name, which was taken to be the first.")


def _report_absent_header(
    source: Source, unmatched: Row | None, shape: data_block.RowShape, delimiter: str
) -> None:
    """Note that columns go by their place. Refuse a delimited header that does not match them."""
    if not unmatched:
        source.guesses.append(
            "No header was found, so columns go by their place, as in 'column 2'."
        )
        return
    n_names = count_noun(len(data_block.trimmed(unmatched.cells)), "name")
    mismatch = f"has {n_names} that cannot be matched to the {shape.filled_width} columns"
    if delimiter == " " or source.variable:  # no name can be asked for, so none can be mistaken
        source.guesses.append(
            f"The header on line {unmatched.line} {mismatch}, so these go by their place, as in "
            "'column 2'."
        )
        return
    raise source.error(
        f"the header {mismatch}. Give each column one name, or choose by place with the option "
        f"`variable: column {shape.value_columns[-1] + 1}` or the like.",
        unmatched.line,
    )


def _without_coverage_rows(source: Source, rows: list[Row]) -> list[Row]:
    """Drop the rows of per cent coverage (13 cells) that follow CRU's rows of data (14 cells)."""
    years, coverage = rows[::2], rows[1::2]
    if len(years) == len(coverage) and all(
        (len(a.cells), len(b.cells), a.cells[0]) == (14, 13, b.cells[0])
        for a, b in zip(years, coverage, strict=True)
    ):
        source.guesses.append("Every second row was taken for per cent coverage, and left out.")
        return years
    return rows


def _refuse_truncated_line(
    source: Source, body: list[Row], below: list[Row], shape: data_block.RowShape
) -> None:
    """Record a fault if the last line, which has no line end, seems to be truncated.

    It may stop anywhere, even within its last number. The signs are too few cells, fewer decimals
    than in all the rows before, or a line shorter than the fixed columns.
    """
    last = (below or body)[-1]
    if len(below) > 1 or last.line != source.content.count(b"\n") + 1:
        return
    if below:
        begins_a_row = last.cells[0][:1].isdigit() or any(
            row.cells[0].startswith(last.cells[0]) for row in body
        )
        is_truncated = (
            begins_a_row
            and last.line == body[-1].line + 1
            and not shape.fits(last)
            and not re.search(r"\d [^\W\d]", last.text)
        )
    else:
        column = [row.cells[-1] for row in body[-200:]]
        decimals = [len(m[1]) if (m := re.search(r"[.,](\d*)$", cell)) else 0 for cell in column]
        earlier = decimals[:-1]
        is_truncated = len(decimals) > 10 and decimals[-1] < min(earlier) == max(earlier)
        is_truncated &= not (column[-1].isalpha() and patterns.is_missing(column[-1]))
        is_truncated |= len(last.text) < max(shape.edges, default=0)
        is_truncated |= len(last.cells) < min(len(row.cells) for row in body[:-1] or body)
        source.guesses.append("The last line has no line end; it was taken to be whole.")
    if is_truncated:
        source.record_fault(
            f"the file seems cut short: it stops at '{last.text[-20:]}'. Get a fresh copy, or end "
            "the line with a line break if it is whole.",
            [last.line],
        )


def _with_blank_lines(cells: Cells, comments: set[int]) -> Cells:
    """Restore the blank lines of a single column as empty cells, so that they stay gaps."""
    lines = cells.lines
    spacing = int(np.diff(lines).min()) if len(lines) > 1 else 1
    step = 1 if np.any(np.diff(lines) % spacing) else spacing
    all_lines = np.arange(lines[0], lines[-1] + 1, step)
    all_lines = np.setdiff1d(all_lines, list(comments - set(lines.tolist())))
    texts = np.full(len(all_lines), "", object)
    texts[np.searchsorted(all_lines, lines)] = cells.texts(0)
    column = pa.chunked_array([pa.array(texts, pa.string())])
    return replace(cells, columns=[column], lines=all_lines)


def _table_starts(cells: Cells, time_column: int) -> list[int]:
    """Return the first row of each table: after an interruption, the times start again."""
    first_row = [cells.cell(0, c) for c in range(len(cells.names))]
    first_time = first_row[time_column]
    if len(cells) < 2 or not (patterns.is_date(first_time) or patterns.year_in(first_time[:4])):
        return [0]
    # The time, the labels, and up to two integers after the time (month and day) identify a row.
    keys = [c for c, cell in enumerate(first_row) if not patterns.is_value(cell)]
    keys += range(time_column + 1)
    after_time = (time_column + 1, time_column + 2)
    keys += [c for c in after_time if c < len(first_row) - 1 and first_row[c].isdigit()]
    line_steps = np.diff(cells.lines)
    resumed = np.flatnonzero(line_steps > max(1, np.median(line_steps))) + 1
    return [0] + [
        int(row)
        for row in resumed[:1000]
        if row > 2 and all(cells.cell(row, c) == first_row[c] for c in keys)
    ]


def _select_table(cells: Cells, time_column: int) -> Cells:
    """Return the table that the option `sheet` chooses, if the file holds several."""
    source = cells.source
    starts = _table_starts(cells, time_column)
    if len(starts) == 1 and source.sheet is not None:
        raise source.error("it is not a workbook, and holds one table. Remove the option `sheet`.")
    if len(starts) == 1:
        return cells
    if str(source.sheet) not in map(str, range(1, len(starts) + 1)):
        first_lines = ", ".join(map(str, cells.lines[starts[:20]]))
        raise source.error(
            f"it holds {len(starts)} tables of the same times, from the lines "
            f"{first_lines}. Choose one by the option `sheet`, from 1."
        )
    table_numbers = np.searchsorted(starts, np.arange(len(cells)), "right")
    return cells.select_rows(table_numbers == int(source.sheet or 1))
